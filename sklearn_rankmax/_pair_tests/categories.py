"""The test of a pair with unordered categories, by what the other column is."""

import numpy as np

from sklearn_rankmax._pair_tests import category_ranks, category_tables
from sklearn_rankmax._pair_tests.category_sums import oriented_parts
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW, Block


def log_pvalues(
    left: Block, right: Block, measured: PairCoefficients, chosen: np.ndarray, monotone: bool
) -> np.ndarray:
    """Test the chosen pairs."""
    swap = ~left.categorical[:, None]  # The categories go first.
    is_binary = np.where(swap, measured.x.n_values, measured.y.n_values) == 2
    heavy = (
        np.where(swap, measured.x.cosine_variance, measured.y.cosine_variance) < HEAVY_TIES_BELOW
    )
    is_table = is_binary | np.logical_and.outer(left.unordered, right.unordered)
    swap, heavy, is_table = (
        np.broadcast_to(v, chosen.shape)[chosen] for v in (swap, heavy, is_table)
    )
    out = np.empty(len(swap))
    for part, x, y, pairs in oriented_parts(left.columns, right.columns, np.argwhere(chosen), swap):
        tables, ranks = is_table[part], ~is_table[part]
        if tables.any():
            out[part[tables]] = category_tables.log_pvalues(x, y, pairs[tables])
        if ranks.any():
            out[part[ranks]] = category_ranks.log_pvalues(
                x, y, pairs[ranks], heavy[part[ranks]], monotone
            )
    return out
