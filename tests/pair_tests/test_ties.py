import math

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from naive import METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.datasets import load_iris
from tables import KINDS, levels, mixed_table, normal_pair

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence
from sklearn_rankmax._null.classical_tests import log_cramer_von_mises, log_fisher, log_rank_sum


def pair_pvalue(x, y, method="hoeffding", **options):
    return MaxRankIndependenceTest(method, **options).fit(np.column_stack([x, y])).pvalue_


@pytest.mark.parametrize("method", METHODS)
def test_tie_free_data_gives_the_papers_results_under_every_rule(method, planted):
    auto, *others = (
        MaxRankIndependenceTest(method, ties=ties).fit(planted)
        for ties in ("auto", "random", "raise")
    )
    for other in others:
        assert_array_equal(other.pair_pvalues_, auto.pair_pvalues_)
        assert other.statistic_ == auto.statistic_


@given(
    method=st.sampled_from(METHODS),
    kinds=st.tuples(st.sampled_from(list(KINDS)), st.sampled_from(list(KINDS))),
    n=st.integers(6, 300),
    seed=st.integers(0, 2**32 - 1),
)
def test_every_kind_of_pair_follows_the_one_rule(method, kinds, n, seed):
    z, noise = np.random.default_rng(seed).normal(size=(2, n))
    x, y = KINDS[kinds[0]](z) * 1.0, KINDS[kinds[1]](0.6 * z + 0.8 * noise) * 1.0
    assume(np.ptp(x) and np.ptp(y))
    for pair in (x, y), (y, x), (-x, y):
        value = pairwise_dependence(np.column_stack(pair), method=method)[0, 1]
        assert value == pytest.approx(naive.coefficients(*pair)[method], abs=1e-12)


@given(st.integers(2, 3000), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_fisher_equals_scipy(n, first, second, overlap):
    first, second = (1 + int(share * (n - 2)) for share in (first, second))
    lowest = max(0, first + second - n)
    both = lowest + int(overlap * (min(first, second) - lowest))
    table = [[both, first - both], [second - both, n - first - second + both]]
    actual = math.exp(log_fisher(both, first, second, n, special.gammaln(np.arange(1, n + 2))))
    assert actual == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-6, abs=1e-280)


@pytest.mark.parametrize(
    ("small", "large"), [(1, 30), (2, 48), (3, 397), (8, 392), (12, 12), (13, 37), (40, 60)]
)
def test_the_rank_sum_tail_follows_the_exact_law(small, large):
    counts = np.zeros(small * large + 1, dtype=object)
    counts[0] = 1
    for size in range(1, small + 1):  # The Gaussian binomial coefficient.
        counts[large + size :] -= counts[: len(counts) - large - size].copy()
        for at in range(size, len(counts)):
            counts[at] += counts[at - size]
    tail = (2 * np.cumsum(counts) / math.comb(small + large, small)).astype(float)
    for u in np.flatnonzero((tail < 0.9) & (tail > 1e-16)):
        ratio = math.exp(log_rank_sum(small * large / 2 - u, small, large)) / tail[u]
        assert 0.9 < ratio < 1.25


