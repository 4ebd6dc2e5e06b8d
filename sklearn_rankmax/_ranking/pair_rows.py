"""The rows of one pair, in a form that is the same for dense and for sparse columns.

A dense pair lists all its rows. A sparse pair lists only those in which neither column is at its
mode. In every other row one column is constant, so whatever a test needs of those rows is a total
over a whole column, less the listed rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.columns import RANK_DTYPE, RankedColumns, count_values, shared_bounds
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.jit import jit_by_type, jit_helper, jit_inline

# The radix sort takes this many bits at a time. Most pairs list few rows, which would not repay
# clearing more counters.
_DIGIT_BITS = 6
_N_DIGITS = 1 << _DIGIT_BITS


class Side(NamedTuple):
    """One column of a pair.

    Attributes
    ----------
    dense_ranks : For each listed row. A missing value has `n_distinct`.
    order : The listed rows that have a value, by increasing value. For x in a sparse pair, it is
        filled only by `sort_by_x`.
    bounds : Of the tie groups, on all of the pair's complete rows, whether listed or not.
    n_distinct : The distinct values of the whole column.
    n_values : Those on the pair's complete rows.
    mode : The dense rank whose rows are never listed, or `n_distinct` if there is none.
    identity : Sides that share one of 0 or more have the same bounds. So what follows from the
        bounds of a long target need not be computed for each of its pairs.
    """

    dense_ranks: np.ndarray
    order: np.ndarray
    bounds: np.ndarray
    n_distinct: int
    n_values: int
    mode: int
    identity: int


class _SparseSpace(NamedTuple):
    """Scratch arrays for reading sparse pairs."""

    loaded: np.ndarray  # The one column of x that `by_row` holds.
    by_row: np.ndarray  # One more than the dense rank of each row, and 0 at the mode.
    x_ranks: np.ndarray
    y_ranks: np.ndarray
    y_order: np.ndarray
    x_orders: np.ndarray
    counters: np.ndarray


def pair_space(x: Columns, y: Columns) -> Any:
    """Allocate what `read_pair` needs for the pairs of these columns."""
    if isinstance(y, RankedColumns):
        return x.scratch(), y.scratch()
    room = int(np.diff(y.row_starts).max(initial=0)) + 1
    return _SparseSpace(
        loaded=np.full(1, -1, np.int64),
        by_row=np.zeros(y.n_rows, RANK_DTYPE),
        x_ranks=np.empty(room, RANK_DTYPE),
        y_ranks=np.empty(room, RANK_DTYPE),
        y_order=np.arange(room, dtype=RANK_DTYPE),
        x_orders=np.empty((2, room), RANK_DTYPE),
        counters=np.empty(_N_DIGITS + 1, RANK_DTYPE),
    )


def by_storage(dense: Callable[..., Any], sparse: Callable[..., Any]) -> Callable[..., Any]:
    """Return a compiled helper that is `dense` or `sparse`, as its first argument is stored."""
    return jit_by_type({RankedColumns: dense, SparseColumns: sparse})


def _read_dense_pair(
    x: RankedColumns, j: int, y: RankedColumns, k: int, space: Any
) -> tuple[Side, Side]:
    shared_bounds(x, j, y, k, space[0])
    shared_bounds(y, k, x, j, space[1])
    return _dense_side(x, j, space[0]), _dense_side(y, k, space[1])


def _read_sparse_pair(
    x: SparseColumns, j: int, y: SparseColumns, k: int, space: _SparseSpace
) -> tuple[Side, Side]:
    """Look up the listed rows of y in x. It is cheapest if `j` seldom changes between calls."""
    if space.loaded[0] != j:
        _load(x, j, space)
    x_ranks, y_ranks, (rows, bounds) = space.x_ranks, space.y_ranks, rows_and_bounds(y, k)
    size = np.uint64(0)
    for at in range(len(rows)):
        x_ranks[size] = found = space.by_row[rows[at]]
        y_ranks[size] = at
        size += np.uint64(found != 0)

    # So far `y_ranks` holds positions among y's listed rows.
    n_listed, mode, dense_rank = np.int64(size), y.modes[k], 0
    for at in range(n_listed):
        position = y_ranks[at] + (y_ranks[at] >= bounds[mode]) * (y.n_rows - len(rows))
        while bounds[np.uint64(dense_rank + 1)] <= position:
            dense_rank += 1
        x_ranks[at], y_ranks[at] = x_ranks[at] - 1, dense_rank
    n_x, n_y = x.n_distinct[j], y.n_distinct[k]
    x_order = space.x_orders[0, :n_listed]
    return (
        Side(x_ranks[:n_listed], x_order, rows_and_bounds(x, j)[1], n_x, n_x, x.modes[j], j),
        Side(y_ranks[:n_listed], space.y_order[:n_listed], bounds, n_y, n_y, mode, -1),
    )


# Maps (x, j, y, k, space) to the two `Side`s of column j of x and column k of y. They last until
# the next call with that space, which comes from `pair_space`.
read_pair = by_storage(_read_dense_pair, _read_sparse_pair)


@jit_helper
def sort_within_ties(x: Side, y: Side, ends: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the dense ranks in y of a dense pair's shared rows, sorted by x and then y.

    This is one pass of a counting sort. `ends` has room for the bounds of x, and `out` for every
    row. The rows that x lacks land after the shared ones.
    """
    for dense_rank in range(x.n_distinct + 1):
        ends[dense_rank] = x.bounds[dense_rank]
    for row in y.order:
        dense_rank = x.dense_ranks[row]
        out[np.uint64(ends[dense_rank])] = y.dense_ranks[row]
        ends[dense_rank] += 1


