"""Choose columns, given which pairs are significant."""

import hashlib

import numpy as np

from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._reductions.graph import Graph, build_graph, listed_edges, streamed_edges
from sklearn_rankmax._screening.judgement import Judgement


def significant_graph(ranked: RankedTable, judgement: Judgement, names: np.ndarray | None) -> Graph:
    """Link the significant pairs. Given `names`, the redundant columns are order-free."""
    if judgement.family.against_target:
        groups = np.full(ranked.n_columns, -1)
        groups[judgement.significant_pairs().first] = 0
        return Graph(int((groups == 0).sum()), groups, np.zeros(ranked.n_columns, bool))

    evidence = judgement.evidence
    priority = np.arange(ranked.n_columns)
    if names is not None:
        priority = _order_free_priority(ranked, judgement, names)
    if evidence.complete_from <= judgement.bar.strength:
        return build_graph(listed_edges(judgement.significant_pairs(), priority), priority)
    # Too many pairs to list: measure again, only the columns that can be in one.
    linked = evidence.scores[priority] >= judgement.bar.strength
    priority = np.concatenate([priority[linked], priority[~linked]])
    again = RankedTable(ranked.table, ranked.settings, priority[: linked.sum()])
    return build_graph(streamed_edges(again, judgement.bar), priority)


def resize(
    selected: np.ndarray, merit: np.ndarray, eligible: np.ndarray, least: int, most: int | None
) -> np.ndarray:
    """Fill up or cut down a selection in order of merit, within the eligible columns."""
    order = np.lexsort((-merit, ~selected))
    count = max(int((selected & eligible).sum()), least)
    support = np.zeros(len(selected), bool)
    support[order[eligible[order]][: count if most is None else min(count, most)]] = True
    return support


def _order_free_priority(
    ranked: RankedTable, judgement: Judgement, names: np.ndarray
) -> np.ndarray:
    """Order the columns by score. Both ends of a pair share one, so gaps and content decide."""
    scores = judgement.evidence.scores

    def key(column: int) -> tuple[float, int, bytes, bytes, str]:
        if scores[column] < judgement.bar.strength:
            return -scores[column], 0, b"", b"", names[column]
        values = ranked.table.read(np.array([column]))[0]
        order = np.argsort(values, kind="stable").astype("<i8")
        content = _digest(order), _digest(values.astype("<f8"))
        return -scores[column], int(np.isnan(values).sum()), *content, names[column]

    return np.array(sorted(range(ranked.n_columns), key=key))


def _digest(values: np.ndarray) -> bytes:
    return hashlib.blake2b(values.tobytes(), digest_size=8).digest()
