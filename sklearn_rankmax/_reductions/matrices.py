"""Assemble whole matrices from tiles."""

import math
import os
from collections.abc import Iterator
from itertools import chain

import numpy as np

from sklearn_rankmax._blocks.ranked_table import RankedTable
from sklearn_rankmax._tiles.stream import Area, reduce_tiles
from sklearn_rankmax._tiles.tile import Tile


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


def put_symmetric(matrix: np.ndarray, place: Area, values: np.ndarray, diagonal: float) -> None:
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
    results = reduce_tiles(
        left, right, lambda: _coefficients, with_evidence=False, bytes_per_pair=8
    )
    for place, values in chain.from_iterable(results):
        if right is None:
            put_symmetric(matrix, place, values, 1.0)
        else:
            matrix[place] = values
    return matrix


def _coefficients(area: Area, tiles: Iterator[Tile]) -> list[tuple[Area, np.ndarray]]:
    return [(Area(tile.rows, tile.columns), tile.coefficients) for tile in tiles]
