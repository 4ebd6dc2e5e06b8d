"""Corrections for many pairs, and the threshold that a correction sets."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import digamma

_BYTES_PER_EXACT_PAIR = 32  # The values, and the temporaries of the adjustment.
_BIN_WIDTH = 0.000999  # In log p, so a bin's ends differ by under 0.1 %.
_N_BINS = int(750 / _BIN_WIDTH)  # P-values below exp(-750) underflow to 0.

# Maps log p-values to adjusted p-values.
Adjust = Callable[[np.ndarray], np.ndarray]

# The factor on the p-values of d pairs: 1 for Benjamini and Hochberg (1995), and the harmonic
# number for Benjamini and Yekutieli (2001), who allow any dependence between the tests.
FDR_FACTORS: dict[str | None, Callable[[int], float]] = {
    "fdr_bh": lambda d: 1.0,
    "fdr_by": lambda d: float(digamma(d + 1) + np.euler_gamma),  # 1 + 1/2 + ... + 1/d
}
CORRECTIONS = ("fwer", *FDR_FACTORS, None)
# The threshold is some pair's own p-value, which a second pass may round differently.
_ROUNDING = 1e-11

_SEARCH_BOUND = 1e15  # Beyond any statistic, yet far from overflow when squared.
_POINTS = 256  # A call costs little more for many points than for one, and gains 8 bits.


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


def false_discovery_rate(pvalue_counts: PValueCounts, factor: float) -> Adjust:
    """Return the step-up adjustment for the d p-values in `pvalue_counts`.

    The i-th smallest p-value becomes min(1, min over j >= i of factor * d * p_(j) / j),
    with `factor` from `FDR_FACTORS`.
    """
    log_pvalues, n_at_or_below = pvalue_counts.steps()
    adjusted = np.ones(len(log_pvalues) + 1)
    steps = np.exp(log_pvalues, out=adjusted[:-1])
    steps *= factor * n_at_or_below[-1]
    steps /= n_at_or_below
    np.minimum.accumulate(adjusted[::-1], out=adjusted[::-1])

    def adjust(own: np.ndarray) -> np.ndarray:
        return adjusted[np.searchsorted(log_pvalues, own * (1 + _ROUNDING) - _ROUNDING)]

    return adjust


def first_significant(pvalue: Callable[[np.ndarray], np.ndarray], alpha: float) -> float:
    """Return the least float at which a decreasing `pvalue` is at most alpha, or infinity.

    Searching the p-value itself means that a threshold and a p-value can never disagree.
    """
    # The search goes by the floats' places in their order, so each call gains as many bits.
    high = int(np.float64(_SEARCH_BOUND).view(np.int64))
    low = -high
    while low + 1 < high:
        step = max((high - low) // _POINTS, 1)
        places = np.append(np.arange(-(-(high - low) // step), dtype=np.int64) * step + low, high)
        points = np.copysign(np.abs(places).view(np.float64), places)
        significant = pvalue(points) <= alpha
        if significant[0] or not significant[-1]:
            return -math.inf if significant[0] else math.inf
        at = significant.argmax()
        low, high, first = int(places[at - 1]), int(places[at]), float(points[at])
    return first


def critical_value(pvalue: Callable[[np.ndarray], np.ndarray], alpha: float) -> float:
    """Return the value that a statistic must exceed to be significant."""
    first = first_significant(pvalue, alpha)
    return first if math.isinf(first) else math.nextafter(first, -math.inf)
