"""The test of a heavily tied pair at the cuts of its columns, joined by weighted Bonferroni."""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._blocks.block import HEAVY_BELOW
from sklearn_rankmax._coefficients.measures import Measures
from sklearn_rankmax._evidence.rank_tests import log_two_samples, quartile_cuts, widest_groups
from sklearn_rankmax._jit import jit, jit_helper, jit_inline
from sklearn_rankmax._kernels.classes import oriented_parts
from sklearn_rankmax._kernels.columns import Columns, shared_bounds
from sklearn_rankmax._laws.two_samples import log_factorial_table, log_fisher

# The cuts get most of the level; the rest catches what lies between them.
_LOG_CUTS_SHARE, _LOG_REST_SHARE = math.log(2 / 3), math.log(1 / 3)
_FISHER, _TWO_SAMPLES, _COPY = 1, 2, 4


class _Workspace(NamedTuple):
    x_bounds: np.ndarray
    y_bounds: np.ndarray
    x_cuts: np.ndarray
    y_cuts: np.ndarray
    listed: np.ndarray
    log_factorials: np.ndarray
    known_tables: np.ndarray  # Short columns repeat the same few 2 x 2 tables.
    known_results: np.ndarray


def applies(measures: Measures) -> np.ndarray:
    """Tell which pairs have a heavily tied column."""
    return (measures.x.signal_kept < HEAVY_BELOW) | (measures.y.signal_kept < HEAVY_BELOW)


def log_pvalues(
    left: Columns,
    right: Columns,
    measures: Measures,
    chosen: np.ndarray,
    by_law: np.ndarray,
    monotone: bool,
) -> np.ndarray:
    """Test the chosen pairs, whose log p-values by the common law are given."""
    x, y = measures.x, measures.y
    x_heavy, y_heavy = x.signal_kept < HEAVY_BELOW, y.signal_kept < HEAVY_BELOW
    both_heavy = x_heavy & y_heavy
    # The column to cut goes first. The cut of a flag carries all of it.
    swap = ~x_heavy | (y_heavy & (y.n_values < x.n_values))
    is_flag = np.minimum(x.n_values, y.n_values) == 2
    tests = _FISHER * both_heavy + _TWO_SAMPLES * (
        ~both_heavy | is_flag & (x.n_values != y.n_values)
    )
    tests = tests + _COPY * (np.abs(measures.coefficients) == 1) * (x.n_values == y.n_values)
    swap, is_flag, tests = (
        np.broadcast_to(v, chosen.shape)[chosen] for v in (swap, is_flag, tests)
    )

    results = np.empty((len(tests), 2))
    n_known = 1 << min(16, len(tests).bit_length())
    known = np.full((n_known, 2), -1), np.empty(n_known)
    shared = np.empty(left.n_rows + 1, np.uint32), log_factorial_table(left.n_rows), *known
    for part, first, second, pairs in oriented_parts(left, right, np.argwhere(chosen), swap):
        space = _Workspace(first.scratch(), second.scratch(), *np.empty((2, 3), np.int64), *shared)
        out = np.empty((len(part), 2))
        _fill(first, second, pairs, tests[part], monotone, space, out)
        results[part] = out
    at_cuts, as_copy = results.T
    joined = np.minimum(at_cuts - _LOG_CUTS_SHARE, by_law - _LOG_REST_SHARE)
    return np.minimum(np.where(is_flag, at_cuts, joined), as_copy)


@jit
def _fill(
    x: Columns,
    y: Columns,
    pairs: np.ndarray,
    tests: np.ndarray,
    monotone: bool,
    space: _Workspace,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = shared_bounds(x, j, y, k, space.x_bounds)
        shared_bounds(y, k, x, j, space.y_bounds)
        n_cuts = quartile_cuts(space.x_bounds, x.n_levels[j], space.x_cuts)
        fisher = two_samples = 0.0
        if tests[at] & _FISHER:
            fisher = _log_fisher_at_cuts(x, j, y, k, n, n_cuts, space)
        if tests[at] & _TWO_SAMPLES:
            two_samples = _log_two_samples_at_cuts(x, j, y, k, n, n_cuts, monotone, space)
        if tests[at] & _FISHER and tests[at] & _TWO_SAMPLES:
            fisher, two_samples = fisher - _LOG_CUTS_SHARE, two_samples - _LOG_REST_SHARE
        out[at, 0] = min(fisher, two_samples) if tests[at] & _TWO_SAMPLES else fisher
        out[at, 1] = _log_copy(x, j, y, k, space) if tests[at] & _COPY else 0.0


@jit_inline
def _log_fisher_at_cuts(
    x: Columns, j: int, y: Columns, k: int, n: int, n_x_cuts: int, space: _Workspace
) -> float:
    n_y_cuts, smallest = quartile_cuts(space.y_bounds, y.n_levels[k], space.y_cuts), 0.0
    for x_at in range(n_x_cuts):
        for y_at in range(n_y_cuts):
            x_cut, y_cut, both = space.x_cuts[x_at], space.y_cuts[y_at], np.int32(0)
            x_bound, y_bound = np.uint32(x_cut), np.uint32(y_cut)
            for row in range(x.levels.shape[1]):  # A gap lies above every cut.
                both = np.int32(
                    both + ((x.levels[j, row] < x_bound) & (y.levels[k, row] < y_bound))
                )
            first, second = space.x_bounds[x_cut], space.y_bounds[y_cut]
            smallest = min(smallest, _log_known_fisher(np.int64(both), first, second, n, space))
    return smallest + math.log(n_x_cuts * n_y_cuts)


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
def _log_two_samples_at_cuts(
    x: Columns, j: int, y: Columns, k: int, n: int, n_cuts: int, monotone: bool, space: _Workspace
) -> float:
    widest, smallest = widest_groups(space.y_bounds, y.n_levels[k]), 0.0
    for cut_at in range(n_cuts):
        cut = space.x_cuts[cut_at]
        low, high = (0, cut) if 2 * space.x_bounds[cut] <= n else (cut, x.n_levels[j])
        size = 0
        for at in range(y.n_present[k]):
            row = y.orders[k, at]
            space.listed[np.uint64(size)] = y.levels[k, row]
            size += (x.levels[j, row] >= low) & (x.levels[j, row] < high)
        result = log_two_samples(space.listed, 0, size, space.y_bounds, n, widest, monotone)
        smallest = min(smallest, result)
    return smallest + math.log(n_cuts)


@jit_helper
def _log_copy(x: Columns, j: int, y: Columns, k: int, space: _Workspace) -> float:
    """Return the log chance of a copy, rising or falling, if the pair is one. None is rarer."""
    x_level = y_level = -1
    rises = falls = False
    for at in range(x.n_present[j]):
        row = x.orders[j, at]
        own, other = np.int64(x.levels[j, row]), np.int64(y.levels[k, row])
        if other == y.n_levels[k]:
            continue
        if (own == x_level) != (other == y_level):
            return 0.0
        rises, falls = rises or 0 <= y_level < other, falls or other < y_level
        x_level, y_level = own, other
    log_chance = math.log(2) - space.log_factorials[space.x_bounds[x.n_levels[j]]]
    for level in range(x.n_levels[j]):
        log_chance += space.log_factorials[space.x_bounds[level + 1] - space.x_bounds[level]]
    return 0.0 if rises and falls else min(log_chance, 0.0)
