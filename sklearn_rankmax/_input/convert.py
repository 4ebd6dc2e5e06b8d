"""Convert one column to pandas, polars or Python objects, keeping its values and their order.

The libraries' own conversions do the work, except where they would lose something or fail.
"""

import datetime
import numbers
from contextlib import suppress
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.categoricals import Categorical, as_categorical
from sklearn_rankmax._input.check_columns import UNCLEAR_ORDER
from sklearn_rankmax._input.columns import Kind, as_text, look_up
from sklearn_rankmax._input.containers import as_arrow, is_instance
from sklearn_rankmax._input.read_blocks import INTEGERS, PLAIN
from sklearn_rankmax._input.read_objects import is_missing

# Categories of these types have a dtype of their own in polars.
_SCALARS = (numbers.Real, Decimal, datetime.date, datetime.time, datetime.timedelta)


def to_objects(column: Any) -> np.ndarray:
    """Return a polars or Arrow column as Python objects, with NaN for missing values."""
    if (categorical := as_categorical(column)) is not None:
        return look_up(_object_array(categorical.categories), categorical.codes)
    arrow = as_arrow(column)
    values = column.to_list() if arrow is None else arrow.to_pylist()
    return _object_array([np.nan if value is None else value for value in values])


def to_pandas(column: Any) -> Any:
    """Return a polars or Arrow column as values for a pandas frame."""
    import pandas as pd

    if (categorical := as_categorical(column)) is not None:
        codes = np.nan_to_num(categorical.codes, nan=-1).astype(np.intp)
        categories = pd.Index(categorical.categories, tupleize_cols=False)
        return pd.Categorical.from_codes(codes, categories, ordered=_is_ordered(categorical))
    series = nw.from_native(column, series_only=True)
    if series.dtype in (*INTEGERS, nw.Boolean) and series.null_count():
        # The libraries would round integers to floats, and turn booleans into objects.
        present = pd.array(series.drop_nulls().to_numpy())
        missing = series.is_null().to_numpy()
        return present.take(np.where(missing, -1, np.cumsum(~missing) - 1), allow_fill=True)
    if series.dtype in (*PLAIN, nw.Duration):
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
        return pl.Series(arrow)
    if hasattr(column.dtype, "fill_value"):
        column = column.sparse.to_dense()
    if not isinstance(column.dtype, np.dtype):
        return pl.from_pandas(column.copy())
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
    """Use a dtype of polars if one holds all the values, and otherwise keep them as objects."""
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
