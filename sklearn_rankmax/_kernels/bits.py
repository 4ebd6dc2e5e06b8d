"""The kernel for wide tables and statistics of counts alone: intersect sets of rows.

For one row, each column has the set of rows that are lower, and with ties the set of
those that are equal. A pair's joint counts are the sizes of their intersections. The sets
are built once for all pairs, and a gap is a bit that is never set.

A vector holds a patch of pairs: a few columns of x, each with 16 of y.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels import formulas
from sklearn_rankmax._kernels.columns import Columns, count_shared_rows, short_calls
from sklearn_rankmax._kernels.formulas import KENDALL, Weights
from sklearn_rankmax._kernels.memory import aligned_zeros
from sklearn_rankmax._kernels.simd import (
    convert,
    less_bits,
    load,
    load_repeated,
    popcount,
    store,
    tile,
    widen,
    zeros,
)

MAX_ROWS = 3000  # Up to here the terms of a batch of rows add up exactly in float64.
LANES = 16
_WORD = 32
_GAP = np.iinfo(np.int16).max
_BATCH_WORDS = 256  # Of a lane. The sets of all lanes then stay in the first-level cache.
_MAX_BATCH = 32


class _Side(NamedTuple):
    """The columns of x or of y, in the groups that a patch takes."""

    levels: np.ndarray  # By column; padded to whole words.
    margins: np.ndarray  # By group, row, kind and column: the other rows that are lower or equal.
    present: np.ndarray  # By group, word and column.
    sets: np.ndarray  # By group, row of the batch, kind, word and column. Of y, one group.


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    ties, gaps = bool(x.tied.any() or y.tied.any()), bool(x.gapped.any() or y.gapped.any())
    statistic, n, shape = int(np.argmax(weights)), x.n_rows, (len(x.levels), len(y.levels))
    depth = 1 if ties else 2 if gaps else 4  # As many as the registers hold.
    batch = min(max(_BATCH_WORDS * _WORD // (n * (1 + ties)), 2), _MAX_BATCH)
    left, right = _side(x, depth, batch, ties), _side(y, LANES, batch, ties)
    totals = aligned_zeros((len(left.present), len(right.present), depth, LANES), np.int64)
    by_column = totals.swapaxes(1, 2)
    sizes = np.zeros(totals.shape if gaps else (0, 0, 0, 0), np.int32)
    if gaps:
        padding = (0, len(left.levels) - shape[0]), (0, len(right.levels) - shape[1])
        sizes.swapaxes(1, 2)[:] = np.pad(count_shared_rows(x, y), padding).reshape(by_column.shape)
    add_rows = _kernel(statistic, ties, gaps, depth)
    for rows in short_calls(n, totals.size // 16):
        add_rows(left, right, sizes, rows, batch, upper_only, totals)
    divisors = formulas.monotone_total(statistic, np.arange(n + 1))
    divisors *= formulas.tied_scale(statistic) if ties else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.divide(by_column, divisors[sizes.swapaxes(1, 2) if gaps else n], order="C")
    return values.reshape(len(left.levels), -1)[: shape[0], : shape[1]]


def _side(columns: Columns, group_size: int, batch: int, ties: bool) -> _Side:
    (size, n), n_words = columns.levels.shape, -(-columns.n_rows // _WORD)
    n_groups = -(-size // group_size)
    side = _Side(
        aligned_zeros((n_groups * group_size, n_words * _WORD), np.int16),
        aligned_zeros((n_groups, n, 1 + ties, group_size), np.int32),
        aligned_zeros((n_groups, n_words, group_size), np.int32),
        aligned_zeros((n_groups, batch, 1 + ties, n_words, group_size), np.int32),
    )
    side.levels.fill(_GAP)
    _lay_out(columns, side)
    return side


@jit
def _lay_out(columns: Columns, side: _Side) -> None:
    _, n, n_kinds, group_size = side.margins.shape
    for j in range(len(columns.levels)):
        group, at = np.uint64(j // group_size), np.uint64(j % group_size)
        for row in range(n):
            level = columns.levels[j, row]
            below = columns.bounds[j, level]
            side.levels[j, row] = level if level < columns.n_levels[j] else _GAP
            side.margins[group, row, 0, at] = below
            if n_kinds > 1:
                side.margins[group, row, 1, at] = columns.bounds[j, level + 1] - below - 1
        for word in range(side.present.shape[1]):
            levels = load(side.levels, j * side.levels.shape[1] + word * _WORD, _WORD)
            side.present[group, word, at] = less_bits(levels, _GAP)


@cache
def _kernel(statistic: int, ties: bool, gaps: bool, depth: int) -> Callable[..., None]:
    patch = depth * LANES

    @jit
    def add_rows(
        x: _Side,
        y: _Side,
        sizes: np.ndarray,
        rows: tuple[int, int],
        batch: int,
        upper_only: bool,
        totals: np.ndarray,
    ) -> None:
        (x_groups, n_words, _), n = x.present.shape, x.margins.shape[1]
        n_kinds, y_groups = 1 + ties, len(y.present)

        def count(left: np.ndarray, x_word: int, right: np.ndarray, y_word: int) -> Any:
            total = zeros(np.int32, patch)
            for word in range(max(n_words, 1)):  # Spares the compiler the case of none.
                own = load_repeated(left, (x_word + word) * depth, depth, LANES)
                total += popcount(own & tile(load(right, (y_word + word) * LANES, LANES), depth))
            return total

        def margins(j: int, k: int, row: int, kind: int, x_word: int, y_word: int) -> Any:
            if gaps:  # Without the rows that the other column lacks.
                in_y = count(x.present, j * n_words, y.sets, y_word)
                if statistic == KENDALL:  # Its term does not vanish by itself at a gap of x.
                    word = load_repeated(
                        x.present, (j * n_words + row // _WORD) * depth, depth, LANES
                    )
                    in_y = in_y * (word >> row % _WORD & 1)
                return count(x.sets, x_word, y.present, k * n_words), in_y
            x_at, y_at = (j * n + row) * n_kinds + kind, (k * n + row) * n_kinds + kind
            return (
                load_repeated(x.margins, x_at * depth, depth, LANES),
                tile(load(y.margins, y_at * LANES, LANES), depth),
            )

        def tied_term(size: Any, in_x: Any, in_y: Any, joint: Any) -> Any:
            return formulas.tied_term(statistic, size, in_x, in_y, joint, in_x)  # No sums.

        for start in range(rows[0], rows[1], batch):
            stop = min(start + batch, rows[1])
            for j in range(x_groups):
                _build_sets(x, j, j, start, stop, ties, depth)
            for k in range(y_groups):
                _build_sets(y, k, 0, start, stop, ties, LANES)
                for j in range(min(x_groups, (k + 1) * LANES // depth) if upper_only else x_groups):
                    total, at = zeros(np.float64, patch), (j * y_groups + k) * patch
                    size = widen(load(sizes, at, patch)) if gaps else total + n
                    for row in range(start, stop):
                        y_word = (row - start) * n_kinds * n_words
                        x_word = j * batch * n_kinds * n_words + y_word
                        a, b = margins(j, k, row, 0, x_word, y_word)
                        ll = count(x.sets, x_word, y.sets, y_word)
                        if not ties:
                            c = widen(ll)
                            total += formulas.row_term(statistic, size, widen(a), widen(b), c, c)
                            continue
                        x_equal, y_equal = x_word + n_words, y_word + n_words
                        a0, b0 = margins(j, k, row, 1, x_equal, y_equal)
                        le, none = count(x.sets, x_word, y.sets, y_equal), zeros(np.int32, patch)
                        if x.margins[j, row, 1, 0] == 0:  # With these zeros, much folds away.
                            total += tied_term(size, (a, none), (b, b0), (ll, none, le, none))
                            continue
                        el = count(x.sets, x_equal, y.sets, y_word)
                        joint = ll, el, le, count(x.sets, x_equal, y.sets, y_equal)
                        total += tied_term(size, (a, a0), (b, b0), joint)
                    store(totals, at, load(totals, at, patch) + convert(total, np.int64))

    return add_rows


@jit_inline
def _build_sets(
    side: _Side, group: int, place: int, start: int, stop: int, ties: bool, group_size: int
) -> None:
    levels, sets, n_words = side.levels, side.sets, side.present.shape[1]
    for at in range(group_size):
        column = group * group_size + at
        for row in range(start, stop):
            own = levels[np.uint64(column), np.uint64(row)]
            bound, through = (-1, -1) if own == _GAP else (np.int64(own), own + 1)
            out = sets[np.uint64(place), np.uint64(row - start)]
            for word in range(n_words):
                others = load(levels, (column * n_words + word) * _WORD, _WORD)
                out[0, word, at] = lower = less_bits(others, bound)
                if ties:
                    out[1, word, at] = less_bits(others, through) ^ lower
            if ties:  # A row does not count as equal to itself.
                out[1, np.uint64(row // _WORD), at] &= ~(1 << row % _WORD)
