"""A block of ranked columns."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from sklearn_rankmax._input.survival_target import Survival
from sklearn_rankmax._ranking.dense_columns import RANK_DTYPE, RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._ranking.storage import Stored


class Encoding(IntEnum):
    """What of a column is tested."""

    VALUES = 0
    CLASSES = 1  # Its numbers, taken for labels.
    MISSING = 2  # Whether it has a value.


@dataclass(frozen=True)
class Block:
    """Some ranked columns, and how to read each."""

    start: int  # The position of the first column in its table.
    stored: Stored
    usable: np.ndarray  # Which columns have values that can be tested.
    unordered: np.ndarray
    both_ways: np.ndarray  # Numbers that could be a scale or the codes of classes.
    unbroken: RankedColumns | None = None  # The columns before ties were broken at random.
    missingness: "Block | None" = None  # Indicators of missing values, if those are tested.
    survival: Survival | None = None  # If the one column is a censored time.

    def __len__(self) -> int:
        return len(self.unordered)

    @property
    def columns(self) -> RankedColumns:
        """The columns with all their rows.

        Sparse ones are made dense at each call. A block of those may be far too wide for that, so
        `take` a few first.
        """
        return self.stored.to_dense()

    @property
    def with_ties(self) -> Stored:
        """The columns with their own ties, even if the tests see those broken at random."""
        return self.unbroken or self.stored

    @property
    def alike(self) -> Columns:
        """The columns, all stored in one way. They are sparse only if all of them are."""
        return self.stored if isinstance(self.stored, SparseColumns) else self.columns

    @property
    def span(self) -> slice:
        """The positions of the columns in their table."""
        return slice(self.start, self.start + len(self))

    @property
    def categorical(self) -> np.ndarray:
        """Which columns have no order, and more than two values."""
        return self.unordered & (self.stored.n_distinct > 2)

    def encodings(self) -> dict[Encoding, "Block"]:
        """Return the columns in each encoding. One that lacks an encoding is unusable there."""
        encodings = {Encoding.VALUES: self}
        if self.both_ways.any():
            encodings[Encoding.CLASSES] = replace(
                self, usable=self.usable & self.both_ways, unordered=self.both_ways
            )
        if self.missingness:
            encodings[Encoding.MISSING] = self.missingness
        return encodings

    def take(self, index: np.ndarray) -> "Block":
        """Return some of the columns."""
        return self.part(index, self.stored.take(index))

    def part(self, index: np.ndarray, stored: Stored) -> "Block":
        """Return some of the columns, which are at hand as `stored`."""
        return replace(
            self,
            stored=stored,
            usable=self.usable[index],
            unordered=self.unordered[index],
            both_ways=self.both_ways[index],
            unbroken=self.unbroken and self.unbroken.take(index),
            missingness=self.missingness and self.missingness.take(index),
        )

    # Of dense columns, only the dense ranks are sent to another process: a third or less.
    def __getstate__(self) -> dict[str, Any]:
        return {one.name: _pack(getattr(self, one.name)) for one in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _unpack(value) for name, value in state.items()})


def _pack(value: Any) -> Any:
    if not isinstance(value, RankedColumns):
        return value
    return value.dense_ranks.astype(np.min_scalar_type(value.n_distinct.max())), value.n_distinct


def _unpack(value: Any) -> Any:
    if type(value) is not tuple:
        return value
    dense_ranks, n_distinct = value
    return RankedColumns.from_dense_ranks(dense_ranks.astype(RANK_DTYPE), np.array(n_distinct))
