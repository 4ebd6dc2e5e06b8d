"""Lists of pairs, and the strongest of a stream of them in bounded memory."""

from typing import NamedTuple

import numpy as np


class Pairs(NamedTuple):
    """A list of pairs, one array for each field. Target t has the index -1 - t."""

    first: np.ndarray
    second: np.ndarray
    score: np.ndarray
    equivalent_coefficient: np.ndarray
    coefficient: np.ndarray
    n_samples: np.ndarray

    @classmethod
    def join(cls, parts: list["Pairs"]) -> "Pairs":
        """Return one list for several."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: np.ndarray | slice) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(*(values[index] for values in self))

    def leading(self, count: int) -> "Pairs":
        """Return the pairs of `strongest` in no order, which is much faster."""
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
    """At least the `capacity` strongest pairs so far."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._parts: list[Pairs] = []
        # The score and the first column of the last pair kept, once any was let go.
        self.last_kept = -np.inf, 0

    def add(self, pairs: Pairs, last_kept: tuple[float, int] = (-np.inf, 0)) -> None:
        """Take in some pairs, which may be the leaders of a longer list."""
        self._parts.append(pairs)
        self._size += len(pairs.score)
        bounds = [self.last_kept, last_kept]
        if self._size > 1.5 * self._capacity:
            kept = self.pairs().leading(self._capacity)
            self._parts, self._size = [kept], self._capacity
            weakest = kept.score.min()
            bounds.append((weakest, kept.first[kept.score == weakest].max()))
        self.last_kept = max(bounds, key=lambda bound: (bound[0], -bound[1]))

    def pairs(self) -> Pairs:
        """Return them in no order."""
        self._parts = [Pairs.join(self._parts)]
        return self._parts[0]
