"""The graph of the columns and their pairs: what it holds, where its names go, and drawing it.

Lengths are in inches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from sklearn_rankmax._describe.listing import take
from sklearn_rankmax._describe.sentences import describe_pair
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.chosen_pairs import ChosenPairs
from sklearn_rankmax._display.style import PLAIN_TEXT
from sklearn_rankmax._utils.messages import shorten

_MAX_NODES, _MAX_EDGES = 40, 45  # More no longer fit on one screen, and cannot be told apart.
_MAX_EDGES_AT_TARGET = 20
_KINDS = {"strongest": "significant", "direct": "direct", "nonmonotone": "non-monotone"}

FONT_SIZE = 9
_EDGE_LENGTH = 1.15
_PADDING = np.array([0.1, 0.15])  # Around the letters of a name, and from its centre upwards.
_CLEARANCE = 0.14  # Between two names, so that a line between them shows.
_N_STEPS = 200

# The colours are Okabe and Ito's, which colour-blind readers can tell apart. Dashes say it again.
_STYLES: dict[str, tuple[str, Any]] = {
    "increasing": ("#0072B2", "solid"),
    "decreasing": ("#D55E00", (0, (4, 1))),
    "bend": ("#009E73", (0, (1, 0.7))),
    "wave": ("#CC79A7", (0, (3, 0.8, 1, 0.8))),
    "cross": ("#E69F00", (0, (2, 2))),
    "ring": ("#56B4E9", (0, (1, 2))),
    "other": ("#000000", (0, (3, 0.8, 1, 0.8, 1, 0.8))),
    "categories": ("#AAAAAA", "solid"),
    "missing": ("#AAAAAA", "dotted"),
    "interaction": ("#0072B2", "solid"),
}
_LEGEND_WORDS = {
    "categories": "differs by label",
    "missing": "by missing values",
    "wave": "up and down",
}
_LEGEND_INCHES, _TITLE_INCHES, _MARGIN = 1.7, 0.4, 0.15
_SMALLEST = np.array([5.0, 3.0])  # Room for the title and the legend.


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


def graph_view(analysis: Analysis, chosen: ChosenPairs, which: str) -> GraphView:
    """Take the strongest pairs of a kind, for as long as the picture stays readable."""
    pairs = chosen.pairs
    if analysis.settings.interactions:  # The shape of all rows together is beside the point.
        pairs["shape"] = np.full(len(pairs["shape"]), "interaction", object)
    ends = np.column_stack([pairs["index_1"], pairs["index_2"]])
    max_edges = _MAX_EDGES_AT_TARGET if analysis.target else _MAX_EDGES
    nodes: dict[int, int] = {}
    drawn, is_cut = list[int](), not chosen.is_whole
    for at in _without_repeats(chosen, ends, which == "direct"):
        j, k = ends[at].tolist()
        if len(drawn) == max_edges or len(nodes.keys() | {j, k}) > _MAX_NODES:
            is_cut = True
            break
        nodes.setdefault(j, len(nodes))
        nodes.setdefault(k, len(nodes))
        drawn.append(at)

    total = f"{'' if chosen.is_whole else 'at least '}{len(ends):,} {_KINDS[which]}"
    total += " pair" if len(ends) == 1 else " pairs"
    if is_cut:
        title = f"The strongest part: {len(drawn)} of {total}"
    elif len(drawn) < len(ends):
        title = f"{len(drawn)} of the {total}; the rest are of near-copies"
    else:
        title = f"The {total}"
    shapes, higher = pairs["shape"][drawn], dict[int, str]()
    for place in np.flatnonzero((shapes == "categories") & ~np.isnan(pairs["spearman"][drawn])):
        # Two labels count as 0 and 1, so the line has a direction once its ends name the higher.
        _, pair, shapes[place], *_ = describe_pair(
            analysis.sample, analysis.names, take(pairs, drawn[place])
        )
        for end, one in product(ends[drawn[place]].tolist(), (pair.x, pair.y)):
            if one.unordered and one.name == analysis.names[end]:
                higher[end] = f" = {shorten(one.show(one.counts[0][-1:])[0], 16)}"
    names = [shorten(analysis.names[column]) + higher.get(column, "") for column in nodes]
    edges = np.array([[nodes[j], nodes[k]] for j, k in ends[drawn].tolist()])
    strengths = np.abs(pairs["coefficient"][drawn])
    positions, size = lay_out(names, edges)
    return GraphView(title, names, positions, size, edges, strengths, shapes)


def _without_repeats(chosen: ChosenPairs, ends: np.ndarray, are_direct: bool) -> Iterator[int]:
    """Yield a tree within each group of near-copies, and one pair of each shape between two.

    Direct pairs with categories all stay, since that shape does not tell whether they are alike.
    """
    groups = np.sort(np.where(ends < 0, ends, chosen.centres[ends.clip(0)]))
    seen, joined = set(), DisjointSet(range(len(chosen.centres)))
    for at, ((one, other), shape) in enumerate(zip(groups, chosen.pairs["shape"], strict=True)):
        # A near-copy may run the other way, so both directions of a trend count as one shape.
        relation = one, other, shape.replace("decreasing", "increasing")
        is_new = relation not in seen or (are_direct and shape == "categories")
        if joined.merge(*ends[at]) if one == other else is_new:
            seen.add(relation)
            yield at


def lay_out(names: list[str], edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre of each name, and the size of the whole. Nothing here is random."""
    networkx = _import_networkx()
    graph, halves = networkx.Graph(edges.tolist()), _half_sizes(names)
    positions, parts = np.zeros((len(names), 2)), []
    for part in sorted(map(sorted, networkx.connected_components(graph)), key=len, reverse=True):
        own = np.searchsorted(part, edges[np.isin(edges[:, 0], part)])
        subgraph = networkx.empty_graph(len(part))
        subgraph.add_edges_from(own.tolist())
        places = np.array(list(networkx.kamada_kawai_layout(subgraph).values()))
        places = _separate(_orient(places, own), halves[part], own)
        positions[part] = places - (places - halves[part]).min(axis=0)
        parts.append((part, (positions[part] + halves[part]).max(axis=0) + 2 * _CLEARANCE))
    # The parts go in rows, like words, on a page that is somewhat wider than high.
    width = max(*(size[0] for _, size in parts), np.sqrt(1.6 * sum(s.prod() for _, s in parts)))
    corner, row_height = np.zeros(2), 0.0
    for part, size in parts:
        if corner[0] + size[0] > width:
            corner, row_height = np.array([0, corner[1] + row_height]), 0.0
        positions[part] += corner
        corner[0], row_height = corner[0] + size[0], max(row_height, size[1])
    return positions, (positions + halves).max(axis=0)


