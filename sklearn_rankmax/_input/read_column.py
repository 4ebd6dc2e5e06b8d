"""Read one column of NumPy, pandas, polars or pyarrow.

Most are read by their dtype. The kind of a column of Python objects only its values can tell.
"""

import datetime
import enum
import numbers
import sys
import uuid
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.columns import (
    BOOLEANS,
    NUMBERS,
    RANKS,
    Coding,
    Column,
    Kind,
    as_text,
    from_codes,
    look_up,
    sort_labels,
    with_missing,
)
from sklearn_rankmax._input.containers import MAX_EXACT_INTEGER, as_arrow, is_instance
from sklearn_rankmax._input.spellings import ISO_DATE, parse_iso_date

# The numbers that NumPy can hold, which leaves out decimals and 128-bit integers.
INTEGERS = (nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64)
_FLOAT16 = getattr(nw, "Float16", nw.Float32)  # Older versions of narwhals lack it.
PLAIN = (nw.Float64, nw.Float32, _FLOAT16, nw.Boolean, *INTEGERS)
_EPOCH = datetime.datetime(1970, 1, 1)
_MICROSECOND = datetime.timedelta(microseconds=1)


def read_column(native: Any, *, blank_is_missing: bool = False) -> Column:
    """Read a Series, a pyarrow ChunkedArray, a NumPy vector or a list."""
    column = _read_by_dtype(native)
    if column.coding.kind is not Kind.TEXT:
        return column
    if blank_is_missing:
        column = _blanks_as_missing(column)
    return _read_iso_dates(column) or column


def _read_by_dtype(native: Any) -> Column:
    if isinstance(native, list):
        return read_objects(native)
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
        if loses_order(values):
            return _read_exactly(values)
        return Column(values.astype(np.float64), BOOLEANS if kind == "b" else NUMBERS)
    if kind in "mM":
        missing = np.isnat(values)
        labels, codes = np.unique(values[~missing], return_inverse=True)
        coding = Coding(Kind.DATES if kind == "M" else Kind.DURATIONS, _in_usual_unit(labels))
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
    column = read_vector(series.to_numpy())
    if getattr(series.dtype, "time_zone", None):
        return replace(column, coding=replace(column.coding, in_utc=True))
    return column


def _read_times_of_day(series: nw.Series[Any]) -> Column:
    # Through integers, because Python's times stop at microseconds.
    if series.implementation.is_pyarrow():
        series = nw.from_native(series.to_native().cast("time64[ns]"), series_only=True)
    return read_vector(series.cast(nw.Int64).to_numpy().view("m8[ns]"))


def _blanks_as_missing(text: Column) -> Column:
    """Treat empty cells, which some readers keep as text, as missing."""
    labels = text.coding.labels
    blanks = [
        code for code, label in enumerate(labels) if isinstance(label, str) and not label.strip()
    ]
    if not blanks:
        return text
    rest = from_codes(np.where(np.isin(text.keys, blanks), np.nan, text.keys), labels, Kind.TEXT)
    return Column(rest.keys, Coding(Kind.TEXT, rest.coding.labels, labels[blanks[0]]))


def _read_iso_dates(text: Column) -> Column | None:
    """Read text as dates if all of it follows ISO 8601, the one spelling without ambiguity."""
    labels = text.coding.labels
    if not labels or not ISO_DATE.fullmatch(as_text(labels[0])):
        return None
    parsed = list(map(parse_iso_date, labels))
    if None in parsed:
        return None
    seconds, fractions, has_zone = np.array(parsed).T
    if has_zone.any() and not has_zone.all():
        return None
    # Complex numbers sort by their real part first. One float would lose the nanoseconds.
    distinct, codes = np.unique(seconds + 1j * fractions, return_inverse=True)
    dates = distinct.real.astype(np.int64) * 10**6 + np.rint(distinct.imag * 1e6).astype(np.int64)
    keys = look_up(codes.astype(np.float64), text.keys)
    return Column(keys, Coding(Kind.DATES, dates.view("M8[us]"), in_utc=bool(has_zone.any())))


class Categorical(NamedTuple):
    """A column as positions in a list of distinct categories, of which some may not occur."""

    codes: np.ndarray  # Floats, with NaN for a missing value.
    categories: list[Any]
    kind: Kind  # CATEGORIES, ORDERED_CATEGORIES or UNCLEAR_ORDER.


