"""The test of whether a pair's rank correlation differs between subgroups of rows.

Each feature is ranked within each subgroup, so a change of its location or spread is no finding. A
pair's p-value is the larger of two, since each test is too bold where the other is not:

- Fisher's z test, with the variance that the pair's own rows suggest. It takes rho to be nearly
  normal, which fails for rare values and heavy tails.
- A permutation test of the rows' influences on rho (Hampel, 1974), by its cumulants. It takes the
  influences to be fixed, which fails for a bend in a small subgroup.

Both need a pass over the pair's rows. So they are kept for the pairs that stand out in Fisher's
test with the variance of a normal pair, and the other pairs keep that p-value.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.column_kinds import NullModel
from sklearn_rankmax._pair_tests.routing import PairTest
from sklearn_rankmax._pair_tests.tile_pairs import PairResults
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.dense_columns import cached_parts, row_starts
from sklearn_rankmax._statistics.methods import METHODS
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.linalg import MIN_SQUARES, NEGLIGIBLE, sums_of_squares

# Its coefficient is the largest of the subgroups' rhos less the smallest.
RHO_DIFFERENCE = replace(METHODS["spearman"], label="differences in rho", max_strength=2.0)
MIN_SUBGROUP_ROWS = 10  # With fewer, a rho is too rough for either test.

# The variance of atanh(rho) is about 1.06 / (n - 3) for a normal pair (Fieller, Hartley and
# Pearson, 1957), and up to three times that for a bend. As the rho of tied columns nears 1, the
# estimate grows without bound. That would hide the clearest findings, so it has a cap. That is
# tuned; test_a_perfect_relation_in_one_class_is_found fails without it.
_LEAST_VARIANCE, _MOST_VARIANCE = 1.06, 4.0
# In small subgroups atanh(rho) has heavier tails than a normal variable. They are taken to be those
# of F with so many degrees of freedom a row. Set by hand, as a margin of safety; no test needs it.
_DOF_PER_ROW = 2
_LOG_STANDS_OUT = math.log(0.05)  # The usual alpha, so that a finding is always tested in full.


class Subgroup(NamedTuple):
    """Some rows of a table, and what their ranks are adjusted for."""

    name: str
    rows: np.ndarray
    adjustment: Adjustment

    @property
    def test(self) -> PairTest:
        """What measures a rho on these rows."""
        return PairTest(METHODS["spearman"], NullModel(self.adjustment))

    @property
    def n_fitted(self) -> int:
        """How many parameters the adjustment takes; without one, only the mean."""
        return len(self.rows) - self.adjustment.design.dof


@dataclass(frozen=True)
class InteractionTest:
    """How to measure and test pairs. It stands in for a `PairTest`."""

    subgroups: tuple[Subgroup, ...]

    @property
    def cached_bytes_per_value(self) -> int:
        """At most how much a block keeps for each of its values."""
        # The ranks, the scores and the two ends of each tie group.
        return 12 + 8 + 8 + max(subgroup.test.cached_bytes_per_value for subgroup in self.subgroups)

    @property
    def is_sorted(self) -> bool:
        """Whether the rows come one subgroup after another."""
        spans = sorted((subgroup.rows[0], subgroup.rows[-1]) for subgroup in self.subgroups)
        return all(one[1] < other[0] for one, other in pairwise(spans))

    def prepare(self, block: Block) -> "_BySubgroup":
        """Return what the tiles of a block of usable columns share."""
        return [_RanksInSubgroup(block, subgroup) for subgroup in self.subgroups]

    def __call__(
        self, left: "_BySubgroup", right: "_BySubgroup | None", with_pvalues: bool
    ) -> PairResults:
        """Measure and test the pairs of two blocks; without `right`, those j < k of `left`."""
        rhos, sizes = self.correlations(left, right)
        tested = np.count_nonzero(sizes, axis=0) >= 2
        ranges = np.where(tested, np.fmax.reduce(rhos) - np.fmin.reduce(rhos), np.nan)
        log_p = np.zeros(tested.shape)
        if with_pvalues and tested.any():
            # Much faster than a mask on the last two axes.
            at = np.flatnonzero(tested)
            own_rhos, own_sizes = (one.reshape(len(one), -1).take(at, 1) for one in (rhos, sizes))
            pairs = _SubgroupRhos(
                *np.divmod(at, tested.shape[1]), np.nan_to_num(own_rhos), own_sizes
            )
            log_p[tested] = self._log_pvalues(left, right or left, pairs)
        return PairResults(ranges, sizes.sum(axis=0, dtype=np.int32), ranges, log_p)

    def correlations(
        self, left: "_BySubgroup", right: "_BySubgroup | None"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each rho and its number of rows, by subgroup and pair; or NaN and 0."""
        shape = len(self.subgroups), len(left[0].usable), len((right or left)[0].usable)
        rhos, sizes = np.full(shape, np.nan), np.zeros(shape, np.int32)
        for at, (x, y) in enumerate(zip(left, right or left, strict=True)):
            if x.usable.any() and y.usable.any():
                results = x.subgroup.test(x.kinds, y.kinds if right else None, False)
                whole = x.usable.all() and y.usable.all()
                where = ... if whole else np.ix_(x.usable, y.usable)
                rhos[at][where], sizes[at][where] = results.coefficients, results.n_samples
        too_few = np.isnan(rhos) | (sizes - self._n_fitted[..., None] < MIN_SUBGROUP_ROWS / 2)
        too_few |= sizes < MIN_SUBGROUP_ROWS
        return np.where(too_few, np.nan, rhos), sizes * ~too_few

    @cached
    def _n_fitted(self) -> np.ndarray:
        return np.array([[subgroup.n_fitted] for subgroup in self.subgroups], np.int32)

    def _log_pvalues(
        self, left: "_BySubgroup", right: "_BySubgroup", pairs: "_SubgroupRhos"
    ) -> np.ndarray:
        log_p = _log_fisher_tail(pairs, self._n_fitted, _LEAST_VARIANCE)
        chosen = np.flatnonzero(log_p < _LOG_STANDS_OUT)
        pairs = _SubgroupRhos(*(values[..., chosen] for values in pairs))
        shares = pairs.sizes / pairs.sizes.sum(axis=0)
        pooled = (shares * pairs.rhos).sum(axis=0)
        moments = np.zeros((3, *pairs.rhos.shape))
        for at, (x, y) in enumerate(zip(left, right, strict=True)):
            present = np.flatnonzero(pairs.sizes[at])
            for part in cached_parts(len(present), len(x.subgroup.rows)):
                some = present[part]
                ends = pairs.first[some], pairs.second[some]
                moments[:, at, some] = _moments_of_influence(x, y, *ends, pooled[some])
        ratios = moments[0] / np.square(1 - np.square(pairs.inner_rhos))
        variance = (shares * ratios).sum(axis=0).clip(_LEAST_VARIANCE, _MOST_VARIANCE)
        moments *= (pairs.sizes / (pairs.sizes - self._n_fitted)) ** _HALF_ORDERS
        log_p[chosen] = np.maximum(
            _log_fisher_tail(pairs, self._n_fitted, variance),
            _log_permutation_tail(pairs.rhos - pooled, moments, pairs.sizes),
        )
        return log_p


