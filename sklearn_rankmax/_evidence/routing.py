"""Which pairs go to which test.

A pair's evidence is the strength of a tie-free, complete pair that has its p-value. So all
pairs of a table share one law, and nothing later needs to know of ties, gaps or categories.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._blocks.block import Block
from sklearn_rankmax._blocks.ranking import as_flags
from sklearn_rankmax._coefficients.measures import Measures, measure_pairs
from sklearn_rankmax._evidence import categories, common_law, cuts, serial, strata, terms
from sklearn_rankmax._kernels.columns import count_shared_rows
from sklearn_rankmax._kernels.scores import MAX_SCORES
from sklearn_rankmax._laws.law import log_pvalues, pair_law
from sklearn_rankmax._methods import MIN_ROWS
from sklearn_rankmax._settings import Settings


class Values(NamedTuple):
    """The two numbers of each pair of two blocks, and its rows."""

    coefficients: np.ndarray
    evidence: np.ndarray
    n_samples: np.ndarray


def assess_pairs(settings: Settings, left: Block, right: Block, with_evidence: bool) -> Values:
    """Test the pairs of usable columns; those of left that may be scales or classes, both ways."""
    values, rows = _assess(settings, left, right, with_evidence), np.flatnonzero(left.both_ways)
    if len(rows) == 0:
        return values
    labels = replace(left.take(rows), unordered=np.ones(len(rows), bool))
    as_classes = _assess(settings, labels, right, with_evidence)
    law, coefficients = pair_law(settings.method, left.columns.n_rows), values.coefficients.copy()
    evidence, strength = values.evidence.copy(), settings.method.strength
    # The stronger coefficient, so that `min_strength` does not hang on which test won.
    stronger = strength(as_classes.coefficients) > strength(coefficients[rows])
    coefficients[rows] = np.where(stronger, as_classes.coefficients, coefficients[rows])
    log_pvalues = law.log_pvalue(np.fmax(evidence[rows], as_classes.evidence))
    evidence[rows] = law.evidence(log_pvalues + math.log(2))
    return Values(coefficients, evidence, values.n_samples)


def _assess(settings: Settings, left: Block, right: Block, with_evidence: bool) -> Values:
    method, upper_only = settings.method, left is right
    if settings.strata is None:
        measures = measure_pairs(method, left, right, upper_only)
        evidence = measures.coefficients
        if with_evidence:
            evidence = _route(settings, left, right, measures, upper_only)
        return Values(measures.coefficients, evidence, measures.n_samples)
    coefficients, log_p = strata.measure_within(
        method, left, right, settings.strata.bounds, upper_only
    )
    n_samples = count_shared_rows(left.columns, right.columns)
    coefficients[(n_samples < MIN_ROWS) | (upper_only and np.tri(len(left), dtype=bool))] = np.nan
    return Values(coefficients, pair_law(method, left.columns.n_rows).evidence(log_p), n_samples)


def _route(
    settings: Settings, left: Block, right: Block, measures: Measures, upper_only: bool
) -> np.ndarray:
    """Return the evidence of each pair that has a coefficient."""
    method, x, y = settings.method, left.columns, right.columns
    evidence, heavy = common_law.strengths(method, measures), cuts.applies(measures)
    adjusts_all = method.tests_terms or settings.serial
    special = heavy | measures.categorical | adjusts_all
    if x.gapped.any() or y.gapped.any():
        special = special | (measures.n_samples < x.n_rows)
    if not special.any():
        return evidence

    special = special & ~np.isnan(measures.coefficients)
    categorical, at_cuts = special & measures.categorical, special & heavy & ~measures.categorical
    log_p = np.zeros(special.shape)
    log_p[special] = log_pvalues(method, evidence[special], measures.n_samples[special])
    if at_cuts.any():
        cuts.join(x, y, measures, at_cuts, log_p, method.signed)
    if settings.serial:
        log_p = serial.adjust(method, x, y, log_p, at_cuts, upper_only)
    elif method.tests_terms:
        log_p = terms.join_to_trend(x, y, log_p, MAX_SCORES, upper_only)
    if categorical.any() and settings.serial:
        log_p[categorical] = _by_level(settings, left, right)[categorical]
    elif categorical.any():
        log_p[categorical] = categories.log_pvalues(
            left, right, measures, categorical, method.signed
        )
    return np.where(special, pair_law(method, x.n_rows).evidence(log_p), evidence)


def _by_level(settings: Settings, left: Block, right: Block) -> np.ndarray:
    """Test each level of a category against the rest, since each has its own autocorrelation."""
    law = pair_law(settings.method, left.columns.n_rows)
    log_p, n_tests = np.zeros((2, len(left), len(right)))
    for rows, _, x in as_flags(left.columns, left.categorical):
        for columns, _, y in as_flags(right.columns, right.categorical):
            if left.categorical[rows[0]] or right.categorical[columns[0]]:
                blocks = Block.of_ordered(x), Block.of_ordered(y)
                measures = measure_pairs(settings.method, *blocks, False)
                tested = ~np.isnan(measures.coefficients)
                of_flags = law.log_pvalue(_route(settings, *blocks, measures, False))
                np.minimum.at(log_p, np.ix_(rows, columns), np.where(tested, of_flags, 0))
                np.add.at(n_tests, np.ix_(rows, columns), tested)
    return np.minimum(log_p + np.log(np.maximum(n_tests, 1)), 0)
