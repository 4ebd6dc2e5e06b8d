"""Ridge regression, which ranks the candidates, and least squares, which tests them."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._selection.forward.regressors import Regressors, Response
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.linalg import (
    MIN_SQUARES,
    NEGLIGIBLE,
    orthonormalise,
    principal_axes,
    without,
)

# The penalty is min(0.5, 100 / n), for functions of norm 1. On a short table it must be heavy,
# since features that each fit y well predict better than some that fit it by their differences. On
# a long one that would leave a third of each chosen feature in the residual, for its relatives to
# explain. Both numbers were chosen by held-out scores on real tables. See
# examples/benchmarks/selection.py; test_a_target_read_both_ways_follows_the_better_reading fails
# with one penalty for all n.
_MAX_PENALTY, _PENALTY_TIMES_ROWS = 0.5, 100
# With fewer, the functions of the fitted values would cost too much power. Set by hand. With no
# link at all, test_a_long_table_gives_no_extra_features fails.
_MIN_DOF_FOR_LINK = 50
_SINGLE_PRECISION = 1e-4  # A larger sum of squares is then right to about a percent.
_SMALLEST_TAIL = 1e-300


def inner(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return ``values @ others.T`` for a block of functions, as one product in their precision."""
    sums = values.reshape(-1, values.shape[-1]) @ others.astype(values.dtype, copy=False).T
    return sums.reshape(*values.shape[:-1], len(others)).astype(np.float64, copy=False)


class Ridge:
    """A ridge regression that grows by a few functions at a time.

    With the chosen functions as the rows of F, the residual of a row vector v is v M, where
    M = I - F' (F F' + penalty I)^-1 F. This class keeps M as I - `factors`' `factors`, so that new
    functions only add rows to `factors`.
    """

    def __init__(self, response: np.ndarray, dof: int) -> None:
        self.residual, self.factors = response, np.empty((0, response.shape[1]))
        self._response, self._dof = response, float(dof)
        self._penalty = min(_MAX_PENALTY, _PENALTY_TIMES_ROWS / response.shape[1])
        self.add(response[:0])

    def add(self, values: np.ndarray) -> None:
        """Add functions of shape (n_functions, n_rows)."""
        left = without(values, self.factors)
        root = np.linalg.cholesky(left @ values.T + self._penalty * np.eye(len(values)))
        factors = np.linalg.inv(root) @ left
        self.factors = np.vstack([self.factors, factors])
        self.residual = self.residual - self._response @ factors.T @ factors
        self._dof -= np.vdot(factors, factors)
        # The fall in the loss that chance gives to one degree of freedom.
        self.noise = max(np.vdot(self._response, self.residual), MIN_SQUARES) / max(self._dof, 1)

    def improvements(
        self, gram: np.ndarray, sums: np.ndarray, fitted_dof: np.ndarray
    ) -> np.ndarray:
        """Return by how much more than chance each feature would lower the penalised loss.

        For the functions X of each feature, `gram` holds G = X M X' and `sums` holds
        B = X `residual`'. With H = (G + penalty I)^-1 the loss falls by trace(B' H B). That is
        given in units of the noise, less the feature's effective degrees of freedom, trace(H G).
        """
        inverse = np.linalg.inv(gram + self._penalty * np.eye(gram.shape[1]))
        fall = (inverse @ sums * sums).sum(axis=(1, 2))
        dof = (inverse * gram).sum(axis=(1, 2)) + fitted_dof / (1 + self._penalty)
        return fall / self.noise - dof


class LeastSquares(NamedTuple):
    """A regression without shrinkage, to which a copy of a chosen feature can add nothing."""

    # An orthonormal basis for the regressors, in parts that larger regressions share.
    parts: tuple[np.ndarray, ...]
    residual: Response
    dof: float  # Of the residual.

    def leaves(self, values: np.ndarray) -> np.ndarray:
        """Return the residuals of functions of shape (n_functions, n_rows)."""
        return reduce(without, self.parts, values)

    def plus(self, values: np.ndarray, fitted_dof: float = 0) -> "LeastSquares":
        """Return the regression with more functions, whose norms are at most about 1."""
        new = principal_axes(self.leaves(values))[0]
        residual = Response(*(without(rows, new) for rows in self.residual))
        return LeastSquares((*self.parts, new), residual, self.dof - len(new) - fitted_dof)

    def with_link(self, response: Response, regressors: Regressors) -> "LeastSquares":
        """Return the regression with any curve of its leading fitted values.

        y may follow a sum of the chosen features through a curve, as classes and ranks do. Their
        relatives and their products would otherwise be credited with it.
        """
        fitted = response.locations - self.residual.locations
        squares, axes = np.linalg.eigh(fitted @ fitted.T)
        if self.dof < _MIN_DOF_FOR_LINK or squares[-1] < NEGLIGIBLE:
            return self
        # Rounding keeps equal fitted values tied, whatever the order of the sums.
        index = rank_keys((axes[:, -1:].T @ fitted).round(12))
        return self.plus(np.vstack(regressors.curves(index)))

    @property
    def cross_validation_error(self) -> float:
        """The generalised cross-validation error (Craven and Wahba, 1979), up to a factor."""
        squares = max(np.square(self.residual.functions).sum(), NEGLIGIBLE)
        return float(squares / self.dof**2) if self.dof >= 1 else math.inf

    def adjusted_r2(self, empty: "LeastSquares") -> float:
        """Return the share of the variation of y's locations that is explained, beyond chance."""
        left, total = (np.square(fit.residual.locations).sum() for fit in (self, empty))
        if self.dof < 1 or total < NEGLIGIBLE:
            return 0.0
        return float(1 - (left / self.dof) / (total / empty.dof))


