"""The graph whose edges are the significant pairs, built without storing the edges."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile
from sklearn_rankmax._reductions.evidence import Bar, Pairs

Edges = tuple[np.ndarray, np.ndarray]  # Positions in an order of priority; first < second.


@dataclass(frozen=True)
class Graph:
    """By column: the connected component or -1, and whether an earlier survivor is adjacent."""

    n_edges: int
    groups: np.ndarray
    redundant: np.ndarray


def listed_edges(pairs: Pairs, priority: np.ndarray) -> Iterator[Edges]:
    """Yield the edges of a complete list of pairs."""
    positions = np.argsort(priority)
    ends = positions[pairs.first], positions[pairs.second]
    first, second = np.minimum(*ends), np.maximum(*ends)
    order = np.argsort(first)
    yield first[order], second[order]


def streamed_edges(ranked: RankedTable, bar: Bar) -> Iterator[Edges]:
    """Find the edges by measuring a table again, with its columns in order of priority."""
    reduce = partial(_packed_edges, bar)
    for rows, columns, bits in reduce_tiles(ranked, None, lambda _: reduce):
        first, second = np.divmod(
            np.flatnonzero(np.unpackbits(bits).view(bool)), columns.stop - columns.start
        )
        yield first + rows.start, second + columns.start


def build_graph(batches: Iterable[Edges], priority: np.ndarray) -> Graph:
    """Take in edges, of which those that end in a column come before those that start in it."""
    size = len(priority)
    parents, redundant, n_edges = np.arange(size), np.zeros(size, bool), 0
    for first, second in batches:
        if len(first):
            _absorb(first, second, parents, redundant)
            n_edges += len(first)
    while (parents != parents[parents]).any():
        parents = parents[parents]

    positions = np.argsort(priority)
    roots = parents[positions]
    linked = np.bincount(roots)[roots] > 1
    _, first_member, labels = np.unique(roots[linked], return_index=True, return_inverse=True)
    groups = np.full(size, -1)
    groups[linked] = np.argsort(np.argsort(first_member))[labels]
    return Graph(n_edges, groups, redundant[positions])


def _packed_edges(bar: Bar, tile: Tile) -> tuple[slice, slice, np.ndarray]:
    return tile.rows, tile.columns, np.packbits(bar.passed(tile.strengths, tile.coefficients))


@jit
def _absorb(
    first: np.ndarray, second: np.ndarray, parents: np.ndarray, redundant: np.ndarray
) -> None:
    for at in range(len(first)):
        if not redundant[first[at]]:
            redundant[second[at]] = True
        one, other = _root(parents, first[at]), _root(parents, second[at])
        parents[max(one, other)] = min(one, other)


@jit_inline
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
