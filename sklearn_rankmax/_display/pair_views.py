"""The numbers behind each panel of pairs. They are few, however long the table."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._describe.bands import N_BANDS, band_means, make_bands
from sklearn_rankmax._describe.listing import MONOTONE, Listing, take
from sklearn_rankmax._describe.orientation import ShownPair, orient, read_pair
from sklearn_rankmax._describe.summary import FEW_ROWS
from sklearn_rankmax._describe.variables import Variable
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.style import GROUP_COLORS
from sklearn_rankmax._display.survival_curves import SurvivalCurve, survival_curves
from sklearn_rankmax._scan.tile import Threshold
from sklearn_rankmax._utils.messages import format_pvalue, format_rho, shorten

_MAX_POINTS = 2000
_LEAST_EXPECTED = 1e-3  # A regression can fit a negative chance.
_MAX_STEPS, _MIN_ROWS_PER_STEP = 24, 4  # Numbers with so few values are drawn like categories.
_SORTED_FROM = 7  # So many categories are easier to read in the order of their medians.
# Within these bounds a curve has sqrt(rows) / 4 bins, so both they and their rows grow.
_MIN_BINS, _MAX_BINS, _MIN_ROWS_PER_BIN = 7, 20, 15
# Curves are drawn if the dots are only a sample, or if a turn is too faint to be seen in them.
_FAINT_COEFFICIENT, _MIN_ROWS_FOR_CURVES = 0.02, 200
_MAX_EMPTY_SHARE = 0.9  # Of an axis, between two neighbouring values.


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
    trends: list[Curve]  # For each group, with the median or the share in its middle.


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
    strong_enough = Threshold(analysis.method, np.inf, control.min_strength)
    significant = strong_enough.passed(np.zeros(len(pairs["shape"])), pairs["coefficient"])
    significant &= pairs["adjusted_pvalue"] <= control.alpha
    views = []
    for at, is_significant in enumerate(significant):
        listed = take(pairs, at)
        pair = read_pair(analysis.sample, analysis.names, listed)
        if may_turn and not analysis.target:
            pair = _turned_for_drawing(pair, listed["shape"])
        with_shares = bool(analysis.target) or _side(pair.x).steps is None
        view = pair_view(pair, listed, with_curves=_needs_curves(listed), with_shares=with_shares)
        views.append(replace(view, title=_title(pair, listed, n_rows), significant=is_significant))
    return views


def pair_view(
    pair: ShownPair,
    listed: dict[str, Any],
    *,
    with_curves: bool,
    with_shares: bool,
    n_bins: int | None = None,
) -> PairView:
    """Return the panel of one row of a list like ``pairs_``, without a title.

    `with_curves` adds quartiles to a scatter plot. `with_shares` draws a binary y as a share.
    Both cut x into `n_bins`, or by default into as many as the rows allow.
    """
    settings, regression, note = pair.sample.settings, pair.regression, ""
    x, y = _side(pair.x), _side(pair.y)
    sample = np.random.default_rng(0).permutation(len(x.values))
    if pair.y.events is not None:
        return _on_sample(PairView(x, y, survival=survival_curves(pair.x, pair.y)), sample)
    if settings.adjustment:
        note = "adjusted" if settings.adjustment.variables.covariates else "less its stratum's mean"
        x, y = _adjust(x, regression, note), _adjust(y, regression, note)
    x, y = _spread_out(x), _spread_out(y)
    if settings.interactions:
        return _group_view(x, y, pair, listed["spearman_by_group"], sample)
    bins = make_bands(Variable("", x.values), n_bins).codes if n_bins else _bins(x.values)
    if _is_binary(y) and with_shares:
        view = _share_view(x, replace(y, note="adjusted" if note else ""), regression, bins)
    else:
        view = _view(x, y, regression, bins if with_curves else None)
    return _on_sample(view, sample)


def _on_sample(view: PairView, sample: np.ndarray) -> PairView:
    x, y = (replace(side, values=side.values[sample[:_MAX_POINTS]]) for side in (view.x, view.y))
    return replace(view, x=x, y=y)


def _group_view(
    x: Side, y: Side, pair: ShownPair, rhos: tuple[float, ...], sample: np.ndarray
) -> PairView:
    """Show the groups that have a rho; of too many, those with the lowest and the highest."""
    (target, groups), rows = pair.subgroups, pair.regression.design.rows
    shown = np.flatnonzero(~np.isnan(rhos))
    if len(shown) > len(GROUP_COLORS):
        shown = np.unique([np.nanargmin(rhos), np.nanargmax(rhos)])
    codes, trends = np.full(len(rows), -1), []
    for code, at in enumerate(shown):
        own = np.isin(rows, groups[at].rows)
        codes[own] = code
        trends.append(_trend(x.values[own], y.values[own], y))
    legend = [
        f"{shorten(target, 14)} {shorten(groups[at].name, 20)!r}: {format_rho(rhos[at])}"
        for at in shown
    ]
    # The groups share the dots equally, so that a small one is seen.
    quota = _MAX_POINTS // len(shown)
    places = [np.flatnonzero(codes[sample] == code)[:quota] for code in range(len(shown))]
    sample = sample[np.sort(np.concatenate(places))]
    y = _as_share(y) if _is_binary(y) else y
    return _on_sample(PairView(x, y, colors=Colors(codes[sample], legend, trends)), sample)


def _trend(x: np.ndarray, y: np.ndarray, side: Side) -> Curve:
    """Follow y's median along x. A side with steps gets its mean, since its median seldom moves."""
    bins = make_bands(Variable("", x), N_BANDS).codes
    low, middle, high = _quartiles(y, bins).T
    if side.steps is not None:
        values = y == side.steps[1] if _is_binary(side) else y
        middle = np.bincount(bins, values) / np.bincount(bins)
    return Curve(_quartiles(x, bins)[:, 1], low, middle, high)


