"""How many columns go into a block, and how much may be held in memory."""

import math

from sklearn_rankmax._counting import lanes
from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._utils.memory import working_memory

_MAX_WIDTH = 512
_MIN_TILE_COST, _MAX_TILE_COST = 1.2e8, 3e8  # About 0.05 to 1 second.
_MIN_BLOCKS = 8  # So that a middling table still has work for every core.
_MAX_BLOCK_CELLS = 2**23


def block_width(method: Method, n_rows: int, n_columns: int) -> int:
    """Return the columns in a block. It depends on the shape alone, not on `n_jobs`."""
    cost = method.pair_cost(n_rows)
    wanted = max(n_columns / _MIN_BLOCKS, math.sqrt(_MIN_TILE_COST / cost))
    widest = min(_MAX_WIDTH, math.sqrt(_MAX_TILE_COST / cost), _MAX_BLOCK_CELLS / n_rows, wanted)
    width = math.ceil(n_columns / math.ceil(n_columns / max(int(widest), 1)))
    return width + -width % lanes.LANES if width > 2 * lanes.LANES else width


def blocks_in_memory(table_bytes: int, n_rows: int, width: int) -> int:
    """Return how many ranked blocks of a table may be kept."""
    block_bytes = width * n_rows * (6 if n_rows < 2**16 else 12)
    return max(1, max(2 * table_bytes, working_memory() // 16) // block_bytes)
