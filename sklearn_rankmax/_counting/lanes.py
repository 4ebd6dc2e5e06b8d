"""The kernel for short columns without ties or gaps: compare rows, for 32 pairs at once.

It is quadratic in the rows, but nothing branches on the data. A row is compared with the
rows on its shorter side in x; its rank in y then tells those on the other side.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.aligned import aligned_zeros
from sklearn_rankmax._counting.formulas import N_COUNTED, Weights
from sklearn_rankmax._counting.simd import add_if_less, convert, load, store, widen, zeros
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import cpu_features, jit, jit_inline

MAX_ROWS = 512
LANES = 32
_HAS_MASKS = "avx512bw" in cpu_features()
_SUMMAND_LANES = 16


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    ranks, n = lay_out(y.dense_ranks), x.n_rows
    scratch = aligned_zeros((n, LANES), np.int16), aligned_zeros((n, 2 * LANES), np.int32)
    out = np.zeros((len(x.dense_ranks), len(ranks) * LANES))
    _count_pairs(weights, x, ranks, count_partners(x, y, upper_only), *scratch, out)
    return out[:, -len(y.dense_ranks) :]


def lay_out(*parts: np.ndarray) -> np.ndarray:
    """Regroup arrays of columns by group of lanes, row, part and lane.

    The empty lanes come first, since above a diagonal the first group has the least work.
    """
    size, length = parts[0].shape
    padded = np.zeros((len(parts), size + -size % LANES, length), np.int16)
    padded[:, -size:] = parts
    out = aligned_zeros((padded.shape[1] // LANES, length, len(parts), LANES), np.int16)
    out[:] = padded.reshape(len(parts), -1, LANES, length).transpose(1, 3, 0, 2)
    return out


def count_partners(x: RankedColumns, y: RankedColumns, upper_only: bool) -> np.ndarray:
    """Return how many columns of x each group of lanes must meet."""
    last_columns = np.arange((len(y.dense_ranks) - 1) % LANES, len(y.dense_ranks), LANES)
    return last_columns if upper_only else np.full_like(last_columns, len(x.dense_ranks))


@jit_inline
def compare(
    ranks: np.ndarray, row: int, first: int, stop: int, run: int, with_sums: bool
) -> tuple[Any, Any, Any]:
    """Return how many of some rows are lower than `row` and equal, and the ranks of the lower.

    A `run` of ranks must add up within 16 bits.
    """
    # Always 1. Given the literal, LLVM splits a masked add into two instructions.
    one, own = 1 + (stop >> 16) * _HAS_MASKS, load(ranks, row * LANES, LANES)
    lower, through, total = zeros(np.int16, LANES), zeros(np.int16, LANES), zeros(np.int32, LANES)
    while first < stop:
        end, part = min(first + run, stop) if with_sums else stop, zeros(np.uint16, LANES)
        for at in range(first * LANES, end * LANES, LANES):
            other = load(ranks, at, LANES)
            lower = add_if_less(lower, one, other, own)
            through = add_if_less(through, one, other, own + 1)
            if with_sums:
                part = add_if_less(part, other, other, own)
        first, total = end, total + convert(part, np.int32)
    return convert(lower, np.int32), convert(through - lower, np.int32), total


@jit
def _count_pairs(
    weights: Weights,
    x: RankedColumns,
    ranks: np.ndarray,
    n_partners: np.ndarray,
    y: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    n = len(y)
    for group in range(len(ranks)):
        for j in range(n_partners[group]):
            for i in range(n):
                store(y, i * LANES, load(ranks, (group * n + x.orders[j, i]) * LANES, LANES))
            _count(y, formulas.needs_sums(weights), counts)
            for statistic in range(N_COUNTED):
                for lane in range(0, LANES if weights[statistic] else 0, _SUMMAND_LANES):
                    value = _total(statistic, y, counts, lane) / formulas.monotone_total(
                        statistic, n
                    )
                    at = j * out.shape[1] + group * LANES + lane
                    store(out, at, load(out, at, _SUMMAND_LANES) + weights[statistic] * value)


@jit_inline
def _count(y: np.ndarray, with_sums: bool, counts: np.ndarray) -> None:
    n = len(y)
    for i in range(n):
        first, stop = (0, i) if 2 * i < n else (i, n)
        lower, _, total = compare(y, i, first, stop, 2**16 // MAX_ROWS, with_sums)
        if 2 * i >= n:
            rank = convert(load(y, i * LANES, LANES), np.int32)
            lower, total = rank - lower, (rank * (rank - 1) >> 1) - total
        store(counts, 2 * i * LANES, lower)
        store(counts, (2 * i + 1) * LANES, total)


@jit_inline
def _total(statistic: int, y: np.ndarray, counts: np.ndarray, lane: int) -> Any:
    def read(array: np.ndarray, row: int) -> Any:
        return widen(convert(load(array, row * LANES + lane, _SUMMAND_LANES), np.int32))

    n, total = float(len(y)), zeros(np.float64, _SUMMAND_LANES)  # Exact: it stays below 2**53.
    for i in range(len(y)):
        s, c, w = read(y, i), read(counts, 2 * i), read(counts, 2 * i + 1)
        total += formulas.row_summand(statistic, n, float(i), s, c, w)
    return total
