"""Log tails of sums, from their degrees of freedom or their cumulants."""

import math

import numpy as np
from scipy import special

from sklearn_rankmax._null.classical_tests import log_normal_tail
from sklearn_rankmax._utils.jit import jit_helper

_JUMP_MARGIN = 1.15  # Jumps of mixed sizes have a heavier tail than their kurtosis tells.


def log_chi_square_tail(statistic: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return log P(chi-square >= statistic), also where it underflows; 0 without degrees."""
    shape, x = np.maximum(degrees, 1) / 2, np.where(degrees > 0, np.maximum(statistic, 0) / 2, 0)
    tail = special.gammaincc(shape, x)
    log_tail, far = np.log(np.maximum(tail, 1e-300)), tail < 1e-300
    shape, x = shape[far], x[far]
    log_tail[far] = shape * np.log(x) - x - special.gammaln(shape) - np.log(x - shape + 1)
    return log_tail


@jit_helper
def log_skewed_tail(z: float, skewness: float, kurtosis: float) -> float:
    """Return log P(|Z| >= z) for a standardised sum, and never less than the normal's.

    The sum is taken to be a difference of two Poisson counts with these cumulants. That is
    the law of the overlap of rare values, and tends to the normal as the jumps shrink.
    """
    normal = log_normal_tail(z)
    jump = max(abs(skewness), _JUMP_MARGIN * math.sqrt(max(kurtosis, 0.0)))
    if z < 1 or jump * z < 0.01:
        return normal
    up, down = _log_upper_tail(z, jump, skewness / jump), _log_upper_tail(z, jump, -skewness / jump)
    return min(max(np.logaddexp(up, down), normal), 0.0)


@jit_helper
def _log_upper_tail(z: float, jump: float, drift: float) -> float:
    """Barndorff-Nielsen's formula; here the saddlepoint solves a quadratic."""
    rising, falling, target = (1 + drift) / 2, (1 - drift) / 2, jump * z + drift
    if rising < 1e-12 and target > -1e-6:  # Beyond the support.
        return -math.inf
    curvature = math.sqrt(target * target + 4 * rising * falling)
    growth = (
        (target + curvature) / (2 * rising) if target > 0 else 2 * falling / (curvature - target)
    )
    tilt = math.log(growth)
    root = math.sqrt(2 * (tilt * target - curvature + 1)) / jump
    root += math.log(tilt / jump * math.sqrt(curvature) / root) / root
    return log_normal_tail(max(root, 0.0)) - math.log(2)
