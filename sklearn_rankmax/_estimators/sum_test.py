"""The sum test of Leung and Drton (2018)."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._estimators.base import read_with_fit
from sklearn_rankmax._estimators.global_test import GlobalTest
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.maximum import warn_if_powerless
from sklearn_rankmax._null.sums import (
    SUM_CALIBRATIONS,
    SUM_METHODS,
    sum_pvalue_function,
    sum_statistic,
)
from sklearn_rankmax._sample import read_features
from sklearn_rankmax._scan.column_checks import rank_and_check, refuse_categories
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scan.totals import Totals, compute_totals
from sklearn_rankmax._settings import Settings, check_error_control
from sklearn_rankmax._utils.validation import RandomState, check_choice


class SumRankIndependenceTest(GlobalTest):
    """Test whether columns depend on each other, by the sum of squared rank correlations.

    The null hypothesis is that all columns are mutually independent. The test is most
    powerful when many pairs are weakly dependent. It breaks ties at random.

    Rows must be independent, and columns must have an order or two values.

    Parameters
    ----------
    method : {"tau_star", "kendall", "spearman"}, default="tau_star"
        The pair statistic.
    alpha : float, default=0.05
        The chance of a false finding that you accept.
    calibration : {"auto", "normal", "monte_carlo"}, default="auto"
        The source of the p-value. ``"normal"`` is the published limit, which is off for
        few rows or columns. ``"auto"`` keeps the error rate at any shape: it simulates
        tables of under 20 rows and at most 20 columns, and otherwise convolves the
        finite-sample null distribution of one pair, which gives p-values down to 1e-12.
    alternative : {"greater", "two-sided"}, default="greater"
        Dependence makes the statistic large. ``"two-sided"`` also rejects for small
        values, as the tables of Drton, Han and Shi (2020) do.
    n_resamples : int, default=4999
        The number of tables to simulate.
    nan_policy : {"raise", "omit"}, default="raise"
        With ``"omit"``, each pair uses its complete rows.
    store_matrix : "auto" or bool, default="auto"
        Whether to keep `pair_matrix_` and `pair_pvalues_`. ``"auto"`` keeps them if both
        fit in scikit-learn's ``working_memory``.
    random_state : int, RandomState instance or None, default=0
        Seeds the breaking of ties and the simulation.
    n_jobs : int or None, default=None
        The number of workers, as in scikit-learn. It never changes the result.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    statistic_ : float
        The standardised sum Z.
    pvalue_ : float
        The p-value of mutual independence.
    critical_value_ : float
        The test rejects when `statistic_`, or if two-sided its absolute value, exceeds this.
    reject_ : bool
        Whether ``pvalue_ <= alpha``.
    max_pair_ : tuple of int
        The columns (j, k), j < k, of the strongest pair.
    pair_matrix_ : ndarray of shape (n_features, n_features) or None
        The coefficients, with a unit diagonal, and NaN where a pair cannot be tested.
    pair_pvalues_ : ndarray of shape (n_features, n_features) or None
        The unadjusted finite-sample p-values, with NaN on the diagonal.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    MaxRankIndependenceTest : The better test for a few strong dependences.

    References
    ----------
    D. Leung and M. Drton (2018). Testing independence in high dimensions with sums of
    rank correlations. The Annals of Statistics 46(1), 280-307.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_rankmax import MaxRankIndependenceTest, SumRankIndependenceTest
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 100)) + 0.2 * rng.normal(size=(100, 1))
    >>> SumRankIndependenceTest().fit(X).reject_, MaxRankIndependenceTest().fit(X).reject_
    (True, False)
    """

    _remedy_for_rows = "MaxRankIndependenceTest with groups, serial=True or strata"

    def __init__(
        self,
        method: str = "tau_star",
        *,
        alpha: float = 0.05,
        calibration: str = "auto",
        alternative: str = "greater",
        n_resamples: int = 4999,
        nan_policy: str = "raise",
        store_matrix: str | bool = "auto",
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.calibration = calibration
        self.alternative = alternative
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.store_matrix = store_matrix
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> "SumRankIndependenceTest":
        """Run the test.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows and 2 columns.
        y : ignored
            Present for use in a Pipeline.

        Returns
        -------
        self : SumRankIndependenceTest
            The fitted test.
        """
        check_choice("method", self.method, SUM_METHODS, " (others: use MaxRankIndependenceTest)")
        check_choice("alternative", self.alternative, ("greater", "two-sided"))
        two_sided = self.alternative == "two-sided"
        with self._fitting() as (options, settings):
            control = check_error_control(options, settings, SUM_CALIBRATIONS)
            if settings.tests_missingness:
                raise ValueError(
                    "The sum test cannot use nan_policy='informative'. Use nan_policy='omit', or "
                    "MaxRankIndependenceTest."
                )
            table = read_features(X, settings, min_columns=2)
            _, _, totals = self._measure(X, table, settings, control, with_squares=True)
            family, self.statistic_ = _standardize(settings, totals)
            pvalue = sum_pvalue_function(
                family,
                control.calibration,
                two_sided,
                control.n_resamples,
                settings.seed,
                settings.runner,
            )
            self._decide(pvalue, abs(self.statistic_) if two_sided else self.statistic_)
            if self.critical_value_ == math.inf:
                least_pvalue = float(pvalue(np.array([math.inf]))[0])
                warn_if_powerless(family, least_pvalue, control.alpha, control.n_tables > 1)
            options["calibration"] = "finite_sample"  # For pictures, which judge single pairs.
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Return the standardised sum on X; on the training data it is `statistic_`.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows.
        y : ignored
            Present for use in a Pipeline.

        Returns
        -------
        statistic : float
            NaN if no pair can be tested on these rows.
        """
        later = read_with_fit(self, X, None, {})
        ranked = self._rank(later.table, later.settings)
        totals = compute_totals(ranked, with_squares=True, with_matrices=False)
        return _standardize(later.settings, totals)[1] if totals.n_pairs else math.nan

    def _current_options(self) -> dict[str, Any]:
        return super()._current_options() | {"ties": "random"}

    def _rank(self, table: Table, settings: Settings) -> RankedTable:
        ranked = rank_and_check(Source(table), settings)
        refuse_categories(ranked, "The sum test", "MaxRankIndependenceTest")
        return ranked


def _standardize(settings: Settings, totals: Totals) -> tuple[Family, float]:
    """Return the family of pairs, and Z.

    With missing values the pairs differ in their numbers of rows. The null distribution is
    then taken at the harmonic mean of those numbers.
    """
    family = Family(settings.method, totals.typical_samples, totals.n_pairs)
    return family, sum_statistic(family, math.fsum(totals.square_sums))
