"""A column may be encoded in several ways. Test each, and join them by weighted Bonferroni.

Besides its values, there are its values taken for classes, and whether they are missing.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._null.one_pair import pair_null_distribution
from sklearn_rankmax._pair_tests.interactions import InteractionTest
from sklearn_rankmax._pair_tests.routing import PairTest
from sklearn_rankmax._pair_tests.tile_pairs import PairResults
from sklearn_rankmax._ranking.block import Block, Encoding
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._utils.cached import cached

# A pair's encodings share alpha in proportion to the products of these. Two columns with missing
# values keep three quarters for their values, which costs those about 0.03 of power. Tuned;
# test_values_missing_at_random_hold_the_level_and_cost_little fails with equal weights.
_WEIGHTS = {Encoding.VALUES: 1.0, Encoding.CLASSES: 1.0, Encoding.MISSING: 0.15}


class _Joined(NamedTuple):
    results: PairResults
    by_missingness: np.ndarray
    log_pvalues_of_values: np.ndarray  # Over their share of alpha.


class _Encoded(NamedTuple):
    """The columns of a block in one encoding."""

    usable: np.ndarray
    prepared: Any  # What the test's `prepare` made of the usable ones; None if there are none.


class PreparedBlock:
    """A block with all that its tiles share, which the first tile to need it works out.

    That follows from the block and the settings alone. So it does not matter which thread does it.
    """

    def __init__(self, block: Block, settings: Settings) -> None:
        self.block, self.settings = block, settings
        self.test = settings.pair_test(block.stored.n_rows)

    @cached
    def encodings(self) -> dict[Encoding, _Encoded]:
        """The columns in each of their encodings."""
        return {encoding: self._prepare(one) for encoding, one in self.block.encodings().items()}

    def _prepare(self, block: Block) -> _Encoded:
        if not block.usable.any():
            return _Encoded(block.usable, None)
        usable = block if block.usable.all() else block.take(np.flatnonzero(block.usable))
        return _Encoded(block.usable, self.test.prepare(usable))

    def __reduce__(self) -> tuple[Any, ...]:
        return PreparedBlock, (self.block, self.settings)  # Another process works the rest out.

    def __sizeof__(self) -> int:
        return self.block.stored.nbytes  # For Dask's memory manager.


def measure_and_test(
    left: PreparedBlock, right: PreparedBlock | None, with_pvalues: bool
) -> PairResults:
    """Test the pairs of two blocks in all encodings; without `right`, those j < k of `left`."""
    if len(left.encodings) > 1 or (right and len(right.encodings) > 1):
        return _join(left, right).results
    y = right.encodings[Encoding.VALUES] if right else None
    return _measure_usable(left.test, left.encodings[Encoding.VALUES], y, with_pvalues)


def find_encodings(left: PreparedBlock, right: PreparedBlock, log_threshold: float) -> np.ndarray:
    """Return the encoding to which each pair owes its p-value.

    That is the classes only if the values, as a scale, would not reach the threshold.
    """
    results, by_missingness, of_values = _join(left, right)
    assert results.log_pvalues is not None
    as_classes = of_values > np.maximum(results.log_pvalues, log_threshold)
    return np.select([by_missingness, as_classes], [Encoding.MISSING, Encoding.CLASSES])


def _join(left: PreparedBlock, right: PreparedBlock | None) -> _Joined:
    """Test each encoding of one block with each of the other.

    Of a scale and classes, the stronger coefficient counts, so that `min_strength` does not depend
    on which test won. Missingness is about other rows, so it counts only if its test wins.
    """
    method, second_block = left.settings.method, right or left
    null = pair_null_distribution(method, left.block.stored.n_rows)
    total_weights = np.zeros((len(left.block), len(second_block.block)))
    of_values: list[_Found] = []
    of_missingness: list[_Found] = []
    for (first, x), (second, y) in product(left.encodings.items(), second_block.encodings.items()):
        partner = None if right is None and first == second else y
        coefficients, n_samples, strengths, log_p = _measure_usable(left.test, x, partner, True)
        weight, tested = _WEIGHTS[first] * _WEIGHTS[second], ~np.isnan(coefficients)
        log_p = null.log_pvalue(strengths) if log_p is None else log_p
        total_weights += weight * tested
        (of_missingness if Encoding.MISSING in (first, second) else of_values).append(
            _Found(coefficients, n_samples, np.where(tested, log_p - math.log(weight), np.inf))
        )
    best, strength = of_values[0], method.strength
    for other in of_values[1:]:
        best = best.replaced(other, strength(other.coefficients) > strength(best.coefficients))
    before = best.log_pvalues
    for other in of_missingness:
        best = best.replaced(other, other.log_pvalues < best.log_pvalues)
    if right is None:
        np.copyto(best.coefficients, np.nan, where=np.tri(len(left.block), dtype=bool))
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
    test: PairTest | InteractionTest, x: _Encoded, y: _Encoded | None, with_pvalues: bool
) -> PairResults:
    """Measure the pairs of usable columns, and give the others the coefficient NaN."""
    rows, columns, other = x.usable, (y or x).usable, y.prepared if y else None
    if rows.all() and columns.all():
        return test(x.prepared, other, with_pvalues)
    shape, at = (len(rows), len(columns)), np.ix_(rows, columns)
    out = [np.full(shape, np.nan), np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape)]
    if not (rows.any() and columns.any()):
        return PairResults(*out)
    results = test(x.prepared, other, with_pvalues)
    for whole, part in zip(out, results, strict=True):
        whole[at] = 0 if part is None else part
    return PairResults(*out)._replace(log_pvalues=None if results.log_pvalues is None else out[3])
