"""The rank statistics, each a sum of one integer summand for each row of a pair.

A statistic is the total of its summands divided by `monotone_total`. docs/theory.md derives the
formulas, in the same letters. The counting loops differ only in how they find the counts. Every
count may be a scalar or a vector of `simd`, whose lanes are different rows or different pairs.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._counting.simd import widen
from sklearn_rankmax._utils.jit import jit_inline

# A method is a weighted sum of the four statistics, in the order of the line after this type.
Weights = tuple[float, float, float, float]

KENDALL, HOEFFDING, TAU_STAR, SPEARMAN = range(4)
N_COUNTED = 3  # Spearman's rho needs no counts, and so has no summand here.
# Up to here a summand with ties, at most about 18 n**4, is exact in float64, and its factors
# fit in int32.
MAX_INT32_ROWS = 3000
# Up to here the largest total, 18 n**5 / 30 for D with ties, fits in int64.
MAX_INT64_ROWS = 6000


@jit_inline
def needs_sums(weights: Weights) -> bool:
    """Tell whether the method needs sums of ranks as well as counts."""
    return weights[TAU_STAR] != 0


@jit_inline
def row_summand(statistic: int, n: Any, i: Any, s: Any, c: Any, w: Any) -> Any:
    """Return the summand of a row of a pair without ties.

    Of the `n` rows, `i` lie below this one in x, `s` in y, and `c` in both. The 0-based ranks in y
    of those `c` rows add up to `w`. For Kendall's tau and D see `count_summand`. For tau* it is

        c [18 (i + 1) s + 9 (n - 3) c + 18 i - 9 (n - 1)] - 36 i w + s [4 n (n - 2) - 18 i (i + 1)]

    (docs/theory.md, "tau* in one pass"). Every summand is zero where s = c = w = 0.
    """
    if statistic != TAU_STAR:
        return count_summand(statistic, n, row_factors(i), row_factors(s), c)
    joint = 18 * (i + 1) * s + 9 * (n - 3) * c + (18 * i - 9 * (n - 1))
    return c * joint - 36 * i * w + s * (4 * n * (n - 2) - 18 * i * (i + 1))


@jit_inline
def row_factors(rank: Any) -> tuple[Any, Any]:
    """Return r - 1 and r (r - 1) for a 0-based rank r; they serve all pairs of its column."""
    return rank - 1, rank * (rank - 1)


@jit_inline
def count_summand(statistic: int, n: Any, x: Any, y: Any, c: Any) -> Any:
    """Return `row_summand` for Kendall's tau or D, which need no sum of ranks.

    `x` and `y` are the `row_factors` of i and s. Kendall's summand is 2 c - s: of the rows below
    this one in y, the concordant less the discordant. That of D is (Hoeffding 1948)

        i (i - 1) s (s - 1) - 2 (n - 2) (i - 1) (s - 1) c + (n - 2) (n - 3) c (c - 1)
    """
    if statistic == KENDALL:
        return c + c - (y[0] + 1)
    scale = (n - 2) * (n - 3)
    return x[1] * y[1] + c * (scale * c - (x[0] * (2 * (n - 2) * y[0]) + scale))


@jit_inline
def tied_summand(statistic: int, n: Any, x: Any, y: Any, joint: Any, sums: Any) -> Any:
    """Return `tied_scale` times the mean of `row_summand` over all ways of breaking ties.

    The formula is in docs/theory.md, "The mean over tie-breaks". No count includes the row itself.

    Parameters
    ----------
    statistic : KENDALL, HOEFFDING or TAU_STAR
    n : the number of rows
    x, y : (a, a0) and (b, b0), the rows that are lower and equal in that column
    joint : (LL, EL, LE, EE), the rows that are Lower or Equal in x and then in y
    sums : (2 wL, 2 wE), twice the sums of the 0-based mid-ranks in y of the LL and the EL rows

    Up to `MAX_INT32_ROWS` the counts may be 32-bit vectors, which are faster than wider ones.
    """
    (b, b0), (ll, el, le, ee) = y, joint
    of_x, of_y = tied_factors(x[0], x[1]), tied_factors(b, b0)
    if statistic != TAU_STAR:
        return tied_count_summand(statistic, n, of_x, of_y, joint)
    # These are 6 i, 6 (i0 + 1/2), 6 s and 6 (s0 + 1/2) in the page's letters.
    i, i_tied, s, s_tied = of_x[0] + 6, of_x[2] + 3, of_y[0] + 6, of_y[2] + 3
    lower, equal, shift = ll * s + le * s_tied, el * s + ee * s_tied, 5 - 6 * b - 2 * b0
    total = widen(6 * lower + 3 * equal - 9 * (4 * ll + 2 * (el + le) + ee))
    total += (n - 3) * widen(_joint_pairs(joint))
    total += widen(i) * widen(lower + 6 * (ll - sums[0]) + le * shift)
    total += widen(i_tied) * widen(equal + 6 * (el - sums[1]) + ee * shift)
    return total + widen(4 * b + 2 * b0) * (2 * n * (n - 2) - widen(3 * (of_x[1] + i)))


@jit_inline
def tied_factors(lower: Any, equal: Any) -> tuple[Any, Any, Any]:
    """Return what `tied_count_summand` needs of one column, for a row with these counts.

    In the letters of docs/theory.md, with a = `lower` and a0 = `equal`, they are 6 (i - 1), 3 ii
    and 6 i0. The multiples make them integers.
    """
    pairs = 3 * lower * (lower + equal - 1) + equal * (equal - 1)
    return 6 * lower + 3 * equal - 6, pairs, 3 * lower + 2 * equal - 2


@jit_inline
def tied_count_summand(statistic: int, n: Any, x: Any, y: Any, joint: Any) -> Any:
    """Return `tied_summand` for Kendall's tau or D, given the `tied_factors` of the two columns.

    They are 6 (2 c - s) and 18 [ii ss - 2 (n - 2) B(i - 1, i0, s - 1, s0) + (n - 2) (n - 3) cc].
    """
    ll, el, le, ee = joint
    if statistic == KENDALL:
        return widen(3 * (4 * ll + 2 * (el + le) + ee) - (y[0] + 6))
    total = (n - 3) * widen(_joint_pairs(joint)) - widen(x[0]) * widen(ll * y[0] + le * y[2])
    total = total - widen(x[2]) * widen(el * y[0] + ee * y[2])
    return widen(2 * x[1]) * widen(y[1]) + (n - 2) * total


@jit_inline
def _joint_pairs(joint: Any) -> Any:
    """Return 18 cc, where cc is the mean of c (c - 1) given the counts (LL, EL, LE, EE)."""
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
    """Return the total of the summands on an increasing sample, where the statistic is 1.

    With (n)_k = n (n - 1) ... (n - k + 1), it is (n)_2 / 2 for Kendall's tau, (n)_5 / 30 for D,
    and (n)_4 / 2 for tau*. `n_rows` may be an array.
    """
    n = 1.0 * n_rows
    if statistic == KENDALL:
        return n * (n - 1) / 2
    quadruples = n * (n - 1) * (n - 2) * (n - 3)
    return quadruples * (n - 4) / 30 if statistic == HOEFFDING else quadruples / 2


@jit_inline
def unwrap(wrapped: int, rounded: float) -> float:
    """Return a total that may be too large for int64, from two imperfect copies of it.

    `wrapped` was added up in int64, and is exact modulo 2**64. `rounded` was added up in float64,
    and tells the multiple of 2**64 that was lost; it is 0 if the total cannot have wrapped. The
    floats alone would not do, since under independence the summands cancel almost entirely.
    """
    if rounded == 0:
        return float(wrapped)
    return wrapped + 2.0**64 * np.rint((rounded - wrapped) / 2.0**64)


@jit_inline
def copy_summands(below: float, size: float, above: float) -> tuple[float, float, float]:
    """Return a tie group's part of Kendall's tau, D and tau* for a column and its copy.

    The group has `size` rows, with `below` rows under it and `above` rows over it. The ties of the
    two copies are broken independently. The totals are on the scale of `monotone_total`, and are
    derived in docs/theory.md, "A column with its own copy". No part is negative, so nothing
    cancels, and a binary column with a rare value loses no digits.
    """
    equal, through = size - 1, below + size
    below_pairs, above_pairs = below * (below - 1), above * (above - 1)
    hoeffding = below_pairs * above_pairs + equal * (
        (below_pairs * above + below * above_pairs) / 2
        + (equal - 1) * (2 * (below_pairs + above_pairs) + below * above) / 18
    )
    split = 3 * (through * (through - 1) - below_pairs) * above_pairs
    return size * above, size * hoeffding, split + 1.5 * below * size * equal * above
