"""A guard for users who do not know that their rows are not independent."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.residuals import residual_functions
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._utils.messages import warn

REMEDY = "groups for repeated subjects, serial=True for a time series, or strata for batches"
# The screen for interactions takes neither groups nor serial=True.
THINNING = "one row for each subject, or rows that are far apart in time"

_MAX_COLUMNS, _MAX_ROWS = 64, 2048  # The guard looks at a sample, so that it costs next to nothing.
# Two such series raise a statistic's variance by an eighth. Tuned; test_tuned_constants.py fails
# without it.
_MIN_CORRELATION = 0.25
# Among 64 independent columns, two seldom pass this by chance. Tuned; test_tuned_constants.py fails
# without it.
_MIN_DEVIATIONS = 3.5
# Rare values are neighbours too often by chance. Set by hand, as a margin of safety; no test needs
# it.
_MIN_COSINE_VARIANCE = 0.5
_MAX_CHANCE_AGREEMENT = 0.65  # The same limit for labels.
# Of the steps between neighbours. A table may be sorted in many runs, as ggplot2's diamonds is.
_MIN_SHARE_IN_ORDER = 0.9
# Rows a twentieth of a sorted table apart are still alike, and a subject seldom has over 50 rows.
_STRETCHES, _MAX_LAG = 20, 50


class RowOrder(NamedTuple):
    """What the guard found."""

    # Enough to spoil the p-values, unless it is only the sorting.
    neighbours_resemble: bool = False
    sorted_by: str | None = None  # The label of a column by which such rows are sorted.


def check_row_order(
    *tables: RankedTable, remedy: str = REMEDY, sorted_by: str | None = None
) -> RowOrder:
    """Look for neighbouring rows that resemble each other, and warn if they seem to be time series.

    With `serial`, warn if the rows are out of order. `sorted_by` names a column outside the tables
    by which the rows are known to be sorted.
    """
    table, settings = tables[0].table, tables[0].settings
    adjustment = settings.adjustment
    has_strata = adjustment is not None and adjustment.strata is not None
    if settings.clusters:
        return RowOrder()
    if settings.serial:
        if table.out_of_time_order(adjustment.strata if adjustment else None):
            warn(
                "serial=True takes the rows to be in time order, but their dates are not sorted"
                f"{' within each stratum' * has_strata}, so unrelated series will look dependent. "
                "Sort the rows by time."
            )
        return RowOrder()
    serial_columns = [_find_serial_columns(ranked) for ranked in tables]
    if not _can_mislead(list(map(len, serial_columns))):
        return RowOrder()
    if table.in_time_order:
        remedy = "serial=True or groups" if adjustment else remedy
        warn(
            "The rows are in time order and neighbouring rows resemble each other, so unrelated "
            f"columns will look dependent. Use {THINNING if settings.interactions else remedy}."
        )
        return RowOrder(True)
    sorted_by = next(filter(None, map(_find_sort_column, tables, serial_columns)), sorted_by)
    if not adjustment and _can_mislead(list(map(_count_fading, tables, serial_columns))):
        sorted_by = None
    if has_strata and sorted_by is None:
        warn(
            "Neighbouring rows of a stratum resemble each other, so unrelated columns will look "
            "dependent. If each stratum is a series in time order, add serial=True. If subjects "
            "have several rows, add groups."
        )
    return RowOrder(True, sorted_by)


def _can_mislead(counts: list[int]) -> bool:
    """One column with alike neighbours is harmless. It takes two; of two tables, one in each."""
    return sum(counts) >= 2 and min(counts) >= 1


def _count_fading(ranked: RankedTable, columns: np.ndarray) -> int:
    """Count the columns that are alike in neighbouring rows, and not half as much further apart.

    Sorting makes rows alike over long stretches, so it cannot account for those. Subjects can.
    """
    lag = int(np.clip(ranked.n_rows // _STRETCHES, 2, _MAX_LAG))
    (near, sizes), (far, _) = (_autocorrelations(ranked, columns, one) for one in (1, lag))
    return int(np.count_nonzero(near - far >= np.maximum(_least_correlation(sizes), near / 2)))


def _least_correlation(sizes: np.ndarray) -> np.ndarray:
    return np.maximum(_MIN_CORRELATION, _MIN_DEVIATIONS / np.sqrt(np.maximum(sizes, 1)))


def _find_sort_column(ranked: RankedTable, columns: np.ndarray) -> str | None:
    """Return the label of the sorted column with the most values, among these.

    One that is sorted throughout, such as the month, goes before one in runs, such as the day.
    """
    adjustment = ranked.settings.adjustment
    # With strata, a column that rises in runs is more likely a series that starts anew in each.
    least = 1 if adjustment and adjustment.strata is not None else _MIN_SHARE_IN_ORDER
    most_values_first, in_runs = np.argsort(-ranked.facts.n_distinct[columns], kind="stable"), None
    for column in ranked.columns[columns[most_values_first]]:
        keys = ranked.table.read(np.array([column]))[0]
        steps = np.diff(keys[~np.isnan(keys)])
        n_rises, n_falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        # Each value of a sorted column makes one run, whatever order its labels were sorted in.
        if n_rises + n_falls == len(np.unique(keys[~np.isnan(keys)])) - 1 and (
            min(n_rises, n_falls) == 0 or n_rises + n_falls < len(steps) / 2
        ):
            return str(ranked.table.labels()[column])
        if in_runs is None and max(n_rises, n_falls) >= least * (n_rises + n_falls):
            in_runs = str(ranked.table.labels()[column])
    return in_runs


def _find_serial_columns(ranked: RankedTable) -> np.ndarray:
    """Return the columns, of a sample, whose neighbouring values are clearly correlated."""
    facts, categorical, adjustment = ranked.facts, ranked.categorical, ranked.settings.adjustment
    informative = np.where(
        categorical, not adjustment, facts.cosine_variance >= _MIN_COSINE_VARIANCE
    )
    chosen = np.flatnonzero(facts.usable & informative)
    chosen = chosen[:: len(chosen) // _MAX_COLUMNS + 1]
    if len(chosen) == 0:
        return chosen
    if adjustment:
        correlations, sizes = _residual_autocorrelations(ranked, chosen, adjustment)
    else:
        correlations, sizes = _autocorrelations(ranked, chosen, 1)
    return chosen[np.abs(correlations) >= _least_correlation(sizes)]


def _residual_autocorrelations(
    ranked: RankedTable, chosen: np.ndarray, adjustment: Adjustment
) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlation of neighbours within strata, after adjusting, and their number."""
    rows, lengths = adjustment.time_order, adjustment.series_lengths
    same = np.ones(len(rows) - 1, bool)
    if adjustment.strata is not None:
        same = np.diff(adjustment.strata[rows]) == 0
    first, second = rows[:-1][same], rows[1:][same]
    parts = []
    for columns in ranked.dense_columns(chosen):
        [ranks], observed = residual_functions(columns, 1, adjustment).values, columns.observed()
        earlier, later = ranks[:, first], ranks[:, second]
        both = observed[:, first] & observed[:, second]
        squares = (earlier**2 + later**2) / 2 * both
        # Centring a stratum of m rows gives any two of them the correlation -1 / (m - 1).
        products = earlier * later + squares / (lengths[1:][same] - 1)
        parts.append(
            [products.sum(axis=1) / np.maximum(squares.sum(axis=1), 1e-12), both.sum(axis=1)]
        )
    correlations, sizes = np.hstack(parts)
    return correlations, sizes


