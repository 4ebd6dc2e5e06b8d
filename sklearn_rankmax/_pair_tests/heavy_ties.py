"""The test of a heavily tied pair at the cuts of its columns, joined by weighted Bonferroni."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.classical_tests import log_factorial_table, log_fisher
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.two_samples import log_two_samples, quartile_cuts, widest_groups
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW
from sklearn_rankmax._ranking.columns import RankedColumns, count_values, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

# The cuts get most of the level; the rest catches what lies between them.
_LOG_CUTS_SHARE, _LOG_REST_SHARE = math.log(2 / 3), math.log(1 / 3)
_LOG_COUNTS = np.log(np.arange(10).clip(1))


class _Side(NamedTuple):
    """One column of a pair."""

    dense_ranks: np.ndarray
    order: np.ndarray  # Without its own gaps.
    bounds: np.ndarray  # On the shared rows.
    cuts: np.ndarray
    n_distinct: int
    n_values: int


class _Workspace(NamedTuple):
    x_bounds: np.ndarray
    y_bounds: np.ndarray
    x_cuts: np.ndarray
    y_cuts: np.ndarray
    listed: np.ndarray
    log_factorials: np.ndarray
    known_tables: np.ndarray  # Short columns repeat the same few 2 x 2 tables.
    known_results: np.ndarray
    monotone: bool


def applies(measured: PairCoefficients) -> np.ndarray:
    """Tell which pairs have a heavily tied column."""
    return (measured.x.cosine_variance < HEAVY_TIES_BELOW) | (
        measured.y.cosine_variance < HEAVY_TIES_BELOW
    )


def join(
    x: RankedColumns,
    y: RankedColumns,
    measured: PairCoefficients,
    chosen: np.ndarray,
    log_p: np.ndarray,
    monotone: bool,
) -> None:
    """Test the chosen pairs, and overwrite their log p-values by the common law."""
    n_known = 1 << min(15, chosen.size.bit_length() + 2)
    space = _Workspace(
        x_bounds=max(x.scratch(), y.scratch(), key=len),
        y_bounds=max(x.scratch(), y.scratch(), key=len),
        x_cuts=np.empty(3, np.int64),
        y_cuts=np.empty(3, np.int64),
        listed=np.empty(x.n_rows + 1, np.uint32),
        log_factorials=log_factorial_table(x.n_rows),
        known_tables=np.full((n_known, 2), -1),
        known_results=np.empty(n_known),
        monotone=monotone,
    )
    heavy = np.array(
        [chosen & (side.cosine_variance < HEAVY_TIES_BELOW) for side in (measured.x, measured.y)]
    )
    perfect = np.ascontiguousarray(np.abs(measured.coefficients) == 1)
    one_binary = (measured.x.n_values == 2) ^ (measured.y.n_values == 2)
    test_pairs = _compile_loop(bool((heavy[0] ^ heavy[1] | chosen & one_binary).any()))
    for rows in short_calls(len(chosen), 4 * y.dense_ranks.size):
        test_pairs(x, y, rows, heavy, perfect, space, log_p)


@cache
def _compile_loop(with_two_samples: bool) -> Callable[..., None]:
    """Return the loop over pairs, without the tests that are slow to compile if none needs them."""

    @jit
    def test_pairs(
        x: RankedColumns,
        y: RankedColumns,
        rows: tuple[int, int],
        heavy: np.ndarray,
        perfect: np.ndarray,
        space: _Workspace,
        log_p: np.ndarray,
    ) -> None:
        for j in range(rows[0], rows[1]):
            for k in range(len(y.dense_ranks)):
                x_heavy, y_heavy = heavy[0, j, k], heavy[1, j, k]
                if not (x_heavy or y_heavy):
                    continue
                n = shared_bounds(x, j, y, k, space.x_bounds)
                shared_bounds(y, k, x, j, space.y_bounds)
                left = _side(x, j, space.x_bounds, space.x_cuts)
                right = _side(y, k, space.y_bounds, space.y_cuts)
                if not x_heavy or (y_heavy and right.n_values < left.n_values):
                    left, right = right, left  # The column to cut goes first.
                is_binary, alike = (
                    min(left.n_values, right.n_values) == 2,
                    left.n_values == right.n_values,
                )
                # The cut of a flag carries all of it, so the common law has nothing to add.
                at_cuts = rest = log_p[j, k]
                if with_two_samples and (not (x_heavy and y_heavy) or (is_binary and not alike)):
                    at_cuts = _log_two_samples_at_cuts(left, right, n, space)
                    rest = at_cuts if is_binary else rest
                if x_heavy and y_heavy:
                    at_cuts = _log_fisher_at_cuts(left, right, n, space)
                if not is_binary or (x_heavy and y_heavy and not alike):
                    at_cuts = min(at_cuts - _LOG_CUTS_SHARE, rest - _LOG_REST_SHARE, 0.0)
                if perfect[j, k] and alike and not is_binary:
                    at_cuts = min(at_cuts, _log_copy(left, right, space.log_factorials))
                log_p[j, k] = min(at_cuts, 0.0)

    return test_pairs


@jit_inline
def _side(columns: RankedColumns, j: int, bounds: np.ndarray, cuts: np.ndarray) -> _Side:
    n_distinct, order = columns.n_distinct[j], columns.orders[j, : columns.n_observed[j]]
    return _Side(
        columns.dense_ranks[j], order, bounds, cuts, n_distinct, count_values(bounds, n_distinct)
    )


@jit_inline
def _log_fisher_at_cuts(x: _Side, y: _Side, n: int, space: _Workspace) -> float:
    n_x_cuts = quartile_cuts(x.bounds, x.n_distinct, x.cuts)
    n_y_cuts, smallest = quartile_cuts(y.bounds, y.n_distinct, y.cuts), 0.0
    for x_cut in x.cuts[:n_x_cuts]:
        for y_cut in y.cuts[:n_y_cuts]:
            both = _count_below(x.dense_ranks, x_cut, y.dense_ranks, y_cut)
            result = _log_known_fisher(both, x.bounds[x_cut], y.bounds[y_cut], n, space)
            smallest = min(smallest, result)
    return smallest + _LOG_COUNTS[n_x_cuts * n_y_cuts]


@jit_inline
def _count_below(x: np.ndarray, x_cut: int, y: np.ndarray, y_cut: int) -> int:
    """Count the rows below both cuts; a gap lies above every cut."""
    # Narrow integers, so that a vector holds many.
    x_bound, y_bound, both = x.dtype.type(x_cut), y.dtype.type(y_cut), x.dtype.type(0)
    for row in range(len(x)):
        both = x.dtype.type(both + ((x[row] < x_bound) & (y[row] < y_bound)))
    return np.int64(both)  # type: ignore[return-value]


@jit_inline
def _log_known_fisher(both: int, first: int, second: int, n: int, space: _Workspace) -> float:
    # One form for all ways of turning the table, so that all give the same bits.
    if 2 * first > n:
        both, first = second - both, n - first
    if 2 * second > n:
        both, second = first - both, n - second
    first, second = min(first, second), max(first, second)
    if 2 * second == n:
        both = min(both, first - both)
    counts, sizes = n << 32 | both, first << 32 | second
    slot = np.uint64(
        (n * 7919 + first * 1543 + second * 29 + both) & (len(space.known_results) - 1)
    )
    if space.known_tables[slot, 0] != counts or space.known_tables[slot, 1] != sizes:
        space.known_tables[slot, 0], space.known_tables[slot, 1] = counts, sizes
        space.known_results[slot] = log_fisher(both, first, second, n, space.log_factorials)
    return space.known_results[slot]


@jit_inline
def _log_two_samples_at_cuts(x: _Side, y: _Side, n: int, space: _Workspace) -> float:
    n_cuts, smallest = quartile_cuts(x.bounds, x.n_distinct, x.cuts), 0.0
    widest, listed = widest_groups(y.bounds, y.n_distinct), space.listed
    for cut in x.cuts[:n_cuts]:
        low, high = (0, cut) if 2 * x.bounds[cut] <= n else (cut, x.n_distinct)
        size = np.uint64(0)
        for row in y.order:
            listed[size] = y.dense_ranks[row]
            size += np.uint64(np.uint64(x.dense_ranks[row] - low) < np.uint64(high - low))
        smallest = min(
            smallest, log_two_samples(listed[:size], y.bounds, n, widest, space.monotone)
        )
    return smallest + _LOG_COUNTS[n_cuts]


@jit_helper
def _log_copy(x: _Side, y: _Side, log_factorials: np.ndarray) -> float:
    """Return the log chance of a copy, rising or falling, if the pair is one. None is rarer."""
    x_rank = y_rank = np.int64(-1)
    n_rises = n_falls = 0
    for row in x.order:
        own, other = np.int64(x.dense_ranks[row]), np.int64(y.dense_ranks[row])
        if other == y.n_distinct:
            continue
        if (own == x_rank) != (other == y_rank):
            return 0.0
        n_rises, n_falls = n_rises + int(0 <= y_rank < other), n_falls + int(other < y_rank)
        x_rank, y_rank = own, other
    log_chance = math.log(2) - log_factorials[x.bounds[x.n_distinct]]
    for dense_rank in range(x.n_distinct):
        log_chance += log_factorials[x.bounds[dense_rank + 1] - x.bounds[dense_rank]]
    return 0.0 if n_rises and n_falls else log_chance
