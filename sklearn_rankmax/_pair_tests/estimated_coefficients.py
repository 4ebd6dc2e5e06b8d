"""The coefficients that no counting loop gives: those of labels, and those after adjusting.

Each is first estimated as a correlation of functions, and then put on the scale of the method.
"""

from functools import lru_cache

import numpy as np

from sklearn_rankmax._pair_tests.basis import Basis
from sklearn_rankmax._pair_tests.components import TREND, Components, list_orders
from sklearn_rankmax._statistics.coefficients import exact_at_one
from sklearn_rankmax._statistics.methods import METHODS, Method
from sklearn_rankmax._statistics.normal_scale import at_rho

# Estimates below this are too noisy for their ratio to mean anything. Set by hand; no test needs
# it.
_NOISE = 1e-3
_N_STEPS = 256  # Of the table of ratios, which is read by linear interpolation.


def on_method_scale(
    method: Method, values: np.ndarray, x_ties: np.ndarray, y_ties: np.ndarray, of_r: bool = False
) -> np.ndarray:
    """Turn values of Spearman's rho, or if `of_r` roots of R, into the method's coefficient.

    For continuous columns the ratio of the two is taken from a normal pair, and for binary columns
    it is 1. Between them it is raised to the power 1 - 2 t, where t is the chance that two rows
    tie. That rule is empirical: it follows D on a normal pair cut into 2 to 20 equal parts.
    """
    table = _log_ratios(method, of_r)
    places = np.minimum(np.abs(values), 1) * _N_STEPS
    below = places.astype(np.intp)
    log_ratios = table[below] + np.diff(table, append=0)[below] * (places - below)
    log_ratios *= ((1 - 2 * x_ties).clip(0) + (1 - 2 * y_ties).clip(0)) / 2
    return exact_at_one(np.exp(log_ratios) * (values if method.signed else values * values))


def estimated_coefficients(method: Method, limit: int, components: Components) -> np.ndarray:
    """Estimate the coefficients of ordered columns from their components up to k l = `limit`."""
    ties = components.x.tie_chances[:, None], components.y.tie_chances
    if method.signed:
        return on_method_scale(method, components.correlations(TREND), *ties)
    roots = np.sqrt(_estimate_r(components, limit).clip(0))
    return on_method_scale(method, roots, *ties, of_r=True)


def adjusted_coefficients(
    method: Method, limit: int, plain: np.ndarray, before: Components, after: Components
) -> np.ndarray:
    """Return the coefficients of ordered columns after adjusting, given the plain ones.

    The components up to k l = `limit` give an estimate, both before and after the adjustment. That
    estimate is rough, but the true value before is known. So the adjusted estimate is mapped
    through the straight lines that join (0, 0), (estimate before, true value before) and (1, 1).
    """
    was, now = (estimated_coefficients(method, limit, one) for one in (before, after))
    direction = np.where(was < 0, -1, 1) if method.signed else 1
    old, new = np.maximum(was * direction, 0), np.maximum(now * direction, 0)
    falling, rising = (new + _NOISE) / (old + _NOISE), (1 - new) / np.maximum(1 - old, 1e-12)
    coefficients = np.clip(now + (plain - was) * np.minimum(falling, rising), -1, 1)
    # A column that determines another does so whatever is adjusted for.
    return np.where(np.abs(plain) == 1, plain, coefficients)


def _estimate_r(components: Components, limit: int) -> np.ndarray:
    """Estimate Blum, Kiefer and Rosenblatt's R.

    With c_kl the covariance of function k of x and function l of y, R is proportional to the sum of
    c_kl**2 / (k l)**2. It is divided by the geometric mean of what each column has with itself.
    Each squared correlation loses its null mean, 1 / dof.
    """
    x_weights, y_weights = (_weights(basis, limit) for basis in (components.x, components.y))
    total, orders = np.zeros(components.shape), list_orders(components.x, components.y, limit)
    for order in orders:
        scales = x_weights[order[0]][:, None], y_weights[order[1]]
        total += components.squared_correlations(order, *scales)
    first, second = np.transpose(orders)
    chance = x_weights[first].T @ y_weights[second] / components.dof
    return (total - chance) / (1 - chance).clip(0.1)


def _weights(basis: Basis, limit: int) -> np.ndarray:
    """Return the weight of each function of each column in R."""
    orders = np.arange(1, len(basis.values) + 1)[:, None]
    # The rank has the variance 1/3 where the first cosine has 1/2.
    weights = basis.variances * np.where(orders == 1, 1.5, 1 / orders**2)
    return weights / np.linalg.norm(weights * (orders**2 <= limit), axis=0).clip(1e-150)


@lru_cache(maxsize=16)
def _log_ratios(method: Method, of_r: bool) -> np.ndarray:
    """Return, at even steps of rho or of the root of R, the log of the ratio on a normal pair."""
    rho = np.sin(np.linspace(0, np.pi / 2, 129)[1:])
    known = np.sqrt(at_rho(METHODS["bkr"], rho)) if of_r else rho
    ratios = at_rho(method, rho) / (known if method.signed else known**2)
    return np.interp(np.linspace(0, 1, _N_STEPS + 1), known, np.log(ratios))
