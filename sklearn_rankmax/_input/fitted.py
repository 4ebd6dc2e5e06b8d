"""Record the columns of a fit, and hold later data to them."""

from typing import Any

from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_rankmax._input.containers import as_matrix, is_frame, unwrap
from sklearn_rankmax._input.table import Table, read_table


def record_columns(estimator: Any, X: Any, table: Table) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if all names are strings."""
    X = unwrap(X)
    validate_data(estimator, X if is_frame(X) else table.values, skip_check_array=True)


def match_columns(estimator: Any, X: Any, sparse_format: str) -> Any:
    """Return later data as a frame or a matrix, if it has the columns of the fit."""
    check_is_fitted(estimator)
    X = unwrap(X)
    if not is_frame(X):
        X = as_matrix(X, "X", sparse_format)
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return X


def read_like_fit(estimator: Any, X: Any, *, allow_missing: bool) -> Table:
    """Read later data, which must have the columns of the fit but any number of rows."""
    # Wrong names explain bad values, so they go first.
    return read_table(match_columns(estimator, X, "csc"), allow_missing=allow_missing)
