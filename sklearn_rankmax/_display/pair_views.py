"""The numbers behind each panel of pairs. They are few, however long the table."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import contingency, rankdata

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._describe.listing import Listing
from sklearn_rankmax._describe.phrases import quantile_bins, shares_by_bin
from sklearn_rankmax._describe.summary import FEW_ROWS, describe_groups
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.style import GROUP_COLORS, shorten
from sklearn_rankmax._display.survival_curves import SurvivalCurve, survival_curves
from sklearn_rankmax._input.columns import NUMBERS, Kind
from sklearn_rankmax._pair_tests.interactions import Subgroup
from sklearn_rankmax._scan.tile import Threshold
from sklearn_rankmax._utils.messages import format_pvalue, format_rho

_MAX_POINTS = 2000
_LEAST_EXPECTED = 1e-3  # A regression can fit a negative chance.
_MAX_STEPS, _MIN_ROWS_PER_STEP = 24, 4  # Numbers with so few values are drawn like categories.
_SORTED_FROM = 7  # So many categories are easier to read in the order of their medians.
# Within these bounds a curve has sqrt(rows) / 4 bins, so both they and their rows grow.
_MIN_BINS, _MAX_BINS, _MIN_ROWS_PER_BIN = 7, 20, 15
# Curves are drawn if the dots are only a sample, or if a turn is too faint to be seen in them.
_FAINT_COEFFICIENT, _MIN_ROWS_FOR_CURVES = 0.02, 200
_MAX_EMPTY_SHARE = 0.9  # Of an axis, between two neighbouring values.
_TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3}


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


class Curve(NamedTuple):
    """Along x: the quartiles of y, or the share of its larger value with a 95 % interval."""

    x: np.ndarray
    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray


class Colors(NamedTuple):
    """The groups of y that a panel shows."""

    codes: np.ndarray  # For each dot, its place in the legend.
    legend: list[str]


@dataclass(frozen=True)
class PairView:
    """One panel. Its sides hold a sample of the rows; all else is of all rows."""

    x: Side
    y: Side
    cells: Cells | None = None  # If both sides have steps.
    quartiles: np.ndarray | None = None  # For each step, if one side has them.
    curve: Curve | None = None  # If neither side has steps, and the rows are many.
    shares: Curve | None = None  # If y has two values.
    survival: list[SurvivalCurve] | None = None  # If y is a censored time.
    colors: Colors | None = None  # For an interaction.
    title: str = ""
    significant: bool = True


def pair_views(analysis: Analysis, pairs: Listing, *, may_turn: bool) -> list[PairView]:
    """Read the columns of each pair. With `may_turn`, features swap axes if that shows more."""
    control, n_rows = analysis.control, analysis.table.shape[0]
    adjustment = analysis.settings.adjustment_for(n_rows)
    strong_enough = Threshold(analysis.method, np.inf, control.min_strength)
    significant = strong_enough.passed(np.zeros(len(pairs["shape"])), pairs["coefficient"])
    significant &= pairs["adjusted_pvalue"] <= control.alpha
    views = []
    for at, ends in enumerate(zip(pairs["index_1"], pairs["index_2"], strict=True)):
        x, y = (_read_side(analysis, int(index)) for index in ends)
        if pairs["shape"][at] == "missing":
            x, y = _by_missingness(x, y)
        if analysis.target and analysis.target.survival:
            curves = survival_curves(x.values, x.labels, y.values, analysis.target.survival.events)
            rows, title = (
                np.flatnonzero(~np.isnan(x.values))[:_MAX_POINTS],
                _title(pairs, at, n_rows),
            )
            x, y = _on_rows(x, rows), _on_rows(y, rows)
            views.append(PairView(x, y, survival=curves, title=title, significant=significant[at]))
            continue
        complete = ~np.isnan(x.values) & ~np.isnan(y.values)
        regression = adjustment.regression_on(complete)
        x, y = (_find_steps(_on_rows(side, regression.design.rows)) for side in (x, y))
        note = ""
        if analysis.settings.adjustment:
            note = "adjusted" if adjustment.variables.covariates else "less its stratum's mean"
            x, y = _adjust(x, regression, note), _adjust(y, regression, note)
        x, y = _spread_out(x), _spread_out(y)
        if may_turn and not analysis.target and _is_better_turned(x, y, pairs["shape"][at]):
            x, y = y, x
        sample = np.random.default_rng(0).permutation(len(x.values))
        if interactions := analysis.settings.interactions:
            rhos = pairs["spearman_by_group"][at]
            codes, legend = _color_rows(interactions.subgroups, rhos, regression.design.rows)
            # The groups share the dots equally, so that a small one is seen.
            quota = _MAX_POINTS // len(legend)
            places = [np.flatnonzero(codes[sample] == code)[:quota] for code in range(len(legend))]
            sample = sample[np.sort(np.concatenate(places))]
            view = PairView(x, y, colors=Colors(codes[sample], legend))
        elif _is_binary(y) and (analysis.target or x.steps is None):
            view = _share_view(x, replace(y, note="adjusted" if note else ""), regression)
        else:
            view = _view(x, y, regression, _needs_curves(pairs, at))
        x, y = (_on_rows(side, sample[:_MAX_POINTS]) for side in (view.x, view.y))
        title = _title(pairs, at, n_rows)
        views.append(replace(view, x=x, y=y, title=title, significant=significant[at]))
    return views


def _color_rows(groups: tuple[Subgroup, ...], rhos: tuple[float, ...], rows: np.ndarray) -> Colors:
    """Give each of some rows the colour of its group, or -1 if that is not shown."""
    shown = describe_groups([shorten(group.name, 24) for group in groups], rhos, len(GROUP_COLORS))
    codes = np.full(len(rows), -1)
    for code, at in enumerate(shown):
        codes[np.isin(rows, groups[at].rows)] = code
    return Colors(codes, list(shown.values()))


def _title(pairs: Listing, at: int, n_rows: int) -> str:
    rho, n_shared, title = pairs["spearman"][at], pairs["n_samples"][at], pairs["shape"][at]
    title += "" if np.isnan(rho) else f", {format_rho(rho)}"
    if "spearman_by_group" in pairs:
        title = f"all rows together: {format_rho(rho)}"
    title += f", only {n_shared:,} rows" if n_shared < FEW_ROWS * n_rows else ""
    pvalue = format_pvalue(pairs["adjusted_pvalue"][at])
    return f"{title}\ncoefficient {pairs['coefficient'][at]:.2g}, adjusted {pvalue}"


def _by_missingness(x: Side, y: Side) -> tuple[Side, Side]:
    """Replace one side or both by whether it is missing, whichever shows the clearest relation."""

    def gaps(side: Side) -> Side:
        return Side(side.name, np.isnan(side.values) * 1.0, ["present", "missing"], None, False)

    def chi_square(sides: tuple[Side, Side]) -> float:
        rows = ~np.isnan(sides[0].values) & ~np.isnan(sides[1].values)
        if not rows.any():
            return -np.inf
        codes = (one.values[rows] if one.labels else _bins(one.values[rows]) for one in sides)
        test = contingency.chi2_contingency(contingency.crosstab(*codes).count)
        return float(test.statistic - test.dof) if test.dof else -np.inf

    return max((gaps(x), y), (x, gaps(y)), (gaps(x), gaps(y)), key=chi_square)


def _needs_curves(pairs: Listing, at: int) -> bool:
    shape, n_shared = pairs["shape"][at], pairs["n_samples"][at]
    is_faint = abs(pairs["coefficient"][at]) < _FAINT_COEFFICIENT
    if shape in ("ring", "cross"):  # The median of a clear one jumps between its two branches.
        return is_faint and n_shared > _MAX_POINTS
    has_faint_turn = is_faint and shape in ("bend", "wave") and n_shared >= _MIN_ROWS_FOR_CURVES
    return has_faint_turn or n_shared > _MAX_POINTS


def _spread_out(side: Side) -> Side:
    """Show percentiles if the values lie in clumps so far apart that nothing shows within them."""
    if side.steps is not None or side.values.dtype.kind == "M":
        return side
    in_order = np.sort(side.values)
    inner = in_order[len(in_order) // 10 : -(len(in_order) // 10) or None]
    if np.diff(inner).max() <= _MAX_EMPTY_SHARE * np.ptp(inner):
        return side
    return replace(side, values=100 * rankdata(side.values) / len(in_order), note="percentile")


def _is_binary(side: Side) -> bool:
    return side.steps is not None and len(side.steps) == 2


def _is_better_turned(x: Side, y: Side, shape: str) -> bool:
    """Shares and curves run along x, so that should be the side along which the other moves."""
    if x.steps is not None or y.steps is not None:
        return _is_binary(x) and y.steps is None
    return shape in ("bend", "wave") and _turning(y.values, x.values) > _turning(x.values, y.values)


def _turning(x: np.ndarray, y: np.ndarray) -> float:
    """Return the variance of y's mean rank along x, beyond that of a straight line."""
    bins = _bins(x)
    ranks = rankdata(np.unique(y, return_inverse=True)[1])
    means = (np.bincount(bins, ranks) / np.bincount(bins))[bins]
    return float(np.var(means) - np.cov(means, bins, bias=True)[0, 1] ** 2 / np.var(bins))


