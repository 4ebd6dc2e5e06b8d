"""A set of rows, kept so that one look-up tells how many of them lie below a given value.

Each lane has its own column of y, and so its own table. A table has one 32-bit entry for each
bucket of values. The high half of an entry counts the rows in lower buckets. Its low half
describes the bucket itself:

- With ties a bucket is one distinct value, and the low half counts its rows.
- Without ties a bucket is 16 ranks, and the low half has a bit for each. That makes the table a
  sixteenth as long, so that it stays in the processor's cache.

Adding a row changes only a low half. One sweep over the buckets then renews the high halves of
all lanes at once. Lanes need different buckets, so only `add_rows` and `look_up` go one lane at a
time, and `locate` and `read` take all arithmetic off them.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting.lane_ranks import LANES
from sklearn_rankmax._counting.simd import aligned_zeros, convert, load, popcount, store, zeros
from sklearn_rankmax._utils.jit import jit_inline

_HALF = 16
_LOW_HALF = (1 << _HALF) - 1
_PLACE_BITS = 4  # Without ties, this many low bits of a rank are its place in its bucket.
_LAST_PLACE = (1 << _PLACE_BITS) - 1
_LANE_NUMBERS = np.arange(LANES, dtype=np.uint32)


class Checkpoint(NamedTuple):
    """The tables of all lanes. Each array is flat, and ordered by bucket and then by lane."""

    entries: np.ndarray
    own_sums: np.ndarray  # The sum of the ranks in the bucket.
    lower_sums: np.ndarray  # The sum of the ranks in all lower buckets.


def n_buckets(n_distinct: int, ties: bool) -> int:
    """Return the length of a table, with room for the dense rank of a missing value."""
    return (n_distinct if ties else n_distinct >> _PLACE_BITS) + 1


def allocate(n_distinct: int, ties: bool) -> Checkpoint:
    """Make room for columns with up to `n_distinct` values."""
    return Checkpoint(*aligned_zeros((3, n_buckets(n_distinct, ties) * LANES), np.int32))


@jit_inline
def clear(table: Checkpoint, with_sums: bool) -> None:
    """Empty the set."""
    for at in range(0, len(table.entries), LANES):
        store(table.entries, at, zeros(np.int32, LANES))
        if with_sums:
            store(table.own_sums, at, zeros(np.int32, LANES))
            store(table.lower_sums, at, zeros(np.int32, LANES))


@jit_inline
def locate(dense_ranks: np.ndarray, size: int, ties: bool, places: np.ndarray) -> None:
    """Write where each of `size` rows belongs: its entry, and without ties its bit.

    `dense_ranks` has the shape (rows, LANES), and `places` the shape (rows, 2, LANES).
    """
    for row in range(size):
        rank = convert(load(dense_ranks, row * LANES, LANES), np.uint32)
        bucket = rank if ties else rank >> _PLACE_BITS
        store(places, 2 * row * LANES, bucket * LANES + load(_LANE_NUMBERS, 0, LANES))
        if not ties:
            store(places, (2 * row + 1) * LANES, 1 << (rank & _LAST_PLACE))


@jit_inline
def add_rows(
    table: Checkpoint, places: np.ndarray, ranks: np.ndarray, size: int, ties: bool, with_sums: bool
) -> None:
    """Add `size` located rows to the set, and their `ranks` to its sums."""
    entries, own_sums, lower_sums = table
    for row in range(size):
        for lane in range(LANES):
            at = places[row, 0, lane]
            if ties:
                entries[at] += 1
            else:
                entries[at] |= places[row, 1, lane]
            if with_sums:
                own_sums[at] += ranks[row, lane]

    n_lower = lower_sum = zeros(np.int32, LANES)
    for start in range(0, len(entries), LANES):
        own = load(entries, start, LANES) & _LOW_HALF
        store(entries, start, (n_lower << _HALF) + own)
        n_lower += own if ties else popcount(own)
        if with_sums:
            store(lower_sums, start, lower_sum)
            lower_sum += load(own_sums, start, LANES)


@jit_inline
def look_up(
    table: Checkpoint, places: np.ndarray, first: int, stop: int, with_sums: bool, found: np.ndarray
) -> None:
    """Copy the entries and sums of some located rows to `found`, of shape (rows, 2, LANES)."""
    for row in range(np.uint64(first), np.uint64(stop)):
        for lane in range(LANES):
            at = places[row, 0, lane]
            found[row, 0, lane] = table.entries[at]
            if with_sums:
                found[row, 1, lane] = table.lower_sums[at]


@jit_inline
def read_tied(found: np.ndarray, row: int) -> tuple[Any, Any, Any]:
    """Return how many rows of the set were below `row` and equal, and the lower ones' rank sum."""
    entry, rank_sum = load(found, 2 * row * LANES, LANES), load(found, (2 * row + 1) * LANES, LANES)
    return convert(entry >> _HALF, np.int16), convert(entry, np.int16), rank_sum


@jit_inline
def read(
    found: np.ndarray, places: np.ndarray, ranks: np.ndarray, row: int
) -> tuple[Any, Any, Any]:
    """Return the same for columns without ties, where part of the row's own bucket is lower."""
    entry, rank_sum = load(found, 2 * row * LANES, LANES), load(found, (2 * row + 1) * LANES, LANES)
    own_bit = convert(load(places, (2 * row + 1) * LANES, LANES), np.int32)
    lower = convert(entry & (own_bit - 1), np.int16)
    n_lower = popcount(lower)
    # Each mask marks the places that have one binary digit set, so this adds up the places.
    place_sum = popcount(lower & 0xAAAA) + 2 * popcount(lower & 0xCCCC)
    place_sum += 4 * popcount(lower & 0xF0F0) + 8 * popcount(lower & 0xFF00)
    first_rank = convert(load(ranks, row * LANES, LANES) & ~_LAST_PLACE, np.int32)
    rank_sum += convert(n_lower, np.int32) * first_rank + convert(place_sum, np.int32)
    return convert(entry >> _HALF, np.int16) + n_lower, zeros(np.int16, LANES), rank_sum
