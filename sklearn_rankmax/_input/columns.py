"""Turn one vector of any type into float64 keys with the same order, and NaN for gaps."""

import datetime
import enum
import numbers
import sys
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from sklearn_rankmax._input.times import is_time, nanoseconds

MAX_EXACT_INTEGER = 2**53


class Kind(enum.Enum):
    """What a column holds."""

    NUMBERS = enum.auto()
    FLAGS = enum.auto()
    DATES = enum.auto()
    DURATIONS = enum.auto()  # Also times of day, as the time since midnight.
    GRADES = enum.auto()  # Ordered categories.
    CATEGORIES = enum.auto()
    TEXT = enum.auto()
    IDENTIFIERS = enum.auto()
    OBJECTS = enum.auto()  # Anything else that is hashable, which only a target may hold.


UNORDERED = frozenset({Kind.CATEGORIES, Kind.TEXT, Kind.IDENTIFIERS, Kind.OBJECTS})


@dataclass(frozen=True)
class Coding:
    """What the keys of a column mean. If there are levels, the keys index them."""

    kind: Kind
    levels: Any = None


NUMBERS = Coding(Kind.NUMBERS)
FLAGS = Coding(Kind.FLAGS, (False, True))


@dataclass(frozen=True)
class Column:
    """Sort keys, and their meaning."""

    keys: np.ndarray
    coding: Coding = NUMBERS

    def counts(self) -> np.ndarray:
        """Count the rows at each level."""
        return np.bincount(self.keys[~np.isnan(self.keys)].astype(np.intp))


class ContainerError(TypeError):
    """A cell holds a list or the like; the message is the name of its type."""


def is_missing(value: Any) -> bool:
    """Tell whether a Python object stands for a gap."""
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return isinstance(value, numbers.Number | datetime.date | np.datetime64) and bool(
        value != value
    )


def loses_order(values: np.ndarray) -> bool:
    """Tell whether float64 could merge distinct values of a numeric array."""
    if values.dtype.kind == "f":
        return values.dtype.itemsize > 8
    if values.dtype.itemsize < 8 or values.size == 0:
        return False
    return max(int(values.max()), -int(values.min())) > MAX_EXACT_INTEGER


def read_vector(values: np.ndarray) -> Column:
    """Read a plain or masked vector."""
    if np.ma.isMaskedArray(values):
        return with_gaps(read_vector(np.ma.compressed(values)), np.ma.getmaskarray(values))
    kind = values.dtype.kind
    if kind in "biuf":
        keys = _exact_keys(values) if loses_order(values) else values.astype(np.float64)
        return Column(keys, FLAGS if kind == "b" else NUMBERS)
    if kind in "mM":
        missing = np.isnat(values)
        levels, codes = np.unique(values[~missing], return_inverse=True)
        coding = Coding(Kind.DATES if kind == "M" else Kind.DURATIONS, levels)
        return with_gaps(Column(codes, coding), missing)
    return read_objects(values.tolist())


def read_objects(values: list[Any]) -> Column:
    """Read Python objects, by what their distinct values are."""
    codes, levels = factorize(values)
    types = set(map(type, levels))
    if all(map(_is_number, types)):
        return _read_numbers(codes, levels, types)
    if all(map(is_time, types)):
        # A mixture, such as dates with and without a zone, has no order.
        with suppress(ValueError):
            return _read_times(values, np.isnan(codes))
    is_text = any(issubclass(one, str | bytes | enum.Enum | uuid.UUID) for one in types)
    return Column(codes, Coding(Kind.TEXT if is_text else Kind.OBJECTS, levels))


def factorize(values: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number the labels as they first appear, so that their names cannot matter."""
    try:
        code_of = dict.fromkeys(values, np.nan)
    except TypeError:
        for value in values:
            try:
                hash(value)
            except TypeError:
                raise ContainerError(type(value).__name__) from None
        raise
    levels = [label for label in code_of if type(label) is str or not is_missing(label)]
    code_of.update(zip(levels, range(len(levels)), strict=True))
    return np.fromiter(map(code_of.__getitem__, values), np.float64, len(values)), levels


def from_codes(codes: np.ndarray, levels: Sequence[Any], kind: Kind) -> Column:
    """Drop the levels that no row has, and number unordered ones as they first appear."""
    missing = np.isnan(codes)
    present = codes[~missing].astype(np.intp)
    first_row = np.full(len(levels), len(present))
    np.minimum.at(first_row, present, np.arange(len(present)))
    used = np.flatnonzero(first_row < len(present))
    if kind in UNORDERED:
        used = used[np.argsort(first_row[used])]
    new_codes = np.empty(len(levels))
    new_codes[used] = np.arange(len(used))
    coding = Coding(kind, [levels[code] for code in used.tolist()])
    return with_gaps(Column(new_codes[present], coding), missing)


def with_gaps(present: Column, missing: np.ndarray) -> Column:
    """Spread the present rows over a whole column."""
    keys = np.full(len(missing), np.nan)
    keys[~missing] = present.keys
    return Column(keys, present.coding)


def look_up(values: np.ndarray, codes: np.ndarray, gap: Any = np.nan) -> np.ndarray:
    """Return ``values[codes]`` for float codes with gaps."""
    padded = np.append(values, np.array([gap], values.dtype))
    return padded[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _is_number(kind: type) -> bool:
    # NumPy counts its durations as integers.
    return issubclass(kind, numbers.Real | Decimal | np.bool_) and kind is not np.timedelta64


def _read_numbers(codes: np.ndarray, levels: list[Any], types: set[type]) -> Column:
    # Python compares its own numbers exactly; NumPy's scalars compare through floats.
    exact = [value.item() if isinstance(value, np.generic) else value for value in levels]
    if types <= {float, np.float64, bool, np.bool_}:
        keys = np.array(exact, dtype=np.float64)
    else:
        keys = _exact_keys(np.array(exact, dtype=object))
    are_flags = bool(types) and types <= {bool, np.bool_}
    return Column(look_up(keys, codes), FLAGS if are_flags else NUMBERS)


def _read_times(values: list[Any], missing: np.ndarray) -> Column:
    present = [nanoseconds(value) for value, gap in zip(values, missing, strict=True) if not gap]
    (origin,) = {origin for origin, _ in present}
    distinct, codes = np.unique(np.array([n for _, n in present], object), return_inverse=True)
    kind, dtype = (Kind.DATES, "M8[us]") if "epoch" in origin else (Kind.DURATIONS, "m8[us]")
    # The levels serve only for pictures. Microseconds reach any year.
    levels = np.clip(distinct // 1000, 1 - 2**63, 2**63 - 1).astype(np.int64).view(dtype)
    return with_gaps(Column(codes, Coding(kind, levels)), missing)


def _exact_keys(values: np.ndarray) -> np.ndarray:
    """Return floats if they keep all values apart, and otherwise the values' dense ranks."""
    distinct, codes = np.unique(values, return_inverse=True)
    with suppress(OverflowError, FloatingPointError), np.errstate(over="raise"):
        floats = distinct.astype(np.float64)
        if (floats[1:] != floats[:-1]).all():
            return floats[codes]
    special = (values != values) | (values == np.inf) | (values == -np.inf)
    return np.where(special, values, codes).astype(np.float64)
