"""Which pairs go to which test.

Every pair first gets the p-value of a continuous pair with as many rows. Each module in `_TESTS`
may then replace it, in that order. Such a module has two functions:

- ``applies(pairs)`` returns a mask that broadcasts to the shape of the tile.
- ``log_pvalues(pairs, chosen, so_far)`` returns a vector: the log p-values of the pairs in the mask
  `chosen`. `so_far` holds those from the tests before it, for the whole tile.

`pairs` is a `PairCoefficients`. With strata, covariates or time order, `adjusted` serves all pairs
instead. The p-values leave here as equivalent coefficients (see `_null/pair_distribution.py`), so
that no later stage needs to know which test gave them.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.pair_distribution import log_pvalues, pair_null_distribution
from sklearn_rankmax._pair_tests import adaptive, adjusted, categories, continuous, heavy_ties
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients, measure_pairs
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.storage import batches
from sklearn_rankmax._scores.cosines import MAX_FUNCTIONS
from sklearn_rankmax._settings import Settings

_TESTS = (heavy_ties, adaptive, categories)


class PairResults(NamedTuple):
    """The results for all pairs of two blocks."""

    coefficients: np.ndarray
    equivalent_coefficient: np.ndarray
    n_samples: np.ndarray


def measure_and_test(
    settings: Settings, left: Block, right: Block, with_pvalues: bool
) -> PairResults:
    """Measure and test the pairs of two blocks of usable columns.

    A column of `left` that may be a scale or the codes of classes is tested both ways, each at
    half of alpha.
    """
    results, rows = _one_way(settings, left, right, with_pvalues), np.flatnonzero(left.both_ways)
    if len(rows) == 0:
        return results
    classes = replace(left.take(rows), unordered=np.ones(len(rows), bool))
    as_classes = _one_way(settings, classes, right, with_pvalues)

    # The stronger coefficient counts, so that `min_strength` does not depend on which test won.
    coefficients, strength = results.coefficients.copy(), settings.method.strength
    stronger = strength(as_classes.coefficients) > strength(coefficients[rows])
    coefficients[rows] = np.where(stronger, as_classes.coefficients, coefficients[rows])

    null = pair_null_distribution(settings.method, left.stored.n_rows)
    equivalent = results.equivalent_coefficient.copy()
    log_p = null.log_pvalue(np.fmax(equivalent[rows], as_classes.equivalent_coefficient))
    equivalent[rows] = null.equivalent_coefficient(log_p + math.log(2))
    return PairResults(coefficients, equivalent, results.n_samples)


def cached_bytes_per_value(settings: Settings) -> int:
    """Return at most how much the tests keep in a block's cache, for each value of its columns."""
    if settings.adjusts:
        return adjusted.cached_bytes_per_value(settings)
    return 8 * MAX_FUNCTIONS * settings.method.adaptive


def _one_way(settings: Settings, left: Block, right: Block, with_pvalues: bool) -> PairResults:
    """Measure and test all pairs, in batches whose two sides are stored alike."""
    if isinstance(left.stored, RankedColumns) and isinstance(right.stored, RankedColumns):
        return _one_batch(settings, left, right, with_pvalues)
    shape = len(left), len(right)
    out = PairResults(np.empty(shape), np.empty(shape), np.empty(shape, np.int32))
    for x, y, x_places, y_places, swapped in batches(left.stored, right.stored):
        if swapped and left is right:
            continue
        first = (right if swapped else left).part(x_places, x)
        second = (left if swapped else right).part(y_places, y)
        same = left is right and x is y
        results = _one_batch(settings, first, first if same else second, with_pvalues)
        if results.coefficients.shape == shape and not swapped:
            return results
        for whole, part in zip(out, results, strict=True):
            if not swapped:
                whole[np.ix_(x_places, y_places)] = part
            if swapped or (left is right and not same):
                whole.T[np.ix_(x_places, y_places)] = part
    if left is right:
        np.copyto(out.coefficients, np.nan, where=np.tri(len(left), dtype=bool))
    return out


def _one_batch(settings: Settings, left: Block, right: Block, with_pvalues: bool) -> PairResults:
    pairs = measure_pairs(settings.method, left, right, upper_only=left is right)
    if settings.adjusts:
        coefficients, log_p = adjusted.measure_and_test(settings, pairs, with_pvalues)
        null = pair_null_distribution(settings.method, left.stored.n_rows)
        return PairResults(coefficients, null.equivalent_coefficient(log_p), pairs.n_samples)
    equivalent = _test_independent_rows(pairs) if with_pvalues else pairs.coefficients
    return PairResults(pairs.coefficients, equivalent, pairs.n_samples)


def _test_independent_rows(pairs: PairCoefficients) -> np.ndarray:
    """Return the equivalent coefficient of each pair that has a coefficient."""
    method, x, y = pairs.method, pairs.left.alike, pairs.right.alike
    strengths, masks = continuous.strengths(method, pairs), [test.applies(pairs) for test in _TESTS]
    # A complete pair to which no test applies already has its equivalent coefficient.
    special = reduce(np.logical_or, masks)
    if x.has_missing.any() or y.has_missing.any():
        special = special | (pairs.n_samples < x.n_rows)
    if not special.any():
        return strengths

    special = special & ~np.isnan(pairs.coefficients)
    log_p = np.zeros(special.shape)
    log_p[special] = log_pvalues(method, strengths[special], pairs.n_samples[special])
    for test, mask in zip(_TESTS, masks, strict=True):
        if (chosen := special & mask).any():
            log_p[chosen] = test.log_pvalues(pairs, chosen, log_p)
    null = pair_null_distribution(method, x.n_rows)
    return np.where(special, null.equivalent_coefficient(log_p), strengths)
