"""The coefficients of the pairs of two blocks.

A coefficient is the statistic's mean over all ways of breaking ties, normalised so that a
copy has 1. For Kendall this gives tau-b, and for Spearman the correlation of mid-ranks.
"""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS, RankedColumns, count_shared_rows
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._ranking.storage import MixedColumns, Stored, batches
from sklearn_rankmax._statistics.loops import mid_ranks
from sklearn_rankmax._statistics.margins import Margins, pair_margins, whole_margins
from sklearn_rankmax._statistics.methods import Method

# A column is heavily tied if its `Margins.cosine_variance` is below this. In simulations, the
# tie-free null distribution could be rescaled for ties down to here, and no further.
HEAVY_TIES_BELOW = 0.9
# Rows. In smaller samples, rescaling would make the tail too heavy. Set by hand, as a margin of
# safety; no test needs it.
_UNSCALED_UP_TO = 20
_ROUNDING = 1e-13  # A copy must have the coefficient 1 exactly, however it was rounded.


class CountedPairs(NamedTuple):
    """The pairs of two blocks. Each array has an entry for each pair."""

    coefficients: np.ndarray  # NaN for a pair that is not asked for, or cannot be tested.
    strengths: np.ndarray  # At which to look a pair up in the tie-free null distribution.
    n_samples: np.ndarray
    categorical: np.ndarray  # If a column has over two labels on the shared rows, none is counted.


def count_pairs(method: Method, left: Block, right: Block | None) -> CountedPairs:
    """Measure all pairs of two blocks of usable columns; without `right`, those j < k of `left`."""
    diagonal, other = right is None, left if right is None else right
    if isinstance(left.stored, RankedColumns) and isinstance(other.stored, RankedColumns):
        return _count_alike(method, left, other, diagonal)
    shape = len(left), len(other)
    out = CountedPairs(*(np.empty(shape, dtype) for dtype in (float, float, np.int32, bool)))
    for x, y, x_places, y_places, swapped in batches(left.stored, other.stored):
        if swapped and diagonal:
            continue
        first = (other if swapped else left).part(x_places, x)
        second = (left if swapped else other).part(y_places, y)
        same = diagonal and np.array_equal(x_places, y_places)
        results = _count_alike(method, first, second, same)
        if results.coefficients.shape == shape and not swapped:
            return results
        for whole, part in zip(out, results, strict=True):
            if not swapped:
                whole[np.ix_(x_places, y_places)] = part
            if swapped or (diagonal and not same):
                whole.T[np.ix_(x_places, y_places)] = part
    if diagonal:
        np.copyto(out.coefficients, np.nan, where=np.tri(len(left), dtype=bool))
    return out


def cosine_variances(columns: Stored) -> np.ndarray:
    """Return each column's `Margins.cosine_variance`, which tells how much its ties leave of it."""
    if isinstance(columns, MixedColumns):
        return columns.interleave(cosine_variances(columns.dense), cosine_variances(columns.sparse))
    shares = whole_margins((0.0, 1.0, 0.0, 0.0), columns).cosine_variance[:, 0]
    return np.broadcast_to(shares, columns.n_distinct.shape)


def exact_at_one(coefficients: np.ndarray) -> np.ndarray:
    """Round the coefficients that are 1 or -1 but for rounding, in place."""
    return np.sign(coefficients, out=coefficients, where=np.abs(coefficients) > 1 - _ROUNDING)


def _count_alike(method: Method, left: Block, right: Block, upper_only: bool) -> CountedPairs:
    """Measure two blocks whose columns are all dense, or all sparse."""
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
    strengths = method.strength(statistics)
    if statistics is not coefficients:
        strengths = strengths / _shrinkage(method, x_margins, y_margins, n_samples)
    categorical = np.broadcast_to(categorical, coefficients.shape)
    return CountedPairs(coefficients, strengths, n_samples, categorical)


def _shrinkage(method: Method, x: Margins, y: Margins, n_samples: np.ndarray) -> np.ndarray:
    """Return the factor by which ties shrink the statistic's null standard deviation.

    Averaging over the ways of breaking ties shrinks it by about a_x a_y. For Kendall and Spearman,
    a is the square root of the share of the ranks' variance that lies between tie groups. For D, R
    and tau* it is that share for cos(pi rank / n), their leading eigenfunction. The result is

        (1 - w (1 - a_x)) (1 - w (1 - a_y)),   w = max(1 - _UNSCALED_UP_TO / n, 0),

    which tends to that as n grows. Heavy ties are made up for only as far as `HEAVY_TIES_BELOW`,
    which leaves the look-up conservative for them.
    """
    x_share, y_share = (
        np.sqrt(np.fmax(side.rank_variance, HEAVY_TIES_BELOW))
        if method.signed
        else np.fmax(side.cosine_variance, HEAVY_TIES_BELOW)
        for side in (x, y)
    )
    n = n_samples if any(n_samples.strides) else n_samples[0, 0]
    weight = 1 - _UNSCALED_UP_TO / np.maximum(n, _UNSCALED_UP_TO)
    return (1 - weight * (1 - x_share)) * (1 - weight * (1 - y_share))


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
    return exact_at_one(coefficients)
