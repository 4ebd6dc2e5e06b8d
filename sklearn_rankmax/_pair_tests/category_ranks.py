"""The test of a categorical column against an ordered one.

Weighted Bonferroni, p = min(p_i / share_i), joins three tests: of the locations of all
categories, as Kruskal and Wallis's; of their spreads, by the same statistic on Siegel and
Tukey's ranks; and of each category against the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._null.classical_tests import log_factorial_table, log_fisher
from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._pair_tests.two_samples import (
    MAX_CUTS,
    log_two_samples,
    quartile_cuts,
    widest_groups,
)
from sklearn_rankmax._ranking.pair_rows import Side, pair_space, read_pair, sort_within_ties
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

# The shares of alpha. The test of location gets most, to stay near Kruskal-Wallis in power.
LOCATION_SHARE, SPREAD_SHARE, ONE_CATEGORY_SHARE = 0.62, 0.1, 0.28
# The series for the bias of a Poisson deviance diverges for small means, while the true bias
# peaks at about this value.
_MAX_BIAS = 0.17
_SERIES_BELOW = 1e-3  # Below this the closed form of the deviance loses digits.


class _Results(NamedTuple):
    """What the compiled loop finds. Each array has the shape (n_pairs,)."""

    location: np.ndarray  # A chi-square statistic.
    spread: np.ndarray  # Another, with the same degrees of freedom.
    degrees: np.ndarray
    log_one_category: np.ndarray


class _Workspace(NamedTuple):
    """Scratch arrays for the compiled loop, which cannot allocate."""

    pair: Any
    ends: np.ndarray
    cuts: np.ndarray
    between_cuts: np.ndarray  # Rows, by category and by the number of cuts under them.
    y_by_category: np.ndarray
    centred_ranks: np.ndarray
    sums: np.ndarray
    log_factorials: np.ndarray


def log_pvalues(
    x: Columns, y: Columns, pairs: np.ndarray, heavy: np.ndarray, monotone: bool
) -> np.ndarray:
    """Return the log p-values of the categories of x against the values of y.

    `pairs` has the shape (n_pairs, 2), and holds a column of x and one of y. The mask
    `heavy`, of shape (n_pairs,), marks the pairs whose y is heavily tied. With `monotone`,
    differences of spread are not tested.
    """
    space = _Workspace(
        pair=pair_space(x, y),
        ends=x.scratch(),
        cuts=np.empty(MAX_CUTS, np.int64),
        between_cuts=np.empty((len(x.scratch()), MAX_CUTS + 1), np.int64),
        y_by_category=np.empty(x.n_rows + 1, np.uint32),
        centred_ranks=np.empty(x.n_rows + 2),
        sums=np.empty(x.n_rows + 2),
        log_factorials=log_factorial_table(x.n_rows),
    )
    out = _Results(*np.zeros((len(_Results._fields), len(pairs))))
    _test_pairs(x, y, pairs, heavy, monotone, space, out)
    weighted = [
        log_chi_square_tail(out.location, out.degrees) - math.log(LOCATION_SHARE),
        log_chi_square_tail(out.spread, out.degrees) - math.log(SPREAD_SHARE),
        out.log_one_category - math.log(ONE_CATEGORY_SHARE),
    ]
    return np.minimum(np.min(weighted, axis=0), 0)


@jit
def _test_pairs(
    x: Columns,
    y: Columns,
    pairs: np.ndarray,
    heavy: np.ndarray,
    monotone: bool,
    space: _Workspace,
    out: _Results,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        left, right = read_pair(x, j, y, k, space.pair)
        for folded in range(1 if monotone else 2):
            chi_square = out.spread if folded else out.location
            moments = category_sums.rank_moments(
                right.bounds, right.n_distinct, folded == 1, space.centred_ranks
            )
            if moments[0] > category_sums.ZERO_VARIANCE:
                category_sums.sum_by_category(left, right, space.centred_ranks, space.sums)
                chi_square[at], out.degrees[at] = _chi_square(left, space.sums, moments)
        if heavy[at]:
            out.log_one_category[at] = _log_one_category_at_cuts(left, right, space)
        else:
            out.log_one_category[at] = _log_one_category(left, right, monotone, space)


@jit_helper
def _chi_square(
    x: Side, sums: np.ndarray, moments: tuple[float, float, float]
) -> tuple[float, int]:
    """Return a statistic for the differences between the categories, and its degrees of freedom.

    With m rows and the sum S of centred ranks of variance v, a category has
    z**2 = (n - 1) S**2 / (n m v). The sum of these is Kruskal and Wallis's (1952) statistic.
    Its tail is too heavy if ties make the ranks skewed, so each z**2 is replaced by a
    `poisson_deviance`. The total is divided by its approximate null mean per degree of freedom,
    since a Poisson deviance of mean E has the expectation 1 + 1 / (6 E) + O(1 / E**2).

    `moments` comes from `rank_moments`, and `sums` holds each S.
    """
    bounds, n_distinct, n = x.bounds, x.n_distinct, x.bounds[x.n_distinct]
    variance, third, fourth = moments
    skewness, kurtosis = third / variance**1.5, fourth / variance**2 - 3
    jump = max(abs(skewness), math.sqrt(max(kurtosis, 0.0)))
    min_size = category_sums.pooling_threshold(bounds, n_distinct)
    unit = math.sqrt((n - 1) / (n * variance))
    total = bias = pooled_sum = 0.0
    n_categories = pooled = 0
    for category in range(n_distinct + 1):  # The last turn is for the pooled categories.
        size, value = pooled, pooled_sum
        if category < n_distinct:
            size, value = bounds[category + 1] - bounds[category], sums[category] * unit
            if size < min_size:
                pooled, pooled_sum = pooled + size, pooled_sum + value
                continue
        if size:
            n_categories += 1
            long_tailed = value * skewness > 0 or kurtosis > skewness**2
            total += poisson_deviance(
                abs(value) / math.sqrt(size), jump / math.sqrt(size), long_tailed
            )
            bias += min(jump**2 / (6 * size) * (1 + 2 * jump**2 / size), _MAX_BIAS)
    return total / (1 + bias / max(n_categories - 1, 1)), n_categories - 1


@jit_inline
def poisson_deviance(z: float, jump: float, long_tailed: bool) -> float:
    """Return the counterpart of z**2 for a standardised sum that moves in steps of `jump`.

    Such a sum is like a Poisson count of mean E = 1 / jump**2, observed at O = E (1 + r),
    where r = z jump towards the long tail and -z jump otherwise. The deviance is

        2 (O log(O / E) - (O - E)) = 2 ((1 + r) log(1 + r) - r) / jump**2,

    which tends to z**2 as the jump shrinks. Without it, a category that holds a few of a
    column's rare values would look far too significant.
    """
    ratio = z * jump if long_tailed else -z * jump
    if abs(ratio) < _SERIES_BELOW:
        return z * z * (1 - ratio / 3)
    if ratio <= -1:
        return z * z + 1 / jump**2
    return 2 * ((1 + ratio) * math.log1p(ratio) - ratio) / jump**2


@jit_helper
def _log_one_category(x: Side, y: Side, monotone: bool, space: _Workspace) -> float:
    """Return Bonferroni's log p-value over the two-sample tests of each category against the rest.

    Since y is not heavily tied, it is not sparse, and all rows are listed.
    """
    sort_within_ties(x, y, space.ends, space.y_by_category)
    n, widest = x.bounds[x.n_distinct], widest_groups(y.bounds, y.n_distinct)
    smallest, n_tests, unlisted = 0.0, 0, (y.mode, np.int64(0))
    for category in range(x.n_distinct):
        sample = space.y_by_category[x.bounds[category] : x.bounds[category + 1]]
        if len(sample) > 1:
            result = log_two_samples(sample, unlisted, y.bounds, n, widest, monotone)
            smallest, n_tests = min(smallest, result), n_tests + 1
    return smallest + math.log(max(n_tests, 1))


@jit_helper
def _log_one_category_at_cuts(x: Side, y: Side, space: _Workspace) -> float:
    """Return the same for a heavily tied y, by Fisher's test at each of its cuts."""
    cuts, counts, n = space.cuts, space.between_cuts, x.bounds[x.n_distinct]
    for at in range(MAX_CUTS):
        cuts[at] = y.n_distinct  # Only missing values lie above a cut that is not used.
        for category in range(x.n_distinct + 1):
            counts[category, at] = counts[category, MAX_CUTS] = 0
    n_cuts, smallest, n_tests = quartile_cuts(y.bounds, y.n_distinct, cuts), 0.0, 0
    first, second, third = cuts[0], cuts[1], cuts[2]
    for row in range(len(x.dense_ranks)):
        value = y.dense_ranks[row]
        part = np.int64(value >= first) + np.int64(value >= second) + np.int64(value >= third)
        counts[x.dense_ranks[row], np.uint64(part)] += 1
    for category in range(x.n_distinct):
        size = at_mode = x.bounds[category + 1] - x.bounds[category]
        for at in range(MAX_CUTS + 1):
            at_mode -= counts[category, at]
        listed_below = 0
        for at in range(n_cuts if size > 1 else 0):
            listed_below += counts[category, at]
            both = listed_below + at_mode * (y.mode < cuts[at])
            result = log_fisher(both, size, y.bounds[cuts[at]], n, space.log_factorials)
            smallest, n_tests = min(smallest, result), n_tests + 1
    return smallest + math.log(max(n_tests, 1))
