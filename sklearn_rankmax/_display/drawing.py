"""Draw the views with matplotlib."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._display.views import MAX_NAMED_COLUMNS, MatrixView, PairView, QQView
from sklearn_rankmax._messages import format_pvalue

_PLAIN_TEXT = {"parse_math": False, "usetex": False}
_MAX_NAME_LENGTH = 24
_MAX_CLASS_LABELS = 12
_SMALLEST_SHOWN = 1e-300
_SIGNIFICANT, _MUTED = "tab:blue", "0.45"


def figure_size(view: MatrixView | list[PairView] | QQView) -> tuple[float, float]:
    """Return a size in inches that leaves room for every label."""
    if isinstance(view, MatrixView):
        side = 4.5 + 0.11 * min(len(view.names), MAX_NAMED_COLUMNS)
        return side + 1, side
    if isinstance(view, QQView):
        return 6.0, 4.5
    n_rows, n_columns = _grid(len(view))
    return 3.1 * n_columns, 2.7 * n_rows


def draw_matrix(view: MatrixView, ax: Any) -> np.ndarray:
    """Draw a heat map with a dot on each significant pair."""
    from matplotlib import colormaps

    size = len(view.names)
    top = max(float(np.nanmax(np.abs(view.coefficients))), 1e-3)
    colors = colormaps["RdBu_r" if view.signed else "Blues"].with_extremes(bad="0.8")
    image = ax.imshow(
        view.coefficients, colors, vmin=-top * view.signed, vmax=top, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.7).set_label(view.label, **_PLAIN_TEXT)

    cell = 72 * min(ax.bbox.size) / ax.figure.dpi / size  # In points.
    rows, columns = np.nonzero(view.significant)
    on_dark = np.abs(view.coefficients[rows, columns]) > 0.6 * top
    dots = np.where(on_dark, "white", "black")
    ax.scatter(columns, rows, s=min(0.3 * cell, 6) ** 2, c=dots, linewidths=0)

    ticks = range(size if size <= MAX_NAMED_COLUMNS else 0)
    labels = [_shorten(view.names[at]) for at in ticks]
    style = {"fontsize": min(10, 0.62 * cell), **_PLAIN_TEXT}
    ax.set_xticks(ticks, labels, rotation=90, **style)
    ax.set_yticks(ticks, labels, **style)
    title = "Dots mark significant pairs" if len(rows) else "No pair is significant"
    if size < view.n_columns:
        title = f"The {size} of {view.n_columns:,} columns with the most evidence\n{title}"
    ax.set_title(title, fontsize=11)
    return np.array([ax])


def draw_pairs(views: list[PairView], ax: Any) -> np.ndarray:
    """Fill the place of `ax` with a grid of scatter plots."""
    if ax.get_subplotspec() is None:
        raise ValueError("kind='pairs' needs an ax from plt.subplots or add_subplot, or ax=None.")
    ax.set_axis_off()
    grid = ax.get_subplotspec().subgridspec(*_grid(len(views)))
    panels = np.array([ax.figure.add_subplot(grid[at]) for at in range(len(views))])
    for view, panel in zip(views, panels, strict=True):
        x, y = view.values
        if y.dtype.kind not in "fiu":
            classes, y = np.unique(y.astype(str), return_inverse=True)
            ticks = range(len(classes) if len(classes) <= _MAX_CLASS_LABELS else 0)
            panel.set_yticks(ticks, [_shorten(classes[at], 12) for at in ticks], **_PLAIN_TEXT)
        # Rows that coincide, as those of flags do, make a larger dot.
        points, counts = np.unique([x, y], axis=1, return_counts=True)
        area = 14 if len(x) < 500 else 5
        panel.scatter(
            *points,
            s=area * counts ** min(1, 3.5 / math.log(counts.max() + 1)),
            color=_SIGNIFICANT if view.significant else _MUTED,
            alpha=0.6,
            linewidths=0,
        )
        panel.margins(0.1)
        panel.set_xlabel(_shorten(view.names[0]), **_PLAIN_TEXT)
        panel.set_ylabel(_shorten(view.names[1]), **_PLAIN_TEXT)
        panel.set_title(
            f"coefficient {view.coefficient:.2g}\nadjusted {format_pvalue(view.adjusted_pvalue)}",
            fontsize=9,
        )
        panel.locator_params(axis="x", nbins=4)
        panel.tick_params(labelsize=8)
    return panels


def draw_qq(view: QQView, ax: Any) -> np.ndarray:
    """Plot the sorted p-values against the null's; smaller is up and to the right."""
    observed = np.maximum(view.observed, _SMALLEST_SHOWN)
    least = view.expected[0] / 2
    ax.plot([1, least], [1, least], color=_MUTED, linewidth=1, label="independence")
    ax.plot(view.expected, observed, ".", color=_SIGNIFICANT, label=f"{view.n_pairs:,} pairs")
    lowest = min(observed[0], least)
    if view.threshold > _SMALLEST_SHOWN:
        ax.axhline(view.threshold, color="tab:red", linestyle="--", label="significant above")
        lowest = min(lowest, view.threshold)
    ax.set(xlim=(1.2, least), ylim=(lowest**-0.03, lowest**1.02 / 2), xscale="log", yscale="log")
    decades = int(-math.log10(lowest))
    ax.set_yticks(10.0 ** -np.arange(0, decades + 1, decades // 8 + 1))  # None above 1.
    ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    capped = f" (shown down to {_SMALLEST_SHOWN:g})" if view.observed[0] < _SMALLEST_SHOWN else ""
    ax.set(xlabel="Expected p-value", ylabel=f"Observed p-value{capped}")
    ax.legend()
    return np.array([ax])


def _grid(n_panels: int) -> tuple[int, int]:
    n_columns = 2 if n_panels == 4 else min(n_panels, 3)
    return math.ceil(n_panels / n_columns), n_columns


def _shorten(name: str, length: int = _MAX_NAME_LENGTH) -> str:
    """Cut out the middle, since names often differ only at one end."""
    name = " ".join(name.split())
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"
