"""Read the variables that a fit adjusts for."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._input.containers import as_labels
from sklearn_rankmax._input.read_table import convert_table
from sklearn_rankmax._input.rows import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.table import Table


class Covariates(NamedTuple):
    """Some covariates, as numbers."""

    values: np.ndarray  # By covariate and row. Labels are codes, and a missing value is NaN.
    unordered: np.ndarray  # Which covariates hold labels.
    names: list[str]  # Empty if the user gave none.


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
