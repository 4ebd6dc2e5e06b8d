"""Rank the targets of a screen, and tell which reading of them found a pair."""

import math
from dataclasses import replace

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._scan.column_checks import rank_and_check
from sklearn_rankmax._scan.pairs import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scan.tile import measure_and_test
from sklearn_rankmax._settings import require_builtin
from sklearn_rankmax._utils.parallel import one_blas_thread

_LOG_ROUNDING = 1e-3  # Of a log p-value that went to an equivalent coefficient and back.


def rank_target(target: Target, features: RankedTable) -> RankedTable:
    """Return one ranked column for each target. Two readings of it share their ranks."""
    settings, table, first_id = features.settings, target.table, features.table.shape[1]
    _, readings, counts = np.unique(target.owners, return_index=True, return_counts=True)
    source = Source(table, first_id, target.keeps_ties, counts[target.owners] > 1)
    if not settings.method.builtin:
        if table.unordered[readings].any():
            alternative = "a built-in method, or target_type='continuous' with ties='random'"
            require_builtin(settings.method, "A target of classes", alternative)
        source = Source(table, first_id)
    return rank_and_check(source, settings, readings)


@one_blas_thread
def found_only_as_classes(
    features: RankedTable, targets: RankedTable, pairs: Pairs, least_significant: float
) -> np.ndarray:
    """Tell which pairs owe their p-value to reading y as classes, and fail with y as a scale.

    `least_significant` is the least equivalent coefficient that is significant.
    """
    both_ways, numbers = targets.source.both_ways, -1 - pairs.second
    if both_ways is None or not (listed := both_ways[targets.columns][numbers]).any():
        return np.zeros(len(numbers), bool)
    as_scale = np.full(len(numbers), np.inf)
    for block in targets.blocks():
        in_block = listed & (numbers >= block.start) & (numbers < block.span.stop)
        rows, columns = np.unique(numbers[in_block]), np.unique(pairs.first[in_block])
        if len(rows):
            scales = replace(block.take(rows - block.start), both_ways=np.zeros(len(rows), bool))
            parts = [
                measure_and_test(features.settings, scales, part.take(places), True)
                for part, places in features.holding(columns)
            ]
            as_scale[in_block] = np.hstack([part.equivalent_coefficient for part in parts])[
                np.searchsorted(rows, numbers[in_block]),
                np.searchsorted(columns, pairs.first[in_block]),
            ]
    null = pair_null_distribution(features.settings.method, features.n_rows)
    needed = null.log_pvalue(np.minimum(pairs.equivalent_coefficient, least_significant))
    # Each reading was tested at half of alpha.
    log_pvalues = np.minimum(null.log_pvalue(as_scale) + math.log(2), 0)
    return listed & (log_pvalues > needed + _LOG_ROUNDING)
