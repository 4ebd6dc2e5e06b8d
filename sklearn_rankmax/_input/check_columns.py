"""Step 3: refuse the columns that cannot be ranked, all in one error, and warn of doubtful ones."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sklearn_rankmax._input.check_text import Remark, find_doubts, find_misread, find_total
from sklearn_rankmax._input.columns import UNORDERED, Coding, Column, Kind
from sklearn_rankmax._input.containers import get_column
from sklearn_rankmax._input.read_objects import is_time
from sklearn_rankmax._utils.messages import warn

_NOT_RANKABLE = Remark("values that are not real numbers, labels or dates", "Convert or drop them")
_MIXED_TIMES = Remark(
    "dates or times that cannot be compared, such as some with a time zone and some without",
    "Convert them to one type, as with pandas.to_datetime(..., utc=True)",
)
UNCLEAR_ORDER = Remark(
    "ordered categories whose Arrow chunks disagree on the order, or leave it open",
    "Give all chunks the same dictionary",
)
# These keep a message to a few lines, however wide the table or long its text.
_MAX_EXAMPLES = 8
_MAX_EXAMPLE_LENGTH = 80


def check_columns(
    values: Any,
    codings: Mapping[int, Coding],
    describe: Callable[[Iterable[int]], str],
    *,
    from_frame: bool,
    guard_text: bool,
) -> list[int]:
    """Check the columns of labels, and return those that hold identifiers.

    `describe` names columns in a message. Without `guard_text`, any hashable value is a label.
    """
    errors: list[tuple[int, Remark]] = []
    doubts: list[tuple[int, Remark]] = []
    identifiers = []
    for index, coding in codings.items():
        if coding.kind is Kind.NESTED:
            if not from_frame:  # scikit-learn's checks expect this type of error and these words.
                raise TypeError(
                    f"Cannot rank {describe([index])}: argument must be a string or a real "
                    f"number, not {coding.labels[0]!r}."
                )
            errors.append((index, _NOT_RANKABLE))
        elif coding.kind is Kind.UNCLEAR_ORDER and guard_text:
            errors.append((index, UNCLEAR_ORDER))
        elif coding.kind in UNORDERED:
            column = Column(get_column(values, index), coding)
            if is_identifier := _holds_identifiers(column):
                identifiers.append(index)
            if guard_text and (error := _find_error(column)):
                errors.append((index, error))
            elif guard_text and coding.kind is Kind.TEXT:
                found = [find_total(column), *([] if is_identifier else find_doubts(column))]
                doubts += [(index, doubt) for doubt in found if doubt]
    if errors:
        lines = [f"Cannot rank {describe(where)}: found {what}" for where, what in _merge(errors)]
        hint = "" if from_frame else " In a Pipeline, set_output keeps the dtypes of a frame."
        raise ValueError("\n".join(lines) + hint)
    for where, what in _merge(doubts):
        warn(f"In {describe(where)}, found {what}")
    return identifiers


def _holds_identifiers(column: Column) -> bool:
    """Tell whether most rows have a label of their own."""
    counts = column.counts()
    return bool(np.count_nonzero(counts == 1) > counts.sum() / 2)


def _find_error(column: Column) -> Remark | None:
    if column.coding.kind is Kind.OBJECTS:
        are_times = all(is_time(type(label)) for label in column.coding.labels)
        return _MIXED_TIMES if are_times else _NOT_RANKABLE
    return find_misread(column) if column.coding.kind is Kind.TEXT else None


def _merge(remarks: Iterable[tuple[int, Remark]]) -> Iterator[tuple[list[int], str]]:
    """Yield each finding once, with the columns that share it."""
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for index, remark in remarks:
        groups[remark.finding, remark.remedy][index] = remark.example[:_MAX_EXAMPLE_LENGTH]
    for (finding, remedy), examples in groups.items():
        shown = "; ".join(list(examples.values())[:_MAX_EXAMPLES])
        such_as = f", such as {shown}" if any(examples.values()) else ""
        yield list(examples), f"{finding}{such_as}. {remedy}."
