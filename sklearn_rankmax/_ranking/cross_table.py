"""The filled cells of a pair's cross table, in time and memory that grow with the stored rows."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.pair_rows import (
    Side,
    by_storage,
    pair_space,
    read_pair,
    sort_by_x,
    sort_within_ties,
)
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.jit import jit_helper, jit_inline

# Up to so many cells, as two columns of counts have, a sparse pair's table is filled whole. That
# saves sorting its rows.
_SMALL_TABLE = 300


class CrossTable(NamedTuple):
    """Room for the table of one pair at a time, which `tabulate` fills.

    Attributes
    ----------
    x_bounds, y_bounds : The `shared_bounds` of the two columns, which are the table's margins.
    rows, columns, sizes : For each filled cell, its dense ranks in x and y and its number of rows.
        The cells are sorted by x and then by y.
    merges_runs : Whether the table of a sparse pair may be shortened, as `cross_table` explains.
    pair : Scratch for `read_pair`.
    ends, listed : Scratch.
    """

    x_bounds: np.ndarray
    y_bounds: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    sizes: np.ndarray
    merges_runs: bool
    pair: Any
    ends: np.ndarray
    listed: np.ndarray


def cross_table(x: Columns, y: Columns, merges_runs: bool = False) -> CrossTable:
    """Allocate for the pairs of these columns.

    With `merges_runs`, neighbouring values of one column become one value if all their rows are at
    the other column's mode. The table then grows only with the rows at neither mode. The mean of a
    rank statistic over all ways of breaking ties stays exactly the same: those rows are tied in the
    other column, which puts them in a random order, so their own order does not matter.
    """
    pair = pair_space(x, y)
    bounds = pair if isinstance(y, RankedColumns) else (x.scratch(), y.scratch())
    rows, columns, sizes, listed = np.empty((4, x.n_rows + 1), np.uint32)
    ends = max(x.scratch(), y.scratch(), key=len)
    return CrossTable(bounds[0], bounds[1], rows, columns, sizes, merges_runs, pair, ends, listed)


def _tabulate_dense(
    x: RankedColumns, j: int, y: RankedColumns, k: int, table: CrossTable
) -> tuple[int, int]:
    left, right = read_pair(x, j, y, k, table.pair)
    n = left.bounds[left.n_distinct]
    if (left.n_distinct + 1) * (right.n_distinct + 1) <= len(left.dense_ranks):
        _count_all_cells(left, right, table.listed)
        return n, _list_filled_cells(left, right, table)
    sort_within_ties(left, right, table.ends, table.listed)
    return n, _from_sorted(n, left.n_distinct, table)


def _tabulate_sparse(
    x: SparseColumns, j: int, y: SparseColumns, k: int, table: CrossTable
) -> tuple[int, int]:
    """The listed rows give the inner cells. The two modes' cells are the margins less those."""
    left, right = read_pair(x, j, y, k, table.pair)
    if (left.n_distinct + 1) * (right.n_distinct + 1) <= min(_SMALL_TABLE, x.n_rows):
        _renumber(left, False, table.x_bounds)
        _renumber(right, False, table.y_bounds)
        _count_all_cells(left, right, table.listed)
        _fill_in_modes(left, right, table.listed)
        return x.n_rows, _list_filled_cells(left, right, table)

    sort_by_x(left, table.pair)
    n_x, x_mode = _renumber(left, table.merges_runs, table.x_bounds)
    n_y, y_mode = _renumber(right, table.merges_runs, table.y_bounds)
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
tabulate = by_storage(_tabulate_dense, _tabulate_sparse)


@jit_inline
def _add_cell(table: CrossTable, n_cells: Any, row: int, column: Any, size: Any) -> Any:
    """Append a cell unless it is empty, and return the number of cells."""
    cell = np.uint64(n_cells)
    table.rows[cell], table.columns[cell], table.sizes[cell] = row, column, size
    return n_cells + (size > 0)


@jit_helper
def _renumber(side: Side, merges_runs: bool, out: np.ndarray) -> tuple[int, int]:
    """Write the bounds of a side's groups to `out`; return their number and that of the mode.

    The mode and each value of a listed row keep a group of their own. With `merges_runs`, each run
    of values between those is one group, and the side's dense ranks become numbers of groups.
    """
    if not merges_runs:
        for dense_rank in range(side.n_distinct + 1):
            out[dense_rank] = side.bounds[dense_rank]
        return side.n_distinct, side.mode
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
def _count_all_cells(x: Side, y: Side, out: np.ndarray) -> None:
    """Count the listed rows into a full table, with a last row and column for missing values."""
    width = y.n_distinct + 1
    for at in range((x.n_distinct + 1) * width):
        out[at] = 0
    for at in range(len(x.dense_ranks)):
        out[np.uint64(x.dense_ranks[at] * width + y.dense_ranks[at])] += 1


@jit_inline
def _fill_in_modes(x: Side, y: Side, out: np.ndarray) -> None:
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
def _list_filled_cells(x: Side, y: Side, table: CrossTable) -> int:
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
