"""What screening needs: each feature's most significant pair, and a list of the strongest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.corrections import PValueCounts
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Threshold, Tile

# A list may outgrow its capacity by this factor, so that pruning is rare and its cost amortised.
OVERFILL = 1.5

_BYTES_PER_LISTED_PAIR = int(44 * OVERFILL)  # `Pairs` has five 8-byte fields and one of 4.


class Cutoff(NamedTuple):
    """The weakest pair that a pruned list kept. Any pair that ranks after it can be dropped."""

    score: float = -np.inf
    first: int = 0  # Its first column, which decides among equal scores.


_NO_CUTOFF = Cutoff()


class Pairs(NamedTuple):
    """A list of pairs, one array for each field. Target t has the index -1 - t."""

    first: np.ndarray
    second: np.ndarray
    score: np.ndarray
    log_pvalue: np.ndarray
    coefficient: np.ndarray
    n_samples: np.ndarray

    @classmethod
    def join(cls, parts: list["Pairs"]) -> "Pairs":
        """Concatenate several lists."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: np.ndarray | slice) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(*(values[index] for values in self))

    def leading(self, count: int) -> "Pairs":
        """Return the same pairs as `strongest`, but unsorted, which is much faster."""
        if not 0 < count < len(self.score):
            return self.take(slice(count))
        weakest = np.partition(self.score, -count)[-count]
        kept, equal = self.score > weakest, np.flatnonzero(self.score == weakest)
        by_columns = np.lexsort((np.abs(self.second[equal]), self.first[equal]))
        kept[equal[by_columns[: count - kept.sum()]]] = True
        return self.take(np.flatnonzero(kept))

    def strongest(self, count: int) -> "Pairs":
        """Return at most `count` pairs, strongest first, and equal ones by their columns."""
        pairs = self.leading(count)
        return pairs.take(np.lexsort((np.abs(pairs.second), pairs.first, -pairs.score)))


class TopPairs:
    """At least the `capacity` pairs with the highest scores so far."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._parts: list[Pairs] = []
        self.cutoff = _NO_CUTOFF

    def add(self, pairs: Pairs, cutoff: Cutoff = _NO_CUTOFF) -> None:
        """Add some pairs, with the cutoff at which they were pruned, if they were."""
        self._parts.append(pairs)
        self._size += len(pairs.score)
        cutoffs = [self.cutoff, cutoff]
        if self._size > OVERFILL * self._capacity:
            kept = self.pairs().leading(self._capacity)
            self._parts, self._size = [kept], self._capacity
            weakest = kept.score.min()
            cutoffs.append(Cutoff(weakest, kept.first[kept.score == weakest].max()))
        self.cutoff = max(cutoffs, key=lambda one: (one.score, -one.first))

    def pairs(self) -> Pairs:
        """Return the pairs that were kept, unsorted."""
        self._parts = [Pairs.join(self._parts)]
        return self._parts[0]


@dataclass(frozen=True)
class PairScan:
    """The result of one pass over the pairs."""

    n_pairs: int
    most_samples: int  # The most complete rows of any pair.
    scores: np.ndarray  # Each feature's highest; -inf if it has no testable pair.
    best: Pairs  # Each feature, with the partner of its least p-value. That is NaN if it has none.
    pairs: Pairs  # Unsorted.
    complete_above: float  # No pair that reaches the threshold with a higher score is left out.

    @property
    def log_pvalues(self) -> np.ndarray:
        """Each feature's least, or NaN."""
        return self.best.log_pvalue


def scan_pairs(
    features: RankedTable,
    targets: RankedTable | None,
    threshold: Threshold,
    capacity: int,
    pvalue_counts: PValueCounts | None,
) -> PairScan:
    """Keep at least the `capacity` strongest pairs that reach the threshold.

    The p-values of all pairs are added to `pvalue_counts`, if it is given.
    """
    top_pairs = TopPairs(capacity)

    def make_reduce() -> partial[_AreaScan]:
        # Once the list is full, weaker pairs need not be sent.
        request = _Request(threshold, top_pairs.cutoff, capacity, targets is not None)
        return partial(_scan_area, request, pvalue_counts and pvalue_counts.empty_copy())

    # With the targets on the left, the features fill the vector lanes of the counting loops.
    left, right = (targets, features) if targets else (features, None)
    per_pair = 8 if pvalue_counts and pvalue_counts.exact else 0  # One float64.
    listed = _BYTES_PER_LISTED_PAIR * capacity
    n_pairs = most_samples = 0
    best = _Best.of_none(slice(0, features.n_columns))
    for part in reduce_tiles(left, right, make_reduce, bytes_per_pair=per_pair, max_bytes=listed):
        n_pairs, most_samples = n_pairs + part.n_pairs, max(most_samples, part.most_samples)
        for values in part.best:
            best.update(values)
        top_pairs.add(part.pairs, part.cutoff)
        if pvalue_counts and part.pvalue_counts:
            pvalue_counts.merge(part.pvalue_counts)
    return PairScan(n_pairs, most_samples, *best, top_pairs.pairs(), top_pairs.cutoff.score)


