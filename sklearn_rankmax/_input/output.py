"""Hand on some columns with their own values, in the container that is asked for."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_rankmax._input.categoricals import as_categorical
from sklearn_rankmax._input.check_finite import find_nonfinite, refuse_nonfinite
from sklearn_rankmax._input.containers import (
    as_narwhals,
    column_names,
    get_column,
    is_frame,
    is_pandas,
)
from sklearn_rankmax._input.convert import to_objects, to_pandas, to_polars
from sklearn_rankmax._input.read_blocks import (
    PLAIN,
    is_plain_pandas,
    is_zero_filled,
    numeric_blocks,
    to_scipy,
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
    name_columns = partial(describe, "X", column_names(X))
    refuse_nonfinite(name_columns, infinite, [] if allow_missing else incomplete)

    if output != "default" and not sparse.issparse(kept):
        return _to_frame(kept, output, lambda index: name_columns([columns[index]]))
    if not is_frame(X):
        return kept
    values = _pandas_to_array(kept) if is_pandas(X) else _arrow_to_array(kept)
    # Where they can, the libraries hand out read-only views of the input.
    return values if sparse.issparse(values) or values.flags.writeable else values.copy()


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
    for index in _arrow_columns(X, rest):
        # A null inside a dictionary is not counted among the nulls of the column.
        if (categorical := as_categorical(get_column(X, index))) is not None:
            incomplete[index] = np.isnan(categorical.codes).any()
    return infinite, incomplete


def _holds_infinity(objects: np.ndarray) -> np.ndarray:
    return ((objects == np.inf) | (objects == -np.inf)).any(axis=0)


def _arrow_columns(X: Any, columns: np.ndarray) -> list[int]:
    """Return those of the columns that are stored by Arrow."""
    if is_pandas(X):
        dtypes = X.dtypes.tolist()
        return [index for index in columns.tolist() if hasattr(dtypes[index], "pyarrow_dtype")]
    return columns.tolist() if nw.dependencies.is_pyarrow_table(X) else []


def _to_frame(X: Any, library: str, name_column: Callable[[int], str]) -> Any:
    """Return a frame of pandas or polars, or an array that scikit-learn can turn into one."""
    if library == "pandas" and is_pandas(X):
        return X.copy()
    if library == "polars" and nw.dependencies.is_polars_dataframe(X):
        return X
    if not is_frame(X) and (library == "pandas" or X.dtype.kind not in "OmM"):
        return X
    convert = {"pandas": to_pandas, "polars": to_polars}[library]
    module = import_module(library)
    converted = {}
    for index in range(X.shape[1]):
        try:
            converted[str(index)] = convert(get_column(X, index))
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # Each library has exceptions of its own.
            raise ValueError(
                f"Cannot convert {name_column(index)} to {library}: {error}. Give it another "
                "dtype, or choose another container with set_output."
            ) from error
    return module.DataFrame(converted) if converted else X


def _pandas_to_array(frame: Any) -> Any:
    dtypes = frame.dtypes.tolist()
    are_numbers = all(map(is_plain_pandas, dtypes))
    if are_numbers and all(map(is_zero_filled, dtypes)):
        return sparse.csr_matrix(to_scipy(frame))
    if are_numbers and not any(hasattr(dtype, "fill_value") for dtype in dtypes):
        return check_array(frame, dtype=None, ensure_all_finite=False, ensure_min_samples=0)
    for index in _arrow_columns(frame, np.arange(len(dtypes))):
        if dtypes[index].kind not in "biufmM":  # pandas cannot convert all of Arrow's other types.
            frame.isetitem(index, to_objects(get_column(frame, index)))
    values = frame.to_numpy()
    if values.dtype != object:
        return values
    return np.where(sys.modules["pandas"].isna(values), np.nan, values)


def _arrow_to_array(native: Any) -> np.ndarray:
    """Convert a polars frame or a pyarrow Table."""
    frame = as_narwhals(native)
    if all(dtype in PLAIN for dtype in frame.schema.dtypes()):
        values = frame.to_numpy()
        return values.astype(np.float64) if values.dtype == object else values
    # As objects, or dates beside numbers would turn into numbers.
    return np.column_stack([to_objects(column.to_native()) for column in frame.iter_columns()])
