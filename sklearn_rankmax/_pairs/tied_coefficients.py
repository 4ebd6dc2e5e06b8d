"""Coefficients of mid-ranks, for pairs with a coarse column. They need no seed.

Each visits only the rows outside the largest tie group of `x`, from both ends inwards,
and keeps the rows it has passed in a Fenwick tree over the levels of `y`.
"""

import math
from collections.abc import Callable

import numpy as np

from sklearn_rankmax._jit import jit_helper
from sklearn_rankmax._kernels.formulas import KENDALL, SPEARMAN, Weights
from sklearn_rankmax._pairs.profiles import DISTANCE, SCORE, Profile

TiedCoefficient = Callable[[Profile, Profile, np.ndarray], float]


def tied_coefficient(weights: Weights) -> TiedCoefficient:
    """Return rho, tau-b, or for D, R and tau* the squared distance correlation."""
    return _rho if weights[SPEARMAN] else _tau_b if weights[KENDALL] else _distance_correlation


@jit_helper
def _ends(x: Profile) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
    """Return the first rank, the step and the length of the walk from each end."""
    n = len(x.order)
    return (np.int64(0), np.int64(1), x.mode_start), (n - 1, np.int64(-1), n - x.mode_stop)  # type: ignore[return-value]


@jit_helper
def _rho(x: Profile, y: Profile, tree: np.ndarray) -> float:
    mode_score = x.mode_start + x.mode_stop - len(x.order)
    products = 0.0
    for end, step, size in _ends(x):
        for at in range(size):
            row = x.order[end + step * at]
            offset = x.by_level[x.levels[row], SCORE] - mode_score
            products += offset * y.by_level[y.levels[row], SCORE]
    return products / math.sqrt(x.score_squares * y.score_squares)


@jit_helper
def _tau_b(x: Profile, y: Profile, tree: np.ndarray) -> float:
    n_levels = _clear(tree, y)
    concordance = n_passed = 0.0
    for end, step, size in _ends(x):
        group_start = 0
        for at in range(size):
            row = x.order[end + step * at]
            level = np.int64(y.levels[row])
            n_above = n_passed - _below(tree, level + 1)[0]
            # A score is the row's signs against all rows; those passed are done with.
            concordance -= step * (y.by_level[level, SCORE] - _below(tree, level)[0] + n_above)
            # Rows that tie in x enter together, so that their signs cancel.
            if x.levels[x.order[end + step * (at + 1)]] != x.levels[row]:
                for member in range(group_start, at + 1):
                    _add(tree, n_levels, np.int64(y.levels[x.order[end + step * member]]), 0.0)
                    n_passed += 1
                group_start = at + 1
    return concordance / math.sqrt(x.untied_pairs * y.untied_pairs)


@jit_helper
def _distance_correlation(x: Profile, y: Profile, tree: np.ndarray) -> float:
    n = len(x.order)
    mode = x.levels[x.order[x.mode_start]]
    products, row_products = 0.0, x.by_level[mode, DISTANCE] * y.distance_total
    for end, step, size in _ends(x):
        n_levels = _clear(tree, y)
        passed_scores = 0.0
        for at in range(size):
            row = x.order[end + step * at]
            own, level = x.levels[row], np.int64(y.levels[row])
            score, distance = y.by_level[level, SCORE], y.by_level[level, DISTANCE]
            n_below, scores_below = _below(tree, level)
            to_passed = score * (2 * n_below - at) + passed_scores - 2 * scores_below
            # Two rows are as far apart as the sum of their offsets from the mode, less
            # twice the smaller offset if they lie on the same side.
            offset = abs(x.by_level[own, SCORE] - x.by_level[mode, SCORE])
            products += 2 * offset * (distance - 2 * to_passed)
            row_products += (x.by_level[own, DISTANCE] - x.by_level[mode, DISTANCE]) * distance
            _add(tree, n_levels, level, score)
            passed_scores += score

    # U-centring (Szekely and Rizzo, 2014) removes the bias, but it also removes all of a
    # column that is constant apart from its lowest and highest row.
    vanishes = (x.mode_start <= 1 and x.mode_stop >= n - 1) or (
        y.mode_start <= 1 and y.mode_stop >= n - 1
    )
    rows, cells = (n, n * n) if vanishes else (n - 2, (n - 1) * (n - 2))
    xy = products - 2 * row_products / rows + x.distance_total * y.distance_total / cells
    xx = 2 * n * x.score_squares - 2 * x.distance_squares / rows + x.distance_total**2 / cells
    yy = 2 * n * y.score_squares - 2 * y.distance_squares / rows + y.distance_total**2 / cells
    return xy / math.sqrt(xx * yy)


@jit_helper
def _clear(tree: np.ndarray, y: Profile) -> int:
    for node in range(len(y.by_level) + 1):
        tree[node, 0] = tree[node, 1] = 0.0
    return len(y.by_level)


@jit_helper
def _add(tree: np.ndarray, n_levels: int, level: int, score: float) -> None:
    node = level + 1
    while node <= n_levels:
        tree[np.uint64(node), 0] += 1
        tree[np.uint64(node), 1] += score
        node += node & -node


@jit_helper
def _below(tree: np.ndarray, level: int) -> tuple[float, float]:
    """Return the number and the summed scores of the passed rows under `level`."""
    count = scores = 0.0
    while level > 0:
        count += tree[np.uint64(level), 0]
        scores += tree[np.uint64(level), 1]
        level &= level - 1
    return count, scores
