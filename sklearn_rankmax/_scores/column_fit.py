"""How some columns depend on the strata and covariates, and their ranks without that effect."""

from functools import cached_property

import numpy as np
from scipy import special

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.ranks import normal_scores, rank_keys
from sklearn_rankmax._scores.design import BASIC, FULL, TRENDS
from sklearn_rankmax._scores.regression import Regression

# Aligning would spread a larger tie group out by its covariates alone, which only adds noise.
_MAX_TIE_SHARE = 0.1
_PRIOR_ROWS = 4  # The weight of the pooled variance in that of a stratum.
_F_TEST_ALPHA = 0.01
_MIN_DOF_FOR_SPLINE = 40  # Ten for each of its functions.
_KNOTS = (-1.0, 1.0)  # Of the spline in a column's fitted values, in standard deviations.
_MAX_DEVIATIONS = 4.0  # Larger fitted values are clipped, or their cubes would each fit one row.
_MIN_SQUARES = 1e-8  # Relative to the rows. A function with less left adds nothing to the design.


class ColumnFit:
    """The regressions of some columns that are observed on the same rows.

    Every regressor costs power. So a column that shows no dependence on the covariates, in location
    or in spread, is regressed on the basic design alone. Any other gets the full design, and a
    cubic spline in its own fitted values: it often follows a nonlinear function of a weighted sum
    of the covariates, as in logistic regression. That fit is in-sample, since a leave-one-out fit
    would leak each row's residual into its regressors.

    Attributes
    ----------
    depends : ndarray of shape (n_columns,)
        Which columns depend on the covariates.
    dof : ndarray of shape (n_columns,)
        Each column's residual degrees of freedom.
    share_left : ndarray of shape (n_columns,)
        Those, as a share of the ones that the strata alone would leave.
    """

    def __init__(self, columns: RankedColumns, regression: Regression) -> None:
        self.regression, self._columns = regression, columns
        self._splines = np.empty((0, *columns.dense_ranks.shape))
        self.depends = np.zeros(len(columns.dense_ranks), bool)
        sizes, within_strata = regression.n_functions, regression.dof_within_strata
        if sizes[FULL]:
            centred = regression.centre(np.array([self.scores, np.abs(self.scores)]))
            for design in BASIC, FULL:
                residuals = regression.residuals(centred, design)
                trust = _shrinkage(centred, residuals, sizes[design], within_strata - sizes[design])
                self.depends |= trust.any(axis=0)
            if self.depends.any() and regression.dof >= _MIN_DOF_FOR_SPLINE:
                self._splines = _spline((centred - residuals)[0, self.depends])
        n_parameters = np.where(self.depends, sizes[FULL] + len(self._splines), sizes[BASIC])
        self.dof = within_strata - n_parameters
        self.share_left = self.dof.clip(1) / max(within_strata, 1)

    @cached_property
    def scores(self) -> np.ndarray:
        """The columns' normal scores."""
        return normal_scores(self._columns)

    def residuals(self, values: np.ndarray, design: int = FULL) -> np.ndarray:
        """Regress values of shape (n_values, n_columns, n_rows), each column on its regressors.

        `design` is the one for the columns that depend on the covariates.
        """
        depends, regression = self.depends, self.regression
        if not depends.any():
            return regression.residuals(values, BASIC)
        if depends.all():
            return self._residuals_of_dependent(values, design)
        residuals = np.empty(values.shape)
        residuals[:, ~depends] = regression.residuals(values[:, ~depends], BASIC)
        residuals[:, depends] = self._residuals_of_dependent(values[:, depends], design)
        return residuals

    def _residuals_of_dependent(self, values: np.ndarray, design: int) -> np.ndarray:
        residuals = self.regression.residuals(values, design)
        if len(self._splines):
            own = self.regression.residuals(self._splines, design).swapaxes(0, 1)
            squares, axes = np.linalg.eigh(own @ own.swapaxes(1, 2))
            squares[squares < _MIN_SQUARES * own.shape[2]] = np.inf
            own = (axes / np.sqrt(squares)[:, None]).swapaxes(1, 2) @ own
            by_column = residuals.swapaxes(0, 1)
            by_column -= by_column @ own.swapaxes(1, 2) @ own
        return residuals


