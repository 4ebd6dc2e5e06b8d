"""The plain functions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._input.row_variables import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.survival_target import is_survival_array
from sklearn_rankmax._input.table import labelled_matrix
from sklearn_rankmax._null.one_pair import log_pvalues
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._sample import read_features, read_sample
from sklearn_rankmax._scan.column_checks import rank_and_check, rank_target
from sklearn_rankmax._scan.pair_scan import scan_pairs
from sklearn_rankmax._scan.ranked_table import Source
from sklearn_rankmax._scan.row_order import check_row_order
from sklearn_rankmax._scan.tile import Threshold
from sklearn_rankmax._scan.totals import coefficient_matrix
from sklearn_rankmax._settings import (
    check_method,
    check_settings,
    require_builtin,
)
from sklearn_rankmax._statistics.rank_kernel import RankKernel, check_enumerable
from sklearn_rankmax._utils.memory import check_fits_in_memory
from sklearn_rankmax._utils.parallel import one_blas_thread
from sklearn_rankmax._utils.validation import RandomState, check_choice


def pairwise_dependence(
    X: Any,
    Y: Any = None,
    *,
    method: str | RankKernel = "hoeffding",
    ties: str = "auto",
    nan_policy: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
    as_frame: bool = False,
    strata: ArrayLike | None = None,
    covariates: Any = None,
) -> Any:
    """Compute a rank correlation for every pair of columns.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows, and without `Y` at least 2 columns. With `Y` it may be a vector.
        Columns may hold numbers, dates, durations, categories or text labels.
        Two labels count as 0 and 1, in the order in which they sort. A pair with more unordered
        labels gets the unsigned coefficient of a normal pair that is as dependent.
    Y : array-like, sparse matrix or data frame of shape (n_samples, n_others), default=None
        If given, pair each column of X with each of Y, which may be a vector. Rows are
        matched by position.
    method : {"hoeffding", "adaptive", "bkr", "tau_star", "kendall", "spearman"} or \
RankKernel, default="hoeffding"
        The pair statistic. All but the last two are near 0 only under independence, can be
        slightly negative, and are 1 for a monotone relation. ``"adaptive"`` gives D.
    ties : {"auto", "random", "raise"}, default="auto"
        ``"auto"`` averages over all ways of breaking ties, and scales the result so that a
        copy has 1, as tau-b does. ``"random"`` breaks them at random.
    nan_policy : {"raise", "omit", "informative"}, default="raise"
        With ``"omit"``, each pair uses its complete rows. With ``"informative"``, a pair gets the
        coefficient of whether a value is missing, where that is the more significant.
    random_state : int, RandomState instance or None, default=0
        Seeds ``ties="random"``.
    n_jobs : int or None, default=None
        The number of workers, as in scikit-learn. It never changes the result.
    verbose : bool, default=False
        Whether to show progress bars.
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with the columns' labels on both axes.
    strata, covariates : array-like, default=None
        As in `DependenceScreener.fit`. The coefficients then describe what these do not explain.

    Returns
    -------
    coefficients : ndarray or DataFrame of shape (n_features, n_features) or (n_features, n_others)
        NaN where a pair cannot be tested. Without `Y`, symmetric with a unit diagonal.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_rankmax import pairwise_dependence
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> pairwise_dependence(np.column_stack([x, np.exp(x), x**2])).round(1)
    array([[1. , 1. , 0.3],
           [1. , 1. , 0.3],
           [0.3, 0.3, 1. ]])
    """
    settings = check_settings(locals())
    check_choice("as_frame", as_frame, (False, True))
    table = other = read_table(X, allow_missing=settings.allow_missing, allow_vector=Y is not None)
    table.require_shape(settings.method.min_rows, 2 if Y is None else 1)
    if Y is not None:
        other = read_table(Y, "Y", allow_missing=settings.allow_missing, allow_vector=True)
        require_same_rows(table, Y, other.shape[0], "Y", "Pass the same rows in both.")
        other.require_shape(settings.method.min_rows, 1)
    (n_rows, n_columns), n_others = table.shape, other.shape[1]
    warn_if_reordered(table, other.index, "Y")
    table, _, settings, rows = read_sample(table, settings, strata=strata, covariates=covariates)
    if Y is not None and len(rows) < n_rows:
        other = other.take_rows(rows)
    check_fits_in_memory(
        (n_columns, n_others),
        "DependenceScreener finds the significant pairs without the matrix; or pass a few "
        "columns at a time as Y.",
    )
    n_pairs = math.comb(n_columns, 2) if Y is None else n_columns * n_others
    check_enumerable(settings.method, n_rows, n_pairs)
    with one_blas_thread:
        left = rank_and_check(Source(table), settings)
        right = None if Y is None else rank_and_check(Source(other, first_id=n_columns), settings)
        matrix = coefficient_matrix(left, right)
    return labelled_matrix(matrix, X, X if Y is None else Y, table, other) if as_frame else matrix


def pair_pvalues(values: ArrayLike, n_samples: ArrayLike, *, method: str = "hoeffding") -> Any:
    """Return the finite-sample p-values of coefficients of tie-free pairs.

    Rows must be independent. For ties, categories or ``method="adaptive"`` use
    `MaxRankIndependenceTest.pair_pvalues_`, since those p-values do not follow from the
    coefficients.

    Parameters
    ----------
    values : float or array-like
        Coefficients, as `pairwise_dependence` gives them. NaN gives NaN.
    n_samples : int or array-like of int
        The rows behind each coefficient, at least 6. Broadcast against `values`.
    method : {"hoeffding", "bkr", "tau_star", "kendall", "spearman"}, default="hoeffding"
        The statistic.

    Returns
    -------
    pvalues : float or ndarray
        The chance under independence of a value at least as large; in absolute value
        for Kendall and Spearman. Not adjusted for the number of pairs.

    Examples
    --------
    >>> from sklearn_rankmax import pair_pvalues
    >>> pair_pvalues([0.0, 0.02, 0.05], 100).round(3)
    array([0.368, 0.008, 0.   ])
    """
    record = check_method(method)
    require_builtin(record, "pair_pvalues", "a built-in method")
    if record.adaptive:
        raise ValueError(
            f"The p-value of method={method!r} does not follow from its coefficient. Use "
            "MaxRankIndependenceTest's pair_pvalues_, or method='hoeffding' for that of D alone."
        )
    coefficients, sizes = np.broadcast_arrays(np.asarray(values, float), np.asarray(n_samples))
    if sizes.dtype.kind not in "iuf" or not np.all(
        np.isfinite(sizes) & (sizes >= MIN_ROWS) & (sizes == np.floor(sizes))
    ):
        raise ValueError(f"n_samples must hold whole numbers of at least {MIN_ROWS}.")
    if (np.abs(coefficients) > 1 + 1e-6).any():
        raise ValueError(
            "values must lie in [-1, 1]. Pass coefficients as pairwise_dependence gives them."
        )
    strengths = record.strength(coefficients).ravel()
    return np.exp(
        log_pvalues(record, strengths, sizes.ravel().astype(np.int64)).reshape(sizes.shape)
    )


def dependence_regression(
    X: Any,
    y: ArrayLike,
    *,
    method: str = "hoeffding",
    ties: str = "auto",
    nan_policy: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
    serial: bool = False,
    strata: ArrayLike | None = None,
    covariates: Any = None,
    groups: ArrayLike | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Score each feature's dependence on a continuous target, for `SelectKBest` and its kin.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows. Columns may hold numbers, dates, durations, categories or text labels.
    y : array-like of shape (n_samples,)
        The target, which may be scikit-survival's structured array of event indicators and times.
        With ``nan_policy="omit"``, rows in which it is missing are left out.
    method, ties, nan_policy, random_state, n_jobs, verbose
        As in `pairwise_dependence`, but not a `RankKernel`.
    serial, strata, covariates, groups
        As in `DependenceScreener`. Without them, the rows must be independent.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        As `DependenceScreener.scores_`: larger is more significant, and NaN is untestable.
    pvalues : ndarray of shape (n_features,)
        Not adjusted for the number of features; 1 for a feature that cannot be tested.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.feature_selection import SelectFwe
    >>> from sklearn_rankmax import dependence_regression
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> SelectFwe(dependence_regression).fit(X, X[:, 4] ** 2).get_support(indices=True)
    array([4])
    """
    return _score_features(X, y, "survival" if is_survival_array(y) else "continuous", locals())


