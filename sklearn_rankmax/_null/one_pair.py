"""The null distribution of one pair without ties or missing values.

The *strength* of a coefficient is its absolute value for Kendall and Spearman, and the
coefficient itself otherwise. For two independent columns of n rows, the strength has a
distribution that depends only on the method and on n. Write Q_n(s) = P(strength >= s) for its tail.

P-values are carried as logarithms, which stay finite where they would underflow.
"""

import bisect
import math
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._statistics.methods import METHODS, NULL_VARIANCES, Method

TABLE_PATH = resources.files("sklearn_rankmax") / "_null" / "table.npz"
# The numbers of rows in the table. The distributions change fastest at small n.
GRID = (*range(MIN_ROWS, 31), 33, 36, 40, 45, 50, 57, 64, 80, 100, 140, 200, 400, 1000)
LIMIT = math.inf  # The number of rows under which the limit distribution is stored.

# Beyond the table, the log p-value falls by this much per unit on the chi-square scale. The
# limit distributions fall by just over 0.5, and the slowest finite one, D's, by about 0.47.
# A smaller slope keeps the extrapolated p-values conservative.
_SLOPE_PAST_TABLE = 0.45
_SAME_LOG_TAIL = 1e-9  # Knots closer than this are merged, so that every slope is finite.
_ROUNDING = 1e-9  # Far more than a log p-value loses on its way to a strength.
_CACHED_DISTRIBUTIONS = 1024  # With missing values, one table needs many numbers of rows.


def table_key(name: str, n: float) -> str:
    """Return the key of a method's distribution at `n` rows in the stored table."""
    return f"{name}_{n}"


class PairNullDistribution:
    """The tail Q_n of the built-in method `name` at `n` rows, and its inverse.

    log Q_n is piecewise linear through the tabulated points, from `table_start` to
    `table_end`. Beyond them it is linear on the method's chi-square scale. It is continuous
    and strictly decreasing, so it can be inverted although the statistic is discrete.
    """

    def __init__(self, name: str, n: int) -> None:
        self._method, self._n = METHODS[name], n
        strengths, log_tails = _knots(name, n)
        self.table_start, self.table_end = float(strengths[0]), float(strengths[-1])
        self._last_log_tail = log_tails[-1]
        self._last_chi_square = self._method.to_chi_square(self.table_end, n)
        self._by_strength = strengths, log_tails
        self._by_log_tail = log_tails[::-1].copy(), strengths[::-1].copy()

    def log_pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return log Q_n at each strength; NaN at NaN."""
        log_pvalue, past = np.interp(strength, *self._by_strength), strength > self.table_end
        if past.any():
            chi_square = self._method.to_chi_square(strength[past], self._n)
            log_pvalue[past] -= _SLOPE_PAST_TABLE * (chi_square - self._last_chi_square)
        return log_pvalue

    def strength(self, log_pvalue: np.ndarray) -> np.ndarray:
        """Invert `log_pvalue`. The result can exceed 1."""
        strength, past = np.interp(log_pvalue, *self._by_log_tail), log_pvalue < self._last_log_tail
        if past.any():
            excess = (self._last_log_tail - log_pvalue[past]) / _SLOPE_PAST_TABLE
            strength[past] = self._method.from_chi_square(self._last_chi_square + excess, self._n)
        return strength

    def least_strength(self, log_pvalue: float) -> float:
        """Return a strength below which no pair has so small a p-value, however it was rounded."""
        looser = log_pvalue * (1 - _ROUNDING) + _ROUNDING
        return float(self.strength(np.array([looser]))[0]) if looser < 0 else -math.inf

    def pvalue(self, log_pvalue: np.ndarray) -> np.ndarray:
        """Return the p-values as users get them."""
        return np.exp(np.minimum(log_pvalue, 0))


class KernelOrder:
    """A user's kernel has no p-values for single pairs. Minus the strength orders them alike."""

    table_end = math.inf

    def log_pvalue(self, strength: np.ndarray) -> np.ndarray:
        """Return what stands in for the log p-values."""
        return -strength

    strength = log_pvalue

    def least_strength(self, log_pvalue: float) -> float:
        """Return the strength that goes with a stand-in."""
        return -log_pvalue

    def pvalue(self, log_pvalue: np.ndarray) -> np.ndarray:
        """Return NaN for each pair."""
        return np.full(log_pvalue.shape, np.nan)


PairNull = PairNullDistribution | KernelOrder


def pair_null_distribution(method: Method, n: int) -> PairNull:
    """Return the null distribution of a method at `n` rows."""
    return _cached_distribution(method.name, n) if method.builtin else KernelOrder()


def log_pvalues(method: Method, strengths: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    """Return log Q_n(strength), given `strengths` and `n_rows` of shape (n_pairs,)."""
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


_cached_distribution = lru_cache(maxsize=_CACHED_DISTRIBUTIONS)(PairNullDistribution)


@cache
def _stored_knots(name: str, n: float) -> np.ndarray:
    with TABLE_PATH.open("rb") as file, np.load(file, allow_pickle=False) as table:
        return np.ascontiguousarray(table[table_key(name, n)])


def _knots(name: str, n: int) -> np.ndarray:
    """Return strengths and their log tails at `n` rows, as an array of shape (2, n_knots).

    Between two grid points a < n < b, each quantile q is divided by the exact null standard
    deviation sd and interpolated linearly in 1/n:

        q_n / sd_n = (1 - w) q_a / sd_a + w q_b / sd_b,   w = (1/a - 1/n) / (1/a - 1/b).

    Above the grid, b is infinite and stands for the limit distribution.
    """
    if n in GRID:
        return _stored_knots(name, n)
    variance = NULL_VARIANCES[name]
    at = bisect.bisect(GRID, n)
    below, above = (*GRID, LIMIT)[at - 1 : at + 1]
    minus_log_tails = np.union1d(-_stored_knots(name, below)[1], -_stored_knots(name, above)[1])
    minus_log_tails = minus_log_tails[
        minus_log_tails
        <= -max(_stored_knots(name, below)[1, -1], _stored_knots(name, above)[1, -1])
    ]
    minus_log_tails = minus_log_tails[np.diff(minus_log_tails, prepend=-1) > _SAME_LOG_TAIL]

    def quantiles(size: float) -> np.ndarray:
        strengths, log_tails = _stored_knots(name, size)
        deviation = 1.0 if size == LIMIT else math.sqrt(variance(int(size)))
        return np.interp(minus_log_tails, -log_tails, strengths) / deviation

    share = (1 / below - 1 / n) / (1 / below - 1 / above)
    standardised = (1 - share) * quantiles(below) + share * quantiles(above)
    return np.array([standardised * math.sqrt(variance(n)), -minus_log_tails])
