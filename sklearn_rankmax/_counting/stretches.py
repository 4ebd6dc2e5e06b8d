"""The kernel for complete columns with ties: `lanes`, a stretch at a time.

The rows come in the order of x, in stretches of whole tie groups. A row is compared with
those between it and the nearer end of its stretch, where a checkpoint tells the rest. Short
columns are one stretch, at whose ends the row's own rank tells it.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting import checkpoints, formulas
from sklearn_rankmax._counting.aligned import aligned_zeros
from sklearn_rankmax._counting.checkpoints import Checkpoint
from sklearn_rankmax._counting.formulas import MAX_INT32_ROWS, MAX_INT64_ROWS, N_COUNTED, Weights
from sklearn_rankmax._counting.lanes import LANES, compare, count_partners, lay_out
from sklearn_rankmax._counting.simd import convert, load, store
from sklearn_rankmax._ranking.columns import RankedColumns, short_calls
from sklearn_rankmax._utils.jit import jit, jit_inline

MAX_ROWS = 2**14 - 1  # Up to here twice a rank fits in 16 signed bits.
ONE_STRETCH_ROWS = 200
_ROWS_PER_ROOT = 3  # Of the levels. Such a stretch balances comparisons and checkpoints.
_RANK, _BELOW, _DENSE_RANK = range(3)


class _Lanes(NamedTuple):
    """The columns of y in groups. A rank is twice the 0-based mid-rank."""

    by_row: np.ndarray  # The rank, the rows below, and the level.
    ranks: np.ndarray  # By level.
    n_partners: np.ndarray


class _Workspace(NamedTuple):
    stretch: np.ndarray  # By part, row and lane.
    passed: Checkpoint
    wrapped_totals: np.ndarray  # By statistic and lane.
    float_totals: np.ndarray


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    n, n_distinct = x.n_rows, int(y.n_distinct.max())
    bounds = y.bounds[:, : n_distinct + 1]
    ranks = bounds[:, :-1] + bounds[:, 1:] - 1
    by_row = lay_out(y.by_row(ranks), y.by_row(y.bounds), y.dense_ranks)
    lanes = _Lanes(by_row, lay_out(ranks), count_partners(x, y, upper_only))
    space = _Workspace(
        aligned_zeros((3, n, LANES), np.int16),
        checkpoints.allocate(n_distinct, n),
        aligned_zeros((N_COUNTED, LANES), np.int64),
        aligned_zeros((N_COUNTED, LANES), np.float64),
    )
    length = n if n <= ONE_STRETCH_ROWS else int(_ROWS_PER_ROOT * math.sqrt(n_distinct))
    count_pairs = _compile_loop(weights, length < n, n <= MAX_INT32_ROWS, n > MAX_INT64_ROWS)
    out = np.zeros((len(x.dense_ranks), len(by_row) * LANES))
    for groups in short_calls(len(by_row), x.dense_ranks.size * LANES):
        count_pairs(x, lanes, groups, length, space, out)
    return out[:, -len(y.dense_ranks) :]


@cache
def _compile_loop(weights: Weights, several: bool, narrow: bool, long: bool) -> Callable[..., None]:
    """Return the loop over pairs, for columns of `several` stretches or of one.

    Terms are exact in floats if `narrow`. Else they are 64-bit integers, whose totals need
    rounded ones beside them if `long`.
    """
    with_sums = formulas.needs_sums(weights)

    @jit
    def count_pairs(
        x: RankedColumns,
        y: _Lanes,
        groups: tuple[int, int],
        length: int,
        space: _Workspace,
        out: np.ndarray,
    ) -> None:
        n, dense_ranks, passed = y.by_row.shape[1], space.stretch[_DENSE_RANK], space.passed
        run, exact_rows = 2**15 // n, (MAX_INT32_ROWS // n) ** 4

        def own(row: int) -> Any:
            """Count the other rows that are lower and equal in y."""
            rank = convert(load(space.stretch, (_RANK * n + row) * LANES, LANES), np.int32)
            below = convert(load(space.stretch, (_BELOW * n + row) * LANES, LANES), np.int32)
            return below, rank - 2 * below

        def at_end(end: int, row: int) -> Any:
            if several:
                return checkpoints.answer(passed, end, row)
            below, equal = own(row)
            return below * end, (equal + 1) * end, below * (below - 1) * end

        def among(row: int, first: int, stop: int) -> Any:
            return compare(space.stretch, row, first, stop, run, with_sums)

        for group in range(groups[0], groups[1]):
            for j in range(y.n_partners[group]):
                first = n_waiting = 0
                if several:
                    checkpoints.clear(passed)
                while first < n:
                    size = _end_of_stretch(x, j, first, length) - first
                    _gather(y.by_row, group, x.orders[j, first:], size, space.stretch)
                    middle = _tie_group(x, j, first + size // 2)[0] - first
                    alone = several and _tie_group(x, j, first)[1] == first + size
                    if several:
                        checkpoints.ask(
                            passed, 0, dense_ranks, (0, size if alone else middle), with_sums
                        )
                        checkpoints.add_rows(passed, dense_ranks, size, y.ranks[group], with_sums)
                        checkpoints.ask(passed, 1, dense_ranks, (middle, size), with_sums)
                    for row in range(size):
                        start, stop = _tie_group(x, j, first + row)
                        of_x, start, stop = (start, stop - start - 1), start - first, stop - first
                        if alone:
                            tied = _minus(at_end(1, row), at_end(0, row))
                        else:
                            tied = among(row, start, stop)
                        if row < middle:
                            lower = _plus(at_end(0, row), among(row, 0, start))
                        else:
                            lower = _minus(at_end(1, row), _plus(tied, among(row, stop, size)))
                        counts = of_x, own(row), lower, tied
                        if narrow:
                            _add_summands(weights, float(n), counts, np.int32, space.float_totals)
                            n_waiting += 1
                            if n_waiting == exact_rows or first + row == n - 1:
                                n_waiting = 0
                                _bank(space)
                        else:
                            _add_summands(weights, n, counts, np.int64, space.wrapped_totals)
                        if long:
                            _add_summands(weights, float(n), counts, np.float64, space.float_totals)
                    first += size
                _finish(weights, n, space, out[j, group * LANES :])

    return count_pairs


@jit_inline
def _tie_group(x: RankedColumns, j: int, position: int) -> tuple[Any, Any]:
    """Return where the group starts and stops that holds this place in x's order."""
    dense_rank = x.dense_ranks[j, x.orders[j, np.uint64(position)]]
    return np.int64(x.bounds[j, dense_rank]), np.int64(x.bounds[j, dense_rank + np.uint16(1)])


