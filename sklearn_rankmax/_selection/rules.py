"""Choose features, given which pairs are significant."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.corrections import FDR_FACTORS
from sklearn_rankmax._scan.pair_scan import scan_pairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.repeats_graph import Graph, build_graph, listed_edges, streamed_edges
from sklearn_rankmax._scan.tile import Threshold
from sklearn_rankmax._selection.forward.steps import Screened, select_forward
from sklearn_rankmax._selection.priority import order_by_information
from sklearn_rankmax._selection.screening import ScreeningResult, find_significant
from sklearn_rankmax._statistics.methods import METHODS
from sklearn_rankmax._statistics.normal_scale import on_normal_pair
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.parallel import one_blas_thread

_WEAK_CORRELATION, _REPEAT_CORRELATION = 0.7, 0.9  # Of a normal pair.
_STRONG_MISSINGNESS = 0.3  # As a correlation. Weaker ones are common, and seldom leaks.
# Screening spends all of alpha on the chance of selecting anything for an unrelated y. The two
# other ways in, by missing values and given the features that are always kept, each add this share.
_SPARE_SHARE = 0.05


class Selection(NamedTuple):
    """The features that a rule chooses, before the user's bounds on their number."""

    graph: Graph
    order: np.ndarray  # All features, the chosen ones first, and the unusable ones last.
    n_chosen: int
    n_usable: int
    dropped_for: np.ndarray
    gains: np.ndarray
    partners: dict[int, tuple[int, ...]]  # The earlier features with which a chosen one acts.
    row_numbers: np.ndarray  # The features that went last, since they seem to number the rows.

    def within(self, least: int, most: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the support, the ranking, and the kept feature that each repeat repeats."""
        count = min(max(self.n_chosen, least), self.n_usable, most or self.n_usable)
        ranking = np.argsort(self.order) + 1
        support = ranking <= count
        return (
            support,
            ranking,
            np.where(~support & support[self.dropped_for], self.dropped_for, -1),
        )


def keep_dependent(screening: ScreeningResult, always_kept: np.ndarray) -> Selection:
    """Choose the features that are in a significant pair."""
    graph = _graph(screening, np.arange(screening.features.n_columns))
    no_repeats = np.full(len(graph.connected), -1)
    chosen, scores = graph.connected >= 0, screening.scan.scores
    if screening.targets and screening.features.settings.serial:
        # A clean cycle or trend is never significant, yet is the best guess to fill a selection.
        without_time = _scores_ignoring_time(screening.features, screening.targets)
        scores = np.where(chosen, scores, without_time)
    return _by_scores(screening, graph, always_kept, chosen, scores, no_repeats)


def drop_repeats(
    screening: ScreeningResult, always_kept: np.ndarray, names: np.ndarray
) -> Selection:
    """Choose a maximal set of features with no significant pair inside it."""
    by_values = _without_missingness(screening)
    priority, row_numbers = order_by_information(by_values, names)
    graph = _graph(by_values, _put_first(always_kept, priority), len(always_kept))
    method = screening.family.method
    if screening.threshold.min_strength is None and method.builtin:
        weak, strong = on_normal_pair(method, np.array([_WEAK_CORRELATION, _REPEAT_CORRELATION]))
        strengths = graph.repeat_strengths[graph.repeats >= 0]
        n_weak = int((strengths < weak).sum())
        if n_weak > max(len(strengths) / 4, 1):
            warn(
                f"{n_weak:,} of the {len(strengths):,} features dropped as repeats went for weak "
                "pairs: significant, but far from copies. Set min_strength; "
                f"{strong:.2f} is like a correlation of {_REPEAT_CORRELATION}."
            )
    scores = -screening.scan.scores  # The least dependent features come first.
    selection = _by_scores(screening, graph, always_kept, graph.repeats < 0, scores, graph.repeats)
    row_numbers = np.setdiff1d(row_numbers[graph.connected[row_numbers] >= 0], always_kept)
    if screening.features.settings.tests_missingness:  # All significant pairs are still counted.
        graph = _graph(screening, priority)
    return selection._replace(graph=graph, row_numbers=row_numbers)


def _without_missingness(screening: ScreeningResult) -> ScreeningResult:
    """Columns that are only missing together are related, but neither repeats the other."""
    features = screening.features
    if not features.settings.tests_missingness:
        return screening
    by_values = RankedTable(features.source, replace(features.settings, tests_missingness=False))
    return find_significant(by_values, None, screening.control, len(screening.scan.pairs.first) + 1)


@one_blas_thread
def keep_informative(
    screening: ScreeningResult,
    always_kept: np.ndarray,
    least: int,
    most: int | None,
) -> Selection:
    """Choose features one at a time, each for what it adds about the targets."""
    features, targets = screening.features, screening.targets
    assert targets is not None
    alpha, correction = screening.control.alpha, screening.control.correction
    alone, min_strength = keep_dependent(screening, always_kept), screening.threshold.min_strength
    by_missingness = _find_informative_missingness(
        features, targets, _SPARE_SHARE * alpha, min_strength
    )
    significant = alone.order[alone.graph.connected[alone.order] >= 0]
    significant = _put_first(significant, by_missingness)
    usable = np.union1d(alone.order[: alone.n_usable], by_missingness)
    # The partial test knows nothing of coefficients, so it cannot admit a feature at a strength.
    others = usable[:0] if min_strength else np.setdiff1d(usable, significant)
    if len(always_kept) + len(significant) == 0:
        return alone._replace(n_usable=len(usable))
    alpha *= 1 if len(significant) else _SPARE_SHARE
    level = partial(_level_of_step, alpha, correction, len(usable), len(always_kept))
    screened = Screened(significant, others)
    forward = select_forward(features, targets, screened, always_kept, level, least, most)
    return alone._replace(
        order=_put_first(_put_first(forward.chosen, significant), alone.order),
        n_chosen=len(forward.chosen),
        n_usable=len(usable),
        dropped_for=forward.dropped_for,
        gains=forward.gains,
        partners=forward.partners,
    )


def _level_of_step(
    alpha: float, correction: str | None, n_features: int, n_always_kept: int, n_chosen: int
) -> float:
    """Return the level at which a forward selection tests its next feature.

    For a false discovery rate, the k-th of p features is tested at k alpha / p (Abramovich,
    Benjamini, Donoho and Johnstone, 2006).
    """
    if correction is None:
        return alpha
    if correction == "fwer":
        return alpha / n_features
    k = max(n_chosen - n_always_kept, 0) + 1
    return alpha * k / (n_features * FDR_FACTORS[correction](n_features))


@one_blas_thread
def find_overlooked_missingness(screening: ScreeningResult, alpha: float) -> np.ndarray:
    """Return the features whose gaps strongly predict a target, if the fit did not test those."""
    features, method = screening.features, screening.family.method
    if screening.targets is None or features.settings.tests_missingness or not method.builtin:
        return np.empty(0, np.intp)
    [strength] = on_normal_pair(method, np.array([_STRONG_MISSINGNESS]))
    return _find_informative_missingness(features, screening.targets, alpha, strength)


def _find_informative_missingness(
    features: RankedTable, targets: RankedTable, alpha: float, min_strength: float | None
) -> np.ndarray:
    """Return the features for which it depends on a target whether they are missing.

    Each one's indicator of being missing is tested as a binary column is, and `alpha` is shared
    among these tests by Bonferroni's rule.
    """
    settings, n_observed = features.settings, features.facts.n_observed
    has_gaps = (n_observed > 0) & (n_observed < features.n_rows)
    # Identifiers are left out altogether, unless the user asks where values are missing.
    columns = np.flatnonzero(has_gaps & (settings.tests_missingness | ~features.table.identifiers))
    if len(columns) == 0:
        return columns
    method = settings.method if settings.method.builtin else METHODS["hoeffding"]
    indicators = RankedTable(
        *features.source.missingness(columns, replace(settings, method=method))
    )
    n_tests = len(columns) * targets.n_columns
    threshold = Threshold(method, math.log(alpha / n_tests), min_strength)
    return columns[np.unique(scan_pairs(indicators, targets, threshold, n_tests, None).pairs.first)]


def _by_scores(
    screening: ScreeningResult,
    graph: Graph,
    always_kept: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
    dropped_for: np.ndarray,
) -> Selection:
    is_always_kept = np.isin(np.arange(len(chosen)), always_kept)
    features = screening.features
    # Labels have no rank correlation, and so no interaction.
    usable = features.facts.testable & ~(
        features.categorical & bool(features.settings.interactions)
    )
    usable |= is_always_kept
    # Rounding errors must not decide between exact copies.
    order = _put_first(always_kept, np.lexsort((-scores.round(12), ~chosen, ~usable)))
    n_chosen = int((chosen & usable | is_always_kept).sum())
    no_gains, no_row_numbers = np.full(len(order), np.nan), np.empty(0, np.intp)
    n_usable = int(usable.sum())
    return Selection(graph, order, n_chosen, n_usable, dropped_for, no_gains, {}, no_row_numbers)


def _scores_ignoring_time(features: RankedTable, targets: RankedTable) -> np.ndarray:
    settings = replace(features.settings, serial=False)
    features, targets = (
        RankedTable(one.source, settings, one.columns) for one in (features, targets)
    )
    return scan_pairs(features, targets, Threshold(settings.method, -math.inf), 1, None).scores


def _put_first(first: np.ndarray, order: np.ndarray) -> np.ndarray:
    return np.concatenate([first, order[~np.isin(order, first)]])


def _graph(screening: ScreeningResult, priority: np.ndarray, n_always_kept: int = 0) -> Graph:
    targets, threshold = screening.targets, screening.threshold
    n_targets = targets.n_columns if targets else 0
    linked = screening.scan.log_pvalues[priority] <= threshold.log_pvalue
    if screening.lists_all or not linked.any():
        edges = listed_edges(threshold.method, screening.significant_pairs(), priority, n_targets)
    else:  # Too many pairs to list: measure again, only the features that can be in one.
        priority = np.concatenate([priority[linked], priority[~linked]])
        n_always_kept = int(linked[:n_always_kept].sum())
        again = screening.features.with_columns(priority[: linked.sum()])
        edges = streamed_edges(again, targets, threshold)
    return build_graph(edges, priority, n_targets, n_always_kept)
