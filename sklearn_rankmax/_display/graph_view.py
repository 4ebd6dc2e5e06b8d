"""The nodes and edges of a graph, and where they go."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.chosen_pairs import Choice, choose
from sklearn_rankmax._display.graph_layout import lay_out
from sklearn_rankmax._display.style import shorten

_MAX_NODES, _MAX_EDGES = 40, 45  # More no longer fit on one screen, and cannot be told apart.
_MAX_EDGES_AT_TARGET = 20
_KINDS = {"strongest": "significant", "direct": "direct", "nonmonotone": "non-monotone"}


@dataclass(frozen=True)
class GraphView:
    """Some columns and their pairs."""

    title: str
    names: list[str]
    positions: np.ndarray  # In inches, by node and axis.
    size: np.ndarray  # The width and height that hold all names.
    edges: np.ndarray  # The two nodes of each.
    strengths: np.ndarray
    shapes: np.ndarray


def graph_view(analysis: Analysis, which: str) -> GraphView:
    """Take the strongest pairs of a kind, for as long as the picture stays readable."""
    choice = choose(analysis, which, _MAX_EDGES, weak=False)
    pairs = choice.pairs
    if analysis.settings.interactions:  # The shape of all rows together is beside the point.
        pairs["shape"] = np.full(len(pairs["shape"]), "interaction", object)
    ends = np.column_stack([pairs["index_1"], pairs["index_2"]])
    max_edges = _MAX_EDGES_AT_TARGET if analysis.target else _MAX_EDGES
    nodes: dict[int, int] = {}
    drawn, is_cut = list[int](), not choice.is_whole
    for at in _without_repeats(choice, ends, which == "direct"):
        j, k = ends[at].tolist()
        if len(drawn) == max_edges or len(nodes.keys() | {j, k}) > _MAX_NODES:
            is_cut = True
            break
        nodes.setdefault(j, len(nodes))
        nodes.setdefault(k, len(nodes))
        drawn.append(at)

    total = f"{'' if choice.is_whole else 'at least '}{len(ends):,} {_KINDS[which]}"
    total += " pair" if len(ends) == 1 else " pairs"
    if is_cut:
        title = f"The strongest part: {len(drawn)} of {total}"
    elif len(drawn) < len(ends):
        title = f"{len(drawn)} of the {total}; the rest repeat these for near-copies"
    else:
        title = f"The {total}"
    names = [shorten(analysis.names[column]) for column in nodes]
    edges = np.array([[nodes[j], nodes[k]] for j, k in ends[drawn].tolist()])
    strengths = np.abs(pairs["coefficient"][drawn])
    positions, size = lay_out(names, edges)
    return GraphView(title, names, positions, size, edges, strengths, pairs["shape"][drawn])


def _without_repeats(choice: Choice, ends: np.ndarray, are_direct: bool) -> Iterator[int]:
    """Yield a tree within each group of near-copies, and one pair of each shape between two.

    Direct pairs with categories all stay, since that shape does not tell whether they are alike.
    """
    groups = np.sort(np.where(ends < 0, ends, choice.centres[ends.clip(0)]))
    seen, joined = set(), DisjointSet(range(len(choice.centres)))
    for at, ((one, other), shape) in enumerate(zip(groups, choice.pairs["shape"], strict=True)):
        # A near-copy may run the other way, so both directions of a trend count as one shape.
        relation = one, other, shape.replace("decreasing", "increasing")
        is_new = relation not in seen or (are_direct and shape == "categories")
        if joined.merge(*ends[at]) if one == other else is_new:
            seen.add(relation)
            yield at
