"""Sums over the categories of a column x, which its coefficients and tests share.

A category is numbered by its dense rank, and has ``bounds[c + 1] - bounds[c]`` rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from sklearn_rankmax._ranking.columns import short_calls
from sklearn_rankmax._ranking.pair_rows import Side
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.jit import jit_helper, jit_inline

_EXACT_UP_TO = 30  # Expected rows in a cell. Beyond this, the series is within 0.1 %.
_TAIL_REACH = 8  # A count is summed to this many standard deviations, and as many rows more.
_WORK_PER_ROW, _WORK_PER_PAIR = 4, 200  # Rough costs for `short_calls`; they change no result.
_MIN_UNPOOLED_ROWS = 5  # The usual rule of thumb for a chi-square approximation.
ZERO_VARIANCE = 1e-9  # Ranks with less variance are constant, apart from rounding.


def oriented_parts(
    x: Columns, y: Columns, pairs: np.ndarray, swap: np.ndarray
) -> Iterator[tuple[np.ndarray, Columns, Columns, np.ndarray]]:
    """Split `pairs`, of shape (n_pairs, 2), into batches with the categorical column first.

    Each batch is its positions in `pairs`, the first side, the second side, and its pairs.
    The sides are exchanged for the pairs in the mask `swap`.
    """
    for swapped, sides in enumerate([(x, y), (y, x)]):
        chosen = np.flatnonzero(swap == swapped)
        for first, stop in short_calls(len(chosen), _WORK_PER_ROW * y.n_listed + _WORK_PER_PAIR):
            part = chosen[first:stop]
            yield part, *sides, np.ascontiguousarray(pairs[part, :: -1 if swapped else 1])


@jit_inline
def centred_rank(start: int, stop: int, n: int, folded: bool) -> float:
    """Return the centred mid-rank of the tie group at the sorted positions [start, stop) of n.

    That is the mean over the group of t - n / 2, for a continuous position t. If `folded`,
    it is the mean of 2 min(t, n - t) - n / 2: Siegel and Tukey's rank, which measures spread.
    """
    if not folded:
        return (start + stop - n) / 2
    return (_folded_total(stop, n) - _folded_total(start, n)) / max(stop - start, 1) - n / 2


@jit_inline
def _folded_total(count: int, n: int) -> float:
    """Return the integral of 2 min(t, n - t) from 0 to `count`."""
    return float(count) ** 2 if 2 * count <= n else float(n) * n / 2 - float(n - count) ** 2


@jit_helper
def rank_moments(
    bounds: np.ndarray, n_distinct: int, folded: bool, centred_ranks: np.ndarray
) -> tuple[float, float, float]:
    """Return the second, third and fourth moments of `centred_rank` over the rows.

    Each tie group's value is written to `centred_ranks`, followed by 0 for missing values.
    """
    n, second, third, fourth = bounds[n_distinct], 0.0, 0.0, 0.0
    for dense_rank in range(n_distinct):
        centred_ranks[dense_rank] = value = centred_rank(
            bounds[dense_rank], bounds[dense_rank + 1], n, folded
        )
        square = (bounds[dense_rank + 1] - bounds[dense_rank]) * value * value
        second, third, fourth = second + square, third + square * value, fourth + square * value**2
    centred_ranks[n_distinct] = 0
    return second / n, third / n, fourth / n


@jit_helper
def sum_by_category(x: Side, y: Side, centred_ranks: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the sum of y's centred ranks in each category of x, which has no mode.

    All rows are first taken to be at y's mode, and the listed ones are then corrected.
    """
    at_mode = centred_ranks[y.mode]
    for category in range(x.n_distinct):
        out[category] = at_mode * (x.bounds[category + 1] - x.bounds[category])
    out[x.n_distinct] = 0
    for row in range(len(x.dense_ranks)):
        out[x.dense_ranks[row]] += centred_ranks[y.dense_ranks[row]] - at_mode


@jit_inline
def x_log_x(count: float) -> float:
    """Return count * log(count), and 0 at 0."""
    return count * math.log(max(count, 1.0))


