"""A guard for users who do not know that their rows are not independent."""

import numpy as np

from sklearn_rankmax._blocks.ranked_table import RankedTable
from sklearn_rankmax._messages import warn

REMEDY = "serial=True for a time series, or strata for rows that come in batches"

_MAX_COLUMNS, _MAX_ROWS = 64, 2048  # A sample, so that the guard costs next to nothing.
_MIN_CORRELATION = 0.25  # Two such series raise a statistic's variance by an eighth.
_MIN_DEVIATIONS = 3.5
_MIN_SIGNAL_KEPT = 0.5  # Rare values are neighbours too often by chance.


def check_row_order(*tables: RankedTable, remedy: str = REMEDY) -> bool:
    """Tell whether neighbouring rows resemble each other enough to spoil the p-values.

    Warn if, besides, the rows are known to be in time order. One such column is harmless, so
    it takes two; of two tables, one in each.
    """
    settings = tables[0].settings
    if settings.serial or settings.strata is not None:
        return False
    counts = [_count_serial_columns(ranked) for ranked in tables]
    resemble = sum(counts) >= 2 and min(counts) >= 1
    if resemble and tables[0].table.in_time_order:
        warn(
            "The rows are in time order and neighbouring rows resemble each other, so unrelated "
            f"columns will look dependent. Use {remedy}."
        )
    return resemble


def _count_serial_columns(ranked: RankedTable) -> int:
    block = ranked.block(0)
    facts = ranked.facts
    judged = (facts.usable & (facts.signal_kept >= _MIN_SIGNAL_KEPT))[block.span]
    chosen = np.flatnonzero(judged & ~block.categorical)
    chosen = chosen[:: len(chosen) // _MAX_COLUMNS + 1]
    columns = block.unbroken or block.columns
    # Runs of rows from all over the table: its start alone may be one class or one season.
    firsts = np.arange(0, ranked.n_rows - 1, ranked.n_rows // _MAX_ROWS + 1)
    levels = columns.levels[chosen[:, None, None], np.array([firsts, firsts + 1])].astype(float)
    present = (levels < columns.n_levels[chosen, None, None]).all(axis=1, keepdims=True)
    sizes = np.maximum(present.sum(axis=2, keepdims=True), 1)
    levels = (levels - (levels * present).sum(axis=2, keepdims=True) / sizes) * present
    spreads = np.sqrt(np.square(levels).sum(axis=2).prod(axis=1))
    correlations = np.abs(levels.prod(axis=1).sum(axis=1)) / np.maximum(spreads, 1e-12)
    bar = np.maximum(_MIN_CORRELATION, _MIN_DEVIATIONS / np.sqrt(sizes[:, 0, 0]))
    return int((correlations >= bar).sum())
