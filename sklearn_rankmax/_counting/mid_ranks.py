"""The kernel of Spearman's rho: products of centred mid-ranks."""

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_inline


def statistics(x: RankedColumns, y: RankedColumns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    left, n = _centred(x), float(x.n_rows)
    out = left @ (left if upper_only else _centred(y)).T
    out /= (n + 1) * n * (n - 1) / 3
    if x.has_missing.any() or y.has_missing.any():
        has_missing = np.logical_or.outer(x.has_missing, y.has_missing)
        pairs = np.argwhere(np.triu(has_missing, 1) if upper_only else has_missing).copy()
        for first, stop in short_calls(len(pairs), x.n_rows):
            _correlate_incomplete_pairs(x, y, pairs[first:stop], x.scratch(), y.scratch(), out)
    return out


@jit_inline
def centre_ranks(own: RankedColumns, j: int, other: RankedColumns, k: int, out: np.ndarray) -> int:
    """Write each level's rows below minus rows above, on the shared rows; return their number."""
    n = shared_bounds(own, j, other, k, out)
    for dense_rank in range(own.n_distinct[j]):
        out[dense_rank] += out[dense_rank + 1] - n
    out[own.n_distinct[j]] = 0
    return n


def _centred(columns: RankedColumns) -> np.ndarray:
    """Return twice the centred mid-ranks, whose products add up exactly to 300,000 rows."""
    if not columns.tied.any():
        return 2.0 * columns.dense_ranks - (columns.n_rows - 1.0)
    bounds = columns.bounds.astype(np.float64)
    return columns.by_row(bounds[:, :-1] + bounds[:, 1:] - columns.n_rows)


@jit
def _correlate_incomplete_pairs(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    x_scores: np.ndarray,
    y_scores: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = float(centre_ranks(x, j, y, k, x_scores))
        centre_ranks(y, k, x, j, y_scores)
        total = 0.0
        for start in range(0, x.dense_ranks.shape[1], 4096):  # So many products fit in int64.
            part = 0
            for row in range(
                np.uint64(start), np.uint64(min(start + 4096, x.dense_ranks.shape[1]))
            ):
                part += x_scores[x.dense_ranks[j, row]] * y_scores[y.dense_ranks[k, row]]
            total += part
        out[j, k] = total / ((n + 1) * n * (n - 1) / 3)
