"""What a selector does once it knows which columns to keep."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_array

from sklearn_rankmax._input.fitted import match_columns
from sklearn_rankmax._input.output import keep_columns
from sklearn_rankmax._utils.messages import warn


class ColumnSelector(SelectorMixin):
    """A selector that hands on columns of any dtype, and looks only at those that it keeps."""

    nan_policy: str
    # scikit-learn has no public way to ask what set_output chose, so this class keeps a note.
    _output: str | None = None

    def transform(self, X: Any) -> Any:
        """Keep the selected features.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            Any number of rows.

        Returns
        -------
        X_selected : ndarray or sparse matrix of shape (n_samples, n_selected)
            Sparse if X is; a data frame after ``set_output``.
        """
        X = match_columns(self, X, "csr")
        kept = self.get_support(indices=True)
        output = self._output or get_config()["transform_output"]
        selected = keep_columns(X, kept, output, allow_missing=self.nan_policy != "raise")
        if len(kept) == 0:
            warn(
                "No features were selected: either the data is too noisy or the selection test "
                "too strict."
            )
        return selected

    def inverse_transform(self, X: Any) -> Any:
        """Put columns of zeros where features were dropped.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_selected)
            What `transform` returned.

        Returns
        -------
        X_original : ndarray or sparse matrix of shape (n_samples, n_features)
            Sparse if X is.
        """
        # scikit-learn's own version fails on missing values and on an empty selection.
        kept = self.get_support(indices=True)
        if not sparse.issparse(X):
            X = np.asarray(X)
        X = check_array(
            X, accept_sparse="csr", dtype=None, ensure_all_finite=False, ensure_min_features=0
        )
        if X.shape[1] != len(kept):
            raise ValueError(
                f"X has a different shape than during fitting: it has {X.shape[1]} columns, "
                f"and {len(kept)} features were selected."
            )
        shape = X.shape[0], self.n_features_in_
        if sparse.issparse(X):
            return type(X)((X.data, kept[X.indices], X.indptr), shape=shape, copy=True)
        original = np.zeros(shape, X.dtype)
        original[:, kept] = X
        return original

    def set_output(self, *, transform: str | None = None) -> Any:
        """Choose the container that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"} or None, default=None
            None leaves the choice as it is.

        Returns
        -------
        self : estimator
            This selector.
        """
        if transform is not None:
            self._output = transform
        return super().set_output(transform=transform)

    def __sklearn_clone__(self) -> Any:
        return super().__sklearn_clone__().set_output(transform=self._output)
