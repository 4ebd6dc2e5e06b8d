"""A list of pairs as users get it, with each pair's rho and shape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_rankmax._describe.binned import binned_tables
from sklearn_rankmax._describe.shapes import CATEGORIES, MISSING, SHAPES, name_shapes
from sklearn_rankmax._pair_tests.interactions import InteractionTest
from sklearn_rankmax._pair_tests.tile_pairs import PairResults
from sklearn_rankmax._ranking.block import Block, Encoding
from sklearn_rankmax._scan.encodings import PreparedBlock, find_encodings, measure_and_test
from sklearn_rankmax._scan.pair_scan import Pairs
from sklearn_rankmax._selection.screening import ScreeningResult
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._statistics.methods import METHODS
from sklearn_rankmax._utils.parallel import one_blas_thread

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


def label_ends(features: np.ndarray, targets: Sequence[str]) -> np.ndarray:
    """Return the labels by a pair's indices, so with the targets' at the end, last first."""
    taken = set(features) if targets else set()
    distinct = [f"{label} (target)" if label in taken else label for label in targets]
    return np.append(features, np.array(distinct[::-1], dtype=object))


def _by_tile(
    screening: ScreeningResult, pairs: Pairs, function: Callable[..., Any], title: str
) -> Iterator[tuple[np.ndarray, Any]]:
    """Yield the places of each tile's pairs, and a function of its two blocks and those pairs."""
    features, targets, first = screening.features, screening.targets, pairs.first
    other, second = (targets, -1 - pairs.second) if targets else (features, pairs.second)
    tiles = first // features.width * other.n_blocks + second // other.width
    order = np.argsort(tiles, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else []

    def tasks() -> Iterator[tuple[Block, Block, np.ndarray]]:
        left = None
        for group in groups:
            row, column = divmod(int(tiles[group[0]]), other.n_blocks)
            if left is None or left.start != row * features.width:
                left = features.block(row)
            right = other.block(column)
            ends = np.column_stack([first[group] - left.start, second[group] - right.start])
            yield left, right, ends

    run = features.settings.runner.map
    results = run(function, tasks(), len(groups), title, local=True) if groups else ()
    return zip(groups, results, strict=True)


@one_blas_thread
def _rhos_by_group(
    test: InteractionTest, left: Block, right: Block, pairs: np.ndarray
) -> np.ndarray:
    """Return the rho of each pair (j, k) of two blocks, by group and pair."""
    (rows, first), (columns, second) = (np.unique(end, return_inverse=True) for end in pairs.T)
    x, y = test.prepare(left.take(rows)), test.prepare(right.take(columns))
    return test.correlations(x, y)[0][:, first, second]


@one_blas_thread
def _describe_tile(
    settings: Settings, log_threshold: float, left: Block, right: Block, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rho of each pair (j, k) of two blocks, and the index of its shape in `SHAPES`."""
    rho, shapes = np.full(len(pairs), np.nan), np.full(len(pairs), CATEGORIES, np.int8)
    encodings = np.full(len(pairs), Encoding.VALUES)
    if len(left.encodings()) > 1 or len(right.encodings()) > 1:
        (rows, first), (columns, second) = (np.unique(end, return_inverse=True) for end in pairs.T)
        own, other = (
            PreparedBlock(one, settings) for one in (left.take(rows), right.take(columns))
        )
        encodings = find_encodings(own, other, log_threshold)[first, second]
    are_scales = ~left.categorical[pairs[:, 0]] & ~right.categorical[pairs[:, 1]]
    shapes[encodings == Encoding.MISSING] = MISSING
    signed = np.flatnonzero(are_scales & (encodings != Encoding.MISSING))
    if len(signed) == 0:
        return rho, shapes
    (x, first), (y, second) = map(_as_scales, (left, right), pairs[signed].T)
    spearman = replace(
        settings, method=METHODS["spearman"], serial=False, clusters=None, interactions=None
    )
    rho[signed] = _measure(spearman, x, y, False).coefficients[first, second]
    ordered = ~x.unordered[first] & ~y.unordered[second] & (encodings[signed] == Encoding.VALUES)
    if y.survival:
        shapes[signed[ordered]] = _shapes_of_hazards(x, y, settings)[first[ordered]]
    elif ordered.any():
        own_pairs, at = np.column_stack([first, second])[ordered], signed[ordered]
        for places, counts in binned_tables(x.stored, y.stored, own_pairs, settings.adjustment):
            shapes[at[places]] = name_shapes(counts)
    return rho, shapes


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
    part = block.part(columns, block.with_ties.take(columns))
    one_way = np.zeros(len(columns), bool)
    return replace(part, both_ways=one_way, unbroken=None, missingness=None), places
