"""Sums over the classes of an unordered column x, which coefficients and tests share."""

import math
from collections.abc import Iterator

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns, short_calls
from sklearn_rankmax._utils.jit import jit_helper, jit_inline

_EXACT_UP_TO = 30  # Expected rows in a cell. Beyond, the series is within 0.1 %.


def oriented_parts(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, swap: np.ndarray
) -> Iterator[tuple[np.ndarray, RankedColumns, RankedColumns, np.ndarray]]:
    """Yield positions in `pairs`, the two sides and those pairs, with sides swapped as told."""
    for swapped, sides in enumerate([(x, y), (y, x)]):
        chosen = np.flatnonzero(swap == swapped)
        for first, stop in short_calls(len(chosen), 4 * x.n_rows + 200):
            part = chosen[first:stop]
            yield part, *sides, np.ascontiguousarray(pairs[part, :: -1 if swapped else 1])


@jit_inline
def centred_rank(start: int, stop: int, n: int, folded: bool) -> float:
    """Return a tie group's mean rank, less the mean of all; or its rank from the nearer end."""
    if not folded:
        return (start + stop - n) / 2
    return (_folded_total(stop, n) - _folded_total(start, n)) / max(stop - start, 1) - n / 2


@jit_inline
def _folded_total(count: int, n: int) -> float:
    return float(count) ** 2 if 2 * count <= n else float(n) * n / 2 - float(n - count) ** 2


@jit_helper
def rank_moments(
    bounds: np.ndarray, n_distinct: int, folded: bool, scores: np.ndarray
) -> tuple[float, float, float]:
    """Write each level's `centred_rank`; return the means of its second to fourth powers."""
    n, second, third, fourth = bounds[n_distinct], 0.0, 0.0, 0.0
    for dense_rank in range(n_distinct):
        scores[dense_rank] = value = centred_rank(
            bounds[dense_rank], bounds[dense_rank + 1], n, folded
        )
        square = (bounds[dense_rank + 1] - bounds[dense_rank]) * value * value
        second, third, fourth = second + square, third + square * value, fourth + square * value**2
    scores[n_distinct] = 0
    return second / n, third / n, fourth / n


@jit_helper
def add_by_class(
    x: RankedColumns, j: int, y: RankedColumns, k: int, scores: np.ndarray, out: np.ndarray
) -> None:
    """Add up the scores of y's levels in each class of x."""
    for dense_rank in range(x.n_distinct[j] + 1):
        out[dense_rank] = 0
    for row in range(x.dense_ranks.shape[1]):
        out[x.dense_ranks[j, row]] += scores[y.dense_ranks[k, row]]


@jit_inline
def x_log_x(count: float) -> float:
    """Return count * log(count), and 0 at 0."""
    return count * math.log(max(count, 1.0))


@jit_helper
def expected_deviance(
    x_sizes: np.ndarray, y_sizes: np.ndarray, n: int, log_factorials: np.ndarray
) -> float:
    """Return the null mean of the G statistic, given the sorted sizes of the classes."""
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
    """Return the mean of count * log(count / expected), for a hypergeometric count."""
    expected = first * second / n
    if expected > _EXACT_UP_TO:
        variance = expected * (n - first) * (n - second) / (n * (n - 1.0))
        third = variance * (n - 2 * first) * (n - 2 * second) / (n * (n - 2.0))
        return (variance / 2 - third / (6 * expected) + variance**2 / (4 * expected**2)) / expected
    lowest, rest = max(1, first + second - n), n - first - second
    highest = min(first, second, int(expected + 8 * math.sqrt(expected) + 8))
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
def sort_sizes(bounds: np.ndarray, n_distinct: int, least: int, out: np.ndarray) -> int:
    """Write the sizes of the classes in order, pooling those under `least`; return how many."""
    n_classes = pooled = 0
    for dense_rank in range(n_distinct):
        size = bounds[dense_rank + 1] - bounds[dense_rank]
        if size >= least:
            out[n_classes] = size
            n_classes += 1
        else:
            pooled += size
    if pooled:
        out[n_classes] = pooled
        n_classes += 1
    gap = n_classes // 2
    while gap:  # Shell's sort, since numba's own takes seconds to compile.
        for at in range(gap, n_classes):
            while at >= gap and out[at - gap] > out[at]:
                out[at], out[at - gap] = out[at - gap], out[at]
                at -= gap
        gap //= 2
    return n_classes
