"""The form of a column once it is read: float64 sort keys, and what they stand for."""

import enum
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np


class Kind(enum.Enum):
    """What a column holds."""

    NUMBERS = enum.auto()
    BOOLEANS = enum.auto()
    DATES = enum.auto()
    DURATIONS = enum.auto()  # Also times of day, as the time since midnight.
    ORDERED_CATEGORIES = enum.auto()
    UNCLEAR_ORDER = enum.auto()  # Ordered Arrow chunks that do not add up to one order.
    CATEGORIES = enum.auto()
    TEXT = enum.auto()
    IDENTIFIERS = enum.auto()  # Labels of which most occur once.
    OBJECTS = enum.auto()  # Anything else that is hashable, which only a target may hold.
    NESTED = enum.auto()  # Lists and the like, always refused. The one label names their type.


UNORDERED = frozenset({Kind.CATEGORIES, Kind.TEXT, Kind.IDENTIFIERS, Kind.OBJECTS})


@dataclass(frozen=True)
class Coding:
    """What the keys of a column mean. If there are labels, the keys index them."""

    kind: Kind
    labels: Any = None  # The distinct categories, dates or durations.
    blank: str | None = None  # Empty or blank text that was read as a missing value.
    are_ranks: bool = False  # The keys stand in for numbers that floats cannot tell apart.
    in_utc: bool = False  # The labels are dates that had a time zone.


NUMBERS = Coding(Kind.NUMBERS)
RANKS = Coding(Kind.NUMBERS, are_ranks=True)
BOOLEANS = Coding(Kind.BOOLEANS, (False, True))


@dataclass(frozen=True)
class Column:
    """Keys that sort as the values do, with NaN for a missing value, and their meaning."""

    keys: np.ndarray
    coding: Coding = NUMBERS

    def counts(self) -> np.ndarray:
        """Count the rows that have each label."""
        return np.bincount(self.keys[self.keys >= 0].astype(np.intp))


def from_codes(codes: np.ndarray, labels: Sequence[Any], kind: Kind) -> Column:
    """Drop the labels that no row has, and number unordered ones as `factorize` does."""
    missing = np.isnan(codes)
    present = codes[~missing].astype(np.intp)
    first_row = np.full(len(labels), len(present))
    np.minimum.at(first_row, present, np.arange(len(present)))
    used = np.flatnonzero(first_row < len(present))
    if kind in UNORDERED:
        used = used[np.argsort(first_row[used])]
        if len(used) == 2:
            used = used[sort_labels([labels[code] for code in used.tolist()])]
    new_codes = np.empty(len(labels))
    new_codes[used] = np.arange(len(used))
    coding = Coding(kind, [labels[code] for code in used.tolist()])
    return with_missing(Column(new_codes[present], coding), missing)


def sort_labels(labels: Sequence[Any]) -> list[int]:
    """Return the order of some labels: by value if all can be compared, and otherwise as text."""
    order = sorted(range(len(labels)), key=lambda code: as_text(labels[code]))
    with suppress(TypeError):
        order = sorted(order, key=labels.__getitem__)
    return order


def with_missing(present: Column, missing: np.ndarray) -> Column:
    """Spread the present rows over a whole column."""
    keys = np.full(len(missing), np.nan)
    keys[~missing] = present.keys
    return Column(keys, present.coding)


def look_up(values: np.ndarray, codes: np.ndarray, fill: Any = np.nan) -> np.ndarray:
    """Return ``values[codes]`` for float codes, with `fill` where a code is NaN."""
    padded = np.append(values, np.array([fill], values.dtype))
    return padded[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def as_text(label: Any) -> str:
    """Return a label as a reader would see it."""
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)