@jit_inline
def _end_of_stretch(x: RankedColumns, j: int, first: int, length: int) -> int:
    """Take the tie groups that fit in `length` rows, or else one."""
    if first + length >= x.dense_ranks.shape[1]:
        return x.dense_ranks.shape[1]
    return max(_tie_group(x, j, first + length)[0], _tie_group(x, j, first)[1])


@jit_inline
def _gather(by_row: np.ndarray, group: int, rows: np.ndarray, size: int, out: np.ndarray) -> None:
    n_parts, n, _ = out.shape
    for at in range(size):
        for part in range(3):
            values = load(by_row, ((group * n + rows[at]) * n_parts + part) * LANES, LANES)
            store(out, (part * n + at) * LANES, values)


@jit_inline
def _plus(left: Any, right: Any) -> Any:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2]


@jit_inline
def _minus(left: Any, right: Any) -> Any:
    return left[0] - right[0], left[1] - right[1], left[2] - right[2]


@jit_inline
def _add_summands(weights: Weights, n: Any, counts: Any, dtype: Any, totals: np.ndarray) -> None:
    """Add a row's terms, given what `compare` finds in the rows lower in x and tied in x."""
    x, y, lower, tied = counts
    ll, le, el, ee = lower[0], lower[1], tied[0], tied[1] - 1
    joint = convert(ll, dtype), convert(el, dtype), convert(le, dtype), convert(ee, dtype)
    sums = convert(lower[2], dtype), convert(tied[2], dtype)
    of_y = convert(y[0], dtype), convert(y[1], dtype)
    for statistic in range(N_COUNTED):
        if weights[statistic]:
            term = formulas.tied_summand(statistic, n, x, of_y, joint, sums)
            store(totals, statistic * LANES, load(totals, statistic * LANES, LANES) + term)


@jit_inline
def _bank(space: _Workspace) -> None:
    """Move the float totals to the integer ones, before they lose a digit."""
    for at in range(0, N_COUNTED * LANES, LANES):
        floats = load(space.float_totals, at, LANES)
        total = load(space.wrapped_totals, at, LANES) + convert(floats, np.int64)
        store(space.wrapped_totals, at, total)
        store(space.float_totals, at, floats * 0)


@jit_inline
def _finish(weights: Weights, n: int, space: _Workspace, out: np.ndarray) -> None:
    """Turn the totals into the lanes' statistics, and reset them."""
    for statistic in range(N_COUNTED):
        wrapped, rounded = space.wrapped_totals[statistic], space.float_totals[statistic]
        divisor = formulas.monotone_total(statistic, n) * formulas.tied_scale(statistic)
        for lane in range(LANES if weights[statistic] else 0):
            total = formulas.unwrap(wrapped[lane], rounded[lane])
            out[lane] += weights[statistic] * (total / divisor)
            wrapped[lane], rounded[lane] = 0, 0.0
