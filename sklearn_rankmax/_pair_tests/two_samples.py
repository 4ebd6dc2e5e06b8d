"""Tests of some rows against the rest, which cuts and classes share."""

import math

import numpy as np

from sklearn_rankmax._null.classical_tests import log_cramer_von_mises, log_rank_sum
from sklearn_rankmax._pair_tests.category_sums import centred_rank
from sklearn_rankmax._utils.jit import jit_helper

# Cramer-von Mises sees any difference, but in a small group the two rank sums see a shift or
# a change of spread much sooner. Each has its share of the level, and the z that uses it up.
_LOG_SHAPE_SHARE, _LEAST_SHAPE = math.log(0.2), 0.2
_LOG_SHIFT_SHARE, _LEAST_SHIFT = math.log(0.7), 0.385
_LOG_SPREAD_SHARE, _LEAST_SPREAD = math.log(0.1), 1.645


@jit_helper
def widest_groups(bounds: np.ndarray, n_distinct: int) -> tuple[int, int]:
    """Return the sizes of the largest tie groups in the lower and in the upper half."""
    n, lower, upper = bounds[n_distinct], 1, 1
    for dense_rank in range(n_distinct):
        size, side = (
            bounds[dense_rank + 1] - bounds[dense_rank],
            bounds[dense_rank] + bounds[dense_rank + 1] - n,
        )
        lower, upper = max(lower, size * (side <= 0)), max(upper, size * (side >= 0))
    return lower, upper


@jit_helper
def log_two_samples(
    listed: np.ndarray,
    bounds: np.ndarray,
    n: int,
    widest: tuple[int, int],
    monotone: bool,
) -> float:
    """Test the rows with the sorted levels `listed` against the other rows.

    The statistics spread each row evenly over its tie group, and so need no seed. The sums of
    tied ranks move in steps as large as a group, of which they give up half.
    """
    m = len(listed)
    shift = spread = squares = 0.0
    sides = equal = 0
    previous = -1
    for at in range(m):
        dense_rank = listed[at]
        start, end = bounds[dense_rank], bounds[dense_rank + 1]
        equal, previous = (equal + 1) * (dense_rank == previous), dense_rank
        rank, width = centred_rank(start, end, n, False), float(end - start)
        shift += rank
        spread += centred_rank(start, end, n, True)
        sides += (rank > 0) - (rank < 0)
        # This row's part of n**2 times the integral of (rows up to t - m t)**2.
        squares += m * (rank * rank + width * width / 12) - n * (2 * at + 1 - m) * rank
        squares -= n * (2 * equal + 1) * width / 6
    if 2 * m == n:
        step = max(widest[0], widest[1])
    else:
        step = widest[1] if (shift > 0) == (2 * m < n) else widest[0]
    shift = abs(shift) - (step - 1) / 2
    if monotone:
        return _log_rank_sum(shift, m, n, 0.0, 0.0)
    # Siegel and Tukey's ranks may start at either end; the weaker result counts.
    spread = abs(spread) - abs(sides) / 2 - (max(widest[0], widest[1]) - 1)
    smallest = min(
        _log_rank_sum(shift, m, n, _LEAST_SHIFT, _LOG_SHIFT_SHARE),
        _log_rank_sum(spread, m, n, _LEAST_SPREAD, _LOG_SPREAD_SHARE),
    )
    shape = (squares / n + float(m) * m * n / 12) / (float(m) * (n - m))
    if shape > _LEAST_SHAPE:
        smallest = min(smallest, log_cramer_von_mises(shape) - _LOG_SHAPE_SHARE)
    return min(smallest, 0.0)


@jit_helper
def _log_rank_sum(deviation: float, m: int, n: int, least_z: float, log_share: float) -> float:
    if deviation <= least_z * math.sqrt(float(m) * (n - m) * (n + 1) / 12):
        return 0.0
    return log_rank_sum(deviation, min(m, n - m), max(m, n - m)) - log_share


@jit_helper
def quartile_cuts(bounds: np.ndarray, n_distinct: int, out: np.ndarray) -> int:
    """Write the levels at which the boundaries nearest the quartiles lie; return how many."""
    n, n_cuts = bounds[n_distinct], 0
    for quarter in range(1, 4):
        below, above = 0, n_distinct
        while above - below > 1:
            middle = (below + above) // 2
            if 4 * bounds[middle] >= quarter * n:
                above = middle
            else:
                below = middle
        nearer_below = 2 * (bounds[below] + bounds[above]) - quarter * n + (quarter > 1) > 0
        cut = below if bounds[below] > 0 and (bounds[above] == n or nearer_below) else above
        if n_cuts == 0 or bounds[cut] != bounds[out[n_cuts - 1]]:
            out[n_cuts] = cut
            n_cuts += 1
    return n_cuts
