"""Find the products by which a feature acts together with chosen ones."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._selection.forward.regressions import LeastSquares, PartialTest, inner
from sklearn_rankmax._selection.forward.regressors import Regressors
from sklearn_rankmax._utils.linalg import MIN_SQUARES, orthonormalise

# Of a feature's alpha. Most features that matter show it by themselves. Set by hand; any share
# keeps the error rate.
SHARE_OF_PRODUCTS = 0.2
_MAX_DIRECTIONS = 3  # Of y, in which products are sought. Each costs as much again.


class Product(NamedTuple):
    """One function of a feature, times the curves of a partner that suit it best."""

    place: int  # Among the partners.
    values: np.ndarray
    fitted_dof: int  # The further degrees of freedom that were spent on those curves.
    squares: float  # Of y, that it explains beyond chance.


class Products:
    """What the products of any function with those of some partners would add to a regression.

    A product's sum with y's residual is the function's sum with (partner times residual), so all
    take one matrix product. If the function is independent of both, n times the sum of the squares
    has about a chi-square distribution. That gives a cheap guess, which only a few must confirm.
    """

    def __init__(
        self, fit: LeastSquares, partners: list[np.ndarray], regressors: Regressors, alpha: float
    ) -> None:
        self._partners, self._regressors = partners, regressors
        # A bend of y follows the product of any two features that add up to y, so it is left out.
        self._test = PartialTest(fit, fit.residual.locations, regressors)
        self._directions = self._test.directions[-_MAX_DIRECTIONS:].astype(np.float32)
        rows = (np.vstack(partners)[:, None] * self._directions).reshape(-1, regressors.n_rows)
        rows -= rows.mean(axis=1, keepdims=True)
        squares = np.einsum("ki,ki->k", rows, rows).clip(MIN_SQUARES / regressors.n_rows)
        sizes = np.array([len(partner) for partner in partners]) * len(self._directions)
        self.rows, self._sums = rows, np.repeat(np.eye(len(sizes)), sizes, 0) / squares[:, None]
        self._alpha = SHARE_OF_PRODUCTS * alpha / len(partners)
        self._chance = special.chdtri(sizes.clip(1), self._alpha) / regressors.n_rows

    def guess(self, sums: np.ndarray) -> np.ndarray:
        """Turn functions' sums with `rows` into the squares explained beyond chance, by partner."""
        # As one matrix, since NumPy would multiply a stack of small ones in turn.
        squares = np.square(sums).reshape(math.prod(sums.shape[:-1]), sums.shape[-1]) @ self._sums
        shares = squares.reshape(*sums.shape[:-1], -1) - self._chance
        return shares.clip(0) * self._test.squares[-1:].sum()

    def best(
        self, values: np.ndarray, fitted_dof: int, allowed: np.ndarray | bool = True
    ) -> Product | None:
        """Return a feature's most promising product with an allowed partner, if significant."""
        guesses = self.guess(inner(values.astype(np.float32), self.rows)) * allowed
        if not guesses.any():
            return None
        index, place = map(int, np.unravel_index(guesses.argmax(), guesses.shape))
        # The partner's functions are combined as fits y best, which keeps the regression narrow.
        function, partner = values[index], self._partners[place]
        curves = inner(function * self._directions, partner) @ partner
        curves *= len(function)  # Or rounding would take a small product for none.
        product, present = orthonormalise(self._regressors.adjusted(function * curves))
        fitted_dof += len(partner) - present.sum()
        passes = self._test(product[None], np.array([fitted_dof]), self._alpha / len(values))[0]
        return Product(place, product, fitted_dof, float(guesses.max())) if passes else None
