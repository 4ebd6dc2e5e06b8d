"""Least squares on strata and covariates, for one set of rows."""

import numpy as np

from sklearn_rankmax._scores.design import FULL, make_design
from sklearn_rankmax._utils.parallel import one_blas_thread

_CHUNK_CELLS = 2**20  # Of the design, which is stored as float32 and multiplied as float64.
# Rounding to float32 leaves collinear functions with an eigenvalue of about 1e-14.
_MIN_EIGENVALUE = 1e-10


class Regression:
    """Regresses any values of some rows on the strata and the design.

    Strata are taken out by centring, so thousands of them need no matrix. All methods take and
    return arrays whose last axis follows `rows`.

    Attributes
    ----------
    rows : ndarray
        The row numbers, sorted by stratum.
    sizes : ndarray
        The number of these rows in each stratum that has any.
    n_functions : list of int
        The number of independent functions in each of the three designs of `design.py`.
    dof_within_strata, dof : int
        The degrees of freedom that the strata leave, and that the full design then leaves.
    """

    @one_blas_thread
    def __init__(
        self, rows: np.ndarray, groups: np.ndarray, covariates: np.ndarray, unordered: np.ndarray
    ) -> None:
        self.rows = rows[np.argsort(groups[rows], kind="stable")]
        self._starts = np.flatnonzero(np.diff(groups[self.rows], prepend=-1))
        self.sizes = np.diff(self._starts, append=len(rows))
        self.n_functions = [0, 0, 0]
        if len(covariates):
            self._store_design(covariates[:, self.rows], unordered)
        self.dof_within_strata = len(rows) - len(self.sizes)
        self.dof = self.dof_within_strata - self.n_functions[FULL]

    def stratum_means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of the values in each stratum."""
        return np.add.reduceat(values, self._starts, axis=-1) / self.sizes

    def by_row(self, by_stratum: np.ndarray) -> np.ndarray:
        """Give each row the value of its stratum. With one stratum, the result broadcasts."""
        return by_stratum if len(self.sizes) == 1 else np.repeat(by_stratum, self.sizes, axis=-1)

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Subtract the mean of each stratum."""
        return values - self.by_row(self.stratum_means(values))

    def residuals(self, values: np.ndarray, design: int = FULL) -> np.ndarray:
        """Return what the strata and one of the designs leave unexplained."""
        residuals = np.ascontiguousarray(self.centre(values))  # So that `flat` is a view.
        if self.n_functions[design]:
            whitening = self._whitenings[design]
            flat, size = residuals.reshape(-1, len(self.rows)), len(whitening)
            products = sum(flat[:, rows] @ self._read(size, rows).T for rows in self._chunks)
            slopes = products @ whitening @ whitening.T
            for rows in self._chunks:
                flat[:, rows] -= slopes @ self._read(size, rows)
        return residuals

    def _store_design(self, covariates: np.ndarray, unordered: np.ndarray) -> None:
        n_rows = len(self.rows)
        groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
        design = make_design(covariates, unordered, groups)
        n_functions = design.sizes[FULL]
        self._design = np.empty((n_functions, n_rows), np.float32)
        for index, function in enumerate(design.functions):
            # The scale is taken first, so that a function which the strata explain ends up as 0.
            centred = function - np.mean(function)
            centred /= max(np.abs(centred).max(), 1e-300)
            self._design[index] = self.centre(centred) / max(np.linalg.norm(centred), 1)
        step = max(_CHUNK_CELLS // max(n_functions, 1), 1)
        self._chunks = [slice(start, start + step) for start in range(0, n_rows, step)]
        gram = np.zeros((n_functions, n_functions))
        for rows in self._chunks:
            chunk = self._read(n_functions, rows)
            gram += chunk @ chunk.T
        self._whitenings = [_whitening(gram[:size, :size]) for size in design.sizes]
        self.n_functions = [whitening.shape[1] for whitening in self._whitenings]

    def _read(self, n_functions: int, rows: slice) -> np.ndarray:
        return self._design[:n_functions, rows].astype(np.float64)


def _whitening(gram: np.ndarray) -> np.ndarray:
    """Return the matrix that makes functions with this Gram matrix orthonormal."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > _MIN_EIGENVALUE
    return vectors[:, kept] / np.sqrt(eigenvalues[kept])
