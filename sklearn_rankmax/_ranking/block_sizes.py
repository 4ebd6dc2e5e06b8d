"""How many columns go into a block, and how much may be held in memory."""

import math

import numpy as np

from sklearn_rankmax._ranking.storage import MAX_BLOCK_CELLS
from sklearn_rankmax._utils.memory import working_memory

# The columns that the counting loops take side by side: two vectors of AVX2, or one of AVX-512.
# With 16 lanes, short columns took up to a third longer.
LANES = 32
SLICE_WIDTH = 256  # The same for the loop that gives each column one bit of a vector.
_NEARLY_A_SLICE = 200  # A block of this width may be widened to fill one.
# A tile is all pairs of two blocks. At this width each of its float64 matrices takes 2 MiB.
_MAX_WIDTH = 512
# In rows times pairs. A tile should outweigh its overhead in Python, yet end within a second or
# so, since progress is reported and work is shared out tile by tile.
_MIN_TILE_COST, _MAX_TILE_COST = 1.2e8, 3e8
# Eight blocks make 36 tiles, so that a table of middling size still has work for every core.
_MIN_BLOCKS = 8


def block_width(pair_cost: float, n_rows: int, n_columns: int) -> int:
    """Return the number of columns in a block, if a pair visits `pair_cost` rows.

    It depends on the table's shape alone, so that results do not depend on `n_jobs`. Wide blocks
    fill whole bit slices. Others are about equally wide, and all but narrow ones fill whole lanes.
    """
    wanted = max(n_columns / _MIN_BLOCKS, math.sqrt(_MIN_TILE_COST / pair_cost))
    widest = min(
        _MAX_WIDTH, math.sqrt(_MAX_TILE_COST / pair_cost), MAX_BLOCK_CELLS / n_rows, wanted
    )
    if n_columns > widest >= _NEARLY_A_SLICE:
        return SLICE_WIDTH * round(widest / SLICE_WIDTH)
    width = math.ceil(n_columns / math.ceil(n_columns / max(int(widest), 1)))
    return width + -width % LANES if width > 2 * LANES else width


def sparse_block_width(n_stored: np.ndarray) -> int:
    """Return the number of columns in a block, if they store so many rows each."""
    n_rows = math.ceil(n_stored.mean()) + 1
    width = block_width(n_rows, n_rows, len(n_stored))
    # The fullest columns may lie side by side.
    while width > 1 and (
        np.add.reduceat(n_stored, np.arange(0, len(n_stored), width)).max() > MAX_BLOCK_CELLS
    ):
        width //= 2
    return width


def blocks_in_memory(table_bytes: int, n_rows: int, width: int) -> int:
    """Return how many ranked blocks of a table may be kept.

    A ranked value takes up to three integers of 4 bytes. The blocks may take twice the
    table's own size, or a sixteenth of scikit-learn's `working_memory` if that is more.
    """
    block_bytes = width * n_rows * 12
    return max(1, max(2 * table_bytes, working_memory() // 16) // block_bytes)
