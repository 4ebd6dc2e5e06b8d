"""Two-sample tests of some rows against the rest, for heavy ties and for categories.

An ordered column is given by its `bounds` on the pair's complete rows: the tie group with
dense rank r fills the sorted positions from ``bounds[r]`` up to ``bounds[r + 1]``.
"""

import math

import numpy as np

from sklearn_rankmax._null.classical_tests import log_cramer_von_mises, log_rank_sum
from sklearn_rankmax._pair_tests.category_sums import centred_rank
from sklearn_rankmax._utils.jit import jit_helper

# Cramer-von Mises detects any difference, but in a small group the two rank sums detect a shift
# or a change of spread much sooner. Each test has a share of alpha, and shifts get the most.
_LOG_SHIFT_SHARE = math.log(0.7)
_LOG_SPREAD_SHARE = math.log(0.1)
_LOG_CRAMER_SHARE = math.log(0.2)
# Below these values a test's p-value exceeds its share, so it is not worth computing.
_MIN_SHIFT_Z = 0.385  # P(|Z| >= 0.385) = 0.7.
_MIN_SPREAD_Z = 1.645  # P(|Z| >= 1.645) = 0.1.
_MIN_CRAMER = 0.2  # The tail of the limit is about 0.27 here.

MAX_CUTS = 3  # One for each quartile.


@jit_helper
def widest_groups(bounds: np.ndarray, n_distinct: int) -> tuple[int, int]:
    """Return the sizes of the largest tie groups in the lower and in the upper half."""
    n, lower, upper = bounds[n_distinct], 1, 1
    for dense_rank in range(n_distinct):
        start, stop = bounds[dense_rank], bounds[dense_rank + 1]
        size, side = stop - start, start + stop - n
        lower, upper = max(lower, size * (side <= 0)), max(upper, size * (side >= 0))
    return lower, upper


@jit_helper
def log_two_samples(
    sample: np.ndarray,
    unlisted: tuple[int, int],
    bounds: np.ndarray,
    n: int,
    widest: tuple[int, int],
    monotone: bool,
) -> float:
    """Return the log p-value of m rows against the other n - m.

    Three tests are joined by weighted Bonferroni, p = min(p_i / share_i):

    - Mann-Whitney's, on the sum of the centred mid-ranks.
    - Siegel and Tukey's (1960), on the sum of the ranks counted from the nearer end.
    - Cramer-von Mises, T = n I / (m (n - m)). Here I is the integral over [0, 1] of
      (N(t) - m t)**2, and N(t) counts the sample's rows among the lowest n t.

    Each statistic is a mean over ways of breaking ties, so no seed is needed. As a
    continuity correction, the rank sums are reduced by half the step in which they move.

    Parameters
    ----------
    sample : ndarray
        The dense ranks of the m rows, sorted, apart from those in `unlisted`.
    unlisted : tuple of int
        A dense rank that `sample` lacks, and how many of the m rows have it.
    bounds : ndarray of shape (n_distinct + 1,) or longer
        The bounds of the tie groups.
    n : int
        The number of rows in both samples.
    widest : tuple of int
        The result of `widest_groups`.
    monotone : bool
        Whether to use Mann-Whitney's test alone.
    """
    mode, n_at_mode = unlisted
    m = len(sample) + n_at_mode
    shift = spread = squares = 0.0
    sign_sum = n_equal_before = 0
    previous = -1
    for at in range(len(sample)):
        dense_rank = sample[at]
        start, end = bounds[dense_rank], bounds[dense_rank + 1]
        n_equal_before, previous = (n_equal_before + 1) * (dense_rank == previous), dense_rank
        rank, width = centred_rank(start, end, n, False), float(end - start)
        shift += rank
        spread += centred_rank(start, end, n, True)
        sign_sum += (rank > 0) - (rank < 0)
        # This row's summand of n**2 I, apart from a constant that is added below.
        squares += m * (rank * rank + width * width / 12) - n * (2 * at + 1 - m) * rank
        squares -= n * (2 * n_equal_before + 1) * width / 6
    if n_at_mode:
        # The rows at the mode move those above them further on, and then add their own summands.
        n_below_mode = 0
        for dense_rank in sample:
            rank = centred_rank(bounds[dense_rank], bounds[dense_rank + 1], n, False)
            squares -= 2.0 * n * n_at_mode * rank * (dense_rank > mode)
            n_below_mode += dense_rank < mode
        start, end = bounds[mode], bounds[mode + 1]
        rank, width, count = centred_rank(start, end, n, False), float(end - start), n_at_mode * 1.0
        shift += count * rank
        spread += count * centred_rank(start, end, n, True)
        sign_sum += n_at_mode * ((rank > 0) - (rank < 0))
        squares += count * m * (rank * rank + width * width / 12)
        squares -= count * n * ((2 * n_below_mode + count - m) * rank + count * width / 6)
    # The rank sum moves in steps of a tie group, on the side to which the smaller sample leans.
    if 2 * m == n:
        step = max(widest[0], widest[1])
    else:
        step = widest[1] if (shift > 0) == (2 * m < n) else widest[0]
    shift = abs(shift) - (step - 1) / 2
    if monotone:
        return _log_weighted_rank_sum(shift, m, n, 0.0, 0.0)
    # Siegel and Tukey's ranks may start at either end; the weaker result counts.
    spread = abs(spread) - abs(sign_sum) / 2 - (max(widest[0], widest[1]) - 1)
    smallest = min(
        _log_weighted_rank_sum(shift, m, n, _MIN_SHIFT_Z, _LOG_SHIFT_SHARE),
        _log_weighted_rank_sum(spread, m, n, _MIN_SPREAD_Z, _LOG_SPREAD_SHARE),
    )
    cramer = (squares / n + float(m) * m * n / 12) / (float(m) * (n - m))
    if cramer > _MIN_CRAMER:
        smallest = min(smallest, log_cramer_von_mises(cramer) - _LOG_CRAMER_SHARE)
    return min(smallest, 0.0)


@jit_helper
def _log_weighted_rank_sum(
    deviation: float, m: int, n: int, min_z: float, log_share: float
) -> float:
    """Return log(p / share) for a rank sum of m rows in n, or 0 if its z is below `min_z`."""
    if deviation <= min_z * math.sqrt(float(m) * (n - m) * (n + 1) / 12):
        return 0.0
    return log_rank_sum(deviation, min(m, n - m), max(m, n - m)) - log_share


@jit_helper
def quartile_cuts(bounds: np.ndarray, n_distinct: int, out: np.ndarray) -> int:
    """Find the boundaries between tie groups nearest to the quartiles; return how many differ.

    Each is written to `out`, of shape (MAX_CUTS,), as the first dense rank above it.
    """
    n, n_cuts = bounds[n_distinct], 0
    for quarter in range(1, MAX_CUTS + 1):
        below, above = 0, n_distinct
        while above - below > 1:
            middle = (below + above) // 2
            if 4 * bounds[middle] >= quarter * n:
                above = middle
            else:
                below = middle
        # Of two equally near boundaries, take the upper for the first quartile, else the lower.
        nearer_below = 2 * (bounds[below] + bounds[above]) - quarter * n + (quarter > 1) > 0
        cut = below if bounds[below] > 0 and (bounds[above] == n or nearer_below) else above
        if n_cuts == 0 or bounds[cut] != bounds[out[n_cuts - 1]]:
            out[n_cuts] = cut
            n_cuts += 1
    return n_cuts
