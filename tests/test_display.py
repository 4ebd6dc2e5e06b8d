import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sklearn_rankmax import (
    DependenceDisplay,
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
)

KINDS = ("matrix", "pairs", "qq")
NAMES = ["cost_$_in_$", r"$\frac{x", "a very long name " * 5, "a_b_c", "flag"]
draw = DependenceDisplay.from_estimator


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def labels(display):
    """Yield each piece of text that is drawn."""
    display.figure_.canvas.draw()
    for ax in display.figure_.axes:
        if not ax.axison:
            continue
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label]
        for axis in ax.xaxis, ax.yaxis:
            low, high = sorted(axis.get_view_interval())
            texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
        yield from (text for text in texts if text.get_text() and text.get_visible())


def assert_legible(display):
    boxes = [(text, text.get_window_extent()) for text in labels(display)]
    assert boxes
    page = display.figure_.bbox.padded(1)
    for text, box in boxes:
        assert page.contains(*box.min) and page.contains(*box.max), text
    for (first, one), (second, other) in itertools.combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)


@pytest.fixture
def awkward(rng):
    X = rng.normal(size=(200, 5))
    X[:, 1], X[:, 4], X[:20, 3] = X[:, 0] ** 2, X[:, 2] > 1, np.nan
    return pd.DataFrame(X, columns=NAMES)


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_names_are_plain_and_legible(kind, awkward):
    display = draw(MaxRankIndependenceTest(nan_policy="omit").fit(awkward), awkward, kind=kind)
    assert_legible(display)
    named = [text for text in labels(display) if text.get_text() in NAMES]
    assert (kind == "qq" or named) and not any(text.get_parse_math() for text in named)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(30, 2), (30, 40), (30, 7000)])
@pytest.mark.parametrize("common", [0, 3])
def test_legible_at_every_width(kind, shape, common, rng):
    X = rng.normal(size=shape) + common * rng.normal(size=(30, 1))
    screener = DependenceScreener(alpha=0.001, min_features=1, max_pairs=0).fit(X)
    assert (screener.n_significant_pairs_ > 0) == (common > 0)
    assert_legible(draw(screener, X, kind=kind))


def test_the_matrix_groups_columns_and_marks_the_significant_pairs(planted):
    screener = DependenceScreener().fit(planted)
    ax = draw(screener, planted).ax_
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert set(names[:3]) == {"x2", "x5", "x11"} and set(names[3:5]) == {"x7", "x20"}
    marked = {frozenset(names[int(at)] for at in dot) for dot in ax.collections[0].get_offsets()}
    pairs = zip(screener.pairs_["feature_1"], screener.pairs_["feature_2"], strict=True)
    assert marked == set(map(frozenset, pairs))
    order = [int(name[1:]) for name in names]
    expected = MaxRankIndependenceTest().fit(planted).pair_matrix_[np.ix_(order, order)]
    assert_allclose(ax.images[0].get_array().filled(1), expected)


def test_without_a_significant_pair_the_strongest_still_sits_together(rng):
    X = rng.normal(size=(60, 30))
    test = MaxRankIndependenceTest(alpha=1e-4).fit(X)
    ax = draw(test, X).ax_
    names = [label.get_text() for label in ax.get_xticklabels()]
    first, second = (names.index(f"x{column}") for column in test.max_pair_)
    assert abs(first - second) == 1 and ax.get_title() == "No pair is significant"


@pytest.mark.parametrize("options", [{}, {"correction": "fdr_bh"}, {"calibration": "monte_carlo"}])
def test_the_panels_agree_with_the_fit(options, planted):
    screener = DependenceScreener(n_resamples=99, **options).fit(planted)
    panels = draw(screener, planted, kind="pairs").axes_
    for panel, pair in zip(panels, pd.DataFrame(screener.pairs_).itertuples(), strict=False):
        assert (panel.get_xlabel(), panel.get_ylabel()) == (pair.feature_1, pair.feature_2)
        assert (
            f"{pair.coefficient:.2g}\nadjusted p = {pair.adjusted_pvalue:.2g}" in panel.get_title()
        )
        points = planted[:, [pair.index_1, pair.index_2]]
        assert_allclose(panel.collections[0].get_offsets(), np.unique(points, axis=0))


def test_the_qq_plot_shows_the_sorted_pvalues(planted):
    test = SumRankIndependenceTest().fit(planted[:, :8])
    expected, observed = draw(test, planted[:, :8], kind="qq").ax_.lines[1].get_data()
    assert_allclose(observed, np.sort(test.pair_pvalues_[np.triu_indices(8, 1)]))
    assert_allclose(expected, np.arange(1, 29) / 29)


@pytest.mark.parametrize("kind", ["pairs", "qq"])
def test_a_target(kind, planted):
    y = np.where(planted[:, 2] > 0, "$up", "down_$")
    screener = DependenceScreener(pairs="target").fit(planted, y)
    assert_legible(draw(screener, planted, y, kind=kind))
    with pytest.raises(ValueError, match="requires y"):
        draw(screener, planted, kind=kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_given_ax_is_used_and_plot_draws_again(kind, planted):
    figure, (left, right) = plt.subplots(1, 2)
    display = draw(DependenceScreener().fit(planted), planted, kind=kind, ax=right)
    assert display.ax_ is right and display.figure_ is figure and not left.has_data()
    assert display.plot().figure_ is not figure


def test_errors(planted, monkeypatch):
    fitted = DependenceScreener().fit(planted)
    with pytest.raises(NotFittedError):
        draw(DependenceScreener(), planted)
    with pytest.raises(ValueError, match="'matrix', 'pairs', 'qq'"):
        draw(fitted, planted, kind="heat")
    with pytest.raises(ValueError, match="expecting 30 features"):
        draw(fitted, planted[:, :5])
    with pytest.raises(TypeError, match="pass that step"):
        draw(make_pipeline(fitted), planted)
    with pytest.raises(ValueError, match="no matrix"):
        draw(DependenceScreener(pairs="target").fit(planted, planted[:, 0]), planted)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        draw(fitted, planted)


@pytest.mark.parametrize("kind", KINDS)
def test_no_pair_reaches_min_strength(kind, planted):
    screener = DependenceScreener(min_strength=0.99, min_features=1).fit(planted)
    assert_legible(draw(screener, planted, kind=kind))
