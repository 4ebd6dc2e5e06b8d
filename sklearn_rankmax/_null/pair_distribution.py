"""Look up P(strength >= value) for one independent, tie-free pair of n rows."""

import bisect
import math
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from sklearn_rankmax._counting.methods import METHODS, NULL_VARIANCES, Method
from sklearn_rankmax._null.interpolation import LinearInterpolator
from sklearn_rankmax._ranking.columns import MIN_ROWS

TABLE_PATH = resources.files("sklearn_rankmax") / "_null" / "table.npz"
GRID = (*range(MIN_ROWS, 31), 33, 36, 40, 45, 50, 57, 64, 80, 100, 140, 200, 400, 1000)
LIMIT = math.inf

# Past the table the log tail falls by this much per unit on the chi-square scale. The
# limit laws fall by just over 0.5; the slowest finite law, D's, by about 0.47.
_SLOPE_PAST_TABLE = 0.45


def table_key(name: str, n: float) -> str:
    """Name the array that holds a method's law at `n` rows."""
    return f"{name}_{n}"


class PairNullDistribution:
    """A continuous, strictly falling log tail that passes through the law's atoms."""

    def __init__(self, name: str, n: int) -> None:
        self._method, self._n = METHODS[name], n
        strengths, log_tails = _knots(name, n)
        self.table_start, self.table_end = float(strengths[0]), float(strengths[-1])
        self._last_log_tail = log_tails[-1]
        self._last_chi_square = self._method.to_chi_square(self.table_end, n)
        self._forward = LinearInterpolator(strengths, log_tails)
        self._backward = LinearInterpolator(log_tails[::-1], strengths[::-1])

    def log_pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return the log tail at each strength, and NaN at NaN."""
        log_pvalue, past = self._forward(strength), strength > self.table_end
        if past.any():
            chi_square = self._method.to_chi_square(strength[past], self._n)
            log_pvalue[past] -= _SLOPE_PAST_TABLE * (chi_square - self._last_chi_square)
        return log_pvalue

    def pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return the tail at each strength."""
        log_pvalue = self.log_pvalue(strength)
        return np.exp(log_pvalue, out=log_pvalue)

    def equivalent_coefficient(self, log_pvalue: np.ndarray) -> np.ndarray:
        """Invert `log_pvalue`: return the strength of the tie-free pair that has each."""
        strength, past = self._backward(log_pvalue), log_pvalue < self._last_log_tail
        if past.any():
            excess = (self._last_log_tail - log_pvalue[past]) / _SLOPE_PAST_TABLE
            strength[past] = self._method.from_chi_square(self._last_chi_square + excess, self._n)
        return strength


def pair_null_distribution(method: Method, n: int) -> PairNullDistribution:
    """Return the law of a built-in method at `n` rows."""
    return _cached_distribution(method.name, n)


def unadjusted_pvalues(
    method: Method, n_rows: int, equivalent_coefficient: np.ndarray
) -> np.ndarray:
    """Return the p-values of single pairs; NaN if untestable, or the method has no law."""
    if not method.builtin:
        return np.full(equivalent_coefficient.shape, np.nan)
    pvalues = pair_null_distribution(method, n_rows).pvalue(equivalent_coefficient)
    pvalues[equivalent_coefficient == -np.inf] = np.nan
    return pvalues


def log_pvalues(method: Method, strengths: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    """Return the log tails of a vector of pairs, each at its own number of rows."""
    if len(n_rows) == 0:
        return np.empty(0)
    fewest, most = int(n_rows.min()), int(n_rows.max())
    if fewest == most:
        return pair_null_distribution(method, most).log_pvalue(strengths)
    # On narrow integers the stable sort is a radix sort.
    order = np.argsort((n_rows - fewest).astype(np.min_scalar_type(most - fewest)), kind="stable")
    out = np.empty(len(strengths))
    for group in np.split(order, np.flatnonzero(np.diff(n_rows[order])) + 1):
        out[group] = pair_null_distribution(method, int(n_rows[group[0]])).log_pvalue(
            strengths[group]
        )
    return out


_cached_distribution = lru_cache(maxsize=1024)(PairNullDistribution)


@cache
def _stored(name: str, n: float) -> np.ndarray:
    with TABLE_PATH.open("rb") as file, np.load(file, allow_pickle=False) as table:
        return np.ascontiguousarray(table[table_key(name, n)])


def _knots(name: str, n: int) -> np.ndarray:
    """Between grid points, interpolate the standardised quantiles in 1/n."""
    if n in GRID:
        return _stored(name, n)
    variance = NULL_VARIANCES[name]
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
