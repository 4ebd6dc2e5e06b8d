"""The kernel for any U-statistic of ranks: count the pattern of every subset of rows."""

import math

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit

_SUBSETS_PER_CALL = 20_000_000  # Ctrl-C gets through between calls.


def pattern_index(pattern: tuple[int, ...]) -> int:
    """Number a permutation by how many earlier entries lie below each entry."""
    return sum(
        math.factorial(at) * sum(earlier < rank for earlier in pattern[:at])
        for at, rank in enumerate(pattern)
    )


def statistics(
    values: np.ndarray, order: int, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the mean of `values`, by pattern index, over all subsets of `order` rows."""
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
    """Count from `subset` on, in lexicographic order; tell whether any subsets remain."""
    n, last = len(s), len(subset) - 1
    n_counted = 0
    while n_counted < _SUBSETS_PER_CALL:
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

        moved = last - 1
        while moved >= 0 and subset[moved] == n - 1 - (last - moved):
            moved -= 1
        if moved < 0:
            return False
        subset[moved] += 1
        for at in range(moved + 1, last + 1):
            subset[at] = subset[at - 1] + 1
    return True
