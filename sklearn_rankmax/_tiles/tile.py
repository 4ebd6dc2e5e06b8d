"""A tile: every pair of two blocks of columns, as a pure function of those blocks."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._blocks.block import Block
from sklearn_rankmax._coefficients.measures import measure_pairs
from sklearn_rankmax._evidence.routing import weigh_pairs
from sklearn_rankmax._evidence.strata import measure_within
from sklearn_rankmax._kernels.columns import count_shared_rows
from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import MIN_ROWS, Method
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


class _Values(NamedTuple):
    coefficients: np.ndarray
    evidence: np.ndarray
    n_samples: np.ndarray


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


def _of_usable(settings: Settings, left: Block, right: Block, with_evidence: bool) -> _Values:
    rows, columns = np.flatnonzero(left.usable), np.flatnonzero(right.usable)
    if len(rows) == len(left) and len(columns) == len(right):
        return _of_either_reading(settings, left, right, with_evidence)
    shape = len(left), len(right)
    out = _Values(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, np.int32))
    if len(rows) and len(columns):
        first = left.take(rows)
        second = first if left is right else right.take(columns)
        values = _of_either_reading(settings, first, second, with_evidence)
        for whole, part in zip(out, values, strict=True):
            whole[np.ix_(rows, columns)] = part
    return out


def _of_either_reading(
    settings: Settings, left: Block, right: Block, with_evidence: bool
) -> _Values:
    """Test the left columns that may be scales or classes both ways, each at half the level."""
    values = _of_one_reading(settings, left, right, with_evidence)
    rows = np.flatnonzero(left.both_ways)
    if len(rows) == 0:
        return values
    labels = replace(left.take(rows), unordered=np.ones(len(rows), bool))
    as_classes = _of_one_reading(settings, labels, right, with_evidence)
    law, coefficients = pair_law(settings.method, left.columns.n_rows), values.coefficients.copy()
    evidence, strength = values.evidence.copy(), settings.method.strength
    # The stronger coefficient, so that `min_strength` does not hang on which test won.
    stronger = strength(as_classes.coefficients) > strength(coefficients[rows])
    coefficients[rows] = np.where(stronger, as_classes.coefficients, coefficients[rows])
    log_pvalues = law.log_pvalue(np.fmax(evidence[rows], as_classes.evidence))
    evidence[rows] = law.strength(log_pvalues + math.log(2))
    return _Values(coefficients, evidence, values.n_samples)


def _of_one_reading(settings: Settings, left: Block, right: Block, with_evidence: bool) -> _Values:
    method, upper_only = settings.method, left is right
    if settings.strata is None:
        measures = measure_pairs(method, left, right, upper_only)
        evidence = measures.coefficients
        if with_evidence:
            evidence = weigh_pairs(settings, left, right, measures, upper_only)
        return _Values(measures.coefficients, evidence, measures.n_samples)
    coefficients, log_p = measure_within(method, left, right, settings.strata.bounds, upper_only)
    n_samples = count_shared_rows(left.columns, right.columns)
    coefficients[(n_samples < MIN_ROWS) | (upper_only and np.tri(len(left), dtype=bool))] = np.nan
    return _Values(coefficients, pair_law(method, left.columns.n_rows).strength(log_p), n_samples)
