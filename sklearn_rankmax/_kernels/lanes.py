"""The kernel for short, complete columns: compare rows directly, for 32 pairs at once.

It is quadratic in the rows, but nothing branches on the data. A row is compared with the
rows on its shorter side in x; its rank in y then tells those on the other side.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sklearn_rankmax._jit import cpu_features, jit, jit_inline
from sklearn_rankmax._kernels import formulas
from sklearn_rankmax._kernels.columns import Columns
from sklearn_rankmax._kernels.formulas import N_COUNTED, Weights
from sklearn_rankmax._kernels.memory import aligned_zeros
from sklearn_rankmax._kernels.simd import add_if_less, convert, load, store, widen, zeros

MAX_ROWS = 512
LANES = 32
_RUN = 64  # So many doubled ranks add up within 16 bits.
_HAS_MASKS = "avx512bw" in cpu_features()
_TERM_LANES = 16
_LL, _EL, _LE, _EE, _LOWER_SUM, _EQUAL_SUM = range(0, 6 * LANES, LANES)
_STRIDE = 6 * LANES


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    ties = bool(x.tied.any() or y.tied.any())
    (n_columns, n), n_groups = y.levels.shape, -(-len(y.levels) // LANES)
    # By row: the rank; or with ties twice the mid-rank, the rows below and the others equal.
    by_row = aligned_zeros((3 if ties else 1, n, n_groups * LANES), np.int16)
    if ties:
        below, through = y.by_row(y.bounds).T, y.by_row(y.bounds[:, 1:]).T
        by_row[:, :, :n_columns] = below + through - 1, below, through - below - 1
    else:
        by_row[0, :, :n_columns] = y.levels.T
    scratch = (
        aligned_zeros((len(by_row), n, LANES), np.int16),
        aligned_zeros((n, _STRIDE), np.int32),
    )
    out = np.zeros((len(x.levels), n_groups * LANES))
    _kernel(ties)(weights, x, by_row, upper_only, *scratch, out)
    return out[:, :n_columns]


@cache
def _kernel(ties: bool) -> Callable[..., None]:
    @jit
    def fill(
        weights: Weights,
        x: Columns,
        by_row: np.ndarray,
        upper_only: bool,
        y: np.ndarray,
        counts: np.ndarray,
        out: np.ndarray,
    ) -> None:
        n_parts, n, width = by_row.shape
        for first in range(0, width, LANES):
            for j in range(min(len(out), first + LANES) if upper_only else len(out)):
                for part in range(0, n_parts * n, n):
                    for i in range(n):
                        at = (part + x.orders[j, i]) * width + first
                        store(y, (part + i) * LANES, load(by_row, at, LANES))
                if ties:
                    _count_tied(x, j, y, formulas.needs_sums(weights), counts)
                else:
                    _count(y, formulas.needs_sums(weights), counts)
                for statistic in range(N_COUNTED):
                    if weights[statistic] == 0:
                        continue
                    divisor = formulas.monotone_total(statistic, n)
                    for lane in range(0, LANES, _TERM_LANES):
                        if ties:
                            total = _tied_total(statistic, x, j, y, counts, lane)
                            total = total / (divisor * formulas.tied_scale(statistic))
                        else:
                            total = _total(statistic, y, counts, lane) / divisor
                        at = j * width + first + lane
                        store(out, at, load(out, at, _TERM_LANES) + weights[statistic] * total)

    return fill


@jit_inline
def _scan(y: np.ndarray, first: int, stop: int, own: Any, with_sums: bool) -> tuple[Any, Any]:
    """Return how many of these rows lie below `own`, and their sum."""
    # Always 1. Given the literal, LLVM splits a masked add into two instructions.
    one = 1 + (stop >> 16) * _HAS_MASKS
    count, total = zeros(np.int16, LANES), zeros(np.int32, LANES)
    if with_sums:
        for start in range(first, stop, _RUN):
            part = zeros(np.uint16, LANES)
            for at in range(start * LANES, min(start + _RUN, stop) * LANES, LANES):
                other = load(y, at, LANES)
                count = add_if_less(count, one, other, own)
                part = add_if_less(part, other, other, own)
            total += convert(part, np.int32)
    else:
        for at in range(first * LANES, stop * LANES, LANES):
            count = add_if_less(count, one, load(y, at, LANES), own)
    return convert(count, np.int32), total


@jit_inline
def _count(y: np.ndarray, with_sums: bool, counts: np.ndarray) -> None:
    n = y.shape[1]
    for i in range(n):
        own = load(y, i * LANES, LANES)
        lower, total = _scan(y, 0 if 2 * i < n else i, i if 2 * i < n else n, own, with_sums)
        if 2 * i >= n:
            rank = convert(own, np.int32)
            lower, total = rank - lower, (rank * (rank - 1) >> 1) - total
        store(counts, 2 * i * LANES, lower)
        store(counts, (2 * i + 1) * LANES, total)


@jit_inline
def _count_tied(x: Columns, j: int, y: np.ndarray, with_sums: bool, counts: np.ndarray) -> None:
    n = y.shape[1]
    for level in range(x.n_levels[j]):
        start, stop = np.int64(x.bounds[j, level]), np.int64(x.bounds[j, level + 1])
        earlier = start <= n - stop
        first, last = (0, start) if earlier else (stop, n)
        for i in range(start, stop):
            own = load(y, i * LANES, LANES)
            el, equal_sum = _scan(y, start, stop, own, with_sums)
            ee = _scan(y, start, stop, own + 1, False)[0] - el - 1
            ll, lower_sum = _scan(y, first, last, own, with_sums)
            le = _scan(y, first, last, own + 1, False)[0] - ll
            if not earlier:
                below = convert(load(y, (n + i) * LANES, LANES), np.int32)
                equal = convert(load(y, (2 * n + i) * LANES, LANES), np.int32)
                ll, le = below - ll - el, equal - le - ee
                lower_sum = below * (below - 1) - lower_sum - equal_sum
            for part, values in enumerate((ll, el, le, ee, lower_sum, equal_sum)):
                store(counts, i * _STRIDE + part * LANES, values)


@jit_inline
def _part(array: np.ndarray, at: int) -> Any:
    return convert(load(array, at, _TERM_LANES), np.int32)


@jit_inline
def _total(statistic: int, y: np.ndarray, counts: np.ndarray, lane: int) -> Any:
    n = y.shape[1]
    total = zeros(np.float64, _TERM_LANES)  # Exact: the sums stay below 2**53.
    for i in range(n):
        at = 2 * i * LANES + lane
        s, c, w = _part(y, i * LANES + lane), _part(counts, at), _part(counts, at + LANES)
        total += formulas.row_term(statistic, float(n), float(i), widen(s), widen(c), widen(w))
    return total


@jit_inline
def _tied_total(
    statistic: int, x: Columns, j: int, y: np.ndarray, counts: np.ndarray, lane: int
) -> Any:
    n = y.shape[1]
    total = zeros(np.float64, _TERM_LANES)
    for i in range(n):
        level, at = x.levels[j, x.orders[j, i]], i * _STRIDE + lane
        below = np.int64(x.bounds[j, level])
        total += formulas.tied_term(
            statistic,
            float(n),
            (below, x.bounds[j, level + 1] - below - 1),
            (_part(y, (n + i) * LANES + lane), _part(y, (2 * n + i) * LANES + lane)),
            (
                _part(counts, at + _LL),
                _part(counts, at + _EL),
                _part(counts, at + _LE),
                _part(counts, at + _EE),
            ),
            (_part(counts, at + _LOWER_SUM), _part(counts, at + _EQUAL_SUM)),
        )
    return total
