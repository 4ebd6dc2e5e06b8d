"""From the counts of the rows of 32 pairs to their statistics, without rounding on the way.

The counts of a batch of rows are collected first. Their summands are then found a few lanes at a
time, so that all the factors of a summand stay in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.block_sizes import LANES
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import N_COUNTED
from sklearn_rankmax._statistics.loops.simd import (
    INT32_LANES,
    aligned_zeros,
    convert,
    in_lane_order,
    load,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit_inline

# So many rows' counts take about half of a first-level cache. Their summands also add up within
# int64: that of D is at most n**4 / 16, or 18 times that with ties, which is below 2**57 for any
# column that `lanes` takes.
BATCH = 32
# The counts of a row, in the letters of docs/theory.md. Without ties only the first of each line
# is needed, and they are i, s, c and w.
A, A0 = 0, 1
B, B0 = 2, 3
LL, EL, LE, EE = 4, 5, 6, 7
W_LOWER, W_EQUAL = 0, 1
# With ties every row also holds n. Given a factor of a `product` that is the same for all rows,
# LLVM forgets that it has only 32 bits, and takes three multiplications for one.
N = 8


class LaneTotals(NamedTuple):
    """A batch of rows, and two copies of the totals so far that `formulas.from_totals` needs."""

    counts: np.ndarray  # By count, row of the batch, and lane.
    sums: np.ndarray  # The same for the two sums of ranks.
    wrapped: np.ndarray  # By statistic and lane.
    rounded: np.ndarray


def allocate() -> LaneTotals:
    """Return totals of zero."""
    return LaneTotals(
        aligned_zeros((N + 1, BATCH, LANES), np.int16),
        aligned_zeros((2, BATCH, LANES), np.int32),
        aligned_zeros((N_COUNTED, LANES), np.int64),
        aligned_zeros((N_COUNTED, LANES), np.float64),
    )


@jit_inline
def put(array: np.ndarray, count: int, row: int, values: Any) -> None:
    """Write one of the counts or sums of a row of the batch."""
    store(array, (count * BATCH + row) * LANES, values)


@jit_inline
def _get(array: np.ndarray, count: int, row: int, lane: int) -> Any:
    return convert(load(array, (count * BATCH + row) * LANES + lane, INT32_LANES), np.int32)


@jit_inline
def add_batch(totals: LaneTotals, statistic: int, size: int, n_rows: np.ndarray) -> None:
    """Add the summands of the first `size` rows. `n_rows` holds each lane's shared rows."""
    for lane in range(0, LANES, INT32_LANES):
        n, total = convert(load(n_rows, lane, INT32_LANES), np.int32), zeros(np.int64, INT32_LANES)
        for row in range(size):
            i, s = _get(totals.counts, A, row, lane), _get(totals.counts, B, row, lane)
            c, w = _get(totals.counts, LL, row, lane), _get(totals.sums, W_LOWER, row, lane)
            total += formulas.row_summand(statistic, n, i, s, c, w)
        _add(totals, statistic * LANES + lane, total)


@jit_inline
def add_tied_batch(totals: LaneTotals, statistic: int, size: int) -> None:
    """Do the same for columns with ties."""
    counts, sums = totals.counts, totals.sums
    for lane in range(0, LANES, INT32_LANES):
        total = zeros(np.int64, INT32_LANES)
        for row in range(size):
            n = _get(counts, N, row, lane)
            x = _get(counts, A, row, lane), _get(counts, A0, row, lane)
            y = _get(counts, B, row, lane), _get(counts, B0, row, lane)
            ll, el = _get(counts, LL, row, lane), _get(counts, EL, row, lane)
            le, ee = _get(counts, LE, row, lane), _get(counts, EE, row, lane)
            w = _get(sums, W_LOWER, row, lane), _get(sums, W_EQUAL, row, lane)
            total += formulas.tied_summand(statistic, n, x, y, (ll, el, le, ee), w)
        _add(totals, statistic * LANES + lane, total)


@jit_inline
def _add(totals: LaneTotals, at: int, products: Any) -> None:
    total = in_lane_order(products)
    store(totals.wrapped, at, load(totals.wrapped, at, INT32_LANES) + total)
    store(totals.rounded, at, load(totals.rounded, at, INT32_LANES) + convert(total, np.float64))


@jit_inline
def finish(
    totals: LaneTotals,
    statistic: int,
    weight: float,
    ties: bool,
    n_rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add `weight` times each lane's statistic to `out`, and start again from zero."""
    wrapped, rounded = totals.wrapped[statistic], totals.rounded[statistic]
    for lane in range(LANES):
        value = formulas.from_totals(statistic, n_rows[lane], wrapped[lane], rounded[lane], ties)
        out[lane] += weight * value
        wrapped[lane], rounded[lane] = 0, 0.0
