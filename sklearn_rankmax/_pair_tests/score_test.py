"""The test of some components of a pair, one by one, joined by weighted Bonferroni."""

import math
from functools import cache

import numpy as np

from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.components import (
    TREND,
    Components,
    Listed,
    Order,
    list_orders,
    pick,
)
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows

# A component gets its cumulants and its full tail if its p-value over its share may be below 0.05.
# The others get the normal tail, which is close enough so near the centre.
_FULL_TAIL_BELOW = 0.05


def log_pvalues_of_trend(
    components: Components, wanted: np.ndarray, rows: DependentRows | None
) -> np.ndarray:
    """Return the log p-value of each pair's component (1, 1)."""
    return smallest_log_pvalues(components, {TREND: 1.0}, wanted, 1.0, rows)


def log_pvalues_of_others(
    components: Components, limit: int, wanted: np.ndarray, share: float, rows: DependentRows | None
) -> np.ndarray:
    """Return the joint log p-value of each pair's other components up to k l = `limit`.

    They share alpha in proportion to 1 / (k l). A column has fewer functions than values, and
    components that do not exist take no share. `share` is as in `smallest_log_pvalues`.
    """
    x, y = components.x, components.y
    weights = {(k, j): 1 / ((k + 1) * (j + 1)) for k, j in list_orders(x, y, limit)[1:]}
    if not weights:
        return np.zeros(components.shape)
    totals = _total_weights(limit)[np.ix_(x.n_functions, y.n_functions)]
    return smallest_log_pvalues(components, weights, wanted, share, rows, totals)


def smallest_log_pvalues(
    components: Components,
    weights: dict[Order, float],
    wanted: np.ndarray,
    share: float | np.ndarray,
    rows: DependentRows | None,
    totals: float | np.ndarray = 1.0,
) -> np.ndarray:
    """Return each pair's smallest log(p totals / weight) over some components.

    Only the wanted pairs get valid results. `share` is the most of alpha that the caller will give
    to a result, and so tells which components are too small to need their full tail.
    """
    log_totals = np.broadcast_to(np.log(totals), components.shape)
    least_z = tails.normal_quantile(np.log(_FULL_TAIL_BELOW * share))
    bar = np.where(wanted, least_z**2 + 2 * np.log(totals), np.inf)
    largest, parts, inflations = np.zeros(components.shape), [], []
    for order, weight in weights.items():
        # A normal tail at z, over a weight w, is at most the tail at sqrt(z**2 + 2 log w).
        squares = np.abs(components.sums(order))
        squares -= components.half_steps(order)
        np.square(np.maximum(squares, 0, out=squares), out=squares)
        squares /= components.null_variances(order)
        if rows:
            squares /= (inflation := rows.inflation(components, order).clip(1))
        squares += 2 * math.log(weight)
        np.maximum(largest, squares, out=largest)
        first, second = np.divmod(np.flatnonzero(squares > bar), components.shape[1])
        if len(first):
            parts.append(components.describe(order, first, second))
            if rows:
                inflations.append(pick(inflation, first, second))
    largest -= 2 * log_totals
    log_p = np.zeros(components.shape)
    chosen = wanted & (largest > 0)
    log_p[chosen] = tails.log_normal_tail(np.sqrt(largest[chosen]))
    if parts:
        listed = Listed.join(parts)
        places = listed.first * components.shape[1] + listed.second
        by_order = np.ones((len(components.x.values), len(components.y.values)))
        by_order[tuple(zip(*weights, strict=True))] = list(weights.values())
        log_weights = np.log(by_order)[listed.x_function, listed.y_function]
        log_weights -= log_totals[listed.first, listed.second]
        if rows and rows.widens_steps:
            listed = listed._replace(half_step=listed.half_step * np.concatenate(inflations))
        own = components.log_pvalues(listed)
        if rows:
            log_shares = log_weights + np.log(np.broadcast_to(share, log_p.shape).flat[places])
            own = rows.allow_for(components, listed, own, np.concatenate(inflations), log_shares)
        log_p.reshape(-1)[places] = 0
        np.minimum.at(log_p.reshape(-1), places, own - log_weights)
    return log_p


@cache
def _total_weights(limit: int) -> np.ndarray:
    """Return the sum of 1 / (k l) beyond the trend, by how many functions x and y have."""
    products = np.outer(*[np.arange(1, limit + 1)] * 2)
    totals = ((products <= limit) / products).cumsum(axis=0).cumsum(axis=1) - 1
    return np.pad(np.where(totals > 0, totals, 1), ((1, 0), (1, 0)), constant_values=1)
