"""The test of a categorical column against another, or against a binary column.

Weighted Bonferroni, p = min(p_i / share_i), joins three tests of the cross table: the G test,
Fisher's test of each cell, and a Bayes factor for sparse tables, in which G has little power.
"""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.classical_tests import (
    log_factorial_table,
    log_fisher,
    log_hypergeometric,
)
from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._ranking.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.jit import jit, jit_helper

# The shares of alpha. The G test gets most, to stay near the classical test in power.
_LOG_TABLE_SHARE, _LOG_CELL_SHARE, _LOG_SPARSE_SHARE = np.log([0.72, 0.24, 0.04])
_SPARSE_BELOW = 5  # Mean rows in a cell: the usual rule of thumb for a chi-square approximation.
# Pearson's statistic detects a few overfull cells sooner than G, but its far tail is too heavy.
# So G moves towards it only if every cell expects enough rows, and only by a bounded amount.
_PEARSON_WEIGHT = 2 / 3  # As in the statistic that Cressie and Read (1984) recommend.
_MIN_EXPECTED_FOR_PEARSON = 8
_MAX_PEARSON_GAIN = 4.0
# The weight of the Dirichlet prior. Any value gives a valid test, and a small one favours
# categories that nearly determine the other column.
_PRIOR_ROWS = 2.0


class _Results(NamedTuple):
    """What the compiled loop finds. Each array has the shape (n_pairs,)."""

    chi_square: np.ndarray
    degrees: np.ndarray
    log_one_cell: np.ndarray
    log_sparse: np.ndarray


class _Workspace(NamedTuple):
    """Scratch arrays for the compiled loop, which cannot allocate."""

    x_sizes: np.ndarray
    y_sizes: np.ndarray
    pooled_column: np.ndarray  # The cells of y's pooled categories, by the category of x.
    pooled_row: np.ndarray


def log_pvalues(x: Columns, y: Columns, pairs: np.ndarray) -> np.ndarray:
    """Return the log p-values of `pairs`, of shape (n_pairs, 2): a column of x and one of y."""
    out = _Results(*np.zeros((len(_Results._fields), len(pairs))))
    space = _Workspace(*np.empty((len(_Workspace._fields), x.n_rows + 2), np.int64))
    _test_tables(x, y, pairs, cross_table(x, y), space, log_factorial_table(x.n_rows), out)
    weighted = [
        log_chi_square_tail(out.chi_square, out.degrees) - _LOG_TABLE_SHARE,
        out.log_one_cell - _LOG_CELL_SHARE,
        out.log_sparse - _LOG_SPARSE_SHARE,
    ]
    return np.minimum(np.min(weighted, axis=0), 0)


