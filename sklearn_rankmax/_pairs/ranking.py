"""Sort a block of columns once, and break their ties at random."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_rankmax._jit import jit
from sklearn_rankmax._kernels.tree import rank_dtype
from sklearn_rankmax._methods import MIN_ROWS
from sklearn_rankmax._pairs.tie_rules import is_coarse, is_heavy, signal_kept

_TIE_STREAM = 0x7469_6573


@dataclass(frozen=True)
class Block:
    """Some ranked columns, one a row. Gaps rank last."""

    start: int  # The position of the first column in the stream of tiles.
    ids: np.ndarray  # Each column's own number, which also picks its random stream.
    orders: np.ndarray  # Row numbers by increasing value, with ties broken.
    ranks: np.ndarray  # The inverse of `orders`.
    levels: np.ndarray  # For each row, how many distinct values lie below its own.
    n_present: np.ndarray
    n_levels: np.ndarray
    n_tied_pairs: np.ndarray  # Pairs of rows with equal values.
    signal_kept: np.ndarray
    tie_aware: bool  # Whether many ties get their own statistics, or are only broken.

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A worker process may get read-only arrays, for which numba would compile again.
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray)
            vars(self)[name] = np.require(value, requirements=["W", "E"]) if is_array else value

    @property
    def span(self) -> slice:
        """The positions of the columns in the stream of tiles."""
        return slice(self.start, self.start + len(self.ids))

    @property
    def usable(self) -> np.ndarray:
        """Which columns can be tested at all."""
        return (self.n_levels > 1) & (self.n_present >= MIN_ROWS)

    @property
    def complete(self) -> np.ndarray:
        """Which columns have no gaps."""
        return self.n_present == self.ranks.shape[1]

    @property
    def coarse(self) -> np.ndarray:
        """Which columns need the coefficients of mid-ranks."""
        return self.usable & is_coarse(self.n_tied_pairs, self.n_present) & self.tie_aware

    @property
    def heavy(self) -> np.ndarray:
        """Which columns need the tie-aware tests."""
        return self.usable & is_heavy(self.signal_kept) & self.tie_aware


def rank_block(keys: np.ndarray, start: int, ids: np.ndarray, seed: int, tie_aware: bool) -> Block:
    """Rank the rows of `keys`, which is overwritten."""
    n_columns, n = keys.shape
    keys[np.isnan(keys)] = np.inf  # NaN would take NumPy off its vectorised sort.
    orders = np.argsort(keys, axis=1).astype(rank_dtype(n))
    levels = np.empty_like(orders)
    n_present, n_levels, n_tied_pairs = np.zeros((3, n_columns), np.int64)
    _find_levels(keys, orders, levels, n_present, n_levels, n_tied_pairs)

    kept = np.ones(n_columns)
    tied = np.flatnonzero(n_tied_pairs)
    ranks = levels.copy() if len(tied) else levels
    for at in tied:
        # A stream for each column, which no plain seed of the user's can reproduce.
        stream = np.random.SeedSequence(seed, spawn_key=(_TIE_STREAM, int(ids[at])))
        shuffled = np.random.default_rng(stream).permutation(n)
        _break_ties(shuffled, levels[at], orders[at], ranks[at])
        if is_coarse(n_tied_pairs[at], n_present[at]):
            kept[at] = signal_kept(orders[at, : n_present[at]], levels[at])
    return Block(
        start, ids, orders, ranks, levels, n_present, n_levels, n_tied_pairs, kept, tie_aware
    )


@jit
def _find_levels(
    keys: np.ndarray,
    orders: np.ndarray,
    levels: np.ndarray,
    n_present: np.ndarray,
    n_levels: np.ndarray,
    n_tied_pairs: np.ndarray,
) -> None:
    for column in range(len(keys)):
        level, present, run, tied, previous = -1, 0, 0, 0, -np.inf
        for row in orders[column]:
            key = keys[column, row]
            if key == np.inf:
                levels[column, row] = present
                continue
            is_new = key != previous
            level += is_new
            run = 1 if is_new else run + 1
            tied += run - 1
            levels[column, row], previous = level, key
            present += 1
        n_present[column], n_levels[column], n_tied_pairs[column] = present, level + 1, tied


@jit
def _break_ties(
    shuffled: np.ndarray, levels: np.ndarray, order: np.ndarray, ranks: np.ndarray
) -> None:
    """Within each level, hand out the ranks in the order of `shuffled`."""
    next_rank = np.empty_like(shuffled)
    for rank in range(len(order) - 1, -1, -1):
        next_rank[levels[order[rank]]] = rank
    for row in shuffled:
        rank = next_rank[levels[row]]
        next_rank[levels[row]] += 1
        ranks[row], order[rank] = rank, row
