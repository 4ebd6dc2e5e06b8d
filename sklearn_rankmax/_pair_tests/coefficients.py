"""The coefficients of the pairs of two blocks.

A coefficient is the statistic's mean over all ways of breaking ties, normalised so that a
copy has 1. For Kendall this gives tau-b, and for Spearman the correlation of mid-ranks.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._counting import mid_ranks
from sklearn_rankmax._counting.margins import Margins, pair_margins
from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._pair_tests import category_coefficients
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import MIN_ROWS, count_shared_rows
from sklearn_rankmax._ranking.sparse_columns import Columns

_ROUNDING = 1e-13  # A copy must have the coefficient 1 exactly, however it was rounded.


@dataclass(frozen=True)
class PairCoefficients:
    """The pairs of two blocks. Every array broadcasts to the shape of `coefficients`."""

    method: Method
    left: Block
    right: Block
    coefficients: np.ndarray  # NaN for a pair that is not asked for, or cannot be tested.
    statistics: np.ndarray  # The mean over ways of breaking ties, before it is normalised.
    n_samples: np.ndarray
    x: Margins
    y: Margins
    categorical: np.ndarray  # Whether a column has over two unordered values on the shared rows.


def measure_pairs(method: Method, left: Block, right: Block, upper_only: bool) -> PairCoefficients:
    """Measure all pairs of two blocks of usable columns, or those above the diagonal."""
    x, y = left.alike, right.alike
    n_samples = count_shared_rows(x, y)
    x_margins, y_margins = _both_margins(method, x, y, n_samples, upper_only)
    categorical = np.zeros((1, 1), bool)
    if left.categorical.any() or right.categorical.any():
        categorical = left.unordered[:, None] & (x_margins.n_values > 2)
        categorical = categorical | right.unordered & (y_margins.n_values > 2)

    statistics = coefficients = _statistics(method, x, y, categorical, upper_only)
    if x.tied.any() or y.tied.any():
        coefficients = _normalise(statistics, x, y, x_margins, y_margins)
    if x.has_missing.any() or y.has_missing.any():
        if left.unbroken or right.unbroken:  # Broken ties hide a column that is constant.
            unbroken = left.unbroken or x, right.unbroken or y
            counted = _both_margins(method, *unbroken, n_samples, upper_only)
        else:
            counted = x_margins, y_margins
        fewest_values = np.minimum(counted[0].n_values, counted[1].n_values)
        coefficients[(n_samples < MIN_ROWS) | (fewest_values < 2)] = np.nan
    if upper_only:
        np.copyto(coefficients, np.nan, where=np.tri(len(left), dtype=bool))
    if left.categorical.any() or right.categorical.any():
        # Just two of the labels may be left on a pair's rows, and those are not sorted.
        unordered = np.logical_or.outer(left.categorical, right.categorical)
        coefficients[unordered] = method.strength(coefficients[unordered])
    if categorical.any():
        pairs = np.nonzero(categorical & ~np.isnan(coefficients))
        coefficients[pairs] = category_coefficients.coefficients(method, left, right, pairs)
    return PairCoefficients(
        method, left, right, coefficients, statistics, n_samples, x_margins, y_margins, categorical
    )


def _both_margins(
    method: Method, x: Columns, y: Columns, n_samples: np.ndarray, same: bool
) -> tuple[Margins, Margins]:
    """Return the margins of x and of y on each pair's complete rows; `same` if x is y."""
    x_margins = pair_margins(method.weights, x, y, n_samples)
    y_margins = x_margins if same else pair_margins(method.weights, y, x, n_samples.T)
    return x_margins, y_margins.transpose()


def _statistics(
    method: Method, x: Columns, y: Columns, categorical: np.ndarray, upper_only: bool
) -> np.ndarray:
    """Return the statistics, skipping the columns all of whose pairs are `categorical`."""
    if not categorical.any():
        values = method.statistics(x, y, upper_only)
        return np.clip(values, -1, 1, out=values) if method.builtin else values
    values = np.zeros(categorical.shape)
    rows, columns = (np.flatnonzero(~categorical.all(axis=axis)) for axis in (1, 0))
    if len(rows):
        ordered = _statistics(method, x.take(rows), y.take(columns), np.zeros(1, bool), upper_only)
        values[np.ix_(rows, columns)] = ordered
    return values


def _normalise(
    statistics: np.ndarray,
    x: Columns,
    y: Columns,
    x_margins: Margins,
    y_margins: Margins,
) -> np.ndarray:
    """Return U(x, y) / sqrt(U(x, x) U(y, y)), in the shape (n_x, n_y) of `statistics`.

    Each U is a mean over the ways of breaking the ties of its two arguments independently.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own = x_margins.own_statistic * y_margins.own_statistic
        coefficients = statistics / np.sqrt(own)
        # D, R and tau* are 0 for any pair with a column in which only one row differs. For two
        # binary columns they are near rho squared, so that stands in for 0 / 0.
        undefined = np.broadcast_to(own == 0, coefficients.shape)
        if undefined.any():
            variances = x_margins.rank_variance * y_margins.rank_variance
            rho_squared = mid_ranks.statistics(x, y, False) ** 2 / variances
            coefficients[undefined] = rho_squared[undefined]
    perfect = np.abs(coefficients) > 1 - _ROUNDING
    coefficients[perfect] = np.sign(coefficients[perfect])
    return coefficients
