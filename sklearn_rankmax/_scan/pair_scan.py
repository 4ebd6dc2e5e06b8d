"""What screening needs: each feature's strongest pair, and the strongest pairs of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.pvalue_counts import PValueCounts
from sklearn_rankmax._scan.pairs import Pairs, TopPairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Tile

_ROUNDING = 1e-12
_BYTES_PER_LISTED_PAIR = 66  # A list may be half as long again as its capacity.


class Threshold(NamedTuple):
    """What a pair must reach."""

    method: Method
    equivalent_coefficient: float
    min_strength: float | None = None

    def passed(self, equivalent_coefficient: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Tell which pairs reach it; those that cannot be tested never do."""
        passed = equivalent_coefficient >= max(self.equivalent_coefficient, np.finfo(float).min)
        if self.min_strength is not None:
            passed &= self.method.strength(coefficients) >= self.min_strength - _ROUNDING
        return passed


@dataclass(frozen=True)
class PairScan:
    """One pass over the pairs."""

    n_pairs: int
    most_samples: int
    scores: np.ndarray  # Each feature's highest; -inf if it has no testable pair.
    equivalent_coefficient: np.ndarray  # The same for the evidence.
    pairs: Pairs  # In no order.
    complete_above: float  # No pair that reaches the threshold with a higher score is left out.


def scan_pairs(
    features: RankedTable,
    targets: RankedTable | None,
    threshold: Threshold,
    capacity: int,
    pvalue_counts: PValueCounts | None,
) -> PairScan:
    """Keep at least the `capacity` strongest pairs that reach the threshold."""
    top_pairs = TopPairs(capacity)

    def reducer() -> partial[_Part]:
        # Once the list is full, weaker pairs need not be sent.
        wanted = _Wanted(threshold, top_pairs.last_kept, capacity, targets is not None)
        return partial(_scan_area, wanted, pvalue_counts and pvalue_counts.empty_copy())

    # With the targets on the left, the features fill the kernels' vector lanes.
    left, right = (targets, features) if targets else (features, None)
    per_pair, listed = (
        8 * bool(pvalue_counts and pvalue_counts.exact),
        _BYTES_PER_LISTED_PAIR * capacity,
    )
    n_pairs = most_samples = 0
    maxima = np.full((2, features.n_columns), -np.inf)
    for part in reduce_tiles(left, right, reducer, bytes_per_pair=per_pair, max_bytes=listed):
        n_pairs, most_samples = n_pairs + part.n_pairs, max(most_samples, part.most_samples)
        for span, values in part.maxima:
            np.maximum(maxima[:, span], values, out=maxima[:, span])
        top_pairs.add(part.pairs, part.last_kept)
        if pvalue_counts and part.pvalue_counts:
            pvalue_counts.merge(part.pvalue_counts)
    return PairScan(
        n_pairs, most_samples, maxima[0], maxima[1], top_pairs.pairs(), top_pairs.last_kept[0]
    )


class _Wanted(NamedTuple):
    threshold: Threshold
    last_kept: tuple[float, int]
    capacity: int
    rows_are_targets: bool


class _Part(NamedTuple):
    n_pairs: int
    most_samples: int
    maxima: list[tuple[slice, np.ndarray]]
    pairs: Pairs
    last_kept: tuple[float, int]
    pvalue_counts: PValueCounts | None


def _scan_area(
    wanted: _Wanted, pvalue_counts: PValueCounts | None, area: Area, tiles: Iterator[Tile]
) -> _Part:
    top_pairs, n_pairs, most_samples = TopPairs(wanted.capacity), 0, 0
    top_pairs.last_kept = wanted.last_kept
    maxima = [np.full((2, span.stop - span.start), -np.inf) for span in area]
    for tile in tiles:
        n_pairs, most_samples = n_pairs + tile.n_pairs, max(most_samples, tile.most_samples)
        for side, span in enumerate([tile.rows, tile.columns]):
            own = maxima[side][:, span.start - area[side].start : span.stop - area[side].start]
            highest = tile.scores.max(axis=1 - side)
            most = (
                highest
                if tile.scores is tile.equivalent_coefficient
                else tile.equivalent_coefficient.max(axis=1 - side)
            )
            np.maximum(own, [highest, most], out=own)
        top_pairs.add(_passing_pairs(tile, wanted, top_pairs.last_kept))
        if pvalue_counts:
            pvalue_counts.add(tile.equivalent_coefficient)
    sides = list(zip(area, maxima, strict=True))[wanted.rows_are_targets :]
    return _Part(
        n_pairs, most_samples, sides, top_pairs.pairs(), top_pairs.last_kept, pvalue_counts
    )


def _passing_pairs(tile: Tile, wanted: _Wanted, last_kept: tuple[float, int]) -> Pairs:
    passed = wanted.threshold.passed(tile.equivalent_coefficient, tile.coefficients)
    score, column = last_kept
    if score > -np.inf:
        first_column = (tile.columns if wanted.rows_are_targets else tile.rows).start
        passed &= tile.scores >= score if first_column <= column else tile.scores > score
    at = np.divmod(np.flatnonzero(passed), passed.shape[1])
    rows, columns = at[0] + tile.rows.start, at[1] + tile.columns.start
    ends = (columns, -1 - rows) if wanted.rows_are_targets else (rows, columns)
    return Pairs(
        *ends,
        tile.scores[at],
        tile.equivalent_coefficient[at],
        tile.coefficients[at],
        tile.n_samples[at],
    )
