"""The regressors that stand for a feature in forward selection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.ranks import normal_scores
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.functions import series_length
from sklearn_rankmax._scores.indicators import indicators, list_categories, pool_categories
from sklearn_rankmax._utils.linalg import orthonormalise, principal_axes

MAX_INDICATORS = 32  # Each costs as much as a column, so a feature with more gets category means.
# Of an ordered feature: enough for a trend, a bend and an S-curve. With up to twelve, the mean
# scores on the long benchmark tables move by under 0.006, up or down, and a fit takes longer.
_N_FUNCTIONS = 3
_BLOCK_BYTES = 2**22  # Of one function of a block, which then stays in the processor's cache.


class Regressors(NamedTuple):
    """The basis functions of some features of one kind. One that a feature lacks is all zero.

    Attributes
    ----------
    values : ndarray of shape (n_features, n_functions, n_rows)
        Residuals after adjusting, orthonormal within each feature.
    present : ndarray of shape (n_features, n_functions)
        Which functions each feature has.
    weights : ndarray of shape (n_functions,)
        The prior variance of each function's slope, relative to that of a trend.
    fitted_dof : ndarray of shape (n_features,)
        The further degrees of freedom that each feature spent on fitting its functions to y.
    n_of_values : int
        So many functions describe the values. The one after them tells where they are missing.
    """

    values: np.ndarray
    present: np.ndarray
    weights: np.ndarray
    fitted_dof: np.ndarray
    n_of_values: int

    def products(self, others: np.ndarray) -> np.ndarray:
        """Multiply with (n_others, n_rows), to get (n_features, n_functions, n_others)."""
        flat = self.values.reshape(-1, self.values.shape[2])
        products = flat @ others.astype(flat.dtype, copy=False).T
        return products.reshape(*self.present.shape, len(others)).astype(np.float64, copy=False)

    def in_single_precision(self) -> "Regressors":
        """Halve the memory that the values take, and with it the time of their products."""
        return self._replace(values=self.values.astype(np.float32))


class FeatureBases:
    """Computes the regressors of features on demand, so that a sparse table is never dense."""

    def __init__(self, features: RankedTable, memory: int) -> None:
        self.table, self.facts, self.n_rows = features.table, features.facts, features.n_rows
        self._features = features
        self.adjustment = features.settings.adjustment_for(self.n_rows)
        self.dof = self.adjustment.regression.dof
        self.n_functions = 1 if features.settings.method.signed else _N_FUNCTIONS
        self._has_missing = self.facts.n_observed < np.count_nonzero(self.adjustment.complete)
        # To be missing is one more category. An ordered feature has none.
        self.n_categories = (self.facts.n_distinct + self._has_missing) * features.categorical
        # Computing a block takes several arrays of its size.
        self._block_size = max(min(memory // 8, _BLOCK_BYTES) // (8 * self.n_rows), 1)

    def blocks(self, columns: np.ndarray) -> Iterator[np.ndarray]:
        """Split features into sorted blocks of one kind and of bounded size."""
        n_categories = self.n_categories[columns].clip(max=MAX_INDICATORS + 1)
        kinds = np.where(n_categories > 0, n_categories, self._has_missing[columns])
        for kind in np.unique(kinds).tolist():
            alike = np.sort(columns[kinds == kind])
            size = self._block_size // max(kind, self.n_functions)
            size = 1 if kind > MAX_INDICATORS else max(size, 1)
            yield from np.split(alike, range(size, len(alike), size))

    def read(self, block: np.ndarray, response: np.ndarray) -> Regressors:
        """Return the regressors of one of the `blocks`.

        A feature with many categories gets the means of `response`, of shape (n_functions,
        n_rows), in each category. They hold all that it tells of that response.
        """
        ranked, n_categories = self._rank(block), self.n_categories[block[0]]
        if n_categories > MAX_INDICATORS:
            values = self._category_means(ranked, response)[None]
        elif n_categories:
            values = self._indicators(ranked)
        else:
            basis = Basis(ranked, self.n_functions, self.adjustment, narrow_ties=True)
            values = basis.residuals.swapaxes(0, 1)
        n_of_values = values.shape[1]
        # The weights 1 / k**2 of the cosines are those that they have in D, R and tau*.
        weights = np.ones(n_of_values) if n_categories else 1 / np.arange(1, n_of_values + 1) ** 2
        if self._has_missing[block[0]] and not n_categories:
            values = np.concatenate([values, self._missingness(ranked)[:, None]], axis=1)
            weights = np.append(weights, 1)
        values, present = orthonormalise(values)
        fitted_dof = (n_categories > MAX_INDICATORS) * (n_categories - 1 - present.sum(axis=1))
        return Regressors(values, present, weights, fitted_dof.clip(0), n_of_values)

    def span(self, column: int, response: np.ndarray) -> tuple[np.ndarray, float]:
        """Return an orthonormal basis for nearly any function of a feature, and its `fitted_dof`.

        What a few functions miss of a chosen feature would otherwise be credited to its relatives.
        """
        block = np.array([column])
        if self.n_categories[column]:
            regressors = self.read(block, response)
            return regressors.values[regressors.present], float(regressors.fitted_dof[0])
        ranked = self._rank(block)
        functions = [self.smooth_functions(ranked)]
        if self._has_missing[column]:
            functions.append(self._missingness(ranked) / np.sqrt(self.n_rows))
        return principal_axes(np.vstack(functions))[0], 0.0

    def smooth_functions(self, column: RankedColumns) -> np.ndarray:
        """Return the residuals of about n**(1/3) functions of one ordered column, one a row.

        Their norms are at most about 1.
        """
        count = series_length(self.n_rows)
        functions = [Basis(column, count, self.adjustment, narrow_ties=True).residuals[:, 0]]
        if self.adjustment.description:
            # `Basis` has ranked the column again after adjusting, but y may follow its own values.
            plain = Basis(column, count, Adjustment(self.n_rows), narrow_ties=True)
            functions.append(self.adjustment.residuals(plain.residuals, plain.observed)[:, 0])
        # Cosines are flat at both ends, where a linear effect of a bell-shaped column is steepest.
        functions.append(adjusted_normal_scores(column, self.adjustment))
        return np.vstack(functions) / np.sqrt(self.n_rows)

    def _rank(self, block: np.ndarray) -> RankedColumns:
        parts = list(self._features.dense_columns(block))
        if len(parts) == 1:
            return parts[0]
        dense_ranks = np.concatenate([part.dense_ranks for part in parts])
        return RankedColumns.from_dense_ranks(dense_ranks, self.facts.n_distinct[block])

    def _missingness(self, ranked: RankedColumns) -> np.ndarray:
        binary = ranked.observed().astype(ranked.dense_ranks.dtype)
        columns = RankedColumns.from_dense_ranks(binary, np.full(len(binary), 2))
        return Basis(columns, 1, self.adjustment).residuals[0]

    def _indicators(self, ranked: RankedColumns) -> np.ndarray:
        has_missing = ranked.n_observed < np.count_nonzero(self.adjustment.complete)
        full = RankedColumns.from_dense_ranks(ranked.dense_ranks, ranked.n_distinct + has_missing)
        residuals = adjusted_indicators(pool_categories(full, 1), self.adjustment)
        return residuals.reshape(len(has_missing), -1, self.n_rows)

    def _category_means(self, ranked: RankedColumns, response: np.ndarray) -> np.ndarray:
        codes = ranked.dense_ranks[0].astype(np.intp)
        sizes = np.bincount(codes).clip(1)
        means = np.array([(np.bincount(codes, function) / sizes)[codes] for function in response])
        return self.adjustment.residuals(means[:, None], self.adjustment.complete[None])[:, 0]


def adjusted_indicators(columns: RankedColumns, adjustment: Adjustment) -> np.ndarray:
    """Return the residuals of the indicator of each category of each column, one a row."""
    return Basis(indicators(columns, *list_categories(columns)), 1, adjustment).residuals[0]


def adjusted_normal_scores(column: RankedColumns, adjustment: Adjustment) -> np.ndarray:
    """Return the residuals of one column's normal scores, of shape (1, n_rows); 0 if missing."""
    observed, values = column.observed(), np.zeros((1, column.n_rows))
    if observed.any():
        own = RankedColumns.from_dense_ranks(column.dense_ranks[observed][None], column.n_distinct)
        values[observed] = normal_scores(own)[0]
    return adjustment.residuals(values, observed)
