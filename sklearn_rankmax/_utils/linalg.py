"""The linear algebra that all stages share. The last axis of a function runs over the rows."""

import math
from typing import Any

import numpy as np
from scipy import sparse

MIN_SQUARES = 1e-9  # A smaller sum of squares is the rounding error of a constant function.
# A function of which others leave a smaller share is taken for their combination.
_MIN_SHARE_LEFT = 1e-9
NEGLIGIBLE = 1e-8  # As the sum of squares that is left of a function of norm 1.
_RIDGE = 1e-11  # Above the rounding errors of a Gram matrix of thousands of functions.
_GATHER_COST = 30  # One product by itself costs as much as so many within a matrix product.


def without(functions: np.ndarray, orthonormal: np.ndarray) -> np.ndarray:
    """Return the residuals of functions on some orthonormal ones. Leading axes are batches."""
    return functions - functions @ orthonormal.swapaxes(-1, -2) @ orthonormal


def gram_schmidt(gram: np.ndarray) -> np.ndarray:
    """Return the lower triangular matrices that make functions orthonormal, each in its turn.

    `gram` has the shape (..., n_functions, n_functions). A function that repeats earlier ones gets
    a row of zeros.
    """
    least = np.maximum(_MIN_SHARE_LEFT * np.einsum("...kk->...k", gram), MIN_SQUARES)
    mixing = np.broadcast_to(np.eye(gram.shape[-1]), gram.shape).copy()
    for k in range(gram.shape[-1]):
        own, earlier = mixing[..., k : k + 1, :], mixing[..., :k, :]
        own -= gram[..., k : k + 1, :] @ earlier.swapaxes(-1, -2) @ earlier
        squares = own @ gram @ own.swapaxes(-1, -2)
        own /= np.sqrt(np.where(squares > least[..., k, None, None], squares, np.inf))
    return mixing


def orthonormalise(functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apply `gram_schmidt` to functions of shape (..., n_functions, n_rows); tell which are left.

    The steps are taken on the small Gram matrices, so the long rows are read only twice.
    """
    mixing = gram_schmidt(functions @ functions.swapaxes(-1, -2))
    return mixing @ functions, np.asarray(mixing.any(axis=-1))


def principal_axes(functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal functions with the same span, and the rising sums of squares along them.

    The given functions must have norms of at most about 1.
    """
    squares, axes = np.linalg.eigh(functions @ functions.T)
    kept = squares > NEGLIGIBLE
    return (axes[:, kept] / np.sqrt(squares[kept])).T @ functions, squares[kept]


def cholesky(gram: np.ndarray) -> np.ndarray:
    """Return the Cholesky factors of Gram matrices, of functions with norms of at most about 1.

    The diagonal holds the norm that earlier functions leave of each. A tiny ridge lets a function
    repeat earlier ones, so that LAPACK can serve. That is far faster than `gram_schmidt`.
    """
    return np.linalg.cholesky(gram + MIN_SQUARES * np.eye(gram.shape[-1]))


def whitening(gram: np.ndarray) -> np.ndarray:
    """Do what `gram_schmidt` does, much faster for many functions, if their norms are about 1.

    A slight ridge lets Cholesky's factorisation pass a function that repeats earlier ones. Its
    result has the sum of squares 1 - ridge * (the squares of its row), which is then near 0.
    """
    mixing = np.linalg.inv(np.linalg.cholesky(gram + _RIDGE * np.eye(gram.shape[-1])))
    return np.tril(mixing) * (_RIDGE * sums_of_squares(mixing) < 0.01)[..., None]


def products(left: Any, right: Any) -> np.ndarray:
    """Return the sum over the rows of each left function times each right one; dense or sparse."""
    if sparse.issparse(right) and not sparse.issparse(left):
        return products(right, left).T
    if (
        sparse.issparse(left)
        and not sparse.issparse(right)
        and _GATHER_COST * left.nnz > math.prod(left.shape)
    ):
        left = left.toarray()
    result = left @ right.T
    return result.toarray() if sparse.issparse(result) else result


def paired_products(
    left: np.ndarray, right: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Return ``products(left, right)[first, second]``, without the others if they are most."""
    if _GATHER_COST * np.broadcast(first, second).size > len(left) * len(right):
        return products(left, right)[first, second]
    return np.einsum("...i,...i->...", left[first], right[second])


def sums_of_squares(functions: np.ndarray) -> np.ndarray:
    """Return the sum of squares of each function."""
    return np.einsum("...i,...i->...", functions, functions)
