"""The test of a pair's terms one by one, joined by weighted Bonferroni.

The trend gets half the level, and the other terms share the rest in proportion to 1 / (k l).
A column has fewer scores than values, and terms that do not exist take no share.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sklearn_rankmax._basis.components import Terms, compute_terms, details
from sklearn_rankmax._basis.cosines import list_terms
from sklearn_rankmax._null.tails import log_skewed_tail
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit, jit_inline

LEADING_PRODUCT = 6  # The largest k l of the terms that stand in for D, R and tau*.
MIN_VARIANCE = 1e-12  # Below it, a variance is the rounding noise of constant scores.

# By term and pair, the factor by which a log p-value is too large in size.
Inflation = Callable[[RankedColumns, RankedColumns, np.ndarray], np.ndarray]


class _Shares(NamedTuple):
    """By term, and by the numbers of scores of x and of y."""

    logs: np.ndarray
    least_chi_squares: np.ndarray  # Below these, a term cannot matter.


def join_to_trend(
    x: RankedColumns,
    y: RankedColumns,
    of_trend: np.ndarray,
    max_product: int,
    upper_only: bool,
    inflation: Inflation | None = None,
) -> np.ndarray:
    """Join the given log p-values, in the place of the trend's, with those of the other terms."""
    out, orders, all_rows = of_trend.copy(), list_terms(max_product), np.array([0, x.n_rows])
    for rows, columns, terms in compute_terms(x, y, orders, all_rows, upper_only):
        trend_shares = _shares(max_product).logs[0][terms.n_scores[0], terms.n_scores[1]]
        so_far = np.minimum(of_trend[rows, columns] - trend_shares, 0)
        factors = inflation(x.take(rows), y.take(columns), orders) if inflation else None
        out[rows, columns] = join(terms, so_far, 1, factors)
    return out


def join(
    terms: Terms, so_far: np.ndarray, first_term: int = 0, factors: np.ndarray | None = None
) -> np.ndarray:
    """Return the log p-values `so_far`, lowered by the terms from `first_term` on."""
    shares, out = _shares(int(terms.orders.max()) + 1), so_far.copy()
    x_fewest, y_fewest = terms.n_scores.min(axis=(1, 2))
    least = shares.least_chi_squares[:, x_fewest:, y_fewest:].min(axis=(1, 2))
    _lower(
        terms,
        first_term,
        shares.logs,
        least,
        np.empty((0, 0, 0)) if factors is None else factors,
        out,
    )
    return out


@cache
def _shares(max_product: int) -> _Shares:
    first, second = list_terms(max_product).T[:, :, None, None] + 1
    counts = np.arange(max_product + 1)
    weights = ((first <= counts[:, None]) & (second <= counts)) / (first * second)
    rest = weights[1:].sum(axis=0)
    weights[1:] /= np.maximum(2 * rest, 1e-9)
    weights[0] = np.where(rest > 0, 0.5, 1)
    with np.errstate(divide="ignore"):
        return _Shares(np.log(weights), ndtri(weights / 2) ** 2)


@jit
def _lower(
    terms: Terms,
    first_term: int,
    log_shares: np.ndarray,
    least_chi_squares: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    for term in range(first_term, len(terms.orders)):
        for j in range(out.shape[0]):
            sums, variances, least = (
                terms.sums[term, j],
                terms.variances[term, j],
                least_chi_squares[term],
            )
            for k in range(out.shape[1]):
                if sums[k] * sums[k] > least * variances[k] and variances[k] >= MIN_VARIANCE:
                    log_pvalue = _log_pvalue(terms, term, j, k)
                    if len(factors):
                        log_pvalue /= factors[term, j, k]
                    log_share = log_shares[term, terms.n_scores[0, j, k], terms.n_scores[1, j, k]]
                    out[j, k] = min(out[j, k], log_pvalue - log_share)


@jit_inline
def _log_pvalue(terms: Terms, term: int, j: int, k: int) -> float:
    (third, fourth, step), variance = details(terms, term, j, k), terms.variances[term, j, k]
    deviation = math.sqrt(variance)
    # Tied scores move in steps, of which the sum gives up half.
    z = max(abs(terms.sums[term, j, k]) - step / 2, 0.0) / deviation
    return log_skewed_tail(z, third / (variance * deviation), fourth / (variance * variance))