def _autocorrelations(
    ranked: RankedTable, chosen: np.ndarray, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's correlation of rows `lag` apart, and how many were looked at."""
    facts, categorical = ranked.facts, ranked.categorical
    # Neighbours from all over the table: its start alone may be one class or one season.
    firsts = np.arange(0, ranked.n_rows - lag, ranked.n_rows // _MAX_ROWS + 1)
    rows = np.array([firsts, firsts + lag])
    dense_ranks = np.concatenate(
        [part.dense_ranks[:, rows] for part in ranked.dense_columns(chosen)]
    )
    below = dense_ranks < facts.n_distinct[chosen, None, None]
    observed = below[:, :1] & below[:, 1:]
    sizes = np.maximum(observed.sum(axis=2, keepdims=True), 1)
    totals = np.sum(dense_ranks * observed, axis=2, keepdims=True, dtype=np.int64)
    centred = (dense_ranks - totals / sizes) * observed
    spreads = np.sqrt(np.square(centred).sum(axis=2).prod(axis=1))
    correlations = centred.prod(axis=1).sum(axis=1) / np.maximum(spreads, 1e-12)
    for at in np.flatnonzero(categorical[chosen]):
        correlations[at] = _agreement(dense_ranks[at][:, observed[at, 0]])
    return correlations, sizes[:, 0, 0]


def _agreement(neighbours: np.ndarray) -> float:
    """Return Cohen's kappa of neighbouring labels. For two labels it is their correlation."""
    if neighbours.size == 0:
        return 0.0
    chance = np.square(np.bincount(neighbours.ravel()) / neighbours.size).sum()
    if chance > _MAX_CHANCE_AGREEMENT:
        return 0.0
    return (np.mean(neighbours[0] == neighbours[1]) - chance) / (1 - chance)
