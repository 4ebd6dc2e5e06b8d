"""The test of a pair by the law that all tie-free pairs of as many rows share."""

import numpy as np

from sklearn_rankmax._blocks.block import HEAVY_BELOW
from sklearn_rankmax._coefficients.measures import Measures
from sklearn_rankmax._methods import Method

_UNSCALED_UP_TO = 20  # Rows. In the smallest samples, scaling makes the tail too heavy.


def strengths(method: Method, measures: Measures) -> np.ndarray:
    """Return the value to look up for each pair.

    A mean over ways of breaking ties is less spread than the tie-free statistic. Light ties
    get back the share of the variance that they lost.
    """
    values = method.strength(measures.statistics)
    if measures.statistics is measures.coefficients:
        return values
    x, y = (
        np.sqrt(np.fmax(side.rank_variance, HEAVY_BELOW))
        if method.signed
        else np.fmax(side.signal_kept, HEAVY_BELOW)
        for side in (measures.x, measures.y)
    )
    n_samples = measures.n_samples if any(measures.n_samples.strides) else measures.n_samples[0, 0]
    weight = 1 - _UNSCALED_UP_TO / np.maximum(n_samples, _UNSCALED_UP_TO)
    return values / ((1 - weight * (1 - x)) * (1 - weight * (1 - y)))
