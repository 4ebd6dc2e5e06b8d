"""The linear algebra that all stages share. The last axis of a function runs over the rows."""

import numpy as np

MIN_SQUARES = 1e-9  # A smaller sum of squares is the rounding error of a constant function.
# A function of which others leave a smaller share is taken for their combination.
_MIN_SHARE_LEFT = 1e-9
NEGLIGIBLE = 1e-8  # As the sum of squares that is left of a function of norm 1.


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
