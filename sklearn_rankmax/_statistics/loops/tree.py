"""The counting loop for tie-free columns that are too long or too few for `lanes`.

It takes one pair at a time, and keeps the ranks seen so far in a wide prefix-sum tree. A leaf is a
64-bit set of ranks. A node above has 16 slots, and each slot holds the total of the children to
its left. So a query is one load for each depth, an update is one vector addition for each depth,
and nothing branches on the data.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import MAX_NARROW_ROWS, RankedColumns, short_calls
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import N_COUNTED, Weights
from sklearn_rankmax._statistics.loops.simd import (
    add_lanes,
    aligned_zeros,
    convert,
    load,
    popcount,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_inline

_LEAF_BITS = 6
_NODE_BITS = 4
_SLOTS = 1 << _NODE_BITS
_LANES = 16
_IOTA = np.arange(_LANES, dtype=np.int64)
# Mask b marks the bit positions that have bit b set.
_POSITION_MASKS = np.array(
    [sum(1 << at for at in range(64) if at >> bit & 1) for bit in range(_LEAF_BITS)],
    dtype=np.uint64,
).view(np.int64)


# The inner loops run out of registers unless their data shares a few arrays, at fixed
# offsets. A chunk holds four values for each of a few hundred rows:
_CHUNK = 512
_S, _C, _W, _LOWER_IN_LEAF = range(0, 4 * _CHUNK, _CHUNK)
# A tree starts with 16 update patterns, one for each child; the root and the rest follow.
_ROOT = _SLOTS * _SLOTS


class TreeWorkspace(NamedTuple):
    """The tree and its buffers, for pairs of up to a given number of rows."""

    leaves: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    chunk: np.ndarray
    wrapped_totals: np.ndarray
    rounded_totals: np.ndarray


def _workspace(n: int) -> TreeWorkspace:
    """Allocate for pairs of at most `n` rows."""
    n_leaves = (n >> _LEAF_BITS) + 1
    below_root = n_leaves * 9 // 8 + 24 * _SLOTS if n > 64 * _SLOTS else 0
    shape = (_ROOT + _SLOTS + below_root,)
    counts = aligned_zeros(shape, np.uint16 if n <= MAX_NARROW_ROWS else np.uint32)
    sums = aligned_zeros(shape, np.uint32 if n <= MAX_NARROW_ROWS else np.uint64)
    counts[:_ROOT] = ~np.tri(_SLOTS, dtype=bool).ravel()
    sums[:_ROOT] = -counts[:_ROOT].astype(sums.dtype)  # All bits set, to mask a rank.
    return TreeWorkspace(
        leaves=np.zeros(n_leaves, np.int64),
        counts=counts,
        sums=sums,
        chunk=aligned_zeros((4 * _CHUNK,), np.int64),
        wrapped_totals=np.zeros(N_COUNTED, np.int64),
        rounded_totals=np.zeros(N_COUNTED),
    )


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    out = np.zeros((len(x.dense_ranks), len(y.dense_ranks)))
    space, buffers = _workspace(x.n_rows), np.empty((2, x.n_rows + 1), x.dense_ranks.dtype)
    for first, stop in short_calls(len(out), y.dense_ranks.size):
        _compile_loop(weights)(x, y, first, stop, upper_only, space, buffers, out)
    return out


@cache
def _compile_loop(weights: Weights) -> Callable[..., None]:
    """Return the loop for one method. Code that it does not need is dropped."""
    with_sums = formulas.needs_sums(weights)
    counted = tuple(statistic for statistic in range(N_COUNTED) if weights[statistic])

    @jit
    def count_pairs(
        x: RankedColumns,
        y: RankedColumns,
        first: int,
        stop: int,
        upper_only: bool,
        space: TreeWorkspace,
        buffers: np.ndarray,
        out: np.ndarray,
    ) -> None:
        for j in range(first, stop):
            for k in range(j + 1 if upper_only else 0, len(y.dense_ranks)):
                # The ranks in y of the shared rows, in the order of x, are ``ranks[order[:n]]``.
                n, order, ranks = x.n_observed[j], x.orders[j], y.dense_ranks[k]
                if n < len(order):
                    ranks = buffers[0]
                    _rank_shared_rows(y.orders[k], x.dense_ranks[j], n, ranks)
                if y.n_observed[k] < len(order):
                    order, in_y = buffers[1], y.dense_ranks[k]
                    n = _list_shared_rows(x.orders[j, :n], in_y, y.n_observed[k], order)
                _clear(space)
                for start in range(0, n, _CHUNK):
                    size = min(_CHUNK, n - start)
                    for at in range(size):
                        space.chunk[_S + at] = ranks[order[np.uint64(start + at)]]
                    _walk(n, size, with_sums, space)
                    for statistic in counted:
                        _add_summands(n, start, size, statistic, space)
                for statistic in counted:
                    totals = space.wrapped_totals[statistic], space.rounded_totals[statistic]
                    out[j, k] += weights[statistic] * formulas.from_totals(
                        statistic, n, totals[0], totals[1], False
                    )

    return count_pairs


@jit_inline
def _rank_shared_rows(order: np.ndarray, other: np.ndarray, missing: int, out: np.ndarray) -> None:
    """Write each row's rank among the rows whose dense rank in `other` is not `missing`."""
    rank = 0
    for at in range(len(order)):
        out[order[at]] = rank
        rank += other[order[at]] != missing


