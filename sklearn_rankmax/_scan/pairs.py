"""Lists of pairs, and the strongest of a stream of them in bounded memory."""

from typing import NamedTuple

import numpy as np

# A list may outgrow its capacity by this factor, so that pruning is rare and its cost amortised.
OVERFILL = 1.5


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
