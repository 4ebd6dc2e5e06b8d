"""From sort keys to ranked columns."""

import numpy as np
from scipy.special import ndtri

from sklearn_rankmax._ranking.columns import RANK_DTYPE, RankedColumns
from sklearn_rankmax._utils.jit import jit

_TIE_STREAM = 0x7469_6573  # Any fixed number would do; this one spells "ties".


def rank_keys(keys: np.ndarray) -> RankedColumns:
    """Rank `keys`, of shape (n_columns, n_rows) and with NaN where missing. It is overwritten."""
    keys[np.isnan(keys)] = np.inf  # NaN would take NumPy off its vectorised sort.
    dense_ranks = np.empty(keys.shape, RANK_DTYPE)
    n_distinct = np.empty(len(keys), np.int64)
    _assign_dense_ranks(keys, np.argsort(keys, axis=1), dense_ranks, n_distinct)
    return RankedColumns.from_dense_ranks(dense_ranks, n_distinct)


def break_ties(
    columns: RankedColumns, chosen: np.ndarray, ids: np.ndarray, seed: int
) -> RankedColumns:
    """Break the ties of the chosen columns at random; `ids` picks each one's stream."""
    dense_ranks = columns.dense_ranks.copy()
    for at in np.flatnonzero(chosen):
        # A stream that no plain seed of the user's can reproduce.
        stream = np.random.SeedSequence(seed, spawn_key=(_TIE_STREAM, int(ids[at])))
        shuffled = np.random.default_rng(stream).permutation(columns.n_rows)
        order = shuffled[np.argsort(dense_ranks[at, shuffled], kind="stable")]
        dense_ranks[at, order] = np.minimum(np.arange(columns.n_rows), columns.n_observed[at])
    return RankedColumns.from_dense_ranks(
        dense_ranks, np.where(chosen, columns.n_observed, columns.n_distinct)
    )


def normal_scores(columns: RankedColumns) -> np.ndarray:
    """Return the normal quantile of each row's mid-rank, for columns without missing values."""
    # There are only 2 n possible mid-ranks, which is far fewer than the values of a wide block.
    quantiles = ndtri(np.arange(2 * columns.n_rows + 1) / (2 * columns.n_rows))
    return columns.by_row(quantiles[columns.bounds[:, :-1].astype(np.intp) + columns.bounds[:, 1:]])


@jit
def _assign_dense_ranks(
    keys: np.ndarray, orders: np.ndarray, dense_ranks: np.ndarray, n_distinct: np.ndarray
) -> None:
    for column in range(len(keys)):
        dense_rank, previous = -1, -np.inf
        for row in orders[column]:
            key = keys[column, row]
            dense_rank += key != previous
            dense_ranks[column, row], previous = dense_rank, key
        n_distinct[column] = dense_rank + (previous != np.inf)