def _bins(values: np.ndarray) -> np.ndarray:
    most = int(np.clip(np.sqrt(len(values)) / 4, _MIN_BINS, _MAX_BINS))
    return quantile_bins(values, most, _MIN_ROWS_PER_BIN)


def _view(x: Side, y: Side, regression: Regression, with_curves: bool) -> PairView:
    if x.steps is not None and y.steps is not None:
        return PairView(x, y, cells=_cross_table(x.values, y.values, regression))
    if x.steps is not None:
        x, quartiles = _summarise(x, y.values)
        return PairView(x, y, quartiles=quartiles)
    if y.steps is not None:
        y, quartiles = _summarise(y, x.values)
        return PairView(x, y, quartiles=quartiles)
    if not with_curves:
        return PairView(x, y)
    bins = _bins(x.values)
    return PairView(
        x, y, curve=Curve(_quartiles(x.values, bins)[:, 1], *_quartiles(y.values, bins).T)
    )


def _share_view(x: Side, y: Side, regression: Regression) -> PairView:
    bins = np.unique(x.values, return_inverse=True)[1] if x.labels else _bins(x.values)
    shares, errors, _ = shares_by_bin(y.values == y.values.max(), bins, regression)
    places = _quartiles(x.values, bins)[:, 1]
    if x.unordered and len(shares) >= _SORTED_FROM:
        order = np.argsort(shares, kind="stable")
        x, places = _reorder(x, order, "sorted by share"), np.arange(float(len(order)))
        shares, errors = shares[order], errors[order]
    low, high = np.clip([shares - 2 * errors, shares + 2 * errors], 0, 1)
    value = y.labels[int(y.values.max())] if y.labels else f"{y.values.max():g}"
    note = ", ".join(filter(None, [f"share of {shorten(value, 16)!r}", y.note]))
    return PairView(x, replace(y, note=note), shares=Curve(places, low, shares, high))


