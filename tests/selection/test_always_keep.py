"""Features that are kept whatever the tests say, and which of several repeats is kept."""

import numpy as np
import pandas as pd
import pytest
from tables import labels

from sklearn_rankmax import DependenceScreener
from sklearn_rankmax._estimators import screener as screener_module


@pytest.fixture
def frame(rng):
    a, b, noise = rng.normal(size=(3, 300))
    return pd.DataFrame({"a": a, "rounded": a.round(), "b": b, "b2": np.exp(b), "noise": noise})


def in_order(screener):
    order = np.argsort(screener.ranking_)[: screener.get_support().sum()]
    return list(screener.feature_names_in_[order])


@pytest.mark.parametrize(
    "always_keep", [["noise"], "noise", [4], [-1, "noise"], np.array([4]), {4}, pd.Index(["noise"])]
)
def test_they_come_first_and_count_towards_the_cap(always_keep, frame):
    screener = DependenceScreener(always_keep=always_keep, max_features=3).fit(frame)
    assert in_order(screener) == ["noise", "b", "b2"]
    assert "Kept whatever the tests say: noise." in screener.summary()
    assert np.isnan(screener.gains_).all()


@pytest.mark.parametrize("max_pairs", [0, 100])
def test_they_go_first_among_repeats(max_pairs, rng, monkeypatch):
    monkeypatch.setattr(screener_module, "_MIN_LISTED_PAIRS", 1)
    u, v, noise = rng.normal(size=(3, 300))
    X = pd.DataFrame({"v": v, "u": u, "rounded": u.round(), "sum": u + v, "noise": noise})
    options = {"keep": "nonredundant", "min_strength": 0.05, "max_pairs": max_pairs}
    screener = DependenceScreener(always_keep=["noise", "rounded", "sum"], **options).fit(X)
    assert in_order(screener) == ["noise", "rounded", "sum"]
    assert list(screener.dropped_for_) == [3, 2, -1, -1, -1]


def test_forward_selection_starts_from_them(frame, rng):
    y = 2 * frame["a"] + frame["b"] + rng.normal(size=300)
    screener = DependenceScreener(pairs="target", keep="nonredundant", always_keep=["noise", "b2"])
    assert in_order(screener.fit(frame, y)) == ["noise", "b2", "a"]
    # By chance, a gain has a standard error of about 4 / 300.
    assert screener.gains_[4] < 0.04 < screener.gains_[3] < screener.gains_[0]
    assert np.isnan(screener.gains_[1:3]).all() and screener.dropped_for_[2] == 3


@pytest.mark.parametrize("pairs", ["features", "target"])
@pytest.mark.parametrize("keep", ["dependent", "nonredundant"])
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_even_a_constant_is_kept(pairs, keep, value, frame):
    screener = DependenceScreener(pairs=pairs, keep=keep, always_keep=["one"], nan_policy="omit")
    with pytest.warns(UserWarning, match="Cannot test"):
        screener.fit(frame.assign(one=value), frame["a"])
    assert in_order(screener)[0] == "one" and "a" in in_order(screener)


@pytest.mark.parametrize(
    ("always_keep", "message"),
    [
        (["nose"], "'nose', which is no column of X. Did you mean 'noise'"),
        ([5], "position 5, but X has 5 columns"),
        ([True, False], "For a mask"),
        (1.5, "names or positions"),
        ([0, 1, 2], "3 features, which count towards max_features=2"),
    ],
)
def test_bad_values(always_keep, message, frame):
    with pytest.raises(ValueError, match=message):
        DependenceScreener(always_keep=always_keep, max_features=2).fit(frame)


def test_a_full_column_beats_an_exact_but_nearly_empty_one(rng):
    age = rng.uniform(18, 80, 2000)
    X = pd.DataFrame({"exact": np.where(rng.random(2000) < 0.91, np.nan, age), "age": age // 1})
    assert in_order(DependenceScreener(keep="nonredundant", nan_policy="omit").fit(X)) == ["age"]


def test_a_category_beats_a_number_that_is_mostly_zero(rng):
    city = rng.integers(40, size=4000)
    X = pd.DataFrame({"fare": (city == 0) * rng.exponential(size=4000), "city": labels(city)})
    assert in_order(DependenceScreener(keep="nonredundant").fit(X)) == ["city"]


def test_a_row_number_goes_last():
    X = pd.DataFrame({"row": np.arange(1, 501), "year": 2010 - np.arange(500) // 100})
    screener = DependenceScreener(keep="nonredundant", min_strength=0.5).fit(X)
    assert in_order(screener) == ["year"]
    assert "Taken for row numbers, and put last among repeats: row." in screener.summary()
    assert in_order(screener.fit(X.assign(row=X["row"] / 7))) == ["row"]
    assert "row numbers" not in screener.summary()
