"""The counting loop for any pair: one summand for each filled cell of its cross table.

The cells come in the order of x. Those passed lie in a prefix-sum tree over the dense ranks of y.
Each of a node's 32 slots holds the total of the children to its left; in the lowest nodes, that
includes its own.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import MAX_NARROW_ROWS, RankedColumns, short_calls
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import N_COUNTED, Weights
from sklearn_rankmax._statistics.loops.filled_cells import CrossTable, cross_table, tabulate
from sklearn_rankmax._statistics.loops.simd import (
    add_lanes,
    aligned_zeros,
    convert,
    load,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

_NODE_BITS = 5
_SLOTS = 1 << _NODE_BITS
# A tree starts with its update patterns: slots from number c on have all bits set.
_FIRST_NODE = (_SLOTS + 1) * _SLOTS
_LANES = 8
# In rows times pairs. Counts of 16 bits make a tree of several nodes about a tenth faster, but
# they are compiled apart, which only the tiles of a large table repay.
_LARGE_JOB = 20_000_000
# The cells are taken in chunks that fit in the first-level cache. For each cell a chunk holds:
# where its tie groups start and end in x and in y; the rows in earlier cells, and in this one;
# LL + EL and LE; and twice wL + wE and twice wE, in the letters of docs/theory.md.
_CHUNK = 256
_A, _A_END, _B, _B_END, _BEFORE, _SIZE, _LOWER, _LE, _SUM, _EQUAL_SUM = range(
    0, 10 * _CHUNK, _CHUNK
)


class _CellsWorkspace(NamedTuple):
    passed: np.ndarray  # The rows so far; their last tie group of x, and its sum of ranks.
    counts: np.ndarray
    sums: np.ndarray
    chunk: np.ndarray
    wrapped_totals: np.ndarray
    rounded_totals: np.ndarray


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    n_x, n_y, dense = len(x.n_distinct), len(y.n_distinct), isinstance(y, RankedColumns)
    if dense and y.n_distinct.sum() * n_x > x.n_distinct.sum() * n_y:
        return statistics(weights, y, x, upper_only).T  # Fewer values make a lower tree.
    shape = (_FIRST_NODE + _n_slots(int(y.n_distinct.max())),)
    with_sums, short = formulas.needs_sums(weights), x.n_rows <= MAX_NARROW_ROWS
    large = dense and y.n_distinct.max() > _SLOTS and x.n_rows * n_x * n_y > _LARGE_JOB
    counts = aligned_zeros(shape, np.uint16 if short and large else np.uint32)
    sums = aligned_zeros(shape, np.uint64 if with_sums and not short else np.uint32)
    for tree in counts, sums:
        tree[:_FIRST_NODE] = -(~np.tri(_SLOTS + 1, _SLOTS, -1, bool)).astype(tree.dtype).ravel()
    space = _CellsWorkspace(
        passed=np.zeros(3, np.int64),
        counts=counts,
        sums=sums,
        chunk=aligned_zeros((10 * _CHUNK,), np.int64),
        wrapped_totals=np.zeros(N_COUNTED, np.int64),
        rounded_totals=np.zeros(N_COUNTED),
    )
    out, table = np.zeros((n_x, n_y)), cross_table(x, y)
    count_pairs = _compile_loop(with_sums)
    for first, stop in short_calls(n_x, n_y * y.n_listed):
        count_pairs(weights, x, y, first, stop, upper_only, table, space, out)
    return out


@cache
def _compile_loop(with_sums: bool) -> Callable[..., None]:
    """Return the loop over pairs, with or without the sums of ranks that tau* needs."""

    @jit
    def count_pairs(
        weights: Weights,
        x: Columns,
        y: Columns,
        first: int,
        stop: int,
        upper_only: bool,
        table: CrossTable,
        space: _CellsWorkspace,
        out: np.ndarray,
    ) -> None:
        def add_summands(n: Any, size: int, totals: np.ndarray) -> None:
            """Add the chunk's summands to the totals, in their type."""

            def read(at: int) -> Any:
                return convert(load(space.chunk, at, _LANES), totals.dtype.type)

            for statistic in range(N_COUNTED):
                total = zeros(totals.dtype.type, _LANES)
                for at in range(0, size if weights[statistic] else 0, _LANES):
                    a, b, rows = read(_A + at), read(_B + at), read(_SIZE + at)
                    a0, b0, el = (
                        read(_A_END + at) - a - 1,
                        read(_B_END + at) - b - 1,
                        read(_BEFORE + at) - a,
                    )
                    joint = read(_LOWER + at) - el, el, read(_LE + at), rows - 1
                    if with_sums:
                        sums = read(_SUM + at) - read(_EQUAL_SUM + at), read(_EQUAL_SUM + at)
                        total += rows * formulas.tied_summand(
                            statistic, n, (a, a0), (b, b0), joint, sums
                        )
                    else:
                        x, y = formulas.tied_factors(a, a0), formulas.tied_factors(b, b0)
                        total += rows * formulas.tied_count_summand(statistic, n, x, y, joint)
                totals[statistic] += add_lanes(total)

        for j in range(first, stop):
            for k in range(j + 1 if upper_only else 0, out.shape[1]):
                n, n_cells = tabulate(x, j, y, k, table)
                _clear(y.n_distinct[k], space)
                for start in range(0, n_cells, _CHUNK):
                    size = min(_CHUNK, n_cells - start)
                    _count(start, size, y.n_distinct[k], table, space)
                    if with_sums:
                        _sum_ranks(start, size, y.n_distinct[k], table, space)
                    add_summands(n, size, space.wrapped_totals)
                    if n > formulas.MAX_INT64_ROWS:
                        add_summands(float(n), size, space.rounded_totals)
                for statistic in range(N_COUNTED):
                    totals = space.wrapped_totals[statistic], space.rounded_totals[statistic]
                    out[j, k] += weights[statistic] * formulas.from_totals(
                        statistic, n, totals[0], totals[1], True
                    )

    return count_pairs


