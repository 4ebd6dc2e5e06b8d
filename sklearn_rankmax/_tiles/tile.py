"""A tile: every pair of two blocks of columns, as a pure function of those blocks."""

from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._blocks.block import Block
from sklearn_rankmax._evidence.routing import Values, assess_pairs
from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import Method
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
    evidence: np.ndarray
    scores: np.ndarray
    n_samples: np.ndarray

    @property
    def most_samples(self) -> int:
        """The rows of the longest pair that was tested."""
        if not any(self.n_samples.strides):
            return int(self.n_samples[0, 0]) * (self.n_pairs > 0)
        return int(self.n_samples.max(where=self.evidence > -np.inf, initial=0))


def measure(settings: Settings, left: Block, right: Block, with_evidence: bool = True) -> Tile:
    """Compute a tile; of a block with itself, the pairs j < k.

    Without `with_evidence`, only its coefficients mean anything.
    """
    coefficients, evidence, n_samples = _of_usable(settings, left, right, with_evidence)
    if not with_evidence:
        return Tile(left.span, right.span, 0, coefficients, coefficients, coefficients, n_samples)
    untested = np.isnan(coefficients)
    n_pairs = untested.size - int(np.count_nonzero(untested))
    if n_pairs < untested.size:
        evidence = np.where(untested, -np.inf, evidence)
    scores = _scores(settings.method, left.columns.n_rows, evidence, coefficients)
    return Tile(left.span, right.span, n_pairs, coefficients, evidence, scores, n_samples)


def _scores(
    method: Method, n_rows: int, evidence: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """Return what pairs are ranked by: the evidence, and past the law's table the strength.

    Out there the tests err on the large side by different amounts, so their p-values no longer
    compare. For a tie-free, complete pair the score is its strength throughout.
    """
    if not method.builtin or evidence is coefficients:
        return evidence
    end = pair_law(method, n_rows).table_end
    past = evidence > end
    if not past.any():
        return evidence
    scores, strengths = evidence.copy(), method.strength(coefficients[past])
    scores[past] = np.clip(strengths, end * (1 + _TIE_BREAK * np.maximum(strengths, 0)), 1)
    return scores


def _of_usable(settings: Settings, left: Block, right: Block, with_evidence: bool) -> Values:
    rows, columns = np.flatnonzero(left.usable), np.flatnonzero(right.usable)
    if len(rows) == len(left) and len(columns) == len(right):
        return assess_pairs(settings, left, right, with_evidence)
    shape = len(left), len(right)
    out = Values(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, np.int32))
    if len(rows) and len(columns):
        first = left.take(rows)
        second = first if left is right else right.take(columns)
        values = assess_pairs(settings, first, second, with_evidence)
        for whole, part in zip(out, values, strict=True):
            whole[np.ix_(rows, columns)] = part
    return out
