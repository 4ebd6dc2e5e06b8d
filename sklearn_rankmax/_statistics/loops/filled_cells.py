"""The filled cells of a pair's cross table, in time and memory that grow with the stored rows.

A dense pair lists all its rows. A sparse pair lists only those in which neither column is at its
mode. In every other row one column is constant, so those cells follow from the margins.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RANK_DTYPE, RankedColumns, shared_bounds
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns, rows_and_bounds
from sklearn_rankmax._utils.jit import jit_by_type, jit_helper, jit_inline

# Up to so many cells, as two columns of counts have, a sparse pair's table is filled whole. That
# saves sorting its rows.
_SMALL_TABLE = 300
# The radix sort takes this many bits at a time. Most pairs list few rows, which would not repay
# clearing more counters.
_DIGIT_BITS = 6
_N_DIGITS = 1 << _DIGIT_BITS


class _TableAxis(NamedTuple):
    """One column of a pair.

    Attributes
    ----------
    dense_ranks : For each listed row. A missing value has `n_distinct`.
    order : The listed rows that have a value, by increasing value. For x in a sparse pair, it is
        filled only by `_sort_by_x`.
    bounds : Of the tie groups, on all of the pair's complete rows, whether listed or not.
    n_distinct : The distinct values of the whole column.
    mode : The dense rank whose rows are never listed, or `n_distinct` if there is none.
    """

    dense_ranks: np.ndarray
    order: np.ndarray
    bounds: np.ndarray
    n_distinct: int
    mode: int


class _SparseSpace(NamedTuple):
    """Scratch arrays for reading sparse pairs."""

    loaded: np.ndarray  # The one column of x that `by_row` holds.
    by_row: np.ndarray  # One more than the dense rank of each row, and 0 at the mode.
    x_ranks: np.ndarray
    y_ranks: np.ndarray
    y_order: np.ndarray
    x_orders: np.ndarray
    counters: np.ndarray


class CrossTable(NamedTuple):
    """Room for the table of one pair at a time, which `tabulate` fills.

    Attributes
    ----------
    x_bounds, y_bounds : The `shared_bounds` of the two columns, which are the table's margins.
    rows, columns, sizes : For each filled cell, its dense ranks in x and y and its number of rows.
        The cells are sorted by x and then by y.
    sparse_space : Scratch for sparse pairs, and None for dense ones.
    ends, listed : Scratch.
    """

    x_bounds: np.ndarray
    y_bounds: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    sizes: np.ndarray
    sparse_space: Any
    ends: np.ndarray
    listed: np.ndarray


def cross_table(x: Columns, y: Columns) -> CrossTable:
    """Allocate for the pairs of these columns."""
    space = _sparse_space(y) if isinstance(y, SparseColumns) else None
    rows, columns, sizes, listed = np.empty((4, x.n_rows + 1), np.uint32)
    ends = max(x.scratch(), y.scratch(), key=len)
    return CrossTable(x.scratch(), y.scratch(), rows, columns, sizes, space, ends, listed)


def _sparse_space(y: SparseColumns) -> _SparseSpace:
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


def _tabulate_dense(
    x: RankedColumns, j: int, y: RankedColumns, k: int, table: CrossTable
) -> tuple[int, int]:
    n = shared_bounds(x, j, y, k, table.x_bounds)
    shared_bounds(y, k, x, j, table.y_bounds)
    left, right = _dense_side(x, j, table.x_bounds), _dense_side(y, k, table.y_bounds)
    if (left.n_distinct + 1) * (right.n_distinct + 1) <= len(left.dense_ranks):
        _count_all_cells(left, right, table.listed)
        return n, _list_filled_cells(left, right, table)
    _sort_within_ties(left, right, table.ends, table.listed)
    return n, _from_sorted(n, left.n_distinct, table)


def _tabulate_sparse(
    x: SparseColumns, j: int, y: SparseColumns, k: int, table: CrossTable
) -> tuple[int, int]:
    """The listed rows give the inner cells. The two modes' cells are the margins less those."""
    left, right = _read_sparse_pair(x, j, y, k, table.sparse_space)
    if (left.n_distinct + 1) * (right.n_distinct + 1) <= min(_SMALL_TABLE, x.n_rows):
        for side, bounds in (left, table.x_bounds), (right, table.y_bounds):
            for dense_rank in range(side.n_distinct + 1):
                bounds[dense_rank] = side.bounds[dense_rank]
        _count_all_cells(left, right, table.listed)
        _fill_in_modes(left, right, table.listed)
        return x.n_rows, _list_filled_cells(left, right, table)

    _sort_by_x(left, table.sparse_space)
    n_x, x_mode = _merge_runs(left, table.x_bounds)
    n_y, y_mode = _merge_runs(right, table.y_bounds)
    n_listed, at_x_mode = len(left.order), table.ends
    for column in range(n_y):
        at_x_mode[column] = table.y_bounds[column + 1] - table.y_bounds[column]
    for dense_rank in right.dense_ranks:
        at_x_mode[dense_rank] -= 1
    if x_mode < n_x:
        at_x_mode[y_mode] += table.x_bounds[x_mode + 1] - table.x_bounds[x_mode]
        at_x_mode[y_mode] -= x.n_rows - n_listed

    n_cells = at = 0
    for row in range(n_x):
        if row == x_mode:
            for column in range(n_y):
                n_cells = _add_cell(table, n_cells, row, column, at_x_mode[column])
            continue
        stop = at
        while stop < n_listed and left.dense_ranks[left.order[np.uint64(stop)]] == row:
            stop += 1
        at_y_mode, size = table.x_bounds[row + 1] - table.x_bounds[row] - (stop - at), 0
        while at < stop:
            column = right.dense_ranks[left.order[np.uint64(at)]]
            if at_y_mode and column > y_mode:
                n_cells, at_y_mode = _add_cell(table, n_cells, row, y_mode, at_y_mode), 0
            at, size = at + 1, size + 1
            if at == stop or right.dense_ranks[left.order[np.uint64(at)]] != column:
                n_cells, size = _add_cell(table, n_cells, row, column, size), 0
        n_cells = _add_cell(table, n_cells, row, y_mode, at_y_mode)
    return x.n_rows, n_cells


