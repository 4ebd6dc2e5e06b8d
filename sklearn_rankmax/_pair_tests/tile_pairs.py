"""How the pairs of a tile are handed to the tests, and how their results come back."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null import one_pair
from sklearn_rankmax._statistics.coefficients import CountedPairs
from sklearn_rankmax._statistics.methods import Method


class PairResults(NamedTuple):
    """The results for all pairs of two blocks."""

    coefficients: np.ndarray  # NaN for a pair that is not asked for, or cannot be tested.
    n_samples: np.ndarray
    strengths: np.ndarray
    # None if all pairs get the paper's test on all rows, so that they follow from the strengths.
    log_pvalues: np.ndarray | None


class PairSubset(NamedTuple):
    """The pairs of some columns x with some columns y. Arrays have the shape (n_x, n_y)."""

    tile: CountedPairs
    positions: np.ndarray  # In the tile's arrays, once those are flattened.
    wanted: np.ndarray  # Which pairs are asked for, and have rows enough.

    def read(self, values: np.ndarray) -> np.ndarray:
        """Return these pairs' entries of one of the tile's arrays."""
        if not any(values.strides):  # One number, broadcast to all pairs.
            return np.broadcast_to(values[0, 0], self.positions.shape)
        return values.take(self.positions)


class Outcome(NamedTuple):
    """What a test found for some pairs. Only the entries of the wanted ones count."""

    pairs: PairSubset
    coefficients: np.ndarray | None  # None to keep the counted ones.
    log_pvalues: np.ndarray | None  # None if they were not asked for.


def subset_of(
    tile: CountedPairs, x: np.ndarray, y: np.ndarray, right_start: int, *, once: bool = False
) -> PairSubset:
    """Return the pairs of the columns x with the columns y, whichever block each is from.

    The left block's columns are numbered from 0, and the right block's from `right_start`. That is
    0 if the tile pairs a block with itself. So the lower number of a pair always gives its row in
    the tile. If x and y share columns, set `once`, which takes only the pairs with x < y.
    """
    rows, columns = np.minimum.outer(x, y), np.maximum.outer(x, y) - right_start
    positions = rows * tile.coefficients.shape[1] + columns
    wanted = ~np.isnan(tile.coefficients.take(positions))
    return PairSubset(tile, positions, wanted & np.less.outer(x, y) if once else wanted)


def look_up(method: Method, pairs: PairSubset) -> np.ndarray:
    """Return the log p-values of the paper's test: the coefficients in their null distribution."""
    log_p, wanted = np.zeros(pairs.wanted.shape), pairs.wanted
    strengths, n_samples = pairs.read(pairs.tile.strengths), pairs.read(pairs.tile.n_samples)
    log_p[wanted] = one_pair.log_pvalues(method, strengths[wanted], n_samples[wanted])
    return log_p


def assemble(
    method: Method, tile: CountedPairs, outcomes: list[Outcome], with_pvalues: bool
) -> PairResults:
    """Put the outcomes in their places. A pair that no test took gets the paper's test."""
    coefficients = tile.coefficients
    # The strengths order the pairs by their p-values only if all have the same number of rows.
    if not outcomes and not (with_pvalues and any(tile.n_samples.strides)):
        return PairResults(coefficients, tile.n_samples, tile.strengths, None)
    coefficients, log_p = coefficients.copy(), np.zeros(coefficients.shape)
    left_over = ~np.isnan(coefficients) & with_pvalues
    for pairs, own_coefficients, own_log_p in outcomes:
        positions = pairs.positions[pairs.wanted]
        if own_coefficients is not None:
            coefficients.put(positions, own_coefficients[pairs.wanted])
        if own_log_p is not None:
            log_p.put(positions, own_log_p[pairs.wanted])
            left_over.put(positions, False)
    log_p[left_over] = one_pair.log_pvalues(
        method, tile.strengths[left_over], tile.n_samples[left_over]
    )
    return PairResults(coefficients, tile.n_samples, tile.strengths, log_p)
