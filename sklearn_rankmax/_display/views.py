"""The numbers behind each picture. Each is small, however wide the table."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile
from sklearn_rankmax._reductions.evidence import Bar
from sklearn_rankmax._reductions.matrices import Place, put_symmetric
from sklearn_rankmax._screening.judgement import Judgement, unadjusted_pvalues

N_PANELS = 9
MAX_NAMED_COLUMNS = 40
_MAX_COLUMNS = 120
_MAX_POINTS = 2000
_QQ_POINTS = 400


@dataclass(frozen=True)
class Findings:
    """A table, judged as the estimator judged it."""

    ranked: RankedTable
    judgement: Judgement
    names: np.ndarray  # With the target's last.
    target: np.ndarray | None


@dataclass(frozen=True)
class MatrixView:
    """The coefficients of the columns with the most evidence, in the order to draw."""

    label: str
    signed: bool
    names: list[str]
    coefficients: np.ndarray
    significant: np.ndarray
    n_columns: int


@dataclass(frozen=True)
class PairView:
    """One scatter plot."""

    names: tuple[str, str]
    values: tuple[np.ndarray, np.ndarray]
    coefficient: float
    adjusted_pvalue: float
    significant: bool


@dataclass(frozen=True)
class QQView:
    """Some of the sorted p-values, with what the null expects of each."""

    expected: np.ndarray
    observed: np.ndarray
    threshold: float  # The unadjusted p-value that is just significant.
    n_pairs: int


def matrix_view(findings: Findings) -> MatrixView:
    """Take the columns in significant pairs, and others while there is room for names."""
    ranked, judgement = findings.ranked, findings.judgement
    scores, method = judgement.evidence.scores, ranked.settings.method
    n_linked, n_tested = (
        int((scores >= judgement.bar.strength).sum()),
        int((scores > -np.inf).sum()),
    )
    size = min(max(n_linked, MAX_NAMED_COLUMNS), _MAX_COLUMNS, n_tested)
    columns = np.sort(np.argsort(-scores, kind="stable")[:size])

    coefficients, significant = np.empty((size, size)), np.empty((size, size), bool)
    reduce = partial(_judged_tile, judgement.bar)
    shown = RankedTable(ranked.table, ranked.settings, columns)
    for place, values, passed in reduce_tiles(shown, None, lambda _: reduce):
        put_symmetric(coefficients, place, values, np.nan)
        put_symmetric(significant, place, passed, False)

    strengths = np.nan_to_num(method.strength(coefficients))
    distances = squareform(strengths.max() - strengths, checks=False)
    leaves = hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))
    groups = connected_components(significant)[1][leaves]
    sizes = np.bincount(groups)[groups]
    order = leaves[np.lexsort((groups * (sizes > 1), -sizes))]  # Unlinked columns keep their order.
    names, cells = list(findings.names[columns[order]]), np.ix_(order, order)
    return MatrixView(
        method.label, method.signed, names, coefficients[cells], significant[cells], len(scores)
    )


def pair_views(findings: Findings) -> list[PairView]:
    """Take the strongest pairs, significant or not, and a sample of their rows."""
    judgement, n_rows = findings.judgement, findings.ranked.n_rows
    pairs = judgement.evidence.pairs.strongest(N_PANELS)
    adjusted = judgement.adjust(pairs.strength)
    significant = judgement.bar.passed(pairs.strength, pairs.coefficient)
    views = []
    for at, ends in enumerate(zip(pairs.first, pairs.second, strict=True)):
        x = findings.ranked.table.read(np.array(ends[:1]))[0]
        y = findings.target
        if y is None:
            y = findings.ranked.table.read(np.array(ends[1:]))[0]
        rows = np.random.default_rng(0).permutation(n_rows)
        rows = rows[((x == x) & (y == y))[rows]][:_MAX_POINTS]
        names = findings.names[ends[0]], findings.names[ends[1]]
        facts = float(pairs.coefficient[at]), float(adjusted[at]), bool(significant[at])
        views.append(PairView(names, (x[rows], y[rows]), *facts))
    return views


def qq_view(findings: Findings) -> QQView:
    """Take the p-values at ranks that are evenly spaced on a log scale."""
    ranked, judgement = findings.ranked, findings.judgement
    assert judgement.tally is not None
    log_pvalues, n_at_or_below = judgement.tally.steps()
    n_pairs = judgement.family.n_pairs
    ranks = np.unique(np.geomspace(1, n_pairs, _QQ_POINTS).round())
    observed = np.exp(log_pvalues[np.searchsorted(n_at_or_below, ranks)])
    bar = np.array([judgement.bar.strength])
    threshold = unadjusted_pvalues(ranked.settings.method, ranked.n_rows, bar)[0]
    return QQView(ranks / (n_pairs + 1), observed, float(threshold), n_pairs)


def _judged_tile(bar: Bar, tile: Tile) -> tuple[Place, np.ndarray, np.ndarray]:
    passed = bar.passed(tile.strengths, tile.coefficients)
    return (tile.rows, tile.columns), tile.coefficients, passed
