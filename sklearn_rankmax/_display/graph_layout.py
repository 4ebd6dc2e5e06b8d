"""Place the names of a graph so that none covers another. Lengths are in inches."""

from typing import Any

import numpy as np

FONT_SIZE = 9
_EDGE_LENGTH = 1.15
_PADDING = np.array([0.1, 0.15])  # Around the letters of a name, and from its centre upwards.
_CLEARANCE = 0.14  # Between two names, so that a line between them shows.
_N_STEPS = 200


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
        raise ImportError("kind='graph' needs networkx: pip install networkx") from error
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
