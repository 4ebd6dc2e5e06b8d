"""Which counting loop is fastest. All add exact integers, so the choice changes no result."""

import math
from itertools import product
from types import ModuleType

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._statistics.formulas import SPEARMAN, TAU_STAR, Weights
from sklearn_rankmax._statistics.loops import cells, lanes, mid_ranks, plain, slices, tables, tree
from sklearn_rankmax._utils.jit import compiled_if_repaid, cpu_features

_MIN_COLUMNS = 40  # Fewer of one kind do not repay a call of their own,
_MAX_JOINED_ROWS = 3000  # unless they are longer than this.
# With all bits and lanes in use, `slices` is about twice as fast as `lanes` on short columns. Its
# time for a row grows with the rows, and on a Skylake the two are level at this length.
_SLICES_GAIN, _SLICES_ROWS = 1.9, 1700
# `lanes` pays for its spare lanes too. With none, it took 0.5 to 0.6 of the time of `tree` on a
# Zen 5, by method and length. So it needs this share of its lanes to be filled.
_MIN_FILL = 0.6
# Up to here spare lanes cost too little to compile `tree` for a few columns.
_SHORT_ROWS = 512
_NARROW_LANES_ROWS = 256  # Without AVX2 or NEON, `tree` is the faster beyond this.
# In rows times pairs. `cells` does this much in some milliseconds, so that neither a call nor
# a compiled loop for each kind of column would pay.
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
        return _count(cells, weights, x, y, upper_only)
    x_kinds, y_kinds = _kinds(x), _kinds(y)
    if (x_kinds.any() or y_kinds.any()) and x.dense_ranks.size * len(y_kinds) <= _SMALL_JOB:
        return _count(cells, weights, x, y, upper_only)
    if np.ptp(x_kinds) == np.ptp(y_kinds) == 0:
        return _of_one_kind(weights, x, y, upper_only)
    out = np.zeros((len(x_kinds), len(y_kinds)))
    for x_kind, y_kind in product(np.unique(x_kinds), np.unique(y_kinds)):
        if upper_only and x_kind > y_kind:
            continue
        rows, columns = np.flatnonzero(x_kinds == x_kind), np.flatnonzero(y_kinds == y_kind)
        alike = bool(upper_only and x_kind == y_kind)
        values = _of_one_kind(weights, x.take(rows), y.take(columns), alike)
        out[np.ix_(rows, columns)] = values
        if upper_only and not alike:
            out[np.ix_(columns, rows)] = values.T
    return out


def _kinds(columns: RankedColumns) -> np.ndarray:
    """Number the kinds; one too rare to fill a vector joins the most general that occurs."""
    # Two such columns have a cross table with no more cells than rows.
    few_values = columns.n_distinct <= min(math.isqrt(columns.n_rows), tables.MAX_VALUES)
    kinds = np.where(few_values, _FEW_VALUES, columns.tied + 2 * columns.has_missing)
    rare = (np.bincount(kinds)[kinds] < _MIN_COLUMNS) & ~few_values
    if (kinds % _FEW_VALUES).any() and columns.n_rows <= _MAX_JOINED_ROWS:
        kinds[rare] = kinds[~few_values].max()
    return kinds


def _of_one_kind(
    weights: Weights, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    n_x, n_y = len(x.n_distinct), len(y.n_distinct)
    n_pairs, sides = max(_count_pairs(x, y, upper_only), 1), ((n_x, n_y), (n_y, n_x))
    capacity, swapped = (lanes.lane_pairs(*one, upper_only) for one in sides)
    fill, tied = n_pairs / max(min(capacity, swapped), 1), x.tied.any() or y.tied.any()
    loop = _tied_loop(x, y, fill) if tied else _tie_free_loop(x, fill)
    if loop in (lanes, tree) and _slices_serve(weights, x, y):
        sliced = [slices.sliced_pairs(*one, upper_only) for one in sides]
        if min(sliced) < min(capacity, swapped) * min(_SLICES_GAIN, _SLICES_ROWS / x.n_rows):
            loop, (capacity, swapped) = slices, sliced
    if loop in (lanes, tables, slices) and swapped < capacity:  # x in the lanes leaves fewer spare.
        return _count(loop, weights, y, x, upper_only).T
    return _count(loop, weights, x, y, upper_only)


def _slices_serve(weights: Weights, x: RankedColumns, y: RankedColumns) -> bool:
    most_rows = slices.MAX_TIED_ROWS if x.tied.any() or y.tied.any() else slices.MAX_ROWS
    is_complete = not (x.has_missing.any() or y.has_missing.any())
    return is_complete and not weights[TAU_STAR] and x.n_rows <= most_rows


def _tied_loop(x: RankedColumns, y: RankedColumns, fill: float) -> ModuleType:
    """Compare rough nanoseconds a pair with AVX2. `fill` is the share of lanes in use."""
    n, most_values = x.n_rows, max(x.n_distinct.max(), y.n_distinct.max())
    n_cells = x.n_distinct.mean() * y.n_distinct.mean()
    costs = {cells: 0.5 * n + 7.5 * min(n_cells, n)}
    if n <= lanes.MAX_TIED_ROWS:  # Distinct values lengthen its checkpoints.
        costs[lanes] = (1.6 + 0.04 * math.sqrt(y.n_distinct.max())) * n / fill
    if most_values <= tables.MAX_VALUES:  # Its lanes are laid out once for all of the other side.
        per_row = 0.006 * (most_values + 2) + 0.6 / min(len(x.n_distinct), len(y.n_distinct))
        costs[tables] = (per_row * n + 1.5 * math.sqrt(n_cells) * most_values) / fill
    return min(costs, key=costs.__getitem__)


def _tie_free_loop(x: RankedColumns, fill: float) -> ModuleType:
    n = x.n_rows
    if cpu_features() & {"avx2", "neon"}:
        return lanes if n <= _SHORT_ROWS or (n <= lanes.MAX_ROWS and fill >= _MIN_FILL) else tree
    return lanes if n <= _NARROW_LANES_ROWS else tree


def _count(
    loop: ModuleType, weights: Weights, x: Columns, y: Columns, upper_only: bool
) -> np.ndarray:
    """Count with a compiled loop, or in NumPy for as long as compiling it would not pay."""
    return compiled_if_repaid(
        lambda: loop.statistics(weights, x, y, upper_only),
        lambda: plain.statistics(weights, x, y, upper_only),
        plain.seconds(_count_pairs(x, y, upper_only), x.n_rows),
    )


def _count_pairs(x: Columns, y: Columns, upper_only: bool) -> int:
    n_x, n_y = len(x.n_distinct), len(y.n_distinct)
    return n_x * (n_x - 1) // 2 if upper_only else n_x * n_y
