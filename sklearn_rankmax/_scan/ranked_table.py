"""A table as a sequence of ranked blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._basis.determined import find_determined
from sklearn_rankmax._counting.block_sizes import block_width, blocks_in_memory
from sklearn_rankmax._counting.margins import whole_margins
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._pair_tests.routing import cached_bytes_per_value
from sklearn_rankmax._ranking import ranks
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import MIN_ROWS
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._utils.memory import working_memory

# A block that holds basis functions is narrower, so that a tile's components stay in the cache,
_MAX_BASIS_WIDTH = 128
_MAX_BASIS_BYTES = 2**27  # and so that one of long columns does not fill the memory.


class ColumnFacts(NamedTuple):
    """What is known of each column. The last three hold before any ties are broken."""

    usable: np.ndarray
    determined: np.ndarray  # The column varies, but the strata and covariates leave nothing of it.
    regular: np.ndarray  # The tests see neither ties nor missing values.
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
        keys, adjustment = self.table.read(columns), settings.adjustment
        determined = np.zeros(len(columns), bool)
        if adjustment:
            keys[:, ~adjustment.complete] = np.nan
            determined = find_determined(keys, self.table.unordered[columns], adjustment)
        ranked = unbroken = ranks.rank_keys(keys)
        varies = (ranked.n_distinct > 1) & (ranked.n_observed >= MIN_ROWS)
        usable = varies & ~determined
        both_ways = np.zeros_like(usable) if self.both_ways is None else self.both_ways[columns]
        block = Block(0, ranked, usable, self.table.unordered[columns], both_ways)

        broken = usable & ranked.tied & self.has_breakable_ties(columns, ranked.n_distinct)
        if broken.any() and (settings.ties == "random" or not settings.method.builtin):
            ranked = ranks.break_ties(ranked, broken, columns + self.first_id, settings.seed)
            block = replace(block, columns=ranked, unbroken=unbroken)
        cosine_variance = whole_margins(settings.method.weights, unbroken).cosine_variance[:, 0]
        return block, ColumnFacts(
            usable,
            varies & determined,
            ~(ranked.tied | ranked.has_missing),
            unbroken.n_distinct,
            unbroken.n_observed,
            np.broadcast_to(cosine_variance, usable.shape),
        )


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
        self.width, self.panel_size = _choose_sizes(self.table, self.n_columns, settings)
        self.n_blocks = -(-self.n_columns // self.width)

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
        """Whether the tests see neither ties nor missing values."""
        return bool(self.facts.regular[self.facts.usable].all())

    @property
    def categorical(self) -> np.ndarray:
        """Which columns have no order, and more than two values."""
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


def _choose_sizes(table: Table, n_columns: int, settings: Settings) -> tuple[int, int]:
    """Return the number of columns in a block, and how many blocks may be kept in memory."""
    n_rows = table.shape[0]
    width = block_width(settings.method, n_rows, n_columns)
    column_bytes = n_rows * cached_bytes_per_value(settings)
    if column_bytes == 0:
        return width, blocks_in_memory(table.nbytes, n_rows, width)
    width = max(min(width, _MAX_BASIS_WIDTH, _MAX_BASIS_BYTES // column_bytes), 1)
    # The first blocks are kept throughout, and as many again while their tiles are computed.
    return width, max(working_memory() // 4 // (width * column_bytes), 1)
