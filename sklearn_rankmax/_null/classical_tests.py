"""Log p-values of the classical tests that stand in when a column is cut in two.

They are compiled because they run inside the loop over pairs, and work on the log scale
so that very strong pairs keep their order.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import gammaln

from sklearn_rankmax._utils.jit import jit_helper, jit_inline

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_MAX_COUNTED_STEPS = 20
_MIN_EDGEWORTH_ROWS, _MAX_EDGEWORTH_Z = 8, 2.5


def _count_samples(size: int) -> np.ndarray:
    """By the sizes of two samples and u, count the orders with a Mann-Whitney U of at most u."""
    counts = np.ones((size, size, size))
    for small, large in product(range(1, size), repeat=2):
        counts[small, large] = counts[small, large - 1]
        counts[small, large, large:] += counts[small - 1, large, : size - large]
    return counts


_SAMPLE_COUNTS = _count_samples(_MAX_COUNTED_STEPS + 1)


@jit_helper
def log_normal_tail(z: float) -> float:
    """Return log P(|Z| >= z)."""
    if z < 30:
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
    """Return the log chance that two random sets of given sizes share `both` rows."""
    margins = log_factorials[first] + log_factorials[n - first]
    margins += log_factorials[second] + log_factorials[n - second]
    return _log_tables(both, first, second, n, log_factorials) + margins - log_factorials[n]


@jit_helper
def log_fisher(both: int, first: int, second: int, n: int, log_factorials: np.ndarray) -> float:
    """Fisher's two-sided exact test, of two sets of given sizes that share `both` rows."""
    lowest, highest = max(0, first + second - n), min(first, second)
    mode = (first + 1) * (second + 1) // (n + 2)
    observed = _log_tables(both, first, second, n, log_factorials)
    total = 0.0
    for step in (-1, 1):
        # On each side of the mode, bisect for the first count that is no more likely.
        inner, outer = (mode + 1, lowest - 1) if step < 0 else (mode, highest + 1)
        while abs(outer - inner) > 1:
            count = (inner + outer) // 2
            if _log_tables(count, first, second, n, log_factorials) <= observed + 1e-7:
                outer = count
            else:
                inner = count
        if lowest <= outer <= highest:
            term = math.exp(_log_tables(outer, first, second, n, log_factorials) - observed)
            count, rest = outer, n - first - second
            while term > 1e-14 * total:
                total += term
                if step > 0:
                    term *= (first - count) * (second - count) / ((count + 1) * (rest + count + 1))
                else:
                    term *= count * (rest + count) / ((first - count + 1) * (second - count + 1))
                count += step
    return min(log_hypergeometric(both, first, second, n, log_factorials) + math.log(total), 0.0)


@jit_helper
def _log_tables(both: int, first: int, second: int, n: int, log_factorials: np.ndarray) -> float:
    diagonal = log_factorials[both] + log_factorials[n - first - second + both]
    return -diagonal - (log_factorials[first - both] + log_factorials[second - both])


@jit_helper
def log_rank_sum(deviation: float, small: int, large: int) -> float:
    """The two-sided Mann-Whitney test, for a rank sum this far from its mean.

    It is Barndorff-Nielsen's saddlepoint formula, with Daniels's continuity correction.
    That is too small near the end of the support, where counting is cheap. Near the
    centre, where most pairs lie, Edgeworth's series is as good and far cheaper.
    """
    if deviation <= 0.5:
        return 0.0
    if small == 1:
        return min(math.log((large + 2 - 2 * deviation) / (large + 1)), 0.0)
    steps_from_end = max(math.ceil(small * large / 2 - deviation - 1e-6), 0)
    if steps_from_end <= _MAX_COUNTED_STEPS:
        return _log_exact_rank_sum(steps_from_end, small, large)
    target = deviation - 0.5
    pairs, n = float(small) * large, float(small + large)
    t = 12 * target / (pairs * (n + 1))
    z = math.sqrt(t * target)
    if small >= _MIN_EDGEWORTH_ROWS and z < _MAX_EDGEWORTH_Z:
        kurtosis = 1.2 / (n + 1) - 1.2 * n / pairs
        bend = kurtosis / 12 * z * (z * z - 3) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return min(math.log(math.erfc(z / math.sqrt(2)) + bend), 0.0)
    value = curvature = 0.0
    for _ in range(100):  # Newton's method, which climbs to the root from below.
        value, slope, curvature = _rank_sum_cumulants(t, small, large)
        step = (target - slope) / curvature
        if step < 1e-5 * t:
            break
        t += step
    root = math.sqrt(max(2 * (t * target - value), 1e-12))
    if root > 0.1:  # Nearer the centre the correction is rounding noise, and not needed.
        root += math.log(2 * math.sinh(t / 2) * math.sqrt(curvature) / root) / root
    return log_normal_tail(max(root, 0.0))


@jit_inline
def _log_exact_rank_sum(steps: int, small: int, large: int) -> float:
    count = _SAMPLE_COUNTS[min(small, steps), min(large, steps), steps]
    log_total = (
        math.lgamma(small + large + 1.0) - math.lgamma(small + 1.0) - math.lgamma(large + 1.0)
    )
    return min(math.log(2 * count) - log_total, 0.0)


@jit_helper
def _rank_sum_cumulants(t: float, small: int, large: int) -> tuple[float, float, float]:
    """Return the centred cumulant function and two derivatives; long sums by quadrature."""
    value = slope = curvature = 0.0
    for node in range(min(small, len(_NODES))):
        at, weight = node + 1.0, 1.0
        if small > len(_NODES):
            at, weight = (1 + small * (1 + _NODES[node])) / 2, small * _NODE_WEIGHTS[node] / 2
        for size, sign in (at + large, weight), (at, -weight):
            x = size * t
            if x < 0.01:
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
    """The two-sample Cramer-von Mises test, by the tail of its limit law.

    Finite samples have lighter tails, so this errs on the large side.
    """
    chi_square = math.pi**2 * max(statistic, 1e-9)
    tail = log_normal_tail(math.sqrt(chi_square))
    return min(tail + math.log(math.sqrt(2) * (1 + 3 / (8 * chi_square))), 0.0)
