"""The test of a heavily tied pair at the cuts of its columns, joined by weighted Bonferroni."""

import math
from collections.abc import Callable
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
    both_heavy, alike = x_heavy & y_heavy, x.n_values == y.n_values
    # The column to cut goes first. The cut of a flag carries all of it.
    swap = ~x_heavy | (y_heavy & (y.n_values < x.n_values))
    is_flag = np.minimum(x.n_values, y.n_values) == 2
    cuts = np.empty((2, 3), np.int64)
    n_known = 1 << min(15, (4 * len(by_law)).bit_length())
    known = np.full((n_known, 2), -1), np.empty(n_known)
    shared = np.empty(left.n_rows + 1, np.uint32), log_factorial_table(left.n_rows), *known

    def run(test: Callable[..., None], wanted: np.ndarray) -> np.ndarray:
        wanted, results = wanted & chosen, np.zeros(chosen.shape)
        pairs, swapped = np.argwhere(wanted), np.broadcast_to(swap, chosen.shape)[wanted]
        found = np.empty(len(pairs))
        for part, first, second, some in oriented_parts(left, right, pairs, swapped):
            bounds, out = (first.scratch(), second.scratch()), np.empty(len(part))
            space = _Workspace(*bounds, cuts[0], cuts[1], *shared, monotone)
            test(first, second, some, space, out)
            found[part] = out
        results[wanted] = found
        return results

    fisher = run(_fisher_at_cuts, both_heavy)
    two_samples = run(_two_samples_at_cuts, ~both_heavy | (is_flag & ~alike))
    at_cuts = np.where(both_heavy, fisher, two_samples)
    rest = two_samples.copy()
    rest[chosen & ~is_flag] = by_law[~np.broadcast_to(is_flag, chosen.shape)[chosen]]
    joined = np.minimum(at_cuts - _LOG_CUTS_SHARE, rest - _LOG_REST_SHARE)
    joined = np.where(is_flag & (alike | ~both_heavy), at_cuts, joined)
    as_copy = run(_copies, alike & ~is_flag & (np.abs(measures.coefficients) == 1))
    return np.minimum(joined, as_copy)[chosen]


@jit
def _fisher_at_cuts(
    x: Columns, y: Columns, pairs: np.ndarray, space: _Workspace, out: np.ndarray
) -> None:
    for at in range(len(pairs)):
        j, k, smallest = pairs[at, 0], pairs[at, 1], 0.0
        n = shared_bounds(x, j, y, k, space.x_bounds)
        shared_bounds(y, k, x, j, space.y_bounds)
        n_x_cuts = quartile_cuts(space.x_bounds, x.n_levels[j], space.x_cuts)
        n_y_cuts = quartile_cuts(space.y_bounds, y.n_levels[k], space.y_cuts)
        for x_cut in space.x_cuts[:n_x_cuts]:
            for y_cut in space.y_cuts[:n_y_cuts]:
                both = _count_below(x.levels[j], x_cut, y.levels[k], y_cut)
                sizes = space.x_bounds[x_cut], space.y_bounds[y_cut]
                smallest = min(smallest, _log_known_fisher(both, sizes[0], sizes[1], n, space))
        out[at] = smallest + math.log(n_x_cuts * n_y_cuts)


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


@jit
def _two_samples_at_cuts(
    x: Columns, y: Columns, pairs: np.ndarray, space: _Workspace, out: np.ndarray
) -> None:
    listed, bounds = space.listed, space.y_bounds
    for at in range(len(pairs)):
        j, k, smallest = pairs[at, 0], pairs[at, 1], 0.0
        n = shared_bounds(x, j, y, k, space.x_bounds)
        shared_bounds(y, k, x, j, bounds)
        n_cuts = quartile_cuts(space.x_bounds, x.n_levels[j], space.x_cuts)
        widest = widest_groups(bounds, y.n_levels[k])
        x_levels, y_levels, order = x.levels[j], y.levels[k], y.orders[k, : y.n_present[k]]
        for cut in space.x_cuts[:n_cuts]:
            low, high = (0, cut) if 2 * space.x_bounds[cut] <= n else (cut, x.n_levels[j])
            size = np.uint64(0)
            for row in order:
                listed[size] = y_levels[row]
                size += np.uint64(np.uint64(x_levels[row] - low) < np.uint64(high - low))
            result = log_two_samples(listed[:size], bounds, n, widest, space.monotone)
            smallest = min(smallest, result)
        out[at] = smallest + math.log(n_cuts)


@jit
def _copies(x: Columns, y: Columns, pairs: np.ndarray, space: _Workspace, out: np.ndarray) -> None:
    for at in range(len(pairs)):
        shared_bounds(x, pairs[at, 0], y, pairs[at, 1], space.x_bounds)
        out[at] = _log_copy(x, pairs[at, 0], y, pairs[at, 1], space)


@jit_helper
def _log_copy(x: Columns, j: int, y: Columns, k: int, space: _Workspace) -> float:
    """Return the log chance of a copy, rising or falling, if the pair is one. None is rarer."""
    x_level = y_level = np.int64(-1)
    n_rises = n_falls = 0
    for at in range(x.n_present[j]):
        row = x.orders[j, at]
        own, other = np.int64(x.levels[j, row]), np.int64(y.levels[k, row])
        if other == y.n_levels[k]:
            continue
        if (own == x_level) != (other == y_level):
            return 0.0
        n_rises, n_falls = n_rises + int(0 <= y_level < other), n_falls + int(other < y_level)
        x_level, y_level = own, other
    log_chance = math.log(2) - space.log_factorials[space.x_bounds[x.n_levels[j]]]
    for level in range(x.n_levels[j]):
        log_chance += space.log_factorials[space.x_bounds[level + 1] - space.x_bounds[level]]
    return 0.0 if n_rises and n_falls else min(log_chance, 0.0)
