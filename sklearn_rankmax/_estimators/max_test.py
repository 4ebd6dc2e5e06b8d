"""The maximum test of Drton, Han and Shi (2020)."""

import math
from typing import Any, ClassVar

import numpy as np

from sklearn_rankmax._estimators.base import read_for_fit, read_with_fit
from sklearn_rankmax._estimators.global_test import GlobalTest
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.maximum import (
    MaxNullDistribution,
    statistic_at_pvalue,
    warn_if_powerless,
)
from sklearn_rankmax._scan.best_case import least_log_pvalue
from sklearn_rankmax._scan.column_checks import rank_and_check
from sklearn_rankmax._scan.ranked_table import Source
from sklearn_rankmax._scan.totals import compute_totals
from sklearn_rankmax._settings import check_error_control
from sklearn_rankmax._statistics.rank_kernel import RankKernel
from sklearn_rankmax._utils.validation import RandomState


class MaxRankIndependenceTest(GlobalTest):
    """Test whether any column depends on any other, by the largest rank correlation.

    The null hypothesis is that all columns are mutually independent. The test is most
    powerful when a few pairs are strongly dependent.

    Rows must be independent, unless you pass `groups` or set ``serial=True``. To adjust for batches
    or for other variables, pass `strata` or `covariates` to `fit`.

    Parameters
    ----------
    method : {"hoeffding", "adaptive", "bkr", "tau_star", "kendall", "spearman"} or \
RankKernel, default="hoeffding"
        The pair statistic. The last two detect only a monotone trend, the others any
        dependence. ``"adaptive"`` finds bends, rings and waves in far fewer rows.
    alpha : float, default=0.05
        The chance of a false finding that you accept.
    calibration : {"finite_sample", "gumbel", "monte_carlo"}, default="finite_sample"
        The source of the p-value: the null distribution of one pair at this number of rows,
        the paper's limit (far off for short, wide tables), or `n_resamples` simulated tables.
        ``"adaptive"``, `serial`, `strata`, `covariates` and `groups` need ``"finite_sample"``.
    n_resamples : int, default=4999
        The number of tables that ``"monte_carlo"`` simulates.
    ties : {"auto", "random", "raise"}, default="auto"
        ``"auto"`` averages over all ways of breaking ties, and gives heavily tied pairs tests
        of their own. ``"random"`` breaks ties at random, as the paper does.
    nan_policy : {"raise", "omit", "informative"}, default="raise"
        With ``"omit"``, each pair uses its complete rows. With ``"informative"``, it is also
        tested for a dependence on whether a value is missing.
    store_matrix : "auto" or bool, default="auto"
        Whether to keep `pair_matrix_` and `pair_pvalues_`. ``"auto"`` keeps them if both
        fit in scikit-learn's ``working_memory``.
    serial : bool, default=False
        Whether the rows are in time order. P-values then allow for each column's own
        autocorrelation. With `strata`, the rows of each stratum are one series.
    random_state : int, RandomState instance or None, default=0
        Seeds ``ties="random"`` and the simulation.
    n_jobs : int or None, default=None
        The number of workers, as in scikit-learn. It never changes the result.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    statistic_ : float
        The standardised maximum S. With ties, labels or an adjustment, it is the S of a continuous
        pair that is as significant as the strongest one.
    pvalue_ : float
        The p-value of mutual independence.
    critical_value_ : float
        The test rejects when `statistic_` exceeds this.
    reject_ : bool
        Whether ``pvalue_ <= alpha``.
    max_pair_ : tuple of int
        The columns (j, k), j < k, of the strongest pair.
    pair_matrix_ : ndarray of shape (n_features, n_features) or None
        The coefficients, with a unit diagonal, and NaN where a pair cannot be tested.
    pair_pvalues_ : ndarray of shape (n_features, n_features) or None
        The unadjusted finite-sample p-values, with NaN on the diagonal. None for a
        `RankKernel`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    DependenceScreener : Find all the dependent pairs, and select their columns.
    SumRankIndependenceTest : The better test for many weak dependences.

    References
    ----------
    M. Drton, F. Han and H. Shi (2020). High-dimensional consistent independence testing
    with maxima of rank correlations. The Annals of Statistics 48(6), 3206-3227.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_rankmax import MaxRankIndependenceTest
    >>> X = np.random.default_rng(0).normal(size=(100, 200))
    >>> X[:, 7] = X[:, 3] ** 2
    >>> test = MaxRankIndependenceTest().fit(X)
    >>> test.reject_, test.max_pair_
    (True, (3, 7))
    """

    # Under metadata routing, these reach this estimator unless it is told otherwise.
    __metadata_request__fit: ClassVar = {"strata": True, "covariates": True, "groups": True}
    __metadata_request__score: ClassVar = {"strata": True, "covariates": True, "groups": True}

    def __init__(
        self,
        method: str | RankKernel = "hoeffding",
        *,
        alpha: float = 0.05,
        calibration: str = "finite_sample",
        n_resamples: int = 4999,
        ties: str = "auto",
        nan_policy: str = "raise",
        store_matrix: str | bool = "auto",
        serial: bool = False,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.ties = ties
        self.nan_policy = nan_policy
        self.store_matrix = store_matrix
        self.serial = serial
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        strata: Any = None,
        covariates: Any = None,
        groups: Any = None,
    ) -> "MaxRankIndependenceTest":
        """Run the test.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows and 2 columns.
            Columns may hold numbers, dates, durations, categories or text labels.
        y : ignored
            Present for use in a Pipeline.
        strata : array-like of shape (n_samples,), default=None
            Labels of batches, sites or subjects. Only dependence within them then counts.
        covariates : array-like or data frame with n_samples rows, default=None
            Numbers, labels or dates to adjust for, such as age. Only dependence that they do
            not explain then counts. They must act smoothly, and mostly one or two at a time.
        groups : array-like of shape (n_samples,), default=None
            Labels of subjects that have several rows, as for `GroupKFold`. The rows of a group may
            resemble each other, and the groups are independent. This changes the p-values.

        Returns
        -------
        self : MaxRankIndependenceTest
            The fitted test.
        """
        with self._fitting() as (options, settings):
            given = {"strata": strata, "covariates": covariates, "groups": groups}
            table, _, settings, _ = read_for_fit(X, None, given, options, settings)
            control = check_error_control(options, settings)
            ranked, family, totals = self._measure(X, table, settings, control, with_squares=False)
            null = MaxNullDistribution.make(
                family, control.calibration, control.n_resamples, settings.seed, settings.runner
            )
            self.statistic_ = statistic_at_pvalue(family, totals.best.log_pvalue).item()
            self._null_sample = null.null_sample
            self._decide(null.pvalue, self.statistic_)
            if not self.reject_:
                least = float(null.adjust(np.array([least_log_pvalue(family, ranked, None)]))[0])
                simulated = control.n_tables > 1
                warn_if_powerless(family, least, control.alpha, simulated, settings.structure)
        return self

    def score(
        self,
        X: Any,
        y: Any = None,
        *,
        strata: Any = None,
        covariates: Any = None,
        groups: Any = None,
    ) -> float:
        """Return the standardised statistic of the fitted `max_pair_` on X.

        On the training data this is `statistic_`. On held-out rows it shows whether the
        finding replicates.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows.
        y : ignored
            Present for use in a Pipeline.
        strata, covariates, groups : array-like, default=None
            Those of these rows, if the fit had them.

        Returns
        -------
        statistic : float
            NaN if the pair cannot be tested on these rows.
        """
        given = {"strata": strata, "covariates": covariates, "groups": groups}
        later = read_with_fit(self, X, None, given)
        ranked = rank_and_check(Source(later.table), later.settings, np.array(self.max_pair_))
        totals = compute_totals(ranked, with_squares=False, with_matrices=False)
        family = Family(later.settings.method, ranked.n_rows, self._n_pairs)
        return (
            statistic_at_pvalue(family, totals.best.log_pvalue).item()
            if totals.n_pairs
            else math.nan
        )
