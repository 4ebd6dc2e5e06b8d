"""The lists that users get: the pairs with their rhos and shapes, and each feature's best pair."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from sklearn_rankmax._describe.binned import binned_tables
from sklearn_rankmax._describe.shapes import CATEGORIES, MISSING, SHAPES, name_shapes
from sklearn_rankmax._pair_tests.interactions import InteractionTest
from sklearn_rankmax._pair_tests.tile_pairs import PairResults
from sklearn_rankmax._ranking.block import Block, Encoding
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._scan.encodings import PreparedBlock, find_encodings, measure_and_test
from sklearn_rankmax._scan.pair_scan import Pairs
from sklearn_rankmax._selection.screening import ScreeningResult
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._statistics.coefficients import exact_at_one
from sklearn_rankmax._statistics.loops.mid_ranks import listed_correlations
from sklearn_rankmax._statistics.methods import METHODS
from sklearn_rankmax._utils.parallel import one_blas_thread

MONOTONE = ("increasing", "decreasing")
NOT_MONOTONE = ("bend", "cross", "ring", "wave", "other")

Listing = dict[str, np.ndarray]  # With the keys of ``pairs_``.


def list_pairs(screening: ScreeningResult, pairs: Pairs, names: np.ndarray) -> Listing:
    """Return the columns of ``pairs_``; `names` ends with those of the targets, last first."""
    settings, count = screening.features.settings, len(pairs.first)
    rho, shapes = np.empty(count), np.empty(count, np.int8)
    describe = partial(_describe_tile, settings, screening.threshold.log_pvalue)
    for places, result in _by_tile(screening, pairs, describe, "Shapes"):
        rho[places], shapes[places] = result
    listing = {
        "index_1": pairs.first,
        "index_2": pairs.second,
        "feature_1": names[pairs.first],
        "feature_2": names[pairs.second],
        "coefficient": pairs.coefficient,
        "pvalue": screening.family.one_pair.pvalue(pairs.log_pvalue),
        "adjusted_pvalue": screening.adjust(pairs.log_pvalue),
        "n_samples": pairs.n_samples.astype(np.intp),
        "spearman": rho,
        "shape": np.array(SHAPES, dtype=object)[shapes],
    }
    if settings.interactions:
        listing["spearman_by_group"] = by_group = np.empty(count, object)
        measure = partial(_rhos_by_group, settings.interactions)
        for places, rhos in _by_tile(screening, pairs, measure, "Groups"):
            by_group[places] = np.fromiter(map(tuple, rhos.T.tolist()), object, len(places))
    return listing


def list_best_pairs(
    screening: ScreeningResult, listed: Listing, names: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the columns of ``features_`` that tell of each feature's most significant pair."""
    best, settings = screening.scan.best, screening.features.settings
    is_tested = screening.scan.scores > -np.inf
    rho, is_listed = np.full(len(is_tested), np.nan), np.zeros(len(is_tested), bool)
    for own, other in permutations([listed["index_1"], listed["index_2"]]):
        at = np.flatnonzero((own >= 0) & (best.second[own.clip(0)] == other))
        rho[own[at]], is_listed[own[at]] = listed["spearman"][at], True
    others = np.flatnonzero(is_tested & ~is_listed)
    pairs = best.take(others)
    if not screening.targets:  # The same way round as in the list.
        pairs = pairs._replace(first=np.minimum(*pairs[:2]), second=np.maximum(*pairs[:2]))
    for places, result in _by_tile(
        screening, pairs, partial(_rhos_of_values, settings), "Features"
    ):
        rho[others[places]] = result
    return {
        "paired_with": np.where(is_tested, names[best.second], np.array(None)),
        "coefficient": best.coefficient,
        "spearman": rho,
        "n_samples": (best.n_samples * is_tested).astype(np.intp),
        "pvalue": np.where(is_tested, screening.family.one_pair.pvalue(best.log_pvalue), np.nan),
        "adjusted_pvalue": np.where(is_tested, screening.adjust(best.log_pvalue), np.nan),
    }


def take(pairs: Listing, places: Any) -> dict[str, Any]:
    """Return some of the pairs, or the values of one."""
    return {key: values[places] for key, values in pairs.items()}


def label_ends(features: np.ndarray, targets: Sequence[str]) -> np.ndarray:
    """Return the labels by a pair's indices, so with the targets' at the end, last first."""
    taken = set(features) if targets else set()
    distinct = [f"{label} (target)" if label in taken else label for label in targets]
    return np.append(features, np.array(distinct[::-1], dtype=object))