@jit
def _test_tables(
    x: Columns,
    y: Columns,
    pairs: np.ndarray,
    table: CrossTable,
    space: _Workspace,
    log_factorials: np.ndarray,
    out: _Results,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n, n_cells = tabulate(x, j, y, k, table)
        shape = x.n_distinct[j], y.n_distinct[k]
        out.chi_square[at], out.degrees[at] = _deviance(
            table, n_cells, shape, space, log_factorials
        )
        n_x = category_sums.sort_sizes(table.x_bounds, shape[0], 1, space.x_sizes)
        n_y = category_sums.sort_sizes(table.y_bounds, shape[1], 1, space.y_sizes)
        x_sizes, y_sizes = space.x_sizes[:n_x], space.y_sizes[:n_y]
        if x_sizes[0] * y_sizes[0] >= _MIN_EXPECTED_FOR_PEARSON * n:
            difference = _pearson(table, n, n_cells) - out.chi_square[at]
            out.chi_square[at] += min(_PEARSON_WEIGHT * difference, _MAX_PEARSON_GAIN)
        n_tests = _count_tests(x_sizes) * _count_tests(y_sizes)
        out.log_one_cell[at] = _log_one_cell(table, n, n_cells, n_tests, log_factorials)
        if n < _SPARSE_BELOW * n_x * n_y:
            rows, columns = table.rows[:n_cells], table.columns[:n_cells]
            one = _log_bayes_factor(
                x_sizes, y_sizes, columns, table.y_bounds, table.sizes, log_factorials
            )
            other = _log_bayes_factor(
                y_sizes, x_sizes, rows, table.x_bounds, table.sizes, log_factorials
            )
            # The factor 2 is Bonferroni's, for the two directions.
            out.log_sparse[at] = math.log(2) - max(one, other)


@jit_helper
def _deviance(
    table: CrossTable,
    n_cells: int,
    shape: tuple[int, int],
    space: _Workspace,
    log_factorials: np.ndarray,
) -> tuple[float, int]:
    """Return G = 2 sum(O log(O / E)) and its degrees of freedom, with rare categories pooled.

    With f(x) = x log x, G / 2 = f(n) + sum f(cells) - sum f(margins). If the exact null mean
    of G exceeds the degrees of freedom, G is scaled down by their ratio. `table` has
    `n_cells` filled cells, and `shape` gives the numbers of categories of x and y.
    """
    n = table.x_bounds[shape[0]]
    x_min_size = category_sums.pooling_threshold(table.x_bounds, shape[0])
    y_min_size = category_sums.pooling_threshold(table.y_bounds, shape[1])
    n_x = category_sums.sort_sizes(table.x_bounds, shape[0], x_min_size, space.x_sizes)
    n_y = category_sums.sort_sizes(table.y_bounds, shape[1], y_min_size, space.y_sizes)
    x_sizes, y_sizes = space.x_sizes[:n_x], space.y_sizes[:n_y]
    pooled_column, pooled_row = space.pooled_column[: shape[0] + 1], space.pooled_row[: shape[1]]
    for counts in pooled_column, pooled_row:
        for at in range(len(counts)):
            counts[at] = 0
    total = category_sums.x_log_x(float(n))
    for cell in range(n_cells):
        row, column, size = table.rows[cell], table.columns[cell], table.sizes[cell]
        rare_row = table.x_bounds[row + 1] - table.x_bounds[row] < x_min_size
        if table.y_bounds[column + 1] - table.y_bounds[column] < y_min_size:
            pooled_column[shape[0] if rare_row else row] += size
        elif rare_row:
            pooled_row[column] += size
        else:
            total += category_sums.x_log_x(float(size))
    for sign, counts in (1, pooled_column), (1, pooled_row), (-1, x_sizes), (-1, y_sizes):
        for count in counts:
            total += sign * category_sums.x_log_x(float(count))
    degrees = (n_x - 1) * (n_y - 1)
    mean = category_sums.expected_deviance(x_sizes, y_sizes, n, log_factorials)
    return 2 * total / max(mean / max(degrees, 1), 1.0), degrees


@jit_helper
def _pearson(table: CrossTable, n: int, n_cells: int) -> float:
    """Return Pearson's chi-square, as n (sum(O**2 / (row total * column total)) - 1)."""
    total = 0.0
    for cell in range(n_cells):
        row, column = table.rows[cell], table.columns[cell]
        first = table.x_bounds[row + 1] - table.x_bounds[row]
        second = table.y_bounds[column + 1] - table.y_bounds[column]
        total += float(table.sizes[cell]) ** 2 / (float(first) * second)
    return n * (total - 1)


@jit_helper
def _count_tests(sizes: np.ndarray) -> int:
    """Count the categories that are tested against the rest. Two categories make one test."""
    n_categories = 0
    for size in sizes:
        n_categories += size > 1
    return 1 if len(sizes) == 2 else n_categories


@jit_helper
def _log_one_cell(
    table: CrossTable, n: int, n_cells: int, n_tests: int, log_factorials: np.ndarray
) -> float:
    """Return Bonferroni's log p-value over Fisher's tests of the filled cells.

    A p-value is at least the probability of its own table, which rules out most cells cheaply.
    """
    log_n_tests = math.log(max(n_tests, 1))
    smallest = _LOG_CELL_SHARE - log_n_tests  # No larger p-value can matter.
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
def _log_bayes_factor(
    given_sizes: np.ndarray,
    sizes: np.ndarray,
    categories: np.ndarray,
    bounds: np.ndarray,
    counts: np.ndarray,
    log_factorials: np.ndarray,
) -> float:
    """Return the log likelihood ratio of one column, given the other, against independence.

    Under the null, all n! / prod(c_k!) orders of a column with the category `sizes` c_k are
    equally likely. Under the alternative, the m_g rows of each category of the other column
    (`given_sizes`) are Dirichlet-multinomial, with a_k = a c_k / n and a = _PRIOR_ROWS:

        prod over g of Gamma(a) / Gamma(a + m_g) * prod over k of Gamma(a_k + O_gk) / Gamma(a_k).

    The ratio has a null mean of at most 1, so by Markov's inequality its reciprocal is a
    p-value. For each filled cell, `categories` holds k and `counts` holds O_gk. The
    column's `bounds` give c_k by category.
    """
    n, total = 0, 0.0
    for size in sizes:
        n, total = n + size, total - log_factorials[size]
    for size in given_sizes:
        total += math.lgamma(_PRIOR_ROWS) - math.lgamma(_PRIOR_ROWS + size)
    for cell in range(len(categories)):
        prior = _PRIOR_ROWS * (bounds[categories[cell] + 1] - bounds[categories[cell]]) / n
        total += math.log(prior)
        if counts[cell] > 1:
            total += math.lgamma(prior + counts[cell]) - math.lgamma(prior + 1)
    return total + log_factorials[n]