# Maps (x, j, y, k, table) to the numbers of shared rows and of filled cells, and fills in the table
# of column j of x and column k of y. Sparse columns of y must have a mode.
tabulate = jit_by_type({RankedColumns: _tabulate_dense, SparseColumns: _tabulate_sparse})


@jit_inline
def _dense_side(columns: RankedColumns, j: int, bounds: np.ndarray) -> _TableAxis:
    n_distinct, order = columns.n_distinct[j], columns.orders[j, : columns.n_observed[j]]
    return _TableAxis(columns.dense_ranks[j], order, bounds, n_distinct, n_distinct)


@jit_helper
def _sort_within_ties(x: _TableAxis, y: _TableAxis, ends: np.ndarray, out: np.ndarray) -> None:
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
def _read_sparse_pair(
    x: SparseColumns, j: int, y: SparseColumns, k: int, space: _SparseSpace
) -> tuple[_TableAxis, _TableAxis]:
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
    x_order, x_bounds = space.x_orders[0, :n_listed], rows_and_bounds(x, j)[1]
    return (
        _TableAxis(x_ranks[:n_listed], x_order, x_bounds, x.n_distinct[j], x.modes[j]),
        _TableAxis(y_ranks[:n_listed], space.y_order[:n_listed], bounds, y.n_distinct[k], mode),
    )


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
def _sort_by_x(x: _TableAxis, space: _SparseSpace) -> None:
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


@jit_inline
def _add_cell(table: CrossTable, n_cells: Any, row: int, column: Any, size: Any) -> Any:
    """Append a cell unless it is empty, and return the number of cells."""
    cell = np.uint64(n_cells)
    table.rows[cell], table.columns[cell], table.sizes[cell] = row, column, size
    return n_cells + (size > 0)


