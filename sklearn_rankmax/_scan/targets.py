"""Rank the targets of a screen."""

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._scan.column_checks import rank_and_check
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._settings import require_builtin


def rank_target(target: Target, features: RankedTable) -> RankedTable:
    """Return one ranked column for each target. Two readings of it share their levels."""
    settings, table, first_id = features.settings, target.table, features.table.shape[1]
    _, readings, counts = np.unique(target.owners, return_index=True, return_counts=True)
    source = Source(table, first_id, target.keeps_ties, counts[target.owners] > 1)
    if not settings.method.builtin:
        if table.unordered[readings].any():
            alternative = "a built-in method, or target_type='continuous' with ties='random'"
            require_builtin(settings.method, "A target of classes", alternative)
        source = Source(table, first_id)
    return rank_and_check(source, settings, readings)
