"""The sum test of Leung and Drton (2018)."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._calibration.family import Family
from sklearn_rankmax._calibration.maximum import warn_if_powerless
from sklearn_rankmax._calibration.sums import SUM_CALIBRATIONS, SUM_METHODS, sum_law, sum_statistic
from sklearn_rankmax._global_test import GlobalTest
from sklearn_rankmax._methods import Method
from sklearn_rankmax._options import RandomState, check_choice, check_level
from sklearn_rankmax._reductions.totals import compute_totals
from sklearn_rankmax._screening.judgement import Criteria


class SumRankIndependenceTest(GlobalTest):
    """Test whether columns depend on each other, by the sum of squared rank correlations.

    The null hypothesis is that all columns are mutually independent. The test is most
    powerful when many pairs are weakly dependent. It breaks ties at random.

    Parameters
    ----------
    method : {"tau_star", "kendall", "spearman"}, default="tau_star"
        The pair statistic.
    alpha : float, default=0.05
        The level of the test.
    calibration : {"auto", "normal", "monte_carlo"}, default="auto"
        The source of the p-value. ``"normal"`` is the published limit, which is off for
        few rows or columns. ``"auto"`` holds the level at any shape: it simulates tables
        of under 20 rows and at most 20 columns, and otherwise convolves the finite-sample
        law of one pair, which gives p-values down to 1e-12.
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
        The columns (j, k), j < k, of the pair with the most evidence.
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
        with self._fitting() as settings:
            level = check_level(
                settings.method, self.alpha, self.calibration, self.n_resamples, SUM_CALIBRATIONS
            )
            family, totals = self._measure(X, settings, level, with_squares=True)
            law = sum_law(family, level.calibration, two_sided, level.n_resamples, settings)
            self.statistic_ = sum_statistic(family, math.fsum(totals.square_sums))
            self._decide(law, abs(self.statistic_) if two_sided else self.statistic_)
            if self.critical_value_ == math.inf:
                least_pvalue = float(law(np.array([math.inf]))[0])
                warn_if_powerless(family, least_pvalue, level.alpha, level.n_tables > 1)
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
        ranked = self._rank_later_data(X)
        totals = compute_totals(ranked, with_squares=True, with_matrices=False)
        family = Family(ranked.settings.method, ranked.n_rows, totals.n_pairs)
        return sum_statistic(family, math.fsum(totals.square_sums)) if totals.n_pairs else math.nan

    def _tie_rule(self) -> str:
        return "random"

    def _criteria(self, method: Method) -> Criteria:
        return Criteria(check_level(method, self.alpha, "finite_sample", 1), "fwer", None)
