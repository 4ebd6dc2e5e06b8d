"""Read one column of pandas, polars or pyarrow, by its narwhals dtype."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.columns import (
    Coding,
    Column,
    Kind,
    factorize,
    from_codes,
    look_up,
    read_objects,
    read_vector,
    with_gaps,
)

# The numbers that NumPy can hold, which leaves out decimals and 128-bit integers.
INTEGERS = (nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64)
PLAIN = (nw.Float64, nw.Float32, nw.Boolean, *INTEGERS)


def read_column(native: Any) -> Column:
    """Read a Series, a pyarrow ChunkedArray or a NumPy vector."""
    if isinstance(native, np.ndarray):
        return read_vector(native)
    if nw.dependencies.is_pandas_series(native):
        if not hasattr(native.dtype, "pyarrow_dtype"):
            return _read_pandas(native)
        native = native.array.__arrow_array__()
    return _read_series(nw.from_native(native, series_only=True))


def _read_pandas(native: Any) -> Column:
    """Read the dtypes that narwhals does not know, or only guesses from the first rows."""
    dtype = native.dtype
    if isinstance(dtype, np.dtype) or hasattr(dtype, "fill_value"):  # The latter is sparse.
        return read_vector(np.asarray(native))
    if dtype.name == "category":
        codes = native.array.codes
        kind = Kind.GRADES if dtype.ordered else Kind.CATEGORIES
        return from_codes(np.where(codes < 0, np.nan, codes), dtype.categories.tolist(), kind)
    if dtype.name.startswith("period"):
        codes, periods = native.factorize(sort=True)
        starts = periods.asfreq("s", how="start").asi8.view("M8[s]")
        return Column(np.where(codes < 0, np.nan, codes), Coding(Kind.DATES, starts))
    return _read_series(nw.from_native(native, series_only=True))


def _read_series(series: nw.Series[Any]) -> Column:
    dtype = series.dtype
    if dtype == nw.String:
        return read_vector(series.to_numpy())
    if dtype in (nw.Categorical, nw.Enum):
        read = _read_categories
    elif dtype == nw.Time:
        read = _read_times_of_day
    elif dtype in (*PLAIN, nw.Datetime, nw.Date, nw.Duration):
        read = _read_plain
    else:
        return read_objects(series.to_list())
    # Gaps go first, or integers would be rounded through floats.
    missing = series.is_null().to_numpy()
    return with_gaps(read(series.drop_nulls() if missing.any() else series), missing)


def _read_plain(series: nw.Series[Any]) -> Column:
    return read_vector(series.to_numpy())


def _read_categories(series: nw.Series[Any]) -> Column:
    codes, labels = factorize(list(series.to_numpy()))
    if isinstance(series.dtype, nw.Enum):
        order = list(series.dtype.categories)
    # Old polars calls every Categorical ordered, by the accident of first appearance.
    elif labels and series.implementation.is_pyarrow() and nw.is_ordered_categorical(series):
        order = list(series.cat.get_categories().drop_nulls().to_numpy())
    else:
        return Column(codes, Coding(Kind.CATEGORIES, labels))
    place = {label: index for index, label in enumerate(order)}
    places = np.array([place[label] for label in labels], dtype=np.float64)
    return from_codes(look_up(places, codes), order, Kind.GRADES)


def _read_times_of_day(series: nw.Series[Any]) -> Column:
    # Through integers, because Python's times stop at microseconds.
    if series.implementation.is_pyarrow():
        series = nw.from_native(series.to_native().cast("time64[ns]"), series_only=True)
    return read_vector(series.cast(nw.Int64).to_numpy().view("m8[ns]"))
