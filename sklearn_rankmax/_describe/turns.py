"""Check that a pair has the turns that its leading component suggests.

A step, a pile of zeros or a few large counts have strong higher components, though they never
turn. So the pair's table of counts is fitted by the closest one in which y only rises, or only
falls, with x; and likewise x with y. If both fits account for the component that would name the
shape, the pair is monotone. "Rises" means that the chance of exceeding any value rises, so a funnel
does not. Zeros that replace values at random have an average partner, and not a low one. So one of
the two fits may pass over a value that is by far the most common in its column.
"""

from collections.abc import Iterator

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns, short_calls
from sklearn_rankmax._ranking.cross_table import CrossTable, cross_table, tabulate
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._ranking.storage import Stored, listed_batches
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.column_fit import ColumnFit, align
from sklearn_rankmax._scores.cosines import MAX_FUNCTIONS
from sklearn_rankmax._scores.listed_pairs import ORDERS
from sklearn_rankmax._utils.jit import jit

# Bins of mid-ranks: narrow enough for the fastest cosine, and narrower where rare values lie.
_PERCENTILES = np.array([1, 2, *range(5, 100, 5), 98, 99])
_N_BINS = len(_PERCENTILES) + 1
_BIN_OF_PERCENTILE = np.searchsorted(_PERCENTILES, np.arange(101), side="right")
# A component leads by its squared z less this. That shares out alpha as the adaptive test does,
# where the trend gets as much as all others, whose weights 1 / (k l) add up to about 7.
PRODUCTS = (ORDERS + 1).prod(axis=1)
HANDICAPS = 2 * np.log(np.where(PRODUCTS > 1, 7.0 * PRODUCTS, 1))
# The shares of the leading component that the fit may leave. Of a parabola it leaves two thirds.
# These and the next were chosen on the relations of examples/benchmarks/explain.py.
_MAX_BEND_LEFT, _MAX_OTHER_LEFT = 0.45, 0.65
_MAX_LEAD_LEFT = 7.0  # If any component still leads by this, the turn is real, however small.
_WORK_PER_PAIR = 200_000  # So at most 100 tables are held at once, and they stay in the cache.
_MIN_PILE = 0.1  # As a share of the rows. That is twice what a bin holds without ties.
# To the next fullest bin. Among months or grades one is the most common, yet it may hold a turn.
_MIN_PILE_RATIO = 1.5
_MIN_MOVE = 0.25  # The share of a curve's range that a rise or fall must cover to count.
_MIN_BIN_SHARE = 0.025  # The narrow bins at the ends are too noisy for a curve.
_MIN_SIZE = 1e-3  # The adjusted counts of an empty bin add up to 0 only within rounding.
_MIN_VARIANCE = 1e-9  # Less is the rounding error of a constant function.


