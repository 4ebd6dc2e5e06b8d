"""The p-values of binary and other heavily tied columns."""

import math

import naive
import numpy as np
import pandas as pd
import pytest
from naive import METHODS
from scipy import stats
from tables import KINDS, mixed_table

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest


def pair_pvalue(x, y, method="hoeffding", **options):
    return MaxRankIndependenceTest(method, **options).fit(np.column_stack([x, y])).pvalue_


@pytest.mark.parametrize("method", METHODS)
def test_two_binary_columns_get_fishers_test_whatever_the_seed(method, rng):
    x = rng.random(200) < 0.1
    y = x ^ (rng.random(200) < 0.2)
    first, second = (pair_pvalue(x, y, method, random_state=seed) for seed in (0, 1))
    assert first == second
    assert first == pytest.approx(stats.fisher_exact(pd.crosstab(x, y)).pvalue, rel=1e-6)


def test_a_binary_column_gets_the_mann_whitney_test_for_a_trend(rng):
    binary = np.arange(80) < 9
    y = rng.normal(size=80) + 1.5 * binary
    expected = stats.mannwhitneyu(y[binary], y[~binary], method="exact").pvalue
    assert pair_pvalue(binary, y, "kendall") == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_identical_rare_binary_columns_are_found(method, rng):
    X = rng.normal(size=(400, 502))
    X[:, 100] = X[:, 300] = rng.permutation(400) < 12
    pairs = DependenceScreener(method).fit(X).pairs_
    assert (pairs["index_1"][0], pairs["index_2"][0], pairs["coefficient"][0]) == (100, 300, 1)


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize("method", ["hoeffding", "bkr", "spearman"])
@pytest.mark.parametrize("n", [50, 400])
def test_null_pvalues_are_not_too_small_even_with_sorted_rows(method, n, rng):
    X = mixed_table(rng, n, 400)
    X[:, 200:][rng.random((n, 200)) < 0.2] = np.nan
    X = X[np.argsort(X[:, 2], kind="stable")]
    pvalues = MaxRankIndependenceTest(method, nan_policy="omit").fit(X).pair_pvalues_
    pvalues = pvalues[np.triu(~np.isnan(pvalues))]
    for alpha in 0.05, 1e-2, 1e-3, 1e-4:
        assert np.mean(pvalues <= alpha) <= alpha + naive.margin(alpha, len(pvalues))


@pytest.mark.parametrize(
    ("kinds", "correlation", "power"),
    [
        (("rare binary", "rare binary"), 0.8, 0.92),
        (("counts", "counts"), 0.45, 0.86),
        (("mostly zero", "continuous"), 0.45, 0.81),
    ],
)
def test_power(kinds, correlation, power, rng):
    z, noise = rng.normal(size=(2, 400, 300))
    other = correlation * z + math.sqrt(1 - correlation**2) * noise
    X = np.hstack([KINDS[kinds[0]](z), KINDS[kinds[1]](other)])
    pvalues = np.diag(MaxRankIndependenceTest().fit(X).pair_pvalues_, 300)
    assert np.mean(pvalues <= 5e-5) >= power - naive.margin(power, 300)


def test_a_dependence_that_no_component_sees_is_found(rng):
    # Each is tied in half of the rows. One wave in the rest of each is the component (4, 4).
    u, v = rng.random((2, 800_000))
    kept = rng.random(len(u)) < (1 + np.cos(4 * np.pi * u) * np.cos(4 * np.pi * v)) / 2
    x, y = (np.maximum(side[kept], 0.5) for side in (u, v))
    assert pair_pvalue(x, y) < 1e-4 < stats.spearmanr(x, y).pvalue


@pytest.mark.parametrize("method", METHODS)
def test_one_nonzero_value(method, rng):
    X = np.column_stack([np.arange(50) == 3, np.arange(50) == 3, rng.normal(size=50)])
    with pytest.warns(UserWarning, match="the smallest possible p-value is 0.059"):
        test = MaxRankIndependenceTest(method).fit(X)
    assert test.pair_matrix_[0, 1] == 1
    assert test.pair_pvalues_[0, 1] == pytest.approx(1 / 50)
    rho, tau = (f(*X.T[1:]).statistic for f in (stats.spearmanr, stats.kendalltau))
    expected = {"spearman": rho, "kendall": tau}.get(method, rho**2)
    assert test.pair_matrix_[0, 2] == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_200_000_rows_of_seven_values(method, rng):
    X = np.hstack([rng.integers(7, size=(200_000, 2)), rng.poisson(0.4, (200_000, 2)).clip(0, 6)])
    assert MaxRankIndependenceTest(method).fit(X).pvalue_ > 0.001
    test = MaxRankIndependenceTest(method).fit(np.column_stack([X, X[:, 3]]))
    assert test.max_pair_ == (3, 4) and test.pvalue_ == 0
    assert test.pair_matrix_[3, 4] == pytest.approx(1, abs=1e-10)
