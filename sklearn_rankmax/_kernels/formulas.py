"""Four rank statistics, each a sum of integer terms over the rows of a pair.

Sort the rows by the first column. Row ``i`` has the 0-based rank ``s`` in the second
column; ``c`` earlier rows have a lower rank, and those ranks add up to ``w``. The
kernels differ only in how they find ``c`` and ``w``.

A method is a tuple of four weights, one for each statistic in the order below.
"""

from typing import Any

from sklearn_rankmax._jit import jit_inline

Weights = tuple[float, float, float, float]

SPEARMAN, KENDALL, HOEFFDING, TAU_STAR = range(4)
N_STATISTICS = 4


@jit_inline
def needs_counts(weights: Weights) -> bool:
    """Tell whether the method uses ``c``."""
    return weights[KENDALL] != 0 or weights[HOEFFDING] != 0 or weights[TAU_STAR] != 0


@jit_inline
def needs_sums(weights: Weights) -> bool:
    """Tell whether the method uses ``w``."""
    return weights[TAU_STAR] != 0


@jit_inline
def row_term(statistic: int, n: int, i: Any, s: Any, c: Any, w: Any) -> Any:
    """Return a row's term; it is zero for padding, where s = c = w = 0."""
    if statistic == SPEARMAN:
        return s * (2 * i - (n - 1))
    if statistic == KENDALL:
        return c + c - s
    if statistic == HOEFFDING:
        below = s - 1
        joint = (n - 2) * (n - 3) * (c - 1) - 2 * (n - 2) * (i - 1) * below
        return i * (i - 1) * s * below + c * joint
    joint = 18 * (i + 1) * s + 9 * (n - 3) * c + (18 * i - 9 * (n - 1))
    return c * joint - 36 * i * w + s * (4 * n * (n - 2) - 18 * i * (i + 1))


@jit_inline
def monotone_total(statistic: int, n_rows: int) -> float:
    """Return the sum of the terms on an increasing sample, where the statistic is 1."""
    n = float(n_rows)
    if statistic == SPEARMAN:
        return (n + 1) * n * (n - 1) / 6
    if statistic == KENDALL:
        return n * (n - 1) / 2
    quadruples = n * (n - 1) * (n - 2) * (n - 3)
    return quadruples * (n - 4) / 30 if statistic == HOEFFDING else quadruples / 2
