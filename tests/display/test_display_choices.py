"""Which pairs and columns a picture shows."""

import numpy as np
import pandas as pd
import pytest
from pictures import draw, ends, ticks, titles
from scipy.stats import spearmanr

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
)


def test_named_pairs_of_targets_and_strata(planted):
    y, strata = np.digitize(planted[:, [2, 7]], [-1, 0, 1]), np.arange(120) % 3
    screener = DependenceScreener(pairs="target").fit(planted, y, strata=strata)
    display = draw(screener, planted, y, pairs=[("x5", "y0"), (-2, 20)], strata=strata)
    assert [y for _, y in ends(display)] == ["y0", "y1"]
    assert [title.split(",")[0] for title in titles(display)] == ["bend", "decreasing"]


@pytest.mark.parametrize("n_rows", [120, 80])
@pytest.mark.parametrize("pairs", ["strongest", "nonmonotone", [(2, 11), (0, 1)]])
def test_other_rows_are_judged_afresh(pairs, n_rows, planted):
    other = planted[:n_rows, ::-1]
    display = draw(DependenceScreener().fit(planted), other, pairs=pairs)
    fresh = draw(DependenceScreener().fit(other), other, pairs=pairs)
    assert (ends(display), titles(display)) == (ends(fresh), titles(fresh))


def test_copies_of_a_column_do_not_pass_for_the_rows_of_the_fit(rng):
    X, other = rng.normal(size=(2, 100, 8))
    X[:, :5], other[:, :5], other[:, 7] = X[:, :1], other[:, :1], other[:, 6] ** 2
    display = draw(DependenceScreener().fit(X), other, pairs="nonmonotone")
    assert ends(display) == [("x6", "x7")]


@pytest.mark.parametrize(
    "estimator",
    [
        DependenceScreener(),
        DependenceScreener(max_pairs=1),
        MaxRankIndependenceTest(),
        SumRankIndependenceTest(),
    ],
)
def test_nonmonotone_pairs(estimator, planted):
    display = draw(estimator.fit(planted), planted, pairs="nonmonotone")
    assert ends(display) == [("x2", "x5")]  # And not again with x11, a near-copy of x2.
    assert titles(display)[0].startswith(f"bend, rho {spearmanr(planted[:, [2, 5]])[0]:.2f}\n")


def test_named_pairs_keep_their_way_round_and_the_fits_correction(planted):
    test = MaxRankIndependenceTest().fit(planted)
    display = draw(test, planted, pairs=[("x5", 2), (0, 1)])
    assert display.kind == "pairs" and ends(display) == [("x5", "x2"), ("x0", "x1")]
    assert titles(display)[0].endswith("p < 1e-15")
    short = MaxRankIndependenceTest().fit(planted[:70])
    [title] = titles(draw(short, planted[:70], pairs=[("x5", 2)]))
    assert title.endswith(f"p = {435 * short.pair_pvalues_[2, 5]:.2g}")
    colors = [panel.collections[0].get_facecolor()[0, :3] for panel in display.axes_]
    assert np.ptp(colors[0]) > 0 == np.ptp(colors[1])


def test_chosen_columns_keep_their_order(planted):
    ax = draw(DependenceScreener().fit(planted), planted, columns=[20, "x0", 7]).ax_
    assert ticks(ax.xaxis) == ["x20", "x0", "x7"]
    assert ax.collections[0].get_offsets().tolist() == [[2, 0], [0, 2]]


def test_a_wide_heat_map_has_names(rng):
    X = rng.normal(size=(60, 300)) + 2 * rng.normal(size=(60, 1))
    ax = draw(DependenceScreener().fit(X), X).ax_
    assert len(set(ticks(ax.yaxis))) == 40 and "40 of 300" in ax.get_title()


@pytest.mark.parametrize(
    ("columns", "pair", "shown"),
    [
        (range(2000, 2030), (2002, 2005), ("2002", "2005")),
        (range(2000, 2030), (2, 5), ("2002", "2005")),
        (
            pd.MultiIndex.from_product([list("abc"), range(10)]),
            (("a", 2), "a / 5"),
            ("a / 2", "a / 5"),
        ),
    ],
)
def test_the_users_labels(columns, pair, shown, planted):
    X = pd.DataFrame(planted, columns=columns)
    screener = DependenceScreener().fit(X)
    assert ends(draw(screener, X, pairs=[pair])) == [shown]
    assert set(shown) < set(ticks(draw(screener, X).ax_.xaxis))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"pairs": "bent"}, "'nonmonotone', or a list"),
        ({"pairs": ("x2", "x7")}, "a list of pairs such as"),
        ({"pairs": []}, "a list of pairs such as"),
        ({"pairs": [("x1", "x22")]}, "no column 'x22'. Use a name, such as 'x2'"),
        ({"pairs": [(0, 4)]}, "index from 0 to 3"),
        ({"pairs": [(1, "x1")]}, "two different columns"),
        ({"pairs": [(0, 1)] * 65}, "at most 64"),
        ({"pairs": [(0, 3)]}, "'x0' and 'x3' cannot be tested"),
        ({"pairs": "nonmonotone"}, "pairs='strongest', or fit with method='adaptive'"),
        ({"pairs": "nonmonotone", "kind": "qq"}, "does not go with kind='qq'"),
        ({"pairs": [(0, 1)], "columns": [0, 1]}, "does not go with columns"),
        ({"columns": [0, 1], "kind": "pairs"}, "does not go with kind='pairs'"),
        ({"columns": "x0"}, "must be a list"),
        ({"columns": [0, "x0"]}, "at least two"),
    ],
)
def test_bad_requests(choice, message, planted):
    X = planted[:, [7, 20, 0, 1]]
    X[:60, 0], X[60:, 3] = np.nan, np.nan
    with pytest.raises(ValueError, match=message):
        draw(DependenceScreener(nan_policy="omit").fit(X), X, **choice)


def test_pictures_repeat_no_warning_of_the_fit(rng):
    X = pd.DataFrame(rng.normal(size=(100, 3)).cumsum(axis=1), columns=list("abc")).assign(one=1)
    with pytest.warns(UserWarning, match="'one'.*constant"):
        screener = DependenceScreener().fit(X)
    for options in {}, {"kind": "qq"}, {"kind": "pairs"}, {"pairs": [("a", "c")]}:
        draw(screener, X[:80], **options)
    with pytest.warns(UserWarning, match="'b', 'one'.*constant") as record:
        draw(screener, X.assign(b=0), pairs=[("a", "c")])
    assert len(record) == 1


def test_a_picture_tells_an_unnamed_target_from_a_feature_called_y(rng):
    X = pd.DataFrame(rng.normal(size=(100, 2)), columns=["x", "y"])
    y = X["y"].to_numpy() + rng.random(100)
    screener = DependenceScreener(pairs="target").fit(X, y)
    for pairs in "strongest", [("y", "y")], [("y", "y (target)")]:
        panel = draw(screener, X, y, pairs=pairs).axes_[0]
        assert (panel.get_xlabel(), panel.get_ylabel()) == ("y", "y (target)")
