"""Draw columns as names, and their pairs as lines."""

from typing import Any

import numpy as np

from sklearn_rankmax._display.graph_layout import FONT_SIZE
from sklearn_rankmax._display.graph_view import GraphView
from sklearn_rankmax._display.style import PLAIN_TEXT

# The colours are Okabe and Ito's, which colour-blind readers can tell apart. Dashes say it again.
_STYLES: dict[str, tuple[str, Any]] = {
    "increasing": ("#0072B2", "solid"),
    "decreasing": ("#D55E00", (0, (4, 1))),
    "bend": ("#009E73", (0, (1, 0.7))),
    "wave": ("#CC79A7", (0, (3, 0.8, 1, 0.8))),
    "cross": ("#E69F00", (0, (2, 2))),
    "ring": ("#56B4E9", (0, (1, 2))),
    "other": ("#000000", (0, (3, 0.8, 1, 0.8, 1, 0.8))),
    "categories": ("#AAAAAA", "solid"),
    "missing": ("#AAAAAA", "dotted"),
    "interaction": ("#0072B2", "solid"),
}
_LEGEND_INCHES, _TITLE_INCHES, _MARGIN = 1.7, 0.4, 0.15
_SMALLEST = np.array([5.0, 3.0])  # Room for the title and the legend.


def graph_size(view: GraphView) -> tuple[float, float]:
    """Return a size in inches at which the names have their full size."""
    width, height = _extent(view) + np.array([_MARGIN, _TITLE_INCHES])
    return width, height


def draw_graph(view: GraphView, ax: Any) -> np.ndarray:
    """Draw the graph, with its legend on the right."""
    from matplotlib.lines import Line2D

    (width, height), (left, top) = _extent(view), (view.size - _room(view)) / 2
    ax.set(xlim=(left, left + width), ylim=(top + height, top))
    ax.set_axis_off()
    # On axes that are smaller than the layout, letters and lines shrink with it.
    scale = min(*(ax.bbox.size / ax.figure.dpi / _extent(view)), 1)
    if np.allclose(ax.figure.bbox.size / ax.figure.dpi, graph_size(view), atol=0.02):
        scale = scale if len(ax.figure.axes) > 1 else 1  # The axes have yet to fill the figure.
    strongest, size = max(view.strengths.max(), 1e-12), FONT_SIZE * scale

    def line_width(strength: float) -> float:
        return scale * (0.7 + 4.3 * np.sqrt(strength / strongest))

    for ends, strength, shape in zip(view.edges, view.strengths, view.shapes, strict=True):
        color, dashes = _STYLES[shape]
        style = {"color": color, "linestyle": dashes, "linewidth": line_width(strength)}
        ax.plot(*view.positions[ends].T, **style)
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "0.4", "linewidth": 0.6}
    for name, position in zip(view.names, view.positions, strict=True):
        ax.text(*position, name, size=size, ha="center", va="center", bbox=box, **PLAIN_TEXT)

    handles = [
        Line2D([], [], color=color, linestyle=dashes, linewidth=2.5 * scale, label=shape)
        for shape, (color, dashes) in _STYLES.items()
        if shape in view.shapes
    ]
    samples = {f"{strength:.2g}": strength for strength in (strongest, view.strengths.min())}
    handles += [
        Line2D([], [], color="0.2", linewidth=line_width(strength), label=f"coefficient {text}")
        for text, strength in samples.items()
    ]
    ax.legend(
        handles=handles, loc="upper right", fontsize=0.9 * size, handlelength=3, frameon=False
    )
    ax.set_title(view.title, fontsize=11 * scale)
    return np.array([ax])


def _room(view: GraphView) -> np.ndarray:
    return np.maximum(view.size + 2 * _MARGIN, _SMALLEST)


def _extent(view: GraphView) -> np.ndarray:
    return _room(view) + np.array([_LEGEND_INCHES, 0])