class _Best(NamedTuple):
    """For each of a range of features: its highest score, and its most significant pair."""

    scores: np.ndarray
    pairs: Pairs

    @classmethod
    def of_none(cls, span: slice) -> "_Best":
        features = np.arange(span.start, span.stop, dtype=np.intp)
        scores, log_pvalues, coefficients = (
            np.full(len(features), one) for one in (-np.inf, np.nan, np.nan)
        )
        sizes = np.zeros(len(features), np.int32)
        pairs = Pairs(features, features.copy(), scores, log_pvalues, coefficients, sizes)
        return cls(pairs.score.copy(), pairs)

    @classmethod
    def of_tile(cls, tile: Tile, side: int, rows_are_targets: bool) -> "_Best":
        """Reduce a tile for the features in its rows, or with `side` 1 in its columns."""
        places = np.arange(tile.scores.shape[side]), tile.most_significant(1 - side)
        pairs = _pairs_at(tile, places[::-1] if side else places, rows_are_targets)
        if side and not rows_are_targets:
            pairs = pairs._replace(first=pairs.second, second=pairs.first)
        return cls(tile.scores.max(axis=1 - side), pairs)

    def update(self, other: "_Best") -> None:
        """Take in the results for a part of the range. Their order of arrival does not matter."""
        new, start = other.pairs, other.pairs.first[0] - self.pairs.first[0]
        span = slice(start, start + len(new.first))
        np.maximum(self.scores[span], other.scores, out=self.scores[span])
        old = self.pairs.take(span)
        wins_tie = np.where(
            new.score == old.score, np.abs(new.second) < np.abs(old.second), new.score > old.score
        )
        wins = (new.log_pvalue < old.log_pvalue) | (new.log_pvalue == old.log_pvalue) & wins_tie
        wins |= np.isnan(old.log_pvalue)
        for kept, offered in zip(old, new, strict=True):
            np.copyto(kept, offered, where=wins)


class _Request(NamedTuple):
    """Which pairs a worker is to send back."""

    threshold: Threshold
    cutoff: Cutoff
    capacity: int
    rows_are_targets: bool


class _AreaScan(NamedTuple):
    """The result of one task."""

    n_pairs: int
    most_samples: int
    best: list[_Best]
    pairs: Pairs
    cutoff: Cutoff
    pvalue_counts: PValueCounts | None


def _scan_area(
    request: _Request, pvalue_counts: PValueCounts | None, area: Area, tiles: Iterator[Tile]
) -> _AreaScan:
    top_pairs, n_pairs, most_samples = TopPairs(request.capacity), 0, 0
    top_pairs.cutoff = request.cutoff
    best = {side: _Best.of_none(area[side]) for side in range(request.rows_are_targets, 2)}
    for tile in tiles:
        n_pairs, most_samples = n_pairs + tile.n_pairs, max(most_samples, tile.most_samples)
        for side, so_far in best.items():
            so_far.update(_Best.of_tile(tile, side, request.rows_are_targets))
        top_pairs.add(_passing_pairs(tile, request, top_pairs.cutoff))
        if pvalue_counts:
            pvalue_counts.add(tile.log_pvalues())
    return _AreaScan(
        n_pairs, most_samples, [*best.values()], top_pairs.pairs(), top_pairs.cutoff, pvalue_counts
    )


def _passing_pairs(tile: Tile, request: _Request, cutoff: Cutoff) -> Pairs:
    """List the pairs of a tile that reach the threshold and may rank before the cutoff."""
    score, column = cutoff
    among = None
    if score > -np.inf:
        first_column = (tile.columns if request.rows_are_targets else tile.rows).start
        among = tile.scores >= score if first_column <= column else tile.scores > score
    passed = tile.passing(request.threshold, among)
    at = np.divmod(np.flatnonzero(passed), passed.shape[1])
    return _pairs_at(tile, at, request.rows_are_targets)


def _pairs_at(tile: Tile, at: tuple[np.ndarray, ...], rows_are_targets: bool) -> Pairs:
    rows, columns = at[0] + tile.rows.start, at[1] + tile.columns.start
    ends = (columns, -1 - rows) if rows_are_targets else (rows, columns)
    return Pairs(
        *ends,
        tile.scores[at],
        tile.log_pvalues(at),
        tile.coefficients[at],
        tile.n_samples[at],
    )
