"""The kernel for short columns: compare all rows, for 64 pairs of columns at once.

It is quadratic in the rows, but a rank fits in a byte and nothing branches on the data.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels import formulas
from sklearn_rankmax._kernels.formulas import N_STATISTICS, Weights
from sklearn_rankmax._kernels.memory import aligned_zeros
from sklearn_rankmax._kernels.simd import add_if_less, load, minimum, store, widen, zeros

MAX_ROWS = 256
LANES = 64
_FLOAT_LANES = 32


def coefficients(
    orders: np.ndarray, ranks: np.ndarray, weights: Weights, upper_only: bool
) -> np.ndarray:
    """Return the coefficient of every column in `orders` with every one in `ranks`."""
    n_columns, n = ranks.shape
    n_groups = -(-n_columns // LANES)
    by_row = aligned_zeros((n, n_groups * LANES), np.uint8)
    by_row[:, :n_columns] = ranks.T
    s, c = aligned_zeros((2, n + 1, LANES), np.uint8)
    w = aligned_zeros((n + 1, LANES), np.uint16)
    out = np.zeros((len(orders), n_groups * LANES))
    _fill(orders, by_row, weights, upper_only, s, c, w, out)
    return out[:, :n_columns]


@jit
def _fill(
    orders: np.ndarray,
    by_row: np.ndarray,
    weights: Weights,
    upper_only: bool,
    s: np.ndarray,
    c: np.ndarray,
    w: np.ndarray,
    out: np.ndarray,
) -> None:
    n, width = by_row.shape
    for first in range(0, width, LANES):
        for j in range(len(orders)):
            if upper_only and j >= first + LANES:
                break
            for i in range(n):
                store(s, i * LANES, load(by_row, orders[j, i] * width + first, LANES))
            if formulas.needs_counts(weights):
                _count_lower(n, s, c)
            if formulas.needs_sums(weights):
                _sum_lower(n, s, c, w)
            for statistic in range(N_STATISTICS):
                if weights[statistic] != 0:
                    at = j * width + first
                    _add_statistic(statistic, weights[statistic], n, s, c, w, out, at)


@jit_inline
def _count_lower(n: int, s: np.ndarray, c: np.ndarray) -> None:
    # Always 1. Given the literal, LLVM splits the masked add into two instructions.
    one = 1 + (n >> 16)
    # Two rows a turn share each load of an earlier row.
    for at in range(0, n * LANES, 2 * LANES):
        even, odd = load(s, at, LANES), load(s, at + LANES, LANES)
        c_even = zeros(np.uint8, LANES)
        c_odd = add_if_less(c_even, one, even, odd)
        for earlier_at in range(0, at, LANES):
            earlier = load(s, earlier_at, LANES)
            c_even = add_if_less(c_even, one, earlier, even)
            c_odd = add_if_less(c_odd, one, earlier, odd)
        store(c, at, c_even)
        store(c, at + LANES, c_odd)


@jit_inline
def _sum_lower(n: int, s: np.ndarray, c: np.ndarray, w: np.ndarray) -> None:
    for at in range(0, n * LANES, LANES):
        store(w, at, widen(load(s, at, LANES), np.uint16))
    # Backwards, so that a sum replaces a rank that no row still needs.
    for i in range((n - 1) & -2, -1, -2):
        even, odd = load(w, i * LANES, LANES), load(w, (i + 1) * LANES, LANES)
        minima_even, minima_odd = zeros(np.uint16, LANES), minimum(even, odd)
        for earlier_at in range(0, i * LANES, LANES):
            earlier = load(w, earlier_at, LANES)
            minima_even += minimum(earlier, even)
            minima_odd += minimum(earlier, odd)
        _store_sum(i, even, minima_even, c, w)
        _store_sum(i + 1, odd, minima_odd, c, w)


@jit_inline
def _store_sum(i: int, own: Any, minima: Any, c: np.ndarray, w: np.ndarray) -> None:
    n_higher = i - widen(load(c, i * LANES, LANES), np.uint16)
    store(w, i * LANES, minima - n_higher * own)


@jit_inline
def _add_statistic(
    statistic: int,
    weight: float,
    n: int,
    s: np.ndarray,
    c: np.ndarray,
    w: np.ndarray,
    out: np.ndarray,
    out_at: int,
) -> None:
    divisor = formulas.monotone_total(statistic, n)
    for lane in range(0, LANES, _FLOAT_LANES):
        total = zeros(np.float64, _FLOAT_LANES)  # Exact: the sums stay below 2**53.
        for i in range(n):
            at = i * LANES + lane
            total += formulas.row_term(
                statistic,
                n,
                i,
                widen(load(s, at, _FLOAT_LANES), np.float64),
                widen(load(c, at, _FLOAT_LANES), np.float64),
                widen(load(w, at, _FLOAT_LANES), np.float64),
            )
        so_far = load(out, out_at + lane, _FLOAT_LANES)
        store(out, out_at + lane, so_far + weight * (total / divisor))
