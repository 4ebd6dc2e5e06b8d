"""For 32 columns at once, the rows passed so far, counted by level.

An entry holds the rows at its level in the low half, and those below it in the high half.
So one load answers a row's query. Adding rows leaves the high halves stale, until one sweep
over the levels renews them for all lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting.aligned import aligned_zeros
from sklearn_rankmax._counting.lanes import LANES
from sklearn_rankmax._counting.simd import convert, load, store, zeros
from sklearn_rankmax._utils.jit import jit_inline

_HALF = 16
_LOW = (1 << _HALF) - 1


class Checkpoint(NamedTuple):
    """By level and lane. The answers are by end of a stretch, row, count or sum, and lane."""

    counts: np.ndarray
    sums: np.ndarray  # Of the ranks below the level.
    answers: np.ndarray


def allocate(n_distinct: int, n_rows: int) -> Checkpoint:
    """Make room for stretches of up to `n_rows`."""
    counts, sums = aligned_zeros((2, n_distinct * LANES), np.int32)
    return Checkpoint(counts, sums, aligned_zeros((2, n_rows, 2 * LANES), np.int32))


@jit_inline
def clear(passed: Checkpoint) -> None:
    """Forget all rows."""
    for at in range(len(passed.counts)):
        passed.counts[at] = passed.sums[at] = 0


@jit_inline
def add_rows(
    passed: Checkpoint, dense_ranks: np.ndarray, size: int, ranks: np.ndarray, with_sums: bool
) -> None:
    """Add the first rows of `dense_ranks`. The `ranks` are by level and lane."""
    counts = passed.counts
    for row in range(size):
        for lane in range(LANES):
            counts[np.uint64(dense_ranks[row, lane] * LANES + lane)] += 1
    below, total = zeros(np.int32, LANES), zeros(np.int32, LANES)
    for at in range(0, len(counts), LANES):
        here = load(counts, at, LANES) & _LOW
        store(counts, at, below + here)
        below += here * (1 << _HALF)
        if with_sums:
            store(passed.sums, at, total)
            total += here * convert(load(ranks, at, LANES), np.int32)


@jit_inline
def ask(
    passed: Checkpoint, end: int, dense_ranks: np.ndarray, rows: tuple[int, int], with_sums: bool
) -> None:
    """Look up some rows, and keep the answers for this end of their stretch."""
    for row in range(np.uint64(rows[0]), np.uint64(rows[1])):
        for lane in range(LANES):
            at = np.uint64(dense_ranks[row, lane] * LANES + lane)
            passed.answers[end, row, lane] = passed.counts[at]
            if with_sums:
                passed.answers[end, row, LANES + lane] = passed.sums[at]


@jit_inline
def answer(passed: Checkpoint, end: int, row: int) -> tuple[Any, Any, Any]:
    """Return how many passed rows were lower and equal, and the ranks of the lower."""
    at = (end * passed.answers.shape[1] + row) * 2 * LANES
    entry = load(passed.answers, at, LANES)
    return entry >> _HALF, entry & _LOW, load(passed.answers, at + LANES, LANES)
