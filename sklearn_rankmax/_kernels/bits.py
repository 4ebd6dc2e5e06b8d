"""The kernel for wide tables and statistics of counts alone: intersect sets of rows.

For one row, each column has the set of rows that are lower, and with ties the set of
those that are equal. A pair's joint counts are the sizes of their intersections. The sets
are built once for all pairs, and a gap is a bit that is never set.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels import formulas
from sklearn_rankmax._kernels.columns import Columns, count_shared_rows, short_calls
from sklearn_rankmax._kernels.formulas import Weights
from sklearn_rankmax._kernels.memory import aligned_zeros
from sklearn_rankmax._kernels.simd import convert, less_bits, load, popcount, store, zeros

MAX_ROWS = 3000  # Up to here the terms of a batch of rows add up exactly in float64.
LANES = 32
_WORD = 32
_GAP = np.iinfo(np.int16).max
_BATCH_WORDS = 160  # Of a lane. The sets of all lanes then stay in the first-level cache.
_MAX_BATCH = 32


class _Side(NamedTuple):
    """The columns of x, or one vector of those of y, with their sets for a batch of rows."""

    levels: np.ndarray  # Padded to whole words.
    margins: np.ndarray  # By column and row, the other rows that are lower and equal.
    present: np.ndarray
    sets: np.ndarray


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    ties, gaps = bool(x.tied.any() or y.tied.any()), bool(x.gapped.any() or y.gapped.any())
    statistic, n, shape = int(np.argmax(weights)), x.n_rows, (len(x.levels), len(y.levels))
    n_words, width = -(-n // _WORD), -(-shape[1] // LANES) * LANES
    batch = min(max(_BATCH_WORDS // (n_words * (1 + ties)), 2), _MAX_BATCH)
    set_words = batch * (1 + ties) * n_words
    left = _side(x, shape[0], aligned_zeros((shape[0] * set_words,), np.int32), ties)
    right = _side(y, width, aligned_zeros((set_words * LANES,), np.int32), ties)
    n_shared = count_shared_rows(x, y) if gaps else n
    sizes = np.zeros((shape[0], width) if gaps else (0, 0))
    if gaps:
        sizes[:, : shape[1]] = n_shared
    totals = aligned_zeros((shape[0], width), np.int64)
    for first, stop in short_calls(n, totals.size // 8):
        rows = first, stop, batch
        _kernel(ties, gaps)(statistic, left, right, sizes, n, rows, upper_only, totals)
    divisor = formulas.monotone_total(statistic, n_shared)
    with np.errstate(divide="ignore", invalid="ignore"):
        return totals[:, : shape[1]] / (divisor * (formulas.tied_scale(statistic) if ties else 1))


def _side(columns: Columns, width: int, sets: np.ndarray, ties: bool) -> _Side:
    size, n = columns.levels.shape
    levels = aligned_zeros((width, -(-n // _WORD) * _WORD), np.int16)
    levels[:] = _GAP
    np.copyto(levels[:size, :n], columns.levels, "unsafe", where=columns.present())
    margins = np.zeros((1 + ties, n, width), np.int16)
    if ties:
        below = columns.by_row(columns.bounds)
        margins[:, :, :size] = below.T, (columns.by_row(columns.bounds[:, 1:]) - below - 1).T
    else:
        margins[0, :, :size] = columns.levels.T
    present = np.packbits(levels != _GAP, axis=1, bitorder="little").view("<i4")
    return _Side(levels, margins, np.ascontiguousarray(present.T, np.int32), sets)


@cache
def _kernel(ties: bool, gaps: bool) -> Callable[..., None]:
    @jit
    def add_rows(
        statistic: int,
        x: _Side,
        y: _Side,
        sizes: np.ndarray,
        n: int,
        rows: tuple[int, int, int],
        upper_only: bool,
        totals: np.ndarray,
    ) -> None:
        (n_columns, width), set_words = totals.shape, len(y.sets) // LANES
        for start in range(rows[0], rows[1], rows[2]):
            stop = min(start + rows[2], rows[1])
            for j in range(n_columns):
                _build_sets(x, j, start, stop, ties, j * set_words, 1)
            for first in range(0, width, LANES):
                for lane in range(LANES):
                    _build_sets(y, first + lane, start, stop, ties, lane, LANES)
                for j in range(min(n_columns, first + LANES) if upper_only else n_columns):
                    total, at = zeros(np.float64, LANES), j * width + first
                    for row in range(start, stop):
                        word = (row - start) * (1 + ties) * len(x.present)
                        if not gaps:
                            total += _complete_term(statistic, n, x, j, y, first, row, word, ties)
                        elif x.levels[j, row] != _GAP:
                            size = load(sizes, at, LANES)
                            total += _gapped_term(statistic, size, x, j, y, first, word, ties)
                    store(totals, at, load(totals, at, LANES) + convert(total, np.int64))

    return add_rows


@jit_inline
def _build_sets(
    side: _Side, column: int, start: int, stop: int, ties: bool, at: int, step: int
) -> None:
    levels, sets, n_words = side.levels, side.sets, len(side.present)
    for row in range(start, stop):
        own = levels[column, row]
        bound, through = (-1, -1) if own == _GAP else (np.int64(own), own + 1)
        for word in range(n_words):
            others = load(levels, (column * n_words + word) * _WORD, _WORD)
            lower = less_bits(others, bound)
            sets[np.uint64(at + word * step)] = lower
            if ties:
                sets[np.uint64(at + (n_words + word) * step)] = less_bits(others, through) ^ lower
        if ties:  # A row does not count as equal to itself.
            sets[np.uint64(at + (n_words + row // _WORD) * step)] &= ~(1 << row % _WORD)
        at += (1 + ties) * n_words * step


@jit_inline
def _joint(x: _Side, j: int, x_word: int, y: _Side, y_word: int) -> Any:
    """Return the size of the intersection of one of column j's sets with one in each lane."""
    count = zeros(np.int32, LANES)
    for word in range(len(x.present)):
        theirs = load(y.sets, (y_word + word) * LANES, LANES)
        count += popcount(theirs & x.sets[np.uint64(j * (len(y.sets) // LANES) + x_word + word)])
    return convert(count, np.float64)


@jit_inline
def _complete_term(
    statistic: int, n: int, x: _Side, j: int, y: _Side, first: int, row: int, word: int, ties: bool
) -> Any:
    width, equal = y.margins.shape[2], word + len(x.present)
    a = float(x.margins[0, row, j])
    b = convert(load(y.margins, row * width + first, LANES), np.float64)
    ll, none = _joint(x, j, word, y, word), zeros(np.float64, LANES)
    if not ties:
        return formulas.row_term(_of_counts(statistic), float(n), a, b, ll, none)
    a0 = float(x.margins[1, row, j])
    b0 = convert(load(y.margins, (n + row) * width + first, LANES), np.float64)
    le, statistic = _joint(x, j, word, y, equal), _of_counts(statistic)
    if a0 == 0:
        joint = ll, none, le, none
        return formulas.tied_term(statistic, float(n), (a, 0.0), (b, b0), joint, (none, none))
    joint = ll, _joint(x, j, equal, y, word), le, _joint(x, j, equal, y, equal)
    return formulas.tied_term(statistic, float(n), (a, a0), (b, b0), joint, (none, none))


@jit_inline
def _gapped_term(
    statistic: int, n: Any, x: _Side, j: int, y: _Side, first: int, word: int, ties: bool
) -> Any:
    equal, statistic = word + len(x.present), _of_counts(statistic)
    a, b = _shared_margins(x, j, y, first, word)
    ll, none = _joint(x, j, word, y, word), zeros(np.float64, LANES)
    if not ties:
        return formulas.row_term(statistic, n, a, b, ll, none)
    a0, b0 = _shared_margins(x, j, y, first, equal)
    el, le = _joint(x, j, equal, y, word), _joint(x, j, word, y, equal)
    joint = ll, el, le, _joint(x, j, equal, y, equal)
    return formulas.tied_term(statistic, n, (a, a0), (b, b0), joint, (none, none))


@jit_inline
def _shared_margins(x: _Side, j: int, y: _Side, first: int, set_word: int) -> tuple[Any, Any]:
    """Return the sizes of the sets of x and of y, without the rows that the other lacks."""
    in_x, in_y, width = zeros(np.int32, LANES), zeros(np.int32, LANES), y.present.shape[1]
    for word in range(len(x.present)):
        own = x.sets[np.uint64(j * (len(y.sets) // LANES) + set_word + word)]
        in_x += popcount(load(y.present, word * width + first, LANES) & own)
        in_y += popcount(load(y.sets, (set_word + word) * LANES, LANES) & x.present[word, j])
    return convert(in_x, np.float64), convert(in_y, np.float64)


@jit_inline
def _of_counts(statistic: int) -> int:
    """Tell the compiler that tau* cannot occur."""
    return formulas.KENDALL if statistic == formulas.KENDALL else formulas.HOEFFDING