def _read_side(analysis: Analysis, index: int) -> Side:
    table, column = analysis.table, index
    if analysis.target and index < 0:
        table = analysis.target.table
        column = int(np.searchsorted(analysis.target.owners, -1 - index))  # Its first encoding.
    (values, labels), note = table.axis(column), ""
    if table.codings.get(column, NUMBERS).kind is Kind.DURATIONS:
        longest = np.nanmax(np.abs(values))
        unit = next((name for name, size in _TIME_UNITS.items() if longest >= 3 * size), "seconds")
        values, note = values / _TIME_UNITS[unit], f"in {unit}"
    return Side(analysis.names[index], values, labels, None, bool(table.unordered[column]), note)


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
    elif side.note:
        note = f"{side.note}, {note}"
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


def _quartiles(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return the three quartiles in each bin. They are values of rows, since dates have no mean."""
    sizes = np.bincount(bins)
    offsets = np.outer(sizes - 1, [0.25, 0.5, 0.75]).round().astype(np.intp)
    return values[np.lexsort((values, bins))][(sizes.cumsum() - sizes)[:, None] + offsets]


def _summarise(side: Side, other: np.ndarray) -> tuple[Side, np.ndarray]:
    """Return the side with its steps as drawn, and the quartiles of `other` at each step."""
    quartiles = _quartiles(other, np.unique(side.values, return_inverse=True)[1])
    if not side.unordered or len(quartiles) < _SORTED_FROM:
        return side, quartiles
    order = np.argsort(quartiles[:, 1], kind="stable")
    return _reorder(side, order, "sorted by median"), quartiles[order]


def _reorder(side: Side, order: np.ndarray, note: str) -> Side:
    """Put categories in this order. Unless the axis says so, even noise would pass for a trend."""
    assert side.labels is not None and side.steps is not None
    labels = [side.labels[int(step)] for step in side.steps[order]]
    values = np.argsort(order)[np.searchsorted(side.steps, side.values)].astype(float)
    return replace(
        side, values=values, labels=labels, steps=np.arange(float(len(order))), note=note
    )
