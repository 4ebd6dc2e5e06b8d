"""The test of a pair's components one by one, joined by weighted Bonferroni.

The trend, component (1, 1), gets half of alpha. The others share the rest in proportion to
1 / (k l). A column has fewer basis functions than values, and components that do not exist take no
share. The p-value of the pair is the smallest of p / share over its components.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sklearn_rankmax._counting.simd import add_lanes, load, zeros
from sklearn_rankmax._null.tails import log_skewed_tail
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.cosines import list_components
from sklearn_rankmax._scores.moments import FOURTH, SQUARED_VARIANCE, THIRD
from sklearn_rankmax._utils.jit import jit, jit_inline

MIN_VARIANCE = 1e-12  # A smaller variance is the rounding error of constant functions.
_LANES = 8


class Candidates(NamedTuple):
    """The components that are large enough to lower the p-value of their pair."""

    component: np.ndarray
    first: np.ndarray  # The column of x.
    second: np.ndarray  # The column of y.
    log_pvalues: np.ndarray
    log_shares: np.ndarray

    def write_minimum(self, log_pvalues: np.ndarray) -> None:
        """Lower the log p-values of the pairs, of shape (n_x, n_y), to those of the components."""
        places = self.first * log_pvalues.shape[1] + self.second
        np.minimum.at(log_pvalues.reshape(-1), places, self.log_pvalues - self.log_shares)


@cache
def log_shares(x_functions: int, y_functions: int, binary_trend: float = 0.5) -> np.ndarray:
    """Return the log share of each component, by how many of the functions x and y really have.

    `binary_trend` is the share of the trend if a column has one function.
    """
    first, second = list_components(x_functions, y_functions).T[:, :, None, None] + 1
    exists = (first <= np.arange(x_functions + 1)[:, None]) & (second <= np.arange(y_functions + 1))
    shares = exists / (first * second)
    rest = shares[1:].sum(axis=0)
    shares[0] = 0.5
    shares[0, 1] = shares[0, :, 1] = binary_trend
    shares[0, rest == 0] = 1
    shares[1:] *= (1 - shares[0]) / np.maximum(rest, 1e-9)
    with np.errstate(divide="ignore"):
        return np.log(shares)


def least_chi_squares(log_shares: np.ndarray) -> np.ndarray:
    """Return the squared z below which a component with this share has p / share above 1."""
    return np.maximum(ndtri(np.exp(log_shares) / 2) ** 2, 1e-12)


def find_candidates(
    components: Components, wanted: np.ndarray, binary_trend: float = 0.5
) -> Candidates:
    """Test the components of the wanted pairs, for independent rows."""
    x, y, sums, variances = components.x, components.y, components.sums, components.variances
    shares = log_shares(len(x.residuals), len(y.residuals), binary_trend)
    largest = shares[:, x.n_functions.min() :, y.n_functions.min() :].max(axis=(1, 2))
    large = sums * sums / least_chi_squares(largest)[:, None, None] > variances
    large &= wanted
    places = np.flatnonzero(large)
    places = places[variances.ravel()[places] >= MIN_VARIANCE]
    component, first, second = cells = np.unravel_index(places, sums.shape)

    x_function, y_function = components.orders[component].T
    higher = np.empty((2, len(places)))
    x_places, y_places = x_function * len(x) + first, y_function * len(y) + second
    x_moments, y_moments = (
        side.reshape(len(side), -1, side.shape[3]) for side in components.moments
    )
    _higher_cumulants(x_moments, x_places, y_moments, y_places, higher)
    if components.has_missing:
        higher *= components.cumulant_scales[cells]
    steps = x.steps.ravel()[x_places] * y.steps.ravel()[y_places]
    return Candidates(
        component,
        first,
        second,
        log_pvalues(sums.ravel()[places], variances.ravel()[places], higher[0], higher[1], steps),
        shares[component, x.n_functions[first], y.n_functions[second]],
    )


def log_pvalues(
    sums: np.ndarray,
    variances: np.ndarray,
    thirds: np.ndarray,
    fourths: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """Return the two-sided log p-values of components, given vectors of their null cumulants.

    Tied columns make a sum move in `steps`, of which the continuity correction takes off half.
    """
    out = np.empty(len(sums))
    _standardised_tails(sums, variances, thirds, fourths, steps, out)
    return out


@jit
def _standardised_tails(
    sums: np.ndarray,
    variances: np.ndarray,
    thirds: np.ndarray,
    fourths: np.ndarray,
    steps: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(out)):
        variance, deviation = variances[at], math.sqrt(variances[at])
        z = max(abs(sums[at]) - steps[at] / 2, 0.0) / deviation
        skewness, kurtosis = thirds[at] / (variance * deviation), fourths[at] / variance**2
        out[at] = log_skewed_tail(z, skewness, kurtosis)


@jit
def _higher_cumulants(
    x_moments: np.ndarray,
    x_places: np.ndarray,
    y_moments: np.ndarray,
    y_places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Multiply the moments for single components, since only about one of a pair needs them."""
    for at in range(len(x_places)):
        j, k = x_places[at], y_places[at]
        out[0, at] = _dot(x_moments[THIRD, j], y_moments[THIRD, k])
        out[1, at] = _dot(x_moments[FOURTH, j], y_moments[FOURTH, k]) - _dot(
            x_moments[SQUARED_VARIANCE, j], y_moments[SQUARED_VARIANCE, k]
        )


@jit_inline
def _dot(x: np.ndarray, y: np.ndarray) -> float:
    lanes, stop = zeros(np.float64, _LANES), len(x) - len(x) % _LANES
    for at in range(0, stop, _LANES):
        lanes += load(x, at, _LANES) * load(y, at, _LANES)
    total = add_lanes(lanes)
    for at in range(stop, len(x)):
        total += x[at] * y[at]
    return total
