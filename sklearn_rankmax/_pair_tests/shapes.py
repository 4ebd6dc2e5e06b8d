"""Spearman's rho and the shape of listed pairs. The leading term names the shape."""

import math

import numpy as np

from sklearn_rankmax._basis.cosines import (
    LANES,
    MAX_SCORES,
    N_LEADING,
    list_terms,
    score,
    score_vector,
    term_slots,
)
from sklearn_rankmax._counting.mid_ranks import centre_ranks
from sklearn_rankmax._counting.simd import load, store, zeros
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import RankedColumns, count_values, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

SHAPES = ("increasing", "decreasing", "bend", "cross", "ring", "wave", "categories", "other")
_INCREASING, _DECREASING, _BEND, _CROSS, _RING, _WAVE, _CATEGORIES, _OTHER = range(8)
_TERMS = list_terms(MAX_SCORES)
_SLOTS = term_slots(_TERMS)
# A term leads by its chi-square less this, which shares out the level as the adaptive test does.
_HANDICAPS = 2 * np.log((_TERMS + 1).prod(axis=1) * np.where(_TERMS.any(axis=1), 7.0, 1.0))
# After the six vectors of terms: each side's squares, its products with its rank, its sums.
_SQUARES, _WITH_RANK, _SUMS = range(2 * N_LEADING * LANES, 12 * LANES, 2 * LANES)


def describe_pairs(
    left: Block, right: Block, pairs: np.ndarray, row_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's rho, and the index of its shape in `SHAPES`."""
    rho, shapes = np.full(len(pairs), np.nan), np.full(len(pairs), _CATEGORIES, np.int8)
    ordered = np.flatnonzero(~left.unordered[pairs[:, 0]] & ~right.unordered[pairs[:, 1]])
    x, y = left.unbroken or left.columns, right.unbroken or right.columns
    if len(row_groups) > 2:
        x, y = left.columns, right.columns  # These are aligned.
    for first, stop in short_calls(len(ordered), 2 * x.n_rows):
        part, scratch = ordered[first:stop], (x.scratch(), y.scratch(), np.empty(12 * LANES))
        _describe_each(x, y, pairs, part, row_groups, *scratch, rho, shapes)
    return rho, shapes


@jit
def _describe_each(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    chosen: np.ndarray,
    row_groups: np.ndarray,
    x_ranks: np.ndarray,
    y_ranks: np.ndarray,
    totals: np.ndarray,
    rho: np.ndarray,
    shapes: np.ndarray,
) -> None:
    for at in chosen:
        j, k = pairs[at, 0], pairs[at, 1]
        # A column has fewer scores than values; the further ones only repeat those.
        shared_bounds(x, j, y, k, x_ranks)
        shared_bounds(y, k, x, j, y_ranks)
        x_scores = count_values(x_ranks, x.n_distinct[j]) - 1
        y_scores = count_values(y_ranks, y.n_distinct[k]) - 1
        unit = 1 / max(centre_ranks(x, j, y, k, x_ranks), 1)
        centre_ranks(y, k, x, j, y_ranks)
        for slot in range(len(totals)):
            totals[slot] = 0
        degrees = 0
        for group in range(len(row_groups) - 1):
            zero, m = zeros(np.float64, LANES), 0
            x_sums = y_sums = zero, zero, zero, zero, zero, zero
            for row in range(np.uint64(row_groups[group]), np.uint64(row_groups[group + 1])):
                x_rank, y_rank = x.dense_ranks[j, row], y.dense_ranks[k, row]
                if x_rank < x.n_distinct[j] and y_rank < y.n_distinct[k]:
                    u, v, m = x_ranks[x_rank] * unit, y_ranks[y_rank] * unit, m + 1
                    x_sums, y_sums = _with_row(x_sums, u, v), _with_row(y_sums, v, u)
            if m > 1:
                store(totals, _SUMS, x_sums[5])
                store(totals, _SUMS + LANES, y_sums[5])
                _add_centred(x_sums, y_sums[5], m, 0, totals)
                _add_centred(y_sums, x_sums[5], m, 1, totals)
                degrees += m - 1
        value = totals[0] / math.sqrt(totals[_SQUARES] * totals[_SQUARES + LANES])
        rho[at] = value if not abs(value) > 1 - 1e-13 else math.copysign(1.0, value)
        shapes[at] = _leading_shape(totals, degrees, x_scores, y_scores)


@jit_inline
def _with_row(sums: tuple, own: float, other: float) -> tuple:
    owns, others = score_vector(own), score_vector(other)
    return (
        sums[0] + own * others,
        sums[1] + score(own, 1) * others,
        sums[2] + score(own, 2) * others,
        sums[3] + owns * owns,
        sums[4] + own * owns,
        sums[5] + owns,
    )


@jit_inline
def _add_centred(sums: tuple, other_sums: float, m: int, side: int, totals: np.ndarray) -> None:
    own = _SUMS + side * LANES
    for k in range(N_LEADING):
        _add(totals, (side * N_LEADING + k) * LANES, sums[k] - totals[own + k] / m * other_sums)
    _add(totals, _SQUARES + side * LANES, sums[3] - 1 / m * sums[5] * sums[5])
    _add(totals, _WITH_RANK + side * LANES, sums[4] - totals[own] / m * sums[5])


@jit_inline
def _add(totals: np.ndarray, at: int, values: float) -> None:
    store(totals, at, load(totals, at, LANES) + values)


@jit_helper
def _leading_shape(totals: np.ndarray, degrees: int, x_scores: int, y_scores: int) -> int:
    # On a tied column all scores resemble the rank. So the higher ones lose their part along it.
    for side in range(0, 2 * LANES, LANES):
        for k in range(side + MAX_SCORES - 1, side - 1, -1):
            slope = totals[_WITH_RANK + k] / totals[_SQUARES + side] if k > side else 0.0
            rest = totals[_SQUARES + k] - slope * totals[_WITH_RANK + k]
            totals[_WITH_RANK + k] = slope
            totals[_SUMS + k] = 1 / rest if rest > 1e-6 * totals[_SQUARES + side] else 0.0
    best, shape = -math.inf, _OTHER
    for term in range(len(_TERMS)):
        first, second = _TERMS[term, 0], _TERMS[term, 1]
        if first >= x_scores or second >= y_scores:
            continue
        x_slope, y_slope = totals[_WITH_RANK + first], totals[_WITH_RANK + LANES + second]
        value = totals[_SLOTS[term]] - x_slope * totals[second]
        value -= y_slope * (totals[N_LEADING * LANES + first] - x_slope * totals[0])
        chi_square = (
            degrees * value * value * totals[_SUMS + first] * totals[_SUMS + LANES + second]
        )
        if chi_square - _HANDICAPS[term] > best:
            best, shape = chi_square - _HANDICAPS[term], _name(first + 1, second + 1, value)
    # A strong trend has a term (2, 2) of its own, so that one must lead by far to be a cross.
    if (
        shape == _CROSS
        and best < 2 * degrees * totals[0] ** 2 * totals[_SUMS] * totals[_SUMS + LANES]
    ):
        return _OTHER
    return shape if best > 1 else _OTHER


@jit_inline
def _name(first: int, second: int, value: float) -> int:
    if first == second == 1:
        return _INCREASING if value > 0 else _DECREASING
    if first == second == 2:
        return _CROSS if value > 0 else _RING
    if min(first, second) == 1:
        return _BEND if first * second == 2 else _WAVE
    return _OTHER