def align(columns: RankedColumns, fit: ColumnFit) -> RankedColumns:
    """Rank the columns again, without the location and spread that the adjustment explains.

    These are the aligned ranks of Hodges and Lehmann (1962), taken from normal scores so that only
    the order of the values matters. Plain ranks would squeeze the rows of one batch, or one age,
    into a narrow range in which no bend shows. The tests are valid with or without this step. So
    the fit is shrunk, and a column that does not depend on the adjustment keeps its ranks.
    """
    regression, n_rows = fit.regression, columns.n_rows
    chosen = np.diff(columns.bounds, axis=1).max(axis=1) < max(_MAX_TIE_SHARE * n_rows, 2)
    if regression.dof == n_rows - 1 or not chosen.any():
        return columns
    # Each step, from the strata to the full design, is shrunk by itself. So a linear effect is
    # taken out with little noise.
    aligned = before = fit.scores - fit.scores.mean(axis=1, keepdims=True)
    dof_before = n_rows - 1
    for design in None, TRENDS, BASIC, FULL:
        dof = regression.dof_within_strata - (
            0 if design is None else regression.n_functions[design]
        )
        if dof < dof_before:
            after = (
                regression.centre(before)
                if design is None
                else regression.residuals(before, design)
            )
            trust = _shrinkage(before, after, dof_before - dof, dof)[:, None]
            aligned, before, dof_before = aligned - trust * (before - after), after, dof
    if len(regression.sizes) > 1:
        aligned /= _spreads(aligned, regression)
    # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
    return rank_keys(np.where(chosen[:, None], aligned.round(8), columns.dense_ranks))


def _spreads(values: np.ndarray, regression: Regression) -> np.ndarray:
    """Return the standard deviation of each row's stratum, shrunk towards the pooled one."""
    squares = np.square(values)
    pooled = squares.mean(axis=1, keepdims=True) + 1e-14
    weights = regression.sizes / (regression.sizes + _PRIOR_ROWS)
    variances = pooled + weights * (regression.stratum_means(squares) - pooled)
    sizes = np.abs(values)  # Their F ratio is Levene's test of equal spreads.
    centred = sizes - sizes.mean(axis=1, keepdims=True)
    n_strata = len(regression.sizes)
    differ = (
        _shrinkage(centred, regression.centre(sizes), n_strata - 1, sizes.shape[1] - n_strata) > 0
    )
    return np.sqrt(regression.by_row(np.where(differ[:, None], variances, pooled)))


def _shrinkage(
    centred: np.ndarray, residuals: np.ndarray, n_parameters: int, dof: int
) -> np.ndarray:
    """Return how far each fit with `n_parameters` parameters can be trusted, from 0 to 1.

    This is the positive-part James-Stein factor 1 - c / F, where F is the usual ratio of mean
    squares. Here c is the critical value of the F test, so that a fit to pure noise mostly gets 0.
    """
    if n_parameters == 0 or dof <= 0:
        return np.zeros(centred.shape[:-1])
    unexplained = np.einsum("...i,...i->...", residuals, residuals)
    explained = np.einsum("...i,...i->...", centred, centred) - unexplained
    by_chance = (
        special.fdtri(n_parameters, dof, 1 - _F_TEST_ALPHA) * n_parameters * unexplained / dof
    )
    explained = np.maximum(explained, _MIN_SQUARES)
    return 1 - np.minimum(by_chance + _MIN_SQUARES, explained) / explained


def _spline(fitted: np.ndarray) -> np.ndarray:
    """Return the truncated-power basis of a cubic spline, without its linear part."""
    scaled = fitted / np.maximum(fitted.std(axis=1, keepdims=True), 1e-12)
    scaled = scaled.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)
    bases = [scaled, *(np.maximum(np.sign(knot) * (scaled - knot), 0) for knot in _KNOTS)]
    return np.array([scaled * scaled, *(base * base * base for base in bases)])
