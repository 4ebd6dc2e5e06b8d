"""The test of a pair with light ties or none, by the null distribution of tie-free pairs."""

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._ranking.block import HEAVY_TIES_BELOW

_UNSCALED_UP_TO = 20  # Rows. In smaller samples, rescaling would make the tail too heavy.


def strengths(method: Method, pairs: PairCoefficients) -> np.ndarray:
    """Return the strength at which to look up each pair's p-value, in the shape of the tile.

    Averaging over the ways of breaking ties shrinks the statistic's null standard deviation
    by about a factor a_x a_y. For Kendall and Spearman, a is the square root of the share of
    the ranks' variance that lies between tie groups. For D, R and tau* it is that share for
    cos(pi rank / n), their leading eigenfunction. The strength is divided by

        (1 - w (1 - a_x)) (1 - w (1 - a_y)),   w = max(1 - _UNSCALED_UP_TO / n, 0),

    which undoes the shrinkage as n grows. Heavy ties are made up for only as far as
    `HEAVY_TIES_BELOW`, which leaves this test conservative for them.
    """
    values = method.strength(pairs.statistics)
    if pairs.statistics is pairs.coefficients:  # No column has ties.
        return values
    x, y = (
        np.sqrt(np.fmax(side.rank_variance, HEAVY_TIES_BELOW))
        if method.signed
        else np.fmax(side.cosine_variance, HEAVY_TIES_BELOW)
        for side in (pairs.x, pairs.y)
    )
    n_samples = pairs.n_samples if any(pairs.n_samples.strides) else pairs.n_samples[0, 0]
    weight = 1 - _UNSCALED_UP_TO / np.maximum(n_samples, _UNSCALED_UP_TO)
    return values / ((1 - weight * (1 - x)) * (1 - weight * (1 - y)))
