"""The kernel for any ties and gaps: one term for each filled cell of a pair's cross table.

The cells come in the order of x. Those passed lie in a prefix-sum tree over the levels of
y, in which each of a node's 16 slots holds the total of the children to its left.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_helper, jit_inline
from sklearn_rankmax._kernels import formulas
from sklearn_rankmax._kernels.columns import Columns, short_calls
from sklearn_rankmax._kernels.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._kernels.formulas import N_COUNTED, Weights
from sklearn_rankmax._kernels.memory import aligned_zeros
from sklearn_rankmax._kernels.simd import add_lanes, convert, load, store, zeros

_NODE_BITS = 4
_SLOTS = 1 << _NODE_BITS
_TO_THE_RIGHT = -np.triu(np.ones((_SLOTS, _SLOTS), np.int32), 1)  # All bits set, as masks.
_LANES = 8
_CHUNK = 128
_A, _A0, _B, _B0, _LL, _EL, _LE, _EE, _LOWER_SUM, _EQUAL_SUM = range(0, 10 * _CHUNK, _CHUNK)


class _Workspace(NamedTuple):
    seen: np.ndarray  # By level of y.
    counts: np.ndarray
    sums: np.ndarray
    chunk: np.ndarray
    wrapped_totals: np.ndarray
    rounded_totals: np.ndarray


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    if y.n_levels.sum() * len(x.levels) > x.n_levels.sum() * len(y.levels):
        return statistics(weights, y, x, upper_only).T  # Fewer levels make a lower tree.
    n_slots = y.bounds.shape[1] * 9 // 8 + 8 * _SLOTS
    space = _Workspace(
        seen=y.scratch(),
        counts=aligned_zeros((n_slots,), np.int32),
        sums=aligned_zeros((n_slots,), np.int64),
        chunk=aligned_zeros((10 * _CHUNK,), np.int64),
        wrapped_totals=np.zeros(N_COUNTED, np.int64),
        rounded_totals=np.zeros(N_COUNTED),
    )
    out, table = np.zeros((len(x.levels), len(y.levels))), cross_table(x, y)
    for first, stop in short_calls(len(out), y.levels.size):
        _fill(weights, x, y, first, stop, upper_only, table, space, out)
    return out


@jit
def _fill(
    weights: Weights,
    x: Columns,
    y: Columns,
    first: int,
    stop: int,
    upper_only: bool,
    table: CrossTable,
    space: _Workspace,
    out: np.ndarray,
) -> None:
    for j in range(first, stop):
        for k in range(j + 1 if upper_only else 0, len(y.levels)):
            n, n_cells = tabulate(x, j, y, k, table)
            _walk(weights, n, n_cells, y.n_levels[k], table, space)
            for statistic in range(N_COUNTED):
                if weights[statistic] != 0:
                    totals = space.wrapped_totals[statistic], space.rounded_totals[statistic]
                    divisor = formulas.monotone_total(statistic, n) * formulas.tied_scale(statistic)
                    out[j, k] += weights[statistic] * (formulas.unwrap(*totals) / divisor)


@jit_helper
def _walk(
    weights: Weights, n: int, n_cells: int, n_levels: int, table: CrossTable, space: _Workspace
) -> None:
    seen, counts, sums, chunk = space.seen, space.counts, space.sums, space.chunk
    with_sums, n_shifts = formulas.needs_sums(weights), _clear(n_levels, space)
    previous, el, equal_sum = -1, 0, 0
    for start in range(0, n_cells, _CHUNK):
        n_filled = min(_CHUNK, n_cells - start)
        for at in range(n_filled):
            cell = np.uint64(start + at)
            row, level, size = table.rows[cell], table.columns[cell], np.int64(table.sizes[cell])
            a, b = table.x_bounds[row], table.y_bounds[level]
            b0 = table.y_bounds[level + 1] - b - 1
            ranks, in_same_row = size * (2 * b + b0), row == previous
            previous, el, equal_sum = row, el * in_same_row, equal_sum * in_same_row
            lower = lower_sum = first_slot = 0
            for shift in range(0, n_shifts, _NODE_BITS):
                slot, child = first_slot + (level >> shift), (level >> shift) % _SLOTS
                mask, node = load(_TO_THE_RIGHT, child * _SLOTS, _SLOTS), slot - child
                lower += counts[np.uint64(slot)]
                store(counts, node, load(counts, node, _SLOTS) + (mask & size))
                if with_sums:
                    lower_sum += sums[np.uint64(slot)]
                    store(sums, node, load(sums, node, _SLOTS) + (convert(mask, np.int64) & ranks))
                first_slot += ((n_levels >> shift) | (_SLOTS - 1)) + 1
            chunk[_A + at], chunk[_A0 + at] = a, table.x_bounds[row + 1] - a - 1
            chunk[_B + at], chunk[_B0 + at] = b, b0
            chunk[_LL + at], chunk[_EL + at] = lower - el, el
            chunk[_LE + at], chunk[_EE + at] = seen[level], size - 1
            chunk[_LOWER_SUM + at], chunk[_EQUAL_SUM + at] = lower_sum - equal_sum, equal_sum
            seen[level] += size
            el, equal_sum = el + size, equal_sum + ranks
        _add_terms(weights, n, n_filled, space)


@jit_inline
def _clear(n_levels: int, space: _Workspace) -> int:
    """Empty the tree, and return how many bits of a level it tells apart."""
    for level in range(n_levels):
        space.seen[level] = 0
    for slot in range(n_levels * 9 // 8 + 8 * _SLOTS):
        space.counts[slot] = space.sums[slot] = 0
    for statistic in range(N_COUNTED):
        space.wrapped_totals[statistic] = 0
        space.rounded_totals[statistic] = 0.0
    n_shifts = _NODE_BITS
    while n_levels > 1 << n_shifts:
        n_shifts += _NODE_BITS
    return n_shifts


@jit_helper
def _add_terms(weights: Weights, n: int, n_filled: int, space: _Workspace) -> None:
    chunk = space.chunk
    for at in range(n_filled, (n_filled + _LANES - 1) & -_LANES):
        chunk[_EE + at] = -1  # A cell of no rows.
    for statistic in range(N_COUNTED):
        if weights[statistic] == 0:
            continue
        wrapped, rounded = zeros(np.int64, _LANES), zeros(np.float64, _LANES)
        for at in range(0, n_filled, _LANES):
            wrapped += _terms(statistic, n, chunk, at, np.int64)
            if n > formulas.MAX_INT64_ROWS:
                rounded += _terms(statistic, float(n), chunk, at, np.float64)
        space.wrapped_totals[statistic] += add_lanes(wrapped)
        space.rounded_totals[statistic] += add_lanes(rounded)


@jit_inline
def _terms(statistic: int, n: Any, chunk: np.ndarray, at: int, dtype: Any) -> Any:
    def read(part: int) -> Any:
        return convert(load(chunk, part + at, _LANES), dtype)

    x, y = (read(_A), read(_A0)), (read(_B), read(_B0))
    joint, sums = (read(_LL), read(_EL), read(_LE), read(_EE)), (read(_LOWER_SUM), read(_EQUAL_SUM))
    return (joint[3] + 1) * formulas.tied_term(statistic, n, x, y, joint, sums)
