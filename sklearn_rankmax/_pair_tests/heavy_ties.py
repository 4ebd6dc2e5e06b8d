"""The test of a pair with a heavily tied column, which is cut in two near its quartiles.

If one column is heavily tied, each of its cuts gives two samples of the other to compare. If
both are, each pair of cuts gives a 2 x 2 table for Fisher's exact test. With K such tests,
and the p-value q of the uncut pair, weighted Bonferroni gives

    p = min(K min(p_k) / (2/3), q / (1/3), 1).

A binary column is the same cut or uncut. So it gets the two-sample test alone against a
lightly tied column, and Fisher's test alone against another binary one. Against any other
heavily tied column, the two-sample test supplies q.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting.margins import Margins
from sklearn_rankmax._null.classical_tests import log_factorial_table, log_fisher
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.two_samples import (
    MAX_CUTS,
    log_two_samples,
    quartile_cuts,
    widest_groups,
)
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW
from sklearn_rankmax._ranking.columns import short_calls
from sklearn_rankmax._ranking.pair_rows import Side, pair_space, read_pair, sort_by_x
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

# The cuts get most of alpha. The uncut column gets the rest, to detect dependence between cuts.
_LOG_CUTS_SHARE, _LOG_UNCUT_SHARE = math.log(2 / 3), math.log(1 / 3)
_LOG_N_TESTS = np.log(np.arange(MAX_CUTS**2 + 1).clip(1))  # Bonferroni's factors.
_MAX_CACHE_BITS = 15  # At 24 bytes a slot, the cache of Fisher's tests stays under 1 MB.
_WORK_PER_ROW = 4  # Roughly the passes over a pair's rows, for `short_calls`.


class _Workspace(NamedTuple):
    """Scratch arrays and options for the compiled loop, which cannot allocate."""

    x_cuts: np.ndarray
    y_cuts: np.ndarray
    sample: np.ndarray
    widest: np.ndarray  # The `identity` of a side, and its `widest_groups`.
    log_factorials: np.ndarray
    cached_tables: np.ndarray  # Short columns repeat the same few 2 x 2 tables.
    cached_log_pvalues: np.ndarray
    monotone: bool


def applies(pairs: PairCoefficients) -> np.ndarray:
    """Tell which pairs have a heavily tied column, and no categorical one."""
    return (_is_heavy(pairs.x) | _is_heavy(pairs.y)) & ~pairs.categorical


def _is_heavy(margins: Margins) -> np.ndarray:
    return margins.cosine_variance < HEAVY_TIES_BELOW


def log_pvalues(pairs: PairCoefficients, chosen: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """Join the tests at the cuts with the log p-values `so_far`, those of the uncut pairs.

    With Kendall and Spearman, two samples are compared only for a shift.
    """
    x, y, log_p = pairs.left.alike, pairs.right.alike, so_far.copy()
    n_slots = 1 << min(_MAX_CACHE_BITS, chosen.size.bit_length() + 2)
    space = _Workspace(
        x_cuts=np.empty(MAX_CUTS, np.int64),
        y_cuts=np.empty(MAX_CUTS, np.int64),
        sample=np.empty(x.n_rows + 1, np.uint32),
        widest=np.full(3, -1, np.int64),
        log_factorials=log_factorial_table(x.n_rows),
        cached_tables=np.full((n_slots, 2), -1, np.int64),
        cached_log_pvalues=np.empty(n_slots),
        monotone=pairs.method.signed,
    )
    x_heavy, y_heavy = chosen & _is_heavy(pairs.x), chosen & _is_heavy(pairs.y)
    heavy = np.array([x_heavy, y_heavy])
    perfect = np.ascontiguousarray(np.abs(pairs.coefficients) == 1)
    one_binary = (pairs.x.n_values == 2) ^ (pairs.y.n_values == 2)
    with_two_samples = bool(((x_heavy ^ y_heavy) | (chosen & one_binary)).any())
    test_pairs = _compile_loop(with_two_samples, isinstance(y, SparseColumns))
    pair = pair_space(x, y)
    for rows in short_calls(len(chosen), _WORK_PER_ROW * chosen.shape[1] * y.n_listed):
        test_pairs(x, y, rows, heavy, perfect, pair, space, log_p)
    return log_p[chosen]


@cache
def _compile_loop(with_two_samples: bool, sparse: bool) -> Callable[..., None]:
    """Return the loop over pairs. The two-sample tests are slow to compile, so are optional."""

    @jit
    def test_pairs(
        x: Columns,
        y: Columns,
        rows: tuple[int, int],
        heavy: np.ndarray,
        perfect: np.ndarray,
        pair: Any,
        space: _Workspace,
        log_p: np.ndarray,
    ) -> None:
        for j in range(rows[0], rows[1]):
            for k in range(log_p.shape[1]):
                x_heavy, y_heavy = heavy[0, j, k], heavy[1, j, k]
                if not (x_heavy or y_heavy):
                    continue
                left, right = read_pair(x, j, y, k, pair)
                n = left.bounds[left.n_distinct]
                if sparse and with_two_samples:
                    sort_by_x(left, pair)
                if not x_heavy or (y_heavy and right.n_values < left.n_values):
                    left, right = right, left  # The column to cut goes first.
                both_heavy = x_heavy and y_heavy
                has_binary = min(left.n_values, right.n_values) == 2
                equal_counts = left.n_values == right.n_values
                at_cuts = uncut = log_p[j, k]
                if with_two_samples and (not both_heavy or (has_binary and not equal_counts)):
                    at_cuts = _log_two_samples_at_cuts(left, right, n, space)
                    # A binary column loses nothing by being split in two, so this test takes
                    # the place of the one for continuous data.
                    uncut = at_cuts if has_binary else uncut
                if both_heavy:
                    at_cuts = _log_fisher_at_cuts(left, right, n, sparse, space)
                result = at_cuts
                if not has_binary or (both_heavy and not equal_counts):
                    result = min(at_cuts - _LOG_CUTS_SHARE, uncut - _LOG_UNCUT_SHARE, 0.0)
                if perfect[j, k] and equal_counts and not has_binary:
                    is_copy = _is_sparse_copy(left, right) if sparse else _is_copy(left, right)
                    if is_copy:
                        result = min(result, _log_copy(left, space.log_factorials))
                log_p[j, k] = min(result, 0.0)

    return test_pairs


@jit_inline
def _log_fisher_at_cuts(x: Side, y: Side, n: int, sparse: bool, space: _Workspace) -> float:
    """Return Bonferroni's log p-value over Fisher's tests at all pairs of cuts."""
    n_x_cuts = quartile_cuts(x.bounds, x.n_distinct, space.x_cuts)
    n_y_cuts, smallest = quartile_cuts(y.bounds, y.n_distinct, space.y_cuts), 0.0
    for x_cut in space.x_cuts[:n_x_cuts]:
        for y_cut in space.y_cuts[:n_y_cuts]:
            if sparse:
                both = _count_sparse_below(x, x_cut, y, y_cut, n)
            else:
                both = _count_below(x.dense_ranks, x_cut, y.dense_ranks, y_cut)
            result = _log_cached_fisher(both, x.bounds[x_cut], y.bounds[y_cut], n, space)
            smallest = min(smallest, result)
    return smallest + _LOG_N_TESTS[n_x_cuts * n_y_cuts]


@jit_inline
def _count_below(x: np.ndarray, x_cut: int, y: np.ndarray, y_cut: int) -> int:
    """Count the rows below both cuts. A missing value lies above every cut."""
    # Narrow integers let one vector instruction handle many rows.
    x_bound, y_bound, both = x.dtype.type(x_cut), y.dtype.type(y_cut), x.dtype.type(0)
    for row in range(len(x)):
        both = x.dtype.type(both + ((x[row] < x_bound) & (y[row] < y_bound)))
    return np.int64(both)  # type: ignore[return-value]


@jit_inline
def _count_sparse_below(x: Side, x_cut: int, y: Side, y_cut: int, n: int) -> int:
    """Count the same for a sparse pair.

    The part of a cut column that holds its mode is not listed. So the other part is counted, and
    taken from the margins.
    """
    x_above, y_above, both = x.mode < x_cut, y.mode < y_cut, 0
    for row in range(len(x.dense_ranks)):
        both += ((x.dense_ranks[row] < x_cut) ^ x_above) & ((y.dense_ranks[row] < y_cut) ^ y_above)
    if x_above:
        both = (n - y.bounds[y_cut] if y_above else y.bounds[y_cut]) - both
    return x.bounds[x_cut] - both if y_above else both


@jit_inline
def _log_cached_fisher(both: int, first: int, second: int, n: int, space: _Workspace) -> float:
    """Return `log_fisher`, through a hash table of recent results."""
    # Flip and transpose the table into one standard form, so that all forms round alike.
    if 2 * first > n:
        both, first = second - both, n - first
    if 2 * second > n:
        both, second = first - both, n - second
    first, second = min(first, second), max(first, second)
    if 2 * second == n:
        both = min(both, first - both)
    counts, sizes = n << 32 | both, first << 32 | second
    # The multipliers are arbitrary primes. A collision only costs computing a test again.
    slot = np.uint64(
        (n * 7919 + first * 1543 + second * 29 + both) & (len(space.cached_log_pvalues) - 1)
    )
    if space.cached_tables[slot, 0] != counts or space.cached_tables[slot, 1] != sizes:
        space.cached_tables[slot, 0], space.cached_tables[slot, 1] = counts, sizes
        space.cached_log_pvalues[slot] = log_fisher(both, first, second, n, space.log_factorials)
    return space.cached_log_pvalues[slot]


@jit_inline
def _log_two_samples_at_cuts(x: Side, y: Side, n: int, space: _Workspace) -> float:
    """Return Bonferroni's log p-value over the two-sample tests of y at the cuts of x.

    If x has a mode, that holds most rows, and so is not on the smaller side of a cut.
    """
    n_cuts, smallest = quartile_cuts(x.bounds, x.n_distinct, space.x_cuts), 0.0
    if y.identity < 0 or y.identity != space.widest[0]:
        space.widest[0] = y.identity
        space.widest[1], space.widest[2] = widest_groups(y.bounds, y.n_distinct)
    widest, sample = (space.widest[1], space.widest[2]), space.sample
    for cut in space.x_cuts[:n_cuts]:
        low, high = (0, cut) if 2 * x.bounds[cut] <= n else (cut, x.n_distinct)
        size = np.uint64(0)
        # List y on the smaller side of the cut. Unsigned wrap-around tests both ends at once.
        for row in y.order:
            sample[size] = y.dense_ranks[row]
            size += np.uint64(np.uint64(x.dense_ranks[row] - low) < np.uint64(high - low))
        unlisted = y.mode, x.bounds[high] - x.bounds[low] - np.int64(size)
        result = log_two_samples(sample[:size], unlisted, y.bounds, n, widest, space.monotone)
        smallest = min(smallest, result)
    return smallest + _LOG_N_TESTS[n_cuts]


@jit_helper
def _log_copy(x: Side, log_factorials: np.ndarray) -> float:
    """Return the log p-value of a pair in which y is a strictly monotone function of x.

    With tie groups of sizes t_i, a random order of the n rows matches a given one with the
    probability prod(t_i!) / n!. That is doubled for the two directions. No outcome is more
    extreme, so this is a p-value.
    """
    log_probability = math.log(2) - log_factorials[x.bounds[x.n_distinct]]
    for dense_rank in range(x.n_distinct):
        log_probability += log_factorials[x.bounds[dense_rank + 1] - x.bounds[dense_rank]]
    return log_probability


@jit_helper
def _is_copy(x: Side, y: Side) -> bool:
    """Tell whether y is a strictly monotone function of x, if all rows are listed."""
    x_rank = y_rank = np.int64(-1)
    n_rises = n_falls = 0
    for row in x.order:
        own, other = np.int64(x.dense_ranks[row]), np.int64(y.dense_ranks[row])
        if other == y.n_distinct:
            continue
        if (own == x_rank) != (other == y_rank):
            return False
        n_rises, n_falls = n_rises + int(0 <= y_rank < other), n_falls + int(other < y_rank)
        x_rank, y_rank = own, other
    return n_rises == 0 or n_falls == 0


@jit_helper
def _is_sparse_copy(x: Side, y: Side) -> bool:
    """Tell the same of two sparse sides with equally many values.

    Their tie groups must have the same sizes, in the same or the reverse order. And every row
    outside the largest group must be listed, with matching ranks.
    """
    for step in (1, -1):
        first, n_rows = 0 if step > 0 else x.n_distinct - 1, x.bounds[x.n_distinct]
        n_matches = n_equal = largest = 0
        for row in range(len(x.dense_ranks)):
            n_matches += y.dense_ranks[row] == first + step * x.dense_ranks[row]
        for own in range(x.n_distinct):
            size, other = x.bounds[own + 1] - x.bounds[own], first + step * own
            n_equal += size == y.bounds[other + 1] - y.bounds[other]
            largest = max(largest, size)
        if n_equal == x.n_distinct and n_matches == n_rows - largest:
            return True
    return False
