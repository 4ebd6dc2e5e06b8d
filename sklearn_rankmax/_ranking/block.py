"""A block of ranked columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_rankmax._ranking.columns import MIN_ROWS, RANK_DTYPE, RankedColumns

HEAVY_TIES_BELOW = 0.9  # A column that keeps less of its signal than this is heavily tied.


@dataclass(frozen=True)
class Block:
    """Some ranked columns, and how to read each."""

    start: int  # The position of the first column in its table.
    columns: RankedColumns
    unordered: np.ndarray
    both_ways: np.ndarray  # Numbers that could be a scale or the codes of classes.
    unbroken: RankedColumns | None = None  # The levels before ties were broken at random.

    @classmethod
    def of_ordered(cls, columns: RankedColumns) -> "Block":
        """Wrap columns that belong to no table."""
        return cls(0, columns, *np.zeros((2, len(columns.dense_ranks)), bool))

    def __len__(self) -> int:
        return len(self.unordered)

    @property
    def span(self) -> slice:
        """The positions of the columns in their table."""
        return slice(self.start, self.start + len(self))

    @property
    def usable(self) -> np.ndarray:
        """Which columns can be tested at all."""
        return (self.columns.n_distinct > 1) & (self.columns.n_observed >= MIN_ROWS)

    @property
    def categorical(self) -> np.ndarray:
        """Which columns have no order, and more levels than a flag."""
        return self.unordered & (self.columns.n_distinct > 2)

    def take(self, index: np.ndarray) -> "Block":
        """Return some of the columns."""
        return replace(
            self,
            columns=self.columns.take(index),
            unordered=self.unordered[index],
            both_ways=self.both_ways[index],
            unbroken=self.unbroken and self.unbroken.take(index),
        )

    def __sizeof__(self) -> int:
        return sum(values.nbytes for values in self.columns)  # For Dask's memory manager.

    # To another process a block travels as its levels alone, which are a third of it or less.
    def __getstate__(self) -> dict[str, Any]:
        return {name: _pack(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _unpack(value) for name, value in state.items()})


def _pack(value: Any) -> Any:
    if not isinstance(value, RankedColumns):
        return value
    return value.dense_ranks.astype(np.min_scalar_type(value.n_distinct.max())), value.n_distinct


def _unpack(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    dense_ranks, n_distinct = value
    return RankedColumns.from_dense_ranks(dense_ranks.astype(RANK_DTYPE), np.array(n_distinct))
