"""Read the strata, groups and covariates of the rows, and check that they are the rows of X."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._input.columns import Kind
from sklearn_rankmax._input.containers import (
    as_labels,
    get_column,
    is_instance,
    is_time_index,
    row_index,
)
from sklearn_rankmax._input.read_column import read_column
from sklearn_rankmax._input.read_table import convert_table
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.numbering import number_by_first_appearance

_MAX_NAMED_COVARIATES = 5  # More are only counted.
_MAX_SHARE_ALONE = 0.95  # Of the rows. The others can then hardly change a p-value.
_MIN_GROUPS = 6  # As many as the statistics need rows.


class Covariates(NamedTuple):
    """Some covariates, as numbers."""

    values: np.ndarray  # By covariate and row. Labels are codes, and a missing value is NaN.
    unordered: np.ndarray  # Which covariates hold labels.
    names: list[str]  # Empty if the user gave none.


class RowVariables(NamedTuple):
    """The strata, covariates and groups of some rows, each None if it was not given.

    Strata and groups are numbered from 0 as they first appear, with -1 for a missing label.
    """

    n_rows: int
    strata: np.ndarray | None = None
    covariates: Covariates | None = None
    groups: np.ndarray | None = None

    @property
    def description(self) -> str:
        """A phrase for the strata and covariates, such as "age and the 4 strata"; or nothing."""
        parts = []
        if self.covariates is not None:
            count, names = len(self.covariates.values), self.covariates.names
            unnamed = f"{count:,} covariates" if count > 1 else "the covariate"
            parts += names if 0 < len(names) <= _MAX_NAMED_COVARIATES else [unnamed]
        if self.strata is not None:
            count = int(self.strata.max()) + 1
            parts.append(f"the {count:,} strata" if count > 1 else "the one stratum")
        return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

    def complete_rows(self) -> np.ndarray:
        """Return the rows in which nothing is missing."""
        complete = np.ones(self.n_rows, bool)
        for codes in self.strata, self.groups:
            if codes is not None:
                complete &= codes >= 0
        if self.covariates is not None:
            complete &= ~np.isnan(self.covariates.values).any(axis=0)
        return np.flatnonzero(complete)

    def take_rows(self, rows: np.ndarray) -> "RowVariables":
        """Return some of the complete rows."""
        strata, groups = (
            None if codes is None else number_by_first_appearance(codes[rows])
            for codes in (self.strata, self.groups)
        )
        covariates = self.covariates
        if covariates is not None:
            covariates = covariates._replace(values=covariates.values[:, rows])
        return RowVariables(len(rows), strata, covariates, groups)


def read_row_variables(
    strata: Any, covariates: Any, groups: Any, features: Table, allow_missing: bool
) -> RowVariables:
    """Validate those of the three arguments that are not None."""
    if strata is not None:
        strata = read_strata(strata, features, allow_missing=allow_missing)
    if covariates is not None:
        covariates = read_covariates(covariates, features, allow_missing=allow_missing)
    if groups is not None:
        groups = read_groups(groups, features, allow_missing=allow_missing)
    return RowVariables(features.shape[0], strata, covariates, groups)


def read_covariates(covariates: Any, features: Table, *, allow_missing: bool) -> Covariates:
    """Validate a vector or table that has one row for each row of the features."""
    container, names = as_labels(covariates, "covariates")
    remedy = (
        "Pass one row of covariates for each row. In cross-validation, pass covariates to the fit "
        "of a DependenceScreener, so that they are split with the rows."
    )
    require_same_rows(features, covariates, container.shape[0], "covariates", remedy)
    if container.shape[1] == 0:
        raise ValueError("covariates has no columns. Pass at least one, or covariates=None.")
    table = convert_table(container, "covariates", names, allow_missing=allow_missing)
    if table.identifiers.any():
        raise ValueError(
            f"Cannot adjust for {table.describe(np.flatnonzero(table.identifiers))}: most labels "
            "occur only once, which makes too many covariates for the rows. Drop such columns, or "
            "convert them if they hold numbers."
        )
    warn_if_reordered(features, table.index, "covariates")
    values = np.array([_as_numbers(table, column) for column in range(table.shape[1])])
    return Covariates(values, table.unordered, [] if names is None else table.labels().tolist())


def _as_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column's values, with dates as days so that they keep their distances."""
    if table.unordered[column]:
        return table.read(np.array([column]))[0]
    values = table.axis(column)[0]
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "D")).astype("m8[us]") / np.timedelta64(1, "D")
    return values


def read_strata(strata: Any, features: Table, *, allow_missing: bool = False) -> np.ndarray:
    """Number the strata as `_read_codes` does."""
    codes, _ = _read_codes(strata, "strata", features, allow_missing)
    if codes.max() + 1 == np.count_nonzero(codes >= 0):
        raise ValueError(
            "Every row is a stratum of its own, so no two rows can be compared. Pass labels that "
            "rows share, such as the batch or the subject. To adjust for a measurement, such as "
            "age, pass it as covariates instead."
        )
    return codes


def read_groups(groups: Any, features: Table, *, allow_missing: bool = False) -> np.ndarray:
    """Number the groups as `_read_codes` does."""
    codes, keys = _read_codes(groups, "groups", features, allow_missing)
    if all(len(np.unique(column)) < codes.max() + 1 for column in keys):
        warn(
            f"groups has several columns, which were joined into {codes.max() + 1:,} groups: one "
            "for each combination of labels. These are not two-way clusters, so rows that share "
            "only one label count as independent. For firms and years, pass the firm as groups and "
            "the year as strata. If you meant the combinations, pass them as one column."
        )
    return codes