def as_categorical(column: Any) -> Categorical | None:
    """Return the parts of a Series or ChunkedArray, or None if it is not categorical."""
    if (arrow := as_arrow(column)) is not None:
        return _from_dictionaries(arrow) if is_dictionary(arrow) else None
    if is_instance(column, "pandas", "Series") and column.dtype.name == "category":
        codes = column.array.codes
        kind = Kind.ORDERED_CATEGORIES if column.dtype.ordered else Kind.CATEGORIES
        return Categorical(np.where(codes < 0, np.nan, codes), column.cat.categories.tolist(), kind)
    if is_instance(column, "polars", "Series"):
        dtype = nw.from_native(column, series_only=True).dtype
        if isinstance(dtype, nw.Enum):
            codes = column.to_physical().to_numpy().astype(np.float64)
            return Categorical(codes, list(dtype.categories), Kind.ORDERED_CATEGORIES)
        if dtype == nw.Categorical:
            # Its own list of categories is shared with other columns, and its order is an accident.
            return Categorical(*factorize(column.to_list()), Kind.CATEGORIES)
    return None


def is_dictionary(column: Any) -> bool:
    """Tell whether a column is an Arrow dictionary of values that can serve as categories."""
    arrow = as_arrow(column)
    if arrow is None or not is_instance(arrow.type, "pyarrow", "DictionaryType"):
        return False
    value_type = arrow.type.value_type
    return (
        _is_from_pandas(value_type)
        or getattr(value_type, "storage_type", value_type).num_fields == 0
    )


def _from_dictionaries(column: Any) -> Categorical:
    """Merge the dictionaries of all chunks, which may differ and may hold nulls or repeats.

    pyarrow's own ``unify_dictionaries`` refuses nulls, and ignores the order of later chunks.
    """
    entries: list[Any] = []
    starts, positions, previous = [], [np.empty(0)], None
    for chunk in filter(len, column.chunks):
        if previous is None or not chunk.dictionary.equals(previous):
            previous = chunk.dictionary
            starts.append(len(entries))
            is_from_pandas = _is_from_pandas(previous.type)
            entries += previous.to_pandas().tolist() if is_from_pandas else previous.to_pylist()
        indices = chunk.indices.to_numpy(zero_copy_only=False)
        positions.append(starts[-1] + indices.astype(np.float64))
    entry_codes, categories = factorize(entries)
    codes = look_up(entry_codes, np.concatenate(positions))
    if not column.type.ordered:
        return Categorical(codes, categories, Kind.CATEGORIES)
    order = _merge_orders(np.split(entry_codes, starts[1:]))
    if order is None:
        return Categorical(codes, categories, Kind.UNCLEAR_ORDER)
    codes = look_up(np.argsort(order).astype(np.float64), codes)
    return Categorical(codes, [categories[code] for code in order], Kind.ORDERED_CATEGORIES)


def _merge_orders(orders: list[np.ndarray]) -> list[int] | None:
    """Return the only order of all codes that agrees with each given one, if there is just one."""
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for order in orders:
        codes = dict.fromkeys(order[~np.isnan(order)].astype(np.intp).tolist())
        for code in codes:
            sorter.add(code)
        for lower, higher in pairwise(codes):
            sorter.add(higher, lower)
    try:
        sorter.prepare()
    except CycleError:
        return None
    merged: list[int] = []
    while lowest := sorter.get_ready():
        if len(lowest) > 1:
            return None
        merged += lowest
        sorter.done(*lowest)
    return merged


def _is_from_pandas(arrow_type: Any) -> bool:
    """Tell whether a type holds the intervals or periods of pandas, which only pandas can read."""
    return getattr(arrow_type, "extension_name", "").startswith("pandas.")


def read_objects(values: list[Any]) -> Column:
    """Read Python objects, by what their distinct values are."""
    try:
        codes, labels = factorize(values)
    except TypeError:
        nested = next((value for value in values if not _is_hashable(value)), None)
        if nested is None:
            raise
        return Column(np.zeros(len(values)), Coding(Kind.NESTED, [type(nested).__name__]))
    types = set(map(type, labels))
    if types == {str}:
        return Column(codes, Coding(Kind.TEXT, labels))
    if all(map(_is_number, types)):
        return _read_numbers(codes, labels, types)
    if all(map(is_time, types)):
        # A mixture, such as dates with and without a zone, has no order.
        with suppress(ValueError):
            return _read_times(values, np.isnan(codes))
    is_text = any(issubclass(one, str | bytes | enum.Enum | uuid.UUID) for one in types)
    return Column(codes, Coding(Kind.TEXT if is_text else Kind.OBJECTS, labels))


