"""The scores that take a dependence apart: the rank, then cos(k pi rank / n) for k = 2 to 12.

A term (k, l) is the sum of the products of x's k-th score and y's l-th. To first order D,
R and tau* add up the squares of the terms, with the weights 1 / (k l)**2.
"""

from typing import Any

import numpy as np

from sklearn_rankmax._counting.simd import load
from sklearn_rankmax._ranking.columns import RankedColumns, count_values
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

MAX_SCORES = 12
LANES = 16
# A term has k or l at most 3. So all lie in six vectors: x's first three scores times all
# of y's, then y's first three times all of x's.
N_LEADING = 3
_HALF_GRID = 128
_FIRST_LANE = np.eye(LANES)[0].copy()
_COSINES = np.cos(np.outer(np.linspace(0, np.pi, 2 * _HALF_GRID + 1), np.arange(1, LANES + 1)))
_COSINES[:, 0] = 0


def list_terms(max_product: int) -> np.ndarray:
    """Return the 0-based (k, l) of the terms up to this k l, ordered by l and then k."""
    orders = range(1, max_product + 1)
    return np.array([(k - 1, l - 1) for l in orders for k in orders if k * l <= max_product])  # noqa: E741


def term_slots(terms: np.ndarray) -> np.ndarray:
    """Return where in the six vectors each term lies."""
    first, second = terms.T
    return np.where(first < N_LEADING, first * LANES + second, (N_LEADING + second) * LANES + first)


def centred_scores(columns: RankedColumns, n_scores: int, row_groups: np.ndarray) -> np.ndarray:
    """Return the scores by k, column and row. Each adds up to 0 in a group, and is 0 at a gap."""
    out = np.empty((n_scores, *columns.dense_ranks.shape))
    _evaluate(columns, row_groups, np.empty(columns.n_rows, np.int32), out)
    return out


@jit_helper
def find_steps(bounds: np.ndarray, n_distinct: int, out: np.ndarray) -> int:
    """Write each score's largest step between neighbouring values, or 0 if none is tied.

    Return the number of values.
    """
    n, n_values, previous = bounds[n_distinct], count_values(bounds, n_distinct), 0.0
    for k in range(len(out)):
        out[k] = 0
    for dense_rank in range(n_distinct if n_values < n else 0):
        if bounds[dense_rank + 1] > bounds[dense_rank]:
            rank = (bounds[dense_rank] + bounds[dense_rank + 1] - n) / n
            for k in range(0 if bounds[dense_rank] == 0 else len(out)):
                out[k] = max(out[k], abs(score(rank, k) - score(previous, k)))
            previous = rank
    return n_values


@jit_inline
def score_vector(rank: float) -> Any:
    """Return all scores of a mid-rank that is scaled to (-1, 1)."""
    cosines = load(_COSINES, _grid_point(rank) * LANES, LANES)
    return cosines + load(_FIRST_LANE, 0, LANES) * rank


@jit_inline
def score(rank: float, k: int) -> float:
    """Return one lane of `score_vector`."""
    return rank if k == 0 else _COSINES[np.uint64(_grid_point(rank)), k]


@jit_inline
def _grid_point(rank: float) -> int:
    return np.int64(np.rint(rank * _HALF_GRID)) + _HALF_GRID  # type: ignore[return-value]


@jit_inline
def _scaled_rank(columns: RankedColumns, j: int, dense_rank: int) -> float:
    n = columns.n_observed[j]
    return (np.int64(columns.bounds[j, dense_rank]) + columns.bounds[j, dense_rank + 1] - n) / n


@jit
def _evaluate(
    columns: RankedColumns, row_groups: np.ndarray, points: np.ndarray, out: np.ndarray
) -> None:
    for j in range(len(columns.dense_ranks)):
        for row in range(len(points)):
            dense_rank = columns.dense_ranks[j, row]
            observed = dense_rank < columns.n_distinct[j]
            out[0, j, row] = rank = _scaled_rank(columns, j, dense_rank) if observed else 0.0
            points[row] = _grid_point(rank) if observed else -1
        for k in range(len(out)):
            values = out[k, j]
            for group in range(len(row_groups) - 1):
                start, stop = np.uint64(row_groups[group]), np.uint64(row_groups[group + 1])
                total, size = 0.0, 0
                for row in range(start, stop):
                    if k and points[row] >= 0:
                        values[row] = _COSINES[np.uint32(points[row]), k]
                    elif k:
                        values[row] = 0.0
                    total, size = total + values[row], size + (points[row] >= 0)
                mean = total / max(size, 1)
                for row in range(start, stop):
                    values[row] -= mean * (points[row] >= 0)
