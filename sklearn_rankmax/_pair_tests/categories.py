"""Send each pair with a categorical column to the test that suits its other column."""

import numpy as np

from sklearn_rankmax._pair_tests import category_ranks, category_tables
from sklearn_rankmax._pair_tests.category_sums import oriented_parts
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW


def applies(pairs: PairCoefficients) -> np.ndarray:
    """Tell which pairs have a categorical column."""
    return pairs.categorical


def log_pvalues(tile: PairCoefficients, chosen: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """Return the log p-values of the chosen pairs, in place of those `so_far`.

    Kendall and Spearman look for trends, so with them differences of spread are not tested.
    """
    left, right, monotone = tile.left, tile.right, tile.method.signed
    swap = ~left.categorical[:, None]  # The categorical column goes first.
    other_is_binary = np.where(swap, tile.x.n_values, tile.y.n_values) == 2
    heavy = np.where(swap, tile.x.cosine_variance, tile.y.cosine_variance) < HEAVY_TIES_BELOW
    is_table = other_is_binary | np.logical_and.outer(left.unordered, right.unordered)
    swap, heavy, is_table = (
        np.broadcast_to(mask, chosen.shape)[chosen] for mask in (swap, heavy, is_table)
    )
    out = np.empty(len(swap))
    for part, x, y, pairs in oriented_parts(left.alike, right.alike, np.argwhere(chosen), swap):
        tables, ranks = is_table[part], ~is_table[part]
        if tables.any():
            out[part[tables]] = category_tables.log_pvalues(x, y, pairs[tables])
        if ranks.any():
            out[part[ranks]] = category_ranks.log_pvalues(
                x, y, pairs[ranks], heavy[part[ranks]], monotone
            )
    return out
