"""Rows in time order: by how much autocorrelation widens the null law of a pair.

For two independent series, a term's variance over all circular shifts of one is the mean
product of the two scores' periodograms. A log p-value is divided by that factor. For a normal
tail this errs on the large side; for rare events it counts each burst once.
"""

import math

import numpy as np
from scipy import fft

from sklearn_rankmax._basis.cosines import MAX_SCORES, centred_scores
from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._pair_tests.components import LEADING_PRODUCT, join_to_trend
from sklearn_rankmax._ranking.columns import RankedColumns, count_shared_rows

# Each score's weight in D, R and tau*. The last stands in for all that follow.
_WEIGHTS = 6 / (math.pi * np.arange(1, 7)) ** 2
_WEIGHTS[-1] += 1 - _WEIGHTS.sum()
_DROWNED_FROM = 4.0
_CELLS_AT_ONCE = 2**19


def adjust(
    method: Method,
    x: RankedColumns,
    y: RankedColumns,
    log_p: np.ndarray,
    at_cuts: np.ndarray,
    upper_only: bool,
) -> np.ndarray:
    """Return the log p-values, given those for independent rows."""
    factors = _inflation(x, y, method.signed, at_cuts)
    log_p = log_p / factors
    if method.adaptive:
        return join_to_trend(x, y, log_p, MAX_SCORES, upper_only, _term_inflation)
    # Autocorrelation widens the trend's law most, which then drowns the other terms.
    drowned = factors > _DROWNED_FROM
    if method.signed or not (np.triu(drowned, 1) if upper_only else drowned).any():
        return log_p
    joined = join_to_trend(x, y, log_p, LEADING_PRODUCT, upper_only, _term_inflation)
    return np.where(drowned, joined, log_p)


def _inflation(
    x: RankedColumns, y: RankedColumns, monotone: bool, at_cuts: np.ndarray
) -> np.ndarray:
    """Return the factor of each pair; `at_cuts` marks those whose spread is tested too."""
    mixtures = np.ones((1, 1)) if monotone else np.vstack([np.eye(2, len(_WEIGHTS)), _WEIGHTS])
    left = _periodograms(x, mixtures)
    right = left if y is x else _periodograms(y, mixtures)
    factors = left[0] @ right[0].T
    if not monotone:
        np.maximum(factors, left[2] @ right[2].T, out=factors)
        if at_cuts.any():
            of_spread = np.maximum(left[0] @ right[1].T, left[1] @ right[0].T)
            np.maximum(factors, of_spread, out=factors, where=at_cuts)
    return _allow_for_gaps(factors, x, y)


def _term_inflation(x: RankedColumns, y: RankedColumns, terms: np.ndarray) -> np.ndarray:
    """Return the factor of each term of each pair."""
    left, right = (_periodograms(side, np.eye(terms.max() + 1)) for side in (x, y))
    factors = np.array([left[first] @ right[second].T for first, second in terms])
    return _allow_for_gaps(factors, x, y)


def _periodograms(columns: RankedColumns, mixtures: np.ndarray) -> np.ndarray:
    """Return mixtures of the scores' periodograms, scaled so that dot products are factors."""
    n = columns.n_rows
    repeats = np.full(n // 2, 2.0)  # Each frequency stands for its mirror image too.
    repeats[-1] = 1 + n % 2
    out = np.empty((len(mixtures), len(columns.dense_ranks), n // 2))
    step = max(1, _CELLS_AT_ONCE // (n * mixtures.shape[1]))
    for start in range(0, len(columns.dense_ranks), step):
        part = slice(start, start + step)
        scores = centred_scores(columns.take(part), mixtures.shape[1], np.array([0, n]))
        waves = fft.rfft(scores)[:, :, 1:]
        powers = waves.real**2 + waves.imag**2
        totals = (powers @ repeats)[:, :, None]
        powers *= np.where(totals > 1e-9, math.sqrt(n - 1) / np.maximum(totals, 1e-9), 0)
        out[:, part] = np.tensordot(mixtures, powers, 1) * np.sqrt(repeats)
    return out


def _allow_for_gaps(factors: np.ndarray, x: RankedColumns, y: RankedColumns) -> np.ndarray:
    """A gap thins the autocorrelation of each column, but one that both have counts once."""
    excess = np.maximum(factors - 1, 0)
    if x.has_missing.any() and y.has_missing.any():
        expected = np.outer(x.n_observed, y.n_observed) / x.n_rows
        excess *= np.maximum(count_shared_rows(x, y) / expected, 1)
    return 1 + excess