def _import_networkx() -> Any:
    try:
        import networkx
    except ImportError as error:
        raise ImportError("A graph needs networkx: pip install networkx") from error
    return networkx


def _half_sizes(names: list[str]) -> np.ndarray:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextToPath

    measure, font = TextToPath().get_text_width_height_descent, FontProperties(size=FONT_SIZE)
    return np.array([[measure(name, font, False)[0] / 72 / 2, 0] for name in names]) + _PADDING


def _orient(places: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Scale a layout, and turn its longest direction across the page. A lone pair stands up."""
    centred = places - places.mean(axis=0)
    turned = centred @ np.linalg.svd(centred)[2].T
    if len(places) == 2:
        return turned[:, ::-1] * 0.6 / np.ptp(turned[:, 0])
    lengths = np.linalg.norm(turned[edges[:, 0]] - turned[edges[:, 1]], axis=1)
    density = max(len(edges) / len(places), 1)
    return turned * [1.2, 0.85] * _EDGE_LENGTH * density / np.median(lengths)


def _separate(places: np.ndarray, halves: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Push names off each other, and off the lines that are not theirs."""
    reach = halves[:, None] + halves + _CLEARANCE
    others = ~np.eye(len(places), dtype=bool)
    foreign = (np.arange(len(places))[:, None, None] != edges).all(axis=2)
    places = places + 1e-3 * np.sin(np.arange(places.size)).reshape(-1, 2)  # No two coincide.
    for step in range(2 * _N_STEPS):
        offsets = places[:, None] - places
        overlaps = reach - np.abs(offsets)
        collide = (overlaps > 0).all(axis=2) & others
        shortest_way = overlaps == overlaps.min(axis=2, keepdims=True)
        pushes = np.sign(offsets) * (overlaps / 2 + 0.01) * shortest_way * collide[..., None]
        moves = pushes.sum(axis=1)
        if step < _N_STEPS:  # Lines cannot always be avoided, so the later steps ignore them.
            moves += _off_lines(places, halves, edges, foreign)
        elif not collide.any():
            return places
        places = places + 0.5 * moves
    # Spreading the whole layout parts any names that are still wedged together.
    offsets = np.abs(places[:, None] - places)[others].clip(1e-9)
    return places * max((reach[others] / offsets).min(axis=1).max(), 1)


def _off_lines(
    places: np.ndarray, halves: np.ndarray, edges: np.ndarray, foreign: np.ndarray
) -> np.ndarray:
    """Return the moves that part each name from the lines that run through it."""
    starts, spans = places[edges[:, 0]], places[edges[:, 1]] - places[edges[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    normals = spans[:, ::-1] * [-1, 1] / lengths[:, None]
    offsets = places[:, None] - starts
    along, across = (offsets * spans).sum(axis=2) / lengths**2, (offsets * normals).sum(axis=2)
    depths = (halves @ np.abs(normals).T + 0.03 - np.abs(across)).clip(0)
    pushes = (depths * np.sign(across) * foreign * (along > 0) * (along < 1))[..., None] * normals
    moves = pushes.sum(axis=1) / 2
    for end in edges.T:
        np.subtract.at(moves, end, pushes.sum(axis=0) / 4)
    return moves


def graph_size(view: GraphView) -> tuple[float, float]:
    """Return a size in inches at which the names have their full size."""
    width, height = _extent(view) + np.array([_MARGIN, _TITLE_INCHES])
    return width, height


def draw_graph(view: GraphView, ax: Any) -> np.ndarray:
    """Draw the graph, with its legend on the right."""
    from matplotlib.lines import Line2D

    (width, height), (left, top) = _extent(view), (view.size - _room(view)) / 2
    ax.set(xlim=(left, left + width), ylim=(top + height, top))
    ax.set_axis_off()
    # On axes that are smaller than the layout, letters and lines shrink with it.
    scale = min(*(ax.bbox.size / ax.figure.dpi / _extent(view)), 1)
    if np.allclose(ax.figure.bbox.size / ax.figure.dpi, graph_size(view), atol=0.02):
        scale = scale if len(ax.figure.axes) > 1 else 1  # The axes have yet to fill the figure.
    strongest, size = max(view.strengths.max(), 1e-12), FONT_SIZE * scale

    def line_width(strength: float) -> float:
        return scale * (0.7 + 4.3 * np.sqrt(strength / strongest))

    for ends, strength, shape in zip(view.edges, view.strengths, view.shapes, strict=True):
        color, dashes = _STYLES[shape]
        style = {"color": color, "linestyle": dashes, "linewidth": line_width(strength)}
        ax.plot(*view.positions[ends].T, **style)
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "0.4", "linewidth": 0.6}
    for name, position in zip(view.names, view.positions, strict=True):
        ax.text(*position, name, size=size, ha="center", va="center", bbox=box, **PLAIN_TEXT)

    handles = [
        Line2D(
            [],
            [],
            color=color,
            linestyle=dashes,
            linewidth=2.5 * scale,
            label=_LEGEND_WORDS.get(shape, shape),
        )
        for shape, (color, dashes) in _STYLES.items()
        if shape in view.shapes
    ]
    samples = {f"{strength:.2g}": strength for strength in (strongest, view.strengths.min())}
    handles += [
        Line2D([], [], color="0.2", linewidth=line_width(strength), label=f"coefficient {text}")
        for text, strength in samples.items()
    ]
    ax.legend(
        handles=handles, loc="upper right", fontsize=0.9 * size, handlelength=3, frameon=False
    )
    ax.set_title(view.title, fontsize=11 * scale)
    return np.array([ax])


def _room(view: GraphView) -> np.ndarray:
    return np.maximum(view.size + 2 * _MARGIN, _SMALLEST)


def _extent(view: GraphView) -> np.ndarray:
    return _room(view) + np.array([_LEGEND_INCHES, 0])
