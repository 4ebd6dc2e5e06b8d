"""A table as a sequence of ranked blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_rankmax._adjustment.determined import find_determined
from sklearn_rankmax._input.survival_target import Survival
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._ranking import ranks, sparse_storage
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.block_sizes import block_width, blocks_in_memory, sparse_block_width
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS, RankedColumns
from sklearn_rankmax._ranking.storage import MAX_BLOCK_CELLS, Stored
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._statistics.coefficients import cosine_variances
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.memory import working_memory

# A block that holds basis functions is narrower, so that a tile's components stay in the cache,
_MAX_BASIS_WIDTH = 256
_MAX_BASIS_BYTES = 2**27  # and so that one of long columns does not fill the memory.


class ColumnFacts(NamedTuple):
    """What is known of each column. The last three hold before any ties are broken."""

    usable: np.ndarray
    testable: np.ndarray  # Its values are usable, or it is tested for where they are missing.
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
    survival: Survival | None = None  # If the table's one column is a censored time.

    def has_breakable_ties(self, columns: np.ndarray, n_distinct: np.ndarray) -> np.ndarray:
        """Tell for which columns the option `ties` holds: not for categories or class labels."""
        breakable = ~self.table.unordered[columns] | (n_distinct <= 2)
        return breakable if self.keeps_ties is None else breakable & ~self.keeps_ties[columns]

    def rank(self, columns: np.ndarray, settings: Settings) -> tuple[Block, ColumnFacts]:
        """Rank some of the columns."""
        stored, determined = self._rank_columns(columns, settings)
        n_distinct, n_observed = stored.n_distinct, stored.n_observed
        varies = (n_distinct > 1) & (n_observed >= MIN_ROWS)
        usable, tied = varies & ~determined, n_distinct < n_observed
        block = Block(0, stored, usable, self.table.unordered[columns], self._both_ways(columns))
        block, testable = replace(block, survival=self.survival), usable
        if settings.tests_missingness and (n_observed < stored.n_rows).any():
            source, plain = self.missingness(columns, settings)
            indicators, facts = source.rank(np.arange(len(columns)), plain)
            block, testable = replace(block, missingness=indicators), usable | facts.usable

        broken = usable & tied & self.has_breakable_ties(columns, n_distinct)
        if broken.any() and (settings.ties == "random" or not settings.method.builtin):
            unbroken = block.columns
            ranked = ranks.break_ties(unbroken, broken, columns + self.first_id, settings.seed)
            block, tied = replace(block, stored=ranked, unbroken=unbroken), ranked.tied
        return block, ColumnFacts(
            usable,
            testable,
            varies & determined,
            ~tied & (n_observed == stored.n_rows),
            n_distinct,
            n_observed,
            cosine_variances(stored),
        )

    def missingness(self, columns: np.ndarray, settings: Settings) -> tuple["Source", Settings]:
        """Return a table that tells where some columns are missing, and the settings for it."""
        step = max(MAX_BLOCK_CELLS // self.table.shape[0], 1)
        parts = [
            sparse.csc_array(np.isnan(self.table.read(some)).T, dtype=np.float32)
            for some in np.split(columns, range(step, len(columns), step))
        ]
        plain = replace(settings, ties="auto", tests_missingness=False)
        return Source(Table(sparse.hstack(parts, format="csc"))), plain

    def may_be_sparse(self, columns: np.ndarray, settings: Settings) -> np.ndarray:
        """Tell which columns have tests that can do without the rows of one value."""
        plain = settings.method.builtin and not settings.adjusts
        ordered = ~self.table.unordered[columns] & ~self._both_ways(columns)
        return ordered & (plain and settings.ties != "random")

    def _both_ways(self, columns: np.ndarray) -> np.ndarray:
        return np.zeros(len(columns), bool) if self.both_ways is None else self.both_ways[columns]

    def _rank_columns(self, columns: np.ndarray, settings: Settings) -> tuple[Stored, np.ndarray]:
        """Return the ranked columns, and which of them the adjustment determines."""
        if not settings.adjustment or self.survival:
            allowed = self.may_be_sparse(columns, settings)
            stored = sparse_storage.rank_columns(self.table, columns, allowed)
            return stored, np.zeros(len(columns), bool)
        keys = self.table.read(columns)
        ranked, unordered = ranks.rank_keys(keys.copy()), self.table.unordered[columns]
        return ranked, find_determined(keys, ranked, unordered, settings.adjustment)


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
        self.width, self.panel_size = _choose_sizes(source, self.columns, settings)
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
        return bool(self.facts.regular[self.facts.testable].all())

    @cached
    def categorical(self) -> np.ndarray:
        """Which columns have no order, and more than two values."""
        return self.table.unordered[self.columns] & (self.facts.n_distinct > 2)

    def block(self, index: int) -> Block:
        """Return one of the blocks."""
        return self._kept[index] if index < len(self._kept) else self._rank(index)[0]

    def part_of_block(self, positions: np.ndarray) -> Block:
        """Return the columns at some sorted positions, which all lie in one block."""
        if (index := positions[0] // self.width) < len(self._kept):
            block = self._kept[index]
            return block if len(positions) == len(block) else block.take(positions % self.width)
        return self.source.rank(self.columns[positions], self.settings)[0]

    def blocks(self) -> Iterator[Block]:
        """Yield all blocks."""
        return map(self.block, range(self.n_blocks))

    def holding(self, positions: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Yield blocks that hold the columns at some sorted positions, and their places there."""
        indices = positions // self.width
        kept = indices < len(self._kept)
        for index in np.unique(indices[kept]):
            yield self._kept[index], positions[indices == index] % self.width
        # These columns may all be dense, even if most of their neighbours are sparse.
        width = min(self.width, self._dense_width)
        for first in range(int(kept.sum()), len(positions), width):
            columns = self.columns[positions[first : first + width]]
            yield self.source.rank(columns, self.settings)[0], np.arange(len(columns))

    def dense_columns(self, positions: np.ndarray) -> Iterator[RankedColumns]:
        """Yield the columns at some sorted positions, with their ties, in parts of bounded size."""
        width = self._dense_width
        for block, places in self.holding(positions):
            for some in np.split(places, range(width, len(places), width)):
                yield block.with_ties.take(some).to_dense()

    @property
    def _dense_width(self) -> int:
        return max(MAX_BLOCK_CELLS // self.n_rows, 1)

    def with_columns(self, columns: np.ndarray) -> "RankedTable":
        """Rank these columns of the same table, in this order."""
        return RankedTable(self.source, self.settings, columns)

    def _rank(self, index: int) -> tuple[Block, ColumnFacts]:
        start = index * self.width
        block, facts = self.source.rank(self.columns[start : start + self.width], self.settings)
        return replace(block, start=start), facts


def _choose_sizes(source: Source, columns: np.ndarray, settings: Settings) -> tuple[int, int]:
    """Return the number of columns in a block, and how many blocks may be kept in memory."""
    table, n_rows = source.table, source.table.shape[0]
    n_stored = sparse_storage.count_stored(table, columns, source.may_be_sparse(columns, settings))
    if (n_stored < n_rows).any():
        width = sparse_block_width(n_stored)
        return width, blocks_in_memory(table.nbytes, int(n_stored.mean()) + 1, width)
    width = block_width(settings.method.pair_cost(n_rows), n_rows, len(columns))
    column_bytes = n_rows * settings.pair_test(n_rows).cached_bytes_per_value
    if not (settings.adjusts or settings.method.adaptive):
        return width, blocks_in_memory(table.nbytes, n_rows, width)
    width = max(min(width, _MAX_BASIS_WIDTH, _MAX_BASIS_BYTES // column_bytes), 1)
    # The first blocks are kept throughout, and as many again while their tiles are computed.
    return width, max(working_memory() // 4 // (width * column_bytes), 1)
