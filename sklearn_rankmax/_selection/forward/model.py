"""The features that are chosen so far, and what they explain of y."""

from collections.abc import Callable

import numpy as np

from sklearn_rankmax._selection.forward.products import Product, Products
from sklearn_rankmax._selection.forward.regressions import LeastSquares, Ridge
from sklearn_rankmax._selection.forward.regressors import Regressors, Response
from sklearn_rankmax._utils.linalg import principal_axes

# Products are taken with so many of the first features, so that a step's cost does not grow.
_MAX_PARTNERS = 5

Level = Callable[[int], float]  # The level of a feature's test, given how many are chosen.


class Model:
    """The regressions of y on the chosen features. Each has one job.

    Attributes
    ----------
    chosen : list of int
        The features, in order.
    partners : dict
        For each of them, the earlier ones with which it acts.
    ridge : Ridge
        Orders the candidates. Shrinkage favours features that predict well on new rows.
    least_squares : LeastSquares
        Gives the gains. Without shrinkage, a copy of a chosen feature can add nothing to it.
    linked : LeastSquares
        Tests the candidates. It also has a curve of its own fitted values, as a link function.
    products : Products
        Finds a candidate's products with the first chosen features.
    fitted_dof : ndarray of shape (n_features,)
        As in `Regressors.fitted_dof`.
    """

    def __init__(self, regressors: Regressors, response: Response, level: Level) -> None:
        self._regressors, self._response, self._level = regressors, response, level
        self.chosen: list[int] = []
        self.partners: dict[int, tuple[int, ...]] = {}
        self.fitted_dof = regressors.fitted_dof(response.functions)
        self.ridge = Ridge(response.functions, regressors.dof)
        self.least_squares = self.linked = self._empty = LeastSquares((), response, regressors.dof)
        self.products = Products(
            self.least_squares, [response.functions[:0]], regressors, self.alpha
        )
        self._partner_curves: list[np.ndarray] = []  # Orthonormal, for each of the first features.
        self._adjusted_r2: list[float] = []  # After each step.

    @property
    def alpha(self) -> float:
        """The level at which the next feature is tested."""
        return self._level(len(self.chosen))

    def gains(self) -> np.ndarray:
        """Return by how much each chosen feature raised the best adjusted R² before it."""
        return np.diff(np.maximum.accumulate([0, *self._adjusted_r2]))

    def add(self, column: int, values: np.ndarray, product: Product | None) -> np.ndarray:
        """Add a feature, given its functions and any product by which it enters.

        Return orthonormal functions that hold nearly all of the feature.
        """
        self.ridge.add(values)
        span = self._add_curves(column)
        self.chosen.append(column)
        self.partners[column] = self._add_products(column, values, product)
        self._adjusted_r2.append(self.least_squares.adjusted_r2(self._empty))
        return span

    def _add_curves(self, column: int) -> np.ndarray:
        """Give least squares as many of the feature's functions as y needs."""
        both = np.vstack([self._response.functions, self.least_squares.residual.functions])
        coarse, fine = self._regressors.span(column, both)
        # What the coarse functions miss would be credited to the feature's relatives. But a line
        # should not pay for the fine ones.
        lean = self.least_squares.plus(coarse, self.fitted_dof[column])
        fit = min(lean, lean.plus(fine), key=lambda fit: fit.cross_validation_error)
        whole = principal_axes(np.vstack([coarse, fine]))[0].astype(np.float32)
        if len(self._partner_curves) < _MAX_PARTNERS:
            used = principal_axes(coarse)[0].astype(np.float32) if fit is lean else whole
            self._partner_curves.append(used)
        self.least_squares = fit._replace(
            parts=(np.vstack(fit.parts),)
        )  # Residuals are faster in one part.
        return whole

    def _add_products(
        self, column: int, values: np.ndarray, product: Product | None
    ) -> tuple[int, ...]:
        """Add the feature's significant products, the most promising first; return the partners."""
        self.linked = self.least_squares.with_link(self._response, self._regressors)
        allowed, partners = np.arange(len(self._partner_curves)) < len(self.chosen) - 1, []
        while True:
            if product is not None:
                allowed[product.place] = False
                partners.append(self.chosen[product.place])
                self.ridge.add(product.values)
                self.least_squares = self.least_squares.plus(product.values, product.fitted_dof)
                self.linked = self.linked.plus(product.values, product.fitted_dof)
            self.products = Products(
                self.linked, self._partner_curves, self._regressors, self.alpha
            )
            if (product := self.products.best(values, self.fitted_dof[column], allowed)) is None:
                return tuple(partners)
