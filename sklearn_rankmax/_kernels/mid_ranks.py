"""The kernel of Spearman's rho: products of centred mid-ranks."""

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels.columns import Columns, shared_bounds, short_calls


def statistics(x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    left, n = _centred(x), float(x.n_rows)
    out = left @ (left if upper_only else _centred(y)).T
    out /= (n + 1) * n * (n - 1) / 3
    if x.gapped.any() or y.gapped.any():
        gapped = np.logical_or.outer(x.gapped, y.gapped)
        pairs = np.argwhere(np.triu(gapped, 1) if upper_only else gapped).copy()
        for first, stop in short_calls(len(pairs), x.n_rows):
            _fill_gapped(x, y, pairs[first:stop], x.scratch(), y.scratch(), out)
    return out


@jit_inline
def centre_levels(own: Columns, j: int, other: Columns, k: int, out: np.ndarray) -> int:
    """Write each level's rows below minus rows above, on the shared rows; return their number."""
    n = shared_bounds(own, j, other, k, out)
    for level in range(own.n_levels[j]):
        out[level] += out[level + 1] - n
    out[own.n_levels[j]] = 0
    return n


def _centred(columns: Columns) -> np.ndarray:
    """Return twice the centred mid-ranks, whose products add up exactly to 300,000 rows."""
    if not columns.tied.any():
        return 2.0 * columns.levels - (columns.n_rows - 1.0)
    bounds = columns.bounds.astype(np.float64)
    return columns.by_row(bounds[:, :-1] + bounds[:, 1:] - columns.n_rows)


@jit
def _fill_gapped(
    x: Columns,
    y: Columns,
    pairs: np.ndarray,
    x_scores: np.ndarray,
    y_scores: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = float(centre_levels(x, j, y, k, x_scores))
        centre_levels(y, k, x, j, y_scores)
        total = 0.0
        for start in range(0, x.levels.shape[1], 4096):  # So many products fit in int64.
            part = 0
            for row in range(np.uint64(start), np.uint64(min(start + 4096, x.levels.shape[1]))):
                part += x_scores[x.levels[j, row]] * y_scores[y.levels[k, row]]
            total += part
        out[j, k] = total / ((n + 1) * n * (n - 1) / 3)