@jit_inline
def _n_slots(n_distinct: int) -> int:
    return n_distinct * 9 // 8 + 5 * _SLOTS if n_distinct > _SLOTS else _SLOTS


@jit_helper
def _count(
    start: int, n_filled: int, n_distinct: int, table: CrossTable, space: _CellsWorkspace
) -> None:
    """Query and then insert each cell of a chunk."""
    counts, chunk, before = space.counts, space.chunk, space.passed[0]
    for at in range(n_filled):
        cell = np.uint64(start + at)
        row, dense_rank, size = table.rows[cell], table.columns[cell], np.int64(table.sizes[cell])
        chunk[_A + at], chunk[_A_END + at] = table.x_bounds[row], table.x_bounds[row + np.uint32(1)]
        chunk[_B + at] = table.y_bounds[dense_rank]
        chunk[_B_END + at] = table.y_bounds[dense_rank + np.uint32(1)]
        lower, through = _pass_lowest(counts, np.int64(dense_rank), size)
        chunk[_LOWER + at], chunk[_LE + at] = lower, through - lower
        chunk[_BEFORE + at], chunk[_SIZE + at] = before, size
        before += size
    space.passed[0] = before
    _pass_upper(counts, table.columns[start:], n_filled, n_distinct, chunk, _LOWER)
    for at in range(n_filled, (n_filled + _LANES - 1) & -_LANES):
        chunk[_SIZE + at] = 0


@jit_helper
def _sum_ranks(
    start: int, n_filled: int, n_distinct: int, table: CrossTable, space: _CellsWorkspace
) -> None:
    """Do the same with twice the mid-ranks in y."""
    chunk, previous, equal_sum = space.chunk, space.passed[1], space.passed[2]
    for at in range(n_filled):
        ranks = chunk[_SIZE + at] * (chunk[_B + at] + chunk[_B_END + at] - 1)
        equal_sum &= -np.int64(chunk[_A + at] == previous)
        dense_rank = np.int64(table.columns[np.uint64(start + at)])
        chunk[_SUM + at], chunk[_EQUAL_SUM + at] = (
            _pass_lowest(space.sums, dense_rank, ranks)[0],
            equal_sum,
        )
        previous, equal_sum = chunk[_A + at], equal_sum + ranks
    space.passed[1], space.passed[2] = previous, equal_sum
    _pass_upper(space.sums, table.columns[start:], n_filled, n_distinct, chunk, _SUM)


@jit_inline
def _pass_lowest(tree: np.ndarray, dense_rank: Any, amount: Any) -> tuple[Any, Any]:
    """Add an amount; return what its node held below the dense rank, and up to it."""
    slot, child = _FIRST_NODE + dense_rank, dense_rank & (_SLOTS - 1)
    lower, through = np.int64(tree[slot - 1]) * (child > 0), np.int64(tree[slot])
    added = load(tree, child * _SLOTS, _SLOTS) & amount
    store(tree, slot - child, load(tree, slot - child, _SLOTS) + added)
    return lower, through


@jit_inline
def _pass_upper(
    tree: np.ndarray,
    dense_ranks: np.ndarray,
    n_filled: int,
    n_distinct: int,
    chunk: np.ndarray,
    part: int,
) -> None:
    """Query and update the nodes above the lowest, and add the answers to `part` of the chunk."""
    first_slot, shift = _FIRST_NODE, 0
    while (n_distinct - 1) >> shift >= _SLOTS:
        first_slot, shift = (
            first_slot + ((n_distinct - 1) >> shift | _SLOTS - 1) + 1,
            shift + _NODE_BITS,
        )
        is_root, total = (n_distinct - 1) >> shift < _SLOTS, load(tree, first_slot, _SLOTS)
        for at in range(n_filled):
            index, amount = np.int64(dense_ranks[at]) >> shift, chunk[_SIZE + at]
            if part == _SUM:
                amount *= chunk[_B + at] + chunk[_B_END + at] - 1
            child = index & (_SLOTS - 1)
            chunk[part + at] += np.int64(tree[np.uint64(first_slot + index)])
            if not is_root:  # In memory, each update of the root would wait for the last.
                total = load(tree, first_slot + index - child, _SLOTS)
            total += load(tree, (child + 1) * _SLOTS, _SLOTS) & amount
            store(tree, first_slot + index - child, total)


@jit_helper
def _clear(n_distinct: int, space: _CellsWorkspace) -> None:
    for slot in range(_FIRST_NODE, _FIRST_NODE + _n_slots(n_distinct)):
        space.counts[np.uint64(slot)] = space.sums[np.uint64(slot)] = 0
    for statistic in range(N_COUNTED):
        space.wrapped_totals[statistic] = 0
        space.rounded_totals[statistic] = 0.0
    space.passed[0], space.passed[1] = 0, -1
