"""Read a censored time: an event indicator and a time for each row."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._input.columns import Column, Kind
from sklearn_rankmax._input.containers import as_labels, get_column, row_index
from sklearn_rankmax._input.read_column import read_column
from sklearn_rankmax._input.rows import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.table import Table, label_text

_TWO_COLUMNS = "Pass two columns: whether the event was seen, and the time"


class Survival(NamedTuple):
    """How long each row was followed, and whether it ended in the event."""

    events: np.ndarray
    times: np.ndarray  # NaN if either is missing.

    def take_rows(self, rows: np.ndarray) -> "Survival":
        """Return some of the rows."""
        return Survival(self.events[rows], self.times[rows])


def is_survival_array(y: Any) -> bool:
    """Tell whether y is a structured array of a Boolean and a time, as scikit-survival's is."""
    if not isinstance(y, np.ndarray) or len(y.dtype.names or ()) != 2:
        return False
    return sorted(y.dtype[field].kind for field in (0, 1)) in (["b", kind] for kind in "fium")


def read_survival(y: Any, features: Table, *, allow_missing: bool) -> tuple[Survival, Table]:
    """Validate a censored target, and also return its times as a table of one column.

    The indicator comes first, as in scikit-survival, unless only the second column can be one.
    """
    if isinstance(y, np.ndarray) and y.dtype.names:
        names, index = list(y.dtype.names), None
        vectors, n_rows = [y[name].ravel() for name in names], y.size
    else:
        container, given = as_labels(y, "y")
        n_rows, n_columns = container.shape
        names, index = given or [f"y{at}" for at in range(n_columns)], row_index(container)
        vectors = [get_column(container, at) for at in range(n_columns)]
    require_same_rows(features, y, n_rows, "y", "Pass one event indicator and time for each row.")
    if len(vectors) != 2:
        raise ValueError(
            f"A survival target has 2 columns, but y has {len(vectors)}. {_TWO_COLUMNS}."
        )
    warn_if_reordered(features, index, "y")
    columns, labels = list(map(read_column, vectors)), list(map(label_text, names))
    at = int(_is_indicator(columns[1]) and not _is_indicator(columns[0]))
    events, keys, coding = columns[at], columns[1 - at].keys, columns[1 - at].coding
    if not _is_indicator(events):
        raise ValueError(
            f"Neither {labels[0]!r} nor {labels[1]!r} of y is a binary event indicator. "
            f"{_TWO_COLUMNS}. Code an event as True or 1, and a censored row as False or 0, as in "
            "status == 2."
        )
    missing = np.isnan(events.keys) | np.isnan(keys)
    values = np.where(missing, np.nan, keys)[:, None]
    table = Table(values, "y", [names[1 - at]], {0: coding}, index, is_vector=True)
    survival = Survival((events.keys == 1) & ~missing, _read_times(table, labels[1 - at]))
    if missing.any() and not allow_missing:
        raise ValueError(
            f"y has a missing time or event indicator in {np.count_nonzero(missing)} of {n_rows} "
            "rows. Pass nan_policy='omit' to leave those rows out."
        )
    if not survival.events.any():
        raise ValueError(
            f"y has no events: {labels[at]!r} says that every row is censored, so nothing can be "
            "tested. Code an event as True or 1."
        )
    return survival, table


def _is_indicator(column: Column) -> bool:
    keys = column.keys[~np.isnan(column.keys)]
    return column.coding.kind in (Kind.NUMBERS, Kind.BOOLEANS) and bool(np.isin(keys, (0, 1)).all())


def _read_times(table: Table, label: str) -> np.ndarray:
    if table.codings[0].kind not in (Kind.NUMBERS, Kind.DURATIONS):
        raise ValueError(
            f"The times in {label!r} of y must be numbers or durations. Convert text, and subtract "
            "each row's start from a date."
        )
    times, _ = table.axis(0)
    if n_wrong := np.count_nonzero((times < 0) | np.isinf(times)):
        raise ValueError(
            f"The times in {label!r} of y are negative or infinite in {n_wrong} rows. Measure each "
            "from its row's start, and give a row without an event the time it was last seen."
        )
    return times
