"""Which pairs go to which test.

A pair's evidence is the strength of a tie-free, complete pair that has its p-value. So all
pairs of a table share one law, and nothing later needs to know of ties, gaps or categories.
"""

import numpy as np

from sklearn_rankmax._blocks.block import Block
from sklearn_rankmax._blocks.ranking import as_flags
from sklearn_rankmax._coefficients.measures import Measures, measure_pairs
from sklearn_rankmax._evidence import categories, common_law, cuts, serial, terms
from sklearn_rankmax._kernels.scores import MAX_SCORES
from sklearn_rankmax._laws.law import log_pvalues, pair_law
from sklearn_rankmax._settings import Settings


def weigh_pairs(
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
    return np.where(special, pair_law(method, x.n_rows).strength(log_p), evidence)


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
                of_flags = law.log_pvalue(weigh_pairs(settings, *blocks, measures, False))
                np.minimum.at(log_p, np.ix_(rows, columns), np.where(tested, of_flags, 0))
                np.add.at(n_tests, np.ix_(rows, columns), tested)
    return np.minimum(log_p + np.log(np.maximum(n_tests, 1)), 0)
