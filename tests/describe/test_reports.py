"""What a fitted screener tells of its choice, and labelled matrices."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import NotFittedError
from tables import cut_evenly, labels, mixed_frame

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


@pytest.fixture
def frame(rng):
    age, noise = rng.normal(size=(2, 300))
    columns = {"age": age, "log age": np.exp(age), "risk": age**2, "noise": noise}
    return pd.DataFrame(columns | {"region": labels(cut_evenly(noise + rng.normal(size=300), 3))})


def test_summary(frame):
    with pytest.raises(NotFittedError):
        DependenceScreener().summary()
    with pytest.warns(UserWarning, match="constant"):
        screener = DependenceScreener(keep="nonredundant", min_strength=0.9).fit(
            frame.assign(one=1)
        )
    assert "300 rows, 6 columns, 10 pairs tested, 1 significant" in screener.summary()
    assert "Could not be tested (1): one" in screener.summary()
    assert any(text in screener.summary() for text in ("log age (of age)", "age (of log age)"))
    heading = "Not monotone, so a correlation may miss them:"
    strongest, hidden = DependenceScreener().fit(frame).summary().split(heading)
    assert "Median age rises from" in strongest and "[1; p < 1e-15]" in strongest
    assert "Median risk falls from" in hidden and "region" not in hidden.split("Kept")[0]


def test_the_summary_of_a_wide_table_is_short(rng):
    X = rng.normal(size=(100, 300)) + rng.normal(size=(100, 1))
    lines = DependenceScreener(max_pairs=50).fit(X).summary().splitlines()
    assert len(lines) < 25 and max(map(len, lines)) <= 100
    assert any("of the 50 listed pairs" in line for line in lines)


def test_the_summary_of_nothing(rng):
    with pytest.warns(UserWarning, match="No feature"):
        assert "Kept (0): none" in DependenceScreener().fit(rng.normal(size=(50, 3))).summary()


@pytest.mark.parametrize("estimator", [MaxRankIndependenceTest, DependenceScreener])
def test_summaries_use_labels_that_are_not_text(estimator, frame):
    report = estimator().fit(frame.set_axis(range(2020, 2025), axis=1)).summary()
    assert re.search("2020 (and|rises from .*)[ (]2021", report)
    nested = pd.MultiIndex.from_product([["left"], list("vwxyz")])
    assert "left" in estimator().fit(frame.set_axis(nested, axis=1)).summary()


@pytest.mark.filterwarnings("ignore:.*weak pairs")
@pytest.mark.parametrize("pairs", ["features", "target"])
@pytest.mark.parametrize("keep", ["dependent", "nonredundant"])
@pytest.mark.parametrize("bounds", [{}, {"max_features": 2}, {"min_features": 29}])
def test_ranking_and_stand_ins_agree_with_the_selection(pairs, keep, bounds, planted):
    y = planted[:, 2] + planted[:, 7]
    screener = DependenceScreener(pairs=pairs, keep=keep, **bounds).fit(planted, y)
    kept, stand_ins = screener.get_support(), screener.dropped_for_
    assert sorted(screener.ranking_) == list(range(1, 31))
    assert_array_equal(kept, screener.ranking_ <= kept.sum())
    assert (stand_ins[kept] == -1).all() and kept[stand_ins[stand_ins >= 0]].all()
    repeats = np.flatnonzero(stand_ins >= 0)
    assert all({j, stand_ins[j]} <= {2, 5, 11} or {j, stand_ins[j]} == {7, 20} for j in repeats)
    if keep == "dependent":
        assert len(repeats) == 0
        assert (np.diff(screener.scores_[np.argsort(screener.ranking_)]) <= 0).all()
    elif pairs == "features" and not bounds:
        assert len(repeats) == 3


def test_of_two_repeats_the_one_with_more_values_stays(rng):
    for a in rng.normal(size=(6, 200)):
        for X, expected in ([a, a > 0], [-1, 0]), ([a > 0, a], [1, -1]):
            screener = DependenceScreener(keep="nonredundant").fit(np.column_stack(X))
            assert list(screener.dropped_for_) == expected


def test_dropping_for_weak_pairs_warns():
    X = load_breast_cancer().data
    with pytest.warns(UserWarning, match="weak pairs.*Set min_strength"):
        assert DependenceScreener(keep="nonredundant").fit(X).get_support().sum() < 5
    assert DependenceScreener(keep="nonredundant", min_strength=0.5).fit(X).get_support().sum() > 15


def test_as_frame_labels_both_axes(rng):
    X = mixed_frame(rng, 80)
    expected = pd.DataFrame(pairwise_dependence(X), X.columns, X.columns)
    for table in X, pl.from_pandas(X):
        pd.testing.assert_frame_equal(pairwise_dependence(table, as_frame=True), expected)
    for rows, columns in (X, X["scale"]), (X["3 labels"], X), (X["counts"], X["9 labels"]):
        part = expected.loc[pd.DataFrame(rows).columns, pd.DataFrame(columns).columns]
        pd.testing.assert_frame_equal(pairwise_dependence(rows, columns, as_frame=True), part)


def test_vectors_are_single_columns(planted):
    expected = pairwise_dependence(planted)
    for make in np.asarray, list, pd.Series, pl.Series:
        x = make(planted[:, 2])
        assert_array_equal(pairwise_dependence(planted, x), expected[:, [2]])
        assert_array_equal(pairwise_dependence(x, planted), expected[[2]])
        with pytest.raises(ValueError):
            pairwise_dependence(x)
