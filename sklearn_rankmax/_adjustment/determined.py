"""Find the columns that have nothing left once strata and covariates are known.

A regression leaves a little of such a column: its misfit, or rounding errors. Two columns would
share that, and look dependent.
"""

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.least_squares import Design, Regression
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.rank_functions import normal_scores
from sklearn_rankmax._utils.linalg import sums_of_squares

# A share of a column's variance that is no more than rounding, in the data or the design.
_MIN_UNEXPLAINED = 1e-9
# Along a covariate, a noisy column turns at two rows in three, and a function of it seldom. Tuned;
# test_a_column_that_the_covariates_determine_is_in_no_finding fails without it.
_VALUES_PER_TURN = 20
_MAX_LINEAR_ERROR = 1e-4  # Relative to the column's spread. It allows for sums taken in float32.
# Rows. Noise would leave shorter runs of one value along the covariate. The same test needs it.
_SHORTEST_BAND = 5
_MAX_BANDS = 24  # Beyond one for each value. The spline of a covariate has at most so many pieces.
# In fewer rows a noisy column may well be monotone. Set by hand, as a margin of safety; no test
# needs it.
_MIN_ROWS_FOR_TURNS = 30


def find_determined(
    keys: np.ndarray, ranked: RankedColumns, unordered: np.ndarray, adjustment: Adjustment
) -> np.ndarray:
    """Tell which columns the adjustment determines, given their values and their ranks."""
    determined = np.empty(len(keys), bool)
    for columns in adjustment.chunks(len(keys)):
        determined[columns] = _fits_exactly(ranked.take(columns), adjustment.design)
    numbers = adjustment.covariates[~adjustment.unordered]
    for covariate in numbers:
        cases = adjustment.without_repeats(adjustment.design.rows, covariate[None])
        order = cases[np.argsort(covariate[cases])]
        determined |= _is_function_of(ranked, unordered, order, covariate[order])
    if len(numbers) > 1:
        determined |= _is_linear_in(keys, ranked.observed(), numbers)
    return determined


def _fits_exactly(columns: RankedColumns, design: Design) -> np.ndarray:
    regression = Regression(design, columns.observed().take(design.rows, axis=1))
    scores = normal_scores(columns).take(design.rows, axis=1)
    unexplained = sums_of_squares(regression.residuals(scores))
    no_dof = regression.dof(regression.n_allowed) < 1
    return no_dof | (unexplained <= _MIN_UNEXPLAINED * sums_of_squares(scores))


def _is_function_of(
    columns: RankedColumns, unordered: np.ndarray, rows: np.ndarray, covariate: np.ndarray
) -> np.ndarray:
    """Tell which columns are a function of the covariate that has few turns, or few wide bands.

    The covariate is sorted, and `rows` gives its order.
    """
    ranks = columns.dense_ranks.take(rows, axis=1).astype(np.int32)
    observed = ranks < columns.n_distinct[:, None]
    # Turns between neighbouring steps are quick to count, and rule out most ordered columns.
    signs = np.sign(np.diff(ranks, axis=1)).astype(np.int8) * (observed[:, 1:] & observed[:, :-1])
    found = ~signs[:, np.diff(covariate) == 0].any(axis=1)
    sharp_turns = np.count_nonzero(signs[:, 1:] * signs[:, :-1] < 0, axis=1)
    found &= unordered | (sharp_turns <= columns.n_distinct // _VALUES_PER_TURN)
    found &= np.count_nonzero(observed, axis=1) >= _MIN_ROWS_FOR_TURNS
    for column in np.flatnonzero(found):
        steps, n_distinct = np.diff(ranks[column, observed[column]]), columns.n_distinct[column]
        moves = np.diff(covariate[observed[column]]) > 0
        rises = steps[steps != 0] > 0
        if unordered[column]:  # Labels have no direction. Each fills one range of the covariate.
            follows = len(rises) < n_distinct
        else:
            follows = np.count_nonzero(rises[1:] != rises[:-1]) <= n_distinct // _VALUES_PER_TURN
        runs = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps))
        # Many runs along a covariate without ties are just a slow series, with much left to test.
        is_told = len(runs) <= n_distinct + _MAX_BANDS or _SHORTEST_BAND * moves.sum() < len(moves)
        has_bands = runs.min() >= _SHORTEST_BAND and is_told
        found[column] = (follows or has_bands) and not steps[~moves].any()
    return found


def _is_linear_in(values: np.ndarray, observed: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Tell which columns are a weighted sum of the covariates, such as their total."""
    design = np.array([_standardise(one) for one in covariates] + [np.ones(values.shape[1])])
    scaled = np.where(observed, values, 0)
    scaled /= np.abs(scaled).max(axis=1, keepdims=True).clip(1e-300)
    scaled -= observed * (scaled.sum(axis=1) / observed.sum(axis=1).clip(1))[:, None]
    grams = np.tile(design @ design.T, (len(values), 1, 1))
    for column in np.flatnonzero(~observed.all(axis=1)):
        own = design[:, observed[column]]
        grams[column] = own @ own.T
    slopes = np.linalg.pinv(grams, hermitian=True) @ (scaled @ design.T)[..., None]
    errors = np.abs(scaled - slopes[..., 0] @ design) * observed
    found = errors.max(axis=1) < 4 * _MAX_LINEAR_ERROR * np.abs(scaled).max(axis=1)
    for column in np.flatnonzero(found & (observed.sum(axis=1) > len(design))):
        # Medians keep one huge value from making all other errors look small.
        own = scaled[column, observed[column]]
        sizes = np.abs(own - np.median(own))
        excess = errors[column, observed[column]] / _MAX_LINEAR_ERROR - sizes
        found[column] = excess.max() < np.median(sizes[sizes > 0])
    return found


def _standardise(values: np.ndarray) -> np.ndarray:
    scaled = values / np.abs(values).max()  # First, so that huge values cannot overflow.
    scaled -= scaled.mean()
    return scaled / max(scaled.std(), 1e-300)
