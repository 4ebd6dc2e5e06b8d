"""Choose features, given which pairs are significant."""

import hashlib
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._pair_tests.normal_scale import on_normal_pair
from sklearn_rankmax._scan.graph import Graph, build_graph, listed_edges, streamed_edges
from sklearn_rankmax._selection.forward import select_forward
from sklearn_rankmax._selection.screening import ScreeningResult
from sklearn_rankmax._utils.memory import working_memory
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.parallel import one_blas_thread

_WEAK_CORRELATION, _REPEAT_CORRELATION = 0.7, 0.9  # Of a normal pair.


class Choice(NamedTuple):
    """The features that a rule chooses, before the user's bounds on their number."""

    graph: Graph
    order: np.ndarray  # All features, the chosen ones first, and the unusable ones last.
    n_chosen: int
    n_usable: int
    dropped_for: np.ndarray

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


def keep_dependent(screening: ScreeningResult) -> Choice:
    """Choose the features that are in a significant pair."""
    graph = _graph(screening, np.arange(screening.features.n_columns))
    no_repeats = np.full(len(graph.groups), -1)
    return _by_merit(screening, graph, graph.groups >= 0, screening.scan.scores, no_repeats)


def drop_repeats(screening: ScreeningResult, names: np.ndarray) -> Choice:
    """Choose a maximal set of features with no significant pair inside it."""
    graph, method = _graph(screening, _priority(screening, names)), screening.family.method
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
    return _by_merit(screening, graph, graph.repeats < 0, -screening.scan.scores, graph.repeats)


@one_blas_thread
def keep_informative(
    screening: ScreeningResult, target: Target, alpha: float, least: int, most: int | None
) -> Choice:
    """Choose significant features one at a time, each for what it adds about the targets."""
    significant, settings = keep_dependent(screening), screening.features.settings
    order, dropped_for = select_forward(
        screening.features.table,
        target.table,
        significant.order[: significant.n_chosen],
        least=least,
        most=most,
        alpha=alpha,
        adjustment=settings.adjustment,
        monotone=settings.method.signed,
        memory=working_memory(),
    )
    rest = significant.order[~np.isin(significant.order, order)]
    whole = np.concatenate([order, rest])
    return significant._replace(order=whole, n_chosen=len(order), dropped_for=dropped_for)


def recover(
    support: np.ndarray, scores: np.ndarray, pairs: dict[str, np.ndarray], nonredundant: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ranking and the repeats of a stored selection that has neither."""
    ranking = np.argsort(np.lexsort((scores if nonredundant else -scores, ~support))) + 1
    dropped_for = np.full(len(support), -1)
    if nonredundant:
        ends = np.column_stack([pairs["index_1"], pairs["index_2"]])
        ends = ends[support[ends].sum(axis=1) == 1]
        dropped, strongest = np.unique(ends[~support[ends]], return_index=True)
        dropped_for[dropped] = ends[support[ends]][strongest]
    return ranking, dropped_for


def _by_merit(
    screening: ScreeningResult,
    graph: Graph,
    chosen: np.ndarray,
    merit: np.ndarray,
    dropped_for: np.ndarray,
) -> Choice:
    usable = screening.features.facts.usable
    order = np.lexsort((-merit, ~chosen, ~usable))
    return Choice(graph, order, int((chosen & usable).sum()), int(usable.sum()), dropped_for)


def _graph(screening: ScreeningResult, priority: np.ndarray) -> Graph:
    targets, threshold = screening.targets, screening.threshold
    n_targets = targets.n_columns if targets else 0
    linked = screening.scan.equivalent_coefficient[priority] >= threshold.equivalent_coefficient
    if screening.lists_all or not linked.any():
        edges = listed_edges(threshold.method, screening.significant_pairs(), priority, n_targets)
    else:  # Too many pairs to list: measure again, only the features that can be in one.
        priority = np.concatenate([priority[linked], priority[~linked]])
        again = screening.features.with_columns(priority[: linked.sum()])
        edges = streamed_edges(again, targets, threshold)
    return build_graph(edges, priority, n_targets)


def _priority(screening: ScreeningResult, names: np.ndarray) -> np.ndarray:
    """Order the features so that neither their own order nor that of the rows matters.

    More distinct values come first, then higher scores. Both ends of a pair share a score, so
    gaps, a digest of the sorted values and last the name decide.
    """
    features, scan = screening.features, screening.scan
    facts, scores = features.facts, scan.scores.round(12)

    def key(column: int) -> tuple[int, float, int, bytes, str]:
        content = b""
        if scan.equivalent_coefficient[column] >= screening.threshold.equivalent_coefficient:
            values = np.sort(features.table.read(np.array([column]))[0])
            values = values[~np.isnan(values)] + 0.0  # The signs of gaps and zeros say nothing.
            if features.table.unordered[column]:  # Codes say nothing; their counts do.
                values = np.sort(np.unique(values, return_counts=True)[1])
            content = hashlib.blake2b(values.astype("<f8").tobytes(), digest_size=8).digest()
        sizes = -facts.n_distinct[column], -scores[column], -facts.n_observed[column]
        return *sizes, content, names[column]

    return np.array(sorted(range(features.n_columns), key=key))
