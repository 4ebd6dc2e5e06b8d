"""The numbers behind each panel of pairs. They are few, however long the table."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._basis.adjustment import Adjustment
from sklearn_rankmax._basis.regression import Regression
from sklearn_rankmax._display.analysis import Analysis, Listing
from sklearn_rankmax._scan.pair_scan import Threshold

_MAX_POINTS = 2000
_LEAST_EXPECTED = 1e-3  # A regression can fit a negative chance.
_MAX_STEPS, _MIN_ROWS_PER_STEP = 24, 4  # Numbers with so few values are drawn as levels.
_SORTED_FROM = 7  # So many unordered levels are easier to read in the order of their medians.


@dataclass(frozen=True)
class Side:
    """One column of a pair."""

    name: str
    values: np.ndarray
    labels: list[str] | None  # Of the values 0, 1, ..., if they are codes.
    steps: np.ndarray | None  # The distinct values, if they are codes or few.
    unordered: bool
    note: str = ""


class Cells(NamedTuple):
    """The occupied cells of a cross table."""

    x: np.ndarray
    y: np.ndarray
    counts: np.ndarray
    expected: np.ndarray  # Under independence, given any strata and covariates.


@dataclass(frozen=True)
class PairView:
    """One panel. Its sides hold a sample of the rows; cells and quartiles are of all rows."""

    x: Side
    y: Side
    cells: Cells | None  # If both sides have steps.
    quartiles: np.ndarray | None  # For each step, if one side has them.
    shape: str
    spearman: float
    coefficient: float
    adjusted_pvalue: float
    significant: bool


def pair_views(analysis: Analysis, pairs: Listing) -> list[PairView]:
    """Read the columns of each pair."""
    control = analysis.control
    adjustment = analysis.settings.adjustment or Adjustment(analysis.table.shape[0])
    strong_enough = Threshold(analysis.method, -np.inf, control.min_strength)
    significant = strong_enough.passed(np.zeros(len(pairs["shape"])), pairs["coefficient"])
    significant &= pairs["adjusted_pvalue"] <= control.alpha
    views = []
    for at, ends in enumerate(zip(pairs["index_1"], pairs["index_2"], strict=True)):
        x, y = (_read_side(analysis, int(index)) for index in ends)
        complete = ~np.isnan(x.values) & ~np.isnan(y.values)
        [(_, regression)] = adjustment.regressions(complete[None])
        x, y = (_find_steps(_on_rows(side, regression.rows)) for side in (x, y))
        if analysis.settings.adjustment:
            note = "adjusted" if adjustment.given_covariates else "less its stratum's mean"
            x, y = _adjust(x, regression, note), _adjust(y, regression, note)
        cells = quartiles = None
        if x.steps is not None and y.steps is not None:
            cells = _cross_table(x.values, y.values, regression)
        elif x.steps is not None:
            x, quartiles = _summarise(x, y.values)
        elif y.steps is not None:
            y, quartiles = _summarise(y, x.values)
        sample = np.random.default_rng(0).permutation(len(x.values))[:_MAX_POINTS]
        x, y = _on_rows(x, sample), _on_rows(y, sample)
        shape, rho = pairs["shape"][at], pairs["spearman"][at]
        coefficient, pvalue = pairs["coefficient"][at], pairs["adjusted_pvalue"][at]
        views.append(
            PairView(x, y, cells, quartiles, shape, rho, coefficient, pvalue, significant[at])
        )
    return views


def _read_side(analysis: Analysis, index: int) -> Side:
    table, column = analysis.table, index
    if analysis.target and index < 0:
        table = analysis.target.table
        column = int(np.searchsorted(analysis.target.owners, -1 - index))  # Its first reading.
    return Side(analysis.names[index], *table.axis(column), None, bool(table.unordered[column]))


def _on_rows(side: Side, rows: np.ndarray) -> Side:
    return replace(side, values=side.values[rows])


def _find_steps(side: Side) -> Side:
    steps = np.unique(side.values)
    are_few = len(steps) <= max(2, min(_MAX_STEPS, len(side.values) / _MIN_ROWS_PER_STEP))
    if side.labels is not None or (are_few and steps.dtype.kind == "f"):
        return replace(side, steps=steps)
    return side


def _adjust(side: Side, regression: Regression, note: str) -> Side:
    """Take out the strata and covariates, which would show a dependence that does not count."""
    if side.steps is not None:
        return side
    values = side.values
    if values.dtype.kind == "M":
        values = (values - values.min()).astype("m8[us]") / np.timedelta64(1, "D")
        note = f"in days, {note}"
    return replace(side, values=regression.residuals(values), note=note)


def _cross_table(x: np.ndarray, y: np.ndarray, regression: Regression) -> Cells:
    (x_steps, rows), (y_steps, columns) = (np.unique(one, return_inverse=True) for one in (x, y))
    cells, counts = np.unique(rows * len(y_steps) + columns, return_counts=True)
    at, expected = np.divmod(cells, len(y_steps)), np.empty(len(cells))
    # A cell expects the sum, over the rows of one of its values, of the other's fitted chance.
    codes, fewer = (rows, columns), int(len(y_steps) < len(x_steps))
    for code in np.unique(at[fewer]):
        indicator, own = (codes[fewer] == code).astype(float), at[fewer] == code
        totals = np.bincount(codes[1 - fewer], indicator - regression.residuals(indicator))
        expected[own] = totals[at[1 - fewer][own]]
    return Cells(x_steps[at[0]], y_steps[at[1]], counts, np.maximum(expected, _LEAST_EXPECTED))


def _summarise(side: Side, other: np.ndarray) -> tuple[Side, np.ndarray]:
    """Return the quartiles of `other` at each step, and the side with its steps as drawn."""
    _, codes, sizes = np.unique(side.values, return_inverse=True, return_counts=True)
    starts, in_order = sizes.cumsum() - sizes, other[np.lexsort((other, codes))]
    # Order statistics, since dates have no mean.
    offsets = np.outer(sizes - 1, [0.25, 0.5, 0.75]).round().astype(np.intp)
    quartiles = in_order[starts[:, None] + offsets]
    if side.labels is None or side.steps is None or not side.unordered or len(sizes) < _SORTED_FROM:
        return side, quartiles
    order = np.argsort(quartiles[:, 1], kind="stable")
    labels = [side.labels[int(step)] for step in side.steps[order]]
    values, steps = np.argsort(order)[codes].astype(float), np.arange(float(len(order)))
    note = "sorted by median"  # Unless this is said, even noise would pass for a trend.
    return replace(side, values=values, labels=labels, steps=steps, note=note), quartiles[order]
