"""What the tie-aware statistics need to know of one column, on one set of rows."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._jit import jit_helper
from sklearn_rankmax._pairs.tie_rules import is_coarse, is_heavy, signal_kept


class Profile(NamedTuple):
    """A column's tie groups. A score is (rows below) - (rows above), a scaled mid-rank."""

    order: np.ndarray
    levels: np.ndarray
    by_level: np.ndarray  # Each level's SCORE, and its summed DISTANCE to all rows' scores.
    n_values: int
    mode_start: int  # The largest tie group is ``order[mode_start:mode_stop]``.
    mode_stop: int
    cuts: tuple[int, int, int]  # The rows below each boundary nearest a quartile.
    coarse: bool
    heavy: bool
    score_squares: float
    untied_pairs: float
    distance_total: float
    distance_squares: float


SCORE, DISTANCE = 0, 1


@jit_helper
def make_profile(order: np.ndarray, levels: np.ndarray, tie_aware: bool) -> Profile:
    """Profile the rows in `order`, of which there is at least one."""
    n = len(order)
    by_level = np.empty((levels[order[n - 1]] + 1, 2))
    n_values = mode_start = mode_stop = low = middle = high = start = 0
    score_squares = untied_pairs = distance_total = distance_squares = 0.0
    for stop in range(1, n + 1):
        if stop < n and levels[order[stop]] == levels[order[start]]:
            continue
        size, score = float(stop - start), float(start + stop - n)
        # The scores of the lowest r rows add up to -r (n - r).
        distance = score * score + float(start * (n - start) + stop * (n - stop))
        by_level[levels[order[start]], SCORE] = score
        by_level[levels[order[start]], DISTANCE] = distance
        n_values += 1
        score_squares += size * score * score
        untied_pairs += size * start
        distance_total += size * distance
        distance_squares += size * distance * distance
        if stop - start > mode_stop - mode_start:
            mode_start, mode_stop = start, stop
        if stop < n:
            if low == 0 or abs(4 * stop - n) <= abs(4 * low - n):
                low = stop
            if middle == 0 or abs(2 * stop - n) < abs(2 * middle - n):
                middle = stop
            if high == 0 or abs(4 * stop - 3 * n) < abs(4 * high - 3 * n):
                high = stop
        start = stop
    coarse = tie_aware and is_coarse(n * (n - 1) / 2 - untied_pairs, n)
    return Profile(
        order,
        levels,
        by_level,
        n_values,
        mode_start,
        mode_stop,
        (low, middle if middle != low else 0, high if high != middle else 0),  # 0: a repeat.
        coarse,
        coarse and is_heavy(signal_kept(order, levels)),
        score_squares,
        untied_pairs,
        distance_total,
        distance_squares,
    )
