import naive
import numpy as np
import pytest
from naive import METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    pairwise_dependence,
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [60, 1300])
def test_each_entry_is_that_of_the_complete_rows(method, n, rng, small_tiles):
    X = rng.normal(size=(n, 10)) + 0.2 * rng.normal(size=(n, 1))
    X[:, [1, 4, 8]] = X[:, [1, 4, 8]] > 0.5
    X[:, 3:][rng.random((n, 7)) < np.linspace(0.01, 0.4, 7)] = np.nan
    test = MaxRankIndependenceTest(method, nan_policy="omit").fit(X)
    assert_array_equal(test.pair_matrix_, pairwise_dependence(X, method=method, nan_policy="omit"))
    for j, k in zip(*np.triu_indices(10, 1), strict=True):
        pair = X[:, [j, k]]
        alone = MaxRankIndependenceTest(method).fit(pair[~np.isnan(pair).any(axis=1)])
        assert test.pair_matrix_[j, k] == pytest.approx(alone.pair_matrix_[0, 1], abs=1e-15)
        if {j, k}.isdisjoint([1, 4, 8]):
            assert test.pair_pvalues_[j, k] == pytest.approx(alone.pvalue_, rel=1e-9)
        else:  # The score test takes each column's ranks among all its values.
            actual, expected = stats.norm.isf(
                np.array([test.pair_pvalues_[j, k], alone.pvalue_]) / 2
            )
            assert actual == pytest.approx(expected, abs=0.25)


def test_ties_are_judged_on_the_complete_rows(rng):
    x, y = rng.normal(size=(2, 400))
    x[:60], y[70:] = 0, np.nan
    assert not naive.is_heavy(x) and naive.is_heavy(x[:70])
    value = pairwise_dependence(np.column_stack([x, y]), nan_policy="omit")[0, 1]
    assert value == pytest.approx(naive.coefficients(x[:70], y[:70])["hoeffding"], abs=1e-12)


@pytest.mark.parametrize("n", [70, 400])
def test_columns_that_are_heavily_tied_only_on_their_shared_rows_hold_the_level(n, rng):
    # Each side has many values of its own, and is mostly 0 on the 40 rows that both have.
    X = rng.normal(size=(40 + 2 * n, 400))
    X[:40] *= rng.random((40, 400)) < 0.15
    X[40 : 40 + n, :200] = X[40 + n :, 200:] = np.nan
    pvalues = MaxRankIndependenceTest(nan_policy="omit").fit(X).pair_pvalues_[:200, 200:]
    for level in 0.01, 0.001:
        assert np.mean(pvalues <= level) <= level + naive.margin(level, pvalues.size)


def test_untestable_pairs_are_left_out(planted):
    X = planted[:, :12].copy()
    X[60:, 0] = X[:55, 1] = np.nan  # Five rows in common.
    X[:60, 3] = 1  # Constant on the rows that column 0 has.
    test = MaxRankIndependenceTest(nan_policy="omit").fit(X)
    assert np.argwhere(np.triu(np.isnan(test.pair_matrix_))).tolist() == [[0, 1], [0, 3]]
    pvalues = test.pair_pvalues_[np.triu(~np.isnan(test.pair_pvalues_))]
    assert test.pvalue_ == pytest.approx(64 * pvalues.min(), rel=1e-9, abs=0)
    screener = DependenceScreener(nan_policy="omit", correction="fdr_bh").fit(X)
    expected = np.sort(stats.false_discovery_control(pvalues))
    assert_allclose(screener.pairs_["adjusted_pvalue"], expected[expected <= 0.05])


def test_pairs_show_their_own_rows(planted):
    planted[:20, 7] = np.nan
    pairs = DependenceScreener(nan_policy="omit").fit(planted).pairs_
    assert_array_equal(pairs["n_samples"], np.where(pairs["index_1"] == 7, 100, 120))


@pytest.mark.parametrize("calibration", ["finite_sample", "gumbel", "monte_carlo"])
@pytest.mark.parametrize("bad", [1.0, np.nan, [1, 2, 3] + [np.nan] * 117])
def test_a_bad_first_column_spoils_nothing(calibration, bad, planted):
    X = np.column_stack([np.broadcast_to(bad, 120), planted])
    options = {"nan_policy": "omit", "calibration": calibration, "n_resamples": 49}
    clean = MaxRankIndependenceTest(**options).fit(planted)
    with pytest.warns(UserWarning, match="Cannot test column 0 of X: constant"):
        test = MaxRankIndependenceTest(**options).fit(X)
        screener = DependenceScreener(keep="nonredundant", **options).fit(X)
    assert (test.statistic_, test.pvalue_) == (clean.statistic_, clean.pvalue_)
    assert_array_equal(test.pair_matrix_[1:, 1:], clean.pair_matrix_)
    assert np.isnan(test.pair_matrix_[0, 1:]).all() and np.isnan(test.pair_pvalues_[0]).all()
    assert (
        not screener.get_support()[0]
        and np.isnan([screener.scores_[0], screener.pvalues_[0]]).all()
    )


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize("correction", ["fwer", "fdr_bh", None])
def test_all_columns_constant(correction):
    X = np.ones((20, 3))
    with pytest.raises(ValueError, match="No pair of columns can be tested"):
        MaxRankIndependenceTest().fit(X)
    with pytest.warns(UserWarning, match="No feature was selected"):
        assert not DependenceScreener(correction=correction).fit(X).get_support().any()
    assert np.isnan(pairwise_dependence(X)[0, 1:]).all()


@pytest.mark.parametrize("method", ["tau_star", "kendall", "spearman"])
def test_empty_rows_do_not_change_the_sum_test(method, rng):
    X = rng.normal(size=(12, 60))
    padded = np.vstack([X, np.full((188, 60), np.nan)])
    alone, test = (SumRankIndependenceTest(method, nan_policy="omit").fit(Z) for Z in (X, padded))
    assert (test.pvalue_, test.critical_value_) == pytest.approx(
        (alone.pvalue_, alone.critical_value_)
    )


@pytest.mark.filterwarnings("ignore:No feature")
@pytest.mark.parametrize("estimator", [MaxRankIndependenceTest, DependenceScreener])
def test_missing_values_that_leave_too_few_rows_warn(estimator, rng):
    X = np.vstack([rng.normal(size=(6, 40)), np.full((94, 40), np.nan)])
    with pytest.warns(UserWarning, match="No sample"):
        estimator(nan_policy="omit").fit(X)


@pytest.mark.filterwarnings("ignore:No feature")
@pytest.mark.parametrize("correction", ["fwer", "fdr_bh"])
def test_missing_values_that_leave_too_few_rows_against_a_target_warn(correction, rng):
    X = np.vstack([rng.normal(size=(6, 200)), np.full((94, 200), np.nan)])
    screener = DependenceScreener("kendall", pairs="target", correction=correction, alpha=0.001)
    with pytest.warns(UserWarning, match="No sample of 6 rows"):
        screener.set_params(nan_policy="omit").fit(X, rng.normal(size=100))


def test_missing_values_can_be_allowed_after_the_fit(planted):
    test = MaxRankIndependenceTest().fit(planted)
    planted[0, 0] = np.nan
    assert test.set_params(nan_policy="omit").score(planted) == pytest.approx(test.statistic_)
