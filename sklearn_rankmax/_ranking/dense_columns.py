"""Ranked columns as compiled code sees them, and one pair of them on its shared rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._utils.jit import jit_helper

MIN_ROWS = 6  # The largest order among the built-in methods.
# The type of all dense ranks and row numbers. Short columns would fit in 16 bits, but then every
# compiled function would be compiled a second time for the first long table.
RANK_DTYPE = np.uint32
MAX_NARROW_ROWS = 2**16 - 1  # Up to here counts fit in 16 bits, and sums of ranks in 32.
# In rows times pairs. Compiled code ignores Ctrl-C, so a call should take well under a second.
_WORK_PER_CALL = 20_000_000
_CACHED_VALUES = 2**15  # NumPy is fastest on arrays of this size, which stay in the cache.


class RankedColumns(NamedTuple):
    """Some ranked columns of a table. The first axis of every array runs over the columns.

    Attributes
    ----------
    dense_ranks : ndarray of shape (n_columns, n_rows)
        For each row, how many distinct values lie below its own. A missing value has the dense
        rank `n_distinct`, one above the largest value.
    orders : ndarray of shape (n_columns, n_rows)
        The row numbers by increasing dense rank, so the missing rows come last.
    bounds : ndarray of shape (n_columns, at least max(n_distinct) + 2)
        The rows with dense rank r in column j are ``orders[j, bounds[j, r] : bounds[j, r + 1]]``.
        So ``bounds[j, r]`` is also the number of rows below them.
    n_distinct, n_observed : ndarray of shape (n_columns,)
        The numbers of distinct values, and of rows with a value.
    """

    dense_ranks: np.ndarray
    orders: np.ndarray
    bounds: np.ndarray
    n_distinct: np.ndarray
    n_observed: np.ndarray

    @classmethod
    def from_dense_ranks(cls, dense_ranks: np.ndarray, n_distinct: np.ndarray) -> "RankedColumns":
        """Derive the other fields from these two."""
        # NumPy 1 on Windows defaults to 32 bits, and compiled code needs one type for all columns.
        n_distinct = n_distinct.astype(np.int64, copy=False)
        orders = np.empty_like(dense_ranks)
        bounds = np.zeros((len(dense_ranks), n_distinct.max(initial=0) + 2), dense_ranks.dtype)
        narrow = np.min_scalar_type(bounds.shape[1])  # Up to 16 bits, NumPy sorts by radix.
        for some in cached_parts(*dense_ranks.shape):
            part, ends = dense_ranks[some], bounds[some, 1:]
            orders[some] = np.argsort(part.astype(narrow), axis=1, kind="stable")
            sizes = np.bincount((part + row_starts(ends)).ravel(), minlength=ends.size)
            ends[:] = sizes.reshape(ends.shape).cumsum(axis=1)
        n_observed = bounds[np.arange(len(dense_ranks)), n_distinct].astype(np.int64)
        return cls(dense_ranks, orders, bounds, n_distinct, n_observed)

    @classmethod
    def from_ranks(cls, ranks: np.ndarray) -> "RankedColumns":
        """Wrap permutations of 0 to n - 1."""
        (n_columns, n_rows), orders = ranks.shape, np.empty(ranks.shape, ranks.dtype)
        orders.ravel()[ranks + row_starts(ranks)] = np.arange(n_rows)
        bounds = np.tile(np.arange(n_rows + 2, dtype=ranks.dtype).clip(max=n_rows), (n_columns, 1))
        return cls(ranks, orders, bounds, *np.full((2, n_columns), n_rows, np.int64))

    @property
    def n_rows(self) -> int:
        """The length of a column, with its missing values."""
        return self.dense_ranks.shape[1]

    @property
    def n_listed(self) -> int:
        """The number of rows that a column stores: all."""
        return self.n_rows

    @property
    def nbytes(self) -> int:
        """The memory that the columns take."""
        return sum(values.nbytes for values in self)

    @property
    def tied(self) -> np.ndarray:
        """Which columns have equal values."""
        return self.n_distinct < self.n_observed

    @property
    def has_missing(self) -> np.ndarray:
        """Which columns have missing values."""
        return self.n_observed < self.n_rows

    def observed(self) -> np.ndarray:
        """Tell which rows of each column have a value."""
        return self.dense_ranks < self.n_distinct[:, None]

    def take(self, index: np.ndarray | slice) -> "RankedColumns":
        """Return some of the columns."""
        return RankedColumns(*(values[index] for values in self))

    def take_rows(self, rows: np.ndarray) -> "RankedColumns":
        """Return the columns ranked among some of their rows."""
        places = self.dense_ranks.take(rows, axis=1) + row_starts(self.bounds)
        occurs = np.zeros(self.bounds.shape, bool)
        occurs.ravel()[places] = True
        n_below = occurs.cumsum(axis=1, dtype=RANK_DTYPE) - occurs
        n_distinct = n_below[np.arange(len(places)), self.n_distinct]
        return RankedColumns.from_dense_ranks(n_below.take(places), n_distinct)

    def to_dense(self) -> "RankedColumns":
        """Return the columns with all their rows, as they are."""
        return self

    def by_row(self, by_dense_rank: np.ndarray) -> np.ndarray:
        """Look up each row's dense rank in a table that has one row for each column."""
        # This is much faster than take_along_axis.
        return by_dense_rank.take(row_starts(by_dense_rank) + self.dense_ranks)

    def scratch(self) -> np.ndarray:
        """Allocate room for one column's bounds, as `shared_bounds` writes them."""
        return np.empty(self.bounds.shape[1], np.int64)


