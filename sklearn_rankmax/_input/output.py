"""Hand on some columns with their own values, in the container that is asked for."""

import sys
from functools import partial
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_rankmax._input.check_finite import find_nonfinite, refuse_nonfinite
from sklearn_rankmax._input.containers import as_narwhals, column_names, is_frame, is_pandas
from sklearn_rankmax._input.read_blocks import (
    PLAIN,
    is_plain_pandas,
    is_zero_filled,
    numeric_blocks,
)
from sklearn_rankmax._input.read_objects import is_missing
from sklearn_rankmax._input.table import describe

_is_missing = np.vectorize(is_missing, otypes=[bool])


def keep_columns(X: Any, columns: np.ndarray, output: str, *, allow_missing: bool) -> Any:
    """Return a copy of some columns of a frame, array or CSR matrix.

    `output` is a value of ``set_output``. scikit-learn names the columns afterwards.
    """
    if np.ma.is_masked(X):  # Later steps would ignore the mask.
        X = np.where(X.mask, np.nan, X.data if X.dtype.kind in "biuf" else X.data.astype(object))
    if not is_frame(X):
        kept = X[:, columns]
    elif len(columns) == 0:
        return np.empty((X.shape[0], 0))
    elif is_pandas(X):
        kept = X.take(columns, axis=1)
    else:
        kept = as_narwhals(X)[:, columns.tolist()].to_native()

    # scikit-learn demands that a matrix of numbers be checked as a whole.
    if not is_frame(X) and X.dtype.kind == "f":
        infinite, incomplete = find_nonfinite(X)
    else:
        infinite, incomplete = (columns[found].tolist() for found in _nonfinite_columns(kept))
    if infinite or (incomplete and not allow_missing):
        refuse_nonfinite(partial(describe, "X", column_names(X)), infinite, incomplete)

    if not is_frame(X):
        return kept
    return _from_pandas(kept, output) if is_pandas(X) else _from_arrow(as_narwhals(kept), output)


def _nonfinite_columns(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the columns with infinity and with missing values, reading no labels."""
    infinite, incomplete, unread = np.zeros((3, X.shape[1]), bool)
    unread[:] = True
    for block in numeric_blocks(X):
        for mask, found in zip((infinite, incomplete), find_nonfinite(block.values), strict=True):
            mask[block.columns[found]] = True
        unread[block.columns] = False
    rest = np.flatnonzero(unread)
    if len(rest) == 0:
        return infinite, incomplete
    if is_pandas(X):
        incomplete[rest] = X.take(rest, axis=1).isna().to_numpy(bool).any(axis=0)
        objects = np.flatnonzero([dtype == np.dtype(object) for dtype in X.dtypes.tolist()])
        infinite[objects] = _holds_infinity(X.take(objects, axis=1).to_numpy(na_value=0))
    elif is_frame(X):
        incomplete[rest] = as_narwhals(X)[:, rest.tolist()].null_count().to_numpy()[0] > 0
    elif X.dtype == object:
        missing = _is_missing(X)
        return _holds_infinity(np.where(missing, 0, X)), missing.any(axis=0)
    elif X.dtype.kind in "mM":
        incomplete = np.isnat(X).any(axis=0)
    return infinite, incomplete


def _holds_infinity(objects: np.ndarray) -> np.ndarray:
    return ((objects == np.inf) | (objects == -np.inf)).any(axis=0)


def _from_pandas(frame: Any, output: str) -> Any:
    if output == "pandas":
        return frame
    dtypes = frame.dtypes.tolist()
    are_sparse = [hasattr(dtype, "fill_value") for dtype in dtypes]
    if output == "polars":
        # scikit-learn converts it, but polars takes neither repeated labels nor sparse columns.
        frame.columns = [str(index) for index in range(len(dtypes))]
        for index in np.flatnonzero(are_sparse):
            frame[str(index)] = frame[str(index)].sparse.to_dense()
        return frame
    are_numbers = all(map(is_plain_pandas, dtypes))
    if are_numbers and all(map(is_zero_filled, dtypes)):
        return sparse.csr_matrix(frame.sparse.to_coo())
    if are_numbers and not any(are_sparse):
        return check_array(frame, dtype=None, ensure_all_finite=False, ensure_min_samples=0)
    values = frame.to_numpy()
    if values.dtype != object:
        return values
    return np.where(sys.modules["pandas"].isna(values), np.nan, values)


def _from_arrow(frame: nw.DataFrame[Any], output: str) -> Any:
    """Convert a polars frame or a pyarrow Table."""
    if output == "polars":
        return frame.to_polars()
    dtypes = frame.schema.dtypes()
    if output == "pandas":
        # polars converts through pyarrow, which has no 128-bit integers.
        if find_spec("pyarrow") and not any(_is_wide_integer(dtype) for dtype in dtypes):
            return frame.to_pandas()
        import pandas as pd

        return pd.DataFrame({column.name: _to_vector(column) for column in frame.iter_columns()})
    if all(dtype in PLAIN for dtype in dtypes):
        values = frame.to_numpy()
        return values.astype(np.float64) if values.dtype == object else values
    # As objects, or dates beside numbers would turn into numbers.
    return np.column_stack([_to_objects(column) for column in frame.iter_columns()])


def _is_wide_integer(dtype: Any) -> bool:
    return dtype in (nw.Int128, nw.UInt128, nw.Unknown)


def _to_vector(column: Any) -> np.ndarray:
    has_numpy_dtype = column.dtype in (*PLAIN, nw.Datetime, nw.Date, nw.Duration)
    return column.to_numpy() if has_numpy_dtype else _to_objects(column)


def _to_objects(column: Any) -> np.ndarray:
    values = (np.nan if value is None else value for value in column.to_list())
    return np.fromiter(values, object, len(column))
