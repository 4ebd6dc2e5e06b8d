"""A list of pairs as users get it, with each pair's rho and shape."""

from collections.abc import Iterator

import numpy as np

from sklearn_rankmax._describe.shapes import SHAPES, describe_pairs
from sklearn_rankmax._null.pair_distribution import unadjusted_pvalues
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scan.pairs import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.targets import found_only_as_classes
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._selection.screening import ScreeningResult

N_LEADING_PAIRS = 9  # Kept for pictures, significant or not.
NOT_MONOTONE = ("bend", "cross", "ring", "wave", "other")

Listing = dict[str, np.ndarray]  # With the keys of ``pairs_``.


def list_pairs(screening: ScreeningResult, pairs: Pairs, names: np.ndarray) -> Listing:
    """Return the columns of ``pairs_``; `names` ends with those of the targets, last first."""
    method, targets, coefficients = screening.family.method, screening.targets, pairs.coefficient
    if targets and targets.source.keeps_ties is not None:
        # Two classes have no order, even if they are coded as numbers.
        two_classes = targets.source.keeps_ties[targets.columns] & (targets.facts.n_distinct == 2)
        unsigned = method.strength(coefficients)
        coefficients = np.where(two_classes[-1 - pairs.second], unsigned, coefficients)
    rho, shapes = _rho_and_shape(screening.features, targets, pairs.first, pairs.second)
    if targets:
        least = screening.threshold.equivalent_coefficient
        shapes[found_only_as_classes(screening.features, targets, pairs, least)] = "categories"
    return {
        "index_1": pairs.first,
        "index_2": pairs.second,
        "feature_1": names[pairs.first],
        "feature_2": names[pairs.second],
        "coefficient": coefficients,
        "pvalue": unadjusted_pvalues(method, screening.family.n_rows, pairs.equivalent_coefficient),
        "adjusted_pvalue": screening.adjust(pairs.equivalent_coefficient),
        "n_samples": pairs.n_samples.astype(np.intp),
        "spearman": rho,
        "shape": shapes,
    }


def _rho_and_shape(
    features: RankedTable, targets: RankedTable | None, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Spearman's rho and the shape of some pairs."""
    other, second = (targets, -1 - second) if targets else (features, second)
    tiles = first // features.width * other.n_blocks + second // other.width
    order = np.argsort(tiles, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else []

    def tasks() -> Iterator[tuple[Block, Block, np.ndarray, Adjustment | None]]:
        left = None
        for group in groups:
            row, column = divmod(int(tiles[group[0]]), other.n_blocks)
            if left is None or left.start != row * features.width:
                left = features.block(row)
            right = other.block(column)
            pairs = np.column_stack([first[group] - left.start, second[group] - right.start])
            yield left, right, pairs, features.settings.adjustment

    rho, shapes = np.empty(len(first)), np.empty(len(first), np.int8)
    run = features.settings.runner.map
    results = run(describe_pairs, tasks(), len(groups), "Shapes", local=True) if groups else ()
    for group, result in zip(groups, results, strict=True):
        rho[group], shapes[group] = result
    return rho, np.array(SHAPES, dtype=object)[shapes]
