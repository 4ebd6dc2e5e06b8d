"""The feature selector."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax._describe.explain import explain_pairs
from sklearn_rankmax._describe.listing import list_best_pairs, list_pairs
from sklearn_rankmax._describe.results import Findings, Results, SelectedFeatures
from sklearn_rankmax._describe.selection_notes import selection_notes
from sklearn_rankmax._describe.shown import describe_shown
from sklearn_rankmax._describe.summary import MAX_WHOLE_LIST, summarise_screener
from sklearn_rankmax._estimators.base import RankEstimator, read_for_fit
from sklearn_rankmax._estimators.selector import ColumnSelector
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._null.maximum import warn_if_powerless
from sklearn_rankmax._sample import Sample
from sklearn_rankmax._scan.column_checks import rank_and_check, rank_target
from sklearn_rankmax._scan.ranked_table import Source
from sklearn_rankmax._selection import rules
from sklearn_rankmax._selection.always_keep import find_always_kept
from sklearn_rankmax._selection.screening import ScreeningResult, find_significant
from sklearn_rankmax._selection.subgroups import warn_of_labels
from sklearn_rankmax._settings import check_error_control
from sklearn_rankmax._statistics.rank_kernel import RankKernel, check_enumerable
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.validation import RandomState, check_choice, check_count

_MIN_LISTED_PAIRS = 100_000  # A list this long is cheap, and may save a second pass.


class DependenceScreener(ColumnSelector, RankEstimator):
    """Select features by their significant dependence on each other, or on a target.

    By default it ignores y and keeps the features that occur in a significant pair.

    Rows must be independent, unless you pass `groups` or set ``serial=True``. To adjust for batches
    or for other variables, pass `strata` or `covariates` to `fit`.

    Parameters
    ----------
    method : {"hoeffding", "adaptive", "bkr", "tau_star", "kendall", "spearman"} or \
