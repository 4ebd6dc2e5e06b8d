"""Draw pairs: as dots, as strips or a table where sides have few values, or as a share."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._display.pair_views import Cells, Colors, Curve, PairView, Side
from sklearn_rankmax._display.style import GROUP_COLORS, MUTED, PLAIN_TEXT, SIGNIFICANT
from sklearn_rankmax._display.survival_curves import SurvivalCurve
from sklearn_rankmax._utils.messages import shorten

_FEW_STEPS = 12
_INCHES_PER_LABEL = 0.125  # For the smallest letters on an axis.
_TITLE_INCHES, _INCHES_PER_LETTER = 3.2, 0.07  # The first includes the name of the y axis.
_MAX_WRITTEN_STEPS = 5  # Up to so many on each side, the cells show their counts.
_LEGEND_POINTS = 8
_PANEL_POINTS = 110  # About the height of a panel.

_MAX_LABELS, _LABEL_LENGTH = 32, 18  # Of more categories, only some are named.
_MAX_LARGE_LABELS = 12
_LETTERS_ACROSS = 36  # That fit under a panel without turning them.
_EXTREME = 0.005  # The share of the dots at each end that may lie outside a panel.


def grid_size(views: list[PairView]) -> tuple[float, float]:
    """Return a size in inches that leaves room for every label."""
    n_rows, n_columns = _grid(len(views))
    sides = [side for view in views for side in (view.x, view.y)]
    extra = 0.4 * any(side.labels or side.note for side in sides)
    width = max(3.2 + extra, 1.3 + _INCHES_PER_LABEL * max(n_labels(view.x) for view in views))
    # The layout does not make room for a title, which is centred over what the y labels leave.
    longest = max(
        len(shorten(one, _LABEL_LENGTH)) for view in views for one in view.y.labels or [""]
    )
    width = max(width, _TITLE_INCHES + _INCHES_PER_LETTER * longest)
    height = max(2.7 + extra, 1.5 + _INCHES_PER_LABEL * max(n_labels(view.y) for view in views))
    height += _INCHES_PER_LABEL * max(
        len(view.colors.legend) if view.colors else 0 for view in views
    )
    return width * n_columns, height * n_rows


def draw_pairs(views: list[PairView], ax: Any) -> np.ndarray:
    """Fill the place of `ax` with a grid of panels."""
    if ax.get_subplotspec() is None:
        raise ValueError("kind='pairs' needs an ax from plt.subplots or add_subplot, or ax=None.")
    ax.set_axis_off()
    grid = ax.get_subplotspec().subgridspec(*_grid(len(views)))
    panels = np.array([ax.figure.add_subplot(grid[at]) for at in range(len(views))])
    for view, panel in zip(views, panels, strict=True):
        draw_panel(view, panel)
        # A line of a legend takes half as much again as its letters.
        n_lines = len(view.colors.legend) if view.colors else 0
        title = f"{view.title}\n{_hint(view)}".strip()
        panel.set_title(title, fontsize=8.5, pad=6 + 1.5 * _LEGEND_POINTS * n_lines)
    return panels


def draw_panel(view: PairView, panel: Any) -> None:
    """Draw one pair, without a title."""
    panel.tick_params(labelsize=8)
    if view.survival is not None:
        _draw_survival(view, view.survival, panel)
        return
    if view.colors is not None:
        _draw_groups(view, view.colors, panel)
    elif view.shares is not None:
        _draw_shares(view, view.shares, panel)
    elif view.cells is not None:
        _draw_table(view, view.cells, panel)
    elif view.quartiles is not None:
        _draw_strips(view, view.quartiles, panel)
    else:
        _draw_points(view, view.x.values, view.y.values, panel)
    if view.curve is not None:
        _draw_quartiles(view.curve, panel)
    label_axis(view.x, panel.xaxis)
    label_axis(view.y, panel.yaxis, is_share=_shows_shares(view))
    if view.curve is not None or view.quartiles is not None:
        leave_out_extremes(view.x, panel.xaxis)
        leave_out_extremes(view.y, panel.yaxis)


def how_to_read(view: PairView) -> str:
    """Explain a panel to a reader who has not seen its kind."""
    if view.survival is not None:
        return "Each line is the share of rows still without the event. Higher lines last longer."
    if view.colors is not None:
        level = "a share" if _shows_shares(view) else "the typical value"
        return f"Each line follows {level} in one group. The finding is that their slopes differ."
    if view.shares is not None:
        return "Each dot is a share of rows. Its bar shows how uncertain that is."
    if view.cells is not None:
        return "Each disc counts rows. Red is more than chance would give, and blue is fewer."
    if view.quartiles is not None:
        return "Each blue dot is a row. A black dot is a median, and its bar spans the middle half."
    lines = " The thick line follows the median, and the thin ones enclose the middle half."
    return "Each dot is a row." + lines * (view.curve is not None)


def _hint(view: PairView) -> str:
    if view.colors is not None:
        return "" if view.significant else "not significant"
    if view.cells is not None:
        return "red: more rows than by chance" if view.significant else ""
    return "" if view.curve is None else "lines: median and quartiles"


def _shows_shares(view: PairView) -> bool:
    is_binary = view.y.steps is not None and len(view.y.steps) == 2
    return view.shares is not None or (view.colors is not None and is_binary)


def _grid(n_panels: int) -> tuple[int, int]:
    n_columns = n_panels if n_panels <= 3 else math.ceil(math.sqrt(n_panels))
    return math.ceil(n_panels / n_columns), n_columns


def _draw_points(view: PairView, x: np.ndarray, y: np.ndarray, panel: Any) -> None:
    # Rows that coincide make a larger dot. They are found by rank, since one side may be dates.
    ranks = [np.unique(values, return_inverse=True)[1] for values in (x, y)]
    _, rows, counts = np.unique(ranks, axis=1, return_index=True, return_counts=True)
    areas = (14 if len(x) < 500 else 5) * counts ** min(1, 3.5 / math.log(counts.max() + 1))
    color = SIGNIFICANT if view.significant else MUTED
    alpha = 0.5 if len(x) < 500 else 0.3
    panel.scatter(x[rows], y[rows], s=areas, color=color, alpha=alpha, linewidths=0)
    panel.margins(0.07)


def _draw_survival(view: PairView, curves: list[SurvivalCurve], panel: Any) -> None:
    """Draw a Kaplan-Meier curve for each band of x, against the time y."""
    for at, curve in enumerate(curves):
        color = f"C{at}" if view.significant else str(0.7 * at / len(curves))
        panel.step(curve.times, curve.shares, where="post", color=color, linewidth=1.3)
    names = [shorten(curve.name, 22) for curve in curves]
    legend = panel.legend(
        panel.lines, names, fontsize=7, title=shorten(view.x.name), title_fontsize=7
    )
    for text in legend.get_title(), *legend.get_texts():
        text.set(**PLAIN_TEXT)
    panel.set_xlabel(" ".join([shorten(view.y.name), view.y.note]).strip(), **PLAIN_TEXT)
    panel.set(ylabel="share without the event", ylim=(0, 1.03))
    panel.yaxis.set_major_formatter(_as_percentage)


def _draw_groups(view: PairView, colors: Colors, panel: Any) -> None:
    """Give each group's dots and trend a colour, and its rho a line in a legend above them."""
    from matplotlib.patheffects import withStroke

    if not _shows_shares(view):  # The dots of two values would only hide each other.
        x, y = _jitter(view.x, 0), _jitter(view.y, 1)
        area, alpha = (14, 0.5) if len(x) < 500 else (6, 0.3)
        panel.scatter(x, y, area, np.take(GROUP_COLORS, colors.codes), alpha=alpha, linewidths=0)
    outline = [withStroke(linewidth=4, foreground="white")]
    for trend, color in zip(colors.trends, GROUP_COLORS, strict=False):
        panel.plot(trend.x, trend.middle, "o-", color=color, markersize=4, path_effects=outline)
    panel.margins(0.07)
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    legend = panel.legend(
        panel.lines,
        colors.legend,
        fontsize=_LEGEND_POINTS,
        frameon=False,
        **place,
    )
    for text in legend.get_texts():
        text.set(**PLAIN_TEXT)


