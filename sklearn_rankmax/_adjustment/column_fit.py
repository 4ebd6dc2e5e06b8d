"""How some columns depend on the strata and covariates, and their ranks without that effect."""

from itertools import pairwise

import numpy as np
from scipy import special

from sklearn_rankmax._adjustment.least_squares import Design, Regression
from sklearn_rankmax._adjustment.single_index import index_functions
from sklearn_rankmax._utils.linalg import orthonormalise, sums_of_squares, without

# The design of a column that shows no dependence on the covariates takes at most this share of its
# rows, unless the trends alone take more. That is one function at 24 rows, and three at 60. Set by
# hand; no test needs it.
_SHARE_FOR_BASIC_DESIGN = 1 / 15
# The weight of the pooled variance in that of a stratum. Set by hand; no test needs it.
_PRIOR_ROWS = 4
# Of the tests for which regressors a column needs. Set by hand; no test needs it.
_F_TEST_ALPHA = 0.01
# Each function of the index needs so many degrees of freedom. Aligning removes most of the misfit
# of a column with few ties, so it can do with fewer functions. Tuned; with one number for both,
# test_tied_columns_that_follow_a_risk_score_are_no_finding or
# test_three_covariates_in_60_rows_cost_little_power fails.
_DOF_PER_FUNCTION_IF_TIED, _DOF_PER_FUNCTION_IF_ALIGNED = 7, 20
_MAX_SIGNAL_TO_NOISE = 8  # Bounds the time, at 2 n**(1/3) functions of the index.
_INDEX_LEVEL = 3  # The index uses the levels of the design up to the products of the trends.
_MIN_SQUARES = 1e-8  # Of normal scores. Less is rounding error.


