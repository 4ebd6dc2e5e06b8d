"""The test of a pair by the law that all tie-free pairs of as many rows share."""

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW

_UNSCALED_UP_TO = 20  # Rows. In the smallest samples, scaling makes the tail too heavy.


def strengths(method: Method, measured: PairCoefficients) -> np.ndarray:
    """Return the value to look up for each pair.

    A mean over ways of breaking ties is less spread than the tie-free statistic. Light ties
    get back the share of the variance that they lost.
    """
    values = method.strength(measured.statistics)
    if measured.statistics is measured.coefficients:
        return values
    x, y = (
        np.sqrt(np.fmax(side.rank_variance, HEAVY_TIES_BELOW))
        if method.signed
        else np.fmax(side.cosine_variance, HEAVY_TIES_BELOW)
        for side in (measured.x, measured.y)
    )
    n_samples = measured.n_samples if any(measured.n_samples.strides) else measured.n_samples[0, 0]
    weight = 1 - _UNSCALED_UP_TO / np.maximum(n_samples, _UNSCALED_UP_TO)
    return values / ((1 - weight * (1 - x)) * (1 - weight * (1 - y)))
