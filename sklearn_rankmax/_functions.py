"""The plain functions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_rankmax._laws.law import log_pvalues
from sklearn_rankmax._methods import MIN_ROWS
from sklearn_rankmax._options import (
    RandomState,
    check_method,
    check_settings,
    check_table,
    check_workload,
    require_builtin,
)
from sklearn_rankmax._pairs.ranked_table import RankedTable, Settings
from sklearn_rankmax._rank_kernel import RankKernel
from sklearn_rankmax._reductions.matrices import check_fits_in_memory, coefficient_matrix
from sklearn_rankmax._screening.judgement import measure_target, unadjusted_pvalues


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
) -> np.ndarray:
    """Compute a rank correlation for every pair of columns.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows, and without `Y` at least 2 columns.
    Y : array-like, sparse matrix or data frame of shape (n_samples, n_others), default=None
        If given, pair each column of X with each of Y. Rows are matched by position.
    method : {"hoeffding", "bkr", "tau_star", "kendall", "spearman"} or RankKernel, \
default="hoeffding"
        The pair statistic. The first three are near 0 only under independence, can be
        slightly negative, and are 1 for a monotone relation.
    ties : {"auto", "random", "raise"}, default="auto"
        ``"auto"`` breaks light ties at random, and uses mid-ranks where a column has
        many, as flags, counts and ratings do. ``"random"`` breaks all ties at random.
    nan_policy : {"raise", "omit"}, default="raise"
        With ``"omit"``, each pair uses its complete rows.
    random_state : int, RandomState instance or None, default=0
        Seeds the breaking of ties.
    n_jobs : int or None, default=None
        The number of workers, as in scikit-learn. It never changes the result.
    verbose : bool, default=False
        Whether to show progress bars.

    Returns
    -------
    coefficients : ndarray of shape (n_features, n_features) or (n_features, n_others)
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
    settings = check_settings(method, ties, nan_policy, random_state, n_jobs, verbose)
    table = check_table(X, settings, min_columns=2 if Y is None else 1)
    other = table if Y is None else check_table(Y, settings, min_columns=1, title="Y")
    (n_rows, n_columns), n_others = table.shape, other.shape[1]
    if other.shape[0] != n_rows:
        raise ValueError(
            f"X has {n_rows} rows and Y has {other.shape[0]}. Pass the same rows in both."
        )
    check_fits_in_memory(
        (n_columns, n_others),
        "DependenceScreener finds the significant pairs without the matrix; or pass a few "
        "columns at a time as Y.",
    )
    n_pairs = math.comb(n_columns, 2) if Y is None else n_columns * n_others
    check_workload(settings.method, n_rows, n_pairs)
    left = RankedTable(table, settings)
    left.check()
    if Y is None:
        return coefficient_matrix(left, None)
    right = RankedTable(other, settings, first_id=n_columns)
    right.check()
    return coefficient_matrix(left, right)


def pair_pvalues(values: ArrayLike, n_samples: ArrayLike, *, method: str = "hoeffding") -> Any:
    """Return the finite-sample p-values of coefficients of tie-free pairs.

    For columns with many ties use `MaxRankIndependenceTest.pair_pvalues_`, since their
    p-values do not follow from their coefficients.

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
    record = require_builtin(check_method(method), "pair_pvalues", "a built-in method")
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
    return np.exp(log_pvalues(record.name, strengths, sizes.ravel()).reshape(sizes.shape))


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
) -> tuple[np.ndarray, np.ndarray]:
    """Score each feature's dependence on a continuous target, for `SelectKBest` and its kin.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows.
    y : array-like of shape (n_samples,)
        The target, without gaps.
    method, ties, nan_policy, random_state, n_jobs, verbose
        As in `pairwise_dependence`, but not a `RankKernel`.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        As `DependenceScreener.scores_`: larger is more evidence, and NaN is untestable.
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
    settings = check_settings(method, ties, nan_policy, random_state, n_jobs, verbose)
    return _score_features(X, y, "continuous", settings)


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
) -> tuple[np.ndarray, np.ndarray]:
    """Score each feature's dependence on class labels, for `SelectKBest` and its kin.

    Each class is tested against the rest, with a correction for the number of classes.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At least 6 rows.
    y : array-like of shape (n_samples,)
        Labels of any type, without gaps.
    method, ties, nan_policy, random_state, n_jobs, verbose
        As in `pairwise_dependence`, but not a `RankKernel`.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        As `DependenceScreener.scores_`: larger is more evidence, and NaN is untestable.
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
    settings = check_settings(method, ties, nan_policy, random_state, n_jobs, verbose)
    return _score_features(X, y, "classes", settings)


def _score_features(
    X: Any, y: Any, target_type: str, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    alternative = "DependenceScreener(pairs='target', calibration='monte_carlo')"
    require_builtin(settings.method, "A score function", alternative)
    ranked = RankedTable(check_table(X, settings, min_columns=1), settings)
    ranked.check()
    strengths = measure_target(ranked, y, target_type).strength
    pvalues = unadjusted_pvalues(settings.method, ranked.n_rows, strengths)
    return np.where(strengths > -np.inf, strengths, np.nan), np.nan_to_num(pvalues, nan=1.0)
