"""Rows in time order, and the guard for users who do not say so."""

import naive
import numpy as np
import pandas as pd
import pytest
from naive import ALL_METHODS
from scipy.signal import lfilter
from sklearn.datasets import load_iris
from tables import autoregressive, cut_evenly, labels

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    dependence_classif,
    dependence_regression,
)

pytestmark = pytest.mark.filterwarnings("ignore:No feature")
DAYS = pd.date_range("2020", periods=300)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_unrelated_random_walks_are_not_found(method, rng):
    X = autoregressive(rng, 500, 20, 1)
    assert DependenceScreener(method).fit(X).n_significant_pairs_ > 100
    assert DependenceScreener(method, serial=True).fit(X).n_significant_pairs_ == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hoeffding", "adaptive", "spearman"])
@pytest.mark.parametrize("slope", [-0.5, 0.6, 0.95])
def test_null_pvalues_hold_for_every_kind_of_series(method, slope, rng):
    Z = autoregressive(rng, 300, 120, slope)
    kinds = [
        lambda z: z,
        lambda z: z > z.std(),
        lambda z: cut_evenly(z, 5),
        lambda z: labels(cut_evenly(z, 3)),
    ]
    frame = pd.DataFrame({j: kinds[j % 4](z - z.mean()) for j, z in enumerate(Z.T)})
    frame.iloc[:, :32:4] = frame.iloc[:, :32:4].mask(rng.random((300, 8)) < 0.2)
    test = MaxRankIndependenceTest(method, serial=True, nan_policy="omit").fit(frame)
    pvalues = test.pair_pvalues_[np.triu_indices(120, 1)]
    for alpha in 1e-2, 1e-3:
        assert np.mean(pvalues <= alpha) <= alpha + naive.margin(alpha, len(pvalues))


@pytest.mark.parametrize(("count", "dtype"), [(2, float), (5, float), (8, "category")])
def test_tied_series_that_are_filled_forward_together(count, dtype, rng):
    days, width = np.arange(700), 12 if dtype == "category" else 80
    X = rng.integers(count, size=(700, width))[days - np.maximum(days % 7 - 4, 0)]
    test = MaxRankIndependenceTest(serial=True).fit(pd.DataFrame(X).astype(dtype))
    pvalues = test.pair_pvalues_[np.triu_indices(width, 1)]
    assert np.mean(pvalues <= 0.005) <= 0.005 + naive.margin(0.005, len(pvalues))


def test_related_series_are_found_with_their_usual_coefficient(rng):
    X = autoregressive(rng, 600, 8, 0.7)
    X[:, 5] += X[:, 2]
    test = MaxRankIndependenceTest(serial=True).fit(X)
    assert test.reject_ and test.max_pair_ == (2, 5) and "time order" in test.summary()
    assert test.score(X) == pytest.approx(test.statistic_)
    np.testing.assert_array_equal(test.pair_matrix_, MaxRankIndependenceTest().fit(X).pair_matrix_)
    for score, y in (dependence_regression, X[:, 5]), (dependence_classif, cut_evenly(X[:, 5], 3)):
        assert list(np.flatnonzero(score(X[:, :5], y, serial=True)[1] < 1e-3)) == [2]


def test_independent_rows_lose_little_power(rng):
    y = rng.normal(size=300)
    X = rng.normal(size=(300, 400)) + 0.3 * y[:, None]
    plain, serial = (dependence_regression(X, y, serial=on)[1] <= 5e-5 for on in (False, True))
    assert 0.3 < plain.mean() <= serial.mean() + 0.1


@pytest.mark.parametrize(
    "estimator", [MaxRankIndependenceTest, SumRankIndependenceTest, DependenceScreener]
)
def test_a_time_index_or_sorted_dates_warn(estimator, rng):
    frame = pd.DataFrame(autoregressive(rng, 300, 4, 0.8)).add_prefix("c")
    assert "Neighbouring rows resemble" in estimator().fit(frame).summary()
    for timed in frame.set_index(DAYS), frame.assign(day=DAYS), frame.assign(day=DAYS[::-1]):
        with pytest.warns(UserWarning, match="time order.*serial=True") as caught:
            estimator().fit(timed)
        assert caught[0].filename == __file__


