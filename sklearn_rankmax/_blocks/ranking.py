"""From sort keys to ranked columns."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from sklearn_rankmax._jit import jit
from sklearn_rankmax._kernels.columns import Columns, rank_dtype

_TIE_STREAM = 0x7469_6573
_PRIOR_ROWS = 4  # The weight of the pooled spread in a stratum's own.
_MAX_FLAGS, _MAX_FLAG_CELLS = 1000, 2**23


def rank_keys(keys: np.ndarray) -> Columns:
    """Rank the rows of `keys`, which is overwritten."""
    keys[np.isnan(keys)] = np.inf  # NaN would take NumPy off its vectorised sort.
    levels, n_levels = (
        np.empty(keys.shape, rank_dtype(keys.shape[1])),
        np.empty(len(keys), np.int64),
    )
    _find_levels(keys, np.argsort(keys, axis=1), levels, n_levels)
    return Columns.from_levels(levels, n_levels)


def break_ties(columns: Columns, chosen: np.ndarray, ids: np.ndarray, seed: int) -> Columns:
    """Break the ties of the chosen columns at random; `ids` picks each one's stream."""
    levels = columns.levels.copy()
    for at in np.flatnonzero(chosen):
        # A stream that no plain seed of the user's can reproduce.
        stream = np.random.SeedSequence(seed, spawn_key=(_TIE_STREAM, int(ids[at])))
        shuffled = np.random.default_rng(stream).permutation(columns.n_rows)
        order = shuffled[np.argsort(levels[at, shuffled], kind="stable")]
        levels[at, order] = np.minimum(np.arange(columns.n_rows), columns.n_present[at])
    return Columns.from_levels(levels, np.where(chosen, columns.n_present, columns.n_levels))


def align(columns: Columns, chosen: np.ndarray, row_groups: np.ndarray) -> Columns:
    """Rank the chosen columns again, without each group's level and spread.

    These are Hodges and Lehmann's aligned ranks, taken from normal scores so that only the
    order of the values matters. Plain ranks would squeeze a batch into a narrow range, in
    which no bend shows.
    """
    keys = np.where(columns.present(), columns.levels, np.nan)
    some, starts, sizes = columns.take(chosen), row_groups[:-1], np.diff(row_groups)
    present, bounds = some.present(), some.bounds.astype(float)
    shares = (bounds[:, :-1] + bounds[:, 1:]) / (2 * some.n_present[:, None])
    scores = np.where(present, some.by_row(ndtri(shares.clip(1e-12, 1 - 1e-12))), 0)

    counts = np.maximum(np.add.reduceat(present, starts, axis=1, dtype=np.int64), 1)
    scores -= present * np.repeat(np.add.reduceat(scores, starts, axis=1) / counts, sizes, axis=1)
    squares = np.add.reduceat(scores**2, starts, axis=1)
    pooled = squares.sum(axis=1) / np.maximum((counts - 1).sum(axis=1), 1) + 1e-14
    variances = (squares + _PRIOR_ROWS * pooled[:, None]) / (counts - 1 + _PRIOR_ROWS)
    scores /= np.repeat(np.sqrt(variances), sizes, axis=1)
    # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
    keys[chosen] = np.where(present, scores.round(8), np.nan)
    return rank_keys(keys)


def varies_within(columns: Columns, row_groups: np.ndarray) -> np.ndarray:
    """Tell which columns have two values in some group of rows."""
    lowest = np.minimum.reduceat(columns.levels, row_groups[:-1], axis=1)
    highest = np.maximum.reduceat(columns.levels * columns.present(), row_groups[:-1], axis=1)
    return np.any(lowest < highest, axis=1)


def as_flags(
    columns: Columns, categorical: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, Columns]]:
    """Yield the other columns as they are, and then each category's levels as flags.

    Each part comes with its columns' owners, and the share of the rows outside each level.
    """
    ordered = np.flatnonzero(~categorical)
    if len(ordered):
        yield ordered, np.ones(len(ordered)), columns.take(ordered)
    sizes: np.ndarray = np.diff(columns.bounds.astype(np.int64), axis=1)
    is_level = np.arange(sizes.shape[1]) < (columns.n_levels * categorical)[:, None]
    owners, levels = np.nonzero(is_level & (sizes >= max(2, columns.n_rows / _MAX_FLAGS)))
    step = int(np.clip(_MAX_FLAG_CELLS // columns.n_rows, 1, 512))
    for start in range(0, len(owners), step):
        owner, level = owners[start : start + step], levels[start : start + step]
        own = columns.levels[owner]
        flags = np.where(own < columns.n_levels[owner, None], own == level[:, None], 2)
        outside = 1 - sizes[owner, level] / columns.n_present[owner]
        yield owner, outside, Columns.from_levels(flags.astype(own.dtype), np.full(len(own), 2))


@jit
def _find_levels(
    keys: np.ndarray, orders: np.ndarray, levels: np.ndarray, n_levels: np.ndarray
) -> None:
    for column in range(len(keys)):
        level, previous = -1, -np.inf
        for row in orders[column]:
            key = keys[column, row]
            level += key != previous
            levels[column, row], previous = level, key
        n_levels[column] = level + (previous != np.inf)