def _title(pair: ShownPair, listed: dict[str, Any], n_rows: int) -> str:
    rho, n_shared, shape = listed["spearman"], listed["n_samples"], listed["shape"]
    # The words for other shapes are about two scales.
    is_named = shape in (*MONOTONE, "missing") or (pair.x.is_scale and pair.y.is_scale)
    facts = [shape] * is_named + ([] if np.isnan(rho) else [format_rho(rho)])
    if "spearman_by_group" in listed:
        facts = [f"all rows together: {format_rho(rho)}"]
    facts += [f"only {n_shared:,} rows"] if n_shared < FEW_ROWS * n_rows else []
    pvalue = format_pvalue(listed["adjusted_pvalue"])
    return f"{', '.join(facts)}\ncoefficient {listed['coefficient']:.2g}, adjusted {pvalue}".strip()


def _needs_curves(listed: dict[str, Any]) -> bool:
    shape, n_shared = listed["shape"], listed["n_samples"]
    is_faint = abs(listed["coefficient"]) < _FAINT_COEFFICIENT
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


def _turned_for_drawing(pair: ShownPair, shape: str) -> ShownPair:
    """Shares and curves run along x, so that should be the side along which the other moves."""
    x, y = _side(pair.x), _side(pair.y)
    if x.steps is not None or y.steps is not None:
        needs_room = pair.sample.settings.interactions or y.steps is None
        return pair.turned() if _is_binary(x) and not _is_binary(y) and needs_room else pair
    return orient(pair, shape, has_target=False) if shape in ("bend", "wave") else pair


def _bins(values: np.ndarray) -> np.ndarray:
    most = int(np.clip(np.sqrt(len(values)) / 4, _MIN_BINS, _MAX_BINS))
    return make_bands(Variable("", values), most, _MIN_ROWS_PER_BIN).codes


def _view(x: Side, y: Side, regression: Regression, bins: np.ndarray | None) -> PairView:
    if x.steps is not None and y.steps is not None:
        return PairView(x, y, cells=_cross_table(x.values, y.values, regression))
    if x.steps is not None:
        x, quartiles = _summarise(x, y.values)
        return PairView(x, y, quartiles=quartiles)
    if y.steps is not None:
        y, quartiles = _summarise(y, x.values)
        return PairView(x, y, quartiles=quartiles)
    if bins is None:
        return PairView(x, y)
    return PairView(
        x, y, curve=Curve(_quartiles(x.values, bins)[:, 1], *_quartiles(y.values, bins).T)
    )


def _share_view(x: Side, y: Side, regression: Regression, bins: np.ndarray) -> PairView:
    bins = np.unique(x.values, return_inverse=True)[1] if x.labels else bins
    has_value = (y.values == y.values.max()) * 1.0
    means, errors, _ = band_means(has_value, bins, regression)
    shares = np.clip(has_value.mean() + means, 0, 1)
    places = _quartiles(x.values, bins)[:, 1]
    if x.unordered and x.labels and len(shares) >= _SORTED_FROM:
        order = np.argsort(shares, kind="stable")
        x, places = _reorder(x, order, "sorted by share"), np.arange(float(len(order)))
        shares, errors = shares[order], errors[order]
    low, high = np.clip([shares - 2 * errors, shares + 2 * errors], 0, 1)
    return PairView(x, _as_share(y), shares=Curve(places, low, shares, high))


def _as_share(y: Side) -> Side:
    value = y.labels[int(y.values.max())] if y.labels else f"{y.values.max():g}"
    return replace(y, note=", ".join(filter(None, [f"share of {shorten(value, 16)!r}", y.note])))


def _side(variable: Variable) -> Side:
    name, values, distinct = variable.name, variable.values, variable.counts[0]
    are_few = len(distinct) <= max(2, min(_MAX_STEPS, len(values) / _MIN_ROWS_PER_STEP))
    has_steps = variable.labels is not None or (are_few and not variable.are_dates)
    steps, note = distinct if has_steps else None, variable.unit and f"in {variable.unit}"
    return Side(name, values, variable.labels, steps, variable.unordered, note)


def _adjust(side: Side, regression: Regression, note: str) -> Side:
    """Take out the strata and covariates, which would show a dependence that does not count."""
    if side.steps is not None:
        return side
    variable = Variable(side.name, side.values)
    if unit := "in days" if variable.are_dates else side.note:
        note = f"{unit}, {note}"
    return replace(side, values=regression.residuals(variable.numbers), note=note)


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
    if not (side.unordered and side.labels) or len(quartiles) < _SORTED_FROM:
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