def test_no_warning_without_cause(rng):
    assert "Neighbouring rows" in DependenceScreener().fit(load_iris(as_frame=True).data).summary()
    noise = pd.DataFrame(rng.normal(size=(300, 40)), index=DAYS).add_prefix("c")
    common, rare = rng.integers(4, size=(40, 300)), rng.geometric(0.97, (40, 300))
    named = [pd.DataFrame(dict(enumerate(map(labels, codes)))) for codes in (common, rare)]
    for frame in noise, noise.assign(day=DAYS), *named:
        assert "Neighbouring" not in MaxRankIndependenceTest().fit(frame).summary()
    series = pd.DataFrame(autoregressive(rng, 300, 4, 0.8), index=DAYS)
    DependenceScreener(serial=True).fit(series)
    DependenceScreener().fit(noise, strata=DAYS.month)
    DependenceScreener().fit(noise, strata=np.arange(300) // 2)


def test_against_a_target_both_sides_must_be_serial(rng):
    series = pd.DataFrame(autoregressive(rng, 300, 4, 0.8), index=DAYS)
    dependence_regression(series, rng.normal(size=300))
    with pytest.warns(UserWarning, match="time order"):
        dependence_regression(series[[0, 1, 2]], series[3])


@pytest.mark.parametrize("place", [0, 1400])
@pytest.mark.parametrize("in_memory", [True, False])
def test_the_guard_sees_series_anywhere_in_a_wide_table(place, in_memory, rng, monkeypatch):
    if not in_memory:
        monkeypatch.setattr("sklearn_rankmax._scan.ranked_table.blocks_in_memory", lambda *_: 1)
    X = rng.normal(size=(300, 2000))
    X[:, place : place + 600] = autoregressive(rng, 300, 600, 0.8)
    with pytest.warns(UserWarning, match="time order"):
        dependence_regression(pd.DataFrame(X, index=DAYS), autoregressive(rng, 300, 1, 0.8)[:, 0])


def test_the_guard_sees_binary_columns_and_labels_cut_from_series(rng):
    Z = autoregressive(rng, 300, 4, 0.9)
    for columns in Z.T > 0, [labels(codes) for codes in cut_evenly(Z, 3).T]:
        with pytest.warns(UserWarning, match="time order"):
            MaxRankIndependenceTest().fit(pd.DataFrame(dict(enumerate(columns)), index=DAYS))


@pytest.mark.parametrize("as_index", [False, True])
def test_rows_out_of_time_order_draw_a_warning(as_index, rng):
    walks = pd.DataFrame(rng.normal(size=(100, 3)).cumsum(axis=0), columns=list("abc"))
    walks["day"] = pd.date_range("2024", periods=100)
    walks = walks.set_index("day") if as_index else walks
    for rows in walks, walks[::-1]:
        assert not MaxRankIndependenceTest(serial=True).fit(rows).reject_
    with pytest.warns(UserWarning, match="dates are not sorted"):
        MaxRankIndependenceTest(serial=True).fit(walks.sample(frac=1, random_state=0))


def test_a_bend_is_found_under_strong_autocorrelation(rng):
    x, noise = lfilter([1], [1, -0.95], rng.normal(size=(2, 3000)))
    test = MaxRankIndependenceTest(serial=True).fit(np.column_stack([x, noise + abs(x)]))
    assert test.pvalue_ < 1e-5


def bursts(rng):
    X = rng.random((2000, 20)) < 0.01
    for column, start in zip(X.T, rng.integers(1990, size=20), strict=True):
        column[start : start + 10] = True
    return X, None


def weekends(rng):
    days = np.arange(rng.choice([100, 700]))
    return rng.normal(size=(len(days), 40))[days - np.maximum(days % 7 - 4, 0)], None


def outage(rng):
    X = pd.DataFrame(rng.normal(size=(500, 20)))
    X.iloc[200:260] = np.nan
    return X.interpolate(), None


def bands(rng):
    X = pd.DataFrame(autoregressive(rng, 400, 10, 0.95))
    return X.assign(band=labels(cut_evenly(autoregressive(rng, 400, 1, 0.95)[:, 0], 20))).rename(
        columns=str
    ), None


def panel(n_series, length, slope):
    def make(rng):
        X = np.vstack([autoregressive(rng, length, 12, slope) for _ in range(n_series)])
        return X, np.arange(len(X)) // length

    return make


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [bursts, weekends, outage, bands, panel(10, 100, 1), panel(30, 30, 0.7), panel(60, 10, 1)],
)
def test_the_family_wise_error_holds(make, rng):
    tables = (make(rng) for _ in range(60))
    test = MaxRankIndependenceTest(serial=True)
    rate = np.mean([test.fit(X, strata=strata).reject_ for X, strata in tables])
    assert rate <= 0.05 + naive.margin(0.05, 60, sigmas=2)


