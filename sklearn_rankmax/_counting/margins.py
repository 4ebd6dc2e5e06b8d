"""How much of a column its ties leave, on the rows that it shares with another column."""

import math
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.formulas import N_COUNTED, SPEARMAN, Weights
from sklearn_rankmax._counting.simd import add_if_less, add_lanes, convert, load, store, zeros
from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._ranking.pair_rows import by_storage, rows_and_bounds
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.jit import jit, jit_inline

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
    if isinstance(own, RankedColumns):
        constant = np.zeros_like(own.dense_ranks[:1])
        complete = RankedColumns.from_dense_ranks(constant, np.ones(1, np.int64))
    return _margins(weights, own, complete, own.n_observed[:, None])


def pair_margins(weights: Weights, own: Columns, other: Columns, n_shared: np.ndarray) -> Margins:
    """Return the margins of `own` in its pairs with `other`.

    `n_shared` holds each pair's number of shared rows, with shape (columns of `own`, columns of
    `other`). The margins broadcast to that shape.
    """
    if other.has_missing.any():
        return _margins(weights, own, other, n_shared)
    return whole_margins(weights, own)


def _margins(weights: Weights, own: Columns, other: Columns, n_shared: np.ndarray) -> Margins:
    tied = np.flatnonzero(own.tied)
    if len(tied) == 0:
        return Margins(n_shared, *np.ones((3, 1, 1)))
    out = np.ones((4, *n_shared.shape))
    out[0] = n_shared
    room = len(own.scratch()) + 2 * _LANES
    bounds, scratch = np.empty(room, np.int64), np.empty((2, room))
    for first, stop in short_calls(len(tied), n_shared.shape[1] * other.n_listed):
        _measure_margins(weights, own, tied[first:stop], other, bounds, scratch, out)
    return Margins(*out)


def _sparse_bounds(own: SparseColumns, j: int, other: Columns, k: int, out: np.ndarray) -> int:
    for dense_rank, bound in enumerate(rows_and_bounds(own, j)[1]):
        out[dense_rank] = bound
    return own.n_rows


_write_bounds = by_storage(shared_bounds, _sparse_bounds)


@jit
def _measure_margins(
    weights: Weights,
    own: Columns,
    columns: np.ndarray,
    other: Columns,
    bounds: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the four `Margins` of each of these `columns` with each of `other` to `out`.

    The formulas are in docs/theory.md, "A column with its own copy". Each lane of a vector takes
    one tie group. An empty group adds nothing, so the last vector is filled up with such groups.
    """
    ends, sines = scratch[0], scratch[1]
    for j in columns:
        n_groups = own.n_distinct[j]
        for k in range(out.shape[2]):
            n_shared = _write_bounds(own, j, other, k, bounds)
            n, step = float(n_shared), 1 / max(n_shared, 1)
            store(bounds, n_groups, zeros(np.int64, _LANES) + n_shared)
            store(bounds, n_groups + _LANES, zeros(np.int64, _LANES) + n_shared)
            for at in range(0, n_groups + _LANES, _LANES):
                end = convert(convert(load(bounds, at, _LANES), np.int32), np.float64)
                store(ends, at, end)
                store(sines, at, _sine_of_pi_times(end * step))

            n_values = kendall = hoeffding = tau_star = zeros(np.float64, _LANES)
            spearman = between = zeros(np.float64, _LANES)
            for at in range(0, n_groups, _LANES):
                below, through = load(ends, at, _LANES), load(ends, at + 1, _LANES)
                size, above = through - below, n - through
                filled = add_if_less(zeros(np.float64, _LANES), 1, below, through)
                parts = formulas.copy_summands(below, size, above)
                kendall, hoeffding = kendall + parts[0], hoeffding + parts[1]
                tau_star, n_values = tau_star + parts[2], n_values + filled
                spearman += size * (below - above) * (below - above)
                rise = load(sines, at + 1, _LANES) - load(sines, at, _LANES)
                between += rise * rise / (size + (1 - filled))

            out[0, j, k] = add_lanes(n_values)
            if out[0, j, k] == n:  # No tie is left on the shared rows, and `out` holds ones.
                continue
            totals = add_lanes(kendall), add_lanes(hoeffding), add_lanes(tau_star)
            out[2, j, k] = add_lanes(spearman) / ((n + 1) * n * (n - 1) / 3)
            out[1, j, k] = weights[SPEARMAN] * out[2, j, k]
            for statistic in range(N_COUNTED):
                divisor = formulas.monotone_total(statistic, n) * formulas.tied_scale(statistic)
                out[1, j, k] += weights[statistic] * totals[statistic] / divisor
            out[3, j, k] = add_lanes(between) / (2 * n * math.sin(math.pi / (2 * n)) ** 2)


@jit_inline
def _sine_of_pi_times(share: Any) -> Any:
    """Return sin(pi share) for a vector of shares in [0, 1], by the series about 1/2."""
    square, value = (share - 0.5) * (share - 0.5), zeros(np.float64, _LANES)
    for at in range(len(_SINE)):
        value = value * square + _SINE[at]
    return value