def _jitter(side: Side, seed: int) -> np.ndarray:
    """Spread each step's rows sideways, if the side has steps."""
    if side.steps is None:
        return side.values
    width = np.diff(side.steps).min() if len(side.steps) > 1 else 1.0
    return side.values + width * np.random.default_rng(seed).uniform(-0.3, 0.3, len(side.values))


def _draw_quartiles(curve: Curve, panel: Any) -> None:
    panel.plot(curve.x, curve.middle, color="black", linewidth=1.6)
    for quartile in curve.low, curve.high:
        panel.plot(curve.x, quartile, color="black", linewidth=0.8)


def _draw_shares(view: PairView, curve: Curve, panel: Any) -> None:
    """Mark each share with its interval, and join them if x has an order."""
    color = SIGNIFICANT if view.significant else MUTED
    panel.plot(curve.x, curve.middle, "o" if view.x.unordered else "o-", color=color, markersize=4)
    panel.vlines(curve.x, curve.low, curve.high, color=color, linewidth=1, alpha=0.6)
    panel.margins(max(0.5 / len(curve.x), 0.05), 0.07)
    panel.set_ylim(bottom=-0.03 * curve.high.max())


def _draw_strips(view: PairView, quartiles: np.ndarray, panel: Any) -> None:
    """Spread each step's rows sideways, and mark their median and quartiles."""
    upright = view.x.steps is not None
    side, other = (view.x, view.y) if upright else (view.y, view.x)
    steps = np.asarray(side.steps)
    turn = slice(None, None, 1 if upright else -1)
    x, y = (_jitter(side, 0), other.values)[turn]
    _draw_points(view, x, y, panel)
    lines = panel.vlines if upright else panel.hlines
    lines(steps, quartiles[:, 0], quartiles[:, 2], color="black", linewidth=1.2)
    size = 4 if len(steps) <= _FEW_STEPS else 2.5
    panel.plot(*(steps, quartiles[:, 1])[turn], "o", color="black", markersize=size)


