"""A guard for users who do not know that their rows are not independent."""

import numpy as np

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._utils.messages import warn

REMEDY = "serial=True for a time series, or strata for rows that come in batches"

_MAX_COLUMNS, _MAX_ROWS = 64, 2048  # A sample, so that the guard costs next to nothing.
_MIN_CORRELATION = 0.25  # Two such series raise a statistic's variance by an eighth.
_MIN_DEVIATIONS = 3.5
_MIN_COSINE_VARIANCE = 0.5  # Rare values are neighbours too often by chance.
_MAX_CHANCE_AGREEMENT = 0.65  # The same limit for labels.


def check_row_order(*tables: RankedTable, remedy: str = REMEDY) -> bool:
    """Tell whether neighbouring rows resemble each other enough to spoil the p-values.

    Warn if, besides, the rows are known to be in time order. One such column is harmless, so
    it takes two; of two tables, one in each. With `serial`, warn if the rows are out of order.
    """
    settings = tables[0].settings
    if settings.serial and tables[0].table.out_of_time_order:
        warn(
            "serial=True takes the rows to be in time order, but their dates are not sorted, so "
            "unrelated series will look dependent. Sort the rows by time."
        )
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
    facts, categorical = ranked.facts, ranked.categorical
    chosen = np.flatnonzero(
        facts.usable & (categorical | (facts.cosine_variance >= _MIN_COSINE_VARIANCE))
    )
    chosen = chosen[:: len(chosen) // _MAX_COLUMNS + 1]
    if len(chosen) == 0:
        return 0
    # Neighbours from all over the table: its start alone may be one class or one season.
    firsts = np.arange(0, ranked.n_rows - 1, ranked.n_rows // _MAX_ROWS + 1)
    rows, parts = np.array([firsts, firsts + 1]), []
    for block, places in ranked.sample(chosen):
        parts.append((block.unbroken or block.columns).dense_ranks[places[:, None, None], rows])
    dense_ranks = np.concatenate(parts)
    below = dense_ranks < facts.n_distinct[chosen, None, None]
    observed = below[:, :1] & below[:, 1:]
    sizes = np.maximum(observed.sum(axis=2, keepdims=True), 1)
    centred = (dense_ranks - (dense_ranks * observed).sum(axis=2, keepdims=True) / sizes) * observed
    spreads = np.sqrt(np.square(centred).sum(axis=2).prod(axis=1))
    correlations = centred.prod(axis=1).sum(axis=1) / np.maximum(spreads, 1e-12)
    for at in np.flatnonzero(categorical[chosen]):
        correlations[at] = _agreement(dense_ranks[at][:, observed[at, 0]])
    bar = np.maximum(_MIN_CORRELATION, _MIN_DEVIATIONS / np.sqrt(sizes[:, 0, 0]))
    return int((np.abs(correlations) >= bar).sum())


def _agreement(neighbours: np.ndarray) -> float:
    """Return Cohen's kappa of neighbouring labels, which for a flag is their correlation."""
    if neighbours.size == 0:
        return 0.0
    chance = np.square(np.bincount(neighbours.ravel()) / neighbours.size).sum()
    if chance > _MAX_CHANCE_AGREEMENT:
        return 0.0
    return (np.mean(neighbours[0] == neighbours[1]) - chance) / (1 - chance)