def check_turns(
    x: Stored,
    y: Stored,
    pairs: np.ndarray,
    leading: np.ndarray,
    adjustment: Adjustment | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's direction, and whether it clearly has just one turn.

    The direction of a pair (j, k) is 1 if it only rises, -1 if it only falls, and otherwise 0.
    `leading` has the place in `ORDERS` of each pair's leading component.
    """
    directions, turns_once = np.zeros(len(pairs), np.int64), np.zeros(len(pairs), bool)
    is_wave = (ORDERS.min(axis=1) == 0) & (PRODUCTS > 2)
    for places, counts in _tables(x, y, pairs, adjustment):
        directions[places] = _find_directions(counts, leading[places])
        for at, table in zip(places, counts, strict=True):
            if directions[at] == 0 and is_wave[leading[at]]:
                turns_once[at] = _turns_once(table if ORDERS[leading[at], 0] else table.T)
    return directions, turns_once


def _tables(
    left: Stored, right: Stored, pairs: np.ndarray, adjustment: Adjustment | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the places of some pairs at a time, and their counts by bin of left and of right."""
    if adjustment is not None:
        dense = left.to_dense(), right.to_dense()
        for start, stop in short_calls(len(pairs), _N_BINS * left.n_rows + _WORK_PER_PAIR):
            counts = np.zeros((stop - start, _N_BINS, _N_BINS))
            _count_adjusted(*dense, pairs[start:stop], adjustment, counts)
            yield np.arange(start, stop), counts
        return
    for (x, y, _, _, swapped), chosen, own_pairs in listed_batches(left, right, pairs):
        table = cross_table(x, y)
        for start, stop in short_calls(len(chosen), y.n_listed + _WORK_PER_PAIR):
            counts = np.zeros((stop - start, _N_BINS, _N_BINS))
            _count(x, y, own_pairs[start:stop], table, counts)
            yield chosen[start:stop], counts.swapaxes(1, 2) if swapped else counts


@jit
def _count(
    x: Columns, y: Columns, pairs: np.ndarray, table: CrossTable, counts: np.ndarray
) -> None:
    for at in range(len(pairs)):
        n, n_cells = tabulate(x, pairs[at, 0], y, pairs[at, 1], table)
        scale = 50 / max(n, 1)
        for cell in range(n_cells):
            row, column = table.rows[cell], table.columns[cell]
            u = int((table.x_bounds[row] + table.x_bounds[row + 1]) * scale)
            v = int((table.y_bounds[column] + table.y_bounds[column + 1]) * scale)
            counts[at, _BIN_OF_PERCENTILE[u], _BIN_OF_PERCENTILE[v]] += table.sizes[cell]


def _count_adjusted(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, adjustment: Adjustment, out: np.ndarray
) -> None:
    """Write the counts of independent columns, plus the excess that the adjustment leaves."""
    rights = {k: _adjusted_bins(y, k, adjustment) for k in np.unique(pairs[:, 1])}
    for j in np.unique(pairs[:, 0]):
        x_residuals, x_shares, x_observed = _adjusted_bins(x, j, adjustment)
        for at in np.flatnonzero(pairs[:, 0] == j):
            y_residuals, y_shares, y_observed = rights[pairs[at, 1]]
            n_shared = np.count_nonzero(x_observed & y_observed)
            out[at] = x_residuals @ y_residuals.T + n_shared * np.outer(x_shares, y_shares)


def _adjusted_bins(
    columns: RankedColumns, j: int, adjustment: Adjustment
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the residuals of a column's bin indicators, the bins' shares, and its rows."""
    column = columns.take(slice(j, j + 1))
    [(_, regression)] = adjustment.regressions(column.observed())
    rows = regression.rows
    own = RankedColumns.from_dense_ranks(column.dense_ranks.take(rows, axis=1), column.n_distinct)
    aligned = align(own, ColumnFit(own, regression))
    percentiles = (aligned.bounds[:, :-1] + aligned.bounds[:, 1:]) * (50 / len(rows))
    bins = _BIN_OF_PERCENTILE[aligned.by_row(percentiles)[0].astype(np.intp)]
    residuals, filled = np.zeros((_N_BINS, columns.n_rows), np.float32), np.unique(bins)[:, None]
    residuals[filled, rows] = regression.residuals((bins == filled).astype(float))
    shares = np.bincount(bins, minlength=_N_BINS) / len(rows)
    return residuals, shares, column.observed()[0] & adjustment.complete


def _find_directions(counts: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """Judge tables of shape (n_pairs, bins of x, bins of y)."""
    x_sizes, y_sizes, pair = counts.sum(axis=2), counts.sum(axis=1), np.arange(len(counts))
    f, g = _functions(x_sizes), _functions(y_sizes).swapaxes(1, 2)
    # By the axis along which the fit goes, whether it passes over a pile, and its direction.
    residuals, scratch = np.zeros((2, 2, 2, *counts.shape)), np.empty((4, _N_BINS))
    for axis, (table, sizes) in enumerate([(counts, x_sizes), (counts.swapaxes(1, 2), y_sizes)]):
        is_pile = sizes > _MIN_PILE * sizes.sum(axis=1, keepdims=True)
        is_pile &= sizes >= _MIN_PILE_RATIO * np.sort(sizes, axis=1)[:, -2:-1]
        for out, fitted in zip(residuals[axis], (sizes, sizes * ~is_pile), strict=True):
            _monotone_residuals(np.ascontiguousarray(table), fitted, scratch, out)
    residuals[1] = residuals[1].swapaxes(-2, -1)
    components, variances, left = (
        sums[..., ORDERS[:, 0], ORDERS[:, 1]]
        for sums in (f @ counts @ g, (f * f) @ counts @ (g * g), f @ residuals @ g)
    )
    errors = np.sqrt(np.maximum(variances, x_sizes.sum(axis=1, keepdims=True)))
    has_turn = ((left / errors) ** 2 - HANDICAPS > _MAX_LEAD_LEFT)[..., 1:].any(axis=-1)
    shares = np.abs(left[..., pair, leading]) / np.abs(components[pair, leading]).clip(1e-9)
    along_x, along_y = np.where(has_turn, np.inf, shares)
    rising, falling = np.maximum(along_x, along_y[::-1]).min(axis=0)  # One pile at most is excused.
    allowed = np.where(ORDERS[leading].sum(axis=1) == 1, _MAX_BEND_LEFT, _MAX_OTHER_LEFT)
    # Where a column fills just two bins, nothing is left of the component, whatever the direction.
    rises = np.where(variances[pair, leading] > 0, rising < falling, components[:, 0] > 0)
    return np.where(np.minimum(rising, falling) < allowed, 2 * rises - 1, 0)


def _turns_once(counts: np.ndarray) -> bool:
    """Tell whether the mean rank of y has one turn along x, with rows enough to show any other."""
    sizes, shares = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    mid_ranks, kept = shares.cumsum() - shares / 2, sizes > _MIN_BIN_SHARE * sizes.sum()
    means = counts[kept] @ mid_ranks / sizes[kept]
    least_move = _MIN_MOVE * np.ptp(means)
    if least_move**2 * sizes[kept].min() < 4 * (shares @ (mid_ranks - 0.5) ** 2):
        return False  # That move would be under two standard errors of a bin's mean.
    for curve in means, -means:
        peak = curve.argmax()
        sides = curve[: peak + 1], curve[peak:][::-1]  # Both rise towards the peak.
        if all(
            (np.maximum.accumulate(side) - side).max() < least_move < np.ptp(side) for side in sides
        ):
            return True
    return False


def _functions(sizes: np.ndarray) -> np.ndarray:
    """Return the standardised basis functions, by pair, function and bin.

    The cosines lose their part along the rank, as they do when the shapes are named.
    """
    shares = (sizes / sizes.sum(axis=1, keepdims=True))[:, None]

    def mean(values: np.ndarray) -> np.ndarray:
        return (shares * values).sum(axis=2, keepdims=True)

    def standardise(values: np.ndarray) -> np.ndarray:
        centred = values - mean(values)
        variance = mean(centred**2)
        return centred / np.sqrt(np.where(variance > _MIN_VARIANCE, variance, np.inf))

    mid_ranks = shares.cumsum(axis=2) - shares / 2
    ranks = standardise(mid_ranks)
    cosines = np.cos(np.arange(2, MAX_FUNCTIONS + 1)[:, None] * np.pi * mid_ranks)
    return np.concatenate([ranks, standardise(cosines - ranks * mean(ranks * cosines))], axis=1)


@jit
def _monotone_residuals(
    counts: np.ndarray, sizes: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Add to ``out[0]`` the counts less their rising fit, and to ``out[1]`` less the falling one.

    For each b, the share of row a that lies at b or above is fitted by a monotone function of a.
    That is isotonic regression, by pooling adjacent violators.
    """
    above, sums, weights, firsts = scratch[0], scratch[1], scratch[2], scratch[3]
    for task in range(2 * len(counts)):
        at, sign, residuals = task // 2, 1 - 2 * (task % 2), out[task % 2, task // 2]
        for a in range(_N_BINS):
            above[a] = 0
        for b in range(_N_BINS - 1, 0, -1):
            top = -1
            for a in range(_N_BINS):
                if sizes[at, a] > _MIN_SIZE:
                    top += 1
                    above[a] += sign * counts[at, a, b]
                    sums[top], weights[top], firsts[top] = above[a], sizes[at, a], a
                    while top and sums[top] * weights[top - 1] < sums[top - 1] * weights[top]:
                        top -= 1
                        sums[top] += sums[top + 1]
                        weights[top] += weights[top + 1]
            for a in range(_N_BINS - 1, -1, -1):
                if sizes[at, a] > _MIN_SIZE:
                    left = sign * (above[a] - sizes[at, a] * sums[top] / weights[top])
                    residuals[a, b] += left
                    residuals[a, b - 1] -= left
                    top -= a == firsts[top]
