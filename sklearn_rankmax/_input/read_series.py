"""Step 2, for one column of NumPy, pandas, polars or pyarrow: read it by its dtype."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.categoricals import as_categorical
from sklearn_rankmax._input.columns import (
    BOOLEANS,
    NUMBERS,
    Coding,
    Column,
    Kind,
    from_codes,
    with_missing,
)
from sklearn_rankmax._input.containers import MAX_EXACT_INTEGER, as_arrow
from sklearn_rankmax._input.read_blocks import PLAIN
from sklearn_rankmax._input.read_objects import exact_keys, read_objects


def read_column(native: Any) -> Column:
    """Read a Series, a pyarrow ChunkedArray or a NumPy vector."""
    if isinstance(native, np.ndarray):
        return read_vector(native)
    if (categorical := as_categorical(native)) is not None:
        return from_codes(*categorical)
    if (arrow := as_arrow(native)) is not None:
        native = arrow
    elif nw.dependencies.is_pandas_series(native):
        return _read_pandas(native)
    return _read_series(nw.from_native(native, series_only=True))


def read_vector(values: np.ndarray) -> Column:
    """Read a plain or masked vector."""
    if np.ma.isMaskedArray(values):
        return with_missing(read_vector(np.ma.compressed(values)), np.ma.getmaskarray(values))
    kind = values.dtype.kind
    if kind in "biuf":
        keys = exact_keys(values) if loses_order(values) else values.astype(np.float64)
        return Column(keys, BOOLEANS if kind == "b" else NUMBERS)
    if kind in "mM":
        missing = np.isnat(values)
        labels, codes = np.unique(values[~missing], return_inverse=True)
        coding = Coding(Kind.DATES if kind == "M" else Kind.DURATIONS, labels)
        return with_missing(Column(codes, coding), missing)
    return read_objects(values.tolist())


def loses_order(values: np.ndarray) -> bool:
    """Tell whether float64 could merge distinct values of a numeric array."""
    if values.dtype.kind == "f":
        return values.dtype.itemsize > 8
    if values.dtype.itemsize < 8 or values.size == 0:
        return False
    return max(int(values.max()), -int(values.min())) > MAX_EXACT_INTEGER


def _read_pandas(native: Any) -> Column:
    """Read the dtypes that narwhals does not know, or only guesses from the first rows."""
    dtype = native.dtype
    if isinstance(dtype, np.dtype) or hasattr(dtype, "fill_value"):  # The latter is sparse.
        return read_vector(np.asarray(native))
    if dtype.name.startswith("period"):
        codes, periods = native.factorize(sort=True)
        starts = periods.asfreq("s", how="start").asi8.view("M8[s]")
        return Column(np.where(codes < 0, np.nan, codes), Coding(Kind.DATES, starts))
    return _read_series(nw.from_native(native, series_only=True))


def _read_series(series: nw.Series[Any]) -> Column:
    dtype = series.dtype
    if dtype == nw.String:
        return read_vector(series.to_numpy())
    if dtype == nw.Time:
        read = _read_times_of_day
    elif dtype in (*PLAIN, nw.Datetime, nw.Date, nw.Duration):
        read = _read_plain
    else:
        return read_objects(series.to_list())
    # Missing values are dropped first, or integers would be rounded through floats.
    missing = series.is_null().to_numpy()
    return with_missing(read(series.drop_nulls() if missing.any() else series), missing)


def _read_plain(series: nw.Series[Any]) -> Column:
    return read_vector(series.to_numpy())


def _read_times_of_day(series: nw.Series[Any]) -> Column:
    # Through integers, because Python's times stop at microseconds.
    if series.implementation.is_pyarrow():
        series = nw.from_native(series.to_native().cast("time64[ns]"), series_only=True)
    return read_vector(series.cast(nw.Int64).to_numpy().view("m8[ns]"))
