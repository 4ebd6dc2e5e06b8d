import math

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import METHODS
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    pair_pvalues,
    pairwise_dependence,
)

CALIBRATIONS = ("finite_sample", "gumbel", "monte_carlo")


@pytest.mark.parametrize("method", METHODS)
def test_follows_the_papers_formulas(method, rng):
    n, p = 40, 12
    X = rng.normal(size=(n, p))
    test = MaxRankIndependenceTest(method, calibration="gumbel").fit(X)
    values = {(j, k): naive.exact(X[:, j], X[:, k])[method] for k in range(p) for j in range(k)}
    if method in naive.DEGENERATE:
        pair = max(values, key=values.get)
        scale = {"hoeffding": 30, "bkr": 90, "tau_star": 54}[method]
        statistic = math.pi**4 * ((n - 1) * values[pair] / scale + 1 / 36)
        angles = np.pi / np.arange(2, 10**6)
        kappa = math.sqrt(2 * np.prod(angles / np.sin(angles)))
    else:
        pair = max(values, key=lambda pair: abs(values[pair]))
        variance = 2 * (2 * n + 5) / (9 * n * (n - 1)) if method == "kendall" else 1 / (n - 1)
        statistic, kappa = values[pair] ** 2 / variance, 1
    statistic += math.log(math.log(p)) - 4 * math.log(p)
    rate = kappa / math.sqrt(8 * math.pi)
    assert test.max_pair_ == pair
    assert test.statistic_ == pytest.approx(statistic)
    assert test.pvalue_ == pytest.approx(1 - math.exp(-rate * math.exp(-statistic / 2)), rel=1e-5)
    assert test.critical_value_ == pytest.approx(-2 * math.log(-math.log(0.95) / rate), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_matrices_and_sidak(method, rng, small_tiles):
    X = rng.normal(size=(35, 20))
    test = MaxRankIndependenceTest(method).fit(X)
    assert_array_equal(test.pair_matrix_, pairwise_dependence(X, method=method))
    expected = pair_pvalues(test.pair_matrix_, 35, method=method)
    np.fill_diagonal(expected, np.nan)
    assert_allclose(test.pair_pvalues_, expected)
    assert test.pvalue_ == pytest.approx(1 - (1 - np.nanmin(expected)) ** 190)


@pytest.mark.slow
@pytest.mark.parametrize("method", naive.DEGENERATE)
@pytest.mark.parametrize(("n", "p"), [(20, 2), (30, 50), (12, 20)])
def test_size(method, n, p, rng):
    test = MaxRankIndependenceTest(method, store_matrix=False).fit(rng.random((n, p)))
    pvalues = [test.fit(rng.random((n, p))).pvalue_ for _ in range(1000)]
    for alpha in 0.05, 0.3:
        excess = np.mean(np.less_equal(pvalues, alpha)) - alpha
        assert (abs(excess) if n >= 20 else excess) <= naive.margin(alpha, 1000)


@pytest.mark.filterwarnings("ignore:No sample", "ignore:No feature")
@pytest.mark.parametrize("calibration", CALIBRATIONS)
@given(
    method=st.sampled_from(METHODS),
    shape=st.tuples(st.integers(6, 40), st.integers(2, 8)),
    link=st.floats(0, 3),
    alpha=st.one_of(st.floats(1e-6, 0.999), st.none()),
    rounded=st.booleans(),
    seed=st.integers(0, 2**32 - 1),
)
def test_all_verdicts_agree(calibration, method, shape, link, alpha, rounded, seed):
    X = np.random.default_rng(seed).normal(size=shape)
    X[:, 1] += link * X[:, 0]
    if rounded:
        X[:, 0] = X[:, 0] > np.median(X[:, 0])
    options = {"method": method, "calibration": calibration, "n_resamples": 99}
    if alpha is None:  # Right on the edge.
        alpha = min(max(MaxRankIndependenceTest(**options).fit(X).pvalue_, 1e-300), 0.999)
    test = MaxRankIndependenceTest(alpha=alpha, **options).fit(X)
    assert test.reject_ is (test.pvalue_ <= alpha) is (test.statistic_ > test.critical_value_)
    screener = DependenceScreener(alpha=alpha, **options).fit(X)
    assert screener.get_support().any() == test.reject_
    assert screener.pvalues_.min() == test.pvalue_


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_monte_carlo_matches_enumeration(method, rng):
    X = np.column_stack([np.arange(7), [1, 0, 2, 4, 3, 6, 5]])
    expected = pair_pvalues(naive.exact(*X.T)[method], 7, method=method)
    test = MaxRankIndependenceTest(method, calibration="monte_carlo").fit(X)
    assert test.pvalue_ == pytest.approx(expected, abs=naive.margin(expected, 4999))


@pytest.mark.slow
def test_monte_carlo_matches_sidak_across_tiles(rng, small_tiles):
    X = rng.normal(size=(25, 16))
    critical = MaxRankIndependenceTest(calibration="monte_carlo", alpha=0.3).fit(X).critical_value_
    noise = naive.margin(0.3, 4999)
    low, high = (MaxRankIndependenceTest(alpha=0.3 + d).fit(X) for d in (noise, -noise))
    assert low.critical_value_ < critical < high.critical_value_


def test_monte_carlo_is_never_zero(planted):
    test = MaxRankIndependenceTest(calibration="monte_carlo", n_resamples=99).fit(planted)
    assert test.pvalue_ == 0.01


@pytest.mark.parametrize("estimator", [MaxRankIndependenceTest, DependenceScreener])
@pytest.mark.filterwarnings("ignore:No feature")
def test_warns_when_nothing_could_be_significant(estimator, rng):
    with pytest.warns(UserWarning, match="No sample of 8 rows could be significant"):
        estimator().fit(rng.normal(size=(8, 100)))
    with pytest.warns(UserWarning, match="raise n_resamples"):
        estimator(calibration="monte_carlo", n_resamples=9).fit(rng.normal(size=(30, 3)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("digits", [10, 1, 0])
def test_score_repeats_the_statistic(method, digits, planted):
    X = np.maximum(planted.round(digits), 0 if digits == 0 else -9)
    test = MaxRankIndependenceTest(method, random_state=None).fit(X)
    assert type(test.score(X)) is float
    assert test.score(X) == test.statistic_


def test_score_shows_whether_a_finding_replicates(planted, rng):
    test = MaxRankIndependenceTest().fit(planted[:60])
    assert test.score(planted[60:]) > test.critical_value_ > test.score(rng.random((60, 30)))
    with pytest.warns(UserWarning, match="constant"):
        assert math.isnan(test.score(np.ones((60, 30))))
    with pytest.raises(ValueError, match=r"X has 1 features, but .* is expecting 30"):
        test.score(planted[:, :1])


def test_store_matrix(planted):
    whole = MaxRankIndependenceTest().fit(planted)
    with config_context(working_memory=0.01):
        lean = MaxRankIndependenceTest().fit(planted)
        forced = MaxRankIndependenceTest(store_matrix=True).fit(planted)
    assert lean.pair_matrix_ is None and lean.pair_pvalues_ is None
    assert (lean.statistic_, lean.max_pair_) == (whole.statistic_, whole.max_pair_)
    assert_array_equal(forced.pair_matrix_, whole.pair_matrix_)
    assert MaxRankIndependenceTest(store_matrix=False).fit(planted).pair_matrix_ is None


def test_summary_names_the_columns(planted):
    report = MaxRankIndependenceTest().fit(pd.DataFrame(planted).add_prefix("gene")).summary()
    assert "Dependence found" in report and "gene2 and gene11" in report and "435 pairs" in report
    assert "No dependence found" in MaxRankIndependenceTest().fit(planted[:, 21:]).summary()
