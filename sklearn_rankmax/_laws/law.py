"""Look up P(strength >= value) for one independent, tie-free pair of n rows."""

import bisect
import math
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from sklearn_rankmax._jit import jit
from sklearn_rankmax._methods import METHODS, MIN_ROWS

TABLE_PATH = Path(__file__).with_name("table.npz")
GRID = (*range(MIN_ROWS, 31), 33, 36, 40, 45, 50, 57, 64, 80, 100, 140, 200, 400, 1000)
LIMIT = math.inf

# Past the table the log tail falls by this much per unit on the chi-square scale. The
# limit laws fall by just over 0.5; the slowest finite law, D's, by about 0.47.
_SLOPE_PAST_TABLE = 0.45
_BUCKETS = 2048


def table_key(name: str, n: float) -> str:
    """Name the array that holds a method's law at `n` rows."""
    return f"{name}_{n}"


class PairLaw:
    """A continuous, strictly falling log tail that passes through the law's atoms."""

    def __init__(self, name: str, n: int) -> None:
        self._method, self._n = METHODS[name], n
        self.strengths, self.log_tails = _knots(name, n)
        self._slopes = np.diff(self.log_tails) / np.diff(self.strengths)
        # Equal buckets over the strengths; each knows a knot at or before its start.
        starts = np.linspace(self.strengths[0], self.strengths[-1], _BUCKETS + 1)
        before = np.searchsorted(self.strengths, starts, side="left") - 1
        self._first_knots = np.maximum(before, 0).astype(np.uint16)
        self._last_chi_square = self._method.to_chi_square(self.strengths[-1], n)

    def log_pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return the log tail at each strength, and NaN at NaN."""
        flat = np.array(strength, dtype=np.float64, order="C").reshape(-1)
        knots = self.strengths, self.log_tails, self._slopes, self._first_knots
        if _interpolate(flat, *knots):
            past = np.reshape(strength, -1) > self.strengths[-1]
            chi_square = self._method.to_chi_square(np.reshape(strength, -1)[past], self._n)
            flat[past] -= _SLOPE_PAST_TABLE * (chi_square - self._last_chi_square)
        return flat.reshape(np.shape(strength))

    def pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return the tail at each strength."""
        log_pvalue = self.log_pvalue(strength)
        return np.exp(log_pvalue, out=log_pvalue)

    def strength(self, log_pvalue: np.ndarray) -> np.ndarray:
        """Invert `log_pvalue`."""
        inside = np.interp(-log_pvalue, -self.log_tails, self.strengths)
        excess = (self.log_tails[-1] - log_pvalue) / _SLOPE_PAST_TABLE
        past = self._method.from_chi_square(self._last_chi_square + excess, self._n)
        return np.where(excess > 0, past, inside)


@lru_cache(maxsize=1024)
def pair_law(name: str, n: int) -> PairLaw:
    """Return the law of a built-in method at `n` rows."""
    return PairLaw(name, n)


def log_pvalues(name: str, strength: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    """Return the log tails of a vector of pairs, each at its own number of rows."""
    out = np.empty(len(strength))
    order = np.argsort(n_rows)
    for group in np.split(order, np.flatnonzero(np.diff(n_rows[order])) + 1):
        if len(group):
            out[group] = pair_law(name, int(n_rows[group[0]])).log_pvalue(strength[group])
    return out


@cache
def _stored(name: str, n: float) -> np.ndarray:
    with np.load(TABLE_PATH, allow_pickle=False) as table:
        return np.ascontiguousarray(table[table_key(name, n)])


def _knots(name: str, n: int) -> np.ndarray:
    """Between grid points, interpolate the standardised quantiles in 1/n."""
    if n in GRID:
        return _stored(name, n)
    variance = METHODS[name].null_variance
    at = bisect.bisect(GRID, n)
    below, above = (*GRID, LIMIT)[at - 1 : at + 1]
    levels = np.union1d(-_stored(name, below)[1], -_stored(name, above)[1])
    levels = levels[levels <= -max(_stored(name, below)[1, -1], _stored(name, above)[1, -1])]
    levels = levels[np.diff(levels, prepend=-1) > 1e-9]

    def quantiles(size: float) -> np.ndarray:
        strengths, log_tails = _stored(name, size)
        deviation = 1.0 if size == LIMIT else math.sqrt(variance(int(size)))
        return np.interp(levels, -log_tails, strengths) / deviation

    share = (1 / below - 1 / n) / (1 / below - 1 / above)
    standardised = (1 - share) * quantiles(below) + share * quantiles(above)
    return np.array([standardised * math.sqrt(variance(n)), -levels])


@jit
def _interpolate(
    values: np.ndarray,
    knots: np.ndarray,
    heights: np.ndarray,
    slopes: np.ndarray,
    first_knots: np.ndarray,
) -> bool:
    """Do `np.interp` in place without a search; tell whether a value is past the end."""
    lowest, highest = knots[0], knots[-1]
    buckets_per_unit = _BUCKETS / (highest - lowest)
    any_past = False
    for at in range(len(values)):
        value = values[at]
        if lowest < value < highest:
            knot = first_knots[np.uint32((value - lowest) * buckets_per_unit)]
            while knots[knot + 1] <= value:
                knot += 1
            height = heights[knot] + slopes[knot] * (value - knots[knot])
            values[at] = max(height, heights[knot + 1])
        elif value >= highest:
            values[at] = heights[-1]
            any_past = True
        elif value <= lowest:
            values[at] = 0.0
    return any_past
