"""Log tails of sums, from their degrees of freedom or their cumulants."""

import math

import numpy as np
from scipy import special

from sklearn_rankmax._null.classical_tests import log_normal_tail
from sklearn_rankmax._utils.jit import jit_helper

# Jumps of mixed sizes have a heavier tail than their kurtosis implies, so the size is inflated.
_JUMP_MARGIN = 1.15
_SMALLEST_TAIL = 1e-300  # Just above the subnormal numbers, which lose precision.
# Nearer the centre, or with smaller jumps, the normal tail is close enough and the
# saddlepoint formula suffers from cancellation.
_MIN_Z, _MIN_JUMP_TIMES_Z = 1, 0.01


def log_chi_square_tail(statistic: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return log P(chi-square >= statistic), or 0 where there are no degrees of freedom.

    The arrays have the same shape. With a = degrees / 2 and x = statistic / 2, a tail that
    would underflow is taken as x**a exp(-x) / (Gamma(a) (x - a + 1)), the first convergent
    of the continued fraction for the incomplete gamma function.
    """
    shape, x = np.maximum(degrees, 1) / 2, np.where(degrees > 0, np.maximum(statistic, 0) / 2, 0)
    tail = special.gammaincc(shape, x)
    log_tail, far = np.log(np.maximum(tail, _SMALLEST_TAIL)), tail < _SMALLEST_TAIL
    shape, x = shape[far], x[far]
    log_tail[far] = shape * np.log(x) - x - special.gammaln(shape) - np.log(x - shape + 1)
    return log_tail


@jit_helper
def log_skewed_tail(z: float, skewness: float, kurtosis: float) -> float:
    """Return log P(|Z| >= z) for a standardised sum, and never less than the normal tail.

    Z is modelled as h (N1 - N2), centred, for independent Poisson counts N1 and N2. That
    describes the overlap of rare values, and tends to the normal as the jump h shrinks.
    With rates (1 + b) / (2 h**2) and (1 - b) / (2 h**2), it has variance 1, skewness h b
    and excess kurtosis h**2. The given `skewness` and excess `kurtosis` set h and b.
    """
    normal = log_normal_tail(z)
    jump = max(abs(skewness), _JUMP_MARGIN * math.sqrt(max(kurtosis, 0.0)))
    if z < _MIN_Z or jump * z < _MIN_JUMP_TIMES_Z:
        return normal
    up, down = _log_upper_tail(z, jump, skewness / jump), _log_upper_tail(z, jump, -skewness / jump)
    return min(max(np.logaddexp(up, down), normal), 0.0)


@jit_helper
def _log_upper_tail(z: float, jump: float, drift: float) -> float:
    """Return log P(Z >= z) in the model of `log_skewed_tail`, with h = `jump` and b = `drift`.

    With w = exp(h t), the saddlepoint equation K'(t) = z is the quadratic
    w (1 + b) / 2 - (1 - b) / (2 w) = h z + b. The tail is then 1 - Phi(r + log(v / r) / r),
    with r = sqrt(2 (t z - K(t))) and v = t sqrt(K''(t)) (Barndorff-Nielsen, 1986).
    """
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
