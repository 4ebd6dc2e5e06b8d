"""Step 3: refuse or warn about what was read."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input.check_text import Remark, find_doubts, find_misread, find_total
from sklearn_rankmax._input.columns import NUMBERS, UNORDERED, Coding, Column, Kind, as_text
from sklearn_rankmax._input.containers import get_column
from sklearn_rankmax._input.read_column import is_time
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
# What pandas, polars and pyarrow call a column whose header cell is empty.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_SEPARATORS = ";\t|, "  # Those that are rare in ordinary text are tried first.
_N_FIRST_ROWS = 20  # A wrong separator shows in every row, so a few are enough.
_MAX_CELLS = 2**20  # Columns are searched in parts of this size, so that no copy exceeds 8 MB.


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


def check_header(
    title: str, names: Sequence[Any], index: Any, values: Any, codings: Mapping[int, Coding]
) -> None:
    """Refuse a misread file, given the frame's names and row index, and what was read from it."""
    if not names or not all(isinstance(name, str) for name in names):
        return
    if names[0] == "sep=":
        raise ValueError(
            f"The header of {title} is a line that tells Excel the separator. Read the file again "
            "with skiprows=1 (polars: skip_rows)."
        )
    if len(names) == 1 and (separator := _separator(names[0], _first_rows(values, codings), index)):
        skip = " and skiprows=1" if names[0].startswith("sep=") else ""
        raise ValueError(
            f"{title} has a single column, {names[0][:80]!r}, so its file was probably read with "
            f"the wrong separator. Read it again with sep={separator!r}{skip} (polars: separator)."
        )
    padded = len(names) > 1 and all(_UNNAMED.fullmatch(name) for name in names[1:])
    # The true names make text of the columns below them.
    ends_in_text = codings.get(len(names) - 1, NUMBERS).kind is Kind.TEXT
    if ends_in_text and (padded or _header_became_index(index)):
        raise ValueError(
            f"The header of {title} is {names[0][:80]!r} and its true column names are among the "
            "rows, so its file probably has a title or an empty row above the header. Read it "
            "again with skiprows set to the number of such lines (polars: skip_rows)."
        )


def _first_rows(values: Any, codings: Mapping[int, Coding]) -> list[str]:
    """Return the first cells of the first column, if it holds text."""
    if codings.get(0, NUMBERS).kind is not Kind.TEXT:
        return []
    codes = get_column(values, 0)[:_N_FIRST_ROWS]
    return [as_text(codings[0].labels[int(code)]) for code in codes[~np.isnan(codes)]]


def _separator(name: str, rows: list[str], index: Any) -> str | None:
    if re.fullmatch(r"sep=.", name):
        return name[-1]
    for separator in _SEPARATORS:
        n_cuts = name.count(separator)
        # Spaces, and commas before a space, are also ordinary in names and labels.
        ordinary = separator == " " or (separator == "," and ", " in name)
        if n_cuts < 1 + ordinary:
            continue
        if rows and sum(row.count(separator) == n_cuts for row in rows) > len(rows) / 2:
            return separator
        # Decimal commas push fields into the index. True row labels lack the separator.
        if not ordinary and any(separator in field for field in _fields_in_index(index)):
            return separator
    return None


def _fields_in_index(index: Any) -> list[str]:
    """Return the text of an unnamed index's first entry.

    pandas makes such an index of the fields for which the first line has no cell.
    """
    if index is None or len(index) == 0 or any(name is not None for name in index.names):
        return []
    parts = index[0] if index.nlevels > 1 else index[:1]
    return [part for part in parts if isinstance(part, str)]


def _header_became_index(index: Any) -> bool:
    """Tell whether the first entry of such an index is a row of names, which no row repeats."""
    if not _fields_in_index(index) or index.nlevels == 1:
        return False
    return all((codes[1:] != codes[0]).all() for codes in index.codes)


def find_nonfinite(values: Any) -> tuple[list[int], list[int]]:
    """Return the columns of a matrix that hold infinity, and those that hold NaN."""
    if values.dtype.kind != "f":
        return [], []
    # A finite sum clears a column without a temporary array of its size.
    with np.errstate(over="ignore", invalid="ignore"):
        suspects = np.flatnonzero(~np.isfinite(values.sum(axis=0)))
    if len(suspects) == 0:
        return [], []
    if sparse.issparse(values):
        cells = values[:, suspects].tocoo()
        infinite, incomplete = (
            np.unique(cells.col[test(cells.data)]) for test in (np.isinf, np.isnan)
        )
        return suspects[infinite].tolist(), suspects[incomplete].tolist()
    found: tuple[list[int], list[int]] = [], []
    for part in np.array_split(suspects, 1 + len(suspects) * len(values) // _MAX_CELLS):
        cells = values[:, part]
        found[0].extend(part[np.isinf(cells).any(axis=0)].tolist())
        found[1].extend(part[np.isnan(cells).any(axis=0)].tolist())
    return found


def refuse_nonfinite(
    describe: Callable[[Iterable[int]], str], infinite: list[int], incomplete: list[int]
) -> None:
    """Raise the error for columns with infinity or missing values, if there are any."""
    if infinite:
        raise ValueError(
            f"Found infinity in {describe(infinite)}. Replace it with a finite "
            "value beyond all others, which keeps the ranks, or treat it as missing."
        )
    if incomplete:
        raise ValueError(
            f"Found NaN (missing values) in {describe(incomplete)}. "
            "Pass nan_policy='omit' to test each pair on its complete rows."
        )
