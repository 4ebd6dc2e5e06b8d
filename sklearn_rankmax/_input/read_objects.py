"""Step 2, for a column of Python objects, whose kind only its values can tell."""

import datetime
import enum
import numbers
import sys
import uuid
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from sklearn_rankmax._input.columns import (
    BOOLEANS,
    NUMBERS,
    Coding,
    Column,
    Kind,
    look_up,
    with_missing,
)

_EPOCH = datetime.datetime(1970, 1, 1)
_MICROSECOND = datetime.timedelta(microseconds=1)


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
    if all(map(_is_number, types)):
        return _read_numbers(codes, labels, types)
    if all(map(is_time, types)):
        # A mixture, such as dates with and without a zone, has no order.
        with suppress(ValueError):
            return _read_times(values, np.isnan(codes))
    is_text = any(issubclass(one, str | bytes | enum.Enum | uuid.UUID) for one in types)
    return Column(codes, Coding(Kind.TEXT if is_text else Kind.OBJECTS, labels))


def factorize(values: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number the labels as they first appear, so that their names cannot matter."""
    code_of = dict.fromkeys(values, np.nan)
    labels = [label for label in code_of if type(label) is str or not is_missing(label)]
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


def exact_keys(values: np.ndarray) -> np.ndarray:
    """Return floats if they keep all values apart, and otherwise the values' dense ranks."""
    distinct, codes = np.unique(values, return_inverse=True)
    with suppress(OverflowError, FloatingPointError), np.errstate(over="raise"):
        floats = distinct.astype(np.float64)
        if (floats[1:] != floats[:-1]).all():
            return floats[codes]
    special = (values != values) | (values == np.inf) | (values == -np.inf)
    return np.where(special, values, codes).astype(np.float64)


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
        keys = np.array(exact, dtype=np.float64)
    else:
        keys = exact_keys(np.array(exact, dtype=object))
    are_booleans = bool(types) and types <= {bool, np.bool_}
    return Column(look_up(keys, codes), BOOLEANS if are_booleans else NUMBERS)


def _read_times(values: list[Any], missing: np.ndarray) -> Column:
    present = [_nanoseconds(values[row]) for row in np.flatnonzero(~missing)]
    (origin,) = {origin for origin, _ in present}  # Several origins raise a ValueError.
    distinct, codes = np.unique(np.array([n for _, n in present], object), return_inverse=True)
    kind, dtype = (Kind.DATES, "M8[us]") if "epoch" in origin else (Kind.DURATIONS, "m8[us]")
    # The labels serve only for pictures. Microseconds reach any year.
    labels = np.clip(distinct // 1000, 1 - 2**63, 2**63 - 1).astype(np.int64).view(dtype)
    return with_missing(Column(codes, Coding(kind, labels)), missing)


def _nanoseconds(value: Any) -> tuple[str, int]:
    """Return an origin, and the time since then. Only values of one origin can be compared."""
    if isinstance(value, np.datetime64):
        return "epoch", _numpy_nanoseconds(value - np.datetime64(0, "D"))
    if isinstance(value, np.timedelta64):
        return "zero", _numpy_nanoseconds(value)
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


def _numpy_nanoseconds(duration: Any) -> int:
    # In two parts, as 64 bits of nanoseconds span only 584 years.
    seconds = duration.astype("m8[s]")
    rest = (duration - seconds).astype("m8[ns]")
    return int(seconds.astype(np.int64)) * 10**9 + int(rest.astype(np.int64))
