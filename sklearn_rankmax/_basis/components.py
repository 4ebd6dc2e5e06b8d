"""The terms of pairs, with their cumulants when rows are shuffled within groups.

Each cumulant is a sum over the groups of a factor of x times the same factor of y. So
complete columns take matrix products, and only pairs with gaps need a loop of their own.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._basis import incomplete_components
from sklearn_rankmax._basis.cosines import centred_scores, find_steps
from sklearn_rankmax._counting.simd import add_lanes, load, zeros
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit, jit_inline

_MAX_WIDTH = 128
_SCORE_BYTES = 2**26
_GROUP_LANES = 4


class Factors(NamedTuple):
    """One side's part in the terms of complete pairs, by score and column."""

    scores: np.ndarray  # And by row.
    variances: np.ndarray  # And by group.
    higher: np.ndarray  # And by part and group: one part of the third cumulant, two of the fourth.
    squares: np.ndarray
    steps: np.ndarray


class Terms(NamedTuple):
    """The terms of some pairs. What is seldom needed comes from `details` and `squares`."""

    orders: np.ndarray  # Each term's 0-based (k, l).
    sums: np.ndarray  # By term, column of x and column of y.
    variances: np.ndarray
    n_scores: np.ndarray  # By side and pair. A column has fewer scores than values.
    x: Factors
    y: Factors
    gapped_at: np.ndarray  # By pair, its place in `of_gapped`; or -1.
    of_gapped: np.ndarray  # By place and term: the three details, and the squares.


@jit_inline
def details(terms: Terms, term: int, j: int, k: int) -> tuple[float, float, float]:
    """Return a term's third and fourth cumulants, and the step in which ties make it move.

    The fourth is approximate, and too large for the smallest groups.
    """
    if terms.gapped_at[j, k] >= 0:
        own = terms.of_gapped[terms.gapped_at[j, k], term]
        return own[0], own[1], own[2]
    first, second = terms.orders[term, 0], terms.orders[term, 1]
    x, y = terms.x.higher[first, j], terms.y.higher[second, k]
    thirds, fourths, size = (
        zeros(np.float64, _GROUP_LANES),
        zeros(np.float64, _GROUP_LANES),
        x.shape[1],
    )
    for at in range(0, size, _GROUP_LANES):
        thirds += load(x, at, _GROUP_LANES) * load(y, at, _GROUP_LANES)
        fourths += load(x, size + at, _GROUP_LANES) * load(y, size + at, _GROUP_LANES)
        fourths = fourths - load(x, 2 * size + at, _GROUP_LANES) * load(
            y, 2 * size + at, _GROUP_LANES
        )
    third, fourth = add_lanes(thirds), add_lanes(fourths)
    return third, fourth, terms.x.steps[first, j] * terms.y.steps[second, k]


@jit_inline
def squares(terms: Terms, term: int, j: int, k: int) -> float:
    """Return the product of the two scores' sums of squares."""
    if terms.gapped_at[j, k] >= 0:
        return terms.of_gapped[terms.gapped_at[j, k], term, 3]
    return terms.x.squares[terms.orders[term, 0], j] * terms.y.squares[terms.orders[term, 1], k]


def compute_terms(
    x: RankedColumns, y: RankedColumns, orders: np.ndarray, row_groups: np.ndarray, upper_only: bool
) -> Iterator[tuple[slice, slice, Terms]]:
    """Yield the terms for one part of the pairs at a time; each overwrites the last."""
    n_scores = int(orders.max()) + 1
    n_held = max(_SCORE_BYTES // (8 * n_scores * (x.n_rows + 4 * len(row_groups))), 1)
    width = min(n_held, _MAX_WIDTH)
    buffer = np.empty(
        (2, len(orders) * min(width, len(x.dense_ranks)) * min(width, len(y.dense_ranks)))
    )

    @lru_cache(maxsize=max(n_held // width, 2))
    def factors(of_y: bool, start: int) -> Factors:
        return _factors((y if of_y else x).take(slice(start, start + width)), n_scores, row_groups)

    for rows, columns in product(
        _parts(len(x.dense_ranks), width), _parts(len(y.dense_ranks), width)
    ):
        if upper_only and columns.start < rows.start:
            continue
        left, right = x.take(rows), y.take(columns)
        shape = len(orders), len(left.dense_ranks), len(right.dense_ranks)
        pairs = np.argwhere(np.logical_or.outer(left.has_missing, right.has_missing)).copy()
        sums, variances = (part[: math.prod(shape)].reshape(shape) for part in buffer)
        n_values = np.array(np.meshgrid(left.n_distinct, right.n_distinct, indexing="ij"))
        terms = Terms(
            orders,
            sums,
            variances,
            np.clip(n_values - 1, 1, n_scores),
            factors(False, rows.start),
            factors(not upper_only, columns.start),
            np.full(shape[1:], -1),
            np.empty((len(pairs), len(orders), 4)),
        )
        if len(pairs) < sums[0].size:
            _multiply(terms.x.scores, terms.y.scores, orders, sums)
            _multiply(terms.x.variances, terms.y.variances, orders, variances)
        incomplete_components.fill_pairs(left, right, pairs, row_groups, terms)
        yield rows, columns, terms


def _parts(size: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, size)) for start in range(0, size, width)]


def _factors(columns: RankedColumns, n_scores: int, row_groups: np.ndarray) -> Factors:
    scores = centred_scores(columns, n_scores, row_groups)
    shape, n_padded = scores.shape[:2], -(-(len(row_groups) - 1) // _GROUP_LANES) * _GROUP_LANES
    by_group = np.zeros((*shape, n_padded)), np.zeros((*shape, 3, n_padded))
    out = Factors(scores, *by_group, np.zeros(shape), np.zeros(shape))
    m = np.diff(row_groups).astype(float)
    weights = [1 / np.maximum(m - 1, 1), m / np.maximum((m - 1) * (m - 2), 1), 1 / m, 6 / m**3]
    _fill_factors(columns, row_groups, np.sqrt(weights), columns.scratch(), out)
    return out


def _multiply(x: np.ndarray, y: np.ndarray, orders: np.ndarray, out: np.ndarray) -> None:
    """Take one product for each score of y, with all the scores of x that it meets."""
    start = 0
    for second, count in enumerate(np.bincount(orders[:, 1])):
        left, result = x[:count].reshape(-1, x.shape[2]), out[start : start + count]
        np.matmul(left, y[second].T, out=result.reshape(len(left), -1))
        start += count


@jit
def _fill_factors(
    columns: RankedColumns,
    row_groups: np.ndarray,
    roots: np.ndarray,
    ranks: np.ndarray,
    out: Factors,
) -> None:
    for j in range(len(columns.dense_ranks)):
        for dense_rank in range(columns.n_distinct[j] + 1):
            ranks[dense_rank] = columns.bounds[j, dense_rank]
        find_steps(ranks, columns.n_distinct[j], out.steps[:, j])
        for k in range(len(out.scores)):
            scores, higher = out.scores[k, j], out.higher[k, j]
            for group in range(len(row_groups) - 1):
                second = third = fourth = 0.0
                for row in range(np.uint64(row_groups[group]), np.uint64(row_groups[group + 1])):
                    square = scores[row] * scores[row]
                    second, third = second + square, third + square * scores[row]
                    fourth += square * square
                out.squares[k, j] += second
                out.variances[k, j, group] = second * roots[0, group]
                higher[0, group] = third * roots[1, group]
                higher[1, group] = (fourth - 3 * (second * roots[2, group]) ** 2) * roots[2, group]
                higher[2, group] = second * second * roots[3, group]