def warn_of_groups(codes: np.ndarray) -> None:
    """Warn if the groups are too few or too small to be of use."""
    if (share := np.mean(np.bincount(codes)[codes] == 1)) > _MAX_SHARE_ALONE:
        warn(
            f"{share:.0%} of the rows are alone in their group, so groups changes next to nothing. "
            "Pass labels that rows share, such as the subject, and not an identifier of the row."
        )
    if codes.max() + 1 < _MIN_GROUPS:
        warn(
            f"groups has only {codes.max() + 1} distinct label(s). Each group counts as one "
            "independent unit, so only the strongest relations can be found. Pass a few "
            "batches or sites as strata instead. If they are meant for cross-validation alone, "
            "call set_fit_request(groups=False) on this estimator."
        )


def _read_codes(
    given: Any, title: str, features: Table, allow_missing: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Number the rows' labels as they first appear. Several columns of labels are crossed.

    With `allow_missing`, a row that lacks any of its labels gets the code -1. Also return each
    column's labels in the other rows, as numbers.
    """
    labels, _ = as_labels(given, title)
    n_rows = labels.shape[0]
    remedy = (
        f"Pass one label for each row. In cross-validation, pass {title} to the fit of a "
        "DependenceScreener, so that it is split with the rows."
    )
    require_same_rows(features, given, n_rows, title, remedy)
    if labels.shape[1] == 0:
        raise ValueError(f"{title} has no columns. Pass one label for each row, or {title}=None.")
    columns = [read_column(get_column(labels, index)) for index in range(labels.shape[1])]
    if any(column.coding.kind is Kind.NESTED for column in columns):
        raise ValueError(
            f"{title} holds lists or other containers. Pass one label a row, or several columns "
            "of labels to cross."
        )
    keys = np.array([column.keys for column in columns])
    complete = ~np.isnan(keys).any(axis=0)
    n_complete = np.count_nonzero(complete)
    if n_complete < n_rows and not allow_missing:
        raise ValueError(
            f"{title} contains NaN (missing values) in {n_rows - n_complete} of {n_rows} rows. "
            "Give them a label of their own, or pass nan_policy='omit' to leave them out."
        )
    if n_complete == 0:
        raise ValueError(f"{title} is missing in every row. Pass labels, or {title}=None.")
    codes = np.full(n_rows, -1, np.intp)
    codes[complete] = _number_combinations(keys[:, complete])
    warn_if_reordered(features, row_index(labels), title)
    return codes, keys[:, complete]


def _number_combinations(keys: np.ndarray) -> np.ndarray:
    """Number the distinct columns of `keys`, of shape (n_labels, n_rows), as they first appear."""
    codes = np.zeros(keys.shape[1], np.intp)
    for column in keys:
        distinct, own_codes = np.unique(column, return_inverse=True)
        # The product can reach the square of the number of rows, so it needs 64 bits.
        combined = codes.astype(np.int64) * len(distinct) + own_codes
        codes = number_by_first_appearance(combined)
    return codes


def require_same_rows(features: Table, given: Any, n_rows: int, title: str, remedy: str) -> None:
    """Refuse an argument, `given` as the user passed it, that has another number of rows."""
    if n_rows == features.shape[0]:
        return
    if _looks_like_column_names(given):
        remedy = f"Pass the values themselves, not the names of columns, as in {title}=df[names]."
    raise ValueError(
        f"{features.title} and {title} have inconsistent numbers of samples: {features.title} has "
        f"{features.shape[0]} rows and {title} has {n_rows}. {remedy}"
    )


def warn_if_reordered(features: Table, index: Any, title: str) -> None:
    """Warn if a pandas index says that its rows are not those of the features, in order."""
    own = features.index
    if own is None or index is None or len(own) != len(index) or own.nlevels != index.nlevels:
        return
    if own.equals(index) or own.tolist() == index.tolist():
        return
    shared = own.isin(index)
    if shared.all() and index.isin(own).all():
        warn(
            f"{features.title} and {title} have the same index in another order, but rows are "
            f"matched by position. To match them by label, pass {title}.loc[{features.title}.index]"
            "; if the positions are right, reset both indexes."
        )
    # A default index, or times beside other labels, say nothing about which rows belong together.
    elif _is_default(own) or _is_default(index):
        return
    elif shared.any() or (is_time_index(own) and is_time_index(index)):
        warn(
            f"{features.title} and {title} have different indexes, but rows are matched by "
            f"position. To match them by label, use {features.title}.align({title}, join='inner', "
            "axis=0); if the positions are right, as for a deliberate lag, reset both indexes."
        )
    elif not (is_time_index(own) or is_time_index(index) or _agree_as_text(own, index)):
        warn(
            f"{features.title} and {title} have no row label in common: the first are "
            f"{own[:1].tolist()[0]!r} and {index[:1].tolist()[0]!r}. Rows are matched by position. "
            "If the labels are spelled differently, make them agree and pass "
            f"{title}.loc[{features.title}.index]; if the positions are right, reset both indexes."
        )


def _looks_like_column_names(given: Any) -> bool:
    """Tell whether this is a list of strings that all differ; the labels of rows would repeat."""
    if not (isinstance(given, list | tuple) or is_instance(given, "pandas", "Index")):
        return False
    return all(isinstance(item, str) for item in given) and 0 < len(set(given)) == len(given)


def _agree_as_text(own: Any, other: Any) -> bool:
    """Tell whether two indexes differ only as 7 does from "7"."""
    return list(map(str, own)) == list(map(str, other))


def _is_default(index: Any) -> bool:
    return index.tolist() == list(range(len(index)))
