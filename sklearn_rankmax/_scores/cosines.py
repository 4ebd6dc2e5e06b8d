"""The basis functions of an ordered column: its rank, and cosines of its rank.

Let u be a row's mid-rank, scaled to (0, 1). Function 1 is 2 u - 1, and function k is cos(k pi u)
for k = 2 to 12. The component (k, l) of a pair is the sum, over the rows, of function k of x times
function l of y. To first order D, R and tau* add up the squared components with the weights
1 / (k l)**2, which are the eigenvalues of their kernels (Drton, Han and Shi, 2020). The rank
stands in for the first cosine, so that the component (1, 1) is Spearman's rho.

Arrays number the functions from 0.
"""

from functools import cache
from typing import Any

import numpy as np

from sklearn_rankmax._counting.simd import load
from sklearn_rankmax._ranking.columns import RankedColumns, count_values
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

MAX_FUNCTIONS = 12
# The components with k l <= 6 carry 97 % of the weight in D, R and tau*.
LEADING_FUNCTIONS = 6
# Cosines are looked up on a grid of ranks, which has over 40 points to the shortest period.
_HALF_GRID = 128
LANES = 16  # Of a vector that holds all functions. Widths that are no power of two are far slower.
_COSINES = np.cos(np.outer(np.linspace(0, np.pi, 2 * _HALF_GRID + 1), np.arange(1, LANES + 1)))
_COSINES[:, 0] = 0
_RANK_ONLY = np.eye(LANES)[0].copy()


def series_length(n_rows: int) -> int:
    """Return how many functions serve to fit nearly any smooth curve of a column.

    The squared bias of K cosines falls as 1 / K**2 for a curve with a bounded slope, and their
    variance grows as K / n. The sum is least where K is in proportion to n**(1/3). Three functions
    are the fewest that follow a trend, a bend and an S-curve.
    """
    return int(np.clip(round(n_rows ** (1 / 3)), 3, MAX_FUNCTIONS))


@cache
def list_components(x_functions: int, y_functions: int) -> np.ndarray:
    """Return the (k, l) of the components, numbered from 0 and ordered by l and then k.

    Each side has so many functions, and k l goes up to the larger of the two numbers.
    """
    limit = max(x_functions, y_functions)
    return np.array(
        [
            (first, second)
            for second in range(y_functions)
            for first in range(x_functions)
            if (first + 1) * (second + 1) <= limit
        ]
    )


def evaluate(columns: RankedColumns, n_functions: int) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the functions of columns that have no missing values.

    A column has fewer functions than distinct values. Further ones would only repeat those, and
    are set to 0.

    Returns
    -------
    values : ndarray of shape (n_functions, n_columns, n_rows)
    steps : ndarray of shape (n_functions, n_columns)
        As from `find_steps`.
    """
    values = np.zeros((n_functions, *columns.dense_ranks.shape))
    steps = np.zeros((len(columns.dense_ranks), n_functions))
    _evaluate(columns, columns.scratch(), np.empty(columns.n_rows, np.uint16), values, steps)
    return values, steps.T.copy()


@jit_helper
def find_steps(bounds: np.ndarray, n_distinct: int, out: np.ndarray) -> None:
    """Write each function's largest step between neighbouring values, or 0 if none are tied.

    A component of tied columns moves in such steps, so its test needs a continuity correction.
    """
    n, previous = bounds[n_distinct], 0.0
    for k in range(len(out)):
        out[k] = 0
    for dense_rank in range(n_distinct if count_values(bounds, n_distinct) < n else 0):
        if bounds[dense_rank + 1] > bounds[dense_rank]:
            rank = scaled_rank(bounds, dense_rank, n)
            for k in range(0 if bounds[dense_rank] == 0 else len(out)):
                out[k] = max(out[k], abs(one_function(rank, k) - one_function(previous, k)))
            previous = rank


@jit_inline
def scaled_rank(bounds: np.ndarray, dense_rank: int, n: int) -> float:
    """Return the mid-rank of a value among `n` rows, scaled to (-1, 1)."""
    return (bounds[dense_rank] + bounds[dense_rank + 1] - n) / n


@jit_inline
def all_functions(rank: float) -> Any:
    """Return a vector of all functions at a `scaled_rank`."""
    cosines = load(_COSINES, _grid_point(rank) * LANES, LANES)
    return cosines + load(_RANK_ONLY, 0, LANES) * rank


@jit_inline
def one_function(rank: float, k: int) -> float:
    """Return function k at a `scaled_rank`."""
    return rank if k == 0 else _COSINES[np.uint64(_grid_point(rank)), k]


@jit_inline
def _grid_point(rank: float) -> int:
    return np.int64(np.rint(rank * _HALF_GRID)) + _HALF_GRID  # type: ignore[return-value]


@jit
def _evaluate(
    columns: RankedColumns,
    bounds: np.ndarray,
    grid_points: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
) -> None:
    n = len(grid_points)
    for j in range(len(steps)):
        for dense_rank in range(columns.n_distinct[j] + 1):
            bounds[dense_rank] = columns.bounds[j, dense_rank]
        find_steps(bounds, columns.n_distinct[j], steps[j])
        for row in range(n):
            values[0, j, row] = scaled_rank(bounds, columns.dense_ranks[j, row], n)
            grid_points[row] = _grid_point(values[0, j, row])
        for k in range(1, min(len(values), columns.n_distinct[j] - 1)):
            for row in range(n):
                values[k, j, row] = _COSINES[grid_points[row], k]
