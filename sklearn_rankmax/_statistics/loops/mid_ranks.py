"""Spearman's rho, from products of centred mid-ranks.

Let u and v be twice a row's mid-ranks in x and y, less their mean. The mean of rho over all ways
of breaking ties is sum(u v) / (n (n**2 - 1) / 3), since rho is linear in each column's ranks.
"""

import numpy as np
from scipy import sparse

from sklearn_rankmax._ranking.dense_columns import (
    RankedColumns,
    shared_bounds,
    short_calls,
)
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import SPEARMAN
from sklearn_rankmax._statistics.loops import plain
from sklearn_rankmax._utils.jit import compiled_if_repaid, jit, jit_inline
from sklearn_rankmax._utils.linalg import paired_products, sums_of_squares

# A product is below n**2, so this many add up within int64 for up to 47 million rows.
_PRODUCTS_PER_SUM = 4096
_WEIGHTS = (0.0, 0.0, 0.0, 1.0)


def statistics(x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    n = float(x.n_rows)
    if isinstance(x, SparseColumns) and isinstance(y, SparseColumns):
        # As u and v add up to 0, sum(u v) = sum((u - u0) (v - v0)) - n u0 v0 for any u0 and v0.
        (left, u0), (right, v0) = _from_mode(x), _from_mode(y)
        out = (left @ right.T).toarray() - n * np.outer(u0, v0)
    else:
        left = _centred(x.to_dense())
        out = left @ (left if upper_only else _centred(y.to_dense())).T
    out /= formulas.monotone_total(SPEARMAN, n)
    if x.has_missing.any() or y.has_missing.any():
        has_missing = np.logical_or.outer(x.has_missing, y.has_missing)
        pairs = np.argwhere(np.triu(has_missing, 1) if upper_only else has_missing).copy()
        out[tuple(pairs.T)] = compiled_if_repaid(
            lambda: _of_incomplete_pairs(x, y, pairs),
            lambda: plain.of_pairs(_WEIGHTS, x, y, pairs),
            plain.seconds(len(pairs), x.n_rows),
        )
    return out


def listed_correlations(x: RankedColumns, y: RankedColumns, pairs: np.ndarray) -> np.ndarray:
    """Return the correlation of the mid-ranks of each (j, k) in `pairs`. None may be missing."""
    (u, v), (first, second) = map(_centred, (x, y)), pairs.T
    products = paired_products(u, v, first, second)
    return products / np.sqrt(sums_of_squares(u)[first] * sums_of_squares(v)[second])


def _of_incomplete_pairs(x: Columns, y: Columns, pairs: np.ndarray) -> np.ndarray:
    out = np.empty(len(pairs))
    for first, stop in short_calls(len(pairs), x.n_rows):
        _correlate(x, y, pairs[first:stop], x.scratch(), y.scratch(), out[first:stop])
    return out


@jit_inline
def _centre_ranks(own: RankedColumns, j: int, other: RankedColumns, k: int, out: np.ndarray) -> int:
    """Write twice the centred mid-ranks of column `j` of `own`, on the rows that column `k` has.

    `out` comes from ``own.scratch()``. For each dense rank it gets the rows below less the rows
    above, and 0 for a missing value. Return the number of shared rows.
    """
    n = shared_bounds(own, j, other, k, out)
    for dense_rank in range(own.n_distinct[j]):
        out[dense_rank] += out[dense_rank + 1] - n
    out[own.n_distinct[j]] = 0
    return n


def _from_mode(columns: SparseColumns) -> tuple[sparse.csr_array, np.ndarray]:
    """Return twice the centred mid-ranks less those of each column's mode, and the latter."""
    centred = columns.bounds + np.append(columns.bounds[1:], 0.0) - columns.n_rows
    at_mode = centred[columns.bound_starts[:-1] + columns.modes]
    values = columns.by_listed_row(centred - np.repeat(at_mode, columns.n_distinct + 1))
    shape = len(at_mode), columns.n_rows
    return sparse.csr_array((values, columns.rows, columns.row_starts), shape), at_mode


def _centred(columns: RankedColumns) -> np.ndarray:
    """Return twice the centred mid-ranks, with shape (columns, rows).

    They are whole numbers, so up to 300,000 rows their products add up exactly in float64.
    """
    if not columns.tied.any():
        return 2.0 * columns.dense_ranks - (columns.n_rows - 1.0)
    bounds = columns.bounds.astype(np.float64)
    return columns.by_row(bounds[:, :-1] + bounds[:, 1:] - columns.n_rows)


@jit
def _correlate(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    x_ranks: np.ndarray,
    y_ranks: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` the statistic of each (j, k) in `pairs`, ranked on its shared rows."""
    n_rows = x.dense_ranks.shape[1]
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = _centre_ranks(x, j, y, k, x_ranks)
        _centre_ranks(y, k, x, j, y_ranks)
        wrapped, rounded = 0, 0.0
        for start in range(0, n_rows, _PRODUCTS_PER_SUM):
            part, stop = 0, min(start + _PRODUCTS_PER_SUM, n_rows)
            for row in range(np.uint64(start), np.uint64(stop)):
                part += x_ranks[x.dense_ranks[j, row]] * y_ranks[y.dense_ranks[k, row]]
            wrapped, rounded = wrapped + part, rounded + part
        out[at] = formulas.from_totals(SPEARMAN, n, wrapped, rounded, True)