@jit_helper
def expected_deviance(
    x_sizes: np.ndarray, y_sizes: np.ndarray, n: int, log_factorials: np.ndarray
) -> float:
    """Return the null mean of G = 2 sum(O log(O / E)), in a table with fixed margins.

    `x_sizes` and `y_sizes` are the margins, which each add up to `n`. They are sorted, so
    that cells with equal margins are computed once. The result is 2 n times the expected
    mutual information of Vinh, Epps and Bailey (2010).
    """
    total, first = 0.0, 0
    while first < len(x_sizes):
        n_firsts, second = _count_equal(x_sizes, first), 0
        while second < len(y_sizes):
            n_seconds = _count_equal(y_sizes, second)
            cell = _expected_cell(x_sizes[first], y_sizes[second], n, log_factorials)
            total += n_firsts * n_seconds * cell
            second += n_seconds
        first += n_firsts
    return 2 * total


@jit_inline
def _count_equal(values: np.ndarray, start: int) -> int:
    stop = start + 1
    while stop < len(values) and values[stop] == values[start]:
        stop += 1
    return stop - start


@jit_helper
def _expected_cell(first: int, second: int, n: int, log_factorials: np.ndarray) -> float:
    """Return the mean of O log(O / E) for a cell whose margins are `first` and `second`.

    O is hypergeometric with the mean E. For small E the mean is summed directly. Otherwise
    Taylor's series about E gives m2 / (2 E) - m3 / (6 E**2) + m4 / (12 E**3) in the central
    moments, with m4 taken as 3 m2**2.
    """
    expected = first * second / n
    if expected > _EXACT_UP_TO:
        variance = expected * (n - first) * (n - second) / (n * (n - 1.0))
        third = variance * (n - 2 * first) * (n - 2 * second) / (n * (n - 2.0))
        return (variance / 2 - third / (6 * expected) + variance**2 / (4 * expected**2)) / expected
    lowest, rest = max(1, first + second - n), n - first - second
    highest = min(first, second, int(expected + _TAIL_REACH * math.sqrt(expected) + _TAIL_REACH))
    if lowest > highest:
        return 0.0
    log_mass = log_factorials[first] + log_factorials[n - first] - log_factorials[n]
    log_mass += log_factorials[second] + log_factorials[n - second] - log_factorials[lowest]
    log_mass -= log_factorials[first - lowest] + log_factorials[second - lowest]
    mass, total = math.exp(log_mass - log_factorials[rest + lowest]), 0.0
    log_expected = math.log(expected)
    for count in range(lowest, highest + 1):
        total += mass * count * (log_factorials[count] - log_factorials[count - 1] - log_expected)
        mass *= (first - count) * (second - count) / ((count + 1) * (rest + count + 1))
    return total


@jit_helper
def pooling_threshold(bounds: np.ndarray, n_distinct: int) -> int:
    """Return the size under which categories are pooled, since they would mostly add noise.

    If small categories hold half of the rows or more, only those of one row are pooled.
    """
    n_rare = 0
    for category in range(n_distinct):
        size = bounds[category + 1] - bounds[category]
        n_rare += size * (size < _MIN_UNPOOLED_ROWS)
    return _MIN_UNPOOLED_ROWS if 2 * n_rare < bounds[n_distinct] else 2


@jit_helper
def sort_sizes(bounds: np.ndarray, n_distinct: int, min_size: int, out: np.ndarray) -> int:
    """Write the sorted sizes of the categories to `out`, and return how many there are.

    Categories with under `min_size` rows are pooled into one.
    """
    n_categories = pooled = 0
    for category in range(n_distinct):
        size = bounds[category + 1] - bounds[category]
        if size >= min_size:
            out[n_categories] = size
            n_categories += 1
        else:
            pooled += size
    if pooled:
        out[n_categories] = pooled
        n_categories += 1
    stride = n_categories // 2
    while stride:  # Shell's sort, since numba's own takes seconds to compile.
        for at in range(stride, n_categories):
            while at >= stride and out[at - stride] > out[at]:
                out[at], out[at - stride] = out[at - stride], out[at]
                at -= stride
        stride //= 2
    return n_categories
