"""Which kernel is fastest. All add exact integers, so the choice changes no result."""

from itertools import product

import numpy as np

from sklearn_rankmax._counting import bits, cells, lanes, mid_ranks, stretches, tree
from sklearn_rankmax._counting.formulas import SPEARMAN, TAU_STAR, Weights
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import cpu_features

_MIN_BITS_COLUMNS = 40  # Fewer do not repay the building of the sets.
_MIN_STRETCHES_COLUMNS = 16  # Fewer leave too many lanes empty.
_NARROW_LANES_ROWS = 256  # Past this, narrow vectors lose to the tree.
_ROWS_PER_CELL = 10  # From here on, the cross table is the short way,
_BITS_FIRST_ROWS = 250  # unless the columns are this short and the sets will serve.
# By (ties, gaps).
_BITS_LIMITS = {(False, False): 2800, (False, True): 1400, (True, False): 500, (True, True): 900}
_SMALL_JOB = 1_000_000  # Rows times pairs: not worth compiling a second kernel for.


def statistics(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Measure each kind of column apart, so that a few awkward ones do not slow the rest."""
    if weights[SPEARMAN]:
        values = mid_ranks.statistics(x, y, upper_only)
        values *= weights[SPEARMAN]
        if any(weights[:3]):
            values += statistics((*weights[:3], 0.0), x, y, upper_only)
        return values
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
    kinds = np.where(few_values, 4, columns.tied + 2 * columns.has_missing)
    rare = (np.bincount(kinds)[kinds] < _MIN_BITS_COLUMNS) & ~few_values
    if (kinds % 4).any() and columns.n_rows <= bits.MAX_ROWS:
        kinds[rare] = kinds[~few_values].max()
    return kinds


def _of_one_kind(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool, by_bits: bool
) -> np.ndarray:
    n, n_cells = x.n_rows, int(x.n_distinct.max()) * int(y.n_distinct.max())
    few_cells = _ROWS_PER_CELL * n_cells <= n
    ties, any_missing = (
        bool(x.tied.any() or y.tied.any()),
        bool(x.has_missing.any() or y.has_missing.any()),
    )
    by_bits &= min(len(x.dense_ranks), len(y.dense_ranks)) >= _MIN_BITS_COLUMNS
    if by_bits and n <= (_BITS_FIRST_ROWS if few_cells else _BITS_LIMITS[ties, any_missing]):
        return bits.statistics(weights, x, y, upper_only)
    if ties:
        by_stretches = (
            not (few_cells or any_missing) and len(y.dense_ranks) >= _MIN_STRETCHES_COLUMNS
        )
        # Once there are checkpoints to keep, a cross table with two rows a cell is as fast.
        by_stretches &= n <= min(max(stretches.ONE_STRETCH_ROWS, 2 * n_cells), stretches.MAX_ROWS)
        return (stretches if by_stretches else cells).statistics(weights, x, y, upper_only)
    wide_vectors = cpu_features() & {"avx512bw", "avx2", "neon"}
    by_lanes = not any_missing and n <= (lanes.MAX_ROWS if wide_vectors else _NARROW_LANES_ROWS)
    return (lanes if by_lanes else tree).statistics(weights, x, y, upper_only)
