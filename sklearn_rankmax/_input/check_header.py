"""Step 3: refuse a frame whose file was read with the wrong separator or header row."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sklearn_rankmax._input.columns import NUMBERS, Coding, Kind, as_text
from sklearn_rankmax._input.containers import get_column

# What pandas, polars and pyarrow call a column whose header cell is empty.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_SEPARATORS = ";\t|, "  # Those that are rare in ordinary text are tried first.
_N_FIRST_ROWS = 20  # A wrong separator shows in every row, so a few are enough.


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
