"""How much of a column its ties leave, on the rows that it shares with another column."""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.formulas import HOEFFDING, KENDALL, SPEARMAN, TAU_STAR, Weights
from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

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


def whole_margins(weights: Weights, own: RankedColumns) -> Margins:
    """Return the margins against any complete column, with shape (columns of `own`, 1)."""
    complete = RankedColumns.from_dense_ranks(
        np.zeros_like(own.dense_ranks[:1]), np.ones(1, np.int64)
    )
    return _margins(weights, own, complete, own.n_observed[:, None])


def pair_margins(
    weights: Weights, own: RankedColumns, other: RankedColumns, n_shared: np.ndarray
) -> Margins:
    """Return the margins of `own` in its pairs with `other`.

    `n_shared` holds each pair's number of shared rows, with shape (columns of `own`, columns of
    `other`). The margins broadcast to that shape.
    """
    if other.has_missing.any():
        return _margins(weights, own, other, n_shared)
    return whole_margins(weights, own)


def _margins(
    weights: Weights, own: RankedColumns, other: RankedColumns, n_shared: np.ndarray
) -> Margins:
    tied = np.flatnonzero(own.tied)
    if len(tied) == 0:
        return Margins(n_shared, *np.ones((3, 1, 1)))
    out = np.ones((4, *n_shared.shape))
    out[0] = n_shared
    for first, stop in short_calls(len(tied), other.dense_ranks.size):
        _measure_margins(weights, own, tied[first:stop], other, own.scratch(), out)
    return Margins(*out)


@jit
def _measure_margins(
    weights: Weights,
    own: RankedColumns,
    columns: np.ndarray,
    other: RankedColumns,
    bounds: np.ndarray,
    out: np.ndarray,
) -> None:
    for j in columns:
        for k in range(len(other.dense_ranks)):
            n = shared_bounds(own, j, other, k, bounds)
            margin = _margin(weights, bounds, own.n_distinct[j], float(n))
            for part in range(4):
                out[part, j, k] = margin[part]


@jit_helper
def _margin(
    weights: Weights, bounds: np.ndarray, n_distinct: int, n: float
) -> tuple[float, float, float, float]:
    """Return the four `Margins` of a column of `n` rows whose tie groups end at `bounds[1:]`.

    Some of the `n_distinct` groups may be empty. The formulas are in docs/theory.md, "A column
    with its own copy".
    """
    n_values = kendall = hoeffding = tau_star = spearman = between = previous_sine = 0.0
    for dense_rank in range(n_distinct):
        below, through = float(bounds[dense_rank]), float(bounds[dense_rank + 1])
        size, sine = through - below, _sine_of_pi_times(through / n)
        parts = formulas.copy_summands(below, size, n - through)
        kendall, hoeffding, tau_star = kendall + parts[0], hoeffding + parts[1], tau_star + parts[2]
        spearman += size * (below + through - n) ** 2
        between += (sine - previous_sine) ** 2 / max(size, 1.0)
        n_values, previous_sine = n_values + (size > 0), sine
    if n_values == n:
        return n, 1.0, 1.0, 1.0
    spearman /= (n + 1) * n * (n - 1) / 3
    own = weights[KENDALL] * kendall / formulas.monotone_total(KENDALL, n)
    own += weights[HOEFFDING] * hoeffding / formulas.monotone_total(HOEFFDING, n)
    own += weights[TAU_STAR] * tau_star / formulas.monotone_total(TAU_STAR, n)
    cosine_variance = between / (2 * n * math.sin(math.pi / (2 * n)) ** 2)
    return n_values, own + weights[SPEARMAN] * spearman, spearman, cosine_variance


@jit_inline
def _sine_of_pi_times(share: float) -> float:
    """Return sin(pi share) for a share in [0, 1], by a series that the compiler can inline."""
    square, value = (share - 0.5) ** 2, 0.0
    for at in range(len(_SINE)):
        value = value * square + _SINE[at]
    return value
