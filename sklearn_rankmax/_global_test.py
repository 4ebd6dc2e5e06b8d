"""What the maximum test and the sum test share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_rankmax._base import RankEstimator
from sklearn_rankmax._calibration.family import Family
from sklearn_rankmax._calibration.search import critical_value
from sklearn_rankmax._messages import format_pvalue
from sklearn_rankmax._methods import MIN_ROWS
from sklearn_rankmax._options import Level, check_choice, check_table, check_workload
from sklearn_rankmax._pairs.ranked_table import RankedTable, Settings, working_memory
from sklearn_rankmax._reductions.matrices import check_fits_in_memory
from sklearn_rankmax._reductions.totals import Totals, compute_totals


class GlobalTest(RankEstimator):
    """A test of the mutual independence of all columns."""

    def summary(self) -> str:
        """Return a short report of the fitted test.

        Returns
        -------
        report : str
            The verdict, the statistic and the strongest pair, by the columns' names.
        """
        check_is_fitted(self)
        first, second = self._feature_names()[list(self.max_pair_)]
        verdict = "Dependence found" if self.reject_ else "No dependence found"
        return (
            f"{type(self).__name__}: {self._description}\n"
            f"{self._n_samples:,} rows, {self.n_features_in_:,} columns, "
            f"{self._n_pairs:,} pairs tested\n"
            f"{verdict} at alpha = {self._alpha:g}: {format_pvalue(self.pvalue_)}\n"
            f"Statistic {self.statistic_:.2f}, critical value {self.critical_value_:.2f}\n"
            f"Strongest pair: {first} and {second}, coefficient {self._max_coefficient:.3f}"
        )

    def _measure(
        self, X: Any, settings: Settings, level: Level, *, with_squares: bool
    ) -> tuple[Family, Totals]:
        """Reduce all pairs, and store what does not depend on the calibration."""
        store = check_choice("store_matrix", self.store_matrix, ("auto", True, False))
        table = check_table(X, settings, min_columns=2)
        n_rows, n_columns = table.shape
        check_workload(settings.method, n_rows, math.comb(n_columns, 2) * level.n_tables)
        if store == "auto":
            store = 16 * n_columns**2 <= working_memory()
        elif store:
            check_fits_in_memory((2, n_columns, n_columns), "Use store_matrix=False.")
        validate_data(self, X, skip_check_array=True)
        ranked = RankedTable(table, settings)
        ranked.check()
        totals = compute_totals(ranked, with_squares=with_squares, with_matrices=bool(store))
        if totals.n_pairs == 0:
            raise ValueError(
                f"No pair of columns can be tested. The test needs two columns that share at "
                f"least {MIN_ROWS} rows and are not constant on them."
            )
        self.max_pair_, self._max_coefficient = totals.max_pair, totals.max_coefficient
        self.pair_matrix_, self.pair_pvalues_ = totals.coefficients, totals.pvalues
        self._null_sample: np.ndarray | None = None
        self._n_samples, self._n_pairs, self._alpha = n_rows, totals.n_pairs, level.alpha
        self._description = f"{settings.method.label}, calibration={level.calibration!r}"
        return Family(settings.method, n_rows, totals.n_pairs), totals

    def _decide(self, pvalue: Callable[[np.ndarray], np.ndarray], observed: float) -> None:
        self.pvalue_ = float(pvalue(np.array([observed]))[0])
        self.critical_value_ = critical_value(pvalue, self._alpha)
        self.reject_ = self.pvalue_ <= self._alpha
