"""Hand on some columns with their own values, in the container that is asked for.

narwhals converts between the libraries, except where it would lose something or fail. It also
needs pyarrow for most conversions, which a user of pandas and polars may not have.
"""

import datetime
import numbers
import sys
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_rankmax._input.checks import UNCLEAR_ORDER
from sklearn_rankmax._input.columns import Kind, as_text, look_up
from sklearn_rankmax._input.containers import (
    as_arrow,
    as_narwhals,
    column_names,
    get_column,
    in_native_order,
    is_frame,
    is_instance,
    is_pandas,
)
from sklearn_rankmax._input.read_column import (
    INTEGERS,
    PLAIN,
    Categorical,
    as_categorical,
    is_missing,
)
from sklearn_rankmax._input.read_table import (
    find_nonfinite,
    is_plain_pandas,
    is_zero_filled,
    numeric_blocks,
    refuse_nonfinite,
    to_scipy,
)
from sklearn_rankmax._input.table import describe

# Categories of these types have a dtype of their own in polars.
_SCALARS = (numbers.Real, Decimal, datetime.date, datetime.time, datetime.timedelta)


def keep_columns(X: Any, columns: np.ndarray, output: str, *, allow_missing: bool) -> Any:
    """Return a copy of some columns of a frame, array or CSR matrix.

    `output` is a value of ``set_output``. scikit-learn names the columns afterwards.
    """
    if output not in ("default", "pandas", "polars"):
        raise ValueError(
            f"Cannot return {output!r} from transform. Pass 'default', 'pandas' or 'polars' to "
            "set_output or set_config, and convert the result afterwards."
        )
    if np.ma.is_masked(X):  # Later steps would ignore the mask.
        X = np.where(X.mask, np.nan, X.data if X.dtype.kind in "biuf" else X.data.astype(object))
    if not is_frame(X):
        kept = X[:, columns]
    elif len(columns) == 0:
        return np.empty((X.shape[0], 0))
    elif is_pandas(X):
        kept = in_native_order(X).take(columns, axis=1)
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
        frame = as_narwhals(X)[:, rest.tolist()]
        incomplete[rest] = frame.null_count().to_numpy()[0] > 0
        for index, dtype in zip(rest.tolist(), frame.schema.dtypes(), strict=True):
            if dtype in (nw.Object, nw.Unknown):  # Either may hold floats.
                objects = to_objects(get_column(X, index))[:, None]
                (infinite[index],), (incomplete[index],) = _nonfinite_columns(objects)
    elif X.dtype == object:
        # Not `numpy.vectorize`, which warns when Python 3.12 or later compares a NaN.
        missing = np.fromiter(map(is_missing, X.flat), bool, X.size).reshape(X.shape)
        infinite[:], incomplete[:] = _holds_infinity(np.where(missing, 0, X)), missing.any(axis=0)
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


def to_objects(column: Any) -> np.ndarray:
    """Return a polars or Arrow column as Python objects, with NaN for missing values."""
    # narwhals would turn categories that pandas stored in Arrow, such as intervals, into dicts.
    if (categorical := as_categorical(column)) is not None:
        return look_up(_object_array(categorical.categories), categorical.codes)
    arrow = as_arrow(column)
    # Its to_numpy would round integers with nulls, and give dates as NumPy's own.
    values = nw.from_native(column if arrow is None else arrow, series_only=True).to_list()
    return _object_array([np.nan if value is None else value for value in values])


def to_pandas(column: Any) -> Any:
    """Return a polars or Arrow column as values for a pandas frame."""
    import pandas as pd

    # narwhals would take the order of Arrow's first chunk, and fail on a null among the categories.
    if (categorical := as_categorical(column)) is not None:
        codes = np.nan_to_num(categorical.codes, nan=-1).astype(np.intp)
        categories = pd.Index(categorical.categories, tupleize_cols=False)
        return pd.Categorical.from_codes(codes, categories, ordered=_is_ordered(categorical))
    series = nw.from_native(column, series_only=True)
    if series.dtype in (*INTEGERS, nw.Boolean) and series.null_count():
        # narwhals would round integers to floats, and turn booleans into objects.
        present = pd.array(series.drop_nulls().to_numpy())
        missing = series.is_null().to_numpy()
        return present.take(np.where(missing, -1, np.cumsum(~missing) - 1), allow_fill=True)
    if series.dtype in (*PLAIN, nw.Duration):  # This needs no pyarrow.
        return series.to_numpy()
    # polars converts through pyarrow, which has no 128-bit integers.
    if series.dtype in (nw.Int128, nw.UInt128, nw.Unknown, nw.Object):
        return to_objects(column)
    if not find_spec("pyarrow"):
        return series.to_numpy() if series.dtype in (nw.Datetime, nw.Date) else to_objects(column)
    if series.dtype == nw.Time:
        try:
            return series.to_pandas()
        except ValueError:  # Python's times have no nanoseconds.
            return pd.arrays.ArrowExtensionArray(series.to_arrow())
    # Through a frame, as pyarrow drops the time zone of a lone column.
    return series.to_frame().to_pandas().iloc[:, 0]


