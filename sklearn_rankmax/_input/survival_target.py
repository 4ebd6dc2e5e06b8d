"""Read a censored time: whether each row's event was seen, and when."""

import re
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._input.columns import Column, Kind
from sklearn_rankmax._input.containers import as_labels, get_column, row_index
from sklearn_rankmax._input.read_column import read_column
from sklearn_rankmax._input.row_variables import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.table import Table, label_text
from sklearn_rankmax._utils.messages import list_names, warn

_TWO_COLUMNS = "Pass two columns: whether the event was seen, and the time"
_STATUS_CODES = range(10)  # Those that files use for censoring and for the kinds of event.
# Names that say that 1 is no event. CNSR is that of the CDISC standard for clinical trials. "cens"
# and "censor" are not among them, since R's tables use those where 1 is an event.
_MARKS_CENSORING = re.compile(r"cnsr|censored|alive|survived|event.?free|no.?event", re.IGNORECASE)
_NEGATED = re.compile(r"(un|not?.?)(censored|alive|survived)", re.IGNORECASE)
_NAMES_TIME = re.compile(r"time|duration", re.IGNORECASE)
# The times are blank for lack of an event if most censored rows lack them, and few others do.
_MOST, _FEW = 0.5, 0.1
_MIN_BLANK_TIMES = 3  # One or two may be chance.


class Survival(NamedTuple):
    """How long each row was followed, and whether it ended in the event."""

    events: np.ndarray
    times: np.ndarray  # NaN if either is missing.
    event_name: str = ""  # That of its column, if the user gave one.

    def take_rows(self, rows: np.ndarray) -> "Survival":
        """Return some of the rows."""
        return self._replace(events=self.events[rows], times=self.times[rows])


def is_survival_array(y: Any) -> bool:
    """Tell whether y is a structured array of a status and times, as scikit-survival's is."""
    if not isinstance(y, np.ndarray) or len(names := y.dtype.names or ()) not in (2, 3):
        return False
    kinds = sorted(y.dtype[name].kind for name in names)
    if not set(kinds) <= set("bfium"):
        return False
    if kinds.count("b") == 1:
        return True
    # Two fields of a few codes each, such as a sex and a site, are classes.
    columns = [read_column(y[name].ravel()) for name in names]
    has_times = any(map(_NAMES_TIME.search, names)) or any(
        len(np.unique(column.keys)) > len(_STATUS_CODES) for column in columns
    )
    return has_times and any(map(_is_status, columns))


def read_survival(y: Any, features: Table, *, allow_missing: bool) -> tuple[Survival, Table]:
    """Validate a censored target, and also return its times as a table of one column.

    The indicator comes first, as in scikit-survival, unless only the second column can be one.
    """
    if isinstance(y, np.ndarray) and y.dtype.names:
        given: Any = list(y.dtype.names)
        names, index = given, None
        vectors, n_rows = [y[name].ravel() for name in names], y.size
    else:
        container, given = as_labels(y, "y")
        n_rows, n_columns = container.shape
        names, index = given or [f"y{at}" for at in range(n_columns)], row_index(container)
        vectors = [get_column(container, at) for at in range(n_columns)]
    require_same_rows(features, y, n_rows, "y", "Pass one event indicator and time for each row.")
    _require_two_columns(len(vectors))
    warn_if_reordered(features, index, "y")
    columns, labels = list(map(read_column, vectors)), list(map(label_text, names))
    at = int(_is_indicator(columns[1]) and not _is_indicator(columns[0]))
    events, keys, coding = columns[at], columns[1 - at].keys, columns[1 - at].coding
    if not _is_indicator(events):
        raise ValueError(_explain_missing_indicator(columns, labels))
    missing = np.isnan(events.keys) | np.isnan(keys)
    values = np.where(missing, np.nan, keys)[:, None]
    table = Table(values, "y", [names[1 - at]], {0: coding}, index, is_vector=True)
    times = _read_times(table, labels[1 - at])
    survival = Survival((events.keys == 1) & ~missing, times, labels[at] if given else "")
    _check_blank_times(events.keys, keys, labels[1 - at], allow_missing)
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
    if _MARKS_CENSORING.search(_NEGATED.sub("", labels[at])):
        warn(
            f"1 or True in {labels[at]!r} of y is read as an event, but that name suggests that it "
            "marks a censored row. The features found would then be those of censoring. If so, "
            f"pass y[{labels[at]!r}] == 0 in its place. Either way, call the column 'event' to "
            "avoid this warning."
        )
    return survival, table


def _require_two_columns(count: int) -> None:
    if count == 3:
        raise ValueError(
            "y has 3 columns. If they are an entry, an exit and an event: delayed entry is not "
            "supported. Do not just drop the entry, since rows would then count as at risk before "
            "they entered, and all that goes with a late entry would seem to prolong life. Use the "
            "time since entry, and pass the entry as a covariate. Otherwise pass two columns: "
            "whether the event was seen, and the time."
        )
    if count != 2:
        raise ValueError(f"A survival target has 2 columns, but y has {count}. {_TWO_COLUMNS}.")


def _explain_missing_indicator(columns: list[Column], labels: list[str]) -> str:
    for column, label in zip(columns, labels, strict=True):
        codes = np.unique(column.keys[~np.isnan(column.keys)])
        if _is_status(column) and len(codes) > 2 and sum(map(_is_status, columns)) == 1:
            listed = list_names([f"{code:g}" for code in codes])
            return (
                f"{label!r} of y has the codes {listed}, so it is no binary event indicator. If "
                "they are competing risks, study one cause at a time: pass "
                f"y[{label!r}] == {codes[1]:g} as the event, so that the others count as censored."
            )
    return (
        f"Neither {labels[0]!r} nor {labels[1]!r} of y is a binary event indicator. "
        f"{_TWO_COLUMNS}. Code an event as True or 1, and a censored row as False or 0, as in "
        "status == 2."
    )


def _check_blank_times(events: np.ndarray, times: np.ndarray, label: str, allowed: bool) -> None:
    """Notice times that were filled in only for events. To leave such rows out would mislead."""
    of_censored, of_events = (np.isnan(times[events == code]) for code in (0, 1))
    n_blank = np.count_nonzero(of_censored)
    is_usual = n_blank >= max(_MOST * len(of_censored), _MIN_BLANK_TIMES)
    if is_usual and np.count_nonzero(of_events) <= _FEW * len(of_events):
        message = (
            f"The time in {label!r} of y is missing in {n_blank:,} of the {len(of_censored):,} "
            "censored rows. Give each of them the time of its last follow-up. Without those rows, "
            "all that goes with a short follow-up would seem to shorten life."
        )
        if not allowed:
            raise ValueError(message)
        warn(message)


def _is_status(column: Column) -> bool:
    keys = column.keys[~np.isnan(column.keys)]
    are_numbers = column.coding.kind in (Kind.NUMBERS, Kind.BOOLEANS)
    return are_numbers and bool(np.isin(keys, _STATUS_CODES).all())


def _is_indicator(column: Column) -> bool:
    return _is_status(column) and not (column.keys > 1).any()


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
