"""The loop for D and Kendall's tau on wide, tie-free tables with AVX-512: intersect sets of rows.

For one row, each column has the set of rows that are lower, as bits. A missing value is a bit that
is never set. A pair's joint count is the size of the intersection of two sets, and the sets are
built once for all pairs.

A vector holds a patch of pairs: a few columns of x, each with 16 of y.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RankedColumns, count_shared_rows, short_calls
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import HOEFFDING, KENDALL, TAU_STAR, Weights
from sklearn_rankmax._statistics.loops.simd import (
    aligned_zeros,
    convert,
    less_bits,
    load,
    load_repeated,
    popcount,
    store,
    tile,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_inline

MAX_ROWS = 3000  # Up to here the summands of a batch of rows add up exactly in float64.
_LANES = 16
_WORD = 32
_BATCH_WORDS = 256  # Of a lane. The sets of all lanes then stay in the first-level cache.
_MAX_BATCH = 32
_MISSING = np.iinfo(np.int16).max


class _RowSets(NamedTuple):
    """Some columns in groups, with room for the sets of one batch of rows."""

    ranks: np.ndarray  # By column; padded to whole groups and words.
    observed: np.ndarray  # By group, word and column.
    sets: np.ndarray  # By group, row of the batch, word and column.
    factors: np.ndarray  # By group, row of the batch, one of the two `row_factors`, and column.


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    if weights[TAU_STAR]:
        raise ValueError("The sizes of sets of rows give Kendall's tau and D, but not tau*.")
    first, *others = (
        _weighted_statistic(statistic, weights[statistic], x, y, upper_only)
        for statistic in (KENDALL, HOEFFDING)
        if weights[statistic]
    )
    return sum(others, first)


def _weighted_statistic(
    statistic: int, weight: float, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    any_missing = bool(x.has_missing.any() or y.has_missing.any())
    n, shape = x.n_rows, (len(x.dense_ranks), len(y.dense_ranks))
    depth = 2 if any_missing else 4  # As many as the registers hold.
    batch = min(max(_BATCH_WORDS * _WORD // n, 2), _MAX_BATCH)
    left, right = _lay_out(x, depth, batch), _lay_out(y, _LANES, batch)
    totals = aligned_zeros((len(left.observed), len(right.observed), depth, _LANES), np.int64)
    by_column = totals.swapaxes(1, 2)
    sizes = np.zeros(totals.shape if any_missing else (0, 0, 0, 0), np.int32)
    if any_missing:
        padding = (0, len(left.ranks) - shape[0]), (0, len(right.ranks) - shape[1])
        sizes.swapaxes(1, 2)[:] = np.pad(count_shared_rows(x, y), padding).reshape(by_column.shape)
    add_rows = _compile_loop(statistic, any_missing, depth)
    for rows in short_calls(n, totals.size // 16):
        add_rows(left, right, n, sizes, rows, upper_only, totals)
    # This rounds as `formulas.from_totals` does, in fewer passes, since no total can have wrapped.
    scale = formulas.tied_scale(statistic)
    totals *= scale
    divisors = formulas.monotone_total(statistic, np.arange(n + 1)) * scale
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.divide(
            by_column, divisors[sizes.swapaxes(1, 2) if any_missing else n], order="C"
        )
    values *= weight
    return values.reshape(len(left.ranks), -1)[: shape[0], : shape[1]]


def _lay_out(columns: RankedColumns, group_size: int, batch: int) -> _RowSets:
    (size, n), n_words = columns.dense_ranks.shape, -(-columns.n_rows // _WORD)
    n_groups = -(-size // group_size)
    ranks = aligned_zeros((n_groups * group_size, n_words * _WORD), np.int16)
    ranks.fill(_MISSING)
    ranks[:size, :n] = columns.dense_ranks
    if columns.has_missing.any():
        ranks[:size, :n][~columns.observed()] = _MISSING
    words = np.packbits(ranks != _MISSING, axis=1, bitorder="little").view("<i4")
    return _RowSets(
        ranks,
        words.reshape(n_groups, group_size, n_words).swapaxes(1, 2).copy(),
        aligned_zeros((n_groups, batch, n_words, group_size), np.int32),
        aligned_zeros((n_groups, batch, 2, group_size), np.float64),
    )


@cache
def _compile_loop(statistic: int, any_missing: bool, depth: int) -> Callable[..., None]:
    patch = depth * _LANES

    @jit
    def add_rows(
        x: _RowSets,
        y: _RowSets,
        n: int,
        sizes: np.ndarray,
        rows: tuple[int, int],
        upper_only: bool,
        totals: np.ndarray,
    ) -> None:
        (x_groups, batch, n_words, _), y_groups = x.sets.shape, len(y.observed)

        def of_x(array: np.ndarray, at: int) -> Any:
            return load_repeated(array, at * depth, depth, _LANES)

        def of_y(array: np.ndarray, at: int) -> Any:
            return tile(load(array, at * _LANES, _LANES), depth)

        def count(left: np.ndarray, x_set: int, right: np.ndarray, y_set: int) -> Any:
            total, x_word, y_word = zeros(np.int32, patch), x_set * n_words, y_set * n_words
            for word in range(max(n_words, 1)):  # Spares the compiler the case of none.
                total += popcount(of_x(left, x_word + word) & of_y(right, y_word + word))
            return total

        def factors(j: int, k: int, row: int, x_at: int, y_at: int) -> Any:
            if not any_missing:
                return (
                    (of_x(x.factors, 2 * x_at), of_x(x.factors, 2 * x_at + 1)),
                    (of_y(y.factors, 2 * y_at), of_y(y.factors, 2 * y_at + 1)),
                )
            i, s = count(x.sets, x_at, y.observed, k), count(x.observed, j, y.sets, y_at)
            if statistic == KENDALL:  # Its summand is not zero by itself where x is missing.
                s = s * (of_x(x.observed, j * n_words + row // _WORD) >> row % _WORD & 1)
            i_float, s_float = convert(i, np.float64), convert(s, np.float64)
            return formulas.row_factors(i_float), formulas.row_factors(s_float)

        for start in range(rows[0], rows[1], batch):
            stop = min(start + batch, rows[1])
            for j in range(x_groups):
                _build(x, j, j, (start, stop), depth)
            for k in range(y_groups):
                _build(y, k, 0, (start, stop), _LANES)
                n_wanted = min(x_groups, (k + 1) * _LANES // depth) if upper_only else x_groups
                for j in range(n_wanted):
                    total, at = zeros(np.float64, patch), (j * y_groups + k) * patch
                    size = convert(load(sizes, at, patch), np.float64) if any_missing else total + n
                    for y_at in range(stop - start):
                        x_at = j * batch + y_at
                        c = convert(count(x.sets, x_at, y.sets, y_at), np.float64)
                        u, v = factors(j, k, start + y_at, x_at, y_at)
                        total += formulas.count_summand(statistic, size, u, v, c)
                    store(totals, at, load(totals, at, patch) + convert(total, np.int64))

    return add_rows


@jit_inline
def _build(side: _RowSets, group: int, place: int, rows: tuple[int, int], group_size: int) -> None:
    """Write the sets and factors of a group's batch of rows at the given place."""
    ranks, n_words = side.ranks, side.observed.shape[1]
    for at in range(group_size):
        column = group * group_size + at
        for row in range(rows[0], rows[1]):
            own = ranks[np.uint64(column), np.uint64(row)]
            bound = -1 if own == _MISSING else np.int64(own)
            where = np.uint64(place), np.uint64(row - rows[0])
            sets, factors = side.sets[where], side.factors[where]
            for word in range(n_words):
                others = load(ranks, (column * n_words + word) * _WORD, _WORD)
                sets[word, at] = less_bits(others, bound)
            factors[0, at], factors[1, at] = formulas.row_factors(float(bound))