def dependence_classif(
    X: Any,
    y: ArrayLike,
    *,
    method: str = "hoeffding",
    ties: str = "auto",
    nan_policy: str = "raise",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
    serial: bool = False,
    strata: ArrayLike | None = None,
    covariates: Any = None,
    groups: ArrayLike | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Score each feature's dependence on class labels, for `SelectKBest` and its kin.

    The classes are judged together, and each against the rest.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows. Columns may hold numbers, dates, durations, categories or text labels.
    y : array-like of shape (n_samples,)
        Labels of any type. With ``nan_policy="omit"``, rows without one are left out.
    method, ties, nan_policy, random_state, n_jobs, verbose
        As in `pairwise_dependence`, but not a `RankKernel`.
    serial, strata, covariates, groups
        As in `DependenceScreener`. Without them, the rows must be independent.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        As `DependenceScreener.scores_`: larger is more significant, and NaN is untestable.
    pvalues : ndarray of shape (n_features,)
        Not adjusted for the number of features; 1 for a feature that cannot be tested.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.feature_selection import SelectKBest
    >>> from sklearn_rankmax import dependence_classif
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> y = np.where(np.abs(X[:, 4]) > 1, "outer", "inner")
    >>> SelectKBest(dependence_classif, k=1).fit(X, y).get_support(indices=True)
    array([4])
    """
    return _score_features(X, y, "classes", locals())


def _score_features(
    X: Any, y: Any, target_type: str, options: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    settings = check_settings(options)
    alternative = "DependenceScreener(pairs='target', calibration='monte_carlo')"
    require_builtin(settings.method, "A score function", alternative)
    given = {name: options[name] for name in ("strata", "covariates", "groups")}
    table = read_features(X, settings, min_columns=1)
    table, target, settings, _ = read_sample(table, settings, y, target_type, **given)
    assert target is not None
    if len(target.names) > 1:
        raise ValueError(
            f"y should be a 1d array, but has {len(target.names)} columns. Score one target at a "
            "time, or use DependenceScreener(pairs='target')."
        )
    with one_blas_thread:
        features = rank_and_check(Source(table), settings)
        targets = rank_target(target, features)
        check_row_order(features, targets)
        scan = scan_pairs(features, targets, Threshold(settings.method, -math.inf), 0, None)
    pvalues = np.exp(scan.log_pvalues)
    return np.where(scan.scores > -np.inf, scan.scores, np.nan), np.nan_to_num(pvalues, nan=1.0)
