"""The counting loop for any U-statistic of ranks: find the pattern of every subset of rows.

A subset's pattern is the permutation that its ranks in y form when it is sorted by x.
"""

import math

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit

# Compiled code ignores Ctrl-C, so each call does only a fraction of a second of work.
_SUBSETS_PER_CALL = 20_000_000


def pattern_index(pattern: tuple[int, ...]) -> int:
    """Number the permutations of m entries from 0 to m! - 1.

    The digit of position k counts the earlier entries that are lower, and has the weight k!.
    """
    return sum(
        math.factorial(at) * sum(earlier < rank for earlier in pattern[:at])
        for at, rank in enumerate(pattern)
    )


def statistics(
    values: np.ndarray, order: int, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the mean of a kernel over all subsets of `order` rows, for every pair of columns.

    `values` has shape (order!,) and holds the kernel's value by `pattern_index`. The columns have
    no ties and no missing values. The result has shape (columns of x, columns of y).
    """
    out = np.zeros((len(x.dense_ranks), len(y.dense_ranks)))
    for j, k in np.ndindex(out.shape):
        if k > j or not upper_only:
            s = y.dense_ranks[k][x.orders[j]].astype(np.int32)
            subset, counts = np.arange(order), np.zeros(len(values), np.int64)
            while _count(s, subset, counts):
                pass
            out[j, k] = (counts * values).sum() / counts.sum()
    return out


@jit
def _count(s: np.ndarray, subset: np.ndarray, counts: np.ndarray) -> bool:
    """Add patterns to `counts`, and tell whether any subsets remain.

    `s` holds the ranks in y of the rows sorted by x. Subsets come in lexicographic order, starting
    with the row numbers in `subset`, which is advanced so that the next call can go on.
    """
    n, last = len(s), len(subset) - 1
    n_counted = 0
    while n_counted < _SUBSETS_PER_CALL:
        # The subsets that differ only in their last row share all digits but the last.
        head_index, factorial = 0, 1
        for at in range(1, last):
            for earlier in range(at):
                head_index += factorial * (s[subset[earlier]] < s[subset[at]])
            factorial *= at + 1
        for row in range(subset[last], n):
            n_lower = 0
            for earlier in range(last):
                n_lower += s[subset[earlier]] < s[row]
            counts[head_index + factorial * n_lower] += 1
        n_counted += n - subset[last] + last

        # Advance the rightmost of the other rows that can move, and put the rest just after it.
        moved = last - 1
        while moved >= 0 and subset[moved] == n - 1 - (last - moved):
            moved -= 1
        if moved < 0:
            return False
        subset[moved] += 1
        for at in range(moved + 1, last + 1):
            subset[at] = subset[at - 1] + 1
    return True
