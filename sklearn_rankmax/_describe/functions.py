"""The basis functions of the columns in listed pairs, held within `working_memory`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._describe.search import Products
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.indicators import indicators, pool_categories
from sklearn_rankmax._utils.linalg import MIN_SQUARES
from sklearn_rankmax._utils.memory import working_memory

# A candidate gets the cube root of the rows as functions, the usual rate for a series estimate.
_FEWEST_FUNCTIONS, _MOST_FUNCTIONS = 3, 10
# Rarer categories are merged. The cost of a pair grows with the cube of their number.
_MIN_CATEGORY_ROWS, _MAX_CATEGORIES = 5, 30
_CHUNK_CELLS = 2**18  # Functions are stored as float32, and multiplied as float64 in such chunks.


class Reading(NamedTuple):
    """A column, by its index in ``pairs_``, and whether to read its numbers as classes."""

    column: int
    as_classes: bool = False


class ColumnFunctions(NamedTuple):
    """One column's part of `Products`."""

    values: np.ndarray  # Of shape (n_rows, n_functions).
    observed: np.ndarray
    categorical: bool
    n_parameters: int


class FunctionStore:
    """Computes each column's functions when they are first needed, and keeps the latest."""

    def __init__(self, features: RankedTable, targets: RankedTable | None) -> None:
        self._features, self._targets, self.n_rows = features, targets, features.n_rows
        self._adjustment = features.settings.adjustment_for(self.n_rows)
        self._n_functions = int(
            np.clip(round(self.n_rows ** (1 / 3)), _FEWEST_FUNCTIONS, _MOST_FUNCTIONS)
        )
        # A quarter each goes to the kept functions, their copy side by side, and their products.
        self.max_bytes = working_memory() // 4
        widest = _MAX_CATEGORIES if features.categorical.any() else self._n_functions
        self.capacity = max(self.max_bytes // (self.n_rows * (4 * widest + 1)), 1)
        self.max_functions = max(_MAX_CATEGORIES, _MOST_FUNCTIONS)
        self.get = lru_cache(self.capacity)(self._compute)

    def close(self) -> None:
        """Free the functions now. The cache refers back to this object, which would delay that."""
        self.get.cache_clear()

    def products(self, readings: list[Reading]) -> Products:
        """Put the functions of some columns side by side, and multiply them."""
        values, observed, categorical, n_parameters = zip(*map(self.get, readings), strict=True)
        functions, masks = np.concatenate(values, axis=1), np.array(observed)
        size = functions.shape[1]
        gram, step = np.zeros((size, size)), max(_CHUNK_CELLS // size, 1)
        for start in range(0, self.n_rows, step):
            chunk = functions[start : start + step].astype(np.float64)
            gram += chunk.T @ chunk
        return Products(
            functions,
            gram,
            np.cumsum([0, *(one.shape[1] for one in values)], dtype=np.int64),
            masks,
            masks.sum(axis=1) < self.n_rows,
            np.array(categorical),
            np.array(n_parameters, np.int64),
        )

    def _compute(self, reading: Reading) -> ColumnFunctions:
        table, position = self._features, reading.column
        if self._targets and position < 0:
            table, position = self._targets, -1 - position
        [column] = table.dense_columns(np.array([position]))
        categorical = bool(reading.as_classes or table.categorical[position])
        if categorical:
            pooled = pool_categories(column, _MIN_CATEGORY_ROWS, _MAX_CATEGORIES - 1)
            categories = np.arange(pooled.n_distinct[0])
            binary = indicators(pooled, np.zeros_like(categories), categories)
            basis = Basis(binary, 1, self._adjustment)
            values = basis.residuals[0]
        else:
            basis = Basis(column, self._n_functions, self._adjustment)
            values = basis.residuals[: basis.n_functions[0], 0]
        norms = np.sqrt(np.maximum(np.einsum("ki,ki->k", values, values), MIN_SQUARES))
        return ColumnFunctions(
            np.ascontiguousarray(values.T / norms, np.float32),
            basis.observed[0].copy(),
            categorical,
            int(basis.n_parameters.max()),
        )
