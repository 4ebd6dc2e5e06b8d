"""How tied a column is. A whole column and the rows of one pair are judged alike.

Light ties are broken at random. A coarse column has so many that this would shrink its
coefficients, and a heavily tied one so many that it would also cost its tests their power.
"""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline

_COARSE_FROM = 0.05  # Of the pairs of rows being tied, as on an even 20-point scale.
_HEAVY_BELOW = 0.9  # Of the signal being kept. Such a column is always coarse.


@jit_inline
def is_coarse(n_tied_pairs: Any, n_rows: Any) -> Any:
    """Tell whether coefficients must come from mid-ranks."""
    return n_tied_pairs >= _COARSE_FROM / 2 * n_rows * (n_rows - 1)


@jit_inline
def is_heavy(kept: Any) -> Any:
    """Tell, from `signal_kept`, whether p-values must come from the tests at cuts."""
    return kept < _HEAVY_BELOW


@jit
def signal_kept(order: np.ndarray, levels: np.ndarray) -> float:
    """Return the share of the variance of cos(pi rank / n) that lies between tie groups.

    That cosine is the leading eigenfunction of D, R and tau*.
    """
    n = len(order)
    between, start = 0.0, 0
    for stop in range(1, n + 1):
        if stop == n or levels[order[stop]] != levels[order[start]]:
            total = math.sin(math.pi * stop / n) - math.sin(math.pi * start / n)
            between += total * total / (stop - start)
            start = stop
    return between / (2 * n * math.sin(math.pi / (2 * n)) ** 2)
