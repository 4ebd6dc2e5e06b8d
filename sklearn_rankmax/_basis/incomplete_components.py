"""The terms of pairs with gaps, whose scores depend on the rows that each pair shares."""

from typing import Any

import numpy as np

from sklearn_rankmax._basis.cosines import (
    LANES,
    N_LEADING,
    find_steps,
    score,
    score_vector,
    term_slots,
)
from sklearn_rankmax._counting.mid_ranks import centre_ranks
from sklearn_rankmax._counting.simd import load, store, zeros
from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_inline

_N_VECTORS = 2 * N_LEADING


def fill_pairs(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, row_groups: np.ndarray, out: Any
) -> None:
    """Write the listed pairs into `out`, the `Terms` of x by y."""
    for places in short_calls(len(pairs), 4 * x.n_rows):
        scratch = x.scratch(), y.scratch(), np.empty((5, 4 * _N_VECTORS * LANES))
        _sum_components(x, y, pairs, places, term_slots(out.orders), row_groups, scratch, out)


@jit
def _sum_components(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    places: tuple[int, int],
    slots: np.ndarray,
    row_groups: np.ndarray,
    scratch: Any,
    out: Any,
) -> None:
    (x_ranks, y_ranks, space), n_scores = scratch, len(out.x.scores)
    totals, moments, products, squares, steps = space[0], space[1], space[2], space[3], space[4]
    for at in range(places[0], places[1]):
        j, k = pairs[at, 0], pairs[at, 1]
        shared_bounds(x, j, y, k, x_ranks)
        shared_bounds(y, k, x, j, y_ranks)
        for side, (bounds, n_distinct) in enumerate(
            ((x_ranks, x.n_distinct[j]), (y_ranks, y.n_distinct[k]))
        ):
            n_values = find_steps(bounds, n_distinct, steps[side * LANES :][:n_scores])
            out.n_scores[side, j, k] = min(max(n_values - 1, 1), n_scores)
        n = max(centre_ranks(x, j, y, k, x_ranks), 1)
        centre_ranks(y, k, x, j, y_ranks)
        totals.fill(0.0)
        squares[: 2 * LANES].fill(0.0)
        for group in range(len(row_groups) - 1):
            zero, m = zeros(np.float64, LANES), 0
            x_powers = y_powers = zero, zero, zero, zero
            products[: _N_VECTORS * LANES].fill(0.0)
            for row in range(row_groups[group], row_groups[group + 1]):
                x_rank, y_rank = x.dense_ranks[j, row], y.dense_ranks[k, row]
                if x_rank < x.n_distinct[j] and y_rank < y.n_distinct[k]:
                    u, v, m = x_ranks[x_rank] / n, y_ranks[y_rank] / n, m + 1
                    x_powers = _with_powers(x_powers, score_vector(u))
                    y_powers = _with_powers(y_powers, score_vector(v))
                    _add_products(u, v, products)
            if m > 1:
                _store_moments(x_powers, float(m), moments, 0)
                _store_moments(y_powers, float(m), moments, 4 * LANES)
                _add_group(float(m), moments, products, totals, squares)
        out.gapped_at[j, k], part = at, _N_VECTORS * LANES
        for term, slot in enumerate(slots):
            first, second, own = (
                out.orders[term, 0],
                LANES + out.orders[term, 1],
                out.of_gapped[at, term],
            )
            out.sums[term, j, k], out.variances[term, j, k] = totals[slot], totals[part + slot]
            own[0], own[1] = totals[2 * part + slot], totals[3 * part + slot]
            own[2], own[3] = steps[first] * steps[second], squares[first] * squares[second]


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
