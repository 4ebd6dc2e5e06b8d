"""Columns of which some are stored sparse, and how their pairs are shared among the loops."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns

# While columns are ranked their values are held as float64, which then take at most 64 MiB.
MAX_BLOCK_CELLS = 2**23


@dataclass(frozen=True)
class MixedColumns:
    """Some dense and some sparse columns. The mask `is_sparse` tells how they alternate."""

    is_sparse: np.ndarray
    dense: RankedColumns
    sparse: SparseColumns

    @property
    def n_rows(self) -> int:
        """The length of a column."""
        return self.sparse.n_rows

    @property
    def n_distinct(self) -> np.ndarray:
        """The number of distinct values, for each column."""
        return self.interleave(self.dense.n_distinct, self.sparse.n_distinct)

    @property
    def n_observed(self) -> np.ndarray:
        """The number of rows with a value, for each column."""
        return self.interleave(self.dense.n_observed, self.sparse.n_observed)

    @property
    def nbytes(self) -> int:
        """The memory that the columns take."""
        return self.dense.nbytes + self.sparse.nbytes

    def interleave(self, of_dense: np.ndarray, of_sparse: np.ndarray) -> np.ndarray:
        """Put the results for the dense and the sparse columns in the order of all columns."""
        out = np.empty((len(self.is_sparse), *of_dense.shape[1:]), of_dense.dtype)
        out[~self.is_sparse], out[self.is_sparse] = of_dense, of_sparse
        return out

    def take(self, index: np.ndarray | slice) -> "Stored":
        """Return some of the columns."""
        among_sparse, among_dense = np.cumsum([self.is_sparse, ~self.is_sparse], axis=1) - 1
        chosen = self.is_sparse[index]
        places = np.where(chosen, among_sparse[index], among_dense[index])
        if not chosen.any():
            return self.dense.take(places)
        if chosen.all():
            return self.sparse.take(places)
        dense, sparse = self.dense.take(places[~chosen]), self.sparse.take(places[chosen])
        return MixedColumns(chosen, dense, sparse)

    def to_dense(self) -> RankedColumns:
        """Return the columns with all their rows."""
        dense_ranks = self.interleave(self.dense.dense_ranks, self.sparse.to_dense().dense_ranks)
        return RankedColumns.from_dense_ranks(dense_ranks, self.n_distinct)


Stored = Columns | MixedColumns


class Batch(NamedTuple):
    """The pairs of some columns on the left with some on the right, stored alike.

    Attributes
    ----------
    x, y : The two sets of columns. If they are sparse, the columns of y are mostly one value.
    x_places, y_places : Their positions on their own side.
    swapped : Whether x is from the right, and y from the left.
    """

    x: Columns
    y: Columns
    x_places: np.ndarray
    y_places: np.ndarray
    swapped: bool


def batches(left: Stored, right: Stored) -> Iterator[Batch]:
    """Yield batches that together hold every pair of a column of `left` and one of `right`."""
    (left_dense, left_sparse), (right_dense, right_sparse) = _split(left), _split(right)
    for x, y in (left_dense, right_dense), (left_sparse, right_sparse):
        if x and y:
            yield Batch(x[0], y[0], x[1], y[1], False)
    if left_dense and right_sparse:
        yield from _dense_with_sparse(*left_dense, *right_sparse, False)
    if right_dense and left_sparse:
        yield from _dense_with_sparse(*right_dense, *left_sparse, True)


def listed_batches(
    left: Stored, right: Stored, pairs: np.ndarray
) -> Iterator[tuple[Batch, np.ndarray, np.ndarray]]:
    """Share out `pairs`, of shape (n_pairs, 2), which hold a column of `left` and one of `right`.

    Yield each batch, the places of its pairs in the list, and those pairs as columns of its x and
    y. They are sorted by x, since a loop over sparse columns takes time to change that one.
    """
    for batch in batches(left, right):
        first, second = pairs.T[:: -1 if batch.swapped else 1]
        chosen = np.flatnonzero(np.isin(first, batch.x_places) & np.isin(second, batch.y_places))
        chosen = chosen[np.argsort(first[chosen], kind="stable")]
        in_x = np.searchsorted(batch.x_places, first[chosen])
        in_y = np.searchsorted(batch.y_places, second[chosen])
        yield batch, chosen, np.column_stack([in_x, in_y]).astype(np.int64)


def _split(
    columns: Stored,
) -> tuple[tuple[RankedColumns, np.ndarray] | None, tuple[SparseColumns, np.ndarray] | None]:
    """Return the dense columns and the sparse ones, if any, each with their positions."""
    if isinstance(columns, MixedColumns):
        dense_places, sparse_places = map(np.flatnonzero, (~columns.is_sparse, columns.is_sparse))
        return (columns.dense, dense_places), (columns.sparse, sparse_places)
    places = np.arange(len(columns.n_distinct))
    if isinstance(columns, SparseColumns):
        return None, (columns, places)
    return (columns, places), None


def _dense_with_sparse(
    x: RankedColumns, x_places: np.ndarray, y: SparseColumns, y_places: np.ndarray, swapped: bool
) -> Iterator[Batch]:
    """Missing values change the ranks from pair to pair, which only the dense loops allow for."""
    missing = x.has_missing
    if not missing.all():
        complete = SparseColumns.from_dense(x.take(~missing) if missing.any() else x)
        yield Batch(complete, y, x_places[~missing], y_places, swapped)
    if missing.any():
        incomplete, width = x.take(missing), max(MAX_BLOCK_CELLS // x.n_rows, 1)
        for first in range(0, len(y_places), width):
            some = slice(first, first + width)
            yield Batch(
                incomplete, y.take(some).to_dense(), x_places[missing], y_places[some], swapped
            )