def factorize(values: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number the labels as they first appear, so that their names cannot matter.

    Only two labels are sorted, since their order gives a correlation its sign.
    """
    code_of = dict.fromkeys(values, np.nan)
    labels = [label for label in code_of if type(label) is str or not is_missing(label)]
    if len(labels) == 2:
        labels = [labels[code] for code in sort_labels(labels)]
    code_of.update(zip(labels, range(len(labels)), strict=True))
    return np.fromiter(map(code_of.__getitem__, values), np.float64, len(values)), labels


def is_missing(value: Any) -> bool:
    """Tell whether a Python object stands for a missing value."""
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return isinstance(value, numbers.Number | datetime.date | np.datetime64) and bool(
        value != value
    )


def is_time(kind: type) -> bool:
    """Tell whether objects of this type are dates, periods, times of day or durations."""
    return issubclass(
        kind, datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    ) or kind is getattr(sys.modules.get("pandas"), "Period", None)


def _read_exactly(values: np.ndarray) -> Column:
    """Return floats if they keep all values apart, and otherwise the values' dense ranks."""
    distinct, codes = np.unique(values, return_inverse=True)
    with suppress(OverflowError, FloatingPointError), np.errstate(over="raise"):
        floats = distinct.astype(np.float64)
        if (floats[1:] != floats[:-1]).all():
            return Column(floats[codes])
    special = (values != values) | (values == np.inf) | (values == -np.inf)
    return Column(np.where(special, values, codes).astype(np.float64), RANKS)


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def _is_number(kind: type) -> bool:
    # NumPy counts its durations as integers.
    return issubclass(kind, numbers.Real | Decimal | np.bool_) and kind is not np.timedelta64


def _read_numbers(codes: np.ndarray, labels: list[Any], types: set[type]) -> Column:
    # Python compares its own numbers exactly; NumPy's scalars compare through floats.
    exact = [value.item() if isinstance(value, np.generic) else value for value in labels]
    if types <= {float, np.float64, bool, np.bool_}:
        distinct = Column(np.array(exact, dtype=np.float64))
    else:
        distinct = _read_exactly(np.array(exact, dtype=object))
    are_booleans = bool(types) and types <= {bool, np.bool_}
    return Column(look_up(distinct.keys, codes), BOOLEANS if are_booleans else distinct.coding)


def _read_times(values: list[Any], missing: np.ndarray) -> Column:
    present = [_nanoseconds(values[row]) for row in np.flatnonzero(~missing)]
    (origin,) = {origin for origin, _ in present}  # Several origins raise a ValueError.
    distinct, codes = np.unique(np.array([n for _, n in present], object), return_inverse=True)
    kind, dtype = (Kind.DATES, "M8[us]") if "epoch" in origin else (Kind.DURATIONS, "m8[us]")
    # The labels serve only for sentences and pictures. Microseconds reach any year.
    labels = np.clip(distinct // 1000, 1 - 2**63, 2**63 - 1).astype(np.int64).view(dtype)
    return with_missing(Column(codes, Coding(kind, labels, in_utc=origin == "UTC epoch")), missing)


def _nanoseconds(value: Any) -> tuple[str, int]:
    """Return an origin, and the time since then. Only values of one origin can be compared."""
    if isinstance(value, np.datetime64):
        return "epoch", _numpy_nanoseconds(_in_usual_unit(value) - np.datetime64(0, "D"))
    if isinstance(value, np.timedelta64):
        return "zero", _numpy_nanoseconds(_in_usual_unit(value))
    if hasattr(value, "asm8"):  # The scalars of pandas, which know nanoseconds.
        origin, elapsed = _nanoseconds(value.asm8)
        return "UTC epoch" if getattr(value, "tzinfo", None) else origin, elapsed
    if isinstance(value, datetime.timedelta):
        return "zero", value // _MICROSECOND * 1000
    if isinstance(value, datetime.datetime):
        return _since("epoch", value)
    if isinstance(value, datetime.date):
        return _since("epoch", datetime.datetime.combine(value, datetime.time()))
    if isinstance(value, datetime.time):
        return _since("midnight", datetime.datetime.combine(_EPOCH, value))
    return _nanoseconds(value.start_time)


def _since(origin: str, moment: datetime.datetime) -> tuple[str, int]:
    elapsed, offset = moment.replace(tzinfo=None) - _EPOCH, moment.utcoffset()
    if offset is not None:
        origin, elapsed = f"UTC {origin}", elapsed - offset
    return origin, elapsed // _MICROSECOND * 1000


def _in_usual_unit(times: Any) -> Any:
    """Convert the units that NumPy cannot relate to seconds; a year gets its mean length."""
    kind, unit = times.dtype.kind, np.datetime_data(times.dtype)[0]
    if unit in ("ps", "fs", "as"):
        return times.astype(f"{kind}8[ns]")
    return times.astype("m8[s]") if kind == "m" and unit in ("Y", "M") else times


def _numpy_nanoseconds(duration: Any) -> int:
    # In two parts, as 64 bits of nanoseconds span only 584 years.
    seconds = duration.astype("m8[s]")
    rest = (duration - seconds).astype("m8[ns]")
    return int(seconds.astype(np.int64)) * 10**9 + int(rest.astype(np.int64))