class ColumnFit:
    """The regressors that each of some columns needs.

    Every regressor costs power. So a column that shows no dependence on the covariates, in location
    or in spread, is regressed on the first levels of the design alone. Any other gets all levels,
    and functions of its own index: see `single_index.py`. That fit is in-sample, since a
    leave-one-out fit would leak each row's residual into its regressors. A column whose slopes
    differ between the strata also gets slopes of its own in each.

    Parameters
    ----------
    scores : ndarray of shape (n_columns, n_rows)
        The normal scores, on the rows of `design`, and 0 where a column is missing.
    observed : ndarray of the same shape
    design : Design
    few_ties : ndarray of shape (n_columns,)
        Which columns can be aligned.
    are_labels : Whether the columns are the indicators of all labels of one column. They then get
        the same regressors.

    Attributes
    ----------
    regression : Regression
    follows_covariates, follows_anything : ndarray of shape (n_columns,)
        Which columns depend on the covariates, and which on those or on the strata.
    dof : ndarray of shape (n_columns,)
        Each column's residual degrees of freedom.
    """

    def __init__(
        self,
        scores: np.ndarray,
        observed: np.ndarray,
        design: Design,
        few_ties: np.ndarray,
        are_labels: bool = False,
    ) -> None:
        self._observed, self._n_observed = observed, np.count_nonzero(observed, axis=1)
        self._scores = self._less_mean(scores)
        self.regression = regression = Regression(design, observed)
        own_slopes = np.zeros(len(scores), bool)
        if len(design.sizes) > 1 and len(design.functions):
            own_slopes = self._slopes_differ()
            if are_labels:
                own_slopes[:] = own_slopes.any()
            if own_slopes.any():
                self.regression = regression = Regression(design, observed, own_slopes)

        levels, full = design.levels, regression.n_allowed
        room = np.minimum(_SHARE_FOR_BASIC_DESIGN * regression.n_free, design.n_main)
        basic = np.minimum(levels[np.count_nonzero(levels[1:] <= room[:, None], axis=1)], full)
        self._nested = [np.minimum(levels[0], full), basic, full]

        # The second of these shows a dependence of the spread.
        both = np.array([self._scores, self._less_mean(np.abs(scores))])
        centred = regression.centre(both)
        self._centred, self._squares = centred[0], sums_of_squares(centred)
        self._coefficients = regression.coefficients(centred, int(full.max()))
        n_free = regression.n_free
        self._strata_factors = _james_stein(sums_of_squares(both), self._squares, self._dof, n_free)
        found = [
            _james_stein(self._squares, self._left(count), n_free, regression.dof(count))
            for count in self._nested
        ]
        self.follows_covariates = np.any(found, axis=(0, 1)) | own_slopes
        if are_labels:
            self.follows_covariates[:] = self.follows_covariates.any()
        self.follows_anything = self.follows_covariates | self._strata_factors.any(axis=0)
        self._n_functions = np.where(self.follows_covariates, full, basic)
        self.dof = regression.dof(self._n_functions)

        counts = self._count_index_functions(full, few_ties) * self.follows_covariates
        if are_labels:
            counts[:] = counts.max()
        self._curved = np.flatnonzero(counts > 0)
        if len(self._curved):
            self._curves, exists = self._fit_curves(
                scores, counts[self._curved], own_slopes, are_labels
            )
            self.dof[self._curved] -= np.count_nonzero(exists, axis=1)

    def residuals(self, values: np.ndarray, main_effects_only: bool = False) -> np.ndarray:
        """Regress values of shape (n_values, n_columns, n_rows), each column on its regressors."""
        most = self.regression.design.n_main if main_effects_only else None
        residuals = self.regression.residuals(values, self._n_functions.clip(0, most))
        if len(self._curved):
            curved = slice(None) if len(self._curved) == len(self.dof) else self._curved
            by_column = residuals.swapaxes(0, 1)
            by_column[curved] = without(by_column[curved], self._curves)
        return residuals

    def aligned_scores(self) -> np.ndarray:
        """Return the scores without the location and spread that the adjustment explains.

        Their ranks are the aligned ranks of Hodges and Lehmann (1962). Plain ranks would squeeze
        the rows of one batch, or one age, into a narrow range in which no bend shows. The tests
        are valid with or without this step. So each part of the fit, from the strata to the full
        design, is shrunk by itself, and a linear effect is taken out with little noise.
        """
        regression = self.regression
        aligned = self._scores - self._strata_factors[0, :, None] * (self._scores - self._centred)
        if n_functions := self._coefficients.shape[-1]:
            factors = np.zeros((len(aligned), n_functions))
            for before, after in pairwise([0 * self._nested[0], *self._nested]):
                dof = regression.dof(before), regression.dof(after)
                own = _james_stein(self._left(before)[0], self._left(after)[0], *dof)
                factors += own[:, None] * (
                    _first(after, n_functions) & ~_first(before, n_functions)
                )
            aligned -= regression.fitted(self._coefficients[0] * factors)
        if len(regression.design.sizes) > 1:
            aligned /= self._spreads(aligned)
        return aligned

    @property
    def _dof(self) -> np.ndarray:
        return self._n_observed - 1

    def _less_mean(self, values: np.ndarray) -> np.ndarray:
        return values - self._observed * (values.sum(axis=1) / self._n_observed.clip(1))[:, None]

    def _left(self, n_functions: np.ndarray) -> np.ndarray:
        """Return the residual sums of squares of the scores and their sizes."""
        used = _first(n_functions, self._coefficients.shape[-1])
        return self._squares - sums_of_squares(self._coefficients * used)

    def _slopes_differ(self) -> np.ndarray:
        common, everywhere = self.regression, np.ones(len(self._scores), bool)
        residuals = common.residuals(self._scores)
        separate = Regression(common.design, self._observed, everywhere)
        dof = common.dof(common.n_allowed)
        squares = sums_of_squares(residuals), sums_of_squares(separate.centre(residuals))
        return _james_stein(*squares, dof, dof - (common.n_free - separate.n_free)) > 0

    def _spreads(self, values: np.ndarray) -> np.ndarray:
        """Return the standard deviation of each row's stratum, shrunk towards the pooled one."""
        regression, squares = self.regression, np.square(values)
        pooled = (squares.sum(axis=1) / self._n_observed.clip(1))[:, None] + 1e-14
        weights = regression.sizes / (regression.sizes + _PRIOR_ROWS)
        variances = pooled + weights * (regression.means(squares) - pooled)
        sizes = self._less_mean(np.abs(values))  # Their F ratio is Levene's test of equal spreads.
        total = sums_of_squares(sizes)
        within = total - (regression.means(sizes) ** 2 * regression.sizes).sum(axis=1)
        dof = self._n_observed - np.count_nonzero(regression.sizes, axis=1)
        differ = _james_stein(total, within, self._dof, dof) > 0
        return regression.design.by_row(np.sqrt(np.where(differ[:, None], variances, pooled)))

    def _count_index_functions(self, n_functions: np.ndarray, few_ties: np.ndarray) -> np.ndarray:
        """Return how many functions of its index each column needs, if it follows the covariates.

        Their misfit is in proportion to the signal, and their cost to the noise. So, as in
        `series_length`, the number grows with the cube root of the cases times that ratio.
        """
        noise = self._left(n_functions)[0] / self.dof.clip(1)
        total = sums_of_squares(self._scores) / self._dof.clip(1)
        ratios = (total / noise.clip(_MIN_SQUARES) - 1).clip(0, _MAX_SIGNAL_TO_NOISE)
        wanted = 1 + np.cbrt(self.regression.design.n_cases * ratios).round().astype(np.intp)
        cost = np.where(few_ties, _DOF_PER_FUNCTION_IF_ALIGNED, _DOF_PER_FUNCTION_IF_TIED)
        return np.minimum(wanted, self.dof // cost)

    def _fit_curves(
        self, scores: np.ndarray, counts: np.ndarray, own_slopes: np.ndarray, are_labels: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return so many functions of the index of each curved column, and which are new.

        They are orthonormal to each other and to the design, by column, function and row.
        """
        design, observed = self.regression.design, self._observed[self._curved]
        regression, slopes = self.regression, own_slopes[self._curved]
        if len(self._curved) < len(scores):
            regression = Regression(design, observed, slopes if slopes.any() else None)
        ranks = np.where(observed, special.ndtr(scores[self._curved]), np.nan)
        low, high = np.nanmin(ranks, axis=1, keepdims=True), np.nanmax(ranks, axis=1, keepdims=True)
        response = np.nan_to_num((ranks - low) / (high - low).clip(_MIN_SQUARES))
        in_index = np.minimum(design.levels[_INDEX_LEVEL], regression.n_allowed)
        functions = index_functions(response, regression, in_index, int(counts.max()), are_labels)
        functions *= (np.arange(len(functions))[:, None] < counts)[..., None]
        return orthonormalise(regression.residuals(functions).swapaxes(0, 1))


def _first(counts: np.ndarray, n_functions: int) -> np.ndarray:
    """Return a mask of so many of the first functions, for each column."""
    return np.arange(n_functions) < counts[:, None]


def _james_stein(
    before: np.ndarray, after: np.ndarray, dof_before: np.ndarray, dof_after: np.ndarray
) -> np.ndarray:
    """Return the factor, from 0 to 1, by which to shrink a fit that so lowers a sum of squares.

    This is the positive-part James-Stein factor 1 - c / F, where F is the usual ratio of mean
    squares. Here c is the critical value of the F test, so that a fit to pure noise mostly gets 0.
    """
    n_parameters, dof = (dof_before - dof_after).clip(1), dof_after.clip(1)
    # Most columns have the same degrees of freedom, and the quantile is slow to compute.
    cases, places = np.unique(n_parameters + 1j * dof, return_inverse=True)
    critical = special.fdtri(cases.real, cases.imag, 1 - _F_TEST_ALPHA)[places]
    by_chance = critical * n_parameters * after.clip(0) / dof + _MIN_SQUARES
    factors = 1 - by_chance / np.maximum(before - after, by_chance)
    return factors * ((dof_after > 0) & (dof_before > dof_after))
