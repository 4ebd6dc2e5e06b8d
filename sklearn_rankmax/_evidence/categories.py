"""The test of a pair with unordered categories, by what the other column is."""

import numpy as np

from sklearn_rankmax._blocks.block import HEAVY_BELOW, Block
from sklearn_rankmax._coefficients.measures import Measures
from sklearn_rankmax._evidence import classes, cross_tables
from sklearn_rankmax._kernels.classes import oriented_parts


def log_pvalues(
    left: Block, right: Block, measures: Measures, chosen: np.ndarray, monotone: bool
) -> np.ndarray:
    """Test the chosen pairs."""
    swap = ~left.categorical[:, None]  # The categories go first.
    is_flag = np.where(swap, measures.x.n_values, measures.y.n_values) == 2
    heavy = np.where(swap, measures.x.signal_kept, measures.y.signal_kept) < HEAVY_BELOW
    is_table = is_flag | np.logical_and.outer(left.unordered, right.unordered)
    swap, heavy, is_table = (
        np.broadcast_to(v, chosen.shape)[chosen] for v in (swap, heavy, is_table)
    )
    out = np.empty(len(swap))
    for part, x, y, pairs in oriented_parts(left.columns, right.columns, np.argwhere(chosen), swap):
        tables, ranks = is_table[part], ~is_table[part]
        if tables.any():
            out[part[tables]] = cross_tables.log_pvalues(x, y, pairs[tables])
        if ranks.any():
            out[part[ranks]] = classes.log_pvalues(x, y, pairs[ranks], heavy[part[ranks]], monotone)
    return out
