"""From sort keys to ranked columns."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from sklearn_rankmax._ranking.columns import RANK_DTYPE, RankedColumns
from sklearn_rankmax._utils.jit import jit

_TIE_STREAM = 0x7469_6573
_PRIOR_ROWS = 4  # The weight of the pooled spread in a stratum's own.
_MAX_FLAGS, _MAX_FLAG_CELLS = 1000, 2**23


def rank_keys(keys: np.ndarray) -> RankedColumns:
    """Rank the rows of `keys`, which is overwritten."""
    keys[np.isnan(keys)] = np.inf  # NaN would take NumPy off its vectorised sort.
    dense_ranks, n_distinct = (
        np.empty(keys.shape, RANK_DTYPE),
        np.empty(len(keys), np.int64),
    )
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


def align(columns: RankedColumns, chosen: np.ndarray, row_groups: np.ndarray) -> RankedColumns:
    """Rank the chosen columns again, without each group's level and spread.

    These are Hodges and Lehmann's aligned ranks, taken from normal scores so that only the
    order of the values matters. Plain ranks would squeeze a batch into a narrow range, in
    which no bend shows.
    """
    keys = np.where(columns.observed(), columns.dense_ranks, np.nan)
    some, starts, sizes = columns.take(chosen), row_groups[:-1], np.diff(row_groups)
    observed, bounds = some.observed(), some.bounds.astype(float)
    shares = (bounds[:, :-1] + bounds[:, 1:]) / (2 * some.n_observed[:, None])
    scores = np.where(observed, some.by_row(ndtri(shares.clip(1e-12, 1 - 1e-12))), 0)

    counts = np.maximum(np.add.reduceat(observed, starts, axis=1, dtype=np.int64), 1)
    scores -= observed * np.repeat(np.add.reduceat(scores, starts, axis=1) / counts, sizes, axis=1)
    squares = np.add.reduceat(scores**2, starts, axis=1)
    pooled = squares.sum(axis=1) / np.maximum((counts - 1).sum(axis=1), 1) + 1e-14
    variances = (squares + _PRIOR_ROWS * pooled[:, None]) / (counts - 1 + _PRIOR_ROWS)
    scores /= np.repeat(np.sqrt(variances), sizes, axis=1)
    # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
    keys[chosen] = np.where(observed, scores.round(8), np.nan)
    return rank_keys(keys)


def varies_within(columns: RankedColumns, row_groups: np.ndarray) -> np.ndarray:
    """Tell which columns have two values in some group of rows."""
    lowest = np.minimum.reduceat(columns.dense_ranks, row_groups[:-1], axis=1)
    highest = np.maximum.reduceat(columns.dense_ranks * columns.observed(), row_groups[:-1], axis=1)
    return np.any(lowest < highest, axis=1)


def as_flags(
    columns: RankedColumns, categorical: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, RankedColumns]]:
    """Yield the other columns as they are, and then each category's levels as flags.

    Each part comes with its columns' owners, and the share of the rows outside each level.
    """
    ordered = np.flatnonzero(~categorical)
    if len(ordered):
        yield ordered, np.ones(len(ordered)), columns.take(ordered)
    sizes: np.ndarray = np.diff(columns.bounds.astype(np.int64), axis=1)
    is_level = np.arange(sizes.shape[1]) < (columns.n_distinct * categorical)[:, None]
    owners, dense_ranks = np.nonzero(is_level & (sizes >= max(2, columns.n_rows / _MAX_FLAGS)))
    step = int(np.clip(_MAX_FLAG_CELLS // columns.n_rows, 1, 512))
    for start in range(0, len(owners), step):
        owner, dense_rank = owners[start : start + step], dense_ranks[start : start + step]
        own = columns.dense_ranks[owner]
        flags = np.where(own < columns.n_distinct[owner, None], own == dense_rank[:, None], 2)
        outside = 1 - sizes[owner, dense_rank] / columns.n_observed[owner]
        yield (
            owner,
            outside,
            RankedColumns.from_dense_ranks(flags.astype(own.dtype), np.full(len(own), 2)),
        )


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
