"""Assemble whole matrices from tiles."""

import math
import os

import numpy as np

from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.stream import reduce_tiles
from sklearn_rankmax._pairs.tiles import Tile

Place = tuple[slice, slice]


def check_fits_in_memory(shape: tuple[int, ...], alternative: str) -> None:
    """Refuse float64 results that are larger than the machine's memory."""
    needed = 8 * math.prod(shape)
    try:
        available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows, where the allocation itself fails at once.
        available = 2**40
    if needed > available:
        raise ValueError(
            f"A {shape[-2]:,} x {shape[-1]:,} result needs {needed / 2**30:,.0f} GiB, more than "
            f"this machine's memory. {alternative}"
        )


def put_symmetric(matrix: np.ndarray, place: Place, values: np.ndarray, diagonal: float) -> None:
    """Write the values of a tile j < k on both sides of the diagonal."""
    rows, columns = place
    if rows == columns:
        matrix[place] = np.where(np.tri(len(values), dtype=bool), values.T, values)
        np.fill_diagonal(matrix[place], diagonal)
    else:
        matrix[place], matrix[columns, rows] = values, values.T


def coefficient_matrix(left: RankedTable, right: RankedTable | None) -> np.ndarray:
    """Return the coefficients of `left` by `right`, or of `left` by itself."""
    matrix = np.empty((left.n_columns, (right or left).n_columns))
    for place, values in reduce_tiles(left, right, lambda _: _coefficients, with_strengths=False):
        if right is None:
            put_symmetric(matrix, place, values, 1.0)
        else:
            matrix[place] = values
    return matrix


def _coefficients(tile: Tile) -> tuple[Place, np.ndarray]:
    return (tile.rows, tile.columns), tile.coefficients
