"""What screening needs: each column's strongest pair, and the strongest pairs of all."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._methods import Method
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.ranking import Block
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile
from sklearn_rankmax._reductions.tally import Counter, Tally


class Pairs(NamedTuple):
    """A list of pairs, one array for each field."""

    first: np.ndarray
    second: np.ndarray
    strength: np.ndarray
    coefficient: np.ndarray
    n_samples: np.ndarray

    def take(self, index: np.ndarray | slice) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(*(values[index] for values in self))

    def leading(self, count: int) -> "Pairs":
        """Return the pairs of `strongest` in no order, which is much faster."""
        if not 0 < count < len(self.strength):
            return self.take(slice(count))
        weakest = np.partition(self.strength, -count)[-count]
        kept, equal = self.strength > weakest, np.flatnonzero(self.strength == weakest)
        by_columns = np.lexsort((self.second[equal], self.first[equal]))
        kept[equal[by_columns[: count - kept.sum()]]] = True
        return self.take(np.flatnonzero(kept))

    def strongest(self, count: int) -> "Pairs":
        """Return at most `count` pairs, strongest first, and equal ones by their columns."""
        pairs = self.leading(count)
        return pairs.take(np.lexsort((pairs.second, pairs.first, -pairs.strength)))


@dataclass(frozen=True)
class Bar:
    """What a pair must reach to be listed."""

    method: Method
    strength: float
    coefficient: float | None = None

    def passed(self, strengths: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Tell which pairs reach the bar; those that cannot be tested never do."""
        passed = strengths >= max(self.strength, np.finfo(float).min)
        if self.coefficient is not None:
            passed &= self.method.strength(coefficients) >= self.coefficient
        return passed


@dataclass(frozen=True)
class Evidence:
    """One pass over the pairs."""

    n_pairs: int
    scores: np.ndarray  # Each column's greatest strength; -inf if it has no testable pair.
    pairs: Pairs  # In no order.
    complete_from: float  # No pair that reaches the bar and this strength is left out.


def gather_evidence(ranked: RankedTable, bar: Bar, capacity: int, tally: Tally | None) -> Evidence:
    """Keep at least the `capacity` strongest pairs that reach the bar, in bounded memory."""
    leaders = _Leaders(bar.strength, capacity)
    counter = tally.counter if tally else None

    def reducer(left: Block) -> partial[_TileEvidence]:
        raised = Bar(bar.method, leaders.floor(left.start), bar.coefficient)
        return partial(_tile_evidence, raised, counter)

    n_pairs, scores = 0, np.full(ranked.n_columns, -np.inf)
    for part in reduce_tiles(ranked, None, reducer):
        n_pairs += part.n_pairs
        for span, maxima in (part.rows, part.row_maxima), (part.columns, part.column_maxima):
            np.maximum(scores[span], maxima, out=scores[span])
        leaders.add(part.pairs)
        if tally:
            tally.add(part.counts)
    return Evidence(n_pairs, scores, leaders.pairs(), leaders.floor(ranked.n_columns))


class _TileEvidence(NamedTuple):
    rows: slice
    columns: slice
    n_pairs: int
    row_maxima: np.ndarray
    column_maxima: np.ndarray
    pairs: Pairs
    counts: np.ndarray


def _tile_evidence(bar: Bar, counter: Counter | None, tile: Tile) -> _TileEvidence:
    passed = np.flatnonzero(bar.passed(tile.strengths, tile.coefficients))
    at = np.divmod(passed, tile.strengths.shape[1])
    first, second = at[0] + tile.rows.start, at[1] + tile.columns.start
    return _TileEvidence(
        tile.rows,
        tile.columns,
        tile.n_pairs,
        tile.strengths.max(axis=1),
        tile.strengths.max(axis=0),
        Pairs(first, second, tile.strengths[at], tile.coefficients[at], tile.n_samples[at]),
        counter(tile.strengths) if counter else np.empty(0),
    )


class _Leaders:
    """The strongest pairs so far. Once it is full, weaker pairs need not be sent."""

    def __init__(self, floor: float, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._parts: list[Pairs] = []
        self._weakest = floor, np.inf  # The last pair's strength and first column.

    def floor(self, first_column: int) -> float:
        """Return the least strength that counts, for pairs from this column on."""
        strength, column = self._weakest
        return strength if first_column <= column else float(np.nextafter(strength, np.inf))

    def add(self, pairs: Pairs) -> None:
        self._parts.append(pairs)
        self._size += len(pairs.strength)
        if self._size > 1.5 * self._capacity:
            kept = self.pairs().leading(self._capacity)
            self._parts, self._size = [kept], self._capacity
            weakest = kept.strength.min()
            self._weakest = weakest, kept.first[kept.strength == weakest].max()

    def pairs(self) -> Pairs:
        self._parts = [Pairs(*map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]