@jit_helper
def _merge_runs(side: _TableAxis, out: np.ndarray) -> tuple[int, int]:
    """Write the bounds of a side's groups to `out`; return their number and that of the mode.

    The mode and each value of a listed row keep a group of their own. Each run of values between
    those is one group, and the side's dense ranks become numbers of groups. The table then grows
    only with the listed rows. The mean of a rank statistic over all ways of breaking ties stays
    exactly the same: the rows of a run are tied in the other column, which puts them in a random
    order, so their own order does not matter.
    """
    n_groups = end = at = out[0] = 0
    mode, n_listed = -1, len(side.order)
    while True:
        value = side.dense_ranks[side.order[at]] if at < n_listed else side.n_distinct
        is_mode = mode < 0 and side.mode <= value
        value = side.mode if is_mode else value
        n_groups += value > end
        out[np.uint64(n_groups)] = side.bounds[np.uint64(value)]
        mode = n_groups if is_mode else mode
        if value == side.n_distinct:
            return n_groups, mode
        while at < n_listed and side.dense_ranks[side.order[np.uint64(at)]] == value:
            side.dense_ranks[side.order[np.uint64(at)]] = n_groups
            at += 1
        n_groups, end = n_groups + 1, value + 1
        out[np.uint64(n_groups)] = side.bounds[np.uint64(end)]


@jit_inline
def _count_all_cells(x: _TableAxis, y: _TableAxis, out: np.ndarray) -> None:
    """Count the listed rows into a full table, with a last row and column for missing values."""
    width = y.n_distinct + 1
    for at in range((x.n_distinct + 1) * width):
        out[at] = 0
    for at in range(len(x.dense_ranks)):
        out[np.uint64(x.dense_ranks[at] * width + y.dense_ranks[at])] += 1


@jit_inline
def _fill_in_modes(x: _TableAxis, y: _TableAxis, out: np.ndarray) -> None:
    """Complete that table by its margins. If x has no mode, its last row stands in for one."""
    width = y.n_distinct + 1
    at_x_mode = out[x.mode * width :]
    for column in range(y.n_distinct):
        at_x_mode[column] = y.bounds[column + 1] - y.bounds[column]
    for row in range(x.n_distinct):
        if row != x.mode:
            cells, rest = out[row * width :], x.bounds[row + 1] - x.bounds[row]
            for column in range(y.n_distinct):
                rest -= cells[column]
                at_x_mode[column] -= cells[column]
            cells[y.mode] = rest
            at_x_mode[y.mode] -= rest


@jit_inline
def _list_filled_cells(x: _TableAxis, y: _TableAxis, table: CrossTable) -> int:
    """List the filled cells of the full table in `table.listed`, and return their number."""
    dense, width = table.listed, y.n_distinct + 1
    n_cells = 0
    for row in range(x.n_distinct):
        for column in range(width - 1):
            n_cells = _add_cell(table, n_cells, row, column, dense[np.uint64(row * width + column)])
    return n_cells


@jit_inline
def _from_sorted(n: int, n_distinct: int, table: CrossTable) -> int:
    """Merge the `n` sorted rows in `table.listed` into cells, and return the number of cells.

    No loop here branches on the data, since the ends of short runs would be mispredicted.
    """
    # Mark where each tie group of x starts. A running maximum then gives each row's group.
    rows = table.rows
    for at in range(n + 1):
        rows[at] = 0
    for dense_rank in range(1, n_distinct):
        rows[np.uint64(table.x_bounds[dense_rank])] = dense_rank
    cell, size, row, previous = -1, 0, np.int64(0), np.int64(-1)
    for at in range(n):
        row, column = np.maximum(row, np.int64(rows[at])), np.int64(table.listed[at])
        is_new = row << 32 | column != previous
        cell, size, previous = cell + is_new, size * (1 - is_new) + 1, row << 32 | column
        rows[np.uint64(cell)], table.columns[np.uint64(cell)] = row, column
        table.sizes[np.uint64(cell)] = size
    return cell + 1
