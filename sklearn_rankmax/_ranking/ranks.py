"""From sort keys to ranked columns."""

import numpy as np

from sklearn_rankmax._ranking.dense_columns import (
    RANK_DTYPE,
    RankedColumns,
    cached_parts,
    row_starts,
)

_TIE_STREAM = 0x7469_6573  # Any fixed number would do; this one spells "ties".
_SHORT, _LONG = np.iinfo(np.int16), np.iinfo(np.int64)


def rank_keys(keys: np.ndarray) -> RankedColumns:
    """Rank `keys`, of shape (n_columns, n_rows) and with NaN where missing."""
    n_rows = keys.shape[1]
    dense_ranks, orders = np.empty(keys.shape, RANK_DTYPE), np.empty(keys.shape, RANK_DTYPE)
    starts_group = np.ones(keys.shape, bool)
    n_groups, n_distinct = np.empty((2, len(keys)), np.int64)
    for some in cached_parts(*keys.shape):
        # fmin turns NaN into infinity, which sorts last and equals itself.
        orders[some], places, in_order = _sort(np.fmin(keys[some], np.inf, dtype=float, order="C"))
        np.not_equal(in_order[:, 1:], in_order[:, :-1], out=starts_group[some, 1:])
        ranks = starts_group[some].astype(RANK_DTYPE)
        ranks[:, 0] = 0
        dense_ranks[some].ravel()[places] = np.cumsum(ranks, axis=1, out=ranks)
        n_groups[some] = ranks[:, -1] + 1
        n_distinct[some] = n_groups[some] - (in_order[:, -1] == np.inf)

    bounds = np.full((len(keys), n_distinct.max(initial=0) + 2), n_rows, RANK_DTYPE)
    for some in cached_parts(*keys.shape):
        starts = np.flatnonzero(starts_group[some])
        starts -= row_starts(starts_group[some])[:, 0].repeat(n_groups[some])
        bounds[some][np.arange(bounds.shape[1]) < n_groups[some, None]] = starts
    n_observed = bounds[np.arange(len(keys)), n_distinct].astype(np.int64)
    return RankedColumns(dense_ranks, orders, bounds, n_distinct, n_observed)


def _sort(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the stable order of each column, as row numbers and as flat places, and its keys.

    NumPy's stable sort of floats is slow unless they are nearly in order. So they are first sorted
    by integers that keep nearly all of their order.
    """
    short = keys.clip(_SHORT.min, _SHORT.max).astype(np.int16)
    if ((short == keys) | (keys == np.inf)).all():
        order = np.argsort(short, axis=1, kind="stable")  # A radix sort.
    else:
        # The bits of floats sort as integers once the negative ones are reversed. The last bits
        # give way to the row number, since `sort` is twice as fast as `argsort`.
        row_bits = (1 << keys.shape[1].bit_length()) - 1
        order = (keys + 0.0).view(np.int64)  # Adding zero turns -0.0 into 0.0.
        order ^= (order >> 63) & _LONG.max
        order &= ~row_bits
        order |= np.arange(keys.shape[1])
        order.sort(axis=1)
        order &= row_bits
    places = order + row_starts(keys)
    in_order = keys.take(places)
    if (in_order[:, 1:] < in_order[:, :-1]).any():
        moves = np.argsort(in_order, axis=1, kind="stable") + row_starts(keys)
        return order.take(moves), places.take(moves), in_order.take(moves)
    return order, places, in_order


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
