"""The graph of columns and their pairs."""

import itertools
import sys

import numpy as np
import pandas as pd
import pytest
from pictures import draw, ends

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest


def edges(display):
    names = {text.get_position(): text.get_text() for text in display.ax_.texts}
    return {
        "".join(sorted(names[tuple(end)] for end in line.get_xydata())): line
        for line in display.ax_.lines
    }


@pytest.fixture
def chain(rng):
    a, b, c, d = rng.normal(size=(4, 800))
    return pd.DataFrame({"a": a, "b": a + 0.6 * b, "c": c - a - 0.6 * b, "d": a**2 + d})


def test_lines_show_the_direct_pairs_with_their_strength_and_shape(chain):
    display = draw(DependenceScreener(explain=True).fit(chain), chain, kind="graph")
    lines = edges(display)
    assert list(lines) == ["ab", "bc", "ad"] and display.ax_.get_title() == "The 3 direct pairs"
    assert (np.diff([line.get_linewidth() for line in lines.values()]) < 0).all()
    legend = {one.get_label(): one.get_color() for one in display.ax_.get_legend().legend_handles}
    colors = [line.get_color() for line in lines.values()]
    assert colors == [legend[shape] for shape in ("increasing", "decreasing", "bend")]
    assert len(set(colors)) == 3


@pytest.mark.parametrize(
    "estimator",
    [
        DependenceScreener(),
        DependenceScreener(max_pairs=1, explain=True),
        MaxRankIndependenceTest(),
    ],
)
def test_direct_pairs_are_found_if_the_fit_does_not_have_them(estimator, chain):
    estimator.fit(chain)
    assert "ac" in edges(draw(estimator, chain, kind="graph", pairs="strongest"))
    assert list(edges(draw(estimator, chain, kind="graph", pairs="direct"))) == ["ab", "bc", "ad"]
    assert ends(draw(estimator, chain, pairs="direct")) == [("a", "b"), ("b", "c"), ("a", "d")]


def test_near_copies_repeat_no_line(chain):
    X = chain[["a", "c"]].assign(e=chain["a"] ** 3, f=-chain["a"])
    display = draw(DependenceScreener().fit(X), X, kind="graph")
    assert sorted("c" in pair for pair in edges(display)) == [False, False, True]
    assert "3 of the 6" in display.ax_.get_title()


def test_a_target_is_a_node(chain):
    X, y = chain[["a", "b"]], chain["c"]
    screener = DependenceScreener(pairs="target", explain=True).fit(X, y)
    assert list(edges(draw(screener, X, y, kind="graph"))) == ["bc"]


def test_lines_to_a_target_of_two_labels_have_a_direction(chain):
    X = chain[["a", "c"]]
    y = pd.Series(np.where(chain["a"] > -0.3, "yes", "no"), name="y")
    display = draw(DependenceScreener(pairs="target").fit(X, y), X, y, kind="graph")
    legend = {one.get_color(): one.get_label() for one in display.ax_.get_legend().legend_handles}
    shapes = {name: legend[line.get_color()] for name, line in edges(display).items()}
    assert shapes["ay = 'yes'"] == "increasing" and shapes["cy = 'yes'"] == "decreasing"


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [2, 9, 150])
@pytest.mark.parametrize("prefix", ["", "a long name with $ and _ in it "])
@pytest.mark.parametrize("explain", [False, True])
def test_names_are_legible_and_always_in_the_same_place(n_columns, prefix, explain, rng):
    X = pd.DataFrame(rng.normal(size=(100, n_columns)) + 1.5 * rng.normal(size=(100, 1)))
    X = X.add_prefix(prefix)
    screener = DependenceScreener(explain=explain).fit(X)
    display, again = (draw(screener, X, kind="graph") for _ in range(2))
    ax = display.ax_
    display.figure_.canvas.draw()
    boxes = [one.get_window_extent() for one in (*ax.texts, ax.title, ax.get_legend())]
    page = display.figure_.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert [t.get_position() for t in ax.texts] == [t.get_position() for t in again.ax_.texts]
    assert ("The strongest part" in ax.get_title()) == (n_columns == 150)


def test_graph_errors(chain, rng, monkeypatch):
    screener = DependenceScreener().fit(chain)
    with pytest.raises(ValueError, match="does not go with kind='graph'"):
        draw(screener, chain, kind="graph", pairs=[("a", "b")])
    with pytest.raises(ValueError, match="No pair is significant"):
        draw(screener, chain.apply(rng.permutation), kind="graph")
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="pip install networkx"):
        draw(screener, chain, kind="graph")
