"""The ranks of 32 columns side by side, so that one vector holds a row of all of them.

Without ties a row has one part, its 0-based rank. With ties it has three: `RANK` is twice its
0-based mid-rank, `BELOW` the number of rows below it, and `DENSE_RANK` its dense rank. In every
part a missing value is above all others, so it is never counted as lower.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._counting.simd import add_if_less, convert, load, store, zeros
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import cpu_features, jit_inline

# Two vectors of AVX2, or one of AVX-512. With 16 lanes, short columns took up to a third longer.
LANES = 32
RANK, BELOW, DENSE_RANK = range(3)
_HAS_MASKS = "avx512bw" in cpu_features()


@jit_inline
def lay_out(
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
                by_row[row, RANK, lane] = below + y.bounds[column, dense_rank + np.uint32(1)] - 1
                by_row[row, BELOW, lane], by_row[row, DENSE_RANK, lane] = below, dense_rank
            else:
                by_row[row, RANK, lane] = dense_rank


@jit_inline
def gather(by_row: np.ndarray, rows: np.ndarray, size: int, n_parts: int, out: np.ndarray) -> None:
    """Copy the first `size` of these `rows` to `out`, which has the shape (parts, rows, LANES)."""
    for at in range(size):
        for part in range(n_parts):
            values = load(by_row, (rows[at] * n_parts + part) * LANES, LANES)
            store(out, (part * len(by_row) + at) * LANES, values)


@jit_inline
def count_observed(below: np.ndarray, first: int, stop: int, n_observed: np.ndarray) -> Any:
    """Return how many of the rows from `first` to `stop` have a value, in each lane."""
    total, missing_rank = zeros(np.int16, LANES), load(n_observed, 0, LANES)
    for row in range(first, stop):
        total = add_if_less(total, 1, load(below, row * LANES, LANES), missing_rank)
    return total


@jit_inline
def count_in_bytes(
    ranks: np.ndarray, size: int, middle: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Count the lower rows before each row below `middle`, and after each of the others.

    This does the work of `compare` for a whole column of up to 256 rows, about twice as fast. Its
    ranks fit in bytes, so the registers hold four rows at once. `middle` is a multiple of four.
    """
    for at in range(0, size * LANES, LANES):
        store(scratch, at, convert(load(ranks, at, LANES) - 128, np.int8))
    # The rows after the middle come first, since their last four may reach across it.
    for end, step, n_rows in (size - 1, -1, size - middle), (0, 1, middle):
        for done in range(0, n_rows, 4):
            row = end + step * done
            rows = row, max(row + step, 0), max(row + 2 * step, 0), max(row + 3 * step, 0)
            a, b = load(scratch, rows[0] * LANES, LANES), load(scratch, rows[1] * LANES, LANES)
            c, d = load(scratch, rows[2] * LANES, LANES), load(scratch, rows[3] * LANES, LANES)
            n_a = zeros(np.int8, LANES)
            n_b, n_c = add_if_less(n_a, 1, a, b), add_if_less(add_if_less(n_a, 1, a, c), 1, b, c)
            n_d = add_if_less(add_if_less(add_if_less(n_a, 1, a, d), 1, b, d), 1, c, d)
            first = min(end, row + 1)
            for at in range(first, first + done):
                other = load(scratch, at * LANES, LANES)
                n_a, n_b = add_if_less(n_a, 1, other, a), add_if_less(n_b, 1, other, b)
                n_c, n_d = add_if_less(n_c, 1, other, c), add_if_less(n_d, 1, other, d)
            counts = n_a, n_b, n_c, n_d
            for at in range(4):
                store(out, rows[at] * LANES, counts[at])


@jit_inline
def compare(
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
