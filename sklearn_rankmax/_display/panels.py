"""Draw pairs: as a scatter plot, as strips if one side has levels, as a table if both have."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._display.pair_views import Cells, PairView, Side
from sklearn_rankmax._display.style import MUTED, PLAIN_TEXT, SIGNIFICANT, shorten
from sklearn_rankmax._utils.messages import format_pvalue

_MAX_LABELS, _LABEL_LENGTH = 12, 18
_LETTERS_ACROSS = 36  # That fit under a panel without a slant.
_MAX_WRITTEN_STEPS = 5  # Up to so many on each side, the cells show their counts.
_PANEL_POINTS = 110  # About the height of a panel.


def grid_size(views: list[PairView]) -> tuple[float, float]:
    """Return a size in inches that leaves room for every label."""
    n_rows, n_columns = _grid(len(views))
    sides = [side for view in views for side in (view.x, view.y)]
    extra = 0.4 * any(side.labels or side.note for side in sides)
    return (3.2 + extra) * n_columns, (2.7 + extra) * n_rows


def draw_pairs(views: list[PairView], ax: Any) -> np.ndarray:
    """Fill the place of `ax` with a grid of panels."""
    if ax.get_subplotspec() is None:
        raise ValueError("kind='pairs' needs an ax from plt.subplots or add_subplot, or ax=None.")
    ax.set_axis_off()
    grid = ax.get_subplotspec().subgridspec(*_grid(len(views)))
    panels = np.array([ax.figure.add_subplot(grid[at]) for at in range(len(views))])
    for view, panel in zip(views, panels, strict=True):
        if view.cells is not None:
            _draw_table(view, view.cells, panel)
        elif view.quartiles is not None:
            _draw_strips(view, view.quartiles, panel)
        else:
            _draw_points(view, view.x.values, view.y.values, panel)
        panel.tick_params(labelsize=8)
        _label(view.x, panel.xaxis)
        _label(view.y, panel.yaxis)
        panel.set_title(_title(view), fontsize=8.5)
    return panels


def _grid(n_panels: int) -> tuple[int, int]:
    n_columns = n_panels if n_panels <= 3 else math.ceil(math.sqrt(n_panels))
    return math.ceil(n_panels / n_columns), n_columns


def _title(view: PairView) -> str:
    rho = "" if math.isnan(view.spearman) else f", rho {round(view.spearman, 2) + 0.0:.2f}"
    pvalue = format_pvalue(view.adjusted_pvalue)
    title = f"{view.shape}{rho}\ncoefficient {view.coefficient:.2g}, adjusted {pvalue}"
    if view.cells is not None and view.significant:
        title += "\nred: more rows than by chance"
    return title


def _draw_points(view: PairView, x: np.ndarray, y: np.ndarray, panel: Any) -> None:
    # Rows that coincide make a larger dot. They are found by rank, since one side may be dates.
    ranks = [np.unique(values, return_inverse=True)[1] for values in (x, y)]
    _, rows, counts = np.unique(ranks, axis=1, return_index=True, return_counts=True)
    areas = (14 if len(x) < 500 else 5) * counts ** min(1, 3.5 / math.log(counts.max() + 1))
    color = SIGNIFICANT if view.significant else MUTED
    panel.scatter(x[rows], y[rows], s=areas, color=color, alpha=0.5, linewidths=0)
    panel.margins(0.07)


def _draw_strips(view: PairView, quartiles: np.ndarray, panel: Any) -> None:
    """Spread each level's rows sideways, and mark their median and quartiles."""
    upright = view.x.steps is not None
    side, other = (view.x, view.y) if upright else (view.y, view.x)
    steps = np.asarray(side.steps)
    width = np.diff(steps).min() if len(steps) > 1 else 1.0
    spread = side.values + width * np.random.default_rng(0).uniform(-0.3, 0.3, len(side.values))
    turn = slice(None, None, 1 if upright else -1)
    x, y = (spread, other.values)[turn]
    _draw_points(view, x, y, panel)
    lines = panel.vlines if upright else panel.hlines
    lines(steps, quartiles[:, 0], quartiles[:, 2], color="black", linewidth=1.2)
    size = 4 if len(steps) <= _MAX_LABELS else 2.5
    panel.plot(*(steps, quartiles[:, 1])[turn], "o", color="black", markersize=size)


def _draw_table(view: PairView, cells: Cells, panel: Any) -> None:
    """Give each cell a disc with the area of its count, and the colour of its excess."""
    n_steps = [len(np.unique(values)) for values in (cells.x, cells.y)]
    widest = min(_PANEL_POINTS / max(n_steps), 40)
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


def _label(side: Side, axis: Any) -> None:
    from matplotlib import dates, ticker

    axis.set_label_text("\n".join(filter(None, [shorten(side.name), side.note])), **PLAIN_TEXT)
    across = axis.axis_name == "x"
    if side.labels is not None:
        ticks = range(0, len(side.labels), math.ceil(len(side.labels) / _MAX_LABELS))
        labels = [shorten(side.labels[at], _LABEL_LENGTH) for at in ticks]
        crowded = across and len(labels) * (max(map(len, labels)) + 1) > _LETTERS_ACROSS
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks(ticks, labels, **slant, **PLAIN_TEXT)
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
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=whole, steps=[1, 2, 2.5, 5, 10]))


def _has_long_tail(values: np.ndarray) -> bool:
    """Tell whether a linear axis would crowd most rows into one edge, and a log axis can serve."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(0 < 30 * low < high and middle < 0.1 * high)
