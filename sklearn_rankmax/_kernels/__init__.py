"""Compiled statistics of tie-free, complete columns.

A kernel takes two blocks with one column a row: the ``orders`` (row numbers by increasing
value) of one, and the 0-based ``ranks`` of the other. With ``upper_only`` it may skip
the entries on and below the diagonal.
"""

import numpy as np

from sklearn_rankmax._kernels import lanes, tree
from sklearn_rankmax._kernels.formulas import Weights


def weighted_coefficients(
    weights: Weights, orders: np.ndarray, ranks: np.ndarray, upper_only: bool
) -> np.ndarray:
    """Run the kernel that is fastest at this length; both give the same bits."""
    kernel = lanes if ranks.shape[1] <= lanes.MAX_ROWS else tree
    return kernel.coefficients(orders, ranks, weights, upper_only)
