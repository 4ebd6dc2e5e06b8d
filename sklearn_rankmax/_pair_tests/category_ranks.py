"""The test of unordered classes against an ordered column.

The classes are judged together, on the level and the spread of their ranks as Kruskal and
Wallis do, and one at a time. Weighted Bonferroni joins the three.
"""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.classical_tests import log_factorial_table, log_fisher
from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests import category_sums
from sklearn_rankmax._pair_tests.two_samples import log_two_samples, quartile_cuts, widest_groups
from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, sort_within_ties
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

_LOG_SHARES = np.log([0.62, 0.1, 0.28])  # Level, spread, and one class.
_SMALL_CLASS = 5


class _Workspace(NamedTuple):
    x_bounds: np.ndarray
    y_bounds: np.ndarray
    ends: np.ndarray
    cuts: np.ndarray
    listed: np.ndarray
    scores: np.ndarray
    sums: np.ndarray
    log_factorials: np.ndarray


def log_pvalues(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, heavy: np.ndarray, monotone: bool
) -> np.ndarray:
    """Test the classes of x against the values of y, which may be `heavy` with ties."""
    space = _Workspace(
        x_bounds=x.scratch(),
        y_bounds=y.scratch(),
        ends=x.scratch(),
        cuts=np.empty(3, np.int64),
        listed=np.empty(x.n_rows + 1, np.uint32),
        scores=np.empty(x.n_rows + 2),
        sums=np.empty(x.n_rows + 2),
        log_factorials=log_factorial_table(x.n_rows),
    )
    out = np.zeros((4, len(pairs)))
    _test_pairs(x, y, pairs, heavy, monotone, space, out)
    tests = [log_chi_square_tail(out[0], out[2]), log_chi_square_tail(out[1], out[2]), out[3]]
    return np.minimum((tests - _LOG_SHARES[:, None]).min(axis=0), 0)


@jit_helper
def least_class_size(bounds: np.ndarray, n_distinct: int) -> int:
    """Return the size under which classes are pooled, since they would mostly add noise."""
    n_rare = 0
    for dense_rank in range(n_distinct):
        size = bounds[dense_rank + 1] - bounds[dense_rank]
        n_rare += size * (size < _SMALL_CLASS)
    return _SMALL_CLASS if 2 * n_rare < bounds[n_distinct] else 2


@jit
def _test_pairs(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    heavy: np.ndarray,
    monotone: bool,
    space: _Workspace,
    out: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = shared_bounds(x, j, y, k, space.x_bounds)
        shared_bounds(y, k, x, j, space.y_bounds)
        for order in range(1 if monotone else 2):
            moments = category_sums.rank_moments(
                space.y_bounds, y.n_distinct[k], order == 1, space.scores
            )
            if moments[0] > 1e-9:
                category_sums.add_by_class(x, j, y, k, space.scores, space.sums)
                out[order, at], out[2, at] = _joint(space, x.n_distinct[j], moments)
        sort_within_ties(x, j, y, k, space.x_bounds, space.ends, space.listed)
        out[3, at] = _log_one_class(x.n_distinct[j], y.n_distinct[k], n, heavy[at], monotone, space)


@jit_helper
def _joint(
    space: _Workspace, n_distinct: int, moments: tuple[float, float, float]
) -> tuple[float, int]:
    """Return a chi-square for the differences of all classes' mean scores, and its degrees."""
    bounds, n = space.x_bounds, space.x_bounds[n_distinct]
    skewness, kurtosis = moments[1] / moments[0] ** 1.5, moments[2] / moments[0] ** 2 - 3
    jump = max(abs(skewness), math.sqrt(max(kurtosis, 0.0)))
    least, unit = least_class_size(bounds, n_distinct), math.sqrt((n - 1) / (n * moments[0]))
    total = bias = pooled_sum = 0.0
    n_classes = pooled = 0
    for dense_rank in range(n_distinct + 1):
        size, value = pooled, pooled_sum
        if dense_rank < n_distinct:
            size, value = bounds[dense_rank + 1] - bounds[dense_rank], space.sums[dense_rank] * unit
            if size < least:
                pooled, pooled_sum = pooled + size, pooled_sum + value
                continue
        if size:
            n_classes += 1
            long_tailed = value * skewness > 0 or kurtosis > skewness**2
            total += _deviance(abs(value) / math.sqrt(size), jump / math.sqrt(size), long_tailed)
            bias += min(jump**2 / (6 * size) * (1 + 2 * jump**2 / size), 0.17)
    return total / (1 + bias / max(n_classes - 1, 1)), n_classes - 1


@jit_inline
def _deviance(z: float, jump: float, long_tailed: bool) -> float:
    """Return z squared as the G statistic would see it, were the sum a count of such jumps.

    A class that holds a few of a column's rare values would otherwise look far too unlikely.
    """
    ratio = z * jump if long_tailed else -z * jump
    if abs(ratio) < 1e-3:
        return z * z * (1 - ratio / 3)
    if ratio <= -1:
        return z * z + 1 / jump**2
    return 2 * ((1 + ratio) * math.log1p(ratio) - ratio) / jump**2


@jit_helper
def _log_one_class(
    n_classes: int, n_distinct: int, n: int, heavy: bool, monotone: bool, space: _Workspace
) -> float:
    n_cuts = quartile_cuts(space.y_bounds, n_distinct, space.cuts) if heavy else 0
    widest, smallest, n_tests = widest_groups(space.y_bounds, n_distinct), 0.0, 0
    for dense_rank in range(n_classes):
        first, stop = space.x_bounds[dense_rank], space.x_bounds[dense_rank + 1]
        if stop - first < 2:
            continue
        n_tests += max(n_cuts, 1)
        if not heavy:
            result = log_two_samples(space.listed[first:stop], space.y_bounds, n, widest, monotone)
            smallest = min(smallest, result)
        for cut in space.cuts[:n_cuts]:
            both = 0
            for at in range(first, stop):
                both += space.listed[np.uint64(at)] < cut
            result = log_fisher(both, stop - first, space.y_bounds[cut], n, space.log_factorials)
            smallest = min(smallest, result)
    return smallest + math.log(max(n_tests, 1))
