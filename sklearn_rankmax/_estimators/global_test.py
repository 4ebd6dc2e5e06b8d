"""What the maximum test and the sum test share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sklearn_rankmax._describe.results import Results, Verdict
from sklearn_rankmax._describe.summary import summarise_test
from sklearn_rankmax._estimators.base import RankEstimator
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._null.corrections import critical_value
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._scan.column_checks import rank_and_check
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scan.totals import Totals, compute_totals
from sklearn_rankmax._settings import ErrorControl, Settings
from sklearn_rankmax._statistics.rank_kernel import check_enumerable
from sklearn_rankmax._utils.memory import check_fits_in_memory, working_memory
from sklearn_rankmax._utils.validation import check_choice


class GlobalTest(RankEstimator):
    """A test of the mutual independence of all columns."""

    # Under metadata routing, Pipeline.score always passes sample_weight=None, and fails unless
    # its last step knows that name.
    __metadata_request__score: ClassVar[dict[str, bool | None]] = {"sample_weight": None}

    def summary(self) -> str:
        """Return a short report of the fitted test.

        Returns
        -------
        report : str
            The verdict, the statistic and the strongest pair, by the columns' names.
        """
        return summarise_test(self._results())

    def _results(self) -> Results:
        results = super()._results()
        verdict = Verdict(
            description=self._description,
            alpha=self._alpha,
            statistic=self.statistic_,
            critical_value=self.critical_value_,
            pvalue=self.pvalue_,
            reject=self.reject_,
            strongest_pair=self.max_pair_,
            coefficient=self._max_coefficient,
        )
        return replace(results, verdict=verdict)

    def _measure(
        self, X: Any, table: Table, settings: Settings, control: ErrorControl, *, with_squares: bool
    ) -> tuple[RankedTable, Family, Totals]:
        """Reduce all pairs, and store what does not depend on the calibration."""
        store = check_choice("store_matrix", self.store_matrix, ("auto", True, False))
        n_rows, n_columns = table.shape
        check_enumerable(settings.method, n_rows, math.comb(n_columns, 2) * control.n_tables)
        if store == "auto":
            store = 16 * n_columns**2 <= working_memory()
        elif store:
            check_fits_in_memory((2, n_columns, n_columns), "Use store_matrix=False.")
        ranked = self._rank(table, settings)
        self._record_input(X, ranked)
        totals = compute_totals(ranked, with_squares=with_squares, with_matrices=bool(store))
        if totals.n_pairs == 0:
            raise ValueError(
                f"No pair of columns can be tested. The test needs two columns that share at "
                f"least {MIN_ROWS} rows and are not constant on them."
            )
        self.max_pair_, self._max_coefficient = totals.best.pair, totals.best.coefficient
        self.pair_matrix_, self.pair_pvalues_ = totals.coefficients, totals.pvalues
        self._null_sample: np.ndarray | None = None
        self._n_pairs, self._alpha = totals.n_pairs, control.alpha
        self._description = f"{settings.method.label}, calibration={control.calibration!r}"
        family = Family(
            settings.method, n_rows, totals.n_pairs, False, ranked.regular, totals.most_samples
        )
        return ranked, family, totals

    def _rank(self, table: Table, settings: Settings) -> RankedTable:
        return rank_and_check(Source(table), settings)

    def _decide(self, pvalue: Callable[[np.ndarray], np.ndarray], observed: float) -> None:
        self.pvalue_ = float(pvalue(np.array([observed]))[0])
        self.critical_value_ = critical_value(pvalue, self._alpha)
        self.reject_ = self.pvalue_ <= self._alpha
