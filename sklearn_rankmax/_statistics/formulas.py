"""The rank statistics, each a sum of one integer summand for each row of a pair.

A statistic is the total of its summands divided by `monotone_total`. docs/theory.md derives the
formulas, in the same letters. The counting loops differ only in how they find the counts. Every
count may be a vector of `simd` or a NumPy array, whose entries are different rows or pairs.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._statistics.loops.simd import product
from sklearn_rankmax._utils.jit import jit_inline

# A method is a weighted sum of the four statistics, in the order of the line after this type.
Weights = tuple[float, float, float, float]

KENDALL, HOEFFDING, TAU_STAR, SPEARMAN = range(4)
N_COUNTED = 3  # Spearman's rho needs no joint counts, so the loops leave it to `mid_ranks`.
# Up to here the largest total, 18 n**5 / 30 for D with ties, fits in int64.
MAX_INT64_ROWS = 6000
MAX_INT32_ROWS = 2**14 - 1  # Up to here the counts that `tied_summand` takes may be int32.


@jit_inline
def needs_sums(weights: Weights) -> bool:
    """Tell whether the method needs sums of ranks as well as counts."""
    return weights[TAU_STAR] != 0


@jit_inline
def row_summand(statistic: int, n: Any, i: Any, s: Any, c: Any, w: Any) -> Any:
    """Return the summand of a row of a pair without ties.

    Of the `n` rows, `i` lie below this one in x, `s` in y, and `c` in both. The 0-based ranks in y
    of those `c` rows add up to `w`. The summands of Kendall's tau, D (Hoeffding 1948) and tau* are

        2 c - s
        i (i - 1) s (s - 1) - 2 (n - 2) (i - 1) (s - 1) c + (n - 2) (n - 3) c (c - 1)
        c [18 (i + 1) s + 9 (n - 3) c + 18 i - 9 (n - 1)] - 36 i w + s [4 n (n - 2) - 18 i (i + 1)]

    Each is zero where s = c = w = 0. They are arranged as products of factors of about 2 n**2 at
    most, so that the counts may be int32 vectors for up to 32,000 rows.
    """
    if statistic == KENDALL:
        return product(2 * c - s, 1)
    if statistic == HOEFFDING:
        both, scaled = i * s, (n - 2) * c
        both_less_one = both - i - s + 1  # (i - 1) (s - 1), without another multiplication.
        return product(both_less_one, both - 2 * scaled) + product(scaled, scaled - c - (n - 3))
    total = product(18 * i, s * (c - i - 1) + c - 2 * w) + product(9 * c, (n - 3) * c - (n - 1))
    return total + product(2 * s, 2 * n * (n - 2) + 9 * c)


@jit_inline
def row_factors(rank: Any) -> tuple[Any, Any]:
    """Return r - 1 and r (r - 1) for a 0-based rank r; they serve all pairs of its column."""
    return rank - 1, rank * (rank - 1)


@jit_inline
def count_summand(statistic: int, n: Any, x: Any, y: Any, c: Any) -> Any:
    """Return `row_summand` for Kendall's tau or D, arranged for the fewest steps in float64.

    `x` and `y` are the `row_factors` of i and s.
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
    statistic : KENDALL, HOEFFDING, TAU_STAR or SPEARMAN
    n : the number of rows
    x, y : (a, a0) and (b, b0), the rows that are lower and equal in that column
    joint : (LL, EL, LE, EE), the rows that are Lower or Equal in x and then in y
    sums : (2 wL, 2 wE), twice the sums of the 0-based mid-ranks in y of the LL and the EL rows

    No factor of a product exceeds 8 n**2, so the counts may be int32 up to `MAX_INT32_ROWS`.
    """
    (b, b0), (ll, el, le, ee) = y, joint
    if statistic == SPEARMAN:
        return product(2 * x[0] + x[1] + 1 - n, 2 * b + b0 + 1 - n)
    of_x, of_y = tied_factors(x[0], x[1]), tied_factors(b, b0)
    four_c = 4 * ll + 2 * (el + le) + ee
    if statistic == KENDALL:
        return product(3 * four_c - (of_y[0] + 6), 1)
    ninths, rest = _joint_pairs(joint)
    if statistic == HOEFFDING:
        total = product(3 * (n - 2) * (n - 3), 3 * ninths) + product((n - 2) * (n - 3), rest)
        total -= product((n - 2) * of_x[0], ll * of_y[0] + le * of_y[2])
        total -= product((n - 2) * of_x[2], el * of_y[0] + ee * of_y[2])
        return total + product(2 * of_x[1], of_y[1])
    # These are 6 i, 6 (i0 + 1/2), 6 s and 6 (s0 + 1/2) in the page's letters.
    i, i_tied, s, s_tied = of_x[0] + 6, of_x[2] + 3, of_y[0] + 6, of_y[2] + 3
    lower, equal, shift = ll * s + le * s_tied, el * s + ee * s_tied, 5 - 6 * b - 2 * b0
    total = product(9 * (n - 3), ninths) + product(n - 3, rest)
    total += product(i + 6, lower) + product(i, 6 * (ll - sums[0]) + le * shift)
    total += product(i_tied, equal + 6 * (el - sums[1]) + ee * shift) + product(
        equal - 3 * four_c, 3
    )
    return total + product(4 * b + 2 * b0, 2 * n * (n - 2) - 3 * (of_x[1] + i))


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
    """Return `tied_summand` for Kendall's tau or D, arranged for the fewest steps in wide lanes.

    `x` and `y` are the `tied_factors` of the two columns. The summands are 6 (2 c - s) and
    18 [ii ss - 2 (n - 2) B(i - 1, i0, s - 1, s0) + (n - 2) (n - 3) cc].
    """
    ll, el, le, ee = joint
    if statistic == KENDALL:
        return 3 * (4 * ll + 2 * (el + le) + ee) - (y[0] + 6)
    ninths, rest = _joint_pairs(joint)
    total = (n - 3) * (9 * ninths + rest) - x[0] * (ll * y[0] + le * y[2])
    total = total - x[2] * (el * y[0] + ee * y[2])
    return 2 * x[1] * y[1] + (n - 2) * total


@jit_inline
def _joint_pairs(joint: Any) -> Any:
    """Return u and v with 9 u + v = 18 cc, given the counts (LL, EL, LE, EE).

    cc is the mean of c (c - 1). The two parts fit in int32 where their sum might not.
    """
    ll, el, le, ee = joint
    others = el + le - 1
    rest = 3 * (2 * (el + le) * (others + ee) - el * le) + 2 * ee * (ee - 1)
    return ll * (2 * (ll + others) + ee), rest


@jit_inline
def tied_scale(statistic: int) -> int:
    """Return the factor that makes `tied_summand` an integer."""
    return (6, 18, 2, 1)[statistic]


@jit_inline
def monotone_total(statistic: int, n_rows: Any) -> Any:
    """Return the total of the summands on an increasing sample, where the statistic is 1.

    With (n)_k = n (n - 1) ... (n - k + 1), it is (n)_2 / 2 for Kendall's tau, (n)_5 / 30 for D,
    (n)_4 / 2 for tau*, and (n + 1)_3 / 3 for Spearman's rho. `n_rows` may be an array.
    """
    n = 1.0 * n_rows
    if statistic == KENDALL:
        return n * (n - 1) / 2
    if statistic == SPEARMAN:
        return (n + 1) * n * (n - 1) / 3
    quadruples = n * (n - 1) * (n - 2) * (n - 3)
    return quadruples * (n - 4) / 30 if statistic == HOEFFDING else quadruples / 2


@jit_inline
def from_totals(statistic: int, n_rows: Any, wrapped: Any, rounded: Any, ties: bool) -> Any:
    """Return a statistic from the total of `tied_summand`, or without `ties` of `row_summand`.

    The total may be too large for int64, so it comes as two imperfect copies. `wrapped` was added
    up in int64, and is exact modulo 2**64. `rounded` was added up in float64, and tells the
    multiple of 2**64 that was lost; it may be 0 if the total cannot have wrapped. The floats alone
    would not do, since under independence the summands cancel almost entirely.

    Both kinds of total are put on one scale, so that every loop rounds alike.
    """
    factor = 1 if ties else tied_scale(statistic)
    total = 1.0 * (wrapped * factor)
    lost = np.rint((rounded * factor - total) / 2.0**64) * (rounded != 0)
    return (total + 2.0**64 * lost) / (monotone_total(statistic, n_rows) * tied_scale(statistic))


@jit_inline
def copy_summands(below: Any, size: Any, above: Any) -> tuple[Any, Any, Any, Any]:
    """Return a tie group's part of each of the four statistics, for a column and its copy.

    The group has `size` rows, with `below` rows under it and `above` rows over it. The ties of the
    two copies are broken independently. The parts are on the scale of `tied_summand`, and are
    derived in docs/theory.md, "A column with its own copy". None is negative, so nothing cancels,
    and a binary column with a rare value loses no digits.
    """
    equal, through = size - 1, below + size
    below_pairs, above_pairs = below * (below - 1), above * (above - 1)
    hoeffding = 18 * below_pairs * above_pairs + equal * (
        9 * (below_pairs * above + below * above_pairs)
        + (equal - 1) * (2 * (below_pairs + above_pairs) + below * above)
    )
    split = 6 * (through * (through - 1) - below_pairs) * above_pairs
    tau_star = split + 3 * below * size * equal * above
    return 6 * size * above, size * hoeffding, tau_star, size * (below - above) * (below - above)
