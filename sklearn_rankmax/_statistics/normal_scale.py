"""Each method's value on a bivariate normal pair, which puts other measures on its scale."""

import math
from functools import cache

import numpy as np
from scipy import special

from sklearn_rankmax._statistics.formulas import HOEFFDING, KENDALL, SPEARMAN, TAU_STAR
from sklearn_rankmax._statistics.methods import Method

# The curves are tabulated at the correlations sin(angle), which lie densest near 1, where D and
# tau* are steepest.
_ANGLES = np.linspace(0, math.pi / 2, 129)
_N_NODES = 48  # Of Gauss quadrature on a whole axis. An even number puts no node at 0.
_REACH = 6  # In standard deviations. Beyond it, both the density and the integrands are below 1e-8.
_LEAST_MASS = 1e-14  # Nodes with less change no digit.
# Two columns with a rho of this size are near-copies. Each accounts for four fifths of the other's
# ranks: a variance inflation factor of 5, the usual bound for dropping one of two features.
NEAR_COPY_RHO = 0.9
# For labels and turns, which rho misses. Normal columns with that rho have an R of about this, and
# a lower D. Their D would be too lax, since labels reach it by telling of a number in one way only.
_NEAR_COPY_COEFFICIENT = 0.7
_ROUNDING = 1e-12  # A copy must have the coefficient 1 exactly, however rho was rounded.


def are_near_copies(method: Method, coefficients: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Tell which pairs say nearly the same. Where there is no rho, it is NaN."""
    least = NEAR_COPY_RHO if method.signed else _NEAR_COPY_COEFFICIENT
    return (np.abs(rho) >= NEAR_COPY_RHO) | (np.abs(coefficients) >= least)


def on_normal_pair(method: Method, correlations: np.ndarray) -> np.ndarray:
    """Return the coefficients of normal pairs with an array of Pearson correlations r.

    Such a pair has Spearman's rho = (6 / pi) arcsin(r / 2).
    """
    return at_rho(method, 6 / math.pi * np.arcsin(np.clip(correlations, -1, 1) / 2))


def at_rho(method: Method, rho: np.ndarray) -> np.ndarray:
    """Return the coefficients of normal pairs with these values of Spearman's rho."""
    sizes, curve = np.abs(rho), np.dot(method.weights, _curves())
    sizes[sizes > 1 - _ROUNDING] = 1
    if method.signed:
        return np.copysign(np.interp(sizes, _curves()[SPEARMAN], curve), rho)
    # D, R and tau* grow as rho squared near 0, so their square roots interpolate better.
    return np.interp(sizes, _curves()[SPEARMAN], np.sqrt(curve)) ** 2


@cache
def _curves() -> np.ndarray:
    """Return the four statistics at r = sin(angle), as an array of shape (4, n_angles).

    With F the joint distribution function, and G and H its margins:

        D = 30 * integral of (F - G H)**2 dF        tau = (2 / pi) arcsin(r)
        R = 90 * integral of (F - G H)**2 dG dH     rho = (6 / pi) arcsin(r / 2)

    and tau* = (3 D + 2 R) / 5 (Drton, Han and Shi, 2020).
    """
    nodes, weights = special.roots_hermitenorm(_N_NODES)
    whole_axis = nodes, weights / math.sqrt(2 * math.pi)
    places, weights = special.roots_sh_legendre(_N_NODES // 2)
    nodes = _REACH * places
    half_axis = nodes, weights * _REACH * np.exp(-(nodes**2) / 2) * math.sqrt(2 / math.pi)
    # Both integrands are the same at opposite points, so half of the plane will do. That of R
    # bends sharply at the diagonal as r nears 1, so its half is the one below the diagonal.
    first, second = (values.ravel() for values in np.meshgrid(half_axis[0], whole_axis[0]))
    masses = np.outer(whole_axis[1], half_axis[1]).ravel()
    first, second, masses = (values[masses > _LEAST_MASS] for values in (first, second, masses))
    turned = (second + first) / math.sqrt(2), (second - first) / math.sqrt(2)
    curves = np.zeros((4, len(_ANGLES)))
    for at, angle in enumerate(_ANGLES[1:-1], 1):
        correlation, rest = math.sin(angle), math.cos(angle)
        dependent = correlation * first + rest * second
        hoeffding = 30 * masses @ _cdf_difference(first, dependent, correlation) ** 2
        bkr = 90 * masses @ _cdf_difference(*turned, correlation) ** 2
        curves[[HOEFFDING, TAU_STAR], at] = hoeffding, (3 * hoeffding + 2 * bkr) / 5
    curves[KENDALL] = 2 / math.pi * _ANGLES
    curves[SPEARMAN] = 6 / math.pi * np.arcsin(np.sin(_ANGLES) / 2)
    curves[:, -1] = 1
    return curves


def _cdf_difference(x: np.ndarray, y: np.ndarray, correlation: float) -> np.ndarray:
    """Return F(x, y) - Phi(x) Phi(y) for a standard normal pair, at nonzero x and y.

    F is written with Owen's T function, as in Owen (1956).
    """
    rest = math.sqrt(1 - correlation**2)
    joint = (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2
    joint -= special.owens_t(x, (y / x - correlation) / rest)
    joint -= special.owens_t(y, (x / y - correlation) / rest)
    return joint - special.ndtr(x) * special.ndtr(y)
