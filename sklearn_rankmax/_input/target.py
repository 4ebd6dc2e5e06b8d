"""Read y as a table: as a scale, as classes, as both, or as a censored time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input.checks import UNCLEAR_ORDER
from sklearn_rankmax._input.columns import (
    NUMBERS,
    UNORDERED,
    Coding,
    Column,
    Kind,
    from_codes,
    with_missing,
)
from sklearn_rankmax._input.containers import as_labels, get_column, row_index
from sklearn_rankmax._input.read_column import read_column
from sklearn_rankmax._input.read_table import convert_table
from sklearn_rankmax._input.row_variables import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.survival_target import Survival, is_survival_array, read_survival
from sklearn_rankmax._input.table import Table, label_text
from sklearn_rankmax._utils.messages import warn

# So few distinct whole numbers may well be codes of classes, so they are also read as classes.
MAX_AUTO_CLASSES = 10
# More may be codes too, if they repeat enough for classes to be compared.
_MIN_ROWS_PER_CODE = 4
_MAX_CODES = 100  # Beyond this they are far more often prices or counts than codes.

_NO_ORDER = {
    Kind.TEXT: "text. Convert numbers stored as text, make ordered labels an ordered categorical",
    Kind.IDENTIFIERS: "text or labels. Convert numbers stored as text",
    Kind.CATEGORIES: "unordered categories. Give them an order (pandas: ordered=True; polars: "
    "Enum)",
    Kind.OBJECTS: "values that are not real numbers. Convert them",
}


@dataclass(frozen=True)
class Target:
    """The encodings of one or more targets: as a scale, as classes, or both."""

    table: Table  # A column for each encoding; an unordered one holds classes.
    owners: np.ndarray  # For each encoding, the number of its target.
    names: list[str]  # For each target, as in `pairs_`, where a single one is "y".
    labels: list[str]  # For each target, as in summaries and pictures: its own name, if it has one.
    read_as: list[str]  # For each target, a phrase such as "as a scale".
    keeps_ties: np.ndarray  # For each encoding, whether to break its ties would erase its meaning.
    survival: Survival | None = None  # If y is a censored time. The table then has the times.

    def take_rows(self, rows: np.ndarray) -> "Target":
        """Return some of the rows."""
        survival = self.survival and self.survival.take_rows(rows)
        return replace(self, table=self.table.take_rows(rows), survival=survival)

    def observed_rows(self) -> np.ndarray:
        """Return the rows in which at least one target is not missing."""
        observed = np.zeros(self.table.shape[0], bool)
        for column in range(self.table.shape[1]):
            observed |= ~np.isnan(self.table.read(np.array([column]))[0])
            if observed.all():
                break
        return np.flatnonzero(observed)


def read_target(y: Any, features: Table, target_type: str, *, allow_missing: bool) -> Target:
    """Validate y, and decide how each of its columns is read."""
    if y is None:
        raise ValueError(
            "Screening against a target requires y to be passed, but the target y is None."
        )
    if target_type == "survival" or is_survival_array(y):
        return _read_censored(y, features, target_type, allow_missing)
    container, given_names = as_labels(y, "y")
    (n_rows, n_targets), index = container.shape, row_index(container)
    require_same_rows(features, y, n_rows, "y", "Pass one target for each row.")
    if n_targets == 0:
        raise ValueError("y has no columns. Pass at least one target.")
    if n_targets == 1:
        names, source = ["y"], _read_single(container, target_type, allow_missing)
    else:
        names = list(map(label_text, given_names or [f"y{number}" for number in range(n_targets)]))
        source = convert_table(
            container,
            "y",
            given_names or names,
            allow_missing=allow_missing,
            guard_text=target_type != "classes",
        )
    if target_type == "continuous":
        _require_order(source)
    warn_if_reordered(features, index, "y")

    owners: list[int] = []
    columns, codings, keeps_ties, read_as = [], {}, [], []
    is_sparse = sparse.issparse(source.values)
    for number in range(n_targets):
        target = Column(source.read(np.array([number]))[0], source.codings.get(number, NUMBERS))
        encodings = _encodings(target, target_type)
        read_as.append(_describe_encodings(encodings))
        for encoding, keeps in encodings:
            codings[len(owners)] = encoding.coding
            owners.append(number)
            keeps_ties.append(keeps)
            columns.append(sparse.csc_array(encoding.keys[:, None]) if is_sparse else encoding.keys)
    values = sparse.hstack(columns, format="csc") if is_sparse else np.array(columns).T
    shown = given_names or names
    table = Table(values, "y", [shown[owner] for owner in owners], codings, index, n_targets == 1)
    labels = list(map(label_text, shown))
    return Target(table, np.array(owners, np.intp), names, labels, read_as, np.array(keeps_ties))


def _read_censored(y: Any, features: Table, target_type: str, allow_missing: bool) -> Target:
    if target_type not in ("auto", "survival"):
        raise ValueError(
            f"y holds event indicators and times, which cannot be read as {target_type!r}. Use "
            "target_type='survival', or dependence_regression."
        )
    survival, times = read_survival(y, features, allow_missing=allow_missing)
    read_as = f"as a censored time, with {np.count_nonzero(survival.events):,} events"
    owners, keeps_ties = np.zeros(1, np.intp), np.ones(1, bool)
    return Target(times, owners, ["y"], list(times.labels()), [read_as], keeps_ties, survival)


def _encodings(target: Column, target_type: str) -> list[tuple[Column, bool]]:
    """Return each encoding, and whether it keeps its ties."""
    kind = target.coding.kind
    if target_type == "continuous":
        return [(target, False)]
    if kind in UNORDERED:
        return [(target, True)]
    if target_type == "classes":
        return [(_as_classes(target), True)]
    present = target.keys[~np.isnan(target.keys)]
    distinct = np.unique(present)
    are_few = len(distinct) <= MAX_AUTO_CLASSES
    # Codes are whole numbers, as in scikit-learn's `type_of_target`.
    if kind is not Kind.NUMBERS or len(distinct) <= 2 or (distinct != np.floor(distinct)).any():
        return [(target, are_few or kind is Kind.ORDERED_CATEGORIES)]
    if are_few or len(distinct) <= min(_MAX_CODES, len(present) / _MIN_ROWS_PER_CODE):
        return [(target, True), (_as_classes(target), True)]
    return [(target, False)]


def _describe_encodings(encodings: list[tuple[Column, bool]]) -> str:
    if len(encodings) > 1:
        return "both as a scale and as classes"
    [(target, keeps_ties)] = encodings
    has_two_classes = keeps_ties and len(np.unique(target.keys[~np.isnan(target.keys)])) <= 2
    return "as classes" if has_two_classes or target.coding.kind in UNORDERED else "as a scale"


def _as_classes(target: Column) -> Column:
    codes, labels = target.keys, target.coding.labels
    if labels is None:
        missing = np.isnan(codes)
        distinct, present = np.unique(codes[~missing], return_inverse=True)
        codes = with_missing(Column(present), missing).keys
        labels = [int(value) if value.is_integer() else value for value in distinct.tolist()]
    return from_codes(codes, labels, Kind.CATEGORIES)


def _read_single(y: Any, target_type: str, allow_missing: bool) -> Table:
    """Read a lone target, whose labels may be anything and which must be testable."""
    column = read_column(get_column(y, 0))
    if column.coding.kind is Kind.NESTED:
        raise ValueError("y holds lists or other containers. Pass one number or label a row.")
    keys, coding = column.keys, column.coding
    if coding.kind is Kind.UNCLEAR_ORDER and target_type != "classes":
        raise ValueError(f"Cannot rank y: found {UNCLEAR_ORDER.finding}. {UNCLEAR_ORDER.remedy}.")
    present = keys[~np.isnan(keys)]
    if len(present) < len(keys) and not allow_missing:
        raise ValueError(
            f"y contains NaN (missing values) in {len(keys) - len(present)} of {len(keys)} rows. "
            "Pass nan_policy='omit' to leave those rows out."
        )
    if len(present) == 0:
        raise ValueError("y is missing in every row. Pass a y with at least two distinct values.")
    if np.isinf(keys).any() or _has_infinite_label(coding):
        raise ValueError("y contains infinity. Replace it with a finite value, or drop those rows.")
    if (present == present[0]).all():
        raise ValueError(
            "y is constant (one class or value), so nothing can depend on it. "
            "Pass a y with at least two distinct values."
        )
    if target_type == "classes" or (target_type == "auto" and coding.kind in UNORDERED):
        _check_classes(np.unique(present, return_counts=True)[1])
    return Table(keys[:, None], "y", None, {0: coding}, is_vector=True)


def _has_infinite_label(coding: Coding) -> bool:
    return isinstance(coding.labels, list) and any(
        isinstance(label, float | np.floating) and np.isinf(label) for label in coding.labels
    )


def _check_classes(sizes: np.ndarray) -> None:
    if sizes.max() == 1:
        raise ValueError(
            "Every row of y is a class of its own, so no class can be tested. If y is a "
            "measurement, pass it as numbers with target_type='continuous'."
        )
    if np.count_nonzero(sizes == 1) > sizes.sum() / 2:
        warn(
            "Most rows of y are a class of their own, so little can be found. If y is a "
            "measurement, use target_type='continuous' or dependence_regression."
        )


def _require_order(targets: Table) -> None:
    lines = []
    for kind, finding in _NO_ORDER.items():
        if columns := [index for index, coding in targets.codings.items() if coding.kind is kind]:
            lines.append(
                f"Cannot rank {targets.describe(columns)}: found {finding}, or read y as classes, "
                "with target_type='classes' or dependence_classif."
            )
    if lines:
        raise ValueError("\n".join(lines))
