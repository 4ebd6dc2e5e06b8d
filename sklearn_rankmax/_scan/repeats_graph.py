"""The graph whose edges are the significant pairs, built without storing the edges.

Its nodes are the targets, if any, and then the features in an order of priority. A feature
*repeats* its strongest neighbour among the earlier nodes that are not repeats themselves.
So the features that repeat none form a greedy maximal independent set.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sklearn_rankmax._scan.pair_scan import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Threshold, Tile
from sklearn_rankmax._statistics.methods import Method
from sklearn_rankmax._utils.numbering import number_by_first_appearance

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # Nodes first < second, by first; and weights.

# An edge's weight is one byte: 0 for no edge, and 1 to 255 for strengths from 0 to the largest.
_STEPS = 254


@dataclass(frozen=True)
class Graph:
    """The number of edges, and arrays of shape (n_features,)."""

    n_edges: int
    connected: np.ndarray  # The connected component, or -1.
    repeats: np.ndarray  # The earlier feature that this one repeats, or -1.
    repeat_strengths: np.ndarray  # The strength of that pair, to two digits.


def listed_edges(
    method: Method, pairs: Pairs, priority: np.ndarray, n_targets: int
) -> Iterator[Edges]:
    """Yield the edges of a complete list of pairs."""
    # The targets go last and in reverse, where their negative indices find them.
    nodes = np.append(np.argsort(priority) + n_targets, np.arange(n_targets)[::-1])
    ends = nodes[pairs.first], nodes[pairs.second]
    first, second = np.minimum(*ends), np.maximum(*ends)
    order = np.argsort(first)
    yield first[order], second[order], _weights(method, pairs.coefficient)[order]


def streamed_edges(
    features: RankedTable, targets: RankedTable | None, threshold: Threshold
) -> Iterator[Edges]:
    """Find the edges by measuring again, with the features in order of priority."""
    reduce, offset = partial(_weight_matrices, threshold), targets.n_columns if targets else 0
    left, right = (targets, features) if targets else (features, None)
    for area, weights in chain.from_iterable(
        reduce_tiles(left, right, lambda: reduce, bytes_per_pair=1)
    ):
        at = np.flatnonzero(weights)
        first, second = np.divmod(at, weights.shape[1])
        yield first + area.rows.start, second + area.columns.start + offset, weights.ravel()[at]


def build_graph(
    batches: Iterable[Edges], priority: np.ndarray, n_targets: int, n_always_kept: int = 0
) -> Graph:
    """Build the graph from batches of edges; `priority` lists the features in node order.

    A node's edges to earlier nodes must arrive before its edges to later ones, so that it
    is known by then whether the node is a repeat. The first `n_always_kept` features are none.
    """
    size = n_targets + len(priority)
    components, repeats, n_edges = np.arange(size), np.full(size, -1), 0
    weights = np.zeros(size, np.uint8)
    weights[: n_targets + n_always_kept] = _STEPS + 1  # No edge outweighs this.
    for edges in batches:
        _note_repeats(edges, repeats, weights)
        components = _join(components, edges)
        n_edges += len(edges[0])

    nodes = np.argsort(priority) + n_targets
    linked = np.bincount(components)[components[nodes]] > 1
    connected = np.full(len(priority), -1)
    connected[linked] = number_by_first_appearance(components[nodes][linked])
    features = np.concatenate([np.full(n_targets, -1), priority, [-1]])
    return Graph(n_edges, connected, features[repeats[nodes]], (weights[nodes] - 1.0) / _STEPS)


def _weights(method: Method, coefficients: np.ndarray) -> np.ndarray:
    """Round each strength to the nearest of the weights 1 to 255."""
    shares = np.fmax(method.strength(coefficients) / method.max_strength, 0)
    return (1.5 + _STEPS * shares).astype(np.uint8)


def _weight_matrices(
    threshold: Threshold, area: Area, tiles: Iterator[Tile]
) -> list[tuple[Area, np.ndarray]]:
    return [
        (
            Area(tile.rows, tile.columns),
            _weights(threshold.method, tile.coefficients) * tile.passing(threshold),
        )
        for tile in tiles
    ]


def _note_repeats(edges: Edges, repeats: np.ndarray, repeat_weights: np.ndarray) -> None:
    """Let each node that is no repeat claim the later ones to which its edge is the strongest."""
    first, second, weights = edges
    for start, stop in pairwise(np.flatnonzero(np.diff(first, prepend=-1, append=-1)).tolist()):
        if repeats[first[start]] < 0:
            later, offered = second[start:stop], weights[start:stop]
            claimed = offered > repeat_weights[later]
            repeats[later[claimed]], repeat_weights[later[claimed]] = first[start], offered[claimed]


def _join(components: np.ndarray, edges: Edges) -> np.ndarray:
    """Return each node's connected component, once these edges are added."""
    one, other = components[edges[0]], components[edges[1]]
    apart = one != other
    if not apart.any():
        return components
    links = sparse.csr_array(
        (np.ones(np.count_nonzero(apart)), (one[apart], other[apart])), (len(components),) * 2
    )
    return connected_components(links, directed=False)[1][components]
