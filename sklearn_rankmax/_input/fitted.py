"""Record the columns of a fit, and hold later data to them."""

from collections import Counter
from typing import Any

import sklearn
from narwhals.exceptions import DuplicateError
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_rankmax._input.containers import as_matrix, column_names, is_frame, is_pandas, unwrap
from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._input.table import Table, describe

# Before version 1.9, scikit-learn reads names through the interchange protocol, which polars 2
# dropped. It would then take the columns of later data by position, whatever their names.
_NEEDS_INTERCHANGE = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9)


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


class _Header:
    """The names and shape of a frame, as much of the interchange protocol as scikit-learn reads."""

    def __init__(self, frame: Any) -> None:
        self.shape, self.names = frame.shape, column_names(frame)

    def __len__(self) -> int:
        return self.shape[0]

    def __dataframe__(self) -> "_Header":
        return self

    def column_names(self) -> Any:
        return self.names


def _validate_names(estimator: Any, X: Any, *, reset: bool) -> None:
    if _NEEDS_INTERCHANGE and is_frame(X) and not is_pandas(X):
        X = _Header(X)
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
