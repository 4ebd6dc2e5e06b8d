"""Assemble whole matrices from tiles."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.stream import Area, reduce_tiles
from sklearn_rankmax._scan.tile import Tile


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
