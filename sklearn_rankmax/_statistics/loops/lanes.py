"""The main counting loop: one column of x against 32 of y, each in a lane of a vector.

A row's summand needs the number of rows that lie below it in both columns. The rows are taken
in the order of x, so these are the earlier rows that are lower in y. They are counted in two parts:

1. The rows are cut into stretches of whole tie groups of x. At each end of a stretch a checkpoint
   holds all rows up to there, and one look-up counts the lower ones.
2. The row is compared with each row between it and the nearer end of its stretch. The lower ones
   are added to the count at the start, or subtracted from the count at the end.

Short columns are a single stretch, and need no checkpoint: no row comes before its start, and at
its end the count is the row's own rank.

The rows that x lacks come last in its order. They are left out, and a second checkpoint, which
holds just them, tells by how much each rank in y falls. A row that y lacks stays in its lane, where
it is never counted as lower and its summand is zero.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.block_sizes import LANES
from sklearn_rankmax._ranking.dense_columns import RankedColumns, short_calls
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import N_COUNTED, Weights
from sklearn_rankmax._statistics.loops import checkpoints, lane_totals
from sklearn_rankmax._statistics.loops.checkpoints import Checkpoint
from sklearn_rankmax._statistics.loops.lane_totals import put
from sklearn_rankmax._statistics.loops.simd import (
    add_if_less,
    aligned_zeros,
    convert,
    load,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import cpu_features, jit, jit_inline

# Up to here a rank, or with ties twice a rank, fits in int16, and the formulas' factors in int32.
MAX_ROWS, MAX_TIED_ROWS = 32_000, formulas.MAX_INT32_ROWS
# At about this length, checkpoints begin to pay.
ONE_STRETCH_ROWS = 256
# A row's comparisons grow with the length of a stretch, and its share of the sweeps of the
# checkpoint with buckets / length. So the best length is a multiple of the root of the buckets.
# On a Zen 5 the time varied little for multiples from 4 to 7.
_LENGTH_PER_ROOT = 5
# Without ties a row has one part, its 0-based rank. With ties it has three: twice its 0-based
# mid-rank, the number of rows below it, and its dense rank. In every part a missing value is above
# all others, so it is never counted as lower.
_RANK, _BELOW, _DENSE_RANK = range(3)
_HAS_MASKS = "avx512bw" in cpu_features()


class _LanesWorkspace(NamedTuple):
    by_row: np.ndarray  # The columns in the lanes, as `_lay_out` writes them.
    n_observed: np.ndarray  # By lane.
    n_shared: np.ndarray  # By lane, with the present column of x.
    stretch: np.ndarray  # The present stretch, as `_gather` writes it.
    places: np.ndarray  # Where its rows belong in a checkpoint.
    found: np.ndarray  # What the checkpoints at its start and at its end hold for its rows.
    passed: Checkpoint  # The rows of the stretches so far.
    left_out: Checkpoint  # The rows that x lacks.
    totals: lane_totals.LaneTotals


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    (n_x, n), n_y = x.dense_ranks.shape, len(y.dense_ranks)
    ties = bool(x.tied.any() or y.tied.any())
    n_distinct, n_parts, n_groups = int(y.n_distinct.max()), 3 if ties else 1, -(-n_y // LANES)
    space = _LanesWorkspace(
        by_row=aligned_zeros((n, n_parts, LANES), np.int16),
        n_observed=np.zeros(LANES, np.int16),
        n_shared=np.zeros(LANES, np.int16),
        stretch=aligned_zeros((n_parts, n, LANES), np.int16),
        places=checkpoints.allocate_places(n, ties),
        found=aligned_zeros((2, n, 2, LANES), np.int32),
        passed=checkpoints.allocate(n_distinct, ties),
        left_out=checkpoints.allocate(n_distinct, ties),
        totals=lane_totals.allocate(),
    )
    length = n
    if n > ONE_STRETCH_ROWS:
        length = int(_LENGTH_PER_ROOT * math.sqrt(checkpoints.n_buckets(n_distinct, ties)))
    # The spare lanes come first, since above a diagonal the first group has the least work.
    out, count_pairs = np.zeros((n_x, n_groups * LANES)), _compile_loop(weights, ties)
    for groups in short_calls(n_groups, x.dense_ranks.size * LANES):
        count_pairs(x, y, groups, upper_only, length, space, out)
    return out[:, -n_y:]


def lane_pairs(n_x: int, n_y: int, upper_only: bool) -> int:
    """Return how many pairs are counted with y in the lanes, those in spare lanes included."""
    last_columns = range(n_y - 1, -1, -LANES)
    return LANES * (sum(last_columns) if upper_only else n_x * len(last_columns))


@cache
def _compile_loop(weights: Weights, ties: bool) -> Callable[..., None]:
    """Return the loop for one method, with or without ties. Code that is not needed is dropped.

    Counts travel as triples of vectors: of some set of rows, how many are lower in y than the
    present row, how many are equal, and the sum of the ranks of the lower.
    """
    with_sums = formulas.needs_sums(weights)
    counted = tuple(statistic for statistic in range(N_COUNTED) if weights[statistic])
    n_parts, below_part, dense_part = (3, _BELOW, _DENSE_RANK) if ties else (1, _RANK, _RANK)

    @jit
    def count_pairs(
        x: RankedColumns,
        y: RankedColumns,
        groups: tuple[int, int],
        upper_only: bool,
        length: int,
        space: _LanesWorkspace,
        out: np.ndarray,
    ) -> None:
        by_row, n_observed, n_shared, stretch, places, found = space[:6]
        passed, left_out, totals = space[6:]
        ranks, below, dense_ranks = stretch[_RANK], stretch[below_part], stretch[dense_part]
        n_rows, counts, sums = len(by_row), totals.counts, totals.sums
        has_checkpoints, run = length < n_rows, (2**15 if ties else 2**16) // n_rows

        def read(end: int, row: int) -> Any:
            """Return the counts that a look-up found for a row."""
            if ties:
                return checkpoints.read_tied(found[end], row)
            return checkpoints.read(found[end], places, ranks, row)

        def leave_out(rows: np.ndarray) -> None:
            """Note the rows that x lacks."""
            _gather(by_row, rows, len(rows), n_parts, stretch)
            n_lost = _count_observed(below, 0, len(rows), n_observed)
            store(n_shared, 0, load(n_observed, 0, LANES) - n_lost)
            checkpoints.clear(left_out, False)
            checkpoints.locate(dense_ranks, len(rows), ties, places)
            checkpoints.add_rows(left_out, places, ranks, len(rows), ties, False)

        def rank_among_shared_rows(size: int) -> None:
            """Lower the ranks of the stretch by the rows that were left out."""
            checkpoints.locate(dense_ranks, size, ties, places)
            checkpoints.look_up(left_out, places, 0, size, False, found[0])
            for row in range(size):
                (lower, equal, _), at = read(0, row), row * LANES
                store(below, at, load(below, at, LANES) - lower)
                if ties:
                    store(ranks, at, load(ranks, at, LANES) - (2 * lower + equal))

        def pass_stretch(size: int, middle: int, one_group: bool) -> None:
            """Move the checkpoint across the stretch, and look each row up at its nearer end."""
            checkpoints.locate(dense_ranks, size, ties, places)
            # A tie group may be of any length, so its rows are looked up at both ends instead of
            # being compared with each other.
            checkpoints.look_up(
                passed, places, 0, size if one_group else middle, with_sums, found[0]
            )
            checkpoints.add_rows(passed, places, ranks, size, ties, with_sums)
            checkpoints.look_up(passed, places, middle, size, with_sums, found[1])

        def own_counts(row: int) -> Any:
            """Return b and b0: how many other shared rows are lower and equal in y."""
            b = load(below, row * LANES, LANES)
            return b, load(ranks, row * LANES, LANES) - 2 * b

        def count_earlier(row: int, start: int, stop: int, end: int, size: int) -> Any:
            """Return the counts of the rows before `start` if `end` is 0, else before `stop`."""
            between = _compare(ranks, row, stop * end, size if end else start, run, with_sums)
            if has_checkpoints:
                at_end = read(end, row)
            elif end:
                # Whatever their ties, the mid-ranks of the b lowest rows add up to b (b - 1) / 2.
                b, b0 = own_counts(row)
                doubled_sum = convert(b, np.int32) * convert(b - 1, np.int32)
                at_end = b, b0 + 1, doubled_sum if ties else doubled_sum >> 1
            else:
                at_end = zeros(np.int16, LANES), zeros(np.int16, LANES), zeros(np.int32, LANES)
            return _minus(at_end, between) if end else _plus(at_end, between)

        def keep_counts(at: int, row: int, a: Any, a0: Any, lower: Any, tied: Any) -> None:
            """Put a row in the batch, given the counts of the rows lower and tied in x."""
            b, b0 = own_counts(row)
            # All bits are set in the lanes where y has a value. In the others the counts become
            # zero, and so does the summand. The sum wL needs no mask, since it is multiplied by i.
            observed = (b - load(n_shared, 0, LANES)) >> 15
            put(counts, lane_totals.A, at, a & observed)
            put(counts, lane_totals.B, at, b & observed)
            put(counts, lane_totals.LL, at, lower[0] & observed)
            if with_sums:
                put(sums, lane_totals.W_LOWER, at, lower[2])
            if ties:
                put(counts, lane_totals.N, at, load(n_shared, 0, LANES))
                put(counts, lane_totals.A0, at, a0 & observed)
                put(counts, lane_totals.B0, at, b0 & observed)
                put(counts, lane_totals.EL, at, tied[0] & observed)
                put(counts, lane_totals.LE, at, lower[1] & observed)
                put(counts, lane_totals.EE, at, (tied[1] - 1) & observed)
                if with_sums:
                    put(sums, lane_totals.W_EQUAL, at, tied[2] & convert(observed, np.int32))

        for group in range(groups[0], groups[1]):
            first_column = group * LANES + len(y.dense_ranks) - out.shape[1]
            _lay_out(y, first_column, ties, by_row, n_observed)
            for j in range(first_column + LANES - 1 if upper_only else len(x.dense_ranks)):
                order, n_kept = x.orders[j], x.n_observed[j]
                store(n_shared, 0, load(n_observed, 0, LANES))
                if n_kept < n_rows:
                    leave_out(order[n_kept:])
                if has_checkpoints:
                    checkpoints.clear(passed, with_sums)

                first, n_through = 0, zeros(np.int16, LANES)
                while first < n_kept:
                    size = min(length, n_kept - first)
                    middle, one_group = size // 2, False
                    if ties:
                        size, middle, one_group = _fit_tie_groups(x, j, first, size)
                    _gather(by_row, order[first:], size, n_parts, stretch)
                    if n_kept < n_rows:
                        rank_among_shared_rows(size)
                    if has_checkpoints:
                        pass_stretch(size, middle, one_group)

                    # The present tie group of x fills the rows from `start` to `stop`. In each
                    # lane, y has `n_tied` of its rows, and `n_through` up to its end.
                    start, stop, n_tied = 0, 0, zeros(np.int16, LANES)
                    for row in range(size):
                        if not ties or row == stop:
                            start = row
                            stop = _tie_group(x, j, first + row)[1] - first if ties else row + 1
                        end = int(row >= middle)
                        lower = tied = count_earlier(row, start, stop, end, size)
                        if ties:
                            if one_group and has_checkpoints:
                                tied = _minus(lower, read(0, row))
                            else:
                                tied = _compare(ranks, row, start, stop, run, with_sums)
                            if end:
                                lower = _minus(lower, tied)

                        if row == start:
                            n_tied = _count_observed(below, start, stop, n_shared)
                            n_through += n_tied
                        at = (first + row) & (lane_totals.BATCH - 1)
                        keep_counts(at, row, n_through - n_tied, n_tied - 1, lower, tied)
                        if at == lane_totals.BATCH - 1 or first + row == n_kept - 1:
                            for statistic in counted:
                                if ties:
                                    lane_totals.add_tied_batch(totals, statistic, at + 1)
                                else:
                                    lane_totals.add_batch(totals, statistic, at + 1, n_shared)
                    first += size

                results = out[j, group * LANES :]
                for statistic in counted:
                    weight = weights[statistic]
                    lane_totals.finish(totals, statistic, weight, ties, n_shared, results)

    return count_pairs


@jit_inline
def _lay_out(
    y: RankedColumns, first_column: int, ties: bool, by_row: np.ndarray, n_observed: np.ndarray
) -> None:
    """Copy 32 columns into `by_row`, of shape (rows, parts, LANES), and note their sizes.

    `first_column` may be negative. The spare lanes then repeat column 0.
    """
    for lane in range(LANES):
        n_observed[lane] = y.n_observed[max(first_column + lane, 0)]
    for row in range(len(by_row)):
        for lane in range(LANES):
            column = np.uint64(max(first_column + lane, 0))
            dense_rank = y.dense_ranks[column, row]
            if ties:
                below = y.bounds[column, dense_rank]
                by_row[row, _RANK, lane] = below + y.bounds[column, dense_rank + np.uint32(1)] - 1
                by_row[row, _BELOW, lane], by_row[row, _DENSE_RANK, lane] = below, dense_rank
            else:
                by_row[row, _RANK, lane] = dense_rank


@jit_inline
def _gather(by_row: np.ndarray, rows: np.ndarray, size: int, n_parts: int, out: np.ndarray) -> None:
    """Copy the first `size` of these `rows` to `out`, which has the shape (parts, rows, LANES)."""
    for at in range(size):
        for part in range(n_parts):
            values = load(by_row, (rows[at] * n_parts + part) * LANES, LANES)
            store(out, (part * len(by_row) + at) * LANES, values)


@jit_inline
def _count_observed(below: np.ndarray, first: int, stop: int, n_observed: np.ndarray) -> Any:
    """Return how many of the rows from `first` to `stop` have a value, in each lane."""
    total, missing_rank = zeros(np.int16, LANES), load(n_observed, 0, LANES)
    for row in range(first, stop):
        total = add_if_less(total, 1, load(below, row * LANES, LANES), missing_rank)
    return total


@jit_inline
def _compare(
    ranks: np.ndarray, row: int, first: int, stop: int, run: int, with_sums: bool
) -> tuple[Any, Any, Any]:
    """Compare `row` with the rows from `first` to `stop`.

    Return how many of them are lower, how many are equal, and the sum of the ranks of the lower.
    That sum is taken in 16 bits, and widened after every `run` rows, before it can overflow.
    """
    # This is always 1. Given the literal, LLVM splits AVX-512's masked add into two instructions.
    one, own = 1 + (stop >> 16) * _HAS_MASKS, load(ranks, row * LANES, LANES)
    lower, through, total = zeros(np.int16, LANES), zeros(np.int16, LANES), zeros(np.int32, LANES)
    while first < stop:
        end, part = min(first + run, stop) if with_sums else stop, zeros(np.uint16, LANES)
        for at in range(first, end):
            other = load(ranks, at * LANES, LANES)
            lower = add_if_less(lower, one, other, own)
            through = add_if_less(through, one, other, own + 1)
            if with_sums:
                part = add_if_less(part, other, other, own)
        first, total = end, total + convert(part, np.int32)
    return lower, through - lower, total


@jit_inline
def _tie_group(x: RankedColumns, j: int, position: int) -> tuple[Any, Any]:
    """Return where the tie group starts and stops that holds this position in the order of x."""
    dense_rank = x.dense_ranks[j, x.orders[j, np.uint64(position)]]
    return np.int64(x.bounds[j, dense_rank]), np.int64(x.bounds[j, dense_rank + np.uint32(1)])


@jit_inline
def _fit_tie_groups(x: RankedColumns, j: int, first: int, size: int) -> tuple[int, int, bool]:
    """Take the whole tie groups that fit in `size` rows from `first` on, or else one group.

    Return their rows, the rows before the group in their middle, and whether they are one group.
    """
    first_stop = _tie_group(x, j, first)[1]
    last_start, last_stop = _tie_group(x, j, first + size - 1)
    stop = max(last_stop if last_stop == first + size else last_start, first_stop)
    return stop - first, _tie_group(x, j, (first + stop) // 2)[0] - first, stop == first_stop


@jit_inline
def _plus(left: Any, right: Any) -> Any:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2]


@jit_inline
def _minus(left: Any, right: Any) -> Any:
    return left[0] - right[0], left[1] - right[1], left[2] - right[2]
