"""Step 1: bring whatever a user passes into the form of a frame, array or sparse matrix."""

import sys
from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

MAX_EXACT_INTEGER = 2**53  # Beyond it, float64 cannot hold every integer.
# With more rows, the integer sums of the counting loops could overflow.
MAX_ROWS = 20_000_000
_MAX_CELLS = 2**20  # Columns are copied in parts of this size, which is 8 MB of numbers.


def is_instance(value: Any, library: str, *class_names: str) -> bool:
    """Do `isinstance` for an optional library, without importing it."""
    module = sys.modules.get(library)
    return any(isinstance(value, getattr(module, name, ())) for name in class_names)


def is_pandas(X: Any) -> bool:
    """Tell whether X is a pandas DataFrame."""
    return nw.dependencies.is_pandas_dataframe(X)


def is_frame(X: Any) -> bool:
    """Tell whether X is a data frame of pandas or polars, or a pyarrow Table."""
    return (
        is_pandas(X)
        or nw.dependencies.is_polars_dataframe(X)
        or nw.dependencies.is_pyarrow_table(X)
    )


def unwrap(X: Any) -> Any:
    """Return the frame that a narwhals object, MultiIndex or batch stands for, or else X."""
    if is_instance(X, "narwhals", "DataFrame", "Series"):
        return X.to_native()
    if is_instance(X, "pandas", "MultiIndex"):
        return X.to_frame(index=False, allow_duplicates=True)
    if is_instance(X, "pyarrow", "RecordBatch"):
        return sys.modules["pyarrow"].Table.from_batches([X])
    return X


def column_names(X: Any) -> list[Any] | None:
    """Return the user's labels of the columns."""
    if not is_frame(X):
        return None
    return X.column_names if nw.dependencies.is_pyarrow_table(X) else list(X.columns)


def row_index(X: Any) -> Any:
    """Return the row labels of a pandas object, or None."""
    return X.index if is_instance(X, "pandas", "DataFrame", "Series") else None


def is_time_index(index: Any) -> bool:
    """Tell whether row labels are dates, periods or durations, even as Python objects."""
    times = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    return index is not None and (index.dtype.kind in "mM" or index.inferred_type in times)


def as_container(X: Any, title: str, allow_vector: bool = False) -> tuple[Any, list[Any] | None]:
    """Return a frame, a 2-D array or a CSC matrix, and the labels of its columns."""
    X = unwrap(X)
    if allow_vector and (series := _as_series(X)) is not None:
        name = getattr(series, "name", None)
        X = nw.from_native(series, series_only=True).alias("values").to_frame().to_native()
        names = None if name is None or (isinstance(name, str) and not name) else [name]
    else:
        names = column_names(X)
        if names is None:
            X = as_matrix(X, title, "csc", allow_vector)
    _check_rows(X.shape, title)
    return in_native_order(X), names


def as_labels(labels: Any, title: str) -> tuple[Any, list[Any] | None]:
    """Do `as_container` for a vector or table of labels, which may be of any type."""
    labels = unwrap(labels)
    if not (is_frame(labels) or sparse.issparse(labels) or _as_series(labels) is not None):
        _require_array_like(labels, title)
        # As objects, or NaN among strings would become a label.
        is_list = isinstance(labels, list | tuple)
        labels = np.array(labels, dtype=object) if is_list else np.asanyarray(labels)
        if labels.ndim not in (1, 2):
            raise ValueError(
                f"{title} should be a 1d array or a table, but has shape {labels.shape}. "
                "Pass one value a row, or one column for each."
            )
        if labels.dtype.kind == "c":
            labels = labels.astype(object)
    return as_container(labels, title, allow_vector=True)


def as_matrix(X: Any, title: str, sparse_format: str, allow_vector: bool = False) -> Any:
    """Return a sparse matrix or a 2-D array with the exact values, and any mask, of X."""
    if not sparse.issparse(X):
        _require_array_like(X, title)
        if isinstance(X, list | tuple):
            X = _from_lists(X)
        elif allow_vector:
            X = np.asanyarray(X)
    elif X.dtype == np.float16:  # SciPy can store it, but cannot compute with it.
        X = X.astype(np.float32)
    if allow_vector and X.ndim == 1:
        X = X.reshape(-1, 1)
    _check_rows(getattr(X, "shape", ()), title)
    values = check_array(
        X,
        accept_sparse=sparse_format,
        dtype=None,
        ensure_all_finite=False,
        ensure_min_samples=0,
        ensure_min_features=0,
        input_name=title,
    )
    return np.ma.array(values, mask=X.mask) if np.ma.is_masked(X) else values


