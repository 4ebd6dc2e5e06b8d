"""What the global tests need: the strongest pair, the sum of squares, and the matrices."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import BuiltinMethod, Method
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile
from sklearn_rankmax._reductions.matrices import Place, put_symmetric


@dataclass
class Totals:
    """Results over some pairs."""

    n_pairs: int = 0
    max_strength: float = -math.inf
    max_pair: tuple[int, int] = (0, 0)
    max_coefficient: float = math.nan
    # Each square is in units of its own null variance, which differs where there are gaps.
    square_sums: list[float] = field(default_factory=list)
    coefficients: np.ndarray | None = None
    pvalues: np.ndarray | None = None


def compute_totals(ranked: RankedTable, *, with_squares: bool, with_matrices: bool) -> Totals:
    """Reduce all pairs of a table. Of equally strong pairs, the first wins."""
    method, shape = ranked.settings.method, (ranked.n_columns, ranked.n_columns)
    totals = Totals()
    if with_matrices:
        totals.coefficients = np.empty(shape)
        totals.pvalues = np.empty(shape) if isinstance(method, BuiltinMethod) else None
    reduce = partial(_tile_totals, method, ranked.n_rows, with_squares, with_matrices)
    for place, part in reduce_tiles(ranked, None, lambda _: reduce):
        totals.n_pairs += part.n_pairs
        totals.square_sums += part.square_sums
        if (-part.max_strength, part.max_pair) < (-totals.max_strength, totals.max_pair):
            totals.max_strength, totals.max_pair = part.max_strength, part.max_pair
            totals.max_coefficient = part.max_coefficient
        if totals.coefficients is not None and part.coefficients is not None:
            put_symmetric(totals.coefficients, place, part.coefficients, 1.0)
        if totals.pvalues is not None and part.pvalues is not None:
            put_symmetric(totals.pvalues, place, part.pvalues, math.nan)
    return totals


def _tile_totals(
    method: Method, n_rows: int, with_squares: bool, with_matrices: bool, tile: Tile
) -> tuple[Place, Totals]:
    j = int(tile.strengths.max(axis=1).argmax())
    k = int(tile.strengths[j].argmax())
    part = Totals(
        n_pairs=tile.n_pairs,
        max_strength=float(tile.strengths[j, k]),
        max_pair=(tile.rows.start + j, tile.columns.start + k),
        max_coefficient=float(tile.coefficients[j, k]),
        coefficients=tile.coefficients if with_matrices else None,
    )
    if isinstance(method, BuiltinMethod) and with_squares:
        part.square_sums = _square_sums(method, tile)
    if isinstance(method, BuiltinMethod) and with_matrices:
        part.pvalues = pair_law(method.name, n_rows).pvalue(tile.strengths)
        if tile.n_pairs < tile.strengths.size:
            np.copyto(part.pvalues, np.nan, where=np.isnan(tile.coefficients))
    return (tile.rows, tile.columns), part


def _square_sums(method: BuiltinMethod, tile: Tile) -> list[float]:
    tested = ~np.isnan(tile.coefficients)
    squares, sizes = np.square(tile.coefficients[tested]), tile.n_samples[tested]
    if len(sizes) == 0:
        return []
    smallest = int(sizes.min())
    by_size = [squares.sum()] if smallest == sizes.max() else np.bincount(sizes - smallest, squares)
    return [math.fsum(s / method.null_variance(n) for n, s in enumerate(by_size, smallest) if s)]
