"""Which features forward selection lets in, when it stops, and what it says that each added."""

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.signal import lfilter
from tables import labels

from sklearn_rankmax import DependenceScreener

pytestmark = pytest.mark.filterwarnings("ignore:No feature was selected")


def screener(**options):
    return DependenceScreener(pairs="target", keep="nonredundant", nan_policy="omit", **options)


def chosen(X, y, adjust=None, **options):
    model = screener(**options).fit(X, y, **adjust or {})
    return model.ranking_.argsort()[: model.get_support().sum()].tolist()


def assert_rate_at_most(events, rate):
    assert np.mean(events) <= rate + naive.margin(rate, len(events))


def test_a_weak_feature_beats_the_relatives_of_a_strong_one(rng):
    """As with diamonds, where the width and the table follow the weight, and colour adds most."""
    weight, clarity, colour, *noise = rng.normal(size=(6, 5000))
    X = np.c_[weight, weight + 0.4 * noise[0], weight + noise[1], clarity, colour]
    y = weight + 0.15 * clarity + 0.08 * colour + 0.1 * noise[2]
    assert chosen(X, y, max_features=3) == [0, 3, 4]


@pytest.mark.parametrize("n_noise", [3, 1000])
@pytest.mark.parametrize("as_classes", [False, True])
def test_a_feature_that_matters_only_given_another(n_noise, as_classes, rng):
    """As on the Titanic, where the old travelled in the safest class."""
    wealth, age, error = rng.normal(size=(3, 800))
    X = np.c_[rng.normal(size=(800, n_noise)), wealth + age, age]
    y = wealth + 0.5 * error > 0 if as_classes else wealth + 0.5 * error
    assert screener().fit(X, y).pvalues_[-1] > 0.05
    assert chosen(X, y) == [n_noise, n_noise + 1]
    assert chosen(X, y, min_strength=0.01) == [n_noise]


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize("kind", ["numbers", "labels", "constant", "sparse"])
@pytest.mark.parametrize("adjust", [None, {"strata": np.arange(600) // 200}])
def test_a_feature_that_is_missing_in_one_class(kind, adjust, rng):
    y = np.arange(600) % 2
    X = pd.DataFrame(rng.normal(size=(600, 8)))
    X[3] = {"labels": labels(rng.integers(4, size=600)), "constant": 1.0}.get(kind, X[3])
    X[3] = X[3].mask((y == 1) & (rng.random(600) < 0.9))
    X[5] = X[5].mask(rng.random(600) < 0.4)
    assert chosen(sparse.csr_array(X.to_numpy()) if kind == "sparse" else X, y, adjust) == [3]


def test_a_copy_counts_if_its_missing_rows_tell_more(rng):
    x, hidden, error = rng.normal(size=(3, 1000))
    X = np.c_[x, np.where(hidden > 1, np.nan, x)]
    assert sorted(chosen(X, 3 * x + (hidden > 1) + 0.3 * error)) == [0, 1]


def test_many_categories_are_judged_by_what_is_left_of_y(rng):
    city, error = rng.integers(60, size=3000), rng.normal(size=3000)
    of_x, of_y = rng.normal(size=(2, 60))
    X = pd.DataFrame({"x": of_x[city] + 2 * rng.normal(size=3000), "city": labels(city)})
    X["weak"] = rng.normal(size=3000)
    y = X["x"] + 0.3 * of_y[city] + 0.15 * X["weak"] + 0.3 * error
    assert chosen(X, y) == [0, 1, 2]


def correlated_table(rng, rows, n_rows=200, n_features=12):
    """Return equicorrelated features, an error for y, and how to adjust for the rows."""
    z, shift, adjust = rng.normal(size=(n_rows, n_features + 2)), np.zeros(n_rows), {}
    if rows in ("serial", "panel"):
        series = z.reshape(5 if rows == "panel" else 1, -1, z.shape[1])
        z = lfilter([0.6], [1, -0.8], series, axis=1).reshape(z.shape)
    if rows in ("strata", "panel"):
        adjust["strata"] = np.arange(n_rows) * 5 // n_rows
        shift = 2 * rng.normal(size=5)[adjust["strata"]]
    elif rows == "covariate":
        adjust["covariates"] = shift = rng.normal(size=n_rows)
    return z[:, 2:] + z[:, :1] + shift[:, None], z[:, 1] + shift, adjust


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["strata", "covariate", "serial", "panel"])
def test_the_stopping_rule_keeps_its_error_rate(rows, rng):
    orders = []
    for _ in range(30):
        X, error, adjust = correlated_table(rng, rows, 400)
        y = X[:, :2].sum(axis=1) + error
        orders.append(chosen(X, y, adjust, serial=rows in ("serial", "panel")))
    assert_rate_at_most([max(order) > 1 for order in orders], 0.05)
    assert_rate_at_most([not {0, 1} <= set(order) for order in orders], 0.05)


def test_a_long_table_gives_no_extra_features(rng):
    extra = []
    for _ in range(8):
        X, error, _ = correlated_table(rng, "independent", 5000, 30)
        order = chosen(X, X[:, :3].sum(axis=1) + error)
        assert set(order) >= {0, 1, 2}
        extra.append(len(order) - 3)
    assert np.mean(extra) < 0.5


@pytest.mark.filterwarnings("ignore:Cannot test")
def test_rare_values_of_a_feature_and_of_y_are_no_finding(rng):
    useless = []
    for _ in range(60):
        X = np.c_[rng.normal(size=400), rng.random((400, 40)) < 0.015]
        useless.append(max(chosen(X, X[:, 0] + rng.normal(size=400) > 2.2)) > 0)
    assert_rate_at_most(useless, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("always_keep", [None, [0]])
def test_an_unrelated_target_selects_nothing_despite_missing_values(always_keep, rng):
    selects = []
    for _ in range(120):
        X = np.where(rng.random((100, 10)) < np.linspace(0, 0.5, 10), np.nan, rng.random((100, 10)))
        order = chosen(X, rng.integers(3, size=100), always_keep=always_keep, max_features=4)
        selects.append(len(order) > len(always_keep or []))
    assert_rate_at_most(selects, 0.06)


@pytest.mark.parametrize("keep", ["dependent", "nonredundant"])
def test_a_forced_feature_is_the_hour_of_a_clean_daily_cycle(keep, rng):
    hour = np.arange(480) % 24
    options = {"serial": True, "min_features": 1, "max_features": 1}
    for _ in range(10):
        X, y = np.c_[rng.normal(size=480), hour], np.sin(2 * np.pi * hour / 24)
        model = DependenceScreener(pairs="target", keep=keep, **options).fit(X, y)
        assert model.get_support().tolist() == [False, True]


def test_gains_are_the_shares_of_variance(rng):
    X = pd.DataFrame(rng.normal(size=(4000, 4)), columns=list("abcd"))
    shares = np.array([0.1, 0.5, 0.2])
    y = np.exp(X[list("abc")] @ np.sqrt(shares) + np.sqrt(0.2) * rng.normal(size=4000))
    model = screener().fit(X, y)
    assert_allclose(model.gains_, [*shares, np.nan], atol=0.035)  # Three standard errors.
    listed = ", ".join(f"{X.columns[j]} (+{model.gains_[j]:.1%})" for j in (1, 2, 0))
    assert f"Kept (3), in order, with the share of y each added: {listed}" in model.summary()


def test_a_row_number_does_not_displace_its_repeat(rng):
    X = np.c_[np.arange(600), np.arange(600) // 20]
    assert chosen(X, X[:, 0] / 600 + rng.normal(size=600)) == [1]


def test_the_large_values_of_a_count_matter_more_than_the_small_ones(rng):
    night, rush = np.arange(3000) % 10 < 2, np.arange(3000) % 10 == 2
    y = np.where(night, 0, 1 + rng.poisson(2, 3000) + rush * rng.integers(100, size=3000))
    assert abs(stats.spearmanr(night, y)[0]) > stats.spearmanr(rush, y)[0]
    assert chosen(np.c_[night, rush], y, max_features=1) == [1]


def test_a_sum_of_many_features_keeps_them_all(rng):
    X = rng.normal(size=(2000, 150))
    assert len(chosen(X, X.sum(axis=1))) == 150


@pytest.mark.parametrize(("n_rows", "shift"), [(2000, 4), (5000, 1.5)])
def test_a_rare_binary_feature_is_kept(n_rows, shift, rng):
    X = np.c_[rng.normal(size=n_rows), np.arange(n_rows) % 200 == 0]
    assert chosen(X, X @ [1, shift] + rng.normal(size=n_rows)) == [0, 1]


def test_a_feature_is_dropped_only_for_one_that_it_resembles(rng):
    x, distant, close, error = rng.normal(size=(4, 20_000))
    model = screener().fit(np.c_[x, 0.1 * x + distant, x + close], x + error)
    assert (model.pvalues_ < 0.05).all() and list(model.ranking_ == 1) == [True, False, False]
    assert list(model.dropped_for_) == [-1, -1, 0]


def test_the_summary_says_that_gains_are_not_for_new_rows(rng):
    X = rng.normal(size=(40, 500))
    y = X[:, 0] + 0.5 * rng.normal(size=40)
    assert "On new rows, expect less" in screener().fit(X, y).summary()
    assert "new rows" not in DependenceScreener(pairs="target").fit(X, y).summary()
