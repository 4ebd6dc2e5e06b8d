"""Measure pairs with gaps on the rows that both columns have."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels import tree
from sklearn_rankmax._kernels.formulas import Weights
from sklearn_rankmax._methods import MIN_ROWS


class Columns(NamedTuple):
    """What compiled code needs of a block."""

    orders: np.ndarray
    ranks: np.ndarray
    levels: np.ndarray
    n_present: np.ndarray
    tie_aware: bool


@jit_inline
def shared_order(own: Columns, j: int, other: Columns, k: int, out: np.ndarray) -> int:
    """Write column j's order without the rows that k lacks; return their number."""
    order, other_ranks, other_present = own.orders[j], other.ranks[k], other.n_present[k]
    size = np.uint64(0)
    for rank in range(own.n_present[j]):
        row = order[rank]
        out[size] = row
        size += np.uint64(other_ranks[row] < other_present)
    return np.int64(size)  # type: ignore[return-value]


@jit
def measure_gapped(
    left: Columns,
    right: Columns,
    pairs: np.ndarray,
    weights: Weights,
    space: tree.Workspace,
    buffers: np.ndarray,
    coefficients: np.ndarray,
    n_samples: np.ndarray,
) -> None:
    """Fill in the tie-broken coefficient and the size of each pair that can be tested."""
    left_order, right_order, right_ranks = buffers[0], buffers[1], buffers[2]
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = n_samples[j, k] = shared_order(left, j, right, k, left_order)
        shared_order(right, k, left, j, right_order)
        if (
            n >= MIN_ROWS
            and left.levels[j, left_order[0]] != left.levels[j, left_order[n - 1]]
            and right.levels[k, right_order[0]] != right.levels[k, right_order[n - 1]]
        ):
            for rank in range(n):
                right_ranks[right_order[rank]] = rank
            coefficients[j, k] = tree.coefficient(n, left_order, right_ranks, weights, space)
