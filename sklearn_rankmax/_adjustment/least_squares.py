"""Least squares on strata and covariates."""

import numpy as np
from scipy import sparse

from sklearn_rankmax._adjustment.covariate_functions import (
    MAX_SHARE_OF_ROWS,
    CovariateFunctions,
    choose_functions,
)
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.linalg import MIN_SQUARES, whitening
from sklearn_rankmax._utils.parallel import one_blas_thread

_CHUNK_CELLS = 2**20  # The design is made orthonormal in place, so many cells at a time.


class Design:
    """The regressors on some rows: their strata, and orthonormal functions of their covariates.

    Strata are taken out by centring, so thousands of them need no matrix. All methods take and
    return arrays whose last axis follows `rows`.

    Attributes
    ----------
    rows : ndarray
        The row numbers, sorted by stratum.
    sizes : ndarray
        The number of these rows in each stratum that has any.
    functions : ndarray of shape (n_functions, n_rows)
        From `covariate_functions.py`, centred in each stratum and made orthonormal in their order.
    levels : ndarray
        How many of those functions each level ends with. The first level has the trends.
    n_main : int
        How many come before the products of cosines.
    n_trends : int
        How many of the first are the trends of numeric covariates.
    n_cases : int
        The number of independent cases that the rows are worth, for which the design is sized.
    dof : int
        The residual degrees of freedom.
    """

    @one_blas_thread
    def __init__(
        self,
        rows: np.ndarray,
        strata: np.ndarray,
        covariates: np.ndarray,
        unordered: np.ndarray,
        n_cases: int,
    ) -> None:
        keys = strata[rows].astype(np.min_scalar_type(strata.max()))  # Narrow ones sort faster.
        self.rows = rows[np.argsort(keys, kind="stable")]
        self._starts = np.flatnonzero(np.diff(strata[self.rows], prepend=-1))
        self.sizes = np.diff(self._starts, append=len(rows))
        self.functions, self.levels, self.n_main = np.empty((0, len(rows))), np.zeros(1, np.intp), 0
        self.n_trends = 0
        if len(covariates):
            self._store_functions(
                choose_functions(covariates[:, self.rows], unordered, self.strata, n_cases)
            )
        self.n_cases = n_cases
        self.dof = len(rows) - len(self.sizes) - len(self.functions)

    @property
    def has_only_lines(self) -> bool:
        """Whether there are numeric covariates, but too few cases for their squares."""
        return self.n_trends > 0 and self.levels[1] == self.levels[0]

    @cached
    def strata(self) -> np.ndarray:
        """The number of each row's stratum."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached
    def _places(self) -> np.ndarray:
        return np.argsort(self.rows)

    def in_table_order(self, values: np.ndarray) -> np.ndarray:
        """Undo the sorting of the rows by stratum."""
        return values if len(self.sizes) == 1 else values.take(self._places, axis=-1)

    def stratum_sums(self, values: np.ndarray) -> np.ndarray:
        """Add up the values in each stratum."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def by_row(self, by_stratum: np.ndarray) -> np.ndarray:
        """Give each row the value of its stratum. With one stratum, the result broadcasts."""
        return by_stratum if len(self.sizes) == 1 else np.repeat(by_stratum, self.sizes, axis=-1)

    def _store_functions(self, design: CovariateFunctions) -> None:
        functions, levels, n_main_levels, n_trends = design
        for function in functions:
            # The scale is taken first, so that a function which the strata explain ends up as 0.
            function -= function.mean()
            function /= max(np.abs(function).max(), 1e-300)
            norm = max(float(np.linalg.norm(function)), 1)
            function -= self.by_row(self.stratum_sums(function) / self.sizes)
            function /= norm
        # The first pass drops the functions that repeat others. The second mends its rounding.
        for _ in range(2):
            mixing = whitening(functions @ functions.T)
            kept = np.count_nonzero(mixing, axis=1) > 0
            step, count = max(_CHUNK_CELLS // max(len(kept), 1), 1), np.count_nonzero(kept)
            for start in range(0, len(self.rows), step):
                chunk = functions[:, start : start + step]
                chunk[:count] = mixing[kept] @ chunk
            functions, levels = functions[:count], np.append(0, kept.cumsum())[levels]
            n_trends = int(np.count_nonzero(kept[:n_trends]))
        self.functions, self.levels, self.n_main = functions, levels, int(levels[n_main_levels - 1])
        self.n_trends = n_trends


class Regression:
    """Least squares for each of some columns, on the rows that it has, all in one go.

    Values have the shape (..., n_columns, n_rows), with the rows of `design`. They must be 0
    where a column is missing, and the results are too.

    Parameters
    ----------
    design : Design
    observed : ndarray of shape (n_columns, n_rows), optional
        By default all rows are observed, and the values may have any leading axes.
    own_slopes : ndarray of shape (n_columns,), optional
        The columns that get other slopes on the numeric covariates in each stratum.

    Attributes
    ----------
    sizes : ndarray that broadcasts to (n_columns, n_strata)
        The rows that each column has in each stratum.
    n_free : ndarray of shape (n_columns,)
        The degrees of freedom that the strata and their slopes leave.
    n_allowed : ndarray of shape (n_columns,)
        How many functions of the design each column has rows enough for.
    """

    def __init__(
        self,
        design: Design,
        observed: np.ndarray | None = None,
        own_slopes: np.ndarray | None = None,
    ) -> None:
        self.observed = observed = (
            np.ones((1, len(design.rows)), bool) if observed is None else observed
        )
        self.design, incomplete = design, ~observed.all(axis=1)
        self._weights = observed.astype(float) if incomplete.any() else None
        self.sizes = design.sizes[None]
        if self._weights is not None:
            self.sizes = design.stratum_sums(self._weights)
        self.n_free = np.count_nonzero(observed, axis=1) - np.count_nonzero(self.sizes, axis=1)
        self._trends: list[np.ndarray] = []  # Orthonormal within each stratum.
        if own_slopes is not None:
            self._add_trends(own_slopes)
            incomplete = incomplete | own_slopes
        levels = design.levels
        fitting = np.count_nonzero(levels[1:] <= MAX_SHARE_OF_ROWS * self.n_free[:, None], axis=1)
        self.n_allowed = levels[np.where(incomplete, fitting, -1)]
        # On other rows, or beside such slopes, the design is no longer orthonormal.
        self._own = np.flatnonzero(incomplete) if len(design.functions) else np.empty(0, np.intp)

    def dof(self, n_functions: np.ndarray) -> np.ndarray:
        """Return each column's residual degrees of freedom, given so many of the functions."""
        dof = self.n_free - n_functions
        if len(self._own):
            used = np.arange(len(self.design.functions)) < n_functions[self._own, None]
            dof[self._own] += np.count_nonzero(used & ~self._mixing.any(axis=2), axis=1)
        return dof

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of each stratum."""
        return self.design.stratum_sums(values) / self.sizes.clip(1)

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Take out the mean of each stratum, and its slopes if the column has such."""
        centred = values - self.design.by_row(self.means(values))
        if self._weights is not None:
            centred *= self._weights
        for trend in self._trends:
            centred -= trend * self.design.by_row(self.design.stratum_sums(centred * trend))
        return centred

    def coefficients(self, centred: np.ndarray, n_functions: int) -> np.ndarray:
        """Return the products with the first functions, as made orthonormal for each column."""
        flat = centred.reshape(-1, centred.shape[-1]) @ self.design.functions[:n_functions].T
        products = flat.reshape(*centred.shape[:-1], n_functions)
        if len(self._own):
            mixing = self._mixing[:, :n_functions, :n_functions]
            products[..., self._own, :] = (mixing @ products[..., self._own, :, None])[..., 0]
        return products

    def fitted(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the values that have these `coefficients`, which are overwritten."""
        count = coefficients.shape[-1]
        if len(self._own):
            own = coefficients[..., self._own, None, :] @ self._mixing[:, :count, :count]
            coefficients[..., self._own, :] = own[..., 0, :]
        flat = coefficients.reshape(-1, count) @ self.design.functions[:count]
        values = flat.reshape(*coefficients.shape[:-1], -1)
        if len(self._own):
            values = self.centre(values if self._weights is None else values * self._weights)
        return values

    def residuals(self, values: np.ndarray, n_functions: np.ndarray | None = None) -> np.ndarray:
        """Regress each column on the strata, and on so many functions, or on all that it may."""
        n_functions = self.n_allowed if n_functions is None else n_functions
        centred, most = self.centre(values), int(n_functions.max())
        if most:
            used = np.arange(most) < n_functions[:, None]
            centred -= self.fitted(self.coefficients(centred, most) * used)
        return centred.reshape(values.shape)

    def _add_trends(self, own_slopes: np.ndarray) -> None:
        design = self.design
        rows = own_slopes[:, None] * (1.0 if self._weights is None else self._weights)
        # A slope takes a row of each stratum, so half of a stratum's rows are left to the rest.
        for trend in design.functions[: min(design.n_trends, int(design.sizes.mean() / 2))]:
            left = self.centre(trend * rows)
            squares = design.stratum_sums(left * left)
            exists = squares > MIN_SQUARES / len(design.sizes)
            self._trends.append(left / design.by_row(np.sqrt(np.where(exists, squares, np.inf))))
            self.n_free = self.n_free - np.count_nonzero(exists, axis=1)

    @cached
    def _mixing(self) -> np.ndarray:
        """The matrices that make the centred design orthonormal, for the columns in `_own`."""
        observed = self.observed
        design, functions, own = self.design, self.design.functions, self._own
        grams = np.tile(np.eye(len(functions)), (len(own), 1, 1))
        for gram, rows in zip(grams, observed[own], strict=True):
            lost = functions[:, ~rows]
            gram -= lost @ lost.T
        # Centring takes off the products with the strata's functions, which are orthonormal.
        constant = observed / design.by_row(np.sqrt(self.sizes.clip(1)))
        n_rows, n_strata = functions.shape[1], len(design.sizes)
        starts = np.append(0, np.tile(design.sizes, len(own)).cumsum())
        for within in constant, *self._trends:
            layout = within[own].ravel(), np.tile(np.arange(n_rows), len(own)), starts
            taken = sparse.csr_array(layout, (len(own) * n_strata, n_rows)) @ functions.T
            taken = taken.reshape(len(own), n_strata, -1)
            grams -= taken.swapaxes(1, 2) @ taken
        return whitening(grams)
