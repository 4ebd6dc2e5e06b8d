"""Ranked columns that are mostly one value, stored by their other rows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RANK_DTYPE, RankedColumns
from sklearn_rankmax._utils.jit import jit_inline


class SparseColumns(NamedTuple):
    """Some ranked columns without missing values. Each lists its rows, but for those of one value.

    Attributes
    ----------
    rows : ndarray
        The listed rows of one column after another, each by increasing dense rank.
    row_starts : ndarray of shape (n_columns + 1,)
        Where each column begins in `rows`.
    bounds : ndarray
        The n_distinct + 1 `RankedColumns.bounds` of one column after another.
    bound_starts : ndarray of shape (n_columns + 1,)
        Where each column begins in `bounds`.
    n_distinct : ndarray of shape (n_columns,)
    modes : ndarray of shape (n_columns,)
        The dense rank whose rows are not listed, or `n_distinct` if all rows are listed.
    n_rows : int
    """

    rows: np.ndarray
    row_starts: np.ndarray
    bounds: np.ndarray
    bound_starts: np.ndarray
    n_distinct: np.ndarray
    modes: np.ndarray
    n_rows: int

    @classmethod
    def from_dense(cls, columns: RankedColumns) -> "SparseColumns":
        """List all rows of columns without missing values."""
        n_distinct, n_rows = columns.n_distinct, columns.n_rows
        used = np.arange(columns.bounds.shape[1]) <= n_distinct[:, None]
        rows, bounds = columns.orders.ravel(), columns.bounds[used].astype(np.int64)
        row_starts = _starts(columns.n_observed)
        return cls(
            rows, row_starts, bounds, _starts(n_distinct + 1), n_distinct, n_distinct, n_rows
        )

    @property
    def n_observed(self) -> np.ndarray:
        """The number of rows with a value, for each column."""
        return np.full(len(self.modes), self.n_rows, np.int64)

    @property
    def n_listed(self) -> int:
        """The mean number of rows that a column stores."""
        return len(self.rows) // max(len(self.modes), 1) + 1

    @property
    def tied(self) -> np.ndarray:
        """Which columns have equal values."""
        return self.n_distinct < self.n_rows

    @property
    def has_missing(self) -> np.ndarray:
        """Which columns have missing values: none."""
        return np.zeros(len(self.modes), bool)

    @property
    def nbytes(self) -> int:
        """The memory that the columns take."""
        return self.rows.nbytes + self.bounds.nbytes

    def take(self, index: np.ndarray | slice) -> "SparseColumns":
        """Return some of the columns."""
        rows = _take_parts(self.rows, self.row_starts, index)
        bounds = _take_parts(self.bounds, self.bound_starts, index)
        n_distinct, modes = self.n_distinct[index].copy(), self.modes[index].copy()
        return SparseColumns(*rows, *bounds, n_distinct, modes, self.n_rows)

    def by_listed_row(self, by_bound: np.ndarray) -> np.ndarray:
        """Look up each listed row's dense rank in a table that is laid out like `bounds`."""
        sizes = np.diff(self.bounds, append=0).clip(0)
        sizes[self.bound_starts[:-1] + self.modes] = 0
        return np.repeat(by_bound, sizes)

    def to_dense(self) -> RankedColumns:
        """Return the columns with all their rows."""
        dense_ranks = np.repeat(self.modes.astype(RANK_DTYPE)[:, None], self.n_rows, axis=1)
        firsts = np.repeat(self.bound_starts[:-1], self.n_distinct + 1)
        owners = np.repeat(np.arange(len(self.modes)), np.diff(self.row_starts))
        dense_ranks[owners, self.rows] = self.by_listed_row(np.arange(len(firsts)) - firsts)
        return RankedColumns.from_dense_ranks(dense_ranks, self.n_distinct)

    def scratch(self) -> np.ndarray:
        """Allocate room for one column's bounds."""
        return np.empty(self.n_distinct.max(initial=0) + 2, np.int64)


# What a compiled loop can take. Both sides of a pair are stored alike.
Columns = RankedColumns | SparseColumns


@jit_inline
def rows_and_bounds(columns: SparseColumns, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the listed rows and the bounds of one column."""
    rows = columns.rows[columns.row_starts[j] : columns.row_starts[j + 1]]
    return rows, columns.bounds[columns.bound_starts[j] : columns.bound_starts[j + 1]]


def rank_listed_keys(
    keys: np.ndarray, rows: np.ndarray, counts: np.ndarray, other_keys: np.ndarray, n_rows: int
) -> SparseColumns:
    """Rank columns that list some of their rows, and have one more value in all the others.

    Parameters
    ----------
    keys, rows : ndarray of shape (sum(counts),)
        The listed values and their rows, one column after another. None is NaN.
    counts : ndarray of shape (n_columns,)
        How many rows each column lists, which is under `n_rows`.
    other_keys : ndarray of shape (n_columns,)
        The value of the rows that are not listed, which no listed row has.
    """
    # The rows that are not listed are sorted as one entry, which has the row number `n_rows`.
    row_starts, starts = _starts(counts), _starts(counts + 1)
    keys = np.insert(keys, row_starts[:-1], other_keys)
    rows = np.insert(rows.astype(RANK_DTYPE), row_starts[:-1], n_rows)
    order = np.concatenate(
        [keys[first:stop].argsort() for first, stop in pairwise(starts.tolist())]
    )
    order += np.repeat(starts[:-1], counts + 1)
    keys, rows = keys[order], rows[order]

    is_mode, is_first = rows == n_rows, np.append(True, keys[1:] != keys[:-1])
    is_first[starts[:-1]] = True
    firsts = np.flatnonzero(is_first)  # Of each tie group.
    first_groups = np.searchsorted(firsts, starts)
    n_distinct = np.diff(first_groups).astype(np.int64)
    mode_places = np.flatnonzero(is_mode)
    modes = (np.searchsorted(firsts, mode_places) - first_groups[:-1]).astype(np.int64)
    owners = np.repeat(np.arange(len(counts)), n_distinct)
    below = firsts - starts[owners] + (firsts > mode_places[owners]) * (n_rows - 1 - counts)[owners]
    bounds = np.insert(below.astype(np.int64), first_groups[1:], n_rows)
    return SparseColumns(
        rows[~is_mode], row_starts, bounds, _starts(n_distinct + 1), n_distinct, modes, int(n_rows)
    )


def _starts(lengths: np.ndarray) -> np.ndarray:
    """Return where parts of these lengths begin when laid end to end, and where the last ends."""
    return np.append(0, lengths).cumsum(dtype=np.int64)


def _take_parts(
    values: np.ndarray, starts: np.ndarray, index: np.ndarray | slice
) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.diff(starts)[index]
    new_starts = _starts(lengths)
    shifts = np.repeat(starts[:-1][index] - new_starts[:-1], lengths)
    return values[np.arange(len(shifts)) + shifts], new_starts
