"""Notice a frame whose file was read with the wrong separator or the wrong header row."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

# What pandas, polars and pyarrow call a column whose header cell is empty.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_SEPARATORS = ";\t|, "
N_FIRST_ROWS = 20


def check_layout(
    title: str, names: Sequence[Any], index: Any, first_rows: Mapping[int, list[str]]
) -> None:
    """Refuse a misread file, given the first rows of the frame's text columns."""
    if not names or not all(isinstance(name, str) for name in names):
        return
    if names[0] == "sep=":
        raise ValueError(
            f"The header of {title} is a line that tells Excel the separator. Read the file again "
            "with skiprows=1 (polars: skip_rows)."
        )
    if len(names) == 1 and (separator := _separator(names[0], first_rows.get(0), index)):
        skip = " and skiprows=1" if names[0].startswith("sep=") else ""
        raise ValueError(
            f"{title} has a single column, {names[0][:80]!r}, so its file was probably read with "
            f"the wrong separator. Read it again with sep={separator!r}{skip} (polars: separator)."
        )
    padded = len(names) > 1 and all(_UNNAMED.fullmatch(name) for name in names[1:])
    # The true names make text of the columns below them.
    if len(names) - 1 in first_rows and (padded or _header_became_index(index)):
        raise ValueError(
            f"The header of {title} is {names[0][:80]!r} and its true column names are among the "
            "rows, so its file probably has a title or an empty row above the header. Read it "
            "again with skiprows set to the number of such lines (polars: skip_rows)."
        )


def _separator(name: str, rows: list[str] | None, index: Any) -> str | None:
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
