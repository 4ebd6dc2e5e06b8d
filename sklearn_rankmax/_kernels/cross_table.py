"""The filled cells of a pair's cross table, in time and memory that grow with the rows."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit_helper, jit_inline
from sklearn_rankmax._kernels.columns import Columns, shared_bounds, sort_within_levels


class CrossTable(NamedTuple):
    """Room for one pair at a time. Cells are ordered by x's level, and then by y's."""

    x_bounds: np.ndarray
    y_bounds: np.ndarray
    rows: np.ndarray  # Each cell's level of x.
    columns: np.ndarray  # And of y.
    sizes: np.ndarray
    ends: np.ndarray  # The last two are scratch.
    listed: np.ndarray


def cross_table(x: Columns, y: Columns) -> CrossTable:
    """Allocate for the pairs of these columns."""
    rows, columns, sizes, listed = np.empty((4, x.n_rows + 1), np.uint32)
    return CrossTable(x.scratch(), y.scratch(), rows, columns, sizes, x.scratch(), listed)


@jit_helper
def tabulate(x: Columns, j: int, y: Columns, k: int, table: CrossTable) -> tuple[int, int]:
    """Fill in the table of a pair; return the numbers of its shared rows and filled cells."""
    n = shared_bounds(x, j, y, k, table.x_bounds)
    shared_bounds(y, k, x, j, table.y_bounds)
    if (x.n_levels[j] + 1) * (y.n_levels[k] + 1) <= x.levels.shape[1]:
        return n, _by_counting(x, j, y, k, table)
    sort_within_levels(x, j, y, k, table.x_bounds, table.ends, table.listed)
    return n, _from_sorted(n, x.n_levels[j], table)


@jit_inline
def _by_counting(x: Columns, j: int, y: Columns, k: int, table: CrossTable) -> int:
    dense, width = table.listed, y.n_levels[k] + 1
    for at in range((x.n_levels[j] + 1) * width):
        dense[at] = 0
    for at in range(x.levels.shape[1]):
        dense[np.uint64(x.levels[j, at] * width + y.levels[k, at])] += 1
    n_cells = 0
    for row in range(x.n_levels[j]):
        for column in range(width - 1):
            size, cell = dense[np.uint64(row * width + column)], np.uint64(n_cells)
            table.rows[cell], table.columns[cell], table.sizes[cell] = row, column, size
            n_cells += size > 0
    return n_cells


@jit_inline
def _from_sorted(n: int, n_levels: int, table: CrossTable) -> int:
    # No loop here branches on the data: short runs would be mispredicted.
    rows = table.rows
    for at in range(n + 1):
        rows[at] = 0
    for level in range(1, n_levels):
        rows[np.uint64(table.x_bounds[level])] = level
    cell, size, row, previous = -1, 0, np.int64(0), np.int64(-1)
    for at in range(n):
        row, column = np.maximum(row, np.int64(rows[at])), np.int64(table.listed[at])
        is_new = row << 32 | column != previous
        cell, size, previous = cell + is_new, size * (1 - is_new) + 1, row << 32 | column
        rows[np.uint64(cell)], table.columns[np.uint64(cell)] = row, column
        table.sizes[np.uint64(cell)] = size
    return cell + 1