RankKernel, default="hoeffding"
        The pair statistic. The last two detect only a monotone trend, the others any
        dependence. ``"adaptive"`` finds bends, rings and waves in far fewer rows.
    alpha : float, default=0.05
        The error rate that `correction` controls.
    correction : {"fwer", "fdr_bh", "fdr_by"} or None, default="fwer"
        Control the chance of any false pair, or the false discovery rate, or nothing.
        The false discovery rate is over pairs. In a forward selection it is over the features
        that add nothing to those before them.
    pairs : {"features", "target", "interactions"}, default="features"
        Test all pairs of features; each feature against y; or all pairs of features for a
        Spearman's rho that differs between the classes of y, or between the thirds of its scale.
    target_type : {"auto", "continuous", "classes", "survival"}, default="auto"
        How to read y. ``"auto"`` takes labels as classes, and keeps the order of an ordered
        categorical. Numbers are a scale. Whole numbers are also tested as classes if they take at
        most 10 values, or at most 100 with four rows each on average.
        ``"survival"`` takes two columns, an event indicator and a time, and ``"auto"`` chooses it
        for scikit-survival's structured array. A positive sign then goes with a longer time.
    keep : {"dependent", "nonredundant"}, default="dependent"
        Keep the features that are in a significant pair, or drop repeats. Among features,
        ``"nonredundant"`` keeps a maximal set with no significant pair inside it. Against a
        target it adds one feature at a time, each time the one that tells most about y beyond
        those before it, until none is significant under `correction`. With `max_features` it then
        goes on among the features that are significant alone.
    always_keep : list of str or int, default=None
        Names or positions of features that are kept whatever the tests say. They go first among
        repeats, forward selection starts from them, and they count towards the number of features.
    min_strength : float or None, default=None
        A pair also needs this coefficient, in absolute value for Kendall and Spearman.
        Set it with ``keep="nonredundant"`` on large samples, where nearly every pair
        is significant.
    n_features_to_select : int or None, default=None
        Keep exactly so many features, in the order of `ranking_`, or all that can be tested. Search
        over it to predict well. It cannot be combined with `min_features` or `max_features`.
    min_features : int, default=0
        Fill the selection up to this size, in the order of `ranking_`. Constant features
        are never added.
    max_features : int or None, default=None
        Cut the selection down to this size, in the same order.
    max_pairs : int, default=1_000_000
        The longest `pairs_` to store. It never changes the selection.
    explain : bool, default=False
        Whether to tell the direct pairs from those that other features account for, in
        ``pairs_["explained_by"]``. This describes the data and does not show causes. It never
        changes the selection.
    calibration : {"finite_sample", "gumbel", "monte_carlo"}, default="finite_sample"
        The source of the ``"fwer"`` p-values, as in `MaxRankIndependenceTest`. The other
        corrections always use the finite-sample null distribution.
    n_resamples : int, default=4999
        The number of tables that ``"monte_carlo"`` simulates.
    ties : {"auto", "random", "raise"}, default="auto"
        ``"auto"`` averages over all ways of breaking ties, and gives heavily tied pairs tests
        of their own. ``"random"`` breaks ties at random, except those of class labels.
    nan_policy : {"raise", "omit", "informative"}, default="raise"
        With ``"omit"``, each pair uses its complete rows. With ``"informative"``, it is also
        tested for a dependence on whether a value is missing.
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
    scores_ : ndarray of shape (n_features,)
        A value for ranking the features, at most 1; NaN if a feature has no testable pair. It
        puts the p-value of the feature's top pair on the scale of a coefficient, so it need not
        equal that pair's coefficient. For p-values under 1e-18 it follows the coefficient.
    pvalues_ : ndarray of shape (n_features,)
        The smallest adjusted p-value among each feature's pairs.
    pairs_ : dict of ndarray
        The significant pairs, ready for ``pandas.DataFrame``. They are sorted by p-value, but
        those with a p-value under 1e-18 by their coefficients. The keys are ``index_1``,
        ``index_2``, ``feature_1``, ``feature_2``, ``coefficient``, ``pvalue``,
        ``adjusted_pvalue``, ``n_samples``, ``spearman`` and ``shape``. A single
        target has the index -1 and the name ``"y"``; several have -1, -2, ... and their own
        names. A shape is ``"increasing"``, ``"decreasing"``, ``"bend"``, ``"cross"``,
        ``"ring"``, ``"wave"``, ``"categories"``, ``"missing"`` or ``"other"``. ``spearman`` is the
        signed rho, and NaN for over two unordered labels; of two, the last in order is the higher.
        With `explain` there is also ``explained_by``: a tuple of up to three features that account
        for the pair, which is empty for a direct pair. For interactions there is also
        ``spearman_by_group``: a tuple of the rho in each of `target_groups_`, with NaN where a
        feature is constant or under 10 rows are complete. ``coefficient`` is then the largest of
        them less the smallest, while ``spearman`` and ``shape`` are of all rows together.
    features_ : dict of ndarray
        One row for each feature, significant or not, in the order of X. The keys are ``feature``,
        ``kept`` and ``ranking``; and for the feature's most significant pair ``paired_with``,
        ``coefficient``, ``spearman``, ``n_samples``, ``pvalue`` and ``adjusted_pvalue``. A feature
        that cannot be tested has NaN, 0 rows, and None as its partner.
    target_groups_ : ndarray of shape (n_groups,)
        For interactions, the names of the classes of y or of the parts of its scale, as text;
        otherwise empty.
    n_significant_pairs_ : int
        Their number, even when `pairs_` is cut short.
    groups_ : ndarray of shape (n_features,)
        The connected components of the significant pairs, numbered from 0 by their first
        feature; -1 for a feature in none. They have nothing to do with the `groups` of `fit`.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place in the order of selection, from 1. Those left out come after.
        The order is that of `scores_`, the highest first. With ``"nonredundant"`` it is the
        lowest first among features, and against a target the order in which they were added.
        Against a target, `serial` is ignored in ordering the features that are not significant.
    dropped_for_ : ndarray of shape (n_features,)
        For a feature dropped as a repeat, the index of a kept one that it repeats; against a
        target, of the kept one that it most resembles. Otherwise -1.
    gains_ : ndarray of shape (n_features,)
        For each feature of a forward selection, the share of y's variation that it added to
        those before it; otherwise NaN. It is the rise in the adjusted R² of y's normal scores,
        or of its classes, on the rows of the fit. New rows will give less.
    partners_ : ndarray of shape (n_features,)
        For each feature of a forward selection, a tuple of the indexes of the earlier features
        with which it acts, the strongest first; otherwise an empty tuple. Its gain includes its
        products with them.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    MaxRankIndependenceTest : Test whether there is any dependent pair.
    DependenceReport : The findings and their pictures, on one page.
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

    # Under metadata routing, these reach this estimator unless it is told otherwise.
    __metadata_request__fit: ClassVar = {"strata": True, "covariates": True, "groups": True}

    def __init__(
        self,
        method: str | RankKernel = "hoeffding",
        *,
        alpha: float = 0.05,
        correction: str | None = "fwer",
        pairs: str = "features",
        target_type: str = "auto",
        keep: str = "dependent",
        always_keep: Any = None,
        min_strength: float | None = None,
        n_features_to_select: int | None = None,
        min_features: int = 0,
        max_features: int | None = None,
        max_pairs: int = 1_000_000,
        explain: bool = False,
        calibration: str = "finite_sample",
        n_resamples: int = 4999,
        ties: str = "auto",
        nan_policy: str = "raise",
        serial: bool = False,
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
        self.always_keep = always_keep
        self.min_strength = min_strength
        self.n_features_to_select = n_features_to_select
        self.min_features = min_features
        self.max_features = max_features
        self.max_pairs = max_pairs
        self.explain = explain
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.ties = ties
        self.nan_policy = nan_policy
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
    ) -> "DependenceScreener":
        """Find the significant pairs, and select features.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least 6 rows.
            Columns may hold numbers, dates, durations, categories or text labels.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The target or targets; ignored if ``pairs="features"``.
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
        self : DependenceScreener
            The fitted screener.
        """
        with self._fitting() as (options, settings):
            self._check_selection_options()
            given = {"strata": strata, "covariates": covariates, "groups": groups}
            all_options = options | {"keep": self.keep, "explain": self.explain}
            sample = read_for_fit(X, y, given, all_options, settings)
            table, read_y, settings, _ = sample
            target = read_y if self.pairs == "target" else None
            always_kept = find_always_kept(self.always_keep, table)
            self._check_room_for(len(always_kept))
            control = check_error_control(options, settings)
            n_rows, n_columns = table.shape
            n_pairs = n_columns * len(target.names) if target else math.comb(n_columns, 2)
            check_enumerable(settings.method, n_rows, n_pairs * control.n_tables)
            features = rank_and_check(Source(table), settings)
            targets = rank_target(target, features) if target else None
            sorted_by = None
            if read_y and settings.interactions:
                warn_of_labels(features)
                sorted_by = read_y.labels[0] if settings.interactions.is_sorted else None
            self._record_input(X, features, targets, sorted_by)
            capacity = max(self.max_pairs, _MIN_LISTED_PAIRS)
            screening = find_significant(features, targets, control, capacity)
            target_names = np.array(target.names[::-1] if target else [], dtype=object)
            names = np.append(self._feature_names(), target_names)
            self._store_pairs(screening, names)
            self._select(screening, read_y, always_kept, y_given=y is not None)
            self._describe(sample, screening, names)
        return self

    def summary(self) -> str:
        """Return a short report of the fitted screener.

        Returns
        -------
        report : str
            What was tested; the groups of near-copies; the strongest other pairs, or with
            `explain` the direct ones; those that are not monotone; what was kept; and cautions.
            Each pair is told in its columns' own units, or after adjusting by its direction.
        """
        return summarise_screener(self._results())

    def _results(self) -> Results:
        results = super()._results()
        findings = Findings(
            pairs=self.pairs_,
            n_significant=self.n_significant_pairs_,
            pairs_have_labels=hasattr(self, "feature_names_in_"),
            target_labels=self._target_labels,
            near_copies=self._compared,
            sentences=self._sentences,
            determining=self._determining,
            subgroup_names=self.target_groups_,
            subgroup_sizes=self._group_sizes,
        )
        selected = SelectedFeatures(
            table=self.features_,
            scores=self.scores_,
            dropped_for=self.dropped_for_,
            gains=self.gains_,
            partners=self.partners_,
            notes=self._selection_notes,
        )
        return replace(results, findings=findings, selected=selected)

    def _check_selection_options(self) -> None:
        check_choice("pairs", self.pairs, ("features", "target", "interactions"))
        check_choice("target_type", self.target_type, ("auto", "continuous", "classes", "survival"))
        check_choice("keep", self.keep, ("dependent", "nonredundant"))
        check_choice("explain", self.explain, (False, True))
        check_count("max_pairs", self.max_pairs, 0)
        least = check_count("min_features", self.min_features, 0)
        if self.n_features_to_select is not None:
            count = check_count("n_features_to_select", self.n_features_to_select, 1)
            if least or self.max_features is not None:
                bound = f"min_features={least}" if least else f"max_features={self.max_features}"
                raise ValueError(
                    f"n_features_to_select={count} fixes the number of features, so it cannot be "
                    f"combined with {bound}. Leave one of them out."
                )
        if (
            self.max_features is not None
            and check_count("max_features", self.max_features, 1) < least
        ):
            raise ValueError(
                f"min_features={least} exceeds max_features={self.max_features}. Change one."
            )

    def _check_room_for(self, n_always_kept: int) -> None:
        for name in "n_features_to_select", "max_features":
            if (most := getattr(self, name)) is not None and n_always_kept > most:
                raise ValueError(
                    f"always_keep has {n_always_kept:,} features, which count towards {name}="
                    f"{most}. Raise {name}, or keep fewer."
                )

    def _store_pairs(self, screening: ScreeningResult, names: np.ndarray) -> None:
        scan = screening.scan
        self.scores_ = np.where(scan.scores > -np.inf, scan.scores, np.nan)
        self.pvalues_ = np.where(scan.scores > -np.inf, screening.adjust(scan.log_pvalues), np.nan)
        significant = screening.significant_pairs().strongest(self.max_pairs)
        self.pairs_ = list_pairs(screening, significant, names)
        if self.explain:
            tables = screening.features, screening.targets
            self.pairs_["explained_by"] = explain_pairs(*tables, self.pairs_, names)
        self._n_pairs, self._null_sample = scan.n_pairs, screening.null_sample
        interactions = screening.features.settings.interactions
        groups = interactions.subgroups if interactions else ()
        self.target_groups_ = np.array([group.name for group in groups], dtype=object)
        self._group_sizes = tuple(len(group.rows) for group in groups)

    def _select(
        self,
        screening: ScreeningResult,
        target: Target | None,
        always_kept: np.ndarray,
        y_given: bool,
    ) -> None:
        count = self.n_features_to_select
        bounds = (self.min_features, self.max_features) if count is None else (count, count)
        if self.keep == "dependent":
            chosen = rules.keep_dependent(screening, always_kept)
        elif target is None:
            chosen = rules.drop_repeats(screening, always_kept, self._feature_names())
        else:
            chosen = rules.keep_informative(screening, always_kept, *bounds)
        self.n_significant_pairs_, self.groups_ = chosen.graph.n_edges, chosen.graph.connected
        self._support, self.ranking_, self.dropped_for_ = chosen.within(*bounds)
        self.gains_, self.partners_ = chosen.gains, self._list_partners(chosen.partners)
        self._target_labels = tuple(target.labels) if target and screening.targets else ()
        has_room = self._support.sum() < min(self.max_features or 0, chosen.n_usable)
        self._selection_notes = selection_notes(
            target,
            y_given=y_given,
            always_kept=self._labels[always_kept],
            row_numbers=self._labels[chosen.row_numbers],
            telling_gaps=self._labels[rules.find_overlooked_missingness(screening, self.alpha)],
            unreached_max=self.max_features if has_room else None,
        )
        self._warn_if_too_few(screening)

    def _warn_if_too_few(self, screening: ScreeningResult) -> None:
        count, n_kept = self.n_features_to_select, int(self._support.sum())
        if count is not None and n_kept < count:
            warn(
                f"n_features_to_select={count:,}, but only {n_kept:,} features can be tested. All "
                "of those are kept."
            )
        # The best case for dependence is a copy, which says nothing of interactions.
        if self.n_significant_pairs_ == 0 and self.pairs != "interactions":
            simulated = screening.null_sample is not None
            least, structure = screening.least_pvalue, screening.features.settings.structure
            warn_if_powerless(screening.family, least, self.alpha, simulated, structure)
        if not self._support.any():
            warn(
                "No feature was selected. To keep the best ones anyway, as a later step of a "
                "Pipeline may need, set min_features."
            )

    def _describe(self, sample: Sample, screening: ScreeningResult, names: np.ndarray) -> None:
        self.features_ = {
            "feature": names[: self.n_features_in_].copy(),
            "kept": self._support.copy(),
            "ranking": self.ranking_.copy(),
        } | list_best_pairs(screening, self.pairs_, names)
        order = np.argsort(self.ranking_)
        dropped = order[self.dropped_for_[order] >= 0][:MAX_WHOLE_LIST]
        repeats = np.column_stack([self.dropped_for_[dropped], dropped])
        self._compared, self._sentences, self._determining = describe_shown(
            sample, screening.features, self.pairs_, repeats
        )

    def _list_partners(self, partners: dict[int, tuple[int, ...]]) -> np.ndarray:
        tuples = np.empty(self.n_features_in_, object)
        tuples.fill(())
        for index, own in partners.items():
            tuples[index] = own
        return tuples

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.pairs != "features"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