@jit_inline
def rows_and_bounds(columns: SparseColumns, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the listed rows and the bounds of one column."""
    rows = columns.rows[columns.row_starts[j] : columns.row_starts[j + 1]]
    return rows, columns.bounds[columns.bound_starts[j] : columns.bound_starts[j + 1]]


@jit_inline
def _dense_side(columns: RankedColumns, j: int, bounds: np.ndarray) -> Side:
    n_distinct, order = columns.n_distinct[j], columns.orders[j, : columns.n_observed[j]]
    n_values = count_values(bounds, n_distinct)
    return Side(columns.dense_ranks[j], order, bounds, n_distinct, n_values, n_distinct, -1)


@jit_helper
def _load(x: SparseColumns, j: int, space: _SparseSpace) -> None:
    """Put column `j` in `space.by_row`, in place of the one before."""
    if space.loaded[0] >= 0:
        for row in rows_and_bounds(x, space.loaded[0])[0]:
            space.by_row[row] = 0
    space.loaded[0], (rows, bounds), at = j, rows_and_bounds(x, j), 0
    for dense_rank in range(x.n_distinct[j]):
        if dense_rank != x.modes[j]:
            for _ in range(bounds[dense_rank], bounds[dense_rank + 1]):
                space.by_row[rows[at]] = dense_rank + 1
                at += 1


@jit_helper
def sort_by_x(x: Side, space: _SparseSpace) -> None:
    """Fill `x.order` for the sparse pair that was read last, with ties in the order of y.

    It is a radix sort, lowest digit first.
    """
    order, counters, ranks, n_distinct = space.y_order, space.counters, x.dense_ranks, x.n_distinct
    n_listed, n_turns = len(ranks), 1
    while (n_distinct - 1) >> n_turns * _DIGIT_BITS:
        n_turns += 1
    for turn in range(n_turns):
        shift, out = turn * _DIGIT_BITS, space.x_orders[(n_turns - 1 - turn) & 1]
        n_digits = min(((n_distinct - 1) >> shift) + 1, _N_DIGITS)
        for digit in range(n_digits + 1):
            counters[digit] = 0
        for at in range(n_listed):
            counters[np.uint64((ranks[at] >> shift & _N_DIGITS - 1) + 1)] += 1
        for digit in range(n_digits):
            counters[digit + 1] += counters[digit]
        for at in range(n_listed):
            place = np.uint64(ranks[order[at]] >> shift & _N_DIGITS - 1)
            out[counters[place]] = order[at]
            counters[place] += 1
        order = out
