"""The simulation designs of Drton, Han and Shi (2020)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.utils import check_random_state

from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._utils.validation import RandomState, check_choice, check_count, check_number

__all__ = ["make_dependence"]

# A link changes standard normal columns in place, and returns those that became dependent.
# A margin then transforms every value.
_Link = Callable[[np.ndarray, np.random.RandomState], np.ndarray]
_Margin = Callable[[np.ndarray, np.random.RandomState], np.ndarray]

_LEAST_EIGENVALUE = 0.05  # Of a sparse covariance matrix that had to be made positive definite.


def _independent(X: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    return np.arange(0)


def _trigonometric(X: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    angle = 2 * np.pi * X[:, :2]
    X[:, 2:10] = np.hstack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])
    return np.arange(10)


def _log_square(X: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    X[:, 5:10] = np.log(X[:, :5] ** 2)
    return np.arange(10)


def _sparse(X: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Give four random pairs a covariance that is uniform on [0, 1].

    If that matrix is not positive definite, a constant is added to its whole diagonal.
    """
    pairs: set[tuple[int, ...]] = set()
    while len(pairs) < 4:
        pairs.add(tuple(sorted(rng.choice(X.shape[1], 2, replace=False))))
    linked, ends = np.unique(sorted(pairs), return_inverse=True)
    first, second = ends.reshape(4, 2).T
    covariance = np.eye(len(linked))
    covariance[first, second] = covariance[second, first] = rng.uniform(size=4)
    least = np.linalg.eigvalsh(covariance)[0]
    delta = _LEAST_EIGENVALUE - least if least <= 0 else 0.0
    mixed = X[:, linked] @ np.linalg.cholesky(covariance + delta * np.eye(len(linked))).T
    X *= math.sqrt(1 + delta)
    X[:, linked] = mixed
    return linked


def _dense(k: float, X: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """Make all columns equicorrelated, so that their squared taus add up to k p / n.

    Each of the p (p - 1) / 2 pairs then has tau**2 = 2 k / (n (p - 1)), and a normal pair
    with Kendall's tau has the correlation sin(pi tau / 2).
    """
    n, p = X.shape
    correlation = math.sin(math.pi / 2 * math.sqrt(2 * k / (n * (p - 1))))
    X *= math.sqrt(1 - correlation)
    X += math.sqrt(correlation) * rng.standard_normal((n, 1))
    return np.arange(p)


def _unchanged(Z: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    return Z


# Each scenario's least number of columns, its dependence, and its margins.
_SCENARIOS: dict[str, tuple[int, _Link, _Margin]] = {
    "null_gaussian": (1, _independent, _unchanged),
    "null_cube_root": (1, _independent, lambda Z, rng: np.cbrt(Z)),
    "null_cube": (1, _independent, lambda Z, rng: Z**3),
    "null_t3": (1, _independent, lambda Z, rng: Z / np.sqrt(rng.chisquare(3, Z.shape) / 3)),
    "trigonometric": (10, _trigonometric, _unchanged),
    "log_square": (10, _log_square, _unchanged),
    "sparse_gaussian": (4, _sparse, _unchanged),
    "sparse_sin_cube_root": (4, _sparse, lambda Z, rng: np.sin(2 * np.pi * np.cbrt(Z) / 3)),
    "sparse_sin_cube": (4, _sparse, lambda Z, rng: np.sin(np.pi * Z**3 / 4)),
    "dense_1": (2, partial(_dense, 1), _unchanged),
    "dense_1.5": (2, partial(_dense, 1.5), _unchanged),
    "dense_2": (2, partial(_dense, 2), _unchanged),
}


def make_dependence(
    scenario: str,
    n_samples: int,
    n_features: int,
    *,
    signal: float = 1.0,
    random_state: RandomState = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a table from one of the paper's simulation designs.

    Parameters
    ----------
    scenario : str
        With W standard normal, one of:

        - ``"null_gaussian"``, ``"null_cube_root"``, ``"null_cube"``, ``"null_t3"``:
          independent columns of W, its cube root, its cube, or Student's t(3).
        - ``"trigonometric"``: two columns W, then the sines and cosines of 2 pi W and
          4 pi W, then noise.
        - ``"log_square"``: five columns W, then log W**2, then noise.
        - ``"sparse_gaussian"``: normal columns Z, of which four random pairs have a
          covariance uniform on [0, 1].
        - ``"sparse_sin_cube_root"``, ``"sparse_sin_cube"``: sin(2 pi Z**(1/3) / 3) and
          sin(pi Z**3 / 4) of that Z.
        - ``"dense_1"``, ``"dense_1.5"``, ``"dense_2"``: equicorrelated normals whose
          squared Kendall's taus add up to that number times ``n_features / n_samples``.
    n_samples : int
        The number of rows, at least 6.
    n_features : int
        The number of columns; at least 10 for ``"trigonometric"`` and ``"log_square"``.
    signal : float, default=1.0
        The table is ``signal * X + (1 - signal) * W``, with new noise W.
    random_state : int, RandomState instance or None, default=None
        Seeds the draw.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The table.
    support : ndarray of bool, of shape (n_features,)
        Which columns depend on another.

    Examples
    --------
    >>> from sklearn_rankmax.datasets import make_dependence
    >>> X, support = make_dependence("log_square", 100, 50, random_state=0)
    >>> X.shape, int(support.sum())
    ((100, 50), 10)
    """
    min_features, link, margin = _SCENARIOS[check_choice("scenario", scenario, _SCENARIOS)]
    n_samples = check_count("n_samples", n_samples, MIN_ROWS)
    n_features = check_count(f"n_features for {scenario!r}", n_features, min_features)
    signal = check_number("signal", signal, 0, 1, closed=True)
    rng = check_random_state(random_state)
    X = rng.standard_normal((n_samples, n_features))
    support = np.zeros(n_features, bool)
    support[link(X, rng)] = signal > 0
    X = margin(X, rng)
    if signal < 1:
        X = signal * X + (1 - signal) * rng.standard_normal(X.shape)
    return X, support
