"""The ridge regression by which forward selection ranks its candidates."""

import numpy as np

from sklearn_rankmax._selection.bases import Regressors
from sklearn_rankmax._utils.linalg import MIN_SQUARES

# The penalty is min(0.5, 100 / n), for functions of norm 1. On a short table it must be heavy,
# since features that each fit y well predict better than some that fit it by their differences. On
# a long one that would leave a third of each chosen feature in the residual, for its relatives to
# explain. Both numbers were chosen by held-out scores on real tables.
_MAX_PENALTY, _PENALTY_TIMES_ROWS = 0.5, 100


class Ridge:
    """A ridge regression that grows by one feature at a time.

    Let the rows of F be the chosen functions, and P the diagonal matrix of their penalties. The
    residual of a row vector v is v M, where M = I - F' (F F' + P)^-1 F. This class keeps M as
    I - `factors`' `factors`, so that a new feature only adds rows to `factors`.
    """

    def __init__(self, response: np.ndarray, dof: int) -> None:
        self.residual, self.factors = response.copy(), np.empty((0, response.shape[1]))
        self._response, self._dof = response, float(dof)
        self._penalty = min(_MAX_PENALTY, _PENALTY_TIMES_ROWS / response.shape[1])
        self._noise = self._estimate_noise()

    def add(self, feature: Regressors) -> np.ndarray:
        """Add one feature, and return the new factors."""
        values = feature.values[0]
        left = values - values @ self.factors.T @ self.factors
        root = np.linalg.cholesky(left @ values.T + np.diag(self._penalty / feature.weights))
        factors = np.linalg.inv(root) @ left
        self.factors = np.vstack([self.factors, factors])
        self.residual -= self._response @ factors.T @ factors
        self._dof -= np.vdot(factors, factors)
        self._noise = self._estimate_noise()
        return factors

    def gram(self, features: Regressors) -> np.ndarray:
        """Return G = X M X' for the functions X of each feature."""
        products = features.products(self.factors)
        own = features.present[:, None] * np.eye(len(features.weights))
        return own - products @ products.swapaxes(1, 2)

    def merits(self, features: Regressors, gram: np.ndarray, products: np.ndarray) -> np.ndarray:
        """Return by how much more than chance each feature would lower the penalised loss.

        `gram` has the shape (n_features, n_functions, n_functions), as from the method `gram`.
        `products` holds B = X `residual`', of shape (n_features, n_functions, n_responses). The
        loss falls by trace(B' (G + P)^-1 B). That is given in units of the noise, less the
        feature's effective degrees of freedom, trace((G + P)^-1 G).
        """
        inverse = np.linalg.inv(gram + np.diag(self._penalty / features.weights))
        fall = (inverse @ products * products).sum(axis=(1, 2))
        dof = (inverse * gram).sum(axis=(1, 2)) + features.fitted_dof / (1 + self._penalty)
        return fall / self._noise - dof

    def _estimate_noise(self) -> float:
        """Return the fall in the loss that chance gives to one degree of freedom."""
        return max(float(np.vdot(self._response, self.residual)), MIN_SQUARES) / max(self._dof, 1)
