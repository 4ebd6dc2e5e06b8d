"""Record the columns of a fit, and hold later data to them."""

from collections import Counter
from typing import Any

from narwhals.exceptions import DuplicateError
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_rankmax._input.containers import as_matrix, column_names, is_frame, unwrap
from sklearn_rankmax._input.table import Table, describe, read_table


def record_columns(estimator: Any, X: Any, table: Table) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if all names are strings."""
    X = unwrap(X)
    _validate_names(estimator, X if is_frame(X) else table.values, reset=True)


def match_columns(estimator: Any, X: Any, sparse_format: str) -> Any:
    """Return later data as a frame or a matrix, if it has the columns of the fit."""
    check_is_fitted(estimator)
    X = unwrap(X)
    if not is_frame(X):
        X = as_matrix(X, "X", sparse_format)
    _validate_names(estimator, X, reset=False)
    return X


def read_like_fit(estimator: Any, X: Any, *, allow_missing: bool) -> Table:
    """Read later data, which must have the columns of the fit but any number of rows."""
    # Wrong names explain bad values, so they go first.
    return read_table(match_columns(estimator, X, "csc"), allow_missing=allow_missing)


def _validate_names(estimator: Any, X: Any, *, reset: bool) -> None:
    try:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    except DuplicateError:  # Before version 1.9, scikit-learn accepts repeated names.
        names = column_names(X) or []
        counts = Counter(names)
        repeated = [index for index, name in enumerate(names) if counts[name] > 1]
        raise ValueError(
            f"Found repeated names, which scikit-learn refuses: {describe('X', names, repeated)}. "
            "Give each column a name of its own, or pass the values as an array."
        ) from None
