"""Set up a screen for interactions: check its options, and group the rows by y."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._input.row_variables import Covariates
from sklearn_rankmax._input.target import MAX_AUTO_CLASSES
from sklearn_rankmax._pair_tests.interactions import (
    MIN_SUBGROUP_ROWS,
    RHO_DIFFERENCE,
    InteractionTest,
    Subgroup,
)
from sklearn_rankmax._sample import Sample
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.row_order import THINNING
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._statistics.methods import METHODS
from sklearn_rankmax._utils.messages import list_names, warn

_N_PARTS = 3  # Of a scale. Two would miss a relation that differs only in the middle.
_SCREEN = "pairs='interactions'"
# For each option, the values that can be honoured, and what to use in place of the others.
_SUPPORTED: dict[str, tuple[tuple[Any, ...], str]] = {
    "calibration": (("finite_sample",), "calibration='finite_sample'"),
    "nan_policy": (("raise", "omit"), "nan_policy='omit'"),
    "serial": ((False,), THINNING),
    "explain": ((False,), "explain=False"),
    "keep": (
        ("dependent",),
        "keep='dependent'. To drop repeats, name the features found here in always_keep of a "
        "second screener with pairs='target'",
    ),
}


def with_subgroups(sample: Sample, options: Mapping[str, Any]) -> Sample:
    """Let the settings compare the pairs between subgroups: the classes of y, or its thirds."""
    target, settings = sample.target, sample.settings
    assert target is not None
    _check_options(options, settings)
    if target.survival:
        raise ValueError(
            f"{_SCREEN} cannot group the rows by a censored time. Use classes, such as whether the "
            "event came within a year, among the rows for which that is known."
        )
    if len(target.names) > 1:
        raise ValueError(
            f"{_SCREEN} takes one target; y has {len(target.names):,}. Fit a screener for each."
        )
    values, labels = target.table.axis(0)
    distinct, first_rows, codes = np.unique(values, return_index=True, return_inverse=True)
    are_few = len(distinct) <= (MAX_AUTO_CLASSES if options["target_type"] == "auto" else 2)
    ranks = None
    if are_few or target.table.unordered[0]:
        names = [_show(value, labels) for value in distinct]
        encoding = "as classes"
    else:
        ranks = rankdata(codes)
        codes = _cut(ranks)
        parts = (distinct[codes[first_rows] == code] for code in range(codes.max() + 1))
        names = [" to ".join(dict.fromkeys(_show_ends(part, labels))) for part in parts]
        encoding = "as a scale, which each group's rho is adjusted for"
    adjustment = settings.adjustment_for(len(codes))
    rows = [np.flatnonzero(codes == code) for code in range(len(names))]
    _require_rows(names, rows, are_classes=ranks is None)
    subgroups = (_make_subgroup(*one, adjustment, ranks) for one in zip(names, rows, strict=True))
    settings = replace(
        settings, method=RHO_DIFFERENCE, interactions=InteractionTest(tuple(subgroups))
    )
    return sample._replace(target=replace(target, read_as=[encoding]), settings=settings)


def warn_of_labels(features: RankedTable) -> None:
    """Name the columns that have no rank correlation."""
    if len(columns := features.columns[features.categorical]):
        warn(
            f"Cannot test {features.table.describe(columns)} for interactions: more than two "
            "labels have no order. Such columns are left out; to test them, one-hot encode them."
        )


def _check_options(options: Mapping[str, Any], settings: Settings) -> None:
    # The default method must pass, although it plays no part.
    if settings.method not in (METHODS["hoeffding"], METHODS["spearman"]):
        raise ValueError(
            f"{_SCREEN} compares Spearman's rho between groups, and cannot use "
            f"{settings.method.label}. Leave method as it is, or use method='spearman'."
        )
    if settings.clusters:
        raise ValueError(
            f"{_SCREEN} needs independent rows, so it does not work with groups. Use one row for "
            "each group. If groups are meant for the splitter, call set_fit_request(groups=False)."
        )
    for name, (values, alternative) in _SUPPORTED.items():
        if options.get(name, values[0]) not in values:
            raise ValueError(
                f"{_SCREEN} does not work with {name}={options[name]!r}. Use {alternative}."
            )


def _cut(ranks: np.ndarray) -> np.ndarray:
    """Number the thirds of a scale, or its halves if a third is too small. Ties stay whole."""
    for n_parts in range(_N_PARTS, 1, -1):
        parts = ((ranks - 0.5) * n_parts / len(ranks)).astype(np.intp)
        _, codes, sizes = np.unique(parts, return_inverse=True, return_counts=True)
        if sizes.min() >= MIN_SUBGROUP_ROWS:
            break
    return codes


def _show(value: Any, labels: list[str] | None, digits: int = 15) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    return labels[int(value)] if labels else f"{value:.{15 if value % 1 == 0 else digits}g}"


def _show_ends(values: np.ndarray, labels: list[str] | None) -> list[str]:
    """Write the least and the largest of sorted values, with digits enough to tell them apart."""
    ends = ([_show(values[at], labels, digits) for at in (0, -1)] for digits in range(3, 16))
    return next((one for one in ends if one[0] != one[1]), [_show(values[0], labels)])


def _require_rows(names: list[str], rows: list[np.ndarray], are_classes: bool) -> None:
    small = [
        f"{name!r} has {len(own)}"
        for name, own in zip(names, rows, strict=True)
        if len(own) < MIN_SUBGROUP_ROWS
    ]
    if small:
        kind, remedy = "half", "Use more rows."
        if are_classes:
            kind = "class"
            remedy = "Merge or drop such classes. If y is a scale, use target_type='continuous'."
        raise ValueError(
            f"{_SCREEN} needs at least {MIN_SUBGROUP_ROWS} rows in each {kind} of y, but "
            f"{list_names(small)}. {remedy}"
        )


def _make_subgroup(
    name: str, rows: np.ndarray, adjustment: Adjustment, ranks: np.ndarray | None
) -> Subgroup:
    """Adjust for the strata and covariates within the group, and for y itself if it varies there.

    Two features that rise with y would otherwise be related in each part of its scale, and most
    where y varies most.
    """
    variables = adjustment.variables.take_rows(rows)
    if ranks is not None and np.ptp(ranks[rows]) > 0:
        given = variables.covariates or Covariates(np.empty((0, len(rows))), np.empty(0, bool), [])
        values, unordered = (
            np.vstack([given.values, ranks[rows]]),
            np.append(given.unordered, False),
        )
        variables = variables._replace(covariates=Covariates(values, unordered, []))
    own = Adjustment(variables)
    if own.design.dof < MIN_SUBGROUP_ROWS / 2:
        raise ValueError(
            f"{_SCREEN} adjusts within each group of y, and {adjustment.description} leave too "
            f"little of the {len(rows):,} rows of {name!r}. Merge small strata, or adjust for less."
        )
    return Subgroup(name, rows, own)
