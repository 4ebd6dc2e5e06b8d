"""A tile: every pair of two blocks of columns, as a pure function of those blocks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from sklearn_rankmax._kernels.tree import workspace
from sklearn_rankmax._laws.law import log_pvalues, pair_law
from sklearn_rankmax._methods import BuiltinMethod, Method
from sklearn_rankmax._pairs import ties
from sklearn_rankmax._pairs.gaps import Columns, measure_gapped
from sklearn_rankmax._pairs.ranking import Block
from sklearn_rankmax._pairs.tie_rules import is_coarse
from sklearn_rankmax._pairs.tied_coefficients import tied_coefficient
from sklearn_rankmax._pairs.tied_tests import LOG_CUTS_SHARE, LOG_FALLBACK_SHARE

# Pairs with ties or gaps are slower, so they go in several calls that let Ctrl-C through.
_WORK_PER_CALL = 5_000_000
_WORK_PER_PAIR = 200


@dataclass(frozen=True)
class Tile:
    """The results for the pairs of `rows` and `columns`.

    A strength is the tie-free, full-length statistic that has the pair's p-value, so that
    later steps need not know of ties or gaps. A pair that cannot be tested, or that lies
    on or below the diagonal, has strength -inf and coefficient NaN.
    """

    rows: slice
    columns: slice
    on_diagonal: bool
    n_pairs: int
    coefficients: np.ndarray
    strengths: np.ndarray
    n_samples: np.ndarray


def measure(method: Method, left: Block, right: Block, with_strengths: bool = True) -> Tile:
    """Compute a tile. Without `with_strengths`, only its coefficients mean anything."""
    on_diagonal = bool(left.ids[0] == right.ids[0])
    n = left.ranks.shape[1]
    shape = len(left.ids), len(right.ids)
    n_samples = np.broadcast_to(np.int32(n), shape)
    if all((block.usable & block.complete & ~block.coarse).all() for block in (left, right)):
        coefficients = method.coefficients(left.orders, right.ranks, on_diagonal)
        strengths = method.strength(coefficients) if with_strengths else coefficients
        n_pairs = coefficients.size
        if on_diagonal:
            lower = np.tri(*shape, dtype=bool)
            strengths = np.where(lower, -np.inf, strengths) if with_strengths else strengths
            np.copyto(coefficients, np.nan, where=lower)
            n_pairs = shape[0] * (shape[0] - 1) // 2
    else:
        n_samples = n_samples.copy()
        coefficients, strengths = _measure_irregular(
            method, left, right, on_diagonal, with_strengths, n_samples
        )
        untestable = np.isnan(coefficients)
        strengths = np.where(untestable, -np.inf, strengths)
        n_pairs = untestable.size - int(np.count_nonzero(untestable))
    return Tile(left.span, right.span, on_diagonal, n_pairs, coefficients, strengths, n_samples)


def _measure_irregular(
    method: Method,
    left: Block,
    right: Block,
    on_diagonal: bool,
    with_strengths: bool,
    n_samples: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    n = left.ranks.shape[1]
    wanted = np.outer(left.usable, right.usable)
    if on_diagonal:
        wanted = np.triu(wanted, 1)
    complete = np.outer(left.complete, right.complete)
    coefficients = _complete_coefficients(method, left, right, on_diagonal, with_strengths)
    coefficients[~wanted] = np.nan
    if not isinstance(method, BuiltinMethod):  # Other kernels were refused heavy ties and gaps.
        return coefficients, coefficients

    gapped = wanted & ~complete
    if gapped.any():
        _fill_gapped(method, left, right, np.argwhere(gapped), coefficients, n_samples)
        gapped &= ~np.isnan(coefficients)
    # Losing rows can make a column coarse, but it cannot add tied pairs of rows.
    most_tied = np.maximum.outer(*(b.n_tied_pairs * b.tie_aware for b in (left, right)))
    suspects = (gapped | (wanted & complete)) & is_coarse(most_tied, n_samples)
    pairs, results = _measure_tied(method, left, right, np.argwhere(suspects), with_strengths)

    strengths = np.array(method.strength(coefficients))
    coefficients[tuple(pairs.T)] = results[:, ties.COEFFICIENT]
    if with_strengths:
        is_tested = ~np.isnan(results[:, ties.LOG_PVALUE])
        heavy, results = tuple(pairs[is_tested].T), results[is_tested]
        converted = gapped
        converted[heavy] = True
        log_pvalue = np.zeros(wanted.shape)
        log_pvalue[converted] = log_pvalues(method.name, strengths[converted], n_samples[converted])
        at_cuts = results[:, ties.LOG_PVALUE]
        joined = np.minimum(at_cuts - LOG_CUTS_SHARE, log_pvalue[heavy] - LOG_FALLBACK_SHARE)
        log_pvalue[heavy] = np.where(results[:, ties.NEEDS_FALLBACK], joined, at_cuts)
        strengths[converted] = pair_law(method.name, n).strength(log_pvalue[converted])
    return coefficients, strengths


def _complete_coefficients(
    method: Method, left: Block, right: Block, on_diagonal: bool, with_strengths: bool
) -> np.ndarray:
    """Run the fast kernel on the complete columns whose broken ties will be used."""

    def needed(block: Block) -> np.ndarray:
        falls_back = with_strengths & (block.n_levels > 2)
        return np.flatnonzero(block.usable & block.complete & (~block.heavy | falls_back))

    rows, columns = needed(left), needed(right)
    out = np.full((len(left.ids), len(right.ids)), np.nan)
    if len(rows) and len(columns):
        values = method.coefficients(left.orders[rows], right.ranks[columns], on_diagonal)
        out[np.ix_(rows, columns)] = values
    return out


def _fill_gapped(
    method: BuiltinMethod,
    left: Block,
    right: Block,
    pairs: np.ndarray,
    coefficients: np.ndarray,
    n_samples: np.ndarray,
) -> None:
    n = left.ranks.shape[1]
    scratch = workspace(n), np.empty((3, n), left.ranks.dtype)
    sides = _columns(left), _columns(right)
    for part in _calls(len(pairs), n):
        measure_gapped(
            *sides, pairs[part].copy(), method.weights, *scratch, coefficients, n_samples
        )


def _measure_tied(
    method: BuiltinMethod, left: Block, right: Block, pairs: np.ndarray, with_tests: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the pairs that are coarse, and a row of results for each."""
    n = left.ranks.shape[1]
    results = np.full((len(pairs), 3), np.nan)
    sides = _columns(left), _columns(right)
    kernel = ties.tied_kernel(tied_coefficient(method.weights))
    for part in _calls(len(pairs), n):
        log_factorials = _log_factorials(n) if with_tests else np.empty(0)
        scratch = np.empty((2, n), left.ranks.dtype), np.empty((n + 1, 2))
        kernel(*sides, pairs[part].copy(), method.signed, log_factorials, *scratch, results[part])
    coarse = ~np.isnan(results[:, ties.COEFFICIENT])
    return pairs[coarse], results[coarse]


def _columns(block: Block) -> Columns:
    return Columns(block.orders, block.ranks, block.levels, block.n_present, block.tie_aware)


def _calls(n_pairs: int, n: int) -> list[slice]:
    size = max(1, _WORK_PER_CALL // (n + _WORK_PER_PAIR))
    return [slice(start, start + size) for start in range(0, n_pairs, size)]


@lru_cache(maxsize=1)
def _log_factorials(n: int) -> np.ndarray:
    return gammaln(np.arange(1, n + 2))