def _draw_table(view: PairView, cells: Cells, panel: Any) -> None:
    """Give each cell a disc with the area of its count, and the colour of its excess."""
    n_steps = [len(np.unique(values)) for values in (cells.x, cells.y)]
    widest = np.clip(_PANEL_POINTS / max(n_steps), 8, 40)
    areas = np.maximum(widest**2 * cells.counts / cells.counts.max(), 6)
    excess = (cells.counts - cells.expected) / np.sqrt(cells.expected)
    top = 1.5 * max(np.abs(excess).max(), 2)  # Pale enough to write on.
    colors = {"c": excess, "cmap": "RdBu_r", "vmin": -top, "vmax": top}
    style = colors if view.significant else {"color": "0.8"}
    panel.scatter(cells.x, cells.y, s=areas, edgecolors=MUTED, linewidths=0.4, **style)
    panel.margins(*(0.5 / max(count - 1, 1) + 0.05 for count in n_steps))
    if max(n_steps) <= _MAX_WRITTEN_STEPS:
        for x, y, count, area in zip(cells.x, cells.y, cells.counts, areas, strict=True):
            text = f"{count:,}"
            fits = math.sqrt(area) >= 5 * len(text) + 3
            offset, align = ((0, 0), "center") if fits else ((math.sqrt(area) / 2 + 1, 0), "left")
            panel.annotate(
                text, (x, y), offset, textcoords="offset points", ha=align, va="center", size=7
            )


def n_labels(side: Side) -> int:
    """Return how many categories an axis names."""
    return len(_named_codes(side))


def label_axis(side: Side, axis: Any, *, is_share: bool = False) -> None:
    """Name the axis, and give it ticks that suit the column's kind."""
    from matplotlib import dates, ticker

    step = _named_codes(side).step
    note = ", ".join(filter(None, [side.note, f"1 in {step} named" * (step > 1)]))
    axis.set_label_text("\n".join(filter(None, [shorten(side.name), note])), **PLAIN_TEXT)
    if is_share:
        axis.set_major_formatter(_as_percentage)
    elif side.labels is not None:
        ticks = _named_codes(side)
        labels = [shorten(side.labels[at], _LABEL_LENGTH) for at in ticks]
        style: dict[str, Any] = {"fontsize": 7} if len(ticks) > _MAX_LARGE_LABELS else {}
        if axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 1) > _LETTERS_ACROSS:
            slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            style |= slant if len(ticks) <= 6 else {"rotation": 90}
        axis.set_ticks(ticks, labels, **style, **PLAIN_TEXT)
        if len(ticks) > _MAX_LARGE_LABELS:
            axis.axes.set(**{f"{axis.axis_name}lim": (-1, len(side.labels))})
    elif side.values.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif side.steps is not None and len(side.steps) <= 2:
        axis.set_ticks(side.steps, [f"{step:g}" for step in side.steps])
    elif side.steps is None and _has_long_tail(side.values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_locator(ticker.LogLocator(numticks=5))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        whole = side.steps is not None and bool((side.steps % 1 == 0).all())
        n_bins: Any = 5 if axis.axis_name == "x" else "auto"  # Numbers are wider than high.
        axis.set_major_locator(ticker.MaxNLocator(n_bins, integer=whole, steps=[1, 2, 2.5, 5, 10]))


def leave_out_extremes(side: Side, axis: Any) -> None:
    """Narrow a linear axis if a few dots take up much of it, and would flatten the curves."""
    if side.steps is not None or side.values.dtype.kind == "M" or axis.get_scale() != "linear":
        return
    low, high = np.quantile(side.values, [_EXTREME, 1 - _EXTREME], method="nearest")
    if 0 < high - low < 0.7 * np.ptp(side.values):
        margin = 0.07 * (high - low)
        axis.axes.set(**{f"{axis.axis_name}lim": (low - margin, high + margin)})


def _as_percentage(share: float, _: Any) -> str:
    return f"{100 * share:g}%"


def _named_codes(side: Side) -> range:
    n_codes = len(side.labels or [])
    return range(0, n_codes, max(math.ceil(n_codes / _MAX_LABELS), 1))


def _has_long_tail(values: np.ndarray) -> bool:
    """Tell whether a linear axis would crowd most rows into one edge, and a log axis can serve."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(0 < 30 * low < high and middle < 0.1 * high)
