"""A set of rows, kept so that one look-up tells how many of them lie below a given value.

Each lane has its own column of y, and so its own table. A table has one 32-bit entry for each
bucket of values. The high half of an entry counts the rows in lower buckets. Its low half
describes the bucket itself:

- With ties a bucket is one distinct value, and the low half counts its rows.
- Without ties a bucket is 12 ranks. The low half has a bit for each, and counts them in its other
  four bits. That makes the table short, so that it stays in the processor's cache.

Adding a row changes only a low half. One sweep over the buckets then renews the high halves of
all lanes at once. Lanes need different buckets, so only `add_rows` and `look_up` go one lane at a
time, and `locate` and `read` take all arithmetic off them.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.block_sizes import LANES
from sklearn_rankmax._statistics.loops.simd import (
    aligned_zeros,
    convert,
    load,
    popcount,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit_inline

_HALF = 16
_LOW_HALF = (1 << _HALF) - 1
_PLACES = 12  # The ranks in a bucket, without ties.
_ONE_ROW = 1 << _PLACES  # What a row then adds to the count in the low half.
# A bucket's offset is kept in units of this many entries, which x86 scales at no cost. Without ties
# it then fits in 16 bits.
_UNIT = 2


class Checkpoint(NamedTuple):
    """The tables of all lanes. Each array is flat, and ordered by bucket and then by lane."""

    entries: np.ndarray
    own_sums: np.ndarray  # The sum of the ranks in the bucket.
    lower_sums: np.ndarray  # The sum of the ranks in all lower buckets.


def n_buckets(n_distinct: int, ties: bool) -> int:
    """Return the length of a table, with room for the dense rank of a missing value."""
    return (n_distinct if ties else n_distinct // _PLACES) + 1


def allocate(n_distinct: int, ties: bool) -> Checkpoint:
    """Make room for columns with up to `n_distinct` values."""
    return Checkpoint(*aligned_zeros((3, n_buckets(n_distinct, ties) * LANES), np.int32))


def allocate_places(n_rows: int, ties: bool) -> np.ndarray:
    """Make room for what `locate` writes."""
    return aligned_zeros((n_rows, 2, LANES), np.uint32 if ties else np.uint16)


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
    """Write where each of `size` rows belongs: its bucket, and without ties what it adds.

    `dense_ranks` has the shape (rows, LANES), and `places` the shape (rows, 2, LANES).
    """
    for row in range(size):
        rank = load(dense_ranks, row * LANES, LANES)
        bucket = rank if ties else rank / _PLACES
        store(places, 2 * row * LANES, convert(bucket, places.dtype.type) * (LANES // _UNIT))
        if not ties:
            bit = 1 << convert(rank - bucket * _PLACES, places.dtype.type)
            store(places, (2 * row + 1) * LANES, bit + _ONE_ROW)


@jit_inline
def _entry(places: np.ndarray, row: int, lane: int) -> Any:
    return np.uint64(np.int64(places[row, 0, lane]) * _UNIT + lane)


@jit_inline
def add_rows(
    table: Checkpoint, places: np.ndarray, ranks: np.ndarray, size: int, ties: bool, with_sums: bool
) -> None:
    """Add `size` located rows to the set, and their `ranks` to its sums.

    Missing values share one bit. What they carry out of it spoils only the places above all values.
    """
    entries, own_sums, lower_sums = table
    for row in range(size):
        for lane in range(LANES):
            at = _entry(places, row, lane)
            entries[at] += 1 if ties else places[row, 1, lane]
            if with_sums:
                own_sums[at] += ranks[row, lane]

    n_lower = lower_sum = zeros(np.int32, LANES)
    for start in range(0, len(entries), LANES):
        own = load(entries, start, LANES) & _LOW_HALF
        store(entries, start, (n_lower << _HALF) + own)
        n_lower += own if ties else own >> _PLACES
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
            at = _entry(places, row, lane)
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
    own_bit = convert(load(places, (2 * row + 1) * LANES, LANES), np.int16) - _ONE_ROW
    lower = convert(entry, np.int16) & (own_bit - 1)
    n_lower = popcount(lower)
    # Each mask marks the places that have one binary digit set, so this adds up the places.
    place_sum = popcount(lower & 0xAAA) + 2 * popcount(lower & 0xCCC)
    place_sum += 4 * popcount(lower & 0x0F0) + 8 * popcount(lower & 0xF00)
    first_rank = convert(load(ranks, row * LANES, LANES) / _PLACES * _PLACES, np.int32)
    rank_sum += convert(n_lower, np.int32) * first_rank + convert(place_sum, np.int32)
    return convert(entry >> _HALF, np.int16) + n_lower, zeros(np.int16, LANES), rank_sum
