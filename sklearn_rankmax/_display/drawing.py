"""Draw the heat map and the Q-Q plot."""

import math
import textwrap
from typing import Any

import numpy as np

from sklearn_rankmax._display.style import MUTED, PLAIN_TEXT, SIGNIFICANT, shorten
from sklearn_rankmax._display.views import MatrixView, QQView

_MAX_NAMED_COLUMNS = 120
_SMALLEST_SHOWN = 1e-300


def matrix_size(view: MatrixView) -> tuple[float, float]:
    """Return a size in inches that leaves room for every name."""
    longest = max(len(shorten(name)) for name in view.names)
    side = 4.2 + 0.11 * min(len(view.names), _MAX_NAMED_COLUMNS) + 0.07 * longest
    return side + 1, side


def qq_size(view: QQView) -> tuple[float, float]:
    """Return a size in inches."""
    return 6.0, 4.5


def draw_matrix(view: MatrixView, ax: Any) -> np.ndarray:
    """Draw a heat map with a dot on each significant pair."""
    from matplotlib import colormaps
    from matplotlib.colors import PowerNorm

    size = len(view.names)
    top = max(float(np.abs(np.nan_to_num(view.coefficients)).max()), 1e-3)
    colors = colormaps["RdBu_r" if view.signed else "Blues"].with_extremes(bad="0.8")
    # D, R and tau* grow like a squared correlation, so one copied column would make the rest pale.
    norm = PowerNorm(1, -top, top) if view.signed else PowerNorm(0.5, 0, top, clip=True)
    image = ax.imshow(view.coefficients, colors, norm, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.7).set_label(
        textwrap.fill(view.label, 40), **PLAIN_TEXT
    )

    cell = 72 * min(ax.bbox.size) / ax.figure.dpi / size  # In points.
    rows, columns = np.nonzero(view.significant)
    on_dark = np.abs(view.coefficients[rows, columns]) > (0.6 if view.signed else 0.36) * top
    dots = np.where(on_dark, "white", "black")
    ax.scatter(columns, rows, s=min(0.3 * cell, 6) ** 2, c=dots, linewidths=0)

    ticks = range(size if size <= _MAX_NAMED_COLUMNS else 0)
    labels = [shorten(view.names[at]) for at in ticks]
    style = {"fontsize": min(10, 0.62 * cell), **PLAIN_TEXT}
    ax.set_xticks(ticks, labels, rotation=90, **style)
    ax.set_yticks(ticks, labels, **style)
    title = "Dots mark significant pairs" if len(rows) else "No pair is significant"
    if size < view.chosen_from:
        title = f"The {size} of {view.chosen_from:,} columns with the strongest pairs\n{title}"
    ax.set_title(title, fontsize=11, wrap=True)
    return np.array([ax])


def draw_qq(view: QQView, ax: Any) -> np.ndarray:
    """Plot the sorted p-values against the null's; smaller is up and to the right."""
    observed = np.maximum(view.observed, _SMALLEST_SHOWN)
    least = view.expected[0] / 2
    ax.plot([1, least], [1, least], color=MUTED, linewidth=1, label="independence")
    ax.plot(view.expected, observed, ".", color=SIGNIFICANT, label=f"{view.n_pairs:,} pairs")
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