def to_polars(column: Any) -> Any:
    """Return a pandas, Arrow or NumPy column as a polars Series."""
    import polars as pl

    if (categorical := as_categorical(column)) is not None:
        return _categorical_to_polars(categorical)
    if (arrow := as_arrow(column)) is not None:
        return nw.from_native(arrow, series_only=True).to_polars()
    if hasattr(column.dtype, "fill_value"):  # narwhals fails on a sparse column.
        column = column.sparse.to_dense()
    if not isinstance(column.dtype, np.dtype):
        return nw.from_native(column.copy(), series_only=True).to_polars()
    # narwhals takes no arrays, and without pyarrow no dates in seconds.
    values = np.asarray(column)
    if values.dtype == object:
        return _objects_to_polars(values.tolist())
    dtype = values.dtype.newbyteorder("=")
    if dtype.kind in "mM" and np.datetime_data(dtype)[0] in ("h", "m", "s"):
        dtype = np.dtype(f"{dtype.kind}8[ms]")  # The coarsest unit of time in polars.
    if dtype.kind == "f" and dtype.itemsize > 8:
        raise TypeError("polars has no floats of extended precision")
    # In pandas NaN marks a missing value. astype copies, so the result shares no memory.
    return pl.Series(values.astype(dtype), nan_to_null=is_instance(column, "pandas", "Series"))


def _categorical_to_polars(categorical: Categorical) -> Any:
    """Keep the order of the categories, which narwhals drops, and make intervals into text."""
    import polars as pl

    codes, categories, _ = categorical
    is_ordered = _is_ordered(categorical)
    rows = pl.Series(codes, nan_to_null=True).cast(pl.UInt32)
    # polars has categories of text only. Numbers and dates stay as they are, unless that would
    # change their order.
    if categories and all(isinstance(category, _SCALARS) for category in categories):
        values = _objects_to_polars(categories)
        if values.dtype != pl.Object and (not is_ordered or values.is_sorted()):
            return values.gather(rows)
    texts = [as_text(category) for category in categories]
    if len(set(texts)) < len(texts):
        raise ValueError("polars needs categories that differ as text")
    dtype = pl.Enum(texts) if is_ordered else pl.Categorical
    return pl.Series(texts, dtype=pl.String).gather(rows).cast(dtype)


def _objects_to_polars(objects: list[Any]) -> Any:
    """Use a dtype of polars if one holds all the values, and otherwise keep them as objects.

    narwhals fails on mixed types, and on integers that are too large for the column's dtype.
    """
    import polars as pl

    values = list(map(_as_builtin, objects))
    types = {type(value) for value in values if value is not None}
    with suppress(TypeError, ValueError, OverflowError):
        if types == {int, float} and all(
            value is None or float(value) == value for value in values
        ):
            return pl.Series(values, dtype=pl.Float64)
        if len(types) <= 1:
            return pl.Series(values)
    return pl.Series(values, dtype=pl.Object)


def _as_builtin(value: Any) -> Any:
    if is_missing(value):
        return None
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuf" else value


def _is_ordered(categorical: Categorical) -> bool:
    if categorical.kind is Kind.UNCLEAR_ORDER:
        raise ValueError(f"found {UNCLEAR_ORDER.finding}")
    return categorical.kind is Kind.ORDERED_CATEGORIES


def _object_array(values: list[Any]) -> np.ndarray:
    # np.array would take tuples apart.
    return np.fromiter(values, object, len(values))