def test_the_cramer_von_mises_tail_follows_scipy(rng):
    x, y = rng.normal(size=(2, 2000))
    for shift in 0.08, 0.12, 0.16:
        result = stats.cramervonmises_2samp(x, y + shift)
        actual = math.exp(log_cramer_von_mises(result.statistic))
        assert actual == pytest.approx(result.pvalue, rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_two_flags_get_fishers_test_whatever_the_seed(method, rng):
    x = rng.random(200) < 0.1
    y = x ^ (rng.random(200) < 0.2)
    first, second = (pair_pvalue(x, y, method, random_state=seed) for seed in (0, 1))
    assert first == second
    assert first == pytest.approx(stats.fisher_exact(pd.crosstab(x, y)).pvalue, rel=1e-6)


def test_a_flag_gets_the_mann_whitney_test_for_a_trend(rng):
    flag = np.arange(80) < 9
    y = rng.normal(size=80) + 1.5 * flag
    expected = stats.mannwhitneyu(y[flag], y[~flag], method="exact").pvalue
    assert pair_pvalue(flag, y, "kendall") == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_identical_rare_flags_are_found(method, rng):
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
    for level in 0.05, 1e-2, 1e-3, 1e-4:
        assert np.mean(pvalues <= level) <= level + naive.margin(level, len(pvalues))


@pytest.mark.parametrize(
    ("kinds", "correlation", "power"),
    [
        (("rare flag", "rare flag"), 0.8, 0.92),
        (("counts", "counts"), 0.45, 0.86),
        (("mostly zero", "continuous"), 0.45, 0.81),
    ],
)
def test_power_of_the_cuts(kinds, correlation, power, rng):
    z, noise = rng.normal(size=(2, 400, 300))
    other = correlation * z + math.sqrt(1 - correlation**2) * noise
    X = np.hstack([KINDS[kinds[0]](z), KINDS[kinds[1]](other)])
    pvalues = np.diag(MaxRankIndependenceTest().fit(X).pair_pvalues_, 300)
    assert np.mean(pvalues <= 5e-5) >= power - naive.margin(power, 300)


def test_dependence_between_the_cuts_is_not_lost(rng):
    z = rng.normal(size=600)
    x = np.maximum(z, 0)
    y = np.where(x > 0, rng.permutation(x)[np.argsort(np.argsort(x))] > 0, rng.random(600) < 0.5)
    y = y * (1 + x)
    assert pair_pvalue(x, y) < 1e-6


def test_broken_ties_do_not_follow_data_from_the_same_seed():
    for make in np.random.default_rng, np.random.RandomState:
        X = np.column_stack([np.arange(2000) < 2] * 2 + [make(0).random(2000)])
        X = np.column_stack([X, make(0).permutation(2000), np.arange(2000)])
        with pytest.warns(UserWarning, match="most of the power"):
            matrix = pairwise_dependence(X, ties="random", random_state=0, method="spearman")
        assert np.abs(np.triu(matrix, 1)[:2]).max() < 4 / math.sqrt(2000)


def test_the_seed_decides_how_ties_break(rng):
    X = rng.normal(size=(50, 4)).round(1)
    first, again, other = (
        pairwise_dependence(X, ties="random", random_state=seed) for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert (first != other).any()


def test_messages_name_the_tied_columns(rng):
    z = rng.normal(size=100)
    frame = pd.DataFrame({"free": z, "rounded": z.round(1), "flag": z > 1.5})
    with pytest.raises(ValueError, match="ties in columns 'rounded', 'flag' of X"):
        pairwise_dependence(frame, ties="raise")
    with pytest.warns(UserWarning, match="power for column 'flag' of X") as caught:
        pairwise_dependence(frame, ties="random")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("method", METHODS)
def test_one_nonzero_value(method, rng):
    X = np.column_stack([np.arange(50) == 3, np.arange(50) == 3, rng.normal(size=50)])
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


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_levels", [2, 3, 5, 10, 18, 24, 300])
def test_copies_of_a_rating_scale_have_coefficient_one(method, n_levels, rng):
    x = rng.integers(n_levels, size=1000)
    assert pairwise_dependence(np.column_stack([x, x]), method=method)[0, 1] == 1


@pytest.mark.parametrize("method", ["kendall", "spearman"])
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("n", [150, 1100])
def test_kendall_and_spearman_equal_pandas(method, gaps, n, rng):
    X = mixed_table(rng, n, 16)
    X[:, 8] = levels(X[:, 0] + X[:, 8], 7)
    X[rng.random(X.shape) < gaps] = np.nan
    test = MaxRankIndependenceTest(method, nan_policy="omit").fit(X)
    assert_allclose(test.pair_matrix_, pd.DataFrame(X).corr(method), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "theirs"), [("kendall", stats.kendalltau), ("spearman", stats.spearmanr)]
)
@pytest.mark.parametrize("n", [200, 900])
def test_kendall_and_spearman_of_a_wide_table_equal_scipy(method, theirs, n, rng):
    X = mixed_table(rng, n, 400)
    X[:, 200:][rng.random((n, 200)) < 0.15] = np.nan
    matrix = pairwise_dependence(X, method=method, nan_policy="omit")
    for j, k in rng.permutation(400).reshape(-1, 2)[:80]:
        complete = ~np.isnan(X[:, j] + X[:, k])
        expected = theirs(X[complete, j], X[complete, k]).statistic
        assert matrix[j, k] == pytest.approx(expected, abs=1e-12)


def test_kendall_on_iris_is_tau_b():
    x, y = load_iris().data.T[[0, 2]]
    expected = stats.kendalltau(x, y).statistic
    assert pairwise_dependence(x, y, method="kendall") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("000111", "001011"),
        ("001122", "010212"),
        ("000001", "012345"),
        ("011111", "001122"),
        ("011112", "100122"),
        ("0123456", "0011122"),
        ("0011223", "3100221"),
        ("00112233", "01021323"),
        ("000123344", "210233104"),
    ],
)
def test_equals_the_mean_over_all_ways_of_breaking_ties(x, y):
    x, y = (np.array(list(digits), float) for digits in (x, y))
    expected = naive.coefficients(x, y, naive.by_enumeration)
    assert naive.coefficients(x, y) == pytest.approx(expected, abs=1e-12)
    actual = {method: pairwise_dependence(x, y, method=method).item() for method in METHODS}
    assert actual == pytest.approx(expected, abs=1e-12)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 5)), min_size=6, max_size=8))
def test_any_short_pair_equals_brute_force(rows):
    x, y = np.transpose(rows) * 1.0
    ways = [math.prod(map(math.factorial, np.bincount(z.astype(int)))) for z in (x, y)]
    assume(np.ptp(x) and np.ptp(y) and max(ways) <= 240)
    actual = {method: pairwise_dependence(x, y, method=method).item() for method in METHODS}
    assert actual == pytest.approx(naive.coefficients(x, y, naive.by_enumeration), abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_one_level_fewer_hardly_changes_the_coefficient(method, rng):
    X = np.column_stack(normal_pair(rng, 2000, 0.8))
    values = [pairwise_dependence(levels(X, count), method=method)[0, 1] for count in range(12, 30)]
    assert np.abs(np.diff(values)).max() < 0.015


def test_a_tied_copy_is_dropped_as_a_repeat(rng):
    x = rng.integers(0, 24, 2000)
    screener = DependenceScreener(keep="nonredundant", min_strength=0.95)
    assert screener.fit_transform(np.column_stack([x, x])).shape == (2000, 1)


def test_monte_carlo_is_not_below_the_exact_pvalue_of_two_flags():
    x, y = [1] * 5 + [0] * 7, [1, 1, 1, 1, 0, 1] + [0] * 6
    exact = stats.fisher_exact(pd.crosstab(np.array(x), np.array(y))).pvalue
    assert pair_pvalue(x, y, "kendall", calibration="monte_carlo") >= exact - naive.margin(
        exact, 4999
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(Cannot test|No sample)")
@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_monte_carlo_holds_its_level_on_short_flags(method, rng):
    options = {"calibration": "monte_carlo", "n_resamples": 39}
    tables = rng.permuted(np.tile(np.arange(12) < [[5], [6]], (500, 1, 1)), axis=2)
    pvalues = [pair_pvalue(*X, method, random_state=i, **options) for i, X in enumerate(tables)]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.05 + naive.margin(0.05, 500)
