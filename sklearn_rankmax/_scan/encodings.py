"""A column may be read in several ways. Test each, and join them by weighted Bonferroni.

Besides its values, there are its values taken for classes, and whether they are missing.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.one_pair import pair_null_distribution
from sklearn_rankmax._pair_tests.routing import PairResults
from sklearn_rankmax._ranking.block import Block, Encoding
from sklearn_rankmax._settings import Settings

# A pair's encodings share alpha in proportion to the products of these. Two columns with missing
# values keep three quarters for their values, which costs those about 0.03 of power.
_WEIGHTS = {Encoding.VALUES: 1.0, Encoding.CLASSES: 1.0, Encoding.MISSING: 0.15}


class _Joined(NamedTuple):
    results: PairResults
    by_missingness: np.ndarray
    log_pvalues_of_values: np.ndarray  # Over their share of alpha.


def measure_and_test(
    settings: Settings, left: Block, right: Block, with_pvalues: bool
) -> PairResults:
    """Measure and test the pairs of two blocks, in all their encodings."""
    if len(left.encodings) == len(right.encodings) == 1:
        return _measure_usable(settings, left, right, with_pvalues)
    return _join(settings, left, right).results


def find_encodings(
    settings: Settings, left: Block, right: Block, log_threshold: float
) -> np.ndarray:
    """Return the encoding to which each pair owes its p-value.

    That is the classes only if the values, as a scale, would not reach the threshold.
    """
    if len(left.encodings) == len(right.encodings) == 1:
        return np.full((len(left), len(right)), Encoding.VALUES)
    results, by_missingness, of_values = _join(settings, left, right)
    assert results.log_pvalues is not None
    as_classes = of_values > np.maximum(results.log_pvalues, log_threshold)
    return np.select([by_missingness, as_classes], [Encoding.MISSING, Encoding.CLASSES])


def _join(settings: Settings, left: Block, right: Block) -> _Joined:
    """Test each encoding of one block with each of the other.

    Of a scale and classes, the stronger coefficient counts, so that `min_strength` does not depend
    on which test won. Missingness is about other rows, so it counts only if its test wins.
    """
    null = pair_null_distribution(settings.method, left.stored.n_rows)
    total_weights = np.zeros((len(left), len(right)))
    of_values: list[_Found] = []
    of_missingness: list[_Found] = []
    for (first, x), (second, y) in product(left.encodings.items(), right.encodings.items()):
        coefficients, n_samples, strengths, log_p = _measure_usable(settings, x, y, True)
        weight, tested = _WEIGHTS[first] * _WEIGHTS[second], ~np.isnan(coefficients)
        log_p = null.log_pvalue(strengths) if log_p is None else log_p
        total_weights += weight * tested
        (of_missingness if Encoding.MISSING in (first, second) else of_values).append(
            _Found(coefficients, n_samples, np.where(tested, log_p - math.log(weight), np.inf))
        )
    best, strength = of_values[0], settings.method.strength
    for other in of_values[1:]:
        best = best.replaced(other, strength(other.coefficients) > strength(best.coefficients))
    before = best.log_pvalues
    for other in of_missingness:
        best = best.replaced(other, other.log_pvalues < best.log_pvalues)
    if left is right:
        np.copyto(best.coefficients, np.nan, where=np.tri(len(left), dtype=bool))
    log_totals = np.log(total_weights.clip(min(_WEIGHTS.values()) ** 2))
    log_p, first = (np.minimum(one.log_pvalues + log_totals, 0) for one in (best, of_values[0]))
    # The strengths serve only where there are no log p-values.
    results = PairResults(best.coefficients, best.n_samples, np.zeros_like(log_p), log_p)
    return _Joined(results, best.log_pvalues < before, first)


class _Found(NamedTuple):
    """The results of some encodings. The log p-values are over the encodings' weights."""

    coefficients: np.ndarray
    n_samples: np.ndarray
    log_pvalues: np.ndarray

    def replaced(self, other: "_Found", where: np.ndarray) -> "_Found":
        """Take the smaller p-values, and in some places the other coefficients."""
        return _Found(
            np.where(where, other.coefficients, self.coefficients),
            np.where(where, other.n_samples, self.n_samples),
            np.minimum(other.log_pvalues, self.log_pvalues),
        )


def _measure_usable(
    settings: Settings, left: Block, right: Block, with_pvalues: bool
) -> PairResults:
    """Measure the pairs of usable columns, and give the others the coefficient NaN."""
    test = settings.pair_test(left.stored.n_rows)
    if left.usable.all() and right.usable.all():
        return test(left, right, with_pvalues)
    shape, at = (len(left), len(right)), np.ix_(left.usable, right.usable)
    out = [np.full(shape, np.nan), np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape)]
    if not (left.usable.any() and right.usable.any()):
        return PairResults(*out)
    first, second = (block if block.usable.all() else block.usable_part for block in (left, right))
    results = test(first, second, with_pvalues)
    for whole, part in zip(out, results, strict=True):
        whole[at] = 0 if part is None else part
    return PairResults(*out)._replace(log_pvalues=None if results.log_pvalues is None else out[3])
