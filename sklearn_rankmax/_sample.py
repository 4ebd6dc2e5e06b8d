"""Read all that a fit is given, and drop the rows that lack a target, stratum, covariate or group.

They are dropped here and nowhere else, so all later stages may take those to be complete. Only the
features, and one of several targets, can still have missing values.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._input.row_variables import RowVariables, read_row_variables, warn_of_groups
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._input.target import Target, read_target
from sklearn_rankmax._pair_tests.clusters import Clusters
from sklearn_rankmax._settings import Settings, require_builtin
from sklearn_rankmax._utils.messages import warn


class Sample(NamedTuple):
    """The rows that a fit uses."""

    table: Table
    target: Target | None
    settings: Settings  # With the strata, covariates and groups of those rows.
    rows: np.ndarray  # Their numbers in the user's table.


def read_features(X: Any, settings: Settings, min_columns: int) -> Table:
    """Read X, and refuse it if it is too small."""
    table = read_table(X, allow_missing=settings.allow_missing)
    table.require_shape(settings.method.min_rows, min_columns)
    return table


def read_sample(
    table: Table,
    settings: Settings,
    y: Any = None,
    target_type: str | None = None,
    *,
    strata: Any = None,
    covariates: Any = None,
    groups: Any = None,
) -> Sample:
    """Read the other arguments of a fit. Without a `target_type`, y is ignored."""
    for given, feature in (
        (strata, "Adjusting for strata"),
        (covariates, "Adjusting for covariates"),
        (groups, "Allowing for groups"),
    ):
        if given is not None:
            require_builtin(settings.method, feature, "a built-in method")
    variables = read_row_variables(strata, covariates, groups, table, settings.allow_missing)
    target = None
    if target_type is not None:
        target = read_target(y, table, target_type, allow_missing=settings.allow_missing)
        if target.survival:
            require_builtin(settings.method, "A survival target", "a built-in method")
            settings = replace(settings, censored=True)
    rows = _complete_rows(variables, target, settings.method.min_rows)
    if len(rows) < table.shape[0]:
        table, variables = table.take_rows(rows), variables.take_rows(rows)
        target = target and target.take_rows(rows)
        if target and target.survival and not target.survival.events.any():
            raise ValueError(
                "Every row with an event lacks a stratum, covariate or group, so nothing can be "
                "tested. Fill those in, or adjust only for what is known in such rows too."
            )
    return Sample(table, target, _with_variables(settings, variables), rows)


def _complete_rows(variables: RowVariables, target: Target | None, min_rows: int) -> np.ndarray:
    n_rows, rows = variables.n_rows, variables.complete_rows()
    if target:
        with_target = target.observed_rows()
        if len(with_target) < min_rows:
            raise ValueError(
                f"y is missing in all but {len(with_target)} of {n_rows} rows, and the statistics "
                f"need at least {min_rows}. Pass more rows that have a target."
            )
        rows = np.intersect1d(rows, with_target, assume_unique=True)
    if len(rows) < min_rows:
        needed = [variables.description, "groups" * (variables.groups is not None)]
        names = " and ".join(filter(None, [*needed, "y" * bool(target)]))
        raise ValueError(
            f"Only {len(rows)} of {n_rows:,} rows have a value for {names}, and the statistics "
            f"need at least {min_rows}. Drop or fill the emptiest of these."
        )
    return rows


def _with_variables(settings: Settings, variables: RowVariables) -> Settings:
    if variables.description:
        settings = replace(settings, adjustment=Adjustment(variables))
    if variables.groups is None:
        return settings
    warn_of_groups(variables.groups)
    adjustment = settings.adjustment_for(variables.n_rows)
    clusters, design = Clusters(variables.groups, adjustment), adjustment.design
    if design.n_cases < variables.n_rows and design.has_only_lines:
        warn(
            f"The covariates vary mostly between the {clusters.count:,} groups, which are too few "
            "to fit their curves. A strong, curved effect can then leave false findings. Adjust "
            "for fewer covariates, or pass the groups as strata too, to compare only within them."
        )
    # The clusters are independent, and their test allows for any time order within them.
    return replace(settings, clusters=clusters, serial=False)
