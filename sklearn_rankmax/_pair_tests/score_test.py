"""The test of some components of a pair, one by one, joined by weighted Bonferroni."""

import math

import numpy as np

from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.components import (
    Components,
    Listed,
    Order,
    pick,
)
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows

# A component gets its cumulants and its full tail if its p-value over its share may be below 0.05.
# The others get the normal tail, which is close enough so near the centre.
_FULL_TAIL_BELOW = 0.05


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
            squares /= (inflation := rows.inflation(components, order).clip(rows.least_inflation))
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
            listed = listed._replace(
                half_step=listed.half_step * np.concatenate(inflations).clip(1)
            )
        own = components.log_pvalues(listed)
        if rows:
            log_shares = log_weights + np.log(np.broadcast_to(share, log_p.shape).flat[places])
            own = rows.allow_for(components, listed, own, np.concatenate(inflations), log_shares)
        log_p.reshape(-1)[places] = 0
        np.minimum.at(log_p.reshape(-1), places, own - log_weights)
    return log_p