def _by_tile(
    screening: ScreeningResult, pairs: Pairs, function: Callable[..., Any], title: str
) -> Iterator[tuple[np.ndarray, Any]]:
    """Yield the places of each tile's pairs, and a function of their columns and those pairs."""
    features, targets, first = screening.features, screening.targets, pairs.first
    other, second = (targets, -1 - pairs.second) if targets else (features, pairs.second)
    tiles = first // features.width * other.n_blocks + second // other.width
    order = np.argsort(tiles, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else []

    def tasks() -> Iterator[tuple[Block, Block, np.ndarray]]:
        for group in groups:
            (rows, j), (columns, k) = (
                np.unique(end[group], return_inverse=True) for end in (first, second)
            )
            yield (
                features.part_of_block(rows),
                other.part_of_block(columns),
                np.column_stack([j, k]),
            )

    run = features.settings.runner.map
    results = run(function, tasks(), len(groups), title, local=True) if groups else ()
    return zip(groups, results, strict=True)


@one_blas_thread
def _rhos_by_group(
    test: InteractionTest, left: Block, right: Block, pairs: np.ndarray
) -> np.ndarray:
    """Return the rho of each pair (j, k) of two blocks, by group and pair."""
    return test.correlations(test.prepare(left), test.prepare(right))[0][
        :, pairs[:, 0], pairs[:, 1]
    ]


@one_blas_thread
def _describe_tile(
    settings: Settings, log_threshold: float, left: Block, right: Block, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rho of each pair (j, k) of two blocks, and the index of its shape in `SHAPES`."""
    encodings = _encodings(settings, log_threshold, left, right, pairs)
    rho = _rhos(settings, left, right, pairs, encodings != Encoding.MISSING)
    shapes = np.where(encodings == Encoding.MISSING, MISSING, CATEGORIES).astype(np.int8)
    is_ordered = ~left.unordered[pairs[:, 0]] & ~right.unordered[pairs[:, 1]]
    if len(at := np.flatnonzero(is_ordered & (encodings == Encoding.VALUES))) == 0:
        return rho, shapes
    (x, first), (y, second) = map(_as_scales, (left, right), pairs[at].T)
    if y.survival:
        shapes[at] = _shapes_of_hazards(x, y, settings)[first]
        return rho, shapes
    own_pairs = np.column_stack([first, second])
    for places, counts in binned_tables(x.stored, y.stored, own_pairs, settings.adjustment):
        shapes[at[places]] = name_shapes(counts, rho[at[places]])
    return rho, shapes


@one_blas_thread
def _rhos_of_values(settings: Settings, left: Block, right: Block, pairs: np.ndarray) -> np.ndarray:
    """Return the same rhos as `_describe_tile`."""
    of_values = np.ones(len(pairs), bool)
    if settings.tests_missingness:
        of_values = _encodings(settings, 0.0, left, right, pairs) != Encoding.MISSING
    return _rhos(settings, left, right, pairs, of_values)


def _encodings(
    settings: Settings, log_threshold: float, left: Block, right: Block, pairs: np.ndarray
) -> np.ndarray:
    if len(left.encodings()) == len(right.encodings()) == 1:
        return np.full(len(pairs), Encoding.VALUES)
    own, other = PreparedBlock(left, settings), PreparedBlock(right, settings)
    return find_encodings(own, other, log_threshold)[pairs[:, 0], pairs[:, 1]]


def _rhos(
    settings: Settings, left: Block, right: Block, pairs: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Return the rhos of the wanted pairs. The others, and those of many labels, get NaN."""
    rho = np.full(len(pairs), np.nan)
    signed = wanted & ~left.categorical[pairs[:, 0]] & ~right.categorical[pairs[:, 1]]
    if not signed.any():
        return rho
    if not (settings.adjustment or right.survival):
        x, y = left.with_ties, right.with_ties
        if (
            isinstance(x, RankedColumns)
            and isinstance(y, RankedColumns)
            and not (x.has_missing.any() or y.has_missing.any())
        ):
            # The general way below measures every pair of the blocks, at several times the cost.
            rho[signed] = exact_at_one(listed_correlations(x, y, pairs[signed]))
            return rho
    (own, first), (other, second) = map(_as_scales, (left, right), pairs[signed].T)
    spearman = replace(
        settings, method=METHODS["spearman"], serial=False, clusters=None, interactions=None
    )
    rho[signed] = _measure(spearman, own, other, False).coefficients[first, second]
    return rho


def _shapes_of_hazards(features: Block, target: Block, settings: Settings) -> np.ndarray:
    """Name the shapes of pairs with a censored time, which no table of the times would show.

    A pair bends if its trend has under half of its evidence, on the scale of the log p-value.
    """
    whole, trend = (
        _measure(replace(settings, method=method), features, target, True)
        for method in (settings.method, METHODS["spearman"])
    )
    assert whole.log_pvalues is not None and trend.log_pvalues is not None
    bends, rises = trend.log_pvalues > whole.log_pvalues / 2, trend.coefficients > 0
    rising, falling, bend = map(SHAPES.index, ("increasing", "decreasing", "bend"))
    return np.select([bends, rises], [bend, rising], falling)[:, 0]


def _measure(settings: Settings, x: Block, y: Block, with_pvalues: bool) -> PairResults:
    return measure_and_test(PreparedBlock(x, settings), PreparedBlock(y, settings), with_pvalues)


def _as_scales(block: Block, listed: np.ndarray) -> tuple[Block, np.ndarray]:
    """Return the listed columns, once each and with their own ties, and their new places."""
    columns, places = np.unique(listed, return_inverse=True)
    stored = block.with_ties if len(columns) == len(block) else block.with_ties.take(columns)
    part = block.part(columns, stored)
    one_way = np.zeros(len(columns), bool)
    return replace(part, both_ways=one_way, unbroken=None, missingness=None), places
