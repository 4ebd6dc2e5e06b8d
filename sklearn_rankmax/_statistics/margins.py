"""How much of a column its ties leave, on the rows that it shares with another column.

The margins are sums over the tie groups; see docs/theory.md, "A column with its own copy".
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns, rows_and_bounds
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import SPEARMAN, Weights
from sklearn_rankmax._statistics.loops.simd import (
    add_if_less,
    add_lanes,
    convert,
    load,
    store,
    zeros,
)
from sklearn_rankmax._utils.jit import jit, jit_by_type, jit_inline

# NumPy takes up to this many tie groups and missing values, and a compiled loop any more. The two
# round differently, so the choice goes by size alone, and not by what is compiled already.
_PLAIN_GROUPS = 2**15
# The pairs of a narrow table get a higher limit, since they are not one tile among many.
_NARROW_COLUMNS, _NARROW_PLAIN_GROUPS = 32, 2**18
_N_SUMS = 6  # Those of the four statistics, of the cosine, and the number of values.
_LANES = 4  # One vector of AVX2, so that the six totals stay in registers.
# The Taylor series of cos(pi t) in t**2, highest power first. For |t| <= 1/2 the first omitted
# power contributes less than 4e-15.
_SINE = np.array([(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(9, -1, -1)])


class Margins(NamedTuple):
    """One side of some pairs, on each pair's shared rows.

    Every array broadcasts to the shape of the pairs. All but the first are 1 without ties.

    Attributes
    ----------
    n_values : The number of distinct values.
    own_statistic : The mean statistic of the column and a copy whose ties are broken apart.
    rank_variance : The share of the variance of the ranks that lies between tie groups.
    cosine_variance : The same share for cos(pi (rank + 1/2) / n), which is the leading
        eigenfunction of D, R and tau*.
    """

    n_values: np.ndarray
    own_statistic: np.ndarray
    rank_variance: np.ndarray
    cosine_variance: np.ndarray

    def transpose(self) -> "Margins":
        """Return the margins for the right side of the pairs."""
        return Margins(*(values.T for values in self))


def whole_margins(weights: Weights, own: Columns) -> Margins:
    """Return the margins against any complete column, with shape (columns of `own`, 1)."""
    complete = own
    if isinstance(own, RankedColumns):  # Of a complete column, only `n_observed` is read.
        complete = own.take(slice(1))._replace(n_observed=np.full(1, own.n_rows, np.int64))
    return _margins(weights, own, complete, own.n_observed[:, None], _PLAIN_GROUPS)


def pair_margins(weights: Weights, own: Columns, other: Columns, n_shared: np.ndarray) -> Margins:
    """Return the margins of `own` in its pairs with `other`.

    `n_shared` holds each pair's number of shared rows, with shape (columns of `own`, columns of
    `other`). The margins broadcast to that shape.
    """
    if other.has_missing.any():
        limit = _NARROW_PLAIN_GROUPS if max(n_shared.shape) <= _NARROW_COLUMNS else _PLAIN_GROUPS
        return _margins(weights, own, other, n_shared, limit)
    return whole_margins(weights, own)


def _margins(
    weights: Weights, own: Columns, other: Columns, n_shared: np.ndarray, max_plain_groups: int
) -> Margins:
    tied = np.flatnonzero(own.tied)
    if len(tied) == 0:
        return Margins(n_shared, *np.ones((3, 1, 1)))
    n_others, room = n_shared.shape[1], len(own.scratch())
    n_lost = (other.n_rows - other.n_observed).sum()
    if len(tied) * (n_others * room + n_lost) <= max_plain_groups:
        sums = _plain_sums(_all_shared_bounds(own, tied, other))
    else:
        sums = np.empty((_N_SUMS, len(tied), n_others))
        bounds, scratch = np.empty(room + 2 * _LANES, np.int64), np.empty((2, room + 2 * _LANES))
        for first, stop in short_calls(len(tied), n_others * other.n_listed):
            _add_groups(own, tied, (first, stop), other, bounds, scratch, sums)

    def share(statistic: int) -> np.ndarray:
        whole = formulas.monotone_total(statistic, n) * formulas.tied_scale(statistic)
        return sums[statistic] / whole

    n, (between, n_values) = n_shared[tied].astype(np.float64), sums[-2:]
    with np.errstate(divide="ignore", invalid="ignore"):  # A pair may have too few rows.
        own_statistic = np.zeros(n.shape)
        for statistic in np.flatnonzero(weights).tolist():
            own_statistic += weights[statistic] * share(statistic)
        cosine_variance = between / (2 * n * np.sin(np.pi / (2 * n)) ** 2)
        shares = np.array([own_statistic, share(SPEARMAN), cosine_variance])
    out = np.ones((4, *n_shared.shape))
    out[0] = n_shared
    out[0, tied], out[1:, tied] = n_values, np.where(n_values < n, shares, 1)
    return Margins(*out)


@jit_inline
def _group_parts(n: Any, below: Any, through: Any, rise: Any, filled: Any) -> tuple[Any, ...]:
    """Return what a tie group adds to each of the sums.

    Of `n` rows, it has those from `below` to `through`, across which sin(pi row / n) goes up by
    `rise`. `filled` is 0 for an empty group, which adds nothing, and otherwise 1.
    """
    size = through - below
    kendall, hoeffding, tau_star, spearman = formulas.copy_summands(below, size, n - through)
    return kendall, hoeffding, tau_star, spearman, rise * rise / (size + (1 - filled)), filled


def _plain_sums(bounds: np.ndarray) -> np.ndarray:
    """Add up the tie groups whose bounds lie along the last axis."""
    ends = bounds.astype(np.float64)
    n, below, through = ends[..., -1:], ends[..., :-1], ends[..., 1:]
    rises = np.diff(np.sin(np.pi / np.maximum(n, 1) * ends))
    parts = _group_parts(n, below, through, rises, below < through)
    return np.array([part.sum(axis=-1) for part in parts])


def _all_shared_bounds(own: Columns, columns: np.ndarray, other: Columns) -> np.ndarray:
    """Return the `shared_bounds` of some columns with each of `other`, padded with empty groups."""
    columns, n_distinct = columns[:, None], own.n_distinct[columns, None]
    dense_ranks = np.minimum(np.arange(n_distinct.max() + 1), n_distinct)
    if isinstance(own, SparseColumns):
        return own.bounds[own.bound_starts[columns] + dense_ranks][:, None]
    bounds = own.bounds[columns, dense_ranks][:, None]
    if not other.has_missing.any():
        return bounds
    # A row that the other column lacks lowers each bound above its own dense rank.
    others, rows = np.nonzero(~other.to_dense().observed())
    lost_ranks = own.dense_ranks[columns, rows]
    shape = len(columns), len(other.n_distinct), bounds.shape[-1]
    places = (np.arange(shape[0])[:, None] * shape[1] + others) * shape[2] + lost_ranks + 1
    lost = np.bincount(places[lost_ranks < n_distinct], minlength=math.prod(shape))
    return bounds - lost.reshape(shape).cumsum(axis=-1)


def _sparse_bounds(own: SparseColumns, j: int, other: Columns, k: int, out: np.ndarray) -> int:
    for dense_rank, bound in enumerate(rows_and_bounds(own, j)[1]):
        out[dense_rank] = bound
    return own.n_rows


_write_bounds = jit_by_type({RankedColumns: shared_bounds, SparseColumns: _sparse_bounds})


@jit
def _add_groups(
    own: Columns,
    columns: np.ndarray,
    part: tuple[int, int],
    other: Columns,
    bounds: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` the sums of a `part` of these `columns`, with each column of `other`.

    Each lane of a vector takes one tie group. The last vector is filled up with empty groups.
    """
    ends, sines = scratch[0], scratch[1]
    for place in range(part[0], part[1]):
        n_groups = own.n_distinct[columns[place]]
        for k in range(out.shape[2]):
            n_shared = _write_bounds(own, columns[place], other, k, bounds)
            n, step = float(n_shared), 1 / max(n_shared, 1)
            store(bounds, n_groups, zeros(np.int64, _LANES) + n_shared)
            store(bounds, n_groups + _LANES, zeros(np.int64, _LANES) + n_shared)
            for at in range(0, n_groups + _LANES, _LANES):
                end = convert(convert(load(bounds, at, _LANES), np.int32), np.float64)
                store(ends, at, end)
                store(sines, at, _sine_of_pi_times(end * step))

            none = zeros(np.float64, _LANES)
            kendall = hoeffding = tau_star = spearman = between = n_values = none
            for at in range(0, n_groups, _LANES):
                below, through = load(ends, at, _LANES), load(ends, at + 1, _LANES)
                rise = load(sines, at + 1, _LANES) - load(sines, at, _LANES)
                parts = _group_parts(n, below, through, rise, add_if_less(none, 1, below, through))
                kendall, hoeffding = kendall + parts[0], hoeffding + parts[1]
                tau_star, spearman = tau_star + parts[2], spearman + parts[3]
                between, n_values = between + parts[4], n_values + parts[5]
            sums = kendall, hoeffding, tau_star, spearman, between, n_values
            for at in range(_N_SUMS):
                out[at, place, k] = add_lanes(sums[at])


@jit_inline
def _sine_of_pi_times(share: Any) -> Any:
    """Return sin(pi share) for a vector of shares in [0, 1], by the series about 1/2."""
    square, value = (share - 0.5) * (share - 0.5), zeros(np.float64, _LANES)
    for at in range(len(_SINE)):
        value = value * square + _SINE[at]
    return value
