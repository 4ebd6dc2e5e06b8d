"""A tile: every pair of two blocks of columns, as a pure function of those blocks.

Pairs are judged by their log p-values, and ranked by their **score**, which users see in `scores_`.
The score is the strength at which a tie-free, complete pair would have the same p-value.

The exception lies beyond the end of the null table, at p-values below about 1e-18. There the
tests for different kinds of pair are conservative by different amounts, and their p-values
cannot be compared. So the score of such a pair is the strength of its coefficient, raised if
need be to just above the table's end, and at most 1.

For a tie-free, complete pair both rules give the strength of its coefficient. A tile of such pairs
is cut off by that, and only the p-values that matter are looked up.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._null.one_pair import PairNull, pair_null_distribution
from sklearn_rankmax._scan.encodings import PreparedBlock, measure_and_test
from sklearn_rankmax._statistics.methods import Method

# Orders the pairs whose score is raised to the table's end, and is too small to pass any other.
_TIE_BREAK = 1e-9
_ROUNDING = 1e-12  # A coefficient equal to `min_strength` must pass, however it was rounded.


class Threshold(NamedTuple):
    """The largest log p-value that a pair may have, and optionally its least strength."""

    method: Method
    log_pvalue: float
    min_strength: float | None = None

    def passed(self, log_pvalues: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Tell which pairs reach it; those that cannot be tested never do."""
        passed = log_pvalues <= self.log_pvalue
        if self.min_strength is not None:
            passed &= self.method.strength(coefficients) >= self.min_strength - _ROUNDING
        return passed


@dataclass(frozen=True)
class Tile:
    """The results for the pairs of `rows` and `columns`, which are ranges of a table's columns.

    Each array has an entry for each pair, and `n_pairs` counts those that were tested. A pair
    that cannot be tested, or that lies on or below the diagonal, has NaN as its coefficient and
    log p-value, and -inf as its score.
    """

    rows: slice
    columns: slice
    n_pairs: int
    coefficients: np.ndarray
    scores: np.ndarray
    n_samples: np.ndarray
    null: PairNull
    own_log_pvalues: np.ndarray | None = None  # None if they follow from the scores.

    @property
    def most_samples(self) -> int:
        """The most complete rows of any pair that was tested."""
        if not any(self.n_samples.strides):  # One number, broadcast to all pairs.
            return int(self.n_samples[0, 0]) * (self.n_pairs > 0)
        return int(self.n_samples.max(where=self.scores > -np.inf, initial=0))

    def log_pvalues(self, at: Any = ...) -> np.ndarray:
        """Return the log p-values of some pairs, or of all."""
        if self.own_log_pvalues is None:
            return self._look_up(self.scores[at])
        return self.own_log_pvalues[at]

    def most_significant(self, axis: int) -> np.ndarray:
        """Return the places of the least p-values along an axis; among equals, by their scores."""
        scores = self.scores
        if self.own_log_pvalues is not None:
            least = np.fmin.reduce(self.own_log_pvalues, axis=axis, keepdims=True)
            scores = np.where(self.own_log_pvalues == least, scores, -np.inf)
        # Along the first axis, `argmax` copies its array. Booleans are the cheapest to copy.
        return (scores == scores.max(axis=axis, keepdims=True)).argmax(axis=axis)

    def passing(self, threshold: Threshold, among: np.ndarray | None = None) -> np.ndarray:
        """Tell which pairs reach a threshold, among some or all."""
        if self.own_log_pvalues is not None:
            passed = threshold.passed(self.own_log_pvalues, self.coefficients)
            return passed if among is None else passed & among
        passed = self.scores >= self.null.least_strength(threshold.log_pvalue)
        passed = passed if among is None else passed & among
        at = np.unravel_index(np.flatnonzero(passed), passed.shape)
        passed[at] = threshold.passed(self.log_pvalues(at), self.coefficients[at])
        return passed

    def _look_up(self, scores: np.ndarray) -> np.ndarray:
        return np.where(scores > -np.inf, self.null.log_pvalue(scores), np.nan)


def measure(left: PreparedBlock, right: PreparedBlock | None, with_pvalues: bool = True) -> Tile:
    """Compute a tile; without `right`, the pairs j < k of `left`.

    Without `with_pvalues`, only its coefficients mean anything.
    """
    coefficients, n_samples, scores, log_p = measure_and_test(left, right, with_pvalues)
    method, spans = left.settings.method, (left.block.span, (right or left).block.span)
    null = pair_null_distribution(method, left.block.stored.n_rows)
    if not with_pvalues:
        return Tile(*spans, 0, coefficients, coefficients, n_samples, null)
    if log_p is not None:
        scores = null.strength(log_p)
        past = scores > null.table_end
        strengths = method.strength(coefficients[past]) / method.max_strength
        least = null.table_end * (1 + _TIE_BREAK * np.maximum(strengths, 0))
        scores[past] = np.minimum(np.maximum(strengths, least), 1)
    untested = np.isnan(coefficients)
    n_pairs = untested.size - int(np.count_nonzero(untested))
    if n_pairs < untested.size:
        scores = np.where(untested, -np.inf, scores)
        log_p = None if log_p is None else np.where(untested, np.nan, log_p)
    return Tile(*spans, n_pairs, coefficients, scores, n_samples, null, log_p)