class PartialTest:
    """An F test for adding functions to a regression, made safe against its common failures.

    - The errors may be largest where a function varies most, as with rare values of both. So each
      sum gets the larger of its usual variance and the robust one of White (1980).
    - If the rows are not independent, the p-value is inflated as that of a pair is.
    """

    def __init__(self, fit: LeastSquares, residual: np.ndarray, regressors: Regressors) -> None:
        self.fit, self._regressors = fit, regressors
        self.directions, self.squares = principal_axes(residual)

    @cached
    def _rows(self) -> np.ndarray:
        return np.vstack([self.directions, *self.fit.parts], dtype=np.float32)

    def __call__(
        self,
        values: np.ndarray,
        fitted_dof: np.ndarray,
        alpha: float,
        refit: np.ndarray | bool = False,
    ) -> np.ndarray:
        """Tell which of a block of features are significant at `alpha`.

        White's variance takes a feature's own effect for noise, so that one with m rare values
        never exceeds a chi-square of m. That guards against a few rows that agree by chance. Where
        `refit` says that this is ruled out, it takes the residuals that the feature would leave.
        """
        passed = np.zeros(len(values), bool)
        if len(self.directions) and (at := self._could_pass(values, fitted_dof, alpha)).any():
            refit = np.broadcast_to(refit, len(values))[at]
            passed[at] = self._passes(values[at].astype(float), fitted_dof[at], alpha, refit)
        return passed

    def _could_pass(self, values: np.ndarray, fitted_dof: np.ndarray, alpha: float) -> np.ndarray:
        """Rule out most features by the plain F test, which needs no residuals of theirs."""
        sums = inner(values, self._rows)
        with_y, with_fit = np.split(sums, [len(self.directions)], axis=2)
        left = values @ values.swapaxes(1, 2) - with_fit @ with_fit.swapaxes(1, 2)
        # Single precision cannot tell what is left of a near-copy, so it gets the full test.
        is_rough = np.linalg.eigvalsh(left)[:, 0] < _SINGLE_PRECISION
        left[is_rough] = np.eye(left.shape[1])
        explained = (np.linalg.solve(left, with_y) * with_y).sum(axis=1)
        log_p = self._least_log_pvalues(explained, values.shape[1] + fitted_dof)
        return is_rough | (log_p <= math.log(alpha))

    def _passes(
        self, values: np.ndarray, fitted_dof: np.ndarray, alpha: float, refit: np.ndarray
    ) -> np.ndarray:
        left = self.fit.leaves(values.reshape(-1, values.shape[2]))
        values, present = orthonormalise(left.reshape(values.shape))
        sums, squared = inner(values, self.directions), values * values
        variances = inner(squared, self.directions**2)
        if np.any(refit):
            # The sum of v² (y - b v)², for a function v with the slope b.
            slopes = sums * np.reshape(refit, (-1, 1, 1))
            variances -= 2 * slopes * inner(squared * values, self.directions)
            variances += slopes**2 * np.einsum("jki,jki->jk", squared, squared)[..., None]
        explained = (sums**2 / np.maximum(values.shape[2] * variances, 1)).sum(axis=1)
        dof = present.sum(axis=1) + fitted_dof
        log_p = self._least_log_pvalues(explained, dof)
        log_alpha, rows = math.log(alpha / 2), self._regressors.dependent_rows
        if rows is None:
            return log_p <= log_alpha
        for index in np.flatnonzero(log_p <= log_alpha):
            # The rows are judged in the direction in which feature and y agree most.
            of_feature, _, of_y = np.linalg.svd(sums[index], full_matrices=False)
            series = of_feature[:, 0] @ values[index], of_y[0] @ self.directions
            log_p[index] = rows.log_pvalue(log_p[index], *series)
        return log_p <= log_alpha

    def _least_log_pvalues(self, explained: np.ndarray, dof: np.ndarray) -> np.ndarray:
        """Return the smaller of two log p-values, each of which is to get half of alpha.

        As it is, y's residual shows a weak trend best; whitened, a change in spread or in a small
        class.
        """
        weightings = self.squares, np.ones(len(self.squares))
        return np.minimum(*(self._log_pvalues(explained, dof, one) for one in weightings))

    def _log_pvalues(
        self, explained: np.ndarray, dof: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return the log p-value of each feature's weighted mean R² over the directions of y.

        `explained` has the shape (n_features, n_directions). With d degrees of freedom out of m,
        and q directions of equal weight, 1 - R² is about Beta(q (m - d) / 2, q d / 2). Unequal
        weights count as q = sum(weights) / max(weights), which errs on the safe side.
        """
        testable, log_p = (dof > 0) & (dof < self.fit.dof), np.zeros(len(dof))
        rest = np.clip(1 - explained[testable] @ weights / weights.sum(), _SMALLEST_TAIL, 1 - 1e-9)
        half = weights.sum() / weights.max() / 2
        a, b = half * (self.fit.dof - dof[testable]), half * dof[testable]
        tail = special.betainc(a, b, rest)
        # Where that underflows, the first summand of its series takes over.
        far = a * np.log(rest) + (b - 1) * np.log1p(-rest) - np.log(a) - special.betaln(a, b)
        log_p[testable] = np.where(tail > _SMALLEST_TAIL, np.log(tail.clip(_SMALLEST_TAIL)), far)
        return log_p
