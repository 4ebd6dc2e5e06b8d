"""Find the columns that have nothing left once strata and covariates are known.

A regression leaves a little of such a column: its misfit, or rounding errors. Two columns would
share that, and look dependent.
"""

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.ranks import normal_scores, rank_keys
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.regression import Regression

# A share of a column's variance that is no more than the rounding of the design to float32.
_MIN_UNEXPLAINED = 1e-9
# Along a covariate, a noisy column turns at two rows in three, and a function of it seldom.
_VALUES_PER_TURN = 20
_MAX_LINEAR_ERROR = 1e-4  # Relative to the column's spread. It allows for sums taken in float32.
_SHORTEST_BAND = 5  # Rows. Noise would leave shorter runs of one value along the covariate.
_MIN_ROWS_FOR_TURNS = 30  # In fewer rows a noisy column may well be monotone.


def find_determined(keys: np.ndarray, unordered: np.ndarray, adjustment: Adjustment) -> np.ndarray:
    """Tell which columns the adjustment determines; `keys` has the shape (n_columns, n_rows)."""
    determined = np.ones(len(keys), bool)
    for columns, regression in adjustment.regressions(~np.isnan(keys)):
        values = keys[np.ix_(columns, regression.rows)]
        ranked = rank_keys(values.copy())
        found = _fits_exactly(normal_scores(ranked), regression)
        numbers = adjustment.covariates[~adjustment.unordered][:, regression.rows]
        if len(regression.rows) >= _MIN_ROWS_FOR_TURNS:
            for covariate in numbers:
                found |= _is_function_of(ranked, unordered[columns], covariate)
        if len(numbers) > 1:
            found |= _is_linear_in(values, numbers)
        determined[columns] = found
    return determined


def _fits_exactly(scores: np.ndarray, regression: Regression) -> np.ndarray:
    unexplained = np.square(regression.residuals(scores)).mean(axis=1)
    return (unexplained <= _MIN_UNEXPLAINED * scores.var(axis=1)) | (regression.dof < 1)


def _is_function_of(
    columns: RankedColumns, unordered: np.ndarray, covariate: np.ndarray
) -> np.ndarray:
    """Tell which columns are a function of the covariate that has few turns, or wide bands."""
    order = np.argsort(covariate)
    steps = np.diff(columns.dense_ranks[:, order].astype(np.int32), axis=1)
    found = np.count_nonzero(steps[:, np.diff(covariate[order]) == 0], axis=1) == 0
    # Turns between neighbouring steps are quick to count, and rule out most ordered columns.
    signs = np.sign(steps).astype(np.int8)
    sharp_turns = np.count_nonzero(signs[:, 1:] * signs[:, :-1] < 0, axis=1)
    found &= unordered | (sharp_turns <= columns.n_distinct // _VALUES_PER_TURN)
    for column in np.flatnonzero(found):
        rises = steps[column, steps[column] != 0] > 0
        n_turns, n_distinct = np.count_nonzero(rises[1:] != rises[:-1]), columns.n_distinct[column]
        if unordered[column]:  # Labels have no direction. Each fills one range of the covariate.
            found[column] = len(rises) < n_distinct
        else:
            found[column] = n_turns <= n_distinct // _VALUES_PER_TURN
        runs = np.diff(np.flatnonzero(steps[column]), prepend=-1, append=len(order) - 1)
        found[column] |= runs.min() >= _SHORTEST_BAND
    return found


def _is_linear_in(values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Tell which columns are a weighted sum of the covariates, such as their total."""
    centred = values - values.mean(axis=1, keepdims=True)
    design = covariates - covariates.mean(axis=1, keepdims=True)
    design /= np.maximum(np.abs(design).max(axis=1, keepdims=True), 1e-300)
    errors = centred - np.linalg.lstsq(design.T, centred.T, rcond=None)[0].T @ design
    # Medians keep one huge value from making all other errors look small.
    sizes = np.abs(values - np.median(values, axis=1, keepdims=True))
    spreads = np.ma.median(np.ma.masked_equal(sizes, 0), axis=1).filled(0)
    return (np.abs(errors) / _MAX_LINEAR_ERROR - sizes).max(axis=1) < spreads
