"""A table as a sequence of ranked blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting.block_sizes import block_width, blocks_in_memory
from sklearn_rankmax._counting.margins import whole_margins
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._ranking import ranks
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._settings import Settings

_ALIGN_FROM = 0.98  # Of the signal being kept. Aligning a coarser column would only blur it.


class ColumnFacts(NamedTuple):
    """What is known of each column. The last three hold before any ties are broken."""

    usable: np.ndarray
    regular: np.ndarray  # No ties or gaps reach the tests.
    n_distinct: np.ndarray
    n_observed: np.ndarray
    cosine_variance: np.ndarray


@dataclass(frozen=True)
class Source:
    """A table, and what each of its columns is to the ranking."""

    table: Table
    first_id: int = 0  # Columns of different tables must break their ties differently.
    keeps_ties: np.ndarray | None = None
    both_ways: np.ndarray | None = None

    def has_breakable_ties(self, columns: np.ndarray, n_distinct: np.ndarray) -> np.ndarray:
        """Tell for which columns the option `ties` holds: not for categories or class labels."""
        breakable = ~self.table.unordered[columns] | (n_distinct <= 2)
        return breakable if self.keeps_ties is None else breakable & ~self.keeps_ties[columns]

    def rank(self, columns: np.ndarray, settings: Settings) -> tuple[Block, ColumnFacts]:
        """Rank some of the columns."""
        keys, strata = self.table.read(columns), settings.strata
        ranked = ranks.rank_keys(keys if strata is None else keys.take(strata.rows, axis=1))
        both_ways = (
            np.zeros(len(columns), bool) if self.both_ways is None else self.both_ways[columns]
        )
        block = Block(0, ranked, self.table.unordered[columns], both_ways)
        kept = whole_margins(settings.method.weights, ranked).cosine_variance[:, 0] * np.ones(
            len(block)
        )
        usable = block.usable
        if strata is not None:
            usable &= ranks.varies_within(ranked, strata.bounds)
        whole = ranked.n_distinct, ranked.n_observed, kept

        broken = usable & ranked.tied & self.has_breakable_ties(columns, ranked.n_distinct)
        if broken.any() and (settings.ties == "random" or not settings.method.builtin):
            ranked = ranks.break_ties(ranked, broken, columns + self.first_id, settings.seed)
            block = replace(block, columns=ranked, unbroken=block.columns)
        if strata is not None:
            chosen = usable & (kept >= _ALIGN_FROM) & ~block.unordered & ~both_ways
            block = replace(block, columns=ranks.align(ranked, chosen, strata.bounds))
        return block, ColumnFacts(usable, ~(ranked.tied | ranked.has_missing), *whole)


class RankedTable:
    """Ranks every column once, and keeps as many blocks as memory allows.

    The rest are ranked again when needed, so a sparse matrix never becomes dense whole.
    """

    def __init__(
        self, source: Source, settings: Settings, columns: np.ndarray | None = None
    ) -> None:
        self.source, self.table, self.settings = source, source.table, settings
        self.columns = np.arange(self.table.shape[1]) if columns is None else columns
        self.n_rows, self.n_columns = self.table.shape[0], len(self.columns)
        self.width = block_width(settings.method, self.n_rows, self.n_columns)
        self.n_blocks = -(-self.n_columns // self.width)
        self.panel_size = blocks_in_memory(self.table.nbytes, self.n_rows, self.width)

        self._kept: list[Block] = []
        parts, tasks = [], [(index,) for index in range(self.n_blocks)]
        for block, facts in settings.runner.map(
            self._rank, tasks, len(tasks), "Ranking", local=True
        ):
            parts.append(facts)
            if len(self._kept) < self.panel_size:
                self._kept.append(block)
        self.facts = ColumnFacts(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def regular(self) -> bool:
        """Whether no ties or gaps reach the tests."""
        return bool(self.facts.regular[self.facts.usable].all())

    @property
    def categorical(self) -> np.ndarray:
        """Which columns have no order, and more levels than a flag."""
        return self.table.unordered[self.columns] & (self.facts.n_distinct > 2)

    def block(self, index: int) -> Block:
        """Return one of the blocks."""
        return self._kept[index] if index < len(self._kept) else self._rank(index)[0]

    def blocks(self, first: int = 0, stop: int | None = None) -> Iterator[Block]:
        """Yield a range of the blocks."""
        return map(self.block, range(self.n_blocks)[first:stop])

    def sample(self, positions: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Yield blocks that hold the columns at a few sorted positions, and their places there."""
        indices = positions // self.width
        kept = indices < len(self._kept)
        for index in np.unique(indices[kept]):
            yield self._kept[index], positions[indices == index] % self.width
        for first in range(int(kept.sum()), len(positions), self.width):
            columns = self.columns[positions[first : first + self.width]]
            yield self.source.rank(columns, self.settings)[0], np.arange(len(columns))

    def with_columns(self, columns: np.ndarray) -> "RankedTable":
        """Rank these columns of the same table, in this order."""
        return RankedTable(self.source, self.settings, columns)

    def _rank(self, index: int) -> tuple[Block, ColumnFacts]:
        start = index * self.width
        block, facts = self.source.rank(self.columns[start : start + self.width], self.settings)
        return replace(block, start=start), facts
