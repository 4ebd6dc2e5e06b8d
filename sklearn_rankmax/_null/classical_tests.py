"""Log p-values of the classical tests for 2 x 2 tables and for two samples.

They are compiled because they run inside the loops over pairs. They work on the log scale
so that very strong pairs keep their order.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import gammaln

from sklearn_rankmax._utils.jit import jit_helper, jit_inline

# A cumulant function with more summands than there are nodes is integrated instead.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
# The saddlepoint formula is too small near the end of the support. Up to this U, the
# arrangements are counted in a table of 21**3 numbers.
_MAX_EXACT_U = 20
# With this many rows in the smaller sample and up to this z, the cheaper Edgeworth series is used.
_MIN_EDGEWORTH_ROWS, _MAX_EDGEWORTH_Z = 8, 2.5
_MAX_ERFC_Z = 30  # erfc underflows near z = 38. From 30, Mills' ratio is within 0.12 %.
_SAME_LOG_PROBABILITY = 1e-7  # Equally likely tables must count, however they were rounded.
_NEGLIGIBLE = 1e-14  # A share of a sum that is lost in its rounding error.
# The exponent is stationary at the saddlepoint, so a rough root is enough.
_MAX_NEWTON_STEPS, _NEWTON_TOLERANCE = 100, 1e-5
_MIN_CORRECTED_ROOT = 0.1  # Nearer the centre, the correction to the root is rounding noise.
_SERIES_BELOW = 0.01  # Below this the closed form of log(sinh(x/2) / (x/2)) loses digits.


def _count_arrangements(size: int) -> np.ndarray:
    """Return c[m, n, u], the number of arrangements of m and n rows with U <= u.

    The last row belongs to one sample or the other, which gives the recurrence of Mann and
    Whitney (1947): c[m, n, u] = c[m, n - 1, u] + c[m - 1, n, u - n].
    """
    counts = np.ones((size, size, size))
    for small, large in product(range(1, size), repeat=2):
        counts[small, large] = counts[small, large - 1]
        counts[small, large, large:] += counts[small - 1, large, : size - large]
    return counts


_ARRANGEMENTS = _count_arrangements(_MAX_EXACT_U + 1)


@jit_helper
def log_normal_tail(z: float) -> float:
    """Return log P(|Z| >= z) for a standard normal Z; far out, log(2 phi(z) / z)."""
    if z < _MAX_ERFC_Z:
        return math.log(math.erfc(z / math.sqrt(2)))
    return -z * z / 2 - math.log(z * math.sqrt(math.pi / 2))


@lru_cache(maxsize=1)
def log_factorial_table(n: int) -> np.ndarray:
    """Return the logarithms of 0! to n!."""
    return gammaln(np.arange(1, n + 2))


@jit_helper
def log_hypergeometric(
    both: int, first: int, second: int, n: int, log_factorials: np.ndarray
) -> float:
    """Return the log probability that random sets of `first` and `second` rows share `both`.

    That is C(first, both) C(n - first, second - both) / C(n, second), for `n` rows in all.
    `log_factorials` is `log_factorial_table` of at least n.
    """
    margins = log_factorials[first] + log_factorials[n - first]
    margins += log_factorials[second] + log_factorials[n - second]
    return _log_table_weight(both, first, second, n, log_factorials) + margins - log_factorials[n]


@jit_helper
def log_fisher(both: int, first: int, second: int, n: int, log_factorials: np.ndarray) -> float:
    """Return the log p-value of Fisher's two-sided exact test of a 2 x 2 table.

    The arguments are those of `log_hypergeometric`. The p-value is the total probability of
    the tables with these margins that are no more likely than the observed one. Each tail is
    summed outwards, relative to the observed probability, by the ratio of successive tables.
    """
    lowest, highest = max(0, first + second - n), min(first, second)
    mode = (first + 1) * (second + 1) // (n + 2)
    observed = _log_table_weight(both, first, second, n, log_factorials)
    total = 0.0
    for step in (-1, 1):
        # On each side of the mode, bisect for the first count that is no more likely.
        inner, outer = (mode + 1, lowest - 1) if step < 0 else (mode, highest + 1)
        while abs(outer - inner) > 1:
            count = (inner + outer) // 2
            if (
                _log_table_weight(count, first, second, n, log_factorials)
                <= observed + _SAME_LOG_PROBABILITY
            ):
                outer = count
            else:
                inner = count
        if lowest <= outer <= highest:
            probability = math.exp(
                _log_table_weight(outer, first, second, n, log_factorials) - observed
            )
            # The counts are floats, so that they need not be converted at each step.
            at, rest = float(outer), float(n - first - second)
            while probability > _NEGLIGIBLE * total:
                total += probability
                if step > 0:
                    probability *= (first - at) * (second - at) / ((at + 1) * (rest + at + 1))
                else:
                    probability *= at * (rest + at) / ((first - at + 1) * (second - at + 1))
                at += step
    return min(log_hypergeometric(both, first, second, n, log_factorials) + math.log(total), 0.0)


@jit_helper
def _log_table_weight(
    both: int, first: int, second: int, n: int, log_factorials: np.ndarray
) -> float:
    """Return -log(a! b! c! d!) for the four cells: the log probability, up to a constant."""
    diagonal = log_factorials[both] + log_factorials[n - first - second + both]
    return -diagonal - (log_factorials[first - both] + log_factorials[second - both])


@jit_helper
def log_rank_sum(deviation: float, small: int, large: int) -> float:
    """Return the log p-value of the two-sided Mann-Whitney test.

    The samples have `small` <= `large` rows, and the rank sum lies `deviation` from its null
    mean. With the continuity correction d = deviation - 1/2, there are three ranges:

    - Near the end of the support, the arrangements are counted.
    - Near the centre, where most pairs lie, the Edgeworth series gives
      p = 2 (1 - Phi(z)) + phi(z) (z**3 - 3 z) g / 12, where z = d / sd and g is the excess
      kurtosis of U.
    - Elsewhere p = 2 (1 - Phi(r + log(v / r) / r)), by Barndorff-Nielsen's (1986) formula.
      The saddlepoint t solves K'(t) = d, r = sqrt(2 (t d - K(t))), and
      v = 2 sinh(t / 2) sqrt(K''(t)) is Daniels's (1987) form for a lattice variable.
    """
    if deviation <= 0.5:
        return 0.0
    if small == 1:
        return min(math.log((large + 2 - 2 * deviation) / (large + 1)), 0.0)
    u = max(math.ceil(small * large / 2 - deviation - 1e-6), 0)
    if u <= _MAX_EXACT_U:
        return _log_exact_rank_sum(u, small, large)
    target = deviation - 0.5
    pairs, n = float(small) * large, float(small + large)
    t = 12 * target / (pairs * (n + 1))
    z = math.sqrt(t * target)
    if small >= _MIN_EDGEWORTH_ROWS and z < _MAX_EDGEWORTH_Z:
        kurtosis = 1.2 / (n + 1) - 1.2 * n / pairs
        correction = kurtosis / 12 * z * (z * z - 3) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return min(math.log(math.erfc(z / math.sqrt(2)) + correction), 0.0)
    value = curvature = 0.0
    for _ in range(_MAX_NEWTON_STEPS):  # Newton's method climbs to the root from below.
        value, slope, curvature = _rank_sum_cumulants(t, small, large)
        step = (target - slope) / curvature
        if step < _NEWTON_TOLERANCE * t:
            break
        t += step
    root = math.sqrt(max(2 * (t * target - value), 1e-12))
    if root > _MIN_CORRECTED_ROOT:
        root += math.log(2 * math.sinh(t / 2) * math.sqrt(curvature) / root) / root
    return log_normal_tail(max(root, 0.0))


@jit_inline
def _log_exact_rank_sum(u: int, small: int, large: int) -> float:
    """Return log(2 P(U <= u)). The count stops growing once a sample has u rows."""
    count = _ARRANGEMENTS[min(small, u), min(large, u), u]
    log_total = (
        math.lgamma(small + large + 1.0) - math.lgamma(small + 1.0) - math.lgamma(large + 1.0)
    )
    return min(math.log(2 * count) - log_total, 0.0)


@jit_helper
def _rank_sum_cumulants(t: float, small: int, large: int) -> tuple[float, float, float]:
    """Return K(t), K'(t) and K''(t), for the cumulant generating function K of U - E U.

    The generating function of U is a Gaussian binomial coefficient, so

        K(t) = sum over i = 1..small of h((large + i) t) - h(i t),

    with h(x) = log(sinh(x / 2) / (x / 2)). A long sum is replaced by the integral from 1/2
    to small + 1/2, by Gauss-Legendre quadrature.
    """
    value = slope = curvature = 0.0
    for node in range(min(small, len(_NODES))):
        at, weight = node + 1.0, 1.0
        if small > len(_NODES):
            at, weight = (1 + small * (1 + _NODES[node])) / 2, small * _NODE_WEIGHTS[node] / 2
        for size, sign in (at + large, weight), (at, -weight):
            x = size * t
            if x < _SERIES_BELOW:
                value += sign * x * x / 24
                slope += sign * size * x / 12
                curvature += sign * size * size / 12
            else:
                rest = -math.expm1(-x)
                value += sign * (x / 2 + math.log(rest / x))
                slope += sign * size * (1 / rest - 0.5 - 1 / x)
                curvature += sign * size * size * (1 / (x * x) - (1 - rest) / (rest * rest))
    return value, slope, curvature


@jit_helper
def log_cramer_von_mises(statistic: float) -> float:
    """Return the log p-value of the two-sample Cramer-von Mises statistic T, by its limit.

    The limit is the sum over k of Z_k**2 / (pi k)**2. Its first summand dominates the tail,
    so with x = pi**2 T, P is about sqrt(2) (1 + 3 / (8 x)) P(Z**2 >= x). The factor comes
    from averaging over the other summands. Finite samples have lighter tails, so the
    p-value is conservative.
    """
    chi_square = math.pi**2 * max(statistic, 1e-9)
    tail = log_normal_tail(math.sqrt(chi_square))
    return min(tail + math.log(math.sqrt(2) * (1 + 3 / (8 * chi_square))), 0.0)
