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

from sklearn_rankmax._jit import jit
from sklearn_rankmax._kernels.columns import Columns
from sklearn_rankmax._kernels.scores import largest_steps, list_terms
from sklearn_rankmax._kernels.terms import Terms, compute_terms
from sklearn_rankmax._laws.tails import log_skewed_tail

LEADING_PRODUCT = 6  # The largest k l of the terms that stand in for D, R and tau*.
MIN_VARIANCE = 1e-12  # Below it, a variance is the rounding noise of constant scores.

# By term and pair, the factor by which a log p-value is too large in size.
Inflation = Callable[[Columns, Columns, np.ndarray], np.ndarray]


class _Shares(NamedTuple):
    """By term, and by the numbers of scores of x and of y."""

    logs: np.ndarray
    least_chi_squares: np.ndarray  # Below these, a term cannot matter.


def join_to_trend(
    x: Columns,
    y: Columns,
    of_trend: np.ndarray,
    max_product: int,
    upper_only: bool,
    inflation: Inflation | None = None,
) -> np.ndarray:
    """Join the given log p-values, in the place of the trend's, with those of the other terms."""
    terms, all_rows = list_terms(max_product), np.array([0, x.n_rows])
    trend_shares = _shares(max_product).logs[0][np.ix_(_n_scores(x, terms), _n_scores(y, terms))]
    out = np.minimum(of_trend - trend_shares, 0)
    for rows, columns, values in compute_terms(x, y, terms, all_rows, upper_only):
        left, right = x.take(rows), y.take(columns)
        factors = inflation(left, right, terms) if inflation else None
        out[rows, columns] = join(left, right, terms, values, out[rows, columns], 1, factors)
    return out


def join(
    x: Columns,
    y: Columns,
    terms: np.ndarray,
    values: Terms,
    so_far: np.ndarray,
    first_term: int = 0,
    factors: np.ndarray | None = None,
) -> np.ndarray:
    """Return the log p-values `so_far`, lowered by the terms from `first_term` on."""
    n_scores, out = int(terms.max()) + 1, so_far.copy()
    sides = [(_n_scores(side, terms), largest_steps(side, n_scores)) for side in (x, y)]
    factors = np.empty((0, 0, 0)) if factors is None else factors
    _lower(terms, first_term, values, _shares(n_scores), *sides, factors, out)
    return out


def _n_scores(columns: Columns, terms: np.ndarray) -> np.ndarray:
    return np.clip(columns.n_levels - 1, 1, terms.max() + 1)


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
    terms: np.ndarray,
    first_term: int,
    values: Terms,
    shares: _Shares,
    x: tuple[np.ndarray, np.ndarray],
    y: tuple[np.ndarray, np.ndarray],
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    (x_scores, x_steps), (y_scores, y_steps) = x, y
    for term in range(first_term, len(terms)):
        for j in range(out.shape[0]):
            least = shares.least_chi_squares[term, x_scores[j]]
            for k in range(out.shape[1]):
                total, variance = values.sums[term, j, k], values.variances[term, j, k]
                if not total * total > least[np.uint64(y_scores[k])] * variance:
                    continue
                if variance < MIN_VARIANCE:
                    continue
                # Tied scores move in steps, of which the sum gives up half.
                step = x_steps[terms[term, 0], j] * y_steps[terms[term, 1], k]
                deviation = math.sqrt(variance)
                z = max(abs(total) - step / 2, 0.0) / deviation
                log_share = shares.logs[term, x_scores[j], y_scores[k]]
                skewness = values.third_cumulants[term, j, k] / (variance * deviation)
                kurtosis = values.fourth_cumulants[term, j, k] / (variance * variance)
                log_pvalue = log_skewed_tail(z, skewness, kurtosis)
                if len(factors):
                    log_pvalue /= factors[term, j, k]
                out[j, k] = min(out[j, k], log_pvalue - log_share)