def get_column(X: Any, index: int) -> Any:
    """Return one column as a Series, a ChunkedArray or a dense vector."""
    if isinstance(X, np.ndarray):
        return X[:, index]
    if is_pandas(X):
        return X.iloc[:, index]
    if nw.dependencies.is_pyarrow_table(X):
        return X.column(index)
    if is_frame(X):
        return X.to_series(index)
    return X[:, [index]].toarray().ravel()


def in_parts(columns: np.ndarray, n_rows: int) -> list[np.ndarray]:
    """Split columns into parts that are small enough to copy."""
    width = max(1, _MAX_CELLS // max(1, n_rows))
    return [columns[start : start + width] for start in range(0, len(columns), width)]


def in_native_order(X: Any) -> Any:
    """Convert the big-endian columns of a pandas frame, as from FITS, which pandas cannot take."""
    if not is_pandas(X):
        return X
    dtypes = X.dtypes.tolist()
    swapped = [j for j, one in enumerate(dtypes) if isinstance(one, np.dtype) and not one.isnative]
    if swapped:
        X = X.copy(deep=False)
    for index in swapped:
        X.isetitem(index, X.iloc[:, index].to_numpy().astype(dtypes[index].newbyteorder("=")))
    return X


def as_arrow(column: Any) -> Any:
    """Return the ChunkedArray that a column is, or that pandas wraps; otherwise None."""
    if hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):
        return column.array.__arrow_array__()
    return column if is_instance(column, "pyarrow", "ChunkedArray") else None


def as_narwhals(frame: Any) -> nw.DataFrame[Any]:
    """Wrap a polars frame or a pyarrow Table, whose names may repeat."""
    if nw.dependencies.is_pyarrow_table(frame) and len(set(frame.column_names)) < frame.shape[1]:
        frame = frame.rename_columns([str(index) for index in range(frame.shape[1])])
    return nw.from_native(frame, eager_only=True)


def _as_series(X: Any) -> Any:
    if is_instance(X, "pandas", "Series") or is_instance(X, "polars", "Series"):
        return X
    if is_instance(X, "pandas", "Index") or is_instance(
        X, "pandas.api.extensions", "ExtensionArray"
    ):
        return sys.modules["pandas"].Series(X, dtype=X.dtype)
    if is_instance(X, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([X])
    return X if is_instance(X, "pyarrow", "ChunkedArray") else None


def _from_lists(rows: Sequence[Any]) -> np.ndarray:
    values = np.asarray(rows)
    # One string would turn every number into text, and one float would round large integers.
    if values.dtype.kind in "SU" or (
        values.dtype == np.float64 and (np.abs(values) >= MAX_EXACT_INTEGER).any()
    ):
        return np.array(rows, dtype=object)
    return values


def _require_array_like(X: Any, title: str) -> None:
    """Refuse at once what NumPy would take apart item by item, or wrap as one object."""
    if is_instance(X, "polars", "LazyFrame"):
        remedy = f"Pass {title}.collect()."
    elif all(hasattr(type(X), name) for name in ("obs", "var", "X")):
        remedy = "Pass its matrix, adata.X, or adata.to_df() to keep the names of the columns."
    elif isinstance(X, str | bytes):
        remedy = "Pass the values themselves, not the name of a file or a column."
    elif isinstance(X, Sequence) or hasattr(X, "__array__") or hasattr(X, "__array_interface__"):
        return
    else:
        remedy = "Pass an array, a sparse matrix, or a data frame of pandas, polars or pyarrow."
    raise ValueError(f"Cannot read {title}, which is of type {type(X).__name__}. {remedy}")


def _check_rows(shape: tuple[int, ...], title: str) -> None:
    """Refuse more rows than the integers of the counting loops allow."""
    if shape and shape[0] > MAX_ROWS:
        raise ValueError(
            f"{title} has {shape[0]:,} rows, and the limit is {MAX_ROWS:,}. "
            "Use a random sample of the rows."
        )
