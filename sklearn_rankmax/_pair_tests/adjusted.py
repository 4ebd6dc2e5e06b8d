"""The coefficient and the test of a pair, given strata, covariates or time order.

One recipe serves all three. Each column's basis functions are freed of the strata and covariates,
and the components of a pair are tested as in `components.py`. Time order then widens their null
distributions, as in `serial.py`. A categorical column takes part through its indicators.
"""

import numpy as np

from sklearn_rankmax._pair_tests import serial
from sklearn_rankmax._pair_tests.adjusted_categories import CategoryTests
from sklearn_rankmax._pair_tests.adjusted_coefficients import AdjustedCoefficients
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.components import MIN_VARIANCE, find_candidates
from sklearn_rankmax._pair_tests.parts import split_block
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.cosines import LEADING_FUNCTIONS, MAX_FUNCTIONS
from sklearn_rankmax._scores.moments import N_MOMENTS
from sklearn_rankmax._settings import Settings

# Against a binary column the trend gets the share that a shift has in the plain two-sample test.
_BINARY_TREND = 0.7


def measure_and_test(
    settings: Settings, pairs: PairCoefficients, with_pvalues: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients and log p-values of a tile, given its unadjusted coefficients.

    The coefficient is NaN where the unadjusted one is, and where no stratum varies in both columns.
    """
    adjustment = settings.adjustment_for(pairs.left.columns.n_rows)
    n_functions, asked_for = _count_functions(settings), ~np.isnan(pairs.coefficients)
    log_p, testable = np.zeros(asked_for.shape), np.zeros(asked_for.shape, bool)
    category_tests = CategoryTests(pairs, adjustment, settings.serial)
    coefficients = AdjustedCoefficients(pairs) if settings.adjustment else None

    for x in split_block(pairs.left, n_functions, adjustment):
        for y in split_block(pairs.right, n_functions, adjustment):
            place = np.ix_(x.owners, y.owners)
            if not (wanted := asked_for[place]).any():
                continue
            components = Components(x.basis, y.basis)
            wanted &= components.variances[0] >= MIN_VARIANCE
            np.logical_or.at(testable, place, wanted)
            if coefficients:
                coefficients.add(x, y, components)
            if not with_pvalues:
                continue
            candidates, inflation = find_candidates(components, wanted, _BINARY_TREND), None
            if settings.serial:
                candidates, inflation = serial.allow_for_time_order(components, candidates)
            part_log_p = np.zeros(wanted.shape)
            candidates.write_minimum(part_log_p)
            if x.is_indicator or y.is_indicator:
                category_tests.add(x, y, components, wanted, part_log_p, inflation)
            else:
                log_p[place] = part_log_p

    category_tests.write_log_pvalues(log_p)
    values = coefficients.result() if coefficients else pairs.coefficients
    return np.where(testable, values, np.nan), log_p


def cached_bytes_per_value(settings: Settings) -> int:
    """Return the size of a `Part`: residuals and moments, unadjusted functions, and spectra."""
    n_arrays = 1 + N_MOMENTS + (settings.adjustment is not None) + settings.serial
    return 8 * n_arrays * _count_functions(settings)


def _count_functions(settings: Settings) -> int:
    if settings.method.signed:
        return 1
    return MAX_FUNCTIONS if settings.method.adaptive else LEADING_FUNCTIONS
