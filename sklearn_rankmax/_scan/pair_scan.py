"""What screening needs: each feature's strongest pair, and the strongest pairs of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.pvalue_counts import PValueCounts
from sklearn_rankmax._scan.pairs import OVERFILL, Cutoff, Pairs, TopPairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Tile

_ROUNDING = 1e-12  # A coefficient equal to `min_strength` must pass, however it was rounded.
_BYTES_PER_LISTED_PAIR = int(44 * OVERFILL)  # `Pairs` has five 8-byte fields and one of 4.


class Threshold(NamedTuple):
    """The equivalent coefficient, and optionally the strength, that a pair must reach."""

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
    """The result of one pass over the pairs."""

    n_pairs: int
    most_samples: int  # The most complete rows of any pair.
    scores: np.ndarray  # Each feature's highest; -inf if it has no testable pair.
    equivalent_coefficient: np.ndarray  # Each feature's highest, likewise.
    pairs: Pairs  # Unsorted.
    complete_above: float  # No pair that reaches the threshold with a higher score is left out.


def scan_pairs(
    features: RankedTable,
    targets: RankedTable | None,
    threshold: Threshold,
    capacity: int,
    pvalue_counts: PValueCounts | None,
) -> PairScan:
    """Keep at least the `capacity` strongest pairs that reach the threshold.

    The p-values of all pairs are added to `pvalue_counts`, if it is given.
    """
    top_pairs = TopPairs(capacity)

    def make_reduce() -> partial[_AreaScan]:
        # Once the list is full, weaker pairs need not be sent.
        request = _Request(threshold, top_pairs.cutoff, capacity, targets is not None)
        return partial(_scan_area, request, pvalue_counts and pvalue_counts.empty_copy())

    # With the targets on the left, the features fill the vector lanes of the counting loops.
    left, right = (targets, features) if targets else (features, None)
    per_pair = 8 if pvalue_counts and pvalue_counts.exact else 0  # One float64.
    listed = _BYTES_PER_LISTED_PAIR * capacity
    n_pairs = most_samples = 0
    maxima = np.full((2, features.n_columns), -np.inf)
    for part in reduce_tiles(left, right, make_reduce, bytes_per_pair=per_pair, max_bytes=listed):
        n_pairs, most_samples = n_pairs + part.n_pairs, max(most_samples, part.most_samples)
        for span, values in part.maxima:
            np.maximum(maxima[:, span], values, out=maxima[:, span])
        top_pairs.add(part.pairs, part.cutoff)
        if pvalue_counts and part.pvalue_counts:
            pvalue_counts.merge(part.pvalue_counts)
    scores, equivalents = maxima
    return PairScan(
        n_pairs, most_samples, scores, equivalents, top_pairs.pairs(), top_pairs.cutoff.score
    )


class _Request(NamedTuple):
    """Which pairs a worker is to send back."""

    threshold: Threshold
    cutoff: Cutoff
    capacity: int
    rows_are_targets: bool


class _AreaScan(NamedTuple):
    """The result of one task."""

    n_pairs: int
    most_samples: int
    # Ranges of features, each with its highest scores and equivalent coefficients as two rows.
    maxima: list[tuple[slice, np.ndarray]]
    pairs: Pairs
    cutoff: Cutoff
    pvalue_counts: PValueCounts | None


def _scan_area(
    request: _Request, pvalue_counts: PValueCounts | None, area: Area, tiles: Iterator[Tile]
) -> _AreaScan:
    top_pairs, n_pairs, most_samples = TopPairs(request.capacity), 0, 0
    top_pairs.cutoff = request.cutoff
    maxima = [np.full((2, span.stop - span.start), -np.inf) for span in area]
    for tile in tiles:
        n_pairs, most_samples = n_pairs + tile.n_pairs, max(most_samples, tile.most_samples)
        for side, span in enumerate([tile.rows, tile.columns]):
            own = maxima[side][:, span.start - area[side].start : span.stop - area[side].start]
            scores = equivalents = tile.scores.max(axis=1 - side)
            if tile.scores is not tile.equivalent_coefficient:
                equivalents = tile.equivalent_coefficient.max(axis=1 - side)
            np.maximum(own, [scores, equivalents], out=own)
        top_pairs.add(_passing_pairs(tile, request, top_pairs.cutoff))
        if pvalue_counts:
            pvalue_counts.add(tile.equivalent_coefficient)
    sides = list(zip(area, maxima, strict=True))[request.rows_are_targets :]
    return _AreaScan(
        n_pairs, most_samples, sides, top_pairs.pairs(), top_pairs.cutoff, pvalue_counts
    )


def _passing_pairs(tile: Tile, request: _Request, cutoff: Cutoff) -> Pairs:
    """List the pairs of a tile that reach the threshold and may rank before the cutoff."""
    passed = request.threshold.passed(tile.equivalent_coefficient, tile.coefficients)
    score, column = cutoff
    if score > -np.inf:
        first_column = (tile.columns if request.rows_are_targets else tile.rows).start
        passed &= tile.scores >= score if first_column <= column else tile.scores > score
    at = np.divmod(np.flatnonzero(passed), passed.shape[1])
    rows, columns = at[0] + tile.rows.start, at[1] + tile.columns.start
    ends = (columns, -1 - rows) if request.rows_are_targets else (rows, columns)
    return Pairs(
        *ends,
        tile.scores[at],
        tile.equivalent_coefficient[at],
        tile.coefficients[at],
        tile.n_samples[at],
    )
