"""The rank statistics, each a sum of integer terms over the rows of a pair.

The kernels differ only in how they count. The terms take scalars and vectors alike.
A method is a tuple of four weights, one for each statistic in the order below.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._counting.simd import widen
from sklearn_rankmax._utils.jit import jit_inline

Weights = tuple[float, float, float, float]

KENDALL, HOEFFDING, TAU_STAR, SPEARMAN = range(4)
N_COUNTED = 3  # Spearman's rho needs no counts, and so has no terms here.
MAX_INT32_ROWS = 3000  # Up to here a term with ties can be found in int32 and float64.
MAX_INT64_ROWS = 6000  # Up to here no total leaves int64.


@jit_inline
def needs_sums(weights: Weights) -> bool:
    """Tell whether the method needs sums of ranks as well as counts."""
    return weights[TAU_STAR] != 0


@jit_inline
def row_summand(statistic: int, n: Any, i: Any, s: Any, c: Any, w: Any) -> Any:
    """Return the term of a row without ties; it is zero for padding, where s = c = w = 0.

    The row has the 0-based ranks `i` in x and `s` in y. `c` rows lie below it in both,
    and their ranks in y add up to `w`.
    """
    if statistic != TAU_STAR:
        return count_summand(statistic, n, row_factors(i), row_factors(s), c)
    joint = 18 * (i + 1) * s + 9 * (n - 3) * c + (18 * i - 9 * (n - 1))
    return c * joint - 36 * i * w + s * (4 * n * (n - 2) - 18 * i * (i + 1))


@jit_inline
def row_factors(rank: Any) -> tuple[Any, Any]:
    """Return what `count_summand` needs of one column, so that it can serve many pairs."""
    return rank - 1, rank * (rank - 1)


@jit_inline
def count_summand(statistic: int, n: Any, x: Any, y: Any, c: Any) -> Any:
    """Return `row_summand` for Kendall or D, given the `row_factors` of the two columns."""
    if statistic == KENDALL:
        return c + c - (y[0] + 1)
    scale = (n - 2) * (n - 3)
    return x[1] * y[1] + c * (scale * c - (x[0] * (2 * (n - 2) * y[0]) + scale))


@jit_inline
def tied_summand(statistic: int, n: Any, x: Any, y: Any, joint: Any, sums: Any) -> Any:
    """Return `tied_scale` times the mean of `row_summand` over all ways of breaking ties.

    `x` and `y` each count the other rows that are (lower, equal) in that column. `joint`
    counts those that are (lower, lower), (equal, lower), (lower, equal) and (equal, equal)
    in (x, y). `sums` adds up twice the 0-based mid-ranks in y of the first two kinds.

    Up to `MAX_INT32_ROWS` these may be 32-bit vectors, which are faster than wider ones.
    """
    (b, b0), (ll, el, le, ee) = y, joint
    of_x, of_y = tied_factors(x[0], x[1]), tied_factors(b, b0)
    if statistic != TAU_STAR:
        return tied_count_summand(statistic, n, of_x, of_y, joint)
    i, i_tied, s, s_tied = of_x[0] + 6, of_x[2] + 3, of_y[0] + 6, of_y[2] + 3
    lower, equal, shift = ll * s + le * s_tied, el * s + ee * s_tied, 5 - 6 * b - 2 * b0
    total = widen(6 * lower + 3 * equal - 9 * (4 * ll + 2 * (el + le) + ee))
    total += (n - 3) * widen(_joint_pairs(joint))
    total += widen(i) * widen(lower + 6 * (ll - sums[0]) + le * shift)
    total += widen(i_tied) * widen(equal + 6 * (el - sums[1]) + ee * shift)
    return total + widen(4 * b + 2 * b0) * (2 * n * (n - 2) - widen(3 * (of_x[1] + i)))


@jit_inline
def tied_factors(lower: Any, equal: Any) -> tuple[Any, Any, Any]:
    """Return the means of 6 (i - 1) and of 3 i (i - 1), and of 3 (i - 1) given a tie."""
    pairs = 3 * lower * (lower + equal - 1) + equal * (equal - 1)
    return 6 * lower + 3 * equal - 6, pairs, 3 * lower + 2 * equal - 2


@jit_inline
def tied_count_summand(statistic: int, n: Any, x: Any, y: Any, joint: Any) -> Any:
    """Return `tied_summand` for Kendall or D, given the `tied_factors` of the two columns."""
    ll, el, le, ee = joint
    if statistic == KENDALL:
        return widen(3 * (4 * ll + 2 * (el + le) + ee) - (y[0] + 6))
    total = (n - 3) * widen(_joint_pairs(joint)) - widen(x[0]) * widen(ll * y[0] + le * y[2])
    total = total - widen(x[2]) * widen(el * y[0] + ee * y[2])
    return widen(2 * x[1]) * widen(y[1]) + (n - 2) * total


@jit_inline
def _joint_pairs(joint: Any) -> Any:
    """Return the mean of 18 c (c - 1)."""
    ll, el, le, ee = joint
    others = el + le - 1
    pairs = 9 * ll * (2 * (ll + others) + ee) + 3 * (2 * (el + le) * (others + ee) - el * le)
    return pairs + 2 * ee * (ee - 1)


@jit_inline
def tied_scale(statistic: int) -> int:
    """Return the factor that makes `tied_summand` an integer."""
    return 18 if statistic == HOEFFDING else 6 if statistic == KENDALL else 2


@jit_inline
def monotone_total(statistic: int, n_rows: Any) -> Any:
    """Return the sum of the terms on an increasing sample, where the statistic is 1."""
    n = 1.0 * n_rows
    if statistic == KENDALL:
        return n * (n - 1) / 2
    quadruples = n * (n - 1) * (n - 2) * (n - 3)
    return quadruples * (n - 4) / 30 if statistic == HOEFFDING else quadruples / 2


@jit_inline
def unwrap(wrapped: int, rounded: float) -> float:
    """Return a total that is exact modulo 2**64, with the wraps that a rounded one tells."""
    if rounded == 0:
        return float(wrapped)
    return wrapped + 2.0**64 * np.rint((rounded - wrapped) / 2.0**64)


@jit_inline
def copy_summands(below: float, size: float, above: float) -> tuple[float, float, float]:
    """Return a tie group's part of each total, when a column is paired with its copy.

    No part is negative, so that a rare flag loses no digits.
    """
    equal, through = size - 1, below + size
    below_pairs, above_pairs = below * (below - 1), above * (above - 1)
    hoeffding = below_pairs * above_pairs + equal * (
        (below_pairs * above + below * above_pairs) / 2
        + (equal - 1) * (2 * (below_pairs + above_pairs) + below * above) / 18
    )
    split = 3 * (through * (through - 1) - below_pairs) * above_pairs
    return size * above, size * hoeffding, split + 1.5 * below * size * equal * above
