"""The numbers behind the heat map and the Q-Q plot. They are few, however wide the table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._scan.matrices import put_symmetric
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Threshold, Tile
from sklearn_rankmax._settings import require_builtin

_DEFAULT_COLUMNS = 40  # Their names still fit on one screen.
_QQ_POINTS = 400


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
    (scores, threshold), method = analysis.scores_and_threshold(), analysis.method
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