@jit_inline
def _list_shared_rows(order: np.ndarray, other: np.ndarray, missing: int, out: np.ndarray) -> int:
    """Copy those rows of `order` that `other` has, and return their number."""
    size = 0
    for at in range(len(order)):
        out[np.uint64(size)] = order[at]
        size += other[order[at]] != missing
    return size


@jit_inline
def _root_shift(n: int) -> int:
    """Return how many low bits of a rank the nodes under the root tell apart."""
    shift = _LEAF_BITS
    while (n - 1) >> shift >= _SLOTS:
        shift += 1
    return shift


@jit_inline
def _clear(space: TreeWorkspace) -> None:
    for leaf in range(len(space.leaves)):
        space.leaves[leaf] = 0
    for slot in range(_ROOT, len(space.counts)):
        space.counts[slot] = space.sums[slot] = 0
    for statistic in range(N_COUNTED):
        space.wrapped_totals[statistic] = 0
        space.rounded_totals[statistic] = 0.0


@jit_inline
def _walk(n: int, size: int, with_sums: bool, space: TreeWorkspace) -> None:
    """Query and then insert each rank of the chunk, one depth of the tree at a time."""
    leaves, counts, sums, chunk = space.leaves, space.counts, space.sums, space.chunk
    root_shift = _root_shift(n)
    # Every row updates the root; in memory each update would wait for the last.
    root_counts, root_sums = load(counts, _ROOT, _SLOTS), load(sums, _ROOT, _SLOTS)
    for at in range(size):
        s = np.int64(np.uint32(chunk[_S + at]))
        bit, seen = 1 << (s & 63), leaves[s >> _LEAF_BITS]
        leaves[s >> _LEAF_BITS] = seen | bit
        chunk[_LOWER_IN_LEAF + at] = seen & (bit - 1)
        child = s >> root_shift
        chunk[_C + at] = counts[_ROOT + child]
        root_counts += load(counts, child * _SLOTS, _SLOTS)
        store(counts, _ROOT, root_counts)
        if with_sums:
            chunk[_W + at] = sums[_ROOT + child]
            root_sums += load(sums, child * _SLOTS, _SLOTS) & s
            store(sums, _ROOT, root_sums)

    first_slot = _ROOT + _SLOTS
    for shift in range(_LEAF_BITS, root_shift, _NODE_BITS):
        node_shift = min(shift + _NODE_BITS, root_shift)
        last_child = (1 << (node_shift - shift)) - 1
        for at in range(size):
            s = chunk[_S + at]
            node, child = first_slot + (s >> node_shift) * _SLOTS, (s >> shift) & last_child
            chunk[_C + at] += counts[np.uint64(node + child)]
            ones = load(counts, child * _SLOTS, _SLOTS)
            store(counts, node, load(counts, node, _SLOTS) + ones)
            if with_sums:
                chunk[_W + at] += np.int64(sums[np.uint64(node + child)])
                added = load(sums, child * _SLOTS, _SLOTS) & s
                store(sums, node, load(sums, node, _SLOTS) + added)
        first_slot += ((n >> node_shift) + 1) * _SLOTS


@jit_inline
def _add_summands(n: int, start: int, size: int, statistic: int, space: TreeWorkspace) -> None:
    """Complete the chunk's counts with the lower ranks in each leaf, and add its summands."""
    chunk = space.chunk
    for at in range(size, (size + _LANES - 1) & -_LANES):
        chunk[_S + at] = chunk[_C + at] = chunk[_W + at] = chunk[_LOWER_IN_LEAF + at] = 0
    wrapped, rounded = zeros(np.int64, _LANES), zeros(np.float64, _LANES)
    for at in range(0, size, _LANES):
        i = load(_IOTA, 0, _LANES) + (start + at)
        s, lower = load(chunk, _S + at, _LANES), load(chunk, _LOWER_IN_LEAF + at, _LANES)
        c, w = load(chunk, _C + at, _LANES), load(chunk, _W + at, _LANES)
        c += popcount(lower)
        if statistic == formulas.TAU_STAR:
            w += popcount(lower) * (s & -64)
            for bit in range(_LEAF_BITS):
                w += popcount(lower & _POSITION_MASKS[bit]) * (1 << bit)
        wrapped += formulas.row_summand(statistic, n, i, s, c, w)
        if n > formulas.MAX_INT64_ROWS:
            rounded += formulas.row_summand(
                statistic,
                n,
                convert(i, np.float64),
                convert(s, np.float64),
                convert(c, np.float64),
                convert(w, np.float64),
            )
    space.wrapped_totals[statistic] = add_lanes(wrapped) + space.wrapped_totals[statistic]
    if n > formulas.MAX_INT64_ROWS:
        space.rounded_totals[statistic] += add_lanes(rounded)