_HALF_ORDERS = np.array([1, 1.5, 2])[:, None, None]  # Of the moments, as powers of a variance.


class _SubgroupRhos(NamedTuple):
    """Some pairs of two blocks. Their rhos and sizes are by subgroup, and 0 if it has none."""

    first: np.ndarray
    second: np.ndarray
    rhos: np.ndarray
    sizes: np.ndarray

    @property
    def inner_rhos(self) -> np.ndarray:
        """The rhos, at least half a step from 1. One row moves a binary pair's by about 2 / n."""
        limits = 1 - 1 / self.sizes.clip(1)
        return np.maximum(np.minimum(self.rhos, limits), -limits)


class _RanksInSubgroup:
    """The columns of a block, ranked on the rows of one subgroup.

    Attributes
    ----------
    scores : ndarray of shape (n_columns, n_rows)
        The residuals of the mid-ranks, on a scale from 0 to 1; 0 where a value is missing.
    usable : ndarray of shape (n_columns,)
        Which columns have an order, and residuals that vary.
    kinds : ColumnKinds
        Those columns, prepared for their rhos.
    """

    def __init__(self, block: Block, subgroup: Subgroup) -> None:
        self.subgroup, self.columns = subgroup, block.columns.take_rows(subgroup.rows)
        columns, self.observed = self.columns, self.columns.observed()
        self._below = columns.by_row(columns.bounds[:, :-1].copy())
        self._up_to = columns.by_row(columns.bounds[:, 1:].copy())
        n = columns.n_observed.clip(1)
        mid_ranks = (self._below / 2 + self._up_to / 2) / n[:, None]
        self.scores = subgroup.adjustment.residuals(mid_ranks, self.observed)
        self.usable = ~block.categorical & (columns.n_observed >= MIN_SUBGROUP_ROWS)
        self.usable &= sums_of_squares(self.scores) > NEGLIGIBLE
        usable = np.flatnonzero(self.usable)
        kept = columns if self.usable.all() else columns.take(usable)
        self.kinds = subgroup.test.prepare(replace(block.part(usable, kept), unbroken=None))

    def sums_below(self, at: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each row of some columns, add up values over the lower rows, and half of the tied."""
        sums = np.zeros((len(at), values.shape[1] + 1))
        values.take(self.columns.orders[at] + row_starts(values)).cumsum(axis=1, out=sums[:, 1:])
        starts = row_starts(sums)
        return (sums.take(self._below[at] + starts) + sums.take(self._up_to[at] + starts)) / 2


_BySubgroup = list[_RanksInSubgroup]


def _moments_of_influence(
    x: _RanksInSubgroup, y: _RanksInSubgroup, first: np.ndarray, second: np.ndarray, rho: np.ndarray
) -> np.ndarray:
    """Return the central moments 2 to 4 of the rows' influences on some pairs, if they had `rho`.

    Let a and b be the ranks over their deviations s and t. As in any correlation, a row has the
    influence a b - rho (a² + b²) / 2. It also raises the ranks of the rows above it in x, which
    adds their sum of (b - rho a) / (n s); and likewise in y.
    """
    a, b = x.scores[first], y.scores[second]
    shared = None
    n: np.ndarray = np.array([[a.shape[1]]])
    if x.columns.has_missing[first].any() or y.columns.has_missing[second].any():
        shared = x.observed[first] & y.observed[second]
        n = np.count_nonzero(shared, axis=1)[:, None]

    def centred(values: np.ndarray) -> np.ndarray:
        if shared is None:
            return values - values.mean(axis=1, keepdims=True)
        return (values - np.einsum("ij,ij->i", values, shared)[:, None] / n) * shared

    if shared is not None:
        a, b = centred(a), centred(b)
    s, t = (np.sqrt(sums_of_squares(one).clip(MIN_SQUARES)[:, None] / n) for one in (a, b))
    a, b = a / s, b / t
    rest_of_b, rest_of_a = b - rho[:, None] * a, a - rho[:, None] * b
    influence = (a * rest_of_b + b * rest_of_a) / 2
    influence -= x.sums_below(first, rest_of_b) / (n * s)
    influence -= y.sums_below(second, rest_of_a) / (n * t)
    influence = centred(influence)
    squares = influence * influence
    sums = squares.sum(axis=1), np.einsum("ij,ij->i", squares, influence), sums_of_squares(squares)
    return np.array(sums) / n[:, 0]


def _log_fisher_tail(
    pairs: _SubgroupRhos, n_fitted: np.ndarray, variance: np.ndarray | float
) -> np.ndarray:
    """Compare the subgroups' atanh(rho), if each has `variance` / (n - 3) without an adjustment."""
    z, weights = np.arctanh(pairs.inner_rhos), pairs.sizes - (n_fitted + 2.0)
    weights = weights.clip(0)
    z -= np.einsum("ij,ij->j", weights, z) / weights.sum(axis=0)
    statistic = np.einsum("ij,ij,ij->j", weights, z, z) / variance
    dof = _DOF_PER_ROW * pairs.sizes.sum(axis=0)
    return _log_tail_of_subgroups(dof * np.log1p(statistic / dof), pairs.sizes)


def _log_permutation_tail(shifts: np.ndarray, moments: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Test whether the influences have one mean in all subgroups, given their moments in each.

    `shifts` has those means, less that of all rows. Each subgroup is compared with the rest, as a
    component of its indicator and the influences. The results are put on the normal scale, where
    their weighted squares add up to a chi-square, as in the Kruskal-Wallis test.
    """
    (second, third, fourth), present = moments, sizes > 0
    total = sizes.sum(axis=0)
    shares, squares = sizes / total, shifts * shifts
    m2 = (shares * (second + squares)).sum(axis=0).clip(MIN_SQUARES)
    m3 = (shares * (third + shifts * (3 * second + squares))).sum(axis=0)
    m4 = (shares * (fourth + 4 * shifts * third + squares * (6 * second + squares))).sum(axis=0)
    # Shuffling assumes one variance in all subgroups. Welch's counts if it is larger.
    within = (shares * second).sum(axis=0)
    welch = (1 - 2 * shares) * second + shares * within
    inflation = (welch / ((1 - shares) * within).clip(MIN_SQUARES)).clip(1)

    n, m2, m3, m4 = (np.broadcast_to(one, sizes.shape)[present] for one in (total, m2, m3, m4))
    share, size = shares[present], sizes[present]
    spread = share * (1 - share)
    z = np.abs(shifts[present]) * np.sqrt((n - 1) * share / ((1 - share) * m2 * inflation[present]))
    # The leading terms of the cumulants in `cumulants.py`, with an indicator as one function.
    skewness = (1 - 2 * share) / np.sqrt(spread * n) * m3 / m2**1.5
    kurtosis = (1 / spread - 6) * (m4 / (m2 * m2) - 3) / n - 6 / (n + 1)
    log_arrangement = special.betaln(size + 1, n - size + 1) + np.log(n + 1)
    log_p = np.zeros(sizes.shape)
    log_p[present] = tails.log_component_tail(
        z, skewness, kurtosis, n - 1, np.zeros(len(z)), log_arrangement
    )
    statistic = ((1 - shares) * np.square(tails.normal_quantile(log_p))).sum(axis=0)
    return _log_tail_of_subgroups(statistic, sizes)


def _log_tail_of_subgroups(chi_square: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    if len(sizes) == 2:  # The same, but SciPy's chi-square is slow at one degree of freedom.
        return tails.log_normal_tail(np.sqrt(chi_square))
    return tails.log_chi_square_tail(chi_square, np.count_nonzero(sizes, axis=0) - 1)
