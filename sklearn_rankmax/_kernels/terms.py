"""The terms of pairs, with their cumulants when rows are shuffled within groups.

Each cumulant is a sum over the groups of a factor of x times the same factor of y. So
complete columns take matrix products, and only pairs with gaps need a loop of their own.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_inline
from sklearn_rankmax._kernels.columns import Columns, short_calls
from sklearn_rankmax._kernels.mid_ranks import centre_levels
from sklearn_rankmax._kernels.scores import (
    LANES,
    N_LEADING,
    centred_scores,
    score,
    score_vector,
    term_slots,
)
from sklearn_rankmax._kernels.simd import load, store, zeros

_MAX_WIDTH = 128
_SCORE_BYTES = 2**26
_N_VECTORS = 2 * N_LEADING


class Terms(NamedTuple):
    """Each field is indexed by term, column of x and column of y."""

    sums: np.ndarray
    variances: np.ndarray
    third_cumulants: np.ndarray
    fourth_cumulants: np.ndarray  # Approximate, and too large for the smallest groups.
    squares: np.ndarray  # The product of the two scores' sums of squares.


def compute_terms(
    x: Columns, y: Columns, terms: np.ndarray, row_groups: np.ndarray, upper_only: bool
) -> Iterator[tuple[slice, slice, Terms]]:
    """Yield the terms for one part of the pairs at a time; each overwrites the last."""
    n_scores = int(terms.max()) + 1
    width = int(np.clip(_SCORE_BYTES // (8 * n_scores * x.n_rows), 1, _MAX_WIDTH))
    buffer = np.empty((5, len(terms) * min(width, len(x.levels)) * min(width, len(y.levels))))
    for rows in _parts(len(x.levels), width):
        left = x.take(rows)
        x_factors = _factors(left, n_scores, row_groups)
        for columns in _parts(len(y.levels), width)[rows.start // width * upper_only :]:
            right = y.take(columns)
            shape = len(terms), len(left.levels), len(right.levels)
            out = Terms(*(part[: math.prod(shape)].reshape(shape) for part in buffer))
            if not (left.gapped.all() or right.gapped.all()):
                same = upper_only and rows == columns
                y_factors = x_factors if same else _factors(right, n_scores, row_groups)
                _multiply(x_factors, y_factors, terms, out)
            pairs = np.argwhere(np.logical_or.outer(left.gapped, right.gapped)).copy()
            for first, stop in short_calls(len(pairs), 4 * x.n_rows):
                scratch = left.scratch(), right.scratch(), np.empty((4, 4 * _N_VECTORS * LANES))
                where = pairs[first:stop], terms, term_slots(terms)
                _fill_gapped(left, right, where, row_groups, scratch, out)
            yield rows, columns, out


def _parts(size: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, size)) for start in range(0, size, width)]


def _factors(columns: Columns, n_scores: int, row_groups: np.ndarray) -> list[np.ndarray]:
    """Return for each field of `Terms` one side's factors, by score and column."""
    scores = centred_scores(columns, n_scores, row_groups)
    powers = np.empty((3, *scores.shape[:2], len(row_groups) - 1))
    _add_powers(scores, row_groups, powers)
    (second, third, fourth), m = powers, np.diff(row_groups).astype(float)
    return [
        scores,
        second / np.sqrt(np.maximum(m - 1, 1)),
        third * np.sqrt(m / np.maximum((m - 1) * (m - 2), 1)),
        np.concatenate([(fourth - 3 * second**2 / m) / m**0.5, second**2 * (6 / m**3) ** 0.5], 2),
        second.sum(axis=2, keepdims=True),
    ]


def _multiply(x: list[np.ndarray], y: list[np.ndarray], terms: np.ndarray, out: Terms) -> None:
    n_groups = y[1].shape[2]
    y = [*y[:3], y[3] * np.repeat([1.0, -1.0], n_groups), y[4]]
    seconds, starts, counts = np.unique(terms[:, 1], return_index=True, return_counts=True)
    for (second, start, count), at in product(zip(seconds, starts, counts, strict=True), range(5)):
        left, result = x[at][:count], out[at][start : start + count]
        multiply = np.matmul if left.shape[2] > 1 else np.multiply
        flat = result.reshape(-1, result.shape[2])
        multiply(left.reshape(-1, left.shape[2]), y[at][second].T, out=flat)


