"""Reduce all pairs of a table to matrices, the strongest pair, or a sum of squares."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Tile
from sklearn_rankmax._statistics.methods import NULL_VARIANCES, Method


class BestPair(NamedTuple):
    """The pair with the highest score so far."""

    score: float = -math.inf
    pair: tuple[int, int] = (0, 0)
    log_pvalue: float = 0.0
    coefficient: float = math.nan

    def sort_key(self) -> tuple[float, float, tuple[int, int]]:
        """Sort by score, then by significance, which differs among copies, then by columns."""
        return -self.score, self.log_pvalue, self.pair


@dataclass
class Totals:
    """Results over some pairs."""

    n_pairs: int = 0
    most_samples: int = 0
    best: BestPair = field(default_factory=BestPair)
    # Each square is in units of its own null variance, which depends on its complete rows.
    square_sums: list[float] = field(default_factory=list)
    pairs_by_samples: Counter[int] = field(default_factory=Counter)
    coefficients: np.ndarray | None = None
    pvalues: np.ndarray | None = None

    @property
    def typical_samples(self) -> int:
        """The harmonic mean of the pairs' numbers of rows."""
        return round(self.n_pairs / math.fsum(k / n for n, k in self.pairs_by_samples.items()))

    def merge(self, other: "Totals") -> None:
        """Add the results of other pairs to these."""
        self.n_pairs += other.n_pairs
        self.most_samples = max(self.most_samples, other.most_samples)
        self.best = min(self.best, other.best, key=BestPair.sort_key)
        self.square_sums += other.square_sums
        self.pairs_by_samples += other.pairs_by_samples


def compute_totals(ranked: RankedTable, *, with_squares: bool, with_matrices: bool) -> Totals:
    """Reduce all pairs of a table."""
    method, shape = ranked.settings.method, (ranked.n_columns, ranked.n_columns)
    totals = Totals()
    if with_matrices:
        totals.coefficients = np.empty(shape)
        totals.pvalues = np.empty(shape) if method.builtin else None
    reduce = partial(_area_totals, method, with_squares, with_matrices)
    per_pair = 16 if with_matrices else 0  # A coefficient and a p-value.
    for part, pieces in reduce_tiles(ranked, None, lambda: reduce, bytes_per_pair=per_pair):
        totals.merge(part)
        for area, coefficients, pvalues in pieces:
            if totals.coefficients is not None:
                put_symmetric(totals.coefficients, area, coefficients, 1.0)
            if totals.pvalues is not None:
                put_symmetric(totals.pvalues, area, pvalues, math.nan)
    return totals


def _area_totals(
    method: Method,
    with_squares: bool,
    with_matrices: bool,
    area: Area,
    tiles: Iterator[Tile],
) -> tuple[Totals, list[tuple[Area, np.ndarray, np.ndarray]]]:
    totals, pieces = Totals(), []
    for tile in tiles:
        if tile.n_pairs:
            part = Totals(tile.n_pairs, tile.most_samples, _best_pair(tile))
            if with_squares:
                part.square_sums, part.pairs_by_samples = _square_sums(method, tile)
            totals.merge(part)
        if with_matrices:
            pvalues = tile.null.pvalue(tile.log_pvalues())
            pieces.append((Area(tile.rows, tile.columns), tile.coefficients, pvalues))
    return totals, pieces


def _best_pair(tile: Tile) -> BestPair:
    """Return the pair of a tile that comes first by `BestPair.sort_key`."""
    highest = tile.scores.max(axis=1)
    rows = np.flatnonzero(highest == highest.max())
    places, columns = np.nonzero(tile.scores[rows] == highest.max())
    log_pvalues = tile.log_pvalues((rows[places], columns))
    at = log_pvalues.argmin()
    j, k = int(rows[places[at]]), int(columns[at])
    pair = tile.rows.start + j, tile.columns.start + k
    values = log_pvalues[at], tile.coefficients[j, k]
    return BestPair(float(tile.scores[j, k]), pair, *map(float, values))


def _square_sums(method: Method, tile: Tile) -> tuple[list[float], Counter[int]]:
    """Return the sum of U**2 / Var U over a tile, and its pairs counted by complete rows."""
    tested = ~np.isnan(tile.coefficients)
    squares, sizes = np.square(tile.coefficients[tested]), tile.n_samples[tested]
    smallest, variance = int(sizes.min()), NULL_VARIANCES[method.name]
    if smallest == sizes.max():
        return [squares.sum() / variance(smallest)], Counter({smallest: len(sizes)})
    sums, counts = np.bincount(sizes - smallest, squares), np.bincount(sizes - smallest)
    total = math.fsum(part / variance(n) for n, part in enumerate(sums, smallest) if part)
    return [total], +Counter(dict(enumerate(counts.tolist(), smallest)))


def put_symmetric(matrix: np.ndarray, area: Area, values: np.ndarray, diagonal: float) -> None:
    """Write the values of a tile j < k on both sides of the diagonal."""
    rows, columns = area
    if rows == columns:
        matrix[area] = np.where(np.tri(len(values), dtype=bool), values.T, values)
        np.fill_diagonal(matrix[area], diagonal)
    else:
        matrix[area], matrix[columns, rows] = values, values.T


def coefficient_matrix(left: RankedTable, right: RankedTable | None) -> np.ndarray:
    """Return the coefficients of `left` by `right`, or of `left` by itself."""
    matrix = np.empty((left.n_columns, (right or left).n_columns))
    results = reduce_tiles(left, right, lambda: _coefficients, with_pvalues=False, bytes_per_pair=8)
    for area, values in chain.from_iterable(results):
        if right is None:
            put_symmetric(matrix, area, values, 1.0)
        else:
            matrix[area] = values
    return matrix


def _coefficients(area: Area, tiles: Iterator[Tile]) -> list[tuple[Area, np.ndarray]]:
    return [(Area(tile.rows, tile.columns), tile.coefficients) for tile in tiles]
