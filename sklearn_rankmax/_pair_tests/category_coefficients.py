"""The coefficient of a pair with a categorical column.

It is the method's value on a normal pair that is equally dependent. Dependence is measured by
the correlation ratio of the ranks against an ordered column, and by mutual information against
a categorical or binary one. Both are corrected for chance.
"""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._counting.normal_scale import on_normal_pair
from sklearn_rankmax._null.classical_tests import log_factorial_table
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._ranking.pair_rows import Side, read_pair
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.jit import jit, jit_helper

_ZERO_INFORMATION = 1e-12  # Less than this is rounding error in a difference of entropies.


class _Workspace(NamedTuple):
    """Scratch arrays for the compiled loop, which cannot allocate."""

    centred_ranks: np.ndarray  # By the dense rank of y.
    sums: np.ndarray  # Of those, by the category of x.
    x_sizes: np.ndarray
    y_sizes: np.ndarray


def coefficients(
    method: Method, left: Block, right: Block, pairs: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Return the coefficients of `pairs`: two arrays of columns, each of shape (n_pairs,)."""
    correlations = np.empty(len(pairs[0]))
    swap = ~left.categorical[pairs[0]]
    unordered = left.unordered[pairs[0]] & right.unordered[pairs[1]]
    log_factorials = log_factorial_table(left.stored.n_rows)
    for part, x, y, batch in category_sums.oriented_parts(
        left.alike, right.alike, np.transpose(pairs), swap
    ):
        out, table, length = np.empty(len(part)), cross_table(x, y), x.n_rows + 2
        space = _Workspace(*np.empty((2, length)), *np.empty((2, length), np.int64))
        _correlate_pairs(
            x, y, batch, unordered[part], method.signed, log_factorials, table, space, out
        )
        correlations[part] = out
    return on_normal_pair(method, correlations)


@jit
def _correlate_pairs(
    x: Columns,
    y: Columns,
    pairs: np.ndarray,
    unordered: np.ndarray,
    monotone: bool,
    log_factorials: np.ndarray,
    table: CrossTable,
    space: _Workspace,
    out: np.ndarray,
) -> None:
    """Write to `out` the correlation of the normal pair that matches each of the pairs."""
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        left, right = read_pair(x, j, y, k, table.pair)
        if unordered[at] or right.n_values == 2:
            out[at] = _information_correlation(x, j, y, k, table, space, log_factorials)
            continue
        share = 0.0
        for folded in range(1 if monotone else 2):
            weight = 0.5 if folded else 1.0  # A difference of spread counts half as much.
            share = max(share, weight * _correlation_ratio(left, right, folded == 1, space))
        # The root of the share is like Spearman's rho, and a normal pair has r = 2 sin(pi rho / 6).
        out[at] = 2 * math.sin(math.pi / 6 * math.sqrt(share))


@jit_helper
def _correlation_ratio(x: Side, y: Side, folded: bool, space: _Workspace) -> float:
    """Return the share of the variance of y's ranks that lies between the categories of x.

    With c categories, n rows and the raw share eta**2, Kelley's (1935) correction for
    chance is 1 - (1 - eta**2) (n - 1) / (n - c). `folded` is as in `centred_rank`.
    """
    bounds, n = x.bounds, x.bounds[x.n_distinct]
    variance = category_sums.rank_moments(y.bounds, y.n_distinct, folded, space.centred_ranks)[0]
    category_sums.sum_by_category(x, y, space.centred_ranks, space.sums)
    between, n_categories = 0.0, x.n_values
    for category in range(x.n_distinct):
        between += space.sums[category] ** 2 / max(bounds[category + 1] - bounds[category], 1)
    if n_categories == n or variance < category_sums.ZERO_VARIANCE:
        return 0.0
    return 1 - (1 - between / (n * variance)) * (n - 1) / (n - n_categories)


@jit_helper
def _information_correlation(
    x: Columns,
    j: int,
    y: Columns,
    k: int,
    table: CrossTable,
    space: _Workspace,
    log_factorials: np.ndarray,
) -> float:
    """Return the informational correlation of two columns, over the most their margins allow.

    A normal pair with the mutual information I has r**2 = 1 - exp(-2 I) (Linfoot, 1957).
    With I0 the null mean of I, and H the smaller entropy, the result is

        sqrt((1 - exp(-2 (I - I0))) / (1 - exp(-2 (H - I0)))).
    """
    n, n_cells = tabulate(x, j, y, k, table)
    n_x = category_sums.sort_sizes(table.x_bounds, x.n_distinct[j], 1, space.x_sizes)
    n_y = category_sums.sort_sizes(table.y_bounds, y.n_distinct[k], 1, space.y_sizes)
    x_sizes, y_sizes = space.x_sizes[:n_x], space.y_sizes[:n_y]
    if n_cells == min(n_x, n_y) == max(n_x, n_y):
        return 1.0  # The categories match one to one.
    x_entropy, y_entropy = _entropy(x_sizes, n), _entropy(y_sizes, n)
    information = x_entropy + y_entropy - _entropy(table.sizes[:n_cells], n)
    chance = category_sums.expected_deviance(x_sizes, y_sizes, n, log_factorials) / (2 * n)
    most = min(x_entropy, y_entropy) - chance
    if information - chance < _ZERO_INFORMATION or most < _ZERO_INFORMATION:
        return 0.0
    return math.sqrt(math.expm1(-2 * (information - chance)) / math.expm1(-2 * most))


@jit_helper
def _entropy(sizes: np.ndarray, n: int) -> float:
    """Return -sum(q log q) for the shares q = sizes / n."""
    total = 0.0
    for size in sizes:
        total += category_sums.x_log_x(float(size))
    return math.log(n) - total / n
