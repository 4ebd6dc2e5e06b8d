"""The components of all pairs of two bases, by matrix products."""

from functools import cached_property

import numpy as np

from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.cosines import list_components
from sklearn_rankmax._scores.moments import VARIANCE
from sklearn_rankmax._utils.linalg import MIN_SQUARES


class Components:
    """The components of every column of `x` with every one of `y`.

    A pair uses the rows that both columns have, and its functions are centred again on those.

    Attributes
    ----------
    orders : ndarray of shape (n_components, 2)
        The two functions of each component.
    sums : ndarray of shape (n_components, n_x, n_y)
    n_shared : ndarray that broadcasts to (n_x, n_y)
        The rows that each pair has.
    x_squares, y_squares : ndarray that broadcasts to (n_functions, n_x, n_y)
        Each function's sum of squares on those rows.
    """

    def __init__(self, x: Basis, y: Basis) -> None:
        self.x, self.y, self.has_missing = x, y, x.has_missing or y.has_missing
        self.orders = list_components(len(x.residuals), len(y.residuals))
        self.sums = self.multiply(x.residuals, y.residuals)
        if self.has_missing:
            self._centre_on_shared_rows()
        else:
            self.n_shared = x.n_observed[:1, None]
            self.x_squares, self.y_squares = x.squares[:, :, None], y.squares[:, None]

    def multiply(self, x_values: np.ndarray, y_values: np.ndarray) -> np.ndarray:
        """Do for any two arrays, by function, column and row, what gives `sums` for residuals."""
        out, start = np.empty((len(self.orders), len(self.x), len(self.y))), 0
        # One product serves each function of y, with all the functions of x that it meets.
        for second, count in enumerate(np.bincount(self.orders[:, 1])):
            left = x_values[:count].reshape(count * len(self.x), -1)
            np.matmul(
                left, y_values[second].T, out=out[start : start + count].reshape(len(left), -1)
            )
            start += count
        return out

    def outer(self, x_values: np.ndarray, y_values: np.ndarray) -> np.ndarray:
        """Multiply, for each component, the values that its two functions have."""
        return x_values[self.orders[:, 0]] * y_values[self.orders[:, 1]]

    def on_shared_rows(self, x_values: np.ndarray, y_values: np.ndarray) -> list[np.ndarray]:
        """Add up each side's values, by function, column and row, on the rows of each pair."""
        x_rows, y_rows = self._observed
        return [x_values @ y_rows.T, x_rows @ y_values.swapaxes(1, 2)]

    def correlations(self) -> np.ndarray:
        """Return the correlation of each component's two functions, or 0 if one is constant."""
        x_scales, y_scales = (
            1 / np.sqrt(np.where(squares > MIN_SQUARES, squares, np.inf))
            for squares in (self.x_squares, self.y_squares)
        )
        return self.sums * self.outer(x_scales, y_scales)

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The moments of the two sides, with the same last axis."""
        return self.x.moments_like(self.y), self.y.moments_like(self.x)

    @cached_property
    def cumulant_scales(self) -> np.ndarray:
        """By how much the shared rows change the cumulants of each component.

        The moments describe all rows of a column. On the shared rows it may vary more or less, for
        example because a binary column has more or fewer of its ones there.
        """
        if not self.has_missing:
            return np.ones((len(self.orders), 1, 1))
        x_expected, y_expected = (
            moments[VARIANCE]
            * (basis.squares / np.maximum(moments[VARIANCE].sum(axis=2), MIN_SQUARES))[..., None]
            for basis, moments in zip((self.x, self.y), self.moments, strict=True)
        )
        x_expected, y_expected = self.on_shared_rows(x_expected, y_expected)
        return self.outer(
            self.x_squares / np.maximum(x_expected, MIN_SQUARES),
            self.y_squares / np.maximum(y_expected, MIN_SQUARES),
        )

    def cumulant(self, moment: int) -> np.ndarray:
        """Return the product of one of the two sides' moments, for each component."""
        x_moments, y_moments = self.moments
        products = self.multiply(x_moments[moment], y_moments[moment])
        return products * self.cumulant_scales if self.has_missing else products

    @cached_property
    def variances(self) -> np.ndarray:
        """The null variance of each component, if the rows are independent."""
        return self.cumulant(VARIANCE)

    @cached_property
    def _observed(self) -> tuple[np.ndarray, np.ndarray]:
        return self.x.observed.astype(float), self.y.observed.astype(float)

    def _centre_on_shared_rows(self) -> None:
        x, y = self.x.residuals, self.y.residuals
        self.n_shared = self._observed[0] @ self._observed[1].T
        n = np.maximum(self.n_shared, 1)
        x_sums, y_sums = self.on_shared_rows(x, y)
        x_squares, y_squares = self.on_shared_rows(x * x, y * y)
        self.sums -= self.outer(x_sums, y_sums / n)
        self.x_squares, self.y_squares = x_squares - x_sums**2 / n, y_squares - y_sums**2 / n
        for squares in self.x_squares, self.y_squares:
            squares[squares < MIN_SQUARES] = 0
