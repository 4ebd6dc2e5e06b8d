"""The adjusted test of a pair with a categorical column, from the components of its indicators.

It has the parts and the shares of the plain test: a chi-square test of the locations in all
categories, another of their spreads if the other column is ordered, and each category against the
rest. A cell below is an indicator with the other column, or with one of its indicators.

The chi-square statistic adds up the cells' squared z with the `Part.weights`, and its degrees of
freedom add up the weights. Without adjustment that is Pearson's or Kruskal and Wallis's statistic.
With it, no eigenvalue of the quadratic form exceeds 1, so the chi-square tail is an upper bound.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests import serial
from sklearn_rankmax._pair_tests.category_ranks import (
    LOCATION_SHARE,
    ONE_CATEGORY_SHARE,
    SPREAD_SHARE,
    poisson_deviance,
)
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.components import MIN_VARIANCE
from sklearn_rankmax._pair_tests.parts import Part, add_by_owner
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.moments import FOURTH, SQUARED_VARIANCE, THIRD
from sklearn_rankmax._utils.jit import jit

# A Poisson count has a kurtosis of its squared skewness. One well above it shows two long tails.
_TWO_TAILS = 2.0


class CategoryTests:
    """Collects the cells of a tile's pairs. The first axis of its sums is location or spread."""

    def __init__(self, pairs: PairCoefficients, adjustment: Adjustment, is_serial: bool) -> None:
        self._pairs, self._adjustment, self._is_serial = pairs, adjustment, is_serial
        shape = pairs.coefficients.shape
        self._n_cells, self._least_log_p = np.zeros((2, *shape))
        self._statistics, self._uninflated = np.zeros((2, 2, *shape))
        self._degrees, self._means, self._variances = np.zeros((3, 2, *shape))

    def add(
        self,
        x: Part,
        y: Part,
        components: Components,
        wanted: np.ndarray,
        log_p: np.ndarray,
        inflation: np.ndarray | None,
    ) -> None:
        """Take in the wanted cells of two parts, with their log p-values and serial inflation."""
        add_by_owner(self._n_cells, x, y, wanted)
        np.minimum.at(self._least_log_p, np.ix_(x.owners, y.owners), log_p)

        # An indicator has one basis function, so the first two components are location and spread.
        variances = components.variances[:2]
        exists = wanted & (variances >= MIN_VARIANCE)
        variances = np.where(exists, variances, np.inf)
        z = components.sums[:2] / np.sqrt(variances)
        skewness = components.cumulant(THIRD)[:2] / variances**1.5
        fourth = components.cumulant(FOURTH) - components.cumulant(SQUARED_VARIANCE)
        deviances, jumps = np.empty((2, *z.shape))
        kurtosis = fourth[:2] / variances**2
        _find_deviances(
            z.ravel(), skewness.ravel(), kurtosis.ravel(), deviances.ravel(), jumps.ravel()
        )

        weights = exists * np.outer(x.test_weights, y.test_weights)
        used = slice(len(weights))
        add_by_owner(self._degrees[used], x, y, weights)
        known_jumps, means, variances = _deviance_moments()
        add_by_owner(self._means[used], x, y, weights * np.interp(jumps, known_jumps, means))
        # Only the cells of a cross table are counts, whose deviance is known to vary less.
        if x.is_indicator and y.is_indicator:
            variances = np.interp(jumps, known_jumps, variances)
        else:
            variances = np.full(jumps.shape, 2.0)
        add_by_owner(self._variances[used], x, y, weights * variances)
        add_by_owner(self._uninflated[used], x, y, weights * deviances)
        if inflation is not None:
            deviances /= inflation[:2]
        add_by_owner(self._statistics[used], x, y, weights * deviances)

    def write_log_pvalues(self, out: np.ndarray) -> None:
        """Write the log p-values of the pairs that had any cells."""
        pairs = np.nonzero(self._n_cells)
        if len(pairs[0]) == 0:
            return
        statistics, degrees, means, variances = (
            sums[:, pairs[0], pairs[1]]
            for sums in (self._statistics, self._degrees, self._means, self._variances)
        )
        # The statistic is taken to be a shifted chi-square, scaled up if its mean is too large.
        # It has the statistic's variance, or if that is larger, its mean without a shift.
        scales = np.maximum(means / np.maximum(degrees, 1e-9), 1)
        matched = np.minimum(means / scales, variances / (2 * scales))
        joint = log_chi_square_tail((statistics - means) / scales + matched, matched)
        if self._is_serial:
            for function, at in np.argwhere(joint < serial.LOG_SECOND_TEST_BELOW):
                j, k = pairs[0][at], pairs[1][at]
                allowed_for = self._uninflated[function, j, k] / statistics[function, at]
                needed = serial.inflation_of_categories(
                    self._pairs, j, k, function, self._adjustment
                )
                joint[function, at] *= min(allowed_for / needed, 1)
        location_shares = np.where(degrees[1] > 0, LOCATION_SHARE, LOCATION_SHARE + SPREAD_SHARE)
        weighted = [
            joint[0] - np.log(location_shares),
            joint[1] - math.log(SPREAD_SHARE),
            self._least_log_p[pairs] + np.log(self._n_cells[pairs] / ONE_CATEGORY_SHARE),
        ]
        out[pairs] = np.minimum(np.min(weighted, axis=0), 0)


@jit
def _find_deviances(
    z: np.ndarray,
    skewness: np.ndarray,
    kurtosis: np.ndarray,
    deviances: np.ndarray,
    jumps: np.ndarray,
) -> None:
    """Write what stands in for each cell's squared z, and its jump.

    A cell's sum is like a Poisson count with the mean 1 / jump**2; see `poisson_deviance`.
    """
    for at in range(len(z)):
        jumps[at] = max(abs(skewness[at]), math.sqrt(max(kurtosis[at], 0.0)))
        long_tailed = z[at] * skewness[at] > 0 or kurtosis[at] > _TWO_TAILS * skewness[at] ** 2
        deviances[at] = poisson_deviance(abs(z[at]), jumps[at], long_tailed)


@cache
def _deviance_moments() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return jumps, with the mean and variance of the deviance of a Poisson(1 / jump**2) count."""
    jumps, counts = np.geomspace(0.1, 100, 100), np.arange(200)[:, None]
    expected = 1 / jumps**2
    masses = np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1))
    deviances = 2 * special.kl_div(counts, expected)
    means = (masses * deviances).sum(axis=0)
    variances = (masses * deviances**2).sum(axis=0) - means**2
    return np.append(0, jumps), np.append(1, means), np.append(2, variances)
