"""A column in the user's own units, as sentences and pictures show it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_rankmax._describe.figures import format_dates, format_numbers
from sklearn_rankmax._input.columns import NUMBERS, Kind
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.messages import shorten

_TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3}
_MAX_LABEL_LENGTH = 40  # A label may be a whole paragraph.


@dataclass(frozen=True, eq=False)
class Variable:
    """A feature or a target."""

    name: str
    values: np.ndarray  # Floats or dates, with NaN or NaT where missing.
    labels: list[str] | None = None  # Of the values 0, 1, ..., if they are codes.
    unordered: bool = False
    quoted: bool = False  # Whether the labels are the user's text.
    unit: str = ""  # Of durations, or the time zone of dates.
    events: np.ndarray | None = None  # If the values are censored times.

    @cached
    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct values, and the number of rows with each."""
        return np.unique(self.values, return_counts=True)

    @cached
    def codes(self) -> np.ndarray:
        """The place of each row's value among the distinct ones."""
        return np.unique(self.values, return_inverse=True)[1]

    @cached
    def mid_ranks(self) -> np.ndarray:
        """The ranks, on a scale from 0 to 1. SciPy's `rankdata` cannot take dates."""
        sizes = self.counts[1]
        return ((sizes.cumsum() - sizes / 2) / len(self.values))[self.codes]

    @property
    def n_distinct(self) -> int:
        """The number of distinct values."""
        return len(self.counts[0])

    @property
    def is_scale(self) -> bool:
        """Whether there are more than two values, and they have an order."""
        return not self.unordered and self.n_distinct > 2

    @property
    def are_dates(self) -> bool:
        """Whether the values are dates."""
        return self.values.dtype.kind == "M"

    @property
    def numbers(self) -> np.ndarray:
        """The values as floats, with dates in days from the first."""
        if not self.are_dates:
            return self.values
        return (self.values - self.values.min()).astype("m8[us]") / np.timedelta64(1, "D")

    def on_rows(self, rows: np.ndarray) -> "Variable":
        """Return some of the rows."""
        events = None if self.events is None else self.events[rows]
        return replace(self, values=self.values[rows], events=events)

    def missingness(self) -> "Variable":
        """Return whether the value is missing."""
        return Variable(self.name, np.isnan(self.values) * 1.0, ["present", "missing"])

    @cached
    def short_labels(self) -> list[str]:
        """The labels, shortened unless two would then look the same."""
        assert self.labels is not None
        short = [shorten(label, _MAX_LABEL_LENGTH) for label in self.labels]
        uses = Counter(short)
        return [a if uses[a] == 1 else b for a, b in zip(short, self.labels, strict=True)]

    def show(self, values: Sequence[Any], **precision: int) -> list[str]:
        """Write some values for a sentence. If `digits` are asked for, dates are written whole."""
        if self.labels is not None:
            labels = [self.short_labels[int(value)] for value in values]
            return list(map(repr, labels)) if self.quoted else labels
        if self.are_dates:
            texts = format_dates(values, exact=bool(precision))
        else:
            texts = format_numbers(values, **precision)
        return [f"{text} {self.unit}".strip() for text in texts]


def read_variable(features: Table, target: Target | None, index: int, name: str) -> Variable:
    """Read one end of a pair, by its index in ``pairs_``."""
    table, column, events = features, index, None
    if target and index < 0:
        table = target.table
        column = int(np.searchsorted(target.owners, -1 - index))  # Its first encoding.
        events = target.survival.events if target.survival else None
    (values, labels), coding = table.axis(column), table.codings.get(column, NUMBERS)
    unit = "UTC" if coding.in_utc else ""
    if coding.kind is Kind.DURATIONS:
        longest = np.nanmax(np.abs(values))
        unit = next((word for word, size in _TIME_UNITS.items() if longest >= 3 * size), "seconds")
        values = values / _TIME_UNITS[unit]
    if table.holds_ranks(column):
        name = f"rank of {name}"
    quoted = labels is not None and isinstance(coding.labels[0], str | bytes)
    return Variable(name, values, labels, bool(table.unordered[column]), quoted, unit, events)
