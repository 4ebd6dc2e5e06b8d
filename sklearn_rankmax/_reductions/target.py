"""The evidence of each column against a target."""

import numpy as np

from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import BuiltinMethod
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile
from sklearn_rankmax._reductions.evidence import Pairs

TARGET_INDEX = -1


def target_pairs(features: RankedTable, target: RankedTable, are_classes: bool) -> Pairs:
    """Return one pair for each feature: with y, or with the class that differs most."""
    size, method = features.n_columns, features.settings.method
    strength, coefficient = np.full(size, -np.inf), np.full(size, np.nan)
    n_samples, n_tests = np.zeros((2, size), np.int32)
    # With the target on the left, the features fill the kernel's vector lanes.
    for span, tested, *values in reduce_tiles(target, features, lambda _: _column_maxima):
        n_tests[span] += tested
        better = values[0] > strength[span]
        for best, new in zip((strength, coefficient, n_samples), values, strict=True):
            best[span][better] = new[better]

    if are_classes:
        assert isinstance(method, BuiltinMethod)
        coefficient = method.strength(coefficient)  # A sign would depend on the classes' order.
        law, several = pair_law(method.name, features.n_rows), n_tests > 1
        bonferroni = law.log_pvalue(strength[several]) + np.log(n_tests[several], dtype=float)
        strength[several] = law.strength(bonferroni)
    return Pairs(np.arange(size), np.full(size, TARGET_INDEX), strength, coefficient, n_samples)


def _column_maxima(tile: Tile) -> tuple[slice, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    at = tile.strengths.argmax(axis=0), np.arange(tile.strengths.shape[1])
    n_tested = np.count_nonzero(tile.strengths > -np.inf, axis=0)
    return tile.columns, n_tested, tile.strengths[at], tile.coefficients[at], tile.n_samples[at]
