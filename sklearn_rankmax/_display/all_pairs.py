"""The two pictures of all pairs at once: the heat map and the Q-Q plot."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.style import MUTED, PLAIN_TEXT, SIGNIFICANT
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Threshold, Tile
from sklearn_rankmax._scan.totals import put_symmetric
from sklearn_rankmax._settings import require_builtin
from sklearn_rankmax._utils.messages import shorten

_DEFAULT_COLUMNS = 40  # Their names still fit on one screen.
_QQ_POINTS = 400

_MAX_NAMED_COLUMNS = 120
_SMALLEST_SHOWN = 1e-300


@dataclass(frozen=True)
class MatrixView:
    """The coefficients of some columns, in the order to draw."""

    label: str
    signed: bool
    names: list[str]
    coefficients: np.ndarray
    significant: np.ndarray
    chosen_from: int  # More than are shown, if those with the highest scores were picked.


@dataclass(frozen=True)
class QQView:
    """Some of the sorted p-values, with what the null expects of each."""

    expected: np.ndarray
    observed: np.ndarray
    threshold: float  # The unadjusted p-value that is just significant.
    n_pairs: int


def matrix_view(analysis: Analysis, chosen: np.ndarray | None) -> MatrixView:
    """Take the chosen columns in their order, or else those with the highest scores, in groups."""
    screening, method = analysis.search(1), analysis.method
    scores, threshold = screening.scan.scores, screening.threshold
    n_tested = int((scores > -np.inf).sum())
    best = np.argsort(-scores, kind="stable")[: min(_DEFAULT_COLUMNS, n_tested)]
    columns = np.sort(best if chosen is None else chosen)

    shape = len(columns), len(columns)
    coefficients, significant = np.empty(shape), np.empty(shape, bool)
    shown = RankedTable(analysis.source, analysis.settings, columns)
    results = reduce_tiles(shown, None, lambda: partial(_judge, threshold), bytes_per_pair=9)
    for place, values, passed in chain.from_iterable(results):
        put_symmetric(coefficients, place, values, np.nan)
        put_symmetric(significant, place, passed, False)

    if chosen is None:
        order, chosen_from = _in_groups(method.strength(coefficients), significant), n_tested
    else:
        order, chosen_from = np.searchsorted(columns, chosen), len(chosen)
    label = method.label + (", adjusted" if analysis.settings.adjustment else "")
    signed = method.signed and not analysis.settings.interactions
    if signed and shown.categorical.any():
        label += " (no sign for categories)"
    names, cells = list(analysis.names[columns[order]]), np.ix_(order, order)
    return MatrixView(label, signed, names, coefficients[cells], significant[cells], chosen_from)


def qq_view(analysis: Analysis) -> QQView:
    """Take the p-values at ranks that are evenly spaced on a log scale."""
    require_builtin(analysis.method, "kind='qq'", "kind='matrix' or 'pairs'")
    screening = analysis.search(1, with_pvalue_counts=True)
    assert screening.pvalue_counts is not None
    log_pvalues, n_at_or_below = screening.pvalue_counts.steps()
    n_pairs = screening.family.n_pairs
    ranks = np.unique(np.geomspace(1, n_pairs, _QQ_POINTS).round())
    observed = np.exp(log_pvalues[np.searchsorted(n_at_or_below, ranks)])
    threshold = np.exp(min(screening.threshold.log_pvalue, 0))
    return QQView(ranks / (n_pairs + 1), observed, float(threshold), n_pairs)


def _in_groups(strengths: np.ndarray, significant: np.ndarray) -> np.ndarray:
    """Return an order with the largest linked groups first, and like columns together."""
    strengths = np.nan_to_num(strengths)
    distances = squareform(strengths.max() - strengths, checks=False)
    leaves = hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))
    groups = connected_components(significant)[1][leaves]
    sizes = np.bincount(groups)[groups]
    return leaves[np.lexsort((groups * (sizes > 1), -sizes))]  # Unlinked columns keep their order.


def _judge(
    threshold: Threshold, area: Area, tiles: Iterator[Tile]
) -> list[tuple[Area, np.ndarray, np.ndarray]]:
    return [
        (
            Area(tile.rows, tile.columns),
            tile.coefficients,
            tile.passing(threshold),
        )
        for tile in tiles
    ]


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
