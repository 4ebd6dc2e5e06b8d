"""Regressors for a column that follows some curve of a weighted sum of the covariates.

That is how a binary, rated or floored column follows a risk score. No sum of one curve for each
covariate fits it, and two such columns would share the misfit. So the weighted sum, the *index*, is
estimated first, and the column is then also regressed on functions of the index.
"""

from functools import partial

import numpy as np
from scipy import special

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._utils.linalg import MIN_SQUARES

_N_STEPS = 8  # Twice as many changed no tail in simulations of steep risk scores.
_MAX_STEP = 3.0  # Of a typical row's logit. Newton's method may overshoot by far with longer steps.
_RIDGE = 0.01  # Keeps the fit finite where the covariates separate the values.
_LEAST_CHANCE = 1e-6  # Beyond this, rounding errors would decide the order of the rows.


def index_functions(
    response: np.ndarray,
    regression: Regression,
    n_functions: np.ndarray,
    count: int,
    are_labels: bool,
) -> np.ndarray:
    """Return `count` functions of each column's index, by function, column and row.

    The first is the fitted value, and the others are cosines of the index's rank.
    """
    observed = regression.observed
    fitted = _logistic_fit(response, regression, n_functions, are_labels)
    # Rounding keeps equal values tied, whatever the order of the sums.
    index = special.logit(fitted.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE))
    ranked = rank_keys(np.where(observed, index.round(6), np.nan))
    middles = ranked.by_row(ranked.bounds[:, :-1] / 2 + ranked.bounds[:, 1:] / 2)
    functions = np.empty((count + 1, *index.shape))
    functions[0], functions[1] = 1, np.cos(np.pi * middles / ranked.n_observed.clip(1)[:, None])
    for k in range(2, count):  # Chebyshev's recurrence.
        functions[k] = 2 * functions[1] * functions[k - 1] - functions[k - 2]
    functions[0] = fitted
    return functions[:count] * observed


def _logistic_fit(
    response: np.ndarray, regression: Regression, n_functions: np.ndarray, are_labels: bool
) -> np.ndarray:
    """Return the fitted values of logistic regressions of values in [0, 1], by column and row.

    If the columns `are_labels` of one column, they get one multinomial regression. A label in the
    middle of a scale first rises with the index and then falls, which it could not show alone.

    The likelihood is raised by conjugate gradients (Polak and Ribiere, 1969). A gradient is the
    least-squares fit of the errors, so strata and missing values need no code of their own here.
    """
    observed = regression.observed
    link = partial(special.softmax, axis=0) if are_labels else special.expit

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=None if are_labels else 1, keepdims=True)

    n_rows = np.count_nonzero(observed, axis=1, keepdims=True).clip(1)
    means = (response.sum(axis=1, keepdims=True) / n_rows).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    index, ridge = (np.log if are_labels else special.logit)(means) * observed, _RIDGE / n_rows
    direction, gradient = np.zeros((2, *index.shape))
    for _ in range(_N_STEPS):
        fitted = link(index)
        errors, earlier = (response - fitted) * observed, gradient
        gradient = errors - regression.residuals(errors, n_functions) - ridge * index
        kept = total(gradient * (gradient - earlier)) / total(earlier * earlier).clip(MIN_SQUARES)
        direction = gradient + kept.clip(0) * direction
        # One step of Newton's method along that direction.
        moves = fitted * direction
        centred = direction - (moves.sum(axis=0) if are_labels else moves)
        curvature = total(moves * centred + ridge * direction * direction)
        length = total(gradient * direction) / curvature.clip(MIN_SQUARES)
        typical = np.abs(length) * np.sqrt(total(direction * direction) / n_rows)
        index += length / np.maximum(typical / _MAX_STEP, 1) * direction
    return link(index)