@jit
def _add_powers(scores: np.ndarray, row_groups: np.ndarray, out: np.ndarray) -> None:
    for k in range(scores.shape[0]):
        for j in range(scores.shape[1]):
            for group in range(len(row_groups) - 1):
                second = third = fourth = 0.0
                for row in range(np.uint64(row_groups[group]), np.uint64(row_groups[group + 1])):
                    value = scores[k, j, row]
                    square = value * value
                    second, third = second + square, third + square * value
                    fourth += square * square
                out[0, k, j, group], out[1, k, j, group] = second, third
                out[2, k, j, group] = fourth


@jit
def _fill_gapped(
    x: Columns, y: Columns, where: Any, row_groups: np.ndarray, scratch: Any, out: Terms
) -> None:
    (pairs, terms, slots), (x_ranks, y_ranks, space) = where, scratch
    totals, moments, products, squares = space[0], space[1], space[2], space[3]
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        n = max(centre_levels(x, j, y, k, x_ranks), 1)
        centre_levels(y, k, x, j, y_ranks)
        totals.fill(0.0)
        squares[: 2 * LANES].fill(0.0)
        for group in range(len(row_groups) - 1):
            zero, m = zeros(np.float64, LANES), 0
            x_powers = y_powers = zero, zero, zero, zero
            products[: _N_VECTORS * LANES].fill(0.0)
            for row in range(row_groups[group], row_groups[group + 1]):
                x_level, y_level = x.levels[j, row], y.levels[k, row]
                if x_level < x.n_levels[j] and y_level < y.n_levels[k]:
                    u, v, m = x_ranks[x_level] / n, y_ranks[y_level] / n, m + 1
                    x_powers = _with_powers(x_powers, score_vector(u))
                    y_powers = _with_powers(y_powers, score_vector(v))
                    _add_products(u, v, products)
            if m > 1:
                _store_moments(x_powers, float(m), moments, 0)
                _store_moments(y_powers, float(m), moments, 4 * LANES)
                _add_group(float(m), moments, products, totals, squares)
        for term in range(len(terms)):
            for part in range(4):
                out[part][term, j, k] = totals[part * _N_VECTORS * LANES + slots[term]]
            out.squares[term, j, k] = squares[terms[term, 0]] * squares[LANES + terms[term, 1]]


@jit_inline
def _add_products(u: float, v: float, products: np.ndarray) -> None:
    """Add one row to the six vectors of terms."""
    x_scores, y_scores = score_vector(u), score_vector(v)
    for k in range(N_LEADING):
        at, mirrored = k * LANES, (N_LEADING + k) * LANES
        store(products, at, load(products, at, LANES) + score(u, k) * y_scores)
        store(products, mirrored, load(products, mirrored, LANES) + score(v, k) * x_scores)


@jit_inline
def _with_powers(sums: Any, values: Any) -> Any:
    square = values * values
    return sums[0] + values, sums[1] + square, sums[2] + square * values, sums[3] + square * square


@jit_inline
def _store_moments(sums: Any, m: float, out: np.ndarray, at: int) -> None:
    """Write the sums, and the central sums of squares, of cubes and of excess fourth powers."""
    mean = sums[0] / m
    second = sums[1] - mean * sums[0]
    third = sums[2] - mean * (3 * sums[1] - 2 * mean * sums[0])
    fourth = sums[3] - mean * (4 * sums[2] - mean * (6 * sums[1] - 3 * mean * sums[0]))
    for part, values in enumerate((sums[0], second, third, fourth - 3 / m * second * second)):
        store(out, at + part * LANES, values)


@jit_inline
def _add_group(
    m: float, moments: np.ndarray, products: np.ndarray, totals: np.ndarray, squares: np.ndarray
) -> None:
    for side in range(2):
        second = load(moments, (4 * side + 1) * LANES, LANES)
        store(squares, side * LANES, load(squares, side * LANES, LANES) + second)
    for vector in range(_N_VECTORS):
        side, k = divmod(vector, N_LEADING)
        own, other = 4 * side * LANES + k, 4 * (1 - side) * LANES
        second = moments[own + LANES] * load(moments, other + LANES, LANES)
        third = moments[own + 2 * LANES] * load(moments, other + 2 * LANES, LANES)
        fourth = moments[own + 3 * LANES] * load(moments, other + 3 * LANES, LANES)
        centre = moments[own] / m * load(moments, other, LANES)
        cumulants = (
            load(products, vector * LANES, LANES) - centre,
            1 / (m - 1) * second,
            m / max((m - 1) * (m - 2), 1.0) * third,
            1 / m * fourth - 6 / m**3 * second * second,
        )
        for part, values in enumerate(cumulants):
            at = (part * _N_VECTORS + vector) * LANES
            store(totals, at, load(totals, at, LANES) + values)
