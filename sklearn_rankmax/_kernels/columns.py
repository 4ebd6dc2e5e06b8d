"""Ranked columns as compiled code sees them, and one pair of them on its shared rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_helper, jit_inline

MAX_NARROW_ROWS = 2**16 - 1  # Up to here counts fit in 16 bits and sums in 32.
_WORK_PER_CALL = 20_000_000  # Rows times pairs.


class Columns(NamedTuple):
    """Some ranked columns, one a row. A gap has the level after the column's last."""

    levels: np.ndarray  # For each row, how many distinct values lie below its own.
    orders: np.ndarray  # Row numbers by increasing level.
    bounds: np.ndarray  # Level l fills ``orders[bounds[l] : bounds[l + 1]]``.
    n_levels: np.ndarray
    n_present: np.ndarray

    @classmethod
    def from_levels(cls, levels: np.ndarray, n_levels: np.ndarray) -> "Columns":
        """Work out the rest."""
        orders = np.empty_like(levels)
        bounds = np.zeros((len(levels), n_levels.max(initial=0) + 2), levels.dtype)
        _sort_by_level(levels, bounds, np.empty_like(bounds[0]), orders)
        n_present = bounds[np.arange(len(levels)), n_levels].astype(np.int64)
        return cls(levels, orders, bounds, n_levels, n_present)

    @classmethod
    def from_ranks(cls, ranks: np.ndarray) -> "Columns":
        """Wrap permutations of 0 to n - 1."""
        return cls.from_levels(ranks, np.full(len(ranks), ranks.shape[1], np.int64))

    @property
    def n_rows(self) -> int:
        """The length of a column, with its gaps."""
        return self.levels.shape[1]

    @property
    def tied(self) -> np.ndarray:
        """Which columns have equal values."""
        return self.n_levels < self.n_present

    @property
    def gapped(self) -> np.ndarray:
        """Which columns have gaps."""
        return self.n_present < self.n_rows

    def present(self) -> np.ndarray:
        """Tell which rows of each column have a value."""
        return self.levels < self.n_levels[:, None]

    def take(self, index: np.ndarray | slice) -> "Columns":
        """Return some of the columns."""
        return Columns(*(values[index] for values in self))

    def by_row(self, by_level: np.ndarray) -> np.ndarray:
        """Give each row its level's value."""
        starts = np.arange(len(by_level))[:, None] * by_level.shape[1]
        return by_level.take(starts + self.levels)  # Much faster than take_along_axis.

    def scratch(self) -> np.ndarray:
        """Allocate for `shared_bounds`."""
        return np.empty(self.bounds.shape[1], np.int64)


def rank_dtype(n: int) -> type[np.unsignedinteger]:
    """Return the type of the levels and row numbers of `n` rows."""
    return np.uint16 if n <= MAX_NARROW_ROWS else np.uint32


def short_calls(n_items: int, work_per_item: int) -> Iterator[tuple[int, int]]:
    """Cut a range into parts, between which Ctrl-C gets through."""
    size = max(1, _WORK_PER_CALL // max(work_per_item, 1))
    return ((first, min(first + size, n_items)) for first in range(0, n_items, size))


def count_shared_rows(x: Columns, y: Columns) -> np.ndarray:
    """Return the number of rows that each pair has in common."""
    if not (x.gapped.any() or y.gapped.any()):
        return np.broadcast_to(np.int32(x.n_rows), (len(x.levels), len(y.levels)))
    dtype = np.float32 if x.n_rows <= 2**24 else np.float64
    return np.dot(x.present().astype(dtype), y.present().astype(dtype).T).astype(np.int32)


@jit_helper
def shared_bounds(own: Columns, j: int, other: Columns, k: int, out: np.ndarray) -> int:
    """Write column j's bounds without the rows that k lacks; return the rows that remain.

    Levels keep their numbers, so some may be empty.
    """
    n_levels, n_rows = own.n_levels[j], own.levels.shape[1]
    if other.n_present[k] == n_rows:
        for level in range(n_levels + 1):
            out[level] = own.bounds[j, level]
        return out[n_levels]
    for level in range(n_levels + 1):
        out[level] = 0
    for at in range(other.n_present[k], n_rows):
        out[own.levels[j, other.orders[k, np.uint64(at)]]] += 1
    n_lost = 0
    for level in range(n_levels + 1):
        lost_here = out[level]
        out[level] = np.int64(own.bounds[j, level]) - n_lost
        n_lost += lost_here
    return out[n_levels]


@jit_helper
def sort_within_levels(
    x: Columns, j: int, y: Columns, k: int, x_bounds: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """List y's levels on the shared rows, ordered by x's level and then by their own."""
    for level in range(x.n_levels[j] + 1):
        ends[level] = x_bounds[level]
    for at in range(y.n_present[k]):
        row = y.orders[k, at]
        level = x.levels[j, row]
        out[np.uint64(ends[level])] = y.levels[k, row]  # The gaps of x land after all others.
        ends[level] += 1


@jit_inline
def count_values(bounds: np.ndarray, n_levels: int) -> int:
    """Return the number of levels that are not empty."""
    n_values = 0
    for level in range(n_levels):
        n_values += bounds[level + 1] > bounds[level]
    return n_values


@jit
def _sort_by_level(
    levels: np.ndarray, bounds: np.ndarray, ends: np.ndarray, orders: np.ndarray
) -> None:
    for j in range(len(levels)):
        for row in range(levels.shape[1]):
            bounds[j, levels[j, row] + 1] += 1
        ends[0] = 0
        for level in range(1, len(ends)):
            ends[level] = bounds[j, level] = bounds[j, level] + bounds[j, level - 1]
        for row in range(levels.shape[1]):
            orders[j, ends[levels[j, row]]] = row
            ends[levels[j, row]] += 1
