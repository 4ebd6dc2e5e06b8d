"""The few things that pandas and polars frames spell differently."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils import check_array

from sklearn_rankmax._table.columns import is_instance


def is_frame(X: Any) -> bool:
    """Tell whether X is a pandas or polars DataFrame."""
    return _is_pandas(X) or is_instance(X, "polars", "DataFrame")


def iter_columns(frame: Any) -> Iterator[Any]:
    """Yield each column as a Series."""
    return (column for _, column in frame.items()) if _is_pandas(frame) else frame.iter_columns()


def has_one_plain_dtype(frame: Any) -> bool:
    """Tell whether ``to_numpy`` gives the frame's exact numbers."""
    dtypes = set(frame.dtypes)
    return len(dtypes) == 1 and all(
        (isinstance(dtype, np.dtype) and dtype.kind in "biuf")
        or is_instance(dtype, "polars", "Float64")
        for dtype in dtypes
    )


def stand_in(frame: Any) -> Any:
    """Return one row of flags under the frame's column names."""
    row = np.zeros((1, frame.shape[1]), bool)
    if _is_pandas(frame):
        return sys.modules["pandas"].DataFrame(row, columns=frame.columns)
    return sys.modules["polars"].DataFrame(row, schema=frame.columns, orient="row")


def take_columns(frame: Any, columns: np.ndarray, as_frame: bool) -> Any:
    """Return a copy of some columns, with their own dtypes or as an array."""
    if len(columns) == 0:
        return np.empty((len(frame), 0))
    kept = frame.take(columns, axis=1) if _is_pandas(frame) else frame[:, columns.tolist()]
    if as_frame:
        return kept
    if any(
        is_instance(dtype, "pandas", name)
        for dtype in kept.dtypes
        for name in ("CategoricalDtype", "SparseDtype")
    ):  # scikit-learn would fail on labels, and refuse sparse columns.
        values, missing = kept.to_numpy(), kept.isna().to_numpy(bool)
        return np.where(missing, np.nan, values) if missing.any() else values
    return check_array(kept, dtype=None, ensure_all_finite=False)


def _is_pandas(X: Any) -> bool:
    return is_instance(X, "pandas", "DataFrame")
