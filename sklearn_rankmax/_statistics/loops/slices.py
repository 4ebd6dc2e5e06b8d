"""The loop for D and Kendall's tau on wide tables: count 256 pairs at once, with one bit each.

A row's joint count is the number of rows that are lower in both columns.

1. For the row, a table holds a vector of 256 bits for every other row. Bit k says whether that row
   is lower in column k of y. The table stays in the first-level cache, and serves all columns of x.
2. The rows that are lower in a column of x are the start of its order, and their vectors are added
   up. For a row in the upper half it is shorter to add the end, and subtract from the rank in y.
3. The sums are bit slices: one vector holds the lowest bit of all 256, the next their second bit,
   and so on. Adding needs only logical operations, so the loop is the same on every CPU.
4. A transposition turns the slices into ordinary numbers, from which the summands follow.

With ties, a second table has the rows that are lower or equal, and both are also added up over the
row's tie group in x.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.block_sizes import SLICE_WIDTH
from sklearn_rankmax._ranking.dense_columns import RankedColumns, short_calls
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import HOEFFDING, KENDALL, Weights
from sklearn_rankmax._statistics.loops.simd import (
    add_if_less,
    aligned_zeros,
    convert,
    load,
    store,
    store_transposed,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_inline

# Ten slices count up to 1023. That must hold half of the rows, or a tie group, which may have
# nearly all. The totals are then also exact in float64: at most n**5 / 16, or 18 times that.
MAX_ROWS, MAX_TIED_ROWS = 2047, 1023
_LANES = 16  # Of 16 bits each. Bit b of lane l stands for column 16 b + l.
_ROUND = 16  # The vectors that are added at a time.
_TABLE_COST = 30  # Filling a table takes about as long as using it for so many columns of x.
_MAX_COLUMNS = 256  # Of x at a time. Their totals then stay in the second-level cache.
_PLACES = np.arange(_ROUND, dtype=np.int16)


class _SlicesWorkspace(NamedTuple):
    x_bounds: np.ndarray  # As from `_bounds`.
    # For each column of x in turn, where the vectors of its rows lie in a table, in its order.
    # Room for one more round follows.
    offsets: np.ndarray
    y_bounds: np.ndarray  # The same for the present 256 columns.
    # The rest is for the present row. Without ties, only the first of each is needed.
    tables: (
        np.ndarray
    )  # Of the rows that are lower in y, and lower or equal. A zero vector follows.
    y_factors: np.ndarray  # Its `row_factors` or `tied_factors`.
    counts: np.ndarray  # The sums of both tables over the rows that are lower in x, then equal.


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`.

    No value may be missing, and tau* must have no weight.
    """
    (n_x, n), n_y = x.dense_ranks.shape, len(y.dense_ranks)
    ties = bool(x.tied.any() or y.tied.any())
    space = _SlicesWorkspace(
        x_bounds=np.ascontiguousarray(_bounds(x, ties)),
        offsets=np.append(x.orders.astype(np.int16) * _LANES, _PLACES),
        y_bounds=aligned_zeros((1 + ties, n, SLICE_WIDTH), np.int16),
        tables=aligned_zeros((1 + ties, n + 1, _LANES), np.int16),
        y_factors=aligned_zeros((3, SLICE_WIDTH), np.float64),
        counts=aligned_zeros((4, SLICE_WIDTH), np.int16),
    )
    all_totals = aligned_zeros((_MAX_COLUMNS, SLICE_WIDTH), np.float64)
    counted = [statistic for statistic in (KENDALL, HOEFFDING) if weights[statistic]]
    # The spare bits come first, since above a diagonal the first columns have the least work.
    n_spare = -n_y % SLICE_WIDTH
    out = np.zeros((n_x, n_spare + n_y))
    for first in range(-n_spare, n_y, SLICE_WIDTH):
        stop = first + SLICE_WIDTH
        space.y_bounds[..., max(-first, 0) :] = _bounds(y.take(slice(max(first, 0), stop)), ties)
        n_wanted = stop if upper_only else n_x
        for start, statistic in product(range(0, n_wanted, _MAX_COLUMNS), counted):
            totals = all_totals[: n_wanted - start]
            totals.fill(0)
            for rows in short_calls(n, totals.size):
                add_rows = _compile_loop(statistic, ties)
                add_rows(space, rows, start, first if upper_only else n_x, totals)
            # This rounds as `formulas.from_totals` does. No total can have wrapped.
            scale = formulas.tied_scale(statistic)
            totals *= 1 if ties else scale
            totals /= formulas.monotone_total(statistic, n) * scale
            totals *= weights[statistic]
            out[start : start + len(totals), n_spare + first : n_spare + stop] += totals
    return out[:, n_spare:]


def sliced_pairs(n_x: int, n_y: int, upper_only: bool) -> int:
    """Return how many pairs the time is worth, with spare bits and the filling of tables."""
    stops = range(n_y, 0, -SLICE_WIDTH)
    return SLICE_WIDTH * sum((stop if upper_only else n_x) + _TABLE_COST for stop in stops)


def _bounds(columns: RankedColumns, ties: bool) -> np.ndarray:
    """Count the rows that are lower, and with `ties` those lower or equal, by row and column."""
    if not ties:
        return columns.dense_ranks.astype(np.int16).T[None]
    bounds = columns.bounds.astype(np.int16)
    return np.array([columns.by_row(bounds).T, columns.by_row(bounds[:, 1:]).T])


