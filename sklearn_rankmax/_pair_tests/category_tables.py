"""The test of unordered classes against other classes, or against a flag.

Weighted Bonferroni joins the G test of the whole table, Fisher's test of each cell, and for
a sparse table, in which G is weak, a bound from a likelihood ratio. In a full table G leans
towards Pearson's statistic, as that of Cressie and Read (1984) does.
"""

import math

import numpy as np

from sklearn_rankmax._null.classical_tests import (
    log_factorial_table,
    log_fisher,
    log_hypergeometric,
)
from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._pair_tests.category_ranks import least_class_size
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._utils.jit import jit, jit_helper

_LOG_SHARES = np.log([0.72, 0.24, 0.04])
_SPARSE_BELOW, _FULL_FROM = 5, 8  # Rows a cell: on average, and expected in the emptiest.
_MAX_LEAN = 4.0
_PRIOR_ROWS = 2.0


def log_pvalues(x: RankedColumns, y: RankedColumns, pairs: np.ndarray) -> np.ndarray:
    """Test the classes of x against those of y."""
    out, sizes = np.zeros((4, len(pairs))), np.empty((4, x.n_rows + 2), np.int64)
    _test_tables(x, y, pairs, cross_table(x, y), sizes, log_factorial_table(x.n_rows), out)
    tests = [log_chi_square_tail(out[0], out[1]), out[2], out[3]]
    return np.minimum((tests - _LOG_SHARES[:, None]).min(axis=0), 0)


@jit
def _test_tables(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    table: CrossTable,
    sizes: np.ndarray,
    log_factorials: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n, n_cells = tabulate(x, j, y, k, table)
        shape = x.n_distinct[j], y.n_distinct[k]
        out[0, at], out[1, at] = _deviance(table, n_cells, shape, sizes, log_factorials)
        x_sizes = sizes[0][: category_sums.sort_sizes(table.x_bounds, shape[0], 1, sizes[0])]
        y_sizes = sizes[1][: category_sums.sort_sizes(table.y_bounds, shape[1], 1, sizes[1])]
        if x_sizes[0] * y_sizes[0] >= _FULL_FROM * n:
            # Pearson's statistic sees a few full cells sooner, but its far tail is too long.
            out[0, at] += min(2 / 3 * (_pearson(table, n, n_cells) - out[0, at]), _MAX_LEAN)
        n_tests = _count_tests(x_sizes) * _count_tests(y_sizes)
        out[2, at] = _log_one_cell(table, n, n_cells, n_tests, log_factorials)
        if n < _SPARSE_BELOW * len(x_sizes) * len(y_sizes):
            rows, columns = table.rows[:n_cells], table.columns[:n_cells]
            one = _log_ratio(x_sizes, y_sizes, columns, table.y_bounds, table.sizes, log_factorials)
            other = _log_ratio(y_sizes, x_sizes, rows, table.x_bounds, table.sizes, log_factorials)
            out[3, at] = math.log(2) - max(one, other)


@jit_helper
def _deviance(
    table: CrossTable,
    n_cells: int,
    shape: tuple[int, int],
    sizes: np.ndarray,
    log_factorials: np.ndarray,
) -> tuple[float, int]:
    """Return G with rare classes pooled, scaled down to its exact mean, and its degrees."""
    n = table.x_bounds[shape[0]]
    x_least = least_class_size(table.x_bounds, shape[0])
    y_least = least_class_size(table.y_bounds, shape[1])
    x_sizes = sizes[0][: category_sums.sort_sizes(table.x_bounds, shape[0], x_least, sizes[0])]
    y_sizes = sizes[1][: category_sums.sort_sizes(table.y_bounds, shape[1], y_least, sizes[1])]
    pooled_column, pooled_row = sizes[2, : shape[0] + 1], sizes[3, : shape[1]]
    for counts in pooled_column, pooled_row:
        for at in range(len(counts)):
            counts[at] = 0
    total = category_sums.x_log_x(float(n))
    for cell in range(n_cells):
        row, column, size = table.rows[cell], table.columns[cell], table.sizes[cell]
        rare_row = table.x_bounds[row + 1] - table.x_bounds[row] < x_least
        if table.y_bounds[column + 1] - table.y_bounds[column] < y_least:
            pooled_column[shape[0] if rare_row else row] += size
        elif rare_row:
            pooled_row[column] += size
        else:
            total += category_sums.x_log_x(float(size))
    for sign, counts in (1, pooled_column), (1, pooled_row), (-1, x_sizes), (-1, y_sizes):
        for count in counts:
            total += sign * category_sums.x_log_x(float(count))
    degrees = (len(x_sizes) - 1) * (len(y_sizes) - 1)
    mean = category_sums.expected_deviance(x_sizes, y_sizes, n, log_factorials)
    return 2 * total / max(mean / max(degrees, 1), 1.0), degrees


@jit_helper
def _pearson(table: CrossTable, n: int, n_cells: int) -> float:
    total = 0.0
    for cell in range(n_cells):
        row, column = table.rows[cell], table.columns[cell]
        first = table.x_bounds[row + 1] - table.x_bounds[row]
        second = table.y_bounds[column + 1] - table.y_bounds[column]
        total += float(table.sizes[cell]) ** 2 / (float(first) * second)
    return n * (total - 1)


@jit_helper
def _count_tests(sizes: np.ndarray) -> int:
    """Count the classes that are tested alone. Of two, each is the other's rest."""
    n_classes = 0
    for size in sizes:
        n_classes += size > 1
    return 1 if len(sizes) == 2 else n_classes


@jit_helper
def _log_one_cell(
    table: CrossTable, n: int, n_cells: int, n_tests: int, log_factorials: np.ndarray
) -> float:
    log_n_tests = math.log(max(n_tests, 1))
    smallest = _LOG_SHARES[1] - log_n_tests  # No larger p-value can matter.
    for cell in range(n_cells):
        row, column, both = table.rows[cell], table.columns[cell], np.int64(table.sizes[cell])
        first = table.x_bounds[row + 1] - table.x_bounds[row]
        second = table.y_bounds[column + 1] - table.y_bounds[column]
        if min(first, second) > 1 and (
            log_hypergeometric(both, first, second, n, log_factorials) < smallest
        ):
            smallest = min(smallest, log_fisher(both, first, second, n, log_factorials))
    return smallest + log_n_tests


@jit_helper
def _log_ratio(
    given_sizes: np.ndarray,
    sizes: np.ndarray,
    dense_ranks: np.ndarray,
    bounds: np.ndarray,
    counts: np.ndarray,
    log_factorials: np.ndarray,
) -> float:
    """Return how much likelier one column is under a Polya urn in each class of the other.

    The ratio has a null mean of at most 1, so its reciprocal is a p-value (Markov).
    """
    n, total = 0, 0.0
    for size in sizes:
        n, total = n + size, total - log_factorials[size]
    for size in given_sizes:
        total += math.lgamma(_PRIOR_ROWS) - math.lgamma(_PRIOR_ROWS + size)
    for cell in range(len(dense_ranks)):
        prior = _PRIOR_ROWS * (bounds[dense_ranks[cell] + 1] - bounds[dense_ranks[cell]]) / n
        total += math.log(prior)
        if counts[cell] > 1:
            total += math.lgamma(prior + counts[cell]) - math.lgamma(prior + 1)
    return total + log_factorials[n]
