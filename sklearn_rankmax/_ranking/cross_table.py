"""The filled cells of a pair's cross table, in time and memory that grow with the rows."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, sort_within_ties
from sklearn_rankmax._utils.jit import jit_helper, jit_inline


class CrossTable(NamedTuple):
    """Room for the table of one pair at a time, which `tabulate` fills.

    Attributes
    ----------
    x_bounds, y_bounds : The `shared_bounds` of the two columns, which are the table's margins.
    rows, columns, sizes : For each filled cell, its dense ranks in x and y and its number of rows.
        The cells are sorted by x and then by y.
    ends, listed : Scratch.
    """

    x_bounds: np.ndarray
    y_bounds: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    sizes: np.ndarray
    ends: np.ndarray
    listed: np.ndarray


def cross_table(x: RankedColumns, y: RankedColumns) -> CrossTable:
    """Allocate for the pairs of these columns."""
    rows, columns, sizes, listed = np.empty((4, x.n_rows + 1), np.uint32)
    return CrossTable(x.scratch(), y.scratch(), rows, columns, sizes, x.scratch(), listed)


@jit_helper
def tabulate(
    x: RankedColumns, j: int, y: RankedColumns, k: int, table: CrossTable
) -> tuple[int, int]:
    """Fill in the table of column `j` of x and column `k` of y.

    Return the numbers of its shared rows and of its filled cells.
    """
    n = shared_bounds(x, j, y, k, table.x_bounds)
    shared_bounds(y, k, x, j, table.y_bounds)
    if (x.n_distinct[j] + 1) * (y.n_distinct[k] + 1) <= x.dense_ranks.shape[1]:
        return n, _by_counting(x, j, y, k, table)
    sort_within_ties(x, j, y, k, table.x_bounds, table.ends, table.listed)
    return n, _from_sorted(n, x.n_distinct[j], table)


@jit_inline
def _by_counting(x: RankedColumns, j: int, y: RankedColumns, k: int, table: CrossTable) -> int:
    """Count into a full table, which is no larger than a column, and list its filled cells."""
    dense, width = table.listed, y.n_distinct[k] + 1
    for at in range((x.n_distinct[j] + 1) * width):
        dense[at] = 0
    for at in range(x.dense_ranks.shape[1]):
        dense[np.uint64(x.dense_ranks[j, at] * width + y.dense_ranks[k, at])] += 1
    n_cells = 0
    for row in range(x.n_distinct[j]):
        for column in range(width - 1):
            size, cell = dense[np.uint64(row * width + column)], np.uint64(n_cells)
            table.rows[cell], table.columns[cell], table.sizes[cell] = row, column, size
            n_cells += size > 0
    return n_cells


@jit_inline
def _from_sorted(n: int, n_distinct: int, table: CrossTable) -> int:
    # Mark where each tie group of x starts. A running maximum then gives each row's group.
    """Merge the `n` sorted rows in `table.listed` into cells, and return the number of cells.

    No loop here branches on the data, since the ends of short runs would be mispredicted.
    """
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
