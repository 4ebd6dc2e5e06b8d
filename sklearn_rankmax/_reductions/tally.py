"""The distribution of all pairs' p-values, which the false discovery rate needs."""

from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import BuiltinMethod

_BYTES_PER_EXACT_PAIR = 32  # The values, and the temporaries of the adjustment.
_BIN_WIDTH = 0.000999  # In log p, so a bin's ends differ by under 0.1 %.
_N_BINS = int(750 / _BIN_WIDTH)  # Smaller p-values underflow.


@dataclass(frozen=True)
class Counter:
    """How a tile condenses its strengths: not at all, or to counts in bins of log p."""

    method_name: str
    n_rows: int
    exact: bool

    def __call__(self, strengths: np.ndarray) -> np.ndarray:
        strengths = strengths[strengths > -np.inf]
        log_pvalues = pair_law(self.method_name, self.n_rows).log_pvalue(strengths)
        if self.exact:
            return log_pvalues
        counts = np.bincount(np.minimum(log_pvalues / -_BIN_WIDTH, _N_BINS - 1).astype(np.intp))
        bins = np.flatnonzero(counts)
        return np.array([bins, counts[bins]])


class Tally:
    """Collects what `counter` returns for each tile."""

    def __init__(self, method: BuiltinMethod, n_rows: int, n_pairs: int, memory: int) -> None:
        self.counter = Counter(method.name, n_rows, n_pairs * _BYTES_PER_EXACT_PAIR <= memory)
        self._parts: list[np.ndarray] = []
        self._counts = np.zeros(0 if self.counter.exact else _N_BINS, np.int64)

    def add(self, part: np.ndarray) -> None:
        """Take in one tile."""
        if self.counter.exact:
            self._parts.append(part)
        else:
            self._counts[part[0]] += part[1]

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Return increasing log p-values, and how many pairs lie at or below each."""
        if self.counter.exact:
            self._parts = [np.concatenate(self._parts)]
            self._parts[0].sort()
            return self._parts[0], np.arange(1.0, len(self._parts[0]) + 1)
        bins = np.flatnonzero(self._counts)[::-1]
        return bins * -_BIN_WIDTH, np.cumsum(self._counts[bins], dtype=np.float64)
