"""What ties leave of a column, on the rows that it shares with another."""

import math
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._counting import formulas
from sklearn_rankmax._counting.formulas import HOEFFDING, KENDALL, SPEARMAN, TAU_STAR, Weights
from sklearn_rankmax._ranking.columns import RankedColumns, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

_SINE = np.array([(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(9, -1, -1)])


class Margins(NamedTuple):
    """One side of some pairs. The arrays broadcast to the pairs' shape."""

    n_values: np.ndarray
    own_statistic: np.ndarray  # With an independently tie-broken copy; 1 without ties.
    rank_variance: np.ndarray  # The share that lies between tie groups.
    cosine_variance: (
        np.ndarray
    )  # The same for cos(pi rank / n), the leading score of D, R and tau*.

    def transpose(self) -> "Margins":
        """Return the margins for the right side of the pairs."""
        return Margins(*(values.T for values in self))


def whole_margins(weights: Weights, own: RankedColumns) -> Margins:
    """Return the margins against any column without gaps."""
    complete = RankedColumns.from_dense_ranks(
        np.zeros_like(own.dense_ranks[:1]), np.ones(1, np.int64)
    )
    return _margins(weights, own, complete, own.n_observed[:, None])


def pair_margins(
    weights: Weights, own: RankedColumns, other: RankedColumns, n_shared: np.ndarray
) -> Margins:
    """Return the margins of `own`, with a row for each of its columns."""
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
    n_values = kendall = hoeffding = tau_star = spearman = between = previous_sine = 0.0
    for dense_rank in range(n_distinct):
        below, through = float(bounds[dense_rank]), float(bounds[dense_rank + 1])
        size, sine = through - below, _sine_of_pi_times(through / n)
        terms = formulas.copy_summands(below, size, n - through)
        kendall, hoeffding, tau_star = kendall + terms[0], hoeffding + terms[1], tau_star + terms[2]
        spearman += size * (below + through - n) ** 2
        between += (sine - previous_sine) ** 2 / max(size, 1.0)
        n_values, previous_sine = n_values + (size > 0), sine
    if n_values == n:
        return n, 1.0, 1.0, 1.0
    spearman /= (n + 1) * n * (n - 1) / 3
    own = weights[KENDALL] * kendall / formulas.monotone_total(KENDALL, n)
    own += weights[HOEFFDING] * hoeffding / formulas.monotone_total(HOEFFDING, n)
    own += weights[TAU_STAR] * tau_star / formulas.monotone_total(TAU_STAR, n)
    kept = between / (2 * n * math.sin(math.pi / (2 * n)) ** 2)
    return n_values, own + weights[SPEARMAN] * spearman, spearman, kept


@jit_inline
def _sine_of_pi_times(share: float) -> float:
    """Sum the series about one half, which is much faster than the library's sine."""
    square, value = (share - 0.5) ** 2, 0.0
    for at in range(len(_SINE)):
        value = value * square + _SINE[at]
    return value