@cache
def _compile_loop(statistic: int, ties: bool) -> Callable[..., None]:
    n_tables, n_sums, step = (2, 4, _LANES // 2) if ties else (1, 1, _LANES)

    @jit
    def add_rows(
        space: _SlicesWorkspace,
        rows: tuple[int, int],
        x_first: int,
        y_first: int,
        totals: np.ndarray,
    ) -> None:
        """Add some rows' summands for x from `x_first` on. Column j skips j - `y_first` bits."""
        x_bounds, offsets, y_bounds, tables, y_factors, counts = space
        n = x_bounds.shape[1]

        def factors(lower: Any, through: Any) -> Any:
            if ties:
                return formulas.tied_factors(lower, through - lower - 1)
            return formulas.row_factors(lower)

        def summand(of_x: Any, k: int) -> Any:
            lower = load(counts, k, step)
            of_y = (
                load(y_factors[0], k, step),
                load(y_factors[1], k, step),
                load(y_factors[2], k, step),
            )
            if not ties:
                c = convert(lower, np.float64)
                return formulas.count_summand(statistic, float(n), of_x, of_y, c)
            through, equal = load(counts[1], k, step), load(counts[2], k, step)
            ll, le = convert(lower, np.float64), convert(through - lower, np.float64)
            el, ee = (
                convert(equal, np.float64),
                convert(load(counts[3], k, step) - equal - 1, np.float64),
            )
            return formulas.tied_count_summand(statistic, float(n), of_x, of_y, (ll, el, le, ee))

        for row in range(np.uint64(rows[0]), np.uint64(rows[1])):
            for table in range(n_tables):
                _fill_table(y_bounds[0], y_bounds[table, row], tables[table])
            for k in range(SLICE_WIDTH):
                own = factors(float(y_bounds[0, row, k]), float(y_bounds[n_tables - 1, row, k]))
                for at in range(len(own)):
                    y_factors[at, k] = own[at]
            for j in range(x_first, x_first + len(totals)):
                low = np.int64(x_bounds[0, row, np.uint64(j)])
                high = np.int64(x_bounds[1, row, np.uint64(j)]) if ties else low + 1
                from_end = low + high > n
                for at in range(n_sums):
                    start, stop = (low, high) if at > 1 else (high, n) if from_end else (0, low)
                    _add_vectors(tables[at & 1], offsets, j * n + start, stop - start, counts[at])
                for table in range(n_tables if from_end else 0):
                    for k in range(0, SLICE_WIDTH, _LANES):
                        rest = load(y_bounds[table, row], k, _LANES) - load(
                            counts[table], k, _LANES
                        )
                        if ties:
                            rest -= load(counts[table + 2], k, _LANES)
                        store(counts[table], k, rest)
                of_x, sums = factors(float(low), float(high)), totals[j - x_first]
                for k in range(max(j - y_first, 0) & -step, SLICE_WIDTH, step):
                    store(sums, k, load(sums, k, step) + summand(of_x, k))

    return add_rows


@jit_inline
def _fill_table(y_ranks: np.ndarray, own: np.ndarray, table: np.ndarray) -> None:
    """Set each row's bits for the columns in which its rank is below `own`."""
    for row in range(len(y_ranks)):
        bits = zeros(np.int16, _LANES)
        for k in range(SLICE_WIDTH - _LANES, -1, -_LANES):
            other = load(y_ranks, row * SLICE_WIDTH + k, _LANES)
            bits = add_if_less(bits + bits, 1, other, load(own, k, _LANES))
        store(table, row * _LANES, bits)


@jit_inline
def _add_three(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """Add three vectors bit by bit, and return the carries and the sums."""
    odd = a ^ b
    return (a & b) | (odd & c), odd ^ c


@jit_inline
def _add_vectors(
    table: np.ndarray, offsets: np.ndarray, start: int, count: int, out: np.ndarray
) -> None:
    """Count the set bits in each place of the vectors at `count` of the offsets, from `start` on.

    This is Harley and Seal's tree of carry-save adders (Warren, Hacker's Delight, section 5-1).
    """
    # The first round takes what whole rounds leave over, and is filled up with the zero vector.
    n_first, spare, zero = count % _ROUND, len(offsets) - _ROUND, zeros(np.int16, _LANES)
    padding = zero + (len(table) - 1) * _LANES
    shifts = load(offsets, start, _ROUND) - padding
    store(offsets, spare, add_if_less(padding, shifts, load(_PLACES, 0, _ROUND), zero + n_first))

    def vector(at: int) -> Any:
        return load(table, np.uint16(offsets[np.uint64(at)]), _LANES)

    def add_four(at: int, ones: Any, twos: Any) -> Any:
        a, ones = _add_three(ones, vector(at), vector(at + 1))
        b, ones = _add_three(ones, vector(at + 2), vector(at + 3))
        carries, twos = _add_three(twos, a, b)
        return carries, ones, twos

    # Each slice is named by what its bits are worth.
    s1 = s2 = s4 = s8 = s16 = s32 = s64 = s128 = s256 = s512 = zero
    at = spare
    for following in range(start + n_first, start + count + 1, _ROUND):
        a, s1, s2 = add_four(at, s1, s2)
        b, s1, s2 = add_four(at + 4, s1, s2)
        first, s4 = _add_three(s4, a, b)
        a, s1, s2 = add_four(at + 8, s1, s2)
        b, s1, s2 = add_four(at + 12, s1, s2)
        second, s4 = _add_three(s4, a, b)
        carry, s8 = _add_three(s8, first, second)
        carry, s16 = s16 & carry, s16 ^ carry
        carry, s32 = s32 & carry, s32 ^ carry
        carry, s64 = s64 & carry, s64 ^ carry
        carry, s128 = s128 & carry, s128 ^ carry
        carry, s256 = s256 & carry, s256 ^ carry
        s512, at = s512 ^ carry, following
    store_transposed(out, (s1, s2, s4, s8, s16, s32, s64, s128, s256, s512))