def test_a_panel_needs_serial_and_then_shows_its_related_pair(rng):
    X, strata = panel(10, 100, 1)(rng)
    with pytest.warns(UserWarning, match="rows of a stratum resemble.*serial=True"):
        assert DependenceScreener().fit(X, strata=strata).n_significant_pairs_ > 20
    assert DependenceScreener(serial=True).fit(X, strata=strata).n_significant_pairs_ == 0
    X, strata = panel(30, 30, 0.7)(rng)
    X[:, 7] += 0.5 * X[:, 2]
    by_time = np.argsort(np.arange(900) % 30, kind="stable")  # The series need not be contiguous.
    days = pd.Timestamp("2020") + pd.to_timedelta(np.arange(900) % 30, "D")
    frame, test = pd.DataFrame(X, index=days), MaxRankIndependenceTest(serial=True)
    expected = test.fit(frame, strata=strata).pair_pvalues_
    assert test.reject_ and test.max_pair_ == (2, 7) and "in each stratum" in test.summary()
    test.fit(frame.iloc[by_time], strata=strata[by_time])
    np.testing.assert_allclose(test.pair_pvalues_, expected, rtol=1e-7)


def test_time_as_a_covariate_takes_out_a_shared_season(rng):
    season = 3 * np.sin(np.arange(300) / 48)
    X = autoregressive(rng, 300, 6, 0.5) + season[:, None]
    X[:, 1] += X[:, 0] - season
    screener = DependenceScreener(serial=True).fit(X, covariates=DAYS)
    assert list(screener.get_support(indices=True)) == [0, 1]


@pytest.mark.parametrize("rows", [slice(800, None), slice(0, 600, 3)])
def test_empty_rows_cost_no_power(rows, rng):
    y = rng.normal(size=200)
    related = np.column_stack([y, rng.normal(size=(200, 300)) + 0.33 * y[:, None]])
    padded = np.full((1000, 301), np.nan)
    padded[rows] = related
    test = MaxRankIndependenceTest(serial=True, nan_policy="omit")
    alone, with_empty = (
        np.mean(test.fit(X).pair_pvalues_[0, 1:] <= 5e-5) for X in (related, padded)
    )
    assert alone > 0.25 and with_empty >= alone - 0.07


@pytest.mark.parametrize("n_runs", [1, 20])
def test_the_summary_names_the_column_that_sorts_the_rows(n_runs, rng):
    price = np.sort(rng.normal(size=(n_runs, 500 // n_runs))).ravel()
    frame = pd.DataFrame(price[:, None] + rng.normal(size=(500, 2)), columns=["weight", "width"])
    summary = DependenceScreener().fit(frame.assign(price=price)).summary()
    assert "sorted by price" in summary and "serial=True" not in summary


def test_a_table_of_months_and_their_days_is_sorted_by_the_month(rng):
    month, day = np.divmod(np.arange(150), 30)
    frame = pd.DataFrame({"day": day, "month": month, "heat": month + rng.normal(size=150)})
    assert "sorted by month" in DependenceScreener().fit(frame).summary()


@pytest.mark.filterwarnings("ignore:No feature", "ignore:The rows are in time order")
def test_features_that_are_not_significant_are_ordered_as_if_the_rows_were_independent(rng):
    X, y = rng.normal(size=(100, 30)), np.arange(100.0)
    screener = DependenceScreener(pairs="target", serial=True).fit(X, y)
    assert screener.n_significant_pairs_ == 0
    assert list(screener.ranking_) == list(DependenceScreener(pairs="target").fit(X, y).ranking_)
