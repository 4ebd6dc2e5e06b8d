"""The rank statistics, each a sum of integer terms over the rows of a pair.

The kernels differ only in how they count. The terms take scalars and vectors alike.
A method is a tuple of four weights, one for each statistic in the order below.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._jit import jit_inline
from sklearn_rankmax._kernels.simd import widen

Weights = tuple[float, float, float, float]

KENDALL, HOEFFDING, TAU_STAR, SPEARMAN = range(4)
N_COUNTED = 3  # Spearman's rho needs no counts, and so has no terms here.
MAX_INT64_ROWS = 6000  # Up to here no total leaves int64.


@jit_inline
def needs_sums(weights: Weights) -> bool:
    """Tell whether the method needs sums of ranks as well as counts."""
    return weights[TAU_STAR] != 0


@jit_inline
def row_term(statistic: int, n: Any, i: Any, s: Any, c: Any, w: Any) -> Any:
    """Return the term of a row without ties; it is zero for padding, where s = c = w = 0.

    The row has the 0-based ranks `i` in x and `s` in y. `c` rows lie below it in both,
    and their ranks in y add up to `w`.
    """
    if statistic == KENDALL:
        return c + c - s
    if statistic == HOEFFDING:
        below = s - 1
        joint = (n - 2) * (n - 3) * c - ((i - 1) * (2 * (n - 2) * below) + (n - 2) * (n - 3))
        return i * (i - 1) * (s * below) + c * joint
    joint = 18 * (i + 1) * s + 9 * (n - 3) * c + (18 * i - 9 * (n - 1))
    return c * joint - 36 * i * w + s * (4 * n * (n - 2) - 18 * i * (i + 1))


@jit_inline
def tied_term(statistic: int, n: Any, x: Any, y: Any, joint: Any, sums: Any) -> Any:
    """Return `tied_scale` times the mean of `row_term` over all ways of breaking ties.

    `x` and `y` each count the other rows that are (lower, equal) in that column. `joint`
    counts those that are (lower, lower), (equal, lower), (lower, equal) and (equal, equal)
    in (x, y). `sums` adds up twice the 0-based mid-ranks in y of the first two kinds.

    Up to 3,000 rows these may be 32-bit vectors, which are twice as fast as wider ones.
    """
    (a, a0), (b, b0), (ll, el, le, ee) = x, y, joint
    one_tie = el + le
    if statistic == KENDALL:
        return widen(4 * ll + 2 * one_tie + ee - (2 * b + b0))
    # The means of 18 c (c - 1) and of 3 i (i - 1); then of 6 i and 6 s, plain and given a tie.
    others = one_tie - 1
    pairs = 9 * ll * (2 * (ll + others) + ee) + 3 * (2 * one_tie * (others + ee) - el * le)
    pairs += 2 * ee * (ee - 1)
    x_pairs = 3 * a * (a + a0 - 1) + a0 * (a0 - 1)
    i, i_tied, s, s_tied = 6 * a + 3 * a0, 3 * a + 2 * a0 + 1, 6 * b + 3 * b0, 3 * b + 2 * b0 + 1
    if statistic == HOEFFDING:
        y_pairs = 3 * b * (b + b0 - 1) + b0 * (b0 - 1)
        v, v_tied = s - 6, s_tied - 3
        joint = (n - 3) * widen(pairs) - widen(i - 6) * widen(ll * v + le * v_tied)
        joint = joint - widen(i_tied - 3) * widen(el * v + ee * v_tied)
        return widen(2 * x_pairs) * widen(y_pairs) + (n - 2) * joint
    shift = 5 - 6 * b - 2 * b0
    lower, equal = ll * s + le * s_tied, el * s + ee * s_tied
    total = widen(6 * lower + 3 * equal - 9 * (4 * ll + 2 * one_tie + ee)) + (n - 3) * widen(pairs)
    total += widen(i) * widen(lower + 6 * (ll - sums[0]) + le * shift)
    total += widen(i_tied) * widen(equal + 6 * (el - sums[1]) + ee * shift)
    return total + widen(4 * b + 2 * b0) * (2 * n * (n - 2) - widen(3 * (x_pairs + i)))


@jit_inline
def tied_scale(statistic: int) -> int:
    """Return the factor that makes `tied_term` an integer."""
    return 18 if statistic == HOEFFDING else 2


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
def copy_terms(below: float, size: float, above: float) -> tuple[float, float, float]:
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
