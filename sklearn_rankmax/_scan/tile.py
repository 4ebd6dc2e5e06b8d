"""A tile: every pair of two blocks of columns, as a pure function of those blocks."""

from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._pair_tests.routing import PairResults, measure_and_test
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._settings import Settings

_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Tile:
    """The results for the pairs of `rows` and `columns`.

    A pair that cannot be tested, or that lies on or below the diagonal, has the coefficient
    NaN, and -inf as its evidence and score.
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
        """The rows of the longest pair that was tested."""
        if not any(self.n_samples.strides):
            return int(self.n_samples[0, 0]) * (self.n_pairs > 0)
        return int(self.n_samples.max(where=self.equivalent_coefficient > -np.inf, initial=0))


def measure(settings: Settings, left: Block, right: Block, with_pvalues: bool = True) -> Tile:
    """Compute a tile; of a block with itself, the pairs j < k.

    Without `with_pvalues`, only its coefficients mean anything.
    """
    coefficients, equivalent_coefficient, n_samples = _of_usable(
        settings, left, right, with_pvalues
    )
    if not with_pvalues:
        return Tile(left.span, right.span, 0, coefficients, coefficients, coefficients, n_samples)
    untested = np.isnan(coefficients)
    n_pairs = untested.size - int(np.count_nonzero(untested))
    if n_pairs < untested.size:
        equivalent_coefficient = np.where(untested, -np.inf, equivalent_coefficient)
    scores = _scores(settings.method, left.columns.n_rows, equivalent_coefficient, coefficients)
    return Tile(
        left.span, right.span, n_pairs, coefficients, equivalent_coefficient, scores, n_samples
    )


def _scores(
    method: Method, n_rows: int, equivalent_coefficient: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """Return what pairs are ranked by: the evidence, and past the law's table the strength.

    Out there the tests err on the large side by different amounts, so their p-values no longer
    compare. For a tie-free, complete pair the score is its strength throughout.
    """
    if not method.builtin or equivalent_coefficient is coefficients:
        return equivalent_coefficient
    end = pair_null_distribution(method, n_rows).table_end
    past = equivalent_coefficient > end
    if not past.any():
        return equivalent_coefficient
    scores, strengths = equivalent_coefficient.copy(), method.strength(coefficients[past])
    scores[past] = np.clip(strengths, end * (1 + _TIE_BREAK * np.maximum(strengths, 0)), 1)
    return scores


def _of_usable(settings: Settings, left: Block, right: Block, with_pvalues: bool) -> PairResults:
    rows, columns = np.flatnonzero(left.usable), np.flatnonzero(right.usable)
    if len(rows) == len(left) and len(columns) == len(right):
        return measure_and_test(settings, left, right, with_pvalues)
    shape = len(left), len(right)
    out = PairResults(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, np.int32))
    if len(rows) and len(columns):
        first = left.take(rows)
        second = first if left is right else right.take(columns)
        values = measure_and_test(settings, first, second, with_pvalues)
        for whole, part in zip(out, values, strict=True):
            whole[np.ix_(rows, columns)] = part
    return out
