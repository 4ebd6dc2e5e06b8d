"""The value of each method on a normal pair: the scale on which other measures are reported."""

import math
from functools import cache

import numpy as np
from scipy import special

from sklearn_rankmax._counting.formulas import HOEFFDING, KENDALL, SPEARMAN, TAU_STAR
from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.interpolation import LinearInterpolator

_ANGLES = np.linspace(0, math.pi / 2, 129)
_N_NODES = 48


def on_normal_pair(method: Method, correlations: np.ndarray) -> np.ndarray:
    """Return the coefficients of normal pairs with these correlations."""
    return at_rho(method, 6 / math.pi * np.arcsin(np.clip(correlations, -1, 1) / 2))


def at_rho(method: Method, rho: np.ndarray) -> np.ndarray:
    """Return the coefficients of normal pairs with these values of Spearman's rho."""
    sizes, curve = np.abs(rho), np.dot(method.weights, _curves())
    sizes[sizes > 1 - 1e-12] = 1
    if method.signed:
        return np.copysign(LinearInterpolator(_curves()[SPEARMAN], -curve)(sizes), rho)
    return (
        LinearInterpolator(_curves()[SPEARMAN], -np.sqrt(curve))(sizes) ** 2
    )  # Roots are nearly straight.


@cache
def _curves() -> np.ndarray:
    """Return the four statistics at the correlations sin(angle), by quadrature."""
    nodes, weights = special.roots_hermitenorm(_N_NODES)
    first, second = (values.ravel() for values in np.meshgrid(nodes, nodes))
    masses = np.outer(weights, weights).ravel() / (2 * math.pi)
    curves = np.zeros((4, len(_ANGLES)))
    for at, angle in enumerate(_ANGLES[1:-1], 1):
        correlation, rest = math.sin(angle), math.cos(angle)
        dependent = correlation * first + rest * second
        hoeffding = 30 * masses @ _excess(first, dependent, correlation) ** 2
        bkr = 90 * masses @ _excess(first, second, correlation) ** 2
        curves[[HOEFFDING, TAU_STAR], at] = hoeffding, (3 * hoeffding + 2 * min(bkr, 1)) / 5
    curves[KENDALL] = 2 / math.pi * _ANGLES
    curves[SPEARMAN] = 6 / math.pi * np.arcsin(np.sin(_ANGLES) / 2)
    curves[:, -1] = 1
    return curves


def _excess(x: np.ndarray, y: np.ndarray, correlation: float) -> np.ndarray:
    """Return F(x, y) - F(x) F(y) for a normal pair, by Owen's formula."""
    rest = math.sqrt(1 - correlation**2)
    joint = (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2
    with np.errstate(divide="ignore"):  # Owen's T takes an infinite slope.
        joint -= special.owens_t(x, (y / x - correlation) / rest)
        joint -= special.owens_t(y, (x / y - correlation) / rest)
    return joint - special.ndtr(x) * special.ndtr(y)
