"""For a row of a column, the sets of rows that are lower and equal, as bits.

A missing value is a bit that is never set.
"""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.aligned import aligned_zeros
from sklearn_rankmax._counting.simd import less_bits, load
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit_inline

WORD = 32
N_FACTORS, N_EQUAL = 4, 3  # The factors of a row's summand, and last the size of its equal set.
_MISSING = np.iinfo(np.int16).max


class RowSets(NamedTuple):
    """Some columns in groups, with room for the sets of one batch of rows."""

    dense_ranks: np.ndarray  # By column; padded to whole groups and words.
    bounds: np.ndarray
    observed: np.ndarray  # By group, word and column.
    sets: np.ndarray  # By group, row of the batch, kind (lower or equal), word and column.
    factors: np.ndarray  # By group, row of the batch, factor and column.


def lay_out(columns: RankedColumns, group_size: int, batch: int, ties: bool) -> RowSets:
    """Allocate for these columns."""
    (size, n), n_words = columns.dense_ranks.shape, -(-columns.n_rows // WORD)
    n_groups = -(-size // group_size)
    dense_ranks = aligned_zeros((n_groups * group_size, n_words * WORD), np.int16)
    dense_ranks.fill(_MISSING)
    dense_ranks[:size, :n] = columns.dense_ranks
    if columns.has_missing.any():
        dense_ranks[:size, :n][~columns.observed()] = _MISSING
    words = np.packbits(dense_ranks != _MISSING, axis=1, bitorder="little").view("<i4")
    return RowSets(
        dense_ranks,
        columns.bounds,
        words.reshape(n_groups, group_size, n_words).swapaxes(1, 2).copy(),
        aligned_zeros((n_groups, batch, 1 + ties, n_words, group_size), np.int32),
        aligned_zeros((n_groups, batch, N_FACTORS, group_size), np.int32 if ties else np.float64),
    )


@jit_inline
def build(
    side: RowSets, group: int, place: int, rows: tuple[int, int], ties: bool, group_size: int
) -> None:
    """Write the sets and factors of a group's batch of rows at the given place."""
    dense_ranks, n_words = side.dense_ranks, side.observed.shape[1]
    for at in range(group_size):
        column = np.uint64(group * group_size + at)
        for row in range(rows[0], rows[1]):
            own, where = (
                dense_ranks[column, np.uint64(row)],
                (np.uint64(place), np.uint64(row - rows[0])),
            )
            bound, through = (-1, -1) if own == _MISSING else (np.int64(own), own + 1)
            sets, factors = side.sets[where], side.factors[where]
            for word in range(n_words):
                others = load(
                    dense_ranks, ((group * group_size + at) * n_words + word) * WORD, WORD
                )
                sets[0, word, at] = lower = less_bits(others, bound)
                if ties:
                    sets[1, word, at] = less_bits(others, through) ^ lower
            if not ties:
                factors[0, at], factors[1, at] = formulas.row_factors(float(bound))
            elif own != _MISSING:
                sets[1, np.uint64(row // WORD), at] &= ~(1 << row % WORD)  # Not the row itself.
                below = np.int64(side.bounds[column, bound])
                factors[N_EQUAL, at] = n_equal = side.bounds[column, through] - below - 1
                factors[0, at], factors[1, at], factors[2, at] = formulas.tied_factors(
                    below, n_equal
                )
