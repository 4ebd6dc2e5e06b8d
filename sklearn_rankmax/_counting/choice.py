"""Which counting loop is fastest. All add exact integers, so the choice changes no result."""

import math
from itertools import product

import numpy as np

from sklearn_rankmax._counting import bits, cells, lanes, mid_ranks, tree
from sklearn_rankmax._counting.formulas import SPEARMAN, TAU_STAR, Weights
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.jit import cpu_features

# Fewer columns than this do not repay `bits` for its sets, nor a kind of column for its own call.
_MIN_COLUMNS = 40
# The rows up to which `bits` is chosen where AVX-512 allows it, by (ties, missing values).
_BITS_LIMITS = {(False, False): 2800, (False, True): 1400, (True, False): 500, (True, True): 900}
# With this many rows for each cell of the cross table, `cells` has far less to do than a loop over
# rows. Only `bits` still beats it, on columns of up to `_BITS_FIRST_ROWS`.
_ROWS_PER_CELL = 10
_BITS_FIRST_ROWS = 250
# `lanes` pays for its spare lanes too. With none, it took 0.5 to 0.8 of the time of `tree` on a
# Zen 3, by method and length. So it needs this share of its lanes to be filled.
_MIN_FILL = 0.75
# Up to here spare lanes cost too little to compile `tree` for a few columns.
_SHORT_ROWS = 512
_NARROW_LANES_ROWS = 256  # Without AVX2 or NEON, `tree` is the faster beyond this.
# In rows times pairs. `cells` does this much in some milliseconds, so that compiling a loop for
# each kind of column would not pay.
_SMALL_JOB = 1_000_000
_FEW_VALUES = 4  # A kind of column. The others are 1 for ties plus 2 for missing values.


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`.

    Each kind of column is counted apart, so that a few awkward ones do not slow the rest.
    """
    if weights[SPEARMAN]:
        values = mid_ranks.statistics(x, y, upper_only)
        values *= weights[SPEARMAN]
        if any(weights[:3]):
            values += statistics((*weights[:3], 0.0), x, y, upper_only)
        return values
    if isinstance(x, SparseColumns) or isinstance(y, SparseColumns):
        return cells.statistics(weights, x, y, upper_only)
    by_bits = "avx512vpopcntdq" in cpu_features() and not weights[TAU_STAR]
    x_kinds, y_kinds = _kinds(x, by_bits), _kinds(y, by_bits)
    if not (x_kinds.any() or y_kinds.any()):
        return _of_one_kind(weights, x, y, upper_only, by_bits)
    if x.dense_ranks.size * len(y.dense_ranks) <= _SMALL_JOB:
        return cells.statistics(weights, x, y, upper_only)
    out = np.zeros((len(x_kinds), len(y_kinds)))
    for x_kind, y_kind in product(np.unique(x_kinds), np.unique(y_kinds)):
        if upper_only and x_kind > y_kind:
            continue
        rows, columns = np.flatnonzero(x_kinds == x_kind), np.flatnonzero(y_kinds == y_kind)
        alike = bool(upper_only and x_kind == y_kind)
        values = _of_one_kind(weights, x.take(rows), y.take(columns), alike, by_bits)
        if values.shape == out.shape:
            return values
        out[np.ix_(rows, columns)] = values
        if upper_only and not alike:
            out[np.ix_(columns, rows)] = values.T
    return out


def _kinds(columns: RankedColumns, by_bits: bool) -> np.ndarray:
    """Number the kinds; one too rare to fill a vector joins the most general that occurs."""
    few_values = _ROWS_PER_CELL * columns.n_distinct**2 <= columns.n_rows
    few_values &= not (by_bits and columns.n_rows <= _BITS_FIRST_ROWS)
    kinds = np.where(few_values, _FEW_VALUES, columns.tied + 2 * columns.has_missing)
    rare = (np.bincount(kinds)[kinds] < _MIN_COLUMNS) & ~few_values
    if (kinds % _FEW_VALUES).any() and columns.n_rows <= bits.MAX_ROWS:
        kinds[rare] = kinds[~few_values].max()
    return kinds


def _of_one_kind(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool, by_bits: bool
) -> np.ndarray:
    (n_x, n), n_y = x.dense_ranks.shape, len(y.dense_ranks)
    ties = bool(x.tied.any() or y.tied.any())
    missing = bool(x.has_missing.any() or y.has_missing.any())
    n_cells = int(x.n_distinct.max()) * int(y.n_distinct.max())
    few_cells = _ROWS_PER_CELL * n_cells <= n
    by_bits &= min(n_x, n_y) >= _MIN_COLUMNS
    if by_bits and n <= (_BITS_FIRST_ROWS if few_cells else _BITS_LIMITS[ties, missing]):
        return bits.statistics(weights, x, y, upper_only)

    n_pairs = n_x * (n_x - 1) // 2 if upper_only else n_x * n_y
    capacity = min(lanes.lane_pairs(n_x, n_y, upper_only), lanes.lane_pairs(n_y, n_x, upper_only))
    fill = n_pairs / max(capacity, 1)
    if ties:
        # These limits are near where the two loops were level on a Zen 3. `cells` gains as rows
        # share cells. `lanes` takes a fifth of its time on short columns, but more as the
        # distinct values lengthen the checkpoints.
        by_lanes = not few_cells and n <= min(100 + 2 * n_cells, lanes.MAX_TIED_ROWS)
        by_lanes &= fill >= 0.2 + math.sqrt(y.n_distinct.max()) / 200
        return (lanes if by_lanes else cells).statistics(weights, x, y, upper_only)
    if cpu_features() & {"avx2", "neon"}:
        by_lanes = n <= _SHORT_ROWS or (n <= lanes.MAX_ROWS and fill >= _MIN_FILL)
    else:
        by_lanes = n <= _NARROW_LANES_ROWS
    return (lanes if by_lanes else tree).statistics(weights, x, y, upper_only)
