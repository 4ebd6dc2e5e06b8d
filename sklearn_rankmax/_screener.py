"""The feature selector."""

import math
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax._base import RankEstimator
from sklearn_rankmax._calibration.corrections import CORRECTIONS
from sklearn_rankmax._calibration.maximum import warn_if_powerless
from sklearn_rankmax._messages import warn
from sklearn_rankmax._methods import Method
from sklearn_rankmax._options import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_table,
    check_workload,
    require_builtin,
)
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._rank_kernel import RankKernel
from sklearn_rankmax._screening.judgement import (
    Criteria,
    Judgement,
    judge_features,
    judge_target,
    measure_target,
    unadjusted_pvalues,
)
from sklearn_rankmax._screening.selection import resize, significant_graph
from sklearn_rankmax._selector import ColumnSelector
from sklearn_rankmax._table.fitted import record_columns

_MIN_LISTED_PAIRS = 100_000  # A list this long is cheap, and may save a second pass.


class DependenceScreener(ColumnSelector, RankEstimator):
    """Select features by their significant dependence on each other, or on a target.

    By default it ignores y and keeps the features that occur in a significant pair. It
    then keeps some exactly when `MaxRankIndependenceTest` rejects.

    Parameters
    ----------
    method : {"hoeffding", "bkr", "tau_star", "kendall", "spearman"} or RankKernel, \
default="hoeffding"
        The pair statistic. The first three detect any dependence within a pair, the
        last two only a monotone trend.
    alpha : float, default=0.05
        The error rate that `correction` controls.
    correction : {"fwer", "fdr_bh", "fdr_by"} or None, default="fwer"
        Control the chance of any false pair, or the false discovery rate, or nothing.
        The false discovery rate is over pairs, not over features.
    pairs : {"features", "target"}, default="features"
        Test all pairs of features, or each feature against y.
    target_type : {"auto", "continuous", "classes"}, default="auto"
        How to read y. ``"auto"`` means classes for text, bool, categorical, or at most
        10 distinct values. Each class is tested against the rest.
    keep : {"dependent", "nonredundant"}, default="dependent"
        Keep the features that are in a significant pair, or a maximal set of features
        with no significant pair inside it.
    min_strength : float or None, default=None
        A pair also needs this coefficient, in absolute value for Kendall and Spearman.
        Set it with ``keep="nonredundant"`` on large samples, where nearly every pair
        is significant.
    min_features : int, default=0
        Fill the selection up to this size, in order of evidence: the highest `scores_`
        first, or under ``"nonredundant"`` the lowest. Constant features are never added.
    max_features : int or None, default=None
        Cut the selection down to this size, in the same order.
    max_pairs : int, default=1_000_000
        The longest `pairs_` to store. It never changes the selection.
    calibration : {"finite_sample", "gumbel", "monte_carlo"}, default="finite_sample"
        The source of the ``"fwer"`` p-values, as in `MaxRankIndependenceTest`. The other
        corrections always use the finite-sample law.
    n_resamples : int, default=4999
        The number of tables that ``"monte_carlo"`` simulates.
    ties : {"auto", "random", "raise"}, default="auto"
        ``"auto"`` breaks light ties at random and gives heavily tied pairs tests of their
        own. ``"random"`` breaks all ties at random, except those of class labels.
    nan_policy : {"raise", "omit"}, default="raise"
        With ``"omit"``, each pair uses its complete rows.
    random_state : int, RandomState instance or None, default=0
        Seeds the breaking of ties and the simulation.
    n_jobs : int or None, default=None
        The number of workers, as in scikit-learn. It never changes the result.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The strength of each feature's strongest pair; NaN if it has no testable pair.
        This is the coefficient (its absolute value for Kendall and Spearman), or with
        many ties, gaps or classes the tie-free coefficient that has the same p-value.
    pvalues_ : ndarray of shape (n_features,)
        The adjusted p-value of that pair.
    pairs_ : dict of ndarray
        The significant pairs, strongest first, ready for ``pandas.DataFrame``. The keys
        are ``index_1``, ``index_2``, ``feature_1``, ``feature_2``, ``coefficient``,
        ``pvalue``, ``adjusted_pvalue`` and ``n_samples``. The target has the index -1 and
        the name ``"y"``.
    n_significant_pairs_ : int
        Their number, even when `pairs_` is cut short.
    groups_ : ndarray of shape (n_features,)
        The connected components of the significant pairs, numbered from 0 by their first
        feature; -1 for a feature in none.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    MaxRankIndependenceTest : Test whether there is any dependent pair.
    dependence_regression, dependence_classif : Scores for scikit-learn's own selectors.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_rankmax import DependenceScreener
    >>> X = np.random.default_rng(0).normal(size=(100, 200))
    >>> X[:, 7] = X[:, 3] ** 2
    >>> DependenceScreener().fit(X).get_support(indices=True)
    array([3, 7])
    >>> DependenceScreener(pairs="target").fit_transform(X, np.abs(X[:, 0])).shape
    (100, 1)
    """

    def __init__(
        self,
        method: str | RankKernel = "hoeffding",
        *,
        alpha: float = 0.05,
        correction: str | None = "fwer",
        pairs: str = "features",
        target_type: str = "auto",
        keep: str = "dependent",
        min_strength: float | None = None,
        min_features: int = 0,
        max_features: int | None = None,
        max_pairs: int = 1_000_000,
        calibration: str = "finite_sample",
        n_resamples: int = 4999,
        ties: str = "auto",
        nan_policy: str = "raise",
        random_state: RandomState = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.correction = correction
        self.pairs = pairs
        self.target_type = target_type
        self.keep = keep
        self.min_strength = min_strength
        self.min_features = min_features
        self.max_features = max_features
        self.max_pairs = max_pairs
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.ties = ties
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> "DependenceScreener":
        """Find the significant pairs, and select features.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows.
        y : array-like of shape (n_samples,), default=None
            The target; ignored unless ``pairs="target"``.

        Returns
        -------
        self : DependenceScreener
            The fitted screener.
        """
        with self._fitting() as settings:
            criteria = self._criteria(settings.method)
            self._check_selection_options()
            against_target = self.pairs == "target"
            # An earlier step may leave one column, which repeats no other.
            needs_a_pair = not against_target and self.keep == "dependent"
            table = check_table(X, settings, min_columns=2 if needs_a_pair else 1)
            n_rows, n_columns = table.shape
            n_pairs = n_columns if against_target else math.comb(n_columns, 2)
            check_workload(settings.method, n_rows, n_pairs * criteria.level.n_tables)
            record_columns(self, X, table)
            ranked = RankedTable(table, settings)
            ranked.check()
            if against_target:
                pairs = measure_target(ranked, y, self.target_type)
                judgement = judge_target(ranked, pairs, criteria)
            else:
                judgement = judge_features(ranked, criteria, max(self.max_pairs, _MIN_LISTED_PAIRS))
            self._store_pairs(judgement)
            self._select(ranked, judgement)
        return self

    def _criteria(self, method: Method) -> Criteria:
        level = super()._criteria(method).level
        if check_choice("correction", self.correction, CORRECTIONS) != "fwer":
            require_builtin(method, f"correction={self.correction!r}", "correction='fwer'")
        if self.min_strength is not None:
            check_number("min_strength", self.min_strength, 0, method.max_strength, closed=True)
        return Criteria(level, self.correction, self.min_strength)

    def _check_selection_options(self) -> None:
        check_choice("pairs", self.pairs, ("features", "target"))
        check_choice("target_type", self.target_type, ("auto", "continuous", "classes"))
        check_choice("keep", self.keep, ("dependent", "nonredundant"))
        if self.pairs == "target" and self.keep == "nonredundant":
            raise ValueError(
                "pairs='target' and keep='nonredundant' do not combine. Chain two screeners in "
                "a Pipeline: first pairs='target', then keep='nonredundant'."
            )
        check_count("max_pairs", self.max_pairs, 0)
        least = check_count("min_features", self.min_features, 0)
        if (
            self.max_features is not None
            and check_count("max_features", self.max_features, 1) < least
        ):
            raise ValueError(
                f"min_features={least} exceeds max_features={self.max_features}. Change one."
            )

    def _store_pairs(self, judgement: Judgement) -> None:
        family, scores = judgement.family, judgement.evidence.scores
        self.scores_ = np.where(scores > -np.inf, scores, np.nan)
        self.pvalues_ = np.where(scores > -np.inf, judgement.adjust(scores), np.nan)
        pairs = judgement.significant_pairs().strongest(self.max_pairs)
        names = np.append(self._feature_names(), np.array(["y"], dtype=object))
        self.pairs_ = {
            "index_1": pairs.first,
            "index_2": pairs.second,
            "feature_1": names[pairs.first],
            "feature_2": names[pairs.second],
            "coefficient": pairs.coefficient,
            "pvalue": unadjusted_pvalues(family.method, family.n_rows, pairs.strength),
            "adjusted_pvalue": judgement.adjust(pairs.strength),
            "n_samples": pairs.n_samples.astype(np.intp),
        }
        self._n_samples, self._null_sample = family.n_rows, judgement.null_sample

    def _select(self, ranked: RankedTable, judgement: Judgement) -> None:
        nonredundant = self.keep == "nonredundant"
        graph = significant_graph(
            ranked, judgement, self._feature_names() if nonredundant else None
        )
        self.n_significant_pairs_, self.groups_ = graph.n_edges, graph.groups
        scores = judgement.evidence.scores
        selected, merit = (
            (~graph.redundant, -scores) if nonredundant else (graph.groups >= 0, scores)
        )
        self._support = resize(selected, merit, ranked.usable, self.min_features, self.max_features)
        if graph.n_edges == 0:
            simulated = judgement.null_sample is not None
            warn_if_powerless(judgement.family, judgement.least_pvalue, self.alpha, simulated)
        if not self._support.any():
            warn(
                "No feature was selected. To keep the best ones anyway, as a later step of a "
                "Pipeline may need, set min_features."
            )

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.pairs == "target"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
