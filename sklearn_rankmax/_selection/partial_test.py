"""The test of whether a feature tells anything about y beyond the chosen ones."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._scores.serial import TimeOrder
from sklearn_rankmax._selection.bases import FeatureBases
from sklearn_rankmax._selection.response import Response
from sklearn_rankmax._utils.linalg import NEGLIGIBLE, orthonormalise, principal_axes, without

_MIN_DOF_FOR_LINK = 50  # With fewer, the functions of the fitted values would cost too much power.
_SMALLEST_TAIL = 1e-300


class LeastSquares:
    """The regression of y on the chosen features without shrinkage, so copies can add nothing.

    Attributes
    ----------
    span : ndarray of shape (n_functions, n_rows)
        An orthonormal basis for the functions of the chosen features.
    residual : Response
    dof : float
        The residual degrees of freedom.
    """

    def __init__(self, response: Response, dof: int) -> None:
        self.response, self.dof, self._first_dof = response, float(dof), dof
        self.residual = Response(*(rows.copy() for rows in response))
        self.span = np.empty((0, response.functions.shape[1]))

    @property
    def adjusted_r2(self) -> float:
        """The share of the variation of y's locations that is explained, beyond chance."""
        total, left = (np.square(one.locations).sum() for one in (self.response, self.residual))
        if self.dof < 1 or total < NEGLIGIBLE:
            return 0.0
        return float(1 - (left / self.dof) / (total / self._first_dof))

    def add(self, functions: np.ndarray, fitted_dof: float) -> None:
        """Add the orthonormal functions of one feature."""
        new = principal_axes(without(functions, self.span))[0]
        self.span = np.vstack([self.span, new])
        self.residual = Response(*(without(rows, new) for rows in self.residual))
        self.dof -= len(new) + fitted_dof


class PartialTest:
    """An F test for adding one feature to a regression, made safe against its common failures.

    - y may follow a sum of the chosen features through a curve, as classes and ranks do. Their
      relatives would explain that curve, so functions of the fitted values are regressors too.
    - The errors may be largest where the feature varies most, as with rare values of both. So each
      product gets the larger of its usual variance and the robust one of White (1980).
    - With rows in time order, the p-value is inflated as that of a pair is.
    """

    def __init__(self, fit: LeastSquares, bases: FeatureBases, serial: bool) -> None:
        self._fit, self._bases, self._serial = fit, bases, serial
        self._dof = fit.dof - len(self._link)
        residual = without(fit.residual.functions, self._link)
        self._directions, self._squares = principal_axes(residual)

    def passes(self, block: np.ndarray, alpha: float) -> np.ndarray:
        """Tell which features of one of the `FeatureBases.blocks` are significant at `alpha`."""
        if len(self._directions) == 0:
            return np.zeros(len(block), bool)
        features = self._bases.read(block, self._directions)
        flat = features.values.reshape(-1, self._bases.n_rows)
        left = without(without(flat, self._fit.span), self._link)
        values, present = orthonormalise(left.reshape(features.values.shape))
        features = features._replace(values=values, present=present)
        products = features.products(self._directions)
        variances = features._replace(values=values * values).products(self._directions**2)
        explained = (products**2 / np.maximum(self._bases.n_rows * variances, 1)).sum(axis=1)
        dof = present.sum(axis=1) + features.fitted_dof
        # As it is, y's residual shows a weak trend best; whitened, a change in spread or in a small
        # class. Each gets half of alpha.
        weightings = self._squares, np.ones(len(self._squares))
        log_p = np.minimum(*(self._log_pvalues(explained, dof, one) for one in weightings))
        log_alpha = math.log(alpha / 2)
        for index in np.flatnonzero((log_p <= log_alpha) & self._serial):
            # Time order is judged in the direction in which the feature and y agree most.
            of_feature, _, of_y = np.linalg.svd(products[index], full_matrices=False)
            series = of_feature[:, 0] @ values[index], of_y[0] @ self._directions
            log_p[index] = TimeOrder(self._bases.adjustment).log_pvalue(log_p[index], *series)
        return log_p <= log_alpha

    @cached_property
    def _link(self) -> np.ndarray:
        """Orthonormal functions of the leading direction of the fitted values, beyond the span."""
        fit = self._fit
        fitted = principal_axes(fit.response.locations - fit.residual.locations)[0][-1:]
        if fit.dof < _MIN_DOF_FOR_LINK or len(fitted) == 0:
            return fitted[:0]
        # Rounding keeps equal fitted values tied, whatever the order of the sums.
        functions = self._bases.smooth_functions(rank_keys(fitted.round(10)))
        return principal_axes(without(functions, fit.span))[0]

    def _log_pvalues(
        self, explained: np.ndarray, dof: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return the log p-value of each feature's weighted mean R² over the directions of y.

        `explained` has the shape (n_features, n_directions). With d degrees of freedom out of m,
        and q directions of equal weight, 1 - R² is about Beta(q (m - d) / 2, q d / 2). Unequal
        weights count as q = sum(weights) / max(weights), which errs on the safe side.
        """
        testable = (dof > 0) & (dof < self._dof)
        unexplained = np.clip(1 - explained[testable] @ weights / weights.sum(), _SMALLEST_TAIL, 1)
        half = weights.sum() / weights.max() / 2
        left, used = half * (self._dof - dof[testable]), half * dof[testable]
        tail = special.betainc(left, used, unexplained)
        # Where that underflows, the first summand of its series takes over.
        far = left * np.log(unexplained) + special.xlog1py(
            used - 1, -unexplained.clip(max=1 - 1e-9)
        )
        far -= np.log(left) + special.betaln(left, used)
        log_p = np.zeros(len(dof))
        log_p[testable] = np.where(tail > _SMALLEST_TAIL, np.log(tail.clip(_SMALLEST_TAIL)), far)
        return log_p