def row_starts(matrix: np.ndarray) -> np.ndarray:
    """Return where each row of a matrix starts when it is flattened, with shape (rows, 1)."""
    return np.arange(len(matrix), dtype=np.intp)[:, None] * matrix.shape[1]


def cached_parts(n_items: int, values_per_item: int) -> Iterator[slice]:
    """Cut ``range(n_items)`` into parts of about as many values as stay in the cache."""
    size = max(1, _CACHED_VALUES // max(values_per_item, 1))
    return (slice(first, first + size) for first in range(0, n_items, size))


def short_calls(n_items: int, work_per_item: int) -> Iterator[tuple[int, int]]:
    """Cut ``range(n_items)`` into (first, stop) parts, between which Ctrl-C gets through."""
    size = max(1, _WORK_PER_CALL // max(work_per_item, 1))
    return ((first, min(first + size, n_items)) for first in range(0, n_items, size))


def count_shared_rows(x: Any, y: Any) -> np.ndarray:
    """Return the rows that each pair has in common, with shape (columns of x, columns of y).

    The columns may be dense or sparse.
    """
    if not (x.has_missing.any() or y.has_missing.any()):
        return np.broadcast_to(np.int32(x.n_rows), (len(x.n_distinct), len(y.n_distinct)))
    # A product of floats uses BLAS, and float32 counts exactly up to 2**24.
    dtype = np.float32 if x.n_rows <= 2**24 else np.float64
    return np.dot(x.observed().astype(dtype), y.observed().astype(dtype).T).astype(np.int32)


@jit_helper
def shared_bounds(own: RankedColumns, j: int, other: RankedColumns, k: int, out: np.ndarray) -> int:
    """Write the bounds of column `j` of `own` on the rows that column `k` of `other` has.

    `out` comes from ``own.scratch()``. Dense ranks keep their numbers, so some tie groups may be
    empty. Return the number of shared rows. It takes one step for each distinct value of `j` and
    each missing value of `k`.
    """
    n_distinct, n_rows = own.n_distinct[j], own.dense_ranks.shape[1]
    if other.n_observed[k] == n_rows:
        for dense_rank in range(n_distinct + 1):
            out[dense_rank] = own.bounds[j, dense_rank]
        return out[n_distinct]
    for dense_rank in range(n_distinct + 1):
        out[dense_rank] = 0
    for at in range(other.n_observed[k], n_rows):
        out[own.dense_ranks[j, other.orders[k, np.uint64(at)]]] += 1
    n_lost = 0
    for dense_rank in range(n_distinct + 1):
        lost_here = out[dense_rank]
        out[dense_rank] = np.int64(own.bounds[j, dense_rank]) - n_lost
        n_lost += lost_here
    return out[n_distinct]
