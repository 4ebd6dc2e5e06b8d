"""The counting loop for columns with few values: the whole cross tables of 32 pairs at once.

One column of x meets 32 of y, each in a lane of a vector. A row of y then takes one byte a lane,
and one comparison counts it for all of them. The rows of a cell share a summand, so the formulas
cost the same for any number of rows.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sklearn_rankmax._ranking.block_sizes import LANES
from sklearn_rankmax._ranking.dense_columns import RankedColumns, short_calls
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import N_COUNTED, Weights
from sklearn_rankmax._statistics.loops.simd import (
    INT32_LANES,
    add_if_less,
    aligned_zeros,
    convert,
    in_lane_order,
    load,
    product,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_inline

_LEVELS = 4  # One pass over some rows counts them for so many values of y.
_MISSING = _MAX_COUNT = 127  # The most that a signed byte holds.
MAX_VALUES = _MISSING - _LEVELS


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    (n_x, n), n_y = x.dense_ranks.shape, len(y.dense_ranks)
    n_groups = -(-n_y // LANES)
    by_row = aligned_zeros((n, LANES), np.int8)
    shape = int(x.n_distinct.max()) + 1, int(y.n_distinct.max()) + _LEVELS, LANES
    below = aligned_zeros(shape, np.int32)
    totals = aligned_zeros((LANES,), np.int64), aligned_zeros((LANES,), np.float64)
    # The spare lanes come first, since above a diagonal the first group has the least work.
    out = np.zeros((n_x, n_groups * LANES))
    count_pairs = _compile_loop(weights, n > formulas.MAX_INT64_ROWS)
    for groups in short_calls(n_groups, x.dense_ranks.size * LANES):
        count_pairs(x, y, groups, upper_only, by_row, below, totals, out)
    return out[:, -n_y:]


@cache
def _compile_loop(weights: Weights, may_wrap: bool) -> Callable[..., None]:
    """Return the loop for one method, and for short or long columns."""
    counted = tuple(statistic for statistic in range(N_COUNTED) if weights[statistic])

    @jit
    def count_pairs(
        x: RankedColumns,
        y: RankedColumns,
        groups: tuple[int, int],
        upper_only: bool,
        by_row: np.ndarray,
        below: np.ndarray,
        totals: tuple[np.ndarray, np.ndarray],
        out: np.ndarray,
    ) -> None:
        wrapped, rounded = totals
        for group in range(groups[0], groups[1]):
            first_column = group * LANES + len(y.dense_ranks) - out.shape[1]
            width = _lay_out(y, first_column, by_row)
            for j in range(first_column + LANES - 1 if upper_only else len(x.dense_ranks)):
                _tabulate(x, j, by_row, width, below)
                height = x.n_distinct[j]
                for statistic in counted:
                    for lane in range(0, LANES, INT32_LANES):
                        table = below, height, width, lane
                        if may_wrap:
                            store(wrapped, lane, _total(statistic, table, np.int64))
                            store(rounded, lane, _total(statistic, table, np.float64))
                        else:
                            store(wrapped, lane, in_lane_order(_total(statistic, table, np.int32)))
                    results, n_rows = out[j, group * LANES :], below[height, width]
                    for lane in range(LANES):
                        results[lane] += weights[statistic] * formulas.from_totals(
                            statistic, n_rows[lane], wrapped[lane], rounded[lane], True
                        )

    return count_pairs


@jit_inline
def _lay_out(y: RankedColumns, first_column: int, by_row: np.ndarray) -> int:
    """Copy the dense ranks of 32 columns side by side, and return their most distinct values.

    `first_column` may be negative. The spare lanes then repeat column 0.
    """
    most = 0
    for lane in range(LANES):
        column = max(first_column + lane, 0)
        dense_ranks, n_distinct = y.dense_ranks[column], y.n_distinct[column]
        for row in range(len(by_row)):
            by_row[row, lane] = dense_ranks[row] if dense_ranks[row] < n_distinct else _MISSING
        most = max(most, n_distinct)
    return most


@jit_inline
def _tabulate(x: RankedColumns, j: int, by_row: np.ndarray, width: int, below: np.ndarray) -> None:
    """Count, at ``below[r, s, lane]``, the rows with dense ranks below r in x and below s in y."""
    order, none = x.orders[j], zeros(np.int8, LANES)
    for r in range(x.n_distinct[j]):
        first, stop = np.int64(x.bounds[j, r]), np.int64(x.bounds[j, r + 1])
        so_far, result = below[r], below[r + 1]
        for start in range(first, max(stop, first + 1), _MAX_COUNT):
            rows = order[start : min(start + _MAX_COUNT, stop)]
            for s in range(1, width + 1, _LEVELS):
                one = two = three = four = none
                for at in range(len(rows)):
                    ranks = load(by_row, np.int64(rows[at]) * LANES, LANES)
                    one = add_if_less(one, 1, ranks, none + s)
                    two = add_if_less(two, 1, ranks, none + (s + 1))
                    three = add_if_less(three, 1, ranks, none + (s + 2))
                    four = add_if_less(four, 1, ranks, none + (s + 3))
                counts = one, two, three, four
                for level in range(_LEVELS):
                    place, added = (s + level) * LANES, convert(counts[level], np.int32)
                    store(result, place, load(so_far, place, LANES) + added)
            so_far = result


@jit_inline
def _total(statistic: int, table: tuple[np.ndarray, int, int, int], dtype: Any) -> Any:
    """Add up the summands of the tables in a few lanes, with counts of the given type."""
    below, height, width, lane = table

    def read(r: int, s: int) -> Any:
        return convert(load(below, (r * below.shape[1] + s) * LANES + lane, INT32_LANES), dtype)

    n, none = read(height, width), zeros(dtype, INT32_LANES)
    total = product(none, none)
    for r in range(height):
        a, w_lower, w_equal = read(r, width), none, none
        a0 = read(r + 1, width) - a - 1
        for s in range(width):
            b, ll = read(height, s), read(r, s)
            b0, el, le = read(height, s + 1) - b - 1, read(r + 1, s) - ll, read(r, s + 1) - ll
            size = read(r + 1, s + 1) - ll - el - le
            joint, sums = (ll, el, le, size - 1), (w_lower, w_equal)
            summand = formulas.tied_summand(statistic, n, (a, a0), (b, b0), joint, sums)
            total += product(size, 1) * summand
            w_lower, w_equal = w_lower + le * (2 * b + b0), w_equal + size * (2 * b + b0)
    return total
