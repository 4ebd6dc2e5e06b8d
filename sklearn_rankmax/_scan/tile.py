"""A tile: every pair of two blocks of columns, as a pure function of those blocks.

Pairs are ranked by their **score**, which users see in `scores_`. It is the equivalent
coefficient (defined in `_null/pair_distribution.py`), so the smaller p-value comes first.

The exception lies beyond the end of the null table, at p-values below about 1e-18. There the
tests for different kinds of pair are conservative by different amounts, and their p-values
cannot be compared. So the score of such a pair is the strength of its coefficient, raised if
need be to just above the table's end, and at most 1.

For a tie-free, complete pair both rules give the strength of its coefficient.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._settings import Settings

# Orders the pairs whose score is raised to the table's end, and is too small to pass any other.
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Tile:
    """The results for the pairs of `rows` and `columns`, which are ranges of a table's columns.

    Each array has an entry for each pair, and `n_pairs` counts those that were tested. A pair
    that cannot be tested, or that lies on or below the diagonal, has the coefficient NaN,
    and -inf as its equivalent coefficient and score.
    """

    rows: slice
    columns: slice
    n_pairs: int
    coefficients: np.ndarray
    equivalent_coefficient: np.ndarray
    scores: np.ndarray
    n_samples: np.ndarray

    @property
    def most_samples(self) -> int:
        """The most complete rows of any pair that was tested."""
        if not any(self.n_samples.strides):  # One number, broadcast to all pairs.
            return int(self.n_samples[0, 0]) * (self.n_pairs > 0)
        return int(self.n_samples.max(where=self.equivalent_coefficient > -np.inf, initial=0))


def measure(settings: Settings, left: Block, right: Block, with_pvalues: bool = True) -> Tile:
    """Compute a tile; of a block with itself, the pairs j < k.

    Without `with_pvalues`, only its coefficients mean anything.
    """
    results = _measure_usable(settings, left, right, with_pvalues)
    coefficients, equivalent_coefficient, n_samples = results
    if not with_pvalues:
        return Tile(left.span, right.span, 0, coefficients, coefficients, coefficients, n_samples)
    untested = np.isnan(coefficients)
    n_pairs = untested.size - int(np.count_nonzero(untested))
    if n_pairs < untested.size:
        equivalent_coefficient = np.where(untested, -np.inf, equivalent_coefficient)
    scores = _ranking_scores(
        settings.method, left.stored.n_rows, equivalent_coefficient, coefficients
    )
    return Tile(
        left.span, right.span, n_pairs, coefficients, equivalent_coefficient, scores, n_samples
    )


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


def _one_way(settings: Settings, left: Block, right: Block, with_pvalues: bool) -> PairResults:
    n_rows = left.stored.n_rows
    coefficients, n_samples, equivalent, log_p = settings.pair_test(n_rows)(
        left, right, with_pvalues
    )
    if log_p is not None:
        equivalent = pair_null_distribution(settings.method, n_rows).equivalent_coefficient(log_p)
    return PairResults(coefficients, equivalent, n_samples)


def _ranking_scores(
    method: Method, n_rows: int, equivalent_coefficient: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """Return each pair's score, as defined at the top of this module."""
    if not method.builtin or equivalent_coefficient is coefficients:
        return equivalent_coefficient
    end = pair_null_distribution(method, n_rows).table_end
    past = equivalent_coefficient > end
    if not past.any():
        return equivalent_coefficient
    scores, strengths = equivalent_coefficient.copy(), method.strength(coefficients[past])
    scores[past] = np.clip(strengths, end * (1 + _TIE_BREAK * np.maximum(strengths, 0)), 1)
    return scores


def _measure_usable(
    settings: Settings, left: Block, right: Block, with_pvalues: bool
) -> PairResults:
    """Measure the pairs of usable columns, and give the others the coefficient NaN."""
    rows, columns = np.flatnonzero(left.usable), np.flatnonzero(right.usable)
    if len(rows) == len(left) and len(columns) == len(right):
        return measure_and_test(settings, left, right, with_pvalues)
    shape = len(left), len(right)
    out = PairResults(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, np.int32))
    if len(rows) and len(columns):
        first, second = (
            block if block.usable.all() else block.usable_part for block in (left, right)
        )
        values = measure_and_test(settings, first, second, with_pvalues)
        for whole, part in zip(out, values, strict=True):
            whole[np.ix_(rows, columns)] = part
    return out
