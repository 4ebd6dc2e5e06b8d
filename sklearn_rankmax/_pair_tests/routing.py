"""Which pairs go to which test.

A pair's evidence is the strength of a tie-free, complete pair that has its p-value. So all
pairs of a table share one law, and nothing later needs to know of ties, gaps or categories.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._basis.cosines import MAX_SCORES
from sklearn_rankmax._null.pair_distribution import log_pvalues, pair_null_distribution
from sklearn_rankmax._pair_tests import (
    categories,
    components,
    continuous,
    heavy_ties,
    serial,
    strata,
)
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients, measure_pairs
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import MIN_ROWS, count_shared_rows
from sklearn_rankmax._ranking.ranks import as_flags
from sklearn_rankmax._settings import Settings


class PairResults(NamedTuple):
    """The two numbers of each pair of two blocks, and its rows."""

    coefficients: np.ndarray
    equivalent_coefficient: np.ndarray
    n_samples: np.ndarray


def measure_and_test(
    settings: Settings, left: Block, right: Block, with_pvalues: bool
) -> PairResults:
    """Test the pairs of usable columns; those of left that may be scales or classes, both ways."""
    values, rows = _assess(settings, left, right, with_pvalues), np.flatnonzero(left.both_ways)
    if len(rows) == 0:
        return values
    labels = replace(left.take(rows), unordered=np.ones(len(rows), bool))
    as_classes = _assess(settings, labels, right, with_pvalues)
    null, coefficients = (
        pair_null_distribution(settings.method, left.columns.n_rows),
        values.coefficients.copy(),
    )
    equivalent_coefficient, strength = (
        values.equivalent_coefficient.copy(),
        settings.method.strength,
    )
    # The stronger coefficient, so that `min_strength` does not hang on which test won.
    stronger = strength(as_classes.coefficients) > strength(coefficients[rows])
    coefficients[rows] = np.where(stronger, as_classes.coefficients, coefficients[rows])
    log_pvalues = null.log_pvalue(
        np.fmax(equivalent_coefficient[rows], as_classes.equivalent_coefficient)
    )
    equivalent_coefficient[rows] = null.equivalent_coefficient(log_pvalues + math.log(2))
    return PairResults(coefficients, equivalent_coefficient, values.n_samples)


def _assess(settings: Settings, left: Block, right: Block, with_pvalues: bool) -> PairResults:
    method, upper_only = settings.method, left is right
    if settings.strata is None:
        measured = measure_pairs(method, left, right, upper_only)
        equivalent_coefficient = measured.coefficients
        if with_pvalues:
            equivalent_coefficient = _route(settings, left, right, measured, upper_only)
        return PairResults(measured.coefficients, equivalent_coefficient, measured.n_samples)
    coefficients, log_p = strata.measure_within(
        method, left, right, settings.strata.bounds, upper_only
    )
    n_samples = count_shared_rows(left.columns, right.columns)
    coefficients[(n_samples < MIN_ROWS) | (upper_only and np.tri(len(left), dtype=bool))] = np.nan
    return PairResults(
        coefficients,
        pair_null_distribution(method, left.columns.n_rows).equivalent_coefficient(log_p),
        n_samples,
    )


def _route(
    settings: Settings, left: Block, right: Block, measured: PairCoefficients, upper_only: bool
) -> np.ndarray:
    """Return the evidence of each pair that has a coefficient."""
    method, x, y = settings.method, left.columns, right.columns
    equivalent_coefficient, heavy = (
        continuous.strengths(method, measured),
        heavy_ties.applies(measured),
    )
    adjusts_all = method.adaptive or settings.serial
    special = heavy | measured.categorical | adjusts_all
    if x.has_missing.any() or y.has_missing.any():
        special = special | (measured.n_samples < x.n_rows)
    if not special.any():
        return equivalent_coefficient

    special = special & ~np.isnan(measured.coefficients)
    categorical, at_cuts = special & measured.categorical, special & heavy & ~measured.categorical
    log_p = np.zeros(special.shape)
    log_p[special] = log_pvalues(
        method, equivalent_coefficient[special], measured.n_samples[special]
    )
    if at_cuts.any():
        heavy_ties.join(x, y, measured, at_cuts, log_p, method.signed)
    if settings.serial:
        log_p = serial.adjust(method, x, y, log_p, at_cuts, upper_only)
    elif method.adaptive:
        log_p = components.join_to_trend(x, y, log_p, MAX_SCORES, upper_only)
    if categorical.any() and settings.serial:
        log_p[categorical] = _by_level(settings, left, right)[categorical]
    elif categorical.any():
        log_p[categorical] = categories.log_pvalues(
            left, right, measured, categorical, method.signed
        )
    return np.where(
        special,
        pair_null_distribution(method, x.n_rows).equivalent_coefficient(log_p),
        equivalent_coefficient,
    )


def _by_level(settings: Settings, left: Block, right: Block) -> np.ndarray:
    """Test each level of a category against the rest, since each has its own autocorrelation."""
    null = pair_null_distribution(settings.method, left.columns.n_rows)
    log_p, n_tests = np.zeros((2, len(left), len(right)))
    for rows, _, x in as_flags(left.columns, left.categorical):
        for columns, _, y in as_flags(right.columns, right.categorical):
            if left.categorical[rows[0]] or right.categorical[columns[0]]:
                blocks = Block.of_ordered(x), Block.of_ordered(y)
                measured = measure_pairs(settings.method, *blocks, False)
                tested = ~np.isnan(measured.coefficients)
                of_flags = null.log_pvalue(_route(settings, *blocks, measured, False))
                np.minimum.at(log_p, np.ix_(rows, columns), np.where(tested, of_flags, 0))
                np.add.at(n_tests, np.ix_(rows, columns), tested)
    return np.minimum(log_p + np.log(np.maximum(n_tests, 1)), 0)
