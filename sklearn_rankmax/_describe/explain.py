"""Go through the listed pairs, the most dependent first, and find what accounts for each.

A pair is explained only by way of pairs that came before it. So a triangle loses its weakest side
at most, and two near-copies cannot explain each other's pairs away.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cache
from typing import Any

import numpy as np
from tqdm import tqdm

from sklearn_rankmax._describe.functions import FunctionStore, Reading
from sklearn_rankmax._describe.search import Products, Scratch, find_explaining, total_dependence
from sklearn_rankmax._scan.ranked_table import RankedTable

_MAX_CANDIDATES = 12  # The time of a pair grows in proportion.
_MAX_COMPARED = 200  # The strongest direct features of a target, among which candidates are sought.
_DECIMALS = 5  # The pairs of copies differ only by rounding, and keep the order of the list.

_Pair = tuple[Reading, Reading]


def explain_pairs(
    features: RankedTable,
    targets: RankedTable | None,
    pairs: dict[str, np.ndarray],
    names: np.ndarray,
) -> np.ndarray:
    """Return, for each pair of a list like ``pairs_``, a tuple of the names that account for it."""
    first, second = pairs["index_1"].tolist(), pairs["index_2"].tolist()
    as_classes = np.zeros(len(first), bool)
    if targets and targets.source.both_ways is not None:
        as_classes = targets.source.both_ways[targets.columns][-1 - pairs["index_2"]]
        as_classes &= (pairs["shape"] == "categories") & ~features.table.unordered[first]
    reading = cache(Reading)  # One object for each column, and not two for each pair.
    ends = [
        (reading(j, False), reading(k, classes))
        for j, k, classes in zip(first, second, as_classes.tolist(), strict=True)
    ]

    def progress(items: Iterable[Any], label: str) -> Iterable[Any]:
        return tqdm(items, desc=label) if features.settings.runner.verbose else items

    explained_by = np.empty(len(ends), dtype=object)
    with closing(FunctionStore(features, targets)) as store:
        search = _Search(store, ends)
        totals = np.round([search.total(pair) for pair in progress(ends, "Ordering")], _DECIMALS)
        order = np.argsort(-totals, kind="stable")
        explain = _against_targets if targets else _among_features
        results = explain(progress([ends[at] for at in order], "Explaining"), search)
        for at, columns in zip(order, results, strict=True):
            explained_by[at] = tuple(names[column] for column in columns)
    return explained_by


class _Search:
    """Multiplies all columns' functions at once if that fits and saves work, or else by pair."""

    def __init__(self, store: FunctionStore, pairs: list[_Pair]) -> None:
        readings = sorted({reading for pair in pairs for reading in pair})
        self.store, self._places = store, {reading: at for at, reading in enumerate(readings)}
        self._scratch = Scratch.allocate(store.n_rows, store.max_functions, _MAX_CANDIDATES)
        self._whole = None
        if 0 < len(readings) <= min(store.capacity, (_MAX_CANDIDATES + 2) * len(pairs) ** 0.5):
            n_functions = sum(store.get(reading).values.shape[1] for reading in readings)
            if 16 * n_functions**2 <= store.max_bytes:  # The products, and a chunk's part of them.
                self._whole = store.products(readings)

    def total(self, pair: _Pair) -> float:
        """Return the `total_dependence` of a pair."""
        products, places = self._locate(list(pair))
        return total_dependence(products, np.array(places, np.int64), self._scratch)

    def explain(self, pair: _Pair, candidates: list[int]) -> list[int]:
        """Return the candidates that account for a pair, or none."""
        if not candidates:
            return []
        products, places = self._locate([*pair, *map(Reading, candidates)])
        columns = np.array(places, np.int64)
        n_chosen = find_explaining(products, columns, self._scratch)
        return [candidates[places.index(at) - 2] for at in columns[2 : 2 + n_chosen].tolist()]

    def _locate(self, readings: list[Reading]) -> tuple[Products, list[int]]:
        if self._whole is None:
            return self.store.products(readings), list(range(len(readings)))
        return self._whole, [self._places[reading] for reading in readings]


def _among_features(pairs: Iterable[_Pair], search: _Search) -> Iterator[list[int]]:
    """A pair's candidates have an earlier pair with each of its ends."""
    earlier: dict[int, dict[int, int]] = defaultdict(dict)  # Each partner, and its pair's place.
    for at, (x, y) in enumerate(pairs):
        of_x, of_y = earlier[x.column], earlier[y.column]
        # A candidate can account for no more than the weaker of its two pairs carries.
        common = sorted((max(of_x[z], of_y[z]), z) for z in of_x.keys() & of_y.keys())
        yield search.explain((x, y), [z for _, z in common[:_MAX_CANDIDATES]])
        of_x[y.column] = of_y[x.column] = at


def _against_targets(pairs: Iterable[_Pair], search: _Search) -> Iterator[list[int]]:
    """A feature's candidates are the target's earlier direct features that it resembles most."""
    direct: dict[int, list[int]] = defaultdict(list)
    for x, y in pairs:
        candidates = direct[y.column][:_MAX_COMPARED]
        if len(candidates) > _MAX_CANDIDATES:
            own, get = search.store.get(x).values.T, search.store.get
            resemblances = [np.abs(own @ get(Reading(z)).values).max() for z in candidates]
            closest = np.argsort(resemblances, kind="stable")[::-1][:_MAX_CANDIDATES]
            candidates = [candidates[at] for at in closest]
        explaining = search.explain((x, y), candidates)
        if not explaining:
            direct[y.column].append(x.column)
        yield explaining
