"""A table as a sequence of ranked blocks, and the checks that need the ranks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn import get_config

from sklearn_rankmax._kernels import lanes
from sklearn_rankmax._messages import warn
from sklearn_rankmax._methods import MIN_ROWS, BuiltinMethod, Method
from sklearn_rankmax._pairs.ranking import Block, rank_block
from sklearn_rankmax._parallel import Runner
from sklearn_rankmax._table.table import Table

_MAX_WIDTH = 512
_MIN_TILE_COST, _MAX_TILE_COST = 4e6, 5e7  # About 0.01 to 0.3 seconds.
_MIN_BLOCKS = 8  # So that a middling table still has work for every core.
_WARN_BELOW = 0.5  # Of the signal that a column keeps when its ties are broken.


@dataclass(frozen=True)
class Settings:
    """The validated options that say how pairs are measured."""

    method: Method
    ties: str
    allow_gaps: bool
    seed: int
    runner: Runner


def working_memory() -> int:
    """Return scikit-learn's limit for temporary arrays, in bytes."""
    return int(get_config()["working_memory"] * 2**20)


def block_width(method: Method, n_rows: int, n_columns: int) -> int:
    """Return the columns in a block. It depends on the shape alone, not on `n_jobs`."""
    cost = method.pair_cost(n_rows)
    wanted = max(n_columns / _MIN_BLOCKS, math.sqrt(_MIN_TILE_COST / cost))
    width = max(1, int(min(_MAX_WIDTH, math.sqrt(_MAX_TILE_COST / cost), wanted)))
    return width - width % lanes.LANES if width > lanes.LANES else width


class RankedTable:
    """Ranks every column once, and keeps as many blocks as memory allows.

    The rest are ranked again when needed, so a sparse matrix never becomes dense whole.
    """

    def __init__(
        self,
        table: Table,
        settings: Settings,
        columns: np.ndarray | None = None,
        first_id: int = 0,
    ) -> None:
        self.table, self.settings, self._first_id = table, settings, first_id
        self.columns = np.arange(table.shape[1]) if columns is None else columns
        self.n_rows, self.n_columns = table.shape[0], len(self.columns)
        self._width = block_width(settings.method, self.n_rows, self.n_columns)
        self.starts = range(0, self.n_columns, self._width)
        block_bytes = self._width * self.n_rows * (6 if self.n_rows < 2**16 else 12)
        self.panel_size = max(1, max(2 * table.nbytes, working_memory() // 16) // block_bytes)

        self._kept: list[Block] = []
        facts = []
        tasks = [(start,) for start in self.starts]
        for block in settings.runner.map(self._rank, tasks, len(tasks), "Ranking", local=True):
            facts.append(
                (block.usable, block.complete, block.heavy, block.n_tied_pairs, block.signal_kept)
            )
            if len(self._kept) < self.panel_size:
                self._kept.append(block)
        self.usable, self._complete, self._heavy, self._n_tied_pairs, self._signal_kept = (
            np.concatenate(fact) for fact in zip(*facts, strict=True)
        )

    def blocks(self, first: int = 0, stop: int | None = None) -> Iterator[Block]:
        """Yield a range of the blocks."""
        for index in range(len(self.starts))[first:stop]:
            yield self._kept[index] if index < len(self._kept) else self._rank(self.starts[index])

    def check(self) -> None:
        """Raise or warn about the columns that the settings cannot serve well."""
        if not isinstance(self.settings.method, BuiltinMethod):
            self._check_custom_kernel()
        ties = self.settings.ties
        tied = self.usable & (self._n_tied_pairs > 0)
        if ties == "raise" and tied.any():
            raise ValueError(
                f"Found ties in {self._describe(tied)}, and ties='raise'. Use ties='auto', "
                "or ties='random' to break them at random."
            )
        weakened = self.usable & (self._signal_kept < _WARN_BELOW)
        if ties == "random" and weakened.any():
            warn(
                f"Breaking ties at random costs most of the power for {self._describe(weakened)}. "
                "The maximum test and the screener keep it with ties='auto'."
            )
        if not self.usable.all():
            warn(
                f"Cannot test {self._describe(~self.usable)}: constant, or with fewer than "
                f"{MIN_ROWS} values. Such columns are left out; drop them to avoid this warning."
            )

    def _check_custom_kernel(self) -> None:
        gapped = self.usable & ~self._complete
        if gapped.any():
            raise ValueError(
                f"A RankKernel cannot omit the gaps in {self._describe(gapped)}. "
                "Drop the incomplete rows, or use a built-in method."
            )
        if self._heavy.any():
            raise ValueError(
                f"A RankKernel has no tie-aware test for the heavily tied "
                f"{self._describe(self._heavy)}. Use ties='random', or a built-in method."
            )

    def _rank(self, start: int) -> Block:
        columns = self.columns[start : start + self._width]
        keys, tie_aware = self.table.read(columns), self.settings.ties == "auto"
        return rank_block(keys, start, columns + self._first_id, self.settings.seed, tie_aware)

    def _describe(self, mask: np.ndarray) -> str:
        return self.table.describe(self.columns[mask])
