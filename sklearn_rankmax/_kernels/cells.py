"""The kernel for any ties and gaps: one term for each filled cell of a pair's cross table.

The cells come in the order of x. Those passed lie in a prefix-sum tree over the levels of
y, in which each of a node's 16 slots holds the total of the children to its left.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit, jit_helper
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
    in_row: np.ndarray  # The level of x so far, its rows, and the sum of their ranks.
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
        in_row=np.zeros(3, np.int64),
        counts=aligned_zeros((n_slots,), np.int32),
        sums=aligned_zeros((n_slots,), np.int64),
        chunk=aligned_zeros((10 * _CHUNK,), np.int64),
        wrapped_totals=np.zeros(N_COUNTED, np.int64),
        rounded_totals=np.zeros(N_COUNTED),
    )
    out, table = np.zeros((len(x.levels), len(y.levels))), cross_table(x, y)
    fill = _kernel(x.n_rows > formulas.MAX_INT64_ROWS)
    for first, stop in short_calls(len(out), y.levels.size):
        fill(weights, x, y, first, stop, upper_only, table, space, out)
    return out


@cache
def _kernel(long: bool) -> Callable[..., None]:
    """Return the loop over pairs; only `long` columns need totals in floats as well."""

    @jit
    def fill(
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
                _clear(y.n_levels[k], space)
                for start in range(0, n_cells, _CHUNK):
                    size = min(_CHUNK, n_cells - start)
                    _walk(start, size, y.n_levels[k], formulas.needs_sums(weights), table, space)
                    _add_terms(weights, n, size, space.chunk, space.wrapped_totals)
                    if long:
                        _add_terms(weights, float(n), size, space.chunk, space.rounded_totals)
                for statistic in range(N_COUNTED):
                    totals = space.wrapped_totals[statistic], space.rounded_totals[statistic]
                    divisor = formulas.monotone_total(statistic, n) * formulas.tied_scale(statistic)
                    out[j, k] += weights[statistic] * (formulas.unwrap(*totals) / divisor)

    return fill


@jit_helper
def _walk(
    start: int, n_filled: int, n_levels: int, with_sums: bool, table: CrossTable, space: _Workspace
) -> None:
    """Query and then insert each cell of a chunk."""
    seen, counts, sums, chunk = space.seen, space.counts, space.sums, space.chunk
    previous, el, equal_sum = space.in_row[0], space.in_row[1], space.in_row[2]
    for at in range(n_filled):
        cell = np.uint64(start + at)
        row, level, size = table.rows[cell], table.columns[cell], np.int64(table.sizes[cell])
        a, b = table.x_bounds[row], table.y_bounds[level]
        b0 = table.y_bounds[np.uint64(level + 1)] - b - 1
        ranks, in_same_row = size * (2 * b + b0), -np.int64(row == previous)
        previous, el, equal_sum = np.int64(row), el & in_same_row, equal_sum & in_same_row
        lower = lower_sum = first_slot = 0
        index, last = np.int64(level), n_levels - 1
        while last:
            slot, child = first_slot + index, index & (_SLOTS - 1)
            mask, node = load(_TO_THE_RIGHT, child * _SLOTS, _SLOTS), slot - child
            lower += counts[np.uint64(slot)]
            store(counts, node, load(counts, node, _SLOTS) + (mask & size))
            if with_sums:
                lower_sum += sums[np.uint64(slot)]
                store(sums, node, load(sums, node, _SLOTS) + (convert(mask, np.int64) & ranks))
            first_slot += (last | (_SLOTS - 1)) + 1
            index, last = index >> _NODE_BITS, last >> _NODE_BITS
        chunk[_A + at], chunk[_A0 + at] = a, table.x_bounds[np.uint64(row + 1)] - a - 1
        chunk[_B + at], chunk[_B0 + at] = b, b0
        chunk[_LL + at], chunk[_EL + at] = lower - el, el
        chunk[_LE + at], chunk[_EE + at] = seen[level], size - 1
        chunk[_LOWER_SUM + at], chunk[_EQUAL_SUM + at] = lower_sum - equal_sum, equal_sum
        seen[level] += size
        el, equal_sum = el + size, equal_sum + ranks
    space.in_row[0], space.in_row[1], space.in_row[2] = previous, el, equal_sum
    for at in range(n_filled, (n_filled + _LANES - 1) & -_LANES):
        chunk[_EE + at] = -1  # A cell of no rows.


@jit_helper
def _clear(n_levels: int, space: _Workspace) -> None:
    for level in range(n_levels):
        space.seen[level] = 0
    for slot in range(n_levels * 9 // 8 + 8 * _SLOTS if n_levels > _SLOTS else _SLOTS):
        space.counts[slot] = space.sums[slot] = 0
    for statistic in range(N_COUNTED):
        space.wrapped_totals[statistic] = 0
        space.rounded_totals[statistic] = 0.0
    space.in_row[0] = -1


@jit_helper
def _add_terms(weights: Weights, n: Any, size: int, chunk: np.ndarray, totals: np.ndarray) -> None:
    """Add the chunk's terms to the totals, in their type."""

    def read(at: int) -> Any:
        return convert(load(chunk, at, _LANES), totals.dtype.type)

    for statistic in range(N_COUNTED):
        total = zeros(totals.dtype.type, _LANES)
        for at in range(0, size if weights[statistic] else 0, _LANES):
            x, y = (read(_A + at), read(_A0 + at)), (read(_B + at), read(_B0 + at))
            joint = read(_LL + at), read(_EL + at), read(_LE + at), read(_EE + at)
            sums = read(_LOWER_SUM + at), read(_EQUAL_SUM + at)
            total += (joint[3] + 1) * formulas.tied_term(statistic, n, x, y, joint, sums)
        totals[statistic] += add_lanes(total)
