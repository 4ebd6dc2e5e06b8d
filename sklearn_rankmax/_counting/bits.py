"""The counting loop for D and Kendall's tau on wide tables with AVX-512: intersect sets of rows.

For one row, each column has the set of rows that are lower, and with ties the set of
those that are equal. A pair's joint counts are the sizes of their intersections. The sets
are built once for all pairs.

A vector holds a patch of pairs: a few columns of x, each with 16 of y.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.aligned import aligned_zeros
from sklearn_rankmax._counting.formulas import HOEFFDING, KENDALL, TAU_STAR, Weights
from sklearn_rankmax._counting.row_sets import N_EQUAL, N_FACTORS, WORD, RowSets, build, lay_out
from sklearn_rankmax._counting.simd import (
    convert,
    load,
    load_repeated,
    popcount,
    store,
    tile,
    widen,
    zeros,
)
from sklearn_rankmax._ranking.columns import RankedColumns, count_shared_rows, short_calls
from sklearn_rankmax._utils.jit import jit

MAX_ROWS = 3000  # Up to here the summands of a batch of rows add up exactly in float64.
LANES = 16
_BATCH_WORDS = 256  # Of a lane. The sets of all lanes then stay in the first-level cache.
_MAX_BATCH = 32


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
    ties = bool(x.tied.any() or y.tied.any())
    any_missing = bool(x.has_missing.any() or y.has_missing.any())
    n, shape = x.n_rows, (len(x.dense_ranks), len(y.dense_ranks))
    depth = 1 if ties else 2 if any_missing else 4  # As many as the registers hold.
    batch = min(max(_BATCH_WORDS * WORD // (n * (1 + ties)), 2), _MAX_BATCH)
    left, right = lay_out(x, depth, batch, ties), lay_out(y, LANES, batch, ties)
    totals = aligned_zeros((len(left.observed), len(right.observed), depth, LANES), np.int64)
    by_column = totals.swapaxes(1, 2)
    sizes = np.zeros(totals.shape if any_missing else (0, 0, 0, 0), np.int32)
    if any_missing:
        padding = (0, len(left.dense_ranks) - shape[0]), (0, len(right.dense_ranks) - shape[1])
        sizes.swapaxes(1, 2)[:] = np.pad(count_shared_rows(x, y), padding).reshape(by_column.shape)
    add_rows = _compile_loop(statistic, ties, any_missing, depth)
    for rows in short_calls(n, totals.size // 16):
        add_rows(left, right, n, sizes, rows, upper_only, totals)
    divisors = formulas.monotone_total(statistic, np.arange(n + 1))
    divisors *= formulas.tied_scale(statistic) if ties else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.divide(
            by_column, divisors[sizes.swapaxes(1, 2) if any_missing else n], order="C"
        )
    values *= weight
    return values.reshape(len(left.dense_ranks), -1)[: shape[0], : shape[1]]


@cache
def _compile_loop(statistic: int, ties: bool, any_missing: bool, depth: int) -> Callable[..., None]:
    patch = depth * LANES

    @jit
    def add_rows(
        x: RowSets,
        y: RowSets,
        n: int,
        sizes: np.ndarray,
        rows: tuple[int, int],
        upper_only: bool,
        totals: np.ndarray,
    ) -> None:
        (x_groups, batch, n_kinds, n_words, _), y_groups = x.sets.shape, len(y.observed)

        def of_x(array: np.ndarray, at: int) -> Any:
            return load_repeated(array, at * depth, depth, LANES)

        def of_y(array: np.ndarray, at: int) -> Any:
            return tile(load(array, at * LANES, LANES), depth)

        def count(left: np.ndarray, x_word: int, right: np.ndarray, y_word: int) -> Any:
            total = zeros(np.int32, patch)
            for word in range(max(n_words, 1)):  # Spares the compiler the case of none.
                total += popcount(of_x(left, x_word + word) & of_y(right, y_word + word))
            return total

        def shared_sizes(j: int, k: int, row: int, x_word: int, y_word: int) -> Any:
            in_y = count(x.observed, j * n_words, y.sets, y_word)
            if statistic == KENDALL:  # Its summand is not zero by itself where x is missing.
                in_y = in_y * (of_x(x.observed, j * n_words + row // WORD) >> row % WORD & 1)
            return count(x.sets, x_word, y.observed, k * n_words), in_y

        def factors(j: int, k: int, row: int, x_at: int, y_at: int) -> Any:
            if not any_missing:
                u, v = x_at * N_FACTORS, y_at * N_FACTORS
                return (
                    (of_x(x.factors, u), of_x(x.factors, u + 1), of_x(x.factors, u + 2)),
                    (of_y(y.factors, v), of_y(y.factors, v + 1), of_y(y.factors, v + 2)),
                )
            x_word, y_word = x_at * n_kinds * n_words, y_at * n_kinds * n_words
            a, b = shared_sizes(j, k, row, x_word, y_word)
            if not ties:
                return formulas.row_factors(widen(a)), formulas.row_factors(widen(b))
            a0, b0 = shared_sizes(j, k, row, x_word + n_words, y_word + n_words)
            return formulas.tied_factors(a, a0), formulas.tied_factors(b, b0)

        for start in range(rows[0], rows[1], batch):
            stop = min(start + batch, rows[1])
            for j in range(x_groups):
                build(x, j, j, (start, stop), ties, depth)
            for k in range(y_groups):
                build(y, k, 0, (start, stop), ties, LANES)
                for j in range(min(x_groups, (k + 1) * LANES // depth) if upper_only else x_groups):
                    total, at = zeros(np.float64, patch), (j * y_groups + k) * patch
                    size = widen(load(sizes, at, patch)) if any_missing else total + n
                    for y_at in range(stop - start):
                        x_at = j * batch + y_at
                        x_word, y_word = x_at * n_kinds * n_words, y_at * n_kinds * n_words
                        ll = count(x.sets, x_word, y.sets, y_word)
                        u, v = factors(j, k, start + y_at, x_at, y_at)
                        if not ties:
                            total += formulas.count_summand(statistic, size, u, v, widen(ll))
                            continue
                        le, none = count(x.sets, x_word, y.sets, y_word + n_words), ll * 0
                        if x.factors[j, y_at, N_EQUAL, 0] == 0:  # With zeros, much folds away.
                            joint = ll, none, le, none
                            total += formulas.tied_count_summand(statistic, size, u, v, joint)
                            continue
                        el = count(x.sets, x_word + n_words, y.sets, y_word)
                        joint = (
                            ll,
                            el,
                            le,
                            count(x.sets, x_word + n_words, y.sets, y_word + n_words),
                        )
                        total += formulas.tied_count_summand(statistic, size, u, v, joint)
                    store(totals, at, load(totals, at, patch) + convert(total, np.int64))

    return add_rows
