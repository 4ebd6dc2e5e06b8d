"""The distribution of all pairs' p-values, which the false discovery rate needs."""

import numpy as np

_BYTES_PER_EXACT_PAIR = 32  # The values, and the temporaries of the adjustment.
_BIN_WIDTH = 0.000999  # In log p, so a bin's ends differ by under 0.1 %.
_N_BINS = int(750 / _BIN_WIDTH)  # P-values below exp(-750) underflow to 0.


class PValueCounts:
    """The log p-values of all pairs or, if memory is short, their counts in narrow bins.

    A binned p-value is rounded up to the end of its bin, which is conservative.
    """

    def __init__(self, exact: bool) -> None:
        self.exact = exact
        self._parts = [np.empty(0)]
        self._counts = np.zeros(0, np.int64)

    @classmethod
    def within(cls, memory: int, n_pairs: int) -> "PValueCounts":
        """Return empty counts, which are exact if `n_pairs` p-values fit in `memory` bytes."""
        return cls(n_pairs * _BYTES_PER_EXACT_PAIR <= memory)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self._counts.nbytes + sum(part.nbytes for part in self._parts)

    def empty_copy(self) -> "PValueCounts":
        """Return empty counts of the same kind, for a worker to fill."""
        return PValueCounts(self.exact)

    def add(self, log_pvalues: np.ndarray) -> None:
        """Count the testable pairs of one tile."""
        log_pvalues = log_pvalues[~np.isnan(log_pvalues)]
        if self.exact:
            self._parts.append(log_pvalues)
        else:
            bins = np.minimum(log_pvalues / -_BIN_WIDTH, _N_BINS - 1).astype(np.intp)
            self._add_counts(np.bincount(bins))

    def merge(self, other: "PValueCounts") -> None:
        """Add a worker's counts to these."""
        self._parts += other._parts
        self._add_counts(other._counts)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Return increasing log p-values, and how many pairs lie at or below each."""
        if self.exact:
            self._parts = [np.concatenate(self._parts)]
            self._parts[0].sort()
            return self._parts[0], np.arange(1.0, len(self._parts[0]) + 1)
        bins = np.flatnonzero(self._counts)[::-1]
        return bins * -_BIN_WIDTH, np.cumsum(self._counts[bins], dtype=np.float64)

    def _add_counts(self, counts: np.ndarray) -> None:
        shorter, self._counts = sorted([counts, self._counts], key=len)
        self._counts[: len(shorter)] += shorter
