"""The smallest p-value that the rows of a table allow."""

import numpy as np

from sklearn_rankmax._null.family import Family
from sklearn_rankmax._scan.encodings import PreparedBlock
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.tile import measure

# With so many more rows than strata, after allowing for ties, a column has arrangements enough.
_AMPLE_ROWS = 200


def least_log_pvalue(family: Family, features: RankedTable, targets: RankedTable | None) -> float:
    """Return the log p-value of the best pair that columns like these could make.

    Ties, small strata and few groups all leave fewer arrangements of the rows. A pair can then do
    no better than its coarser column does with an exact copy of itself.
    """
    bounds = [family.least_log_pvalue]
    # A series that drifts slowly is not significant even with its copy, however many rows it has.
    if not features.settings.serial and (features.settings.adjusts or not family.regular):
        ends = [(features, 0), (targets, 0)] if targets else [(features, 1)]
        bounds += [_with_its_copy(*end) for end in ends]
    return float(np.nanmax(bounds))


def _with_its_copy(ranked: RankedTable, place: int) -> float:
    """Test the finest column, or the next finest, against its copy."""
    facts, settings = ranked.facts, ranked.settings
    effective_rows = facts.cosine_variance * facts.n_observed
    finest = np.lexsort((-effective_rows, ranked.categorical, ~facts.usable))[: place + 1]
    n_strata = len(settings.adjustment_for(ranked.n_rows).design.sizes)
    is_ample = effective_rows[finest[-1]] >= n_strata + _AMPLE_ROWS
    if is_ample and not settings.clusters and not settings.censored:
        return -np.inf
    [(block, at)] = ranked.holding(finest[-1:])
    column = PreparedBlock(block.take(at), settings)
    return measure(column, column).log_pvalues().item()
