"""Two regressions of y on the chosen features: one ranks candidates, and one tests them."""

import numpy as np
from scipy import special

from sklearn_rankmax._selection.bases import Basis

# For scores of norm 1. It is heavy, since a few features that each fit y well predict
# better than some that fit it by their differences.
_PENALTY = 0.5
_NEGLIGIBLE = 1e-8  # As a sum of squares.


class Ridge:
    """A ridge regression that grows. Its residual is ``v - v @ factors.T @ factors``."""

    def __init__(self, response: np.ndarray, dof: int) -> None:
        self.residual = response.copy()
        self._response, self._dof = response, dof
        self._factors = np.empty((0, response.shape[1]))

    @property
    def noise(self) -> float:
        """The fall in the loss that chance gives to one degree of freedom."""
        dof = self._dof - np.square(self._factors).sum()
        return max(float(np.vdot(self._response, self.residual)), _NEGLIGIBLE) / max(dof, 1)

    def add(self, basis: Basis) -> np.ndarray:
        """Add one feature, and return the new factors."""
        scores = basis.scores[0]
        left = scores - scores @ self._factors.T @ self._factors
        root = np.linalg.cholesky(left @ scores.T + np.diag(_PENALTY / basis.weights))
        factors = np.linalg.solve(root, left)
        self._factors = np.vstack([self._factors, factors])
        self.residual -= self._response @ factors.T @ factors
        return factors

    @staticmethod
    def gains(basis: Basis, gram: np.ndarray, products: np.ndarray, noise: float) -> np.ndarray:
        """Return by how much more than chance each feature would lower the penalised loss.

        `gram` holds the products of its scores with their residuals, and `products` those
        with the residual of y.
        """
        inverse = np.linalg.inv(gram + np.diag(_PENALTY / basis.weights))
        fall = (inverse @ products * products).sum(axis=(1, 2))
        dof = (inverse * gram).sum(axis=(1, 2)) + basis.hidden_dof / (1 + _PENALTY)
        return fall / noise - dof


class PartialTest:
    """Least squares without shrinkage, which leaves nothing for a copy to explain."""

    def __init__(self, response: np.ndarray, dof: int) -> None:
        self._residual, self._dof = response.copy(), float(dof)
        self._variance = max(np.square(response).sum(), _NEGLIGIBLE) / max(dof, 1)
        self._span = np.empty((0, response.shape[1]))
        self._weightings = _weightings(self._residual)

    @property
    def adjusted_r2(self) -> float:
        """The share of y's variation that the added features explain, beyond chance."""
        variance = np.square(self._residual).sum() / max(self._dof, 1)
        return float(1 - variance / self._variance) if self._dof >= 1 else 0.0

    def add(self, scores: np.ndarray, dof: float) -> None:
        """Condition on one more feature."""
        new = _whiten(scores - scores @ self._span.T @ self._span)
        self._span = np.vstack([self._span, new])
        self._residual -= self._residual @ new.T @ new
        self._dof -= dof - (len(scores) - len(new))
        self._weightings = _weightings(self._residual)

    def pvalues(self, basis: Basis) -> np.ndarray:
        """Test whether each feature tells anything about y beyond those added."""
        flat = basis.scores.reshape(-1, basis.scores.shape[2])
        left = (flat - flat @ self._span.T @ self._span).reshape(basis.scores.shape)
        squares, axes = np.linalg.eigh(left @ left.transpose(0, 2, 1))
        kept = squares > _NEGLIGIBLE
        left = (axes / np.sqrt(np.where(kept, squares, np.inf))[:, None]).transpose(0, 2, 1) @ left
        dof = kept.sum(axis=1) + basis.hidden_dof
        both = [self._f_test(left, dof, *weighting) for weighting in self._weightings]
        return np.minimum(2 * np.minimum(*both), 1)

    def _f_test(
        self, scores: np.ndarray, dof: np.ndarray, residual: np.ndarray, largest: float
    ) -> np.ndarray:
        errors = np.square(residual).sum(axis=0)
        total, pvalues = errors.sum(), np.ones(len(scores))
        testable = scores.any(axis=(1, 2)) & (dof < self._dof)
        if total < _NEGLIGIBLE or not testable.any():
            return pvalues
        scores, dof = scores[testable], dof[testable]
        explained = np.square(scores @ residual.T).sum(axis=(1, 2)) / total
        # Errors that are largest where the feature varies most make chance fits better.
        leverage = np.square(scores).sum(axis=1)
        inflation = leverage @ errors / (leverage.sum(axis=1) * errors.mean())
        # Counting y's directions by the largest errs on the safe side.
        n_directions = total / largest
        unexplained = (1 - explained / inflation.clip(1)).clip(0, 1)
        pvalues[testable] = special.betainc(
            n_directions * (self._dof - dof) / 2, n_directions * dof / 2, unexplained
        )
        return pvalues


def _weightings(residual: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Return two weightings of y's residual, each with its largest squared singular value.

    As given, it shows a weak trend best; whitened, a change in spread or in a small class.
    """
    return [(residual, np.linalg.eigvalsh(residual @ residual.T)[-1]), (_whiten(residual), 1.0)]


def _whiten(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows with the same span."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    kept = squares > _NEGLIGIBLE
    return (axes[:, kept] / np.sqrt(squares[kept])).T @ rows
