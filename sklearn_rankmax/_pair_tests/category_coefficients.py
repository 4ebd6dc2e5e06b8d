"""The coefficient of a pair with unordered categories.

It is what the method gives for a normal pair that is as dependent: by the correlation ratio
of the ranks against an ordered column, and by mutual information against labels or a flag.
Both are corrected for chance.
"""

import math

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.classical_tests import log_factorial_table
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._pair_tests.normal_scale import on_normal_pair
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import RankedColumns, count_values, shared_bounds
from sklearn_rankmax._ranking.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._utils.jit import jit, jit_helper


def coefficients(
    method: Method, left: Block, right: Block, pairs: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Return the coefficient of each of the pairs."""
    correlations = np.empty(len(pairs[0]))
    swap = ~left.categorical[pairs[0]]
    unordered = left.unordered[pairs[0]] & right.unordered[pairs[1]]
    log_factorials = log_factorial_table(left.columns.n_rows)
    for part, x, y, some in category_sums.oriented_parts(
        left.columns, right.columns, np.transpose(pairs), swap
    ):
        out, sums = np.empty(len(part)), np.empty((2, x.n_rows + 2))
        table, sizes = cross_table(x, y), np.empty(sums.shape, np.int64)
        _correlate_pairs(
            x, y, some, unordered[part], method.signed, log_factorials, table, sums, sizes, out
        )
        correlations[part] = out
    return on_normal_pair(method, correlations)


@jit
def _correlate_pairs(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    unordered: np.ndarray,
    monotone: bool,
    log_factorials: np.ndarray,
    table: CrossTable,
    sums: np.ndarray,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        shared_bounds(y, k, x, j, table.y_bounds)
        if unordered[at] or count_values(table.y_bounds, y.n_distinct[k]) == 2:
            out[at] = _by_information(x, j, y, k, table, sizes, log_factorials)
            continue
        shared_bounds(x, j, y, k, table.x_bounds)
        share = 0.0
        for order in range(1, 2 if monotone else 3):  # A bend weighs half, as within strata.
            share = max(share, _correlation_ratio(x, j, y, k, order == 2, table, sums) / order)
        out[at] = 2 * math.sin(math.pi / 6 * math.sqrt(share))


@jit_helper
def _correlation_ratio(
    x: RankedColumns,
    j: int,
    y: RankedColumns,
    k: int,
    folded: bool,
    table: CrossTable,
    sums: np.ndarray,
) -> float:
    """Return Kelley's unbiased share of the scores' variance that lies between the classes."""
    bounds, n = table.x_bounds, table.x_bounds[x.n_distinct[j]]
    variance = category_sums.rank_moments(table.y_bounds, y.n_distinct[k], folded, sums[0])[0]
    category_sums.add_by_class(x, j, y, k, sums[0], sums[1])
    between, n_classes = 0.0, count_values(bounds, x.n_distinct[j])
    for dense_rank in range(x.n_distinct[j]):
        between += sums[1, dense_rank] ** 2 / max(bounds[dense_rank + 1] - bounds[dense_rank], 1)
    if n_classes == n or variance < 1e-9:
        return 0.0
    return 1 - (1 - between / (n * variance)) * (n - 1) / (n - n_classes)


@jit_helper
def _by_information(
    x: RankedColumns,
    j: int,
    y: RankedColumns,
    k: int,
    table: CrossTable,
    sizes: np.ndarray,
    log_factorials: np.ndarray,
) -> float:
    """Return Linfoot's correlation, over the largest that the margins allow."""
    n, n_cells = tabulate(x, j, y, k, table)
    x_sizes = sizes[0][: category_sums.sort_sizes(table.x_bounds, x.n_distinct[j], 1, sizes[0])]
    y_sizes = sizes[1][: category_sums.sort_sizes(table.y_bounds, y.n_distinct[k], 1, sizes[1])]
    if n_cells == min(len(x_sizes), len(y_sizes)) == max(len(x_sizes), len(y_sizes)):
        return 1.0
    x_entropy, y_entropy = _entropy(x_sizes, n), _entropy(y_sizes, n)
    information = x_entropy + y_entropy - _entropy(table.sizes[:n_cells], n)
    chance = category_sums.expected_deviance(x_sizes, y_sizes, n, log_factorials) / (2 * n)
    most = min(x_entropy, y_entropy) - chance
    if information - chance < 1e-12 or most < 1e-12:
        return 0.0
    return math.sqrt(math.expm1(-2 * (information - chance)) / math.expm1(-2 * most))


@jit_helper
def _entropy(sizes: np.ndarray, n: int) -> float:
    total = 0.0
    for size in sizes:
        total += category_sums.x_log_x(float(size))
    return math.log(n) - total / n
