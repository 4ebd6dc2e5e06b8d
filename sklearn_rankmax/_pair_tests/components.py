"""The components of all pairs of two bases, their null cumulants, and their p-values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._pair_tests import cumulants, tails
from sklearn_rankmax._pair_tests.basis import Basis
from sklearn_rankmax._pair_tests.cumulants import FOURTH, SQUARED_VARIANCE, THIRD, VARIANCE
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.linalg import MIN_SQUARES, paired_products, products

Order = tuple[int, int]  # The function of x and that of y, numbered from 0.
TREND = 0, 0
MIN_VARIANCE = 1e-14  # A smaller variance is the rounding error of constant functions.
_SAMPLES_AT_ONCE = 2**13  # Each has a histogram, which takes half a kilobyte.


def list_orders(x: Basis, y: Basis, limit: int) -> list[Order]:
    """Return the components that two bases have, up to k l = `limit`. The trend is first."""
    return [
        (first, second)
        for first in range(len(x.values))
        for second in range(len(y.values))
        if (first + 1) * (second + 1) <= limit
    ]


class Listed(NamedTuple):
    """Some components of some pairs. Each field is a vector with an entry for each."""

    x_function: np.ndarray
    y_function: np.ndarray
    first: np.ndarray  # The column of x.
    second: np.ndarray  # The column of y.
    z: np.ndarray  # The standardised sum.
    half_step: np.ndarray  # In the same unit.
    skewness: np.ndarray
    kurtosis: np.ndarray
    x_skewness: np.ndarray  # Of the function itself, on the rows of the pair.
    y_skewness: np.ndarray

    @classmethod
    def join(cls, parts: Iterable["Listed"]) -> "Listed":
        """Concatenate several lists."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: np.ndarray) -> "Listed":
        """Return some of the entries."""
        return Listed(*(values[index] for values in self))


class Components:
    """The components of every column of `x` with every one of `y`, each computed when asked for.

    A pair uses the rows that both columns have, and its functions are centred again on those. All
    arrays broadcast to (n_x, n_y).
    """

    def __init__(self, x: Basis, y: Basis | None = None) -> None:
        """Without `y`, the columns of `x` are paired with each other."""
        self.x, self.y, self._symmetric = x, x if y is None else y, y is None
        self.shape, self.n_shared = (len(x), len(self.y)), x.count_shared_rows(self.y).clip(2)
        self._adjusted = not x.adjustment.only_centres
        self._has_missing = bool(x.gaps or self.y.gaps)
        self._sums: dict[Order, np.ndarray] = {}
        self._variances: dict[Order, np.ndarray] = {}
        self._means: dict[tuple[int, int, int], np.ndarray] = {}
        self._whole_factors: dict[tuple[int, int], np.ndarray] = {}
        self._shared_ratios: dict[tuple[int, int], np.ndarray] = {}

    @cached
    def dof(self) -> np.ndarray:
        """The degrees of freedom. Those of the column with the fewer regressors count."""
        if not self._adjusted:
            return self.n_shared - 1
        shares = np.maximum.outer(compact(self.x.free_shares), compact(self.y.free_shares))
        return np.minimum(self.n_shared * shares, self.n_shared - 1).clip(1)

    def sums(self, order: Order) -> np.ndarray:
        """Return the sums of the products of two functions."""
        if order not in self._sums:
            if self._symmetric and order[::-1] in self._sums:
                return self._sums[order[::-1]].T
            sums = products(self.x.values[order[0]], self.y.values[order[1]])
            if self._has_missing or self.x.is_sparse or self.y.is_sparse:
                sums -= self.n_shared * self.mean(0, order[0], 1) * self.mean(1, order[1], 1)
            self._sums[order] = sums
        return self._sums[order]

    def mean(self, side: int, function: int, power: int) -> np.ndarray:
        """Return the mean of a power of a function of x (side 0) or y (side 1)."""
        if (key := (side, function, power)) not in self._means:
            if side == 1 and self._symmetric:
                return self.mean(0, function, power).T
            own, other = (self.y, self.x) if side else (self.x, self.y)
            sums = own.sums_on_rows_of(other, function, power)
            sums = sums if other.gaps else compact(sums)
            self._means[key] = (sums.T if side else sums) / self.n_shared
        return self._means[key]

    def variance(self, side: int, function: int) -> np.ndarray:
        """Return the variance of a function, which is 0 if it is constant on a pair's rows."""
        variances = self.mean(side, function, 2) - np.square(self.mean(side, function, 1))
        return variances * (variances * self.n_shared > MIN_SQUARES)

    def correlations(self, order: Order) -> np.ndarray:
        """Return the correlation of two functions, or 0 if one is constant."""
        x_scale, y_scale = (
            _reciprocal(np.sqrt(self.variance(side, order[side]) * self.n_shared))
            for side in (0, 1)
        )
        return self.sums(order) * x_scale * y_scale

    def squared_correlations(
        self, order: Order, x_weights: np.ndarray, y_weights: np.ndarray
    ) -> np.ndarray:
        """Return the squared correlations, times weights that broadcast to the pairs."""
        squares = np.square(self.sums(order))
        for side, weights in enumerate([x_weights, y_weights]):
            squares *= weights * _reciprocal(self.variance(side, order[side]) * self.n_shared)
        return squares

    def null_variances(self, order: Order) -> np.ndarray:
        """Return the variances of the sums, if the columns and the rows are independent."""
        if order not in self._variances:
            if self._symmetric and order[::-1] in self._variances:
                return self._variances[order[::-1]].T
            if self._adjusted:
                x_moments, y_moments = self._moments
                variances = products(x_moments[VARIANCE, order[0]], y_moments[VARIANCE, order[1]])
                variances *= self._shared_scale(order) / self._left_by_covariates
            else:
                variances = self.variance(0, order[0]) * (self.n_shared**2 / self.dof)
                variances = variances * self.variance(1, order[1])
            self._variances[order] = np.where(variances > MIN_VARIANCE, variances, np.inf)
        return self._variances[order]

    def most_label_weights(self, binary: RankedColumns | None) -> np.ndarray:
        """Return a bound on the weights with which labels' squared components may be added up.

        `binary` has the labels' indicators as columns, unless their basis is sparse.
        """
        return np.ones((1, 1))

    def null_covariances(self, order: Order, columns: np.ndarray) -> np.ndarray | None:
        """Return the covariances among the sums of some columns of x, by column of y.

        Each matrix is right up to a factor. They are None if there is nothing to adjust for.
        """
        if not self._adjusted:
            return None
        assert self.y.moments is not None
        values, variances = self.x.values[order[0], columns], self.y.moments[VARIANCE, order[1]]
        crossed, design = (
            (values[:, None] * values).reshape(len(values) ** 2, -1),
            self.x.adjustment.design,
        )
        if variances.shape[-1] < values.shape[-1]:  # They are by stratum.
            crossed = design.stratum_sums(crossed) / np.sqrt(design.sizes)
        return products(variances, crossed).reshape(-1, len(values), len(values))

    def half_steps(self, order: Order) -> np.ndarray:
        """Return half of the step by which each sum moves, for a continuity correction."""
        return np.outer(compact(self.x.steps[order[0]] / 2), compact(self.y.steps[order[1]]))

    def shape_of_null(
        self, order: Order, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the null skewness and excess kurtosis of the sums of some pairs.

        The columns `first` and `second` are two lists, or an open mesh.
        """
        variances = pick(self.null_variances(order), first, second)
        if self._adjusted:
            x_moments, y_moments = (one[:, k] for one, k in zip(self._moments, order, strict=True))
            third, fourth, squared = (
                paired_products(x_moments[moment], y_moments[moment], first, second)
                for moment in (THIRD, FOURTH, SQUARED_VARIANCE)
            )
            # Covariates act as if the table had so many rows fewer.
            left = pick(self._left_by_covariates, first, second)
            scale = pick(self._shared_scale(order), first, second) / left**2
            return third * scale / variances**1.5, (fourth - squared) * scale / left / variances**2
        x, y = (self._factors(side, order[side], first, second) for side in (0, 1))
        fourth = x[FOURTH] * y[FOURTH] - x[SQUARED_VARIANCE] * y[SQUARED_VARIANCE]
        return x[THIRD] * y[THIRD] / variances**1.5, fourth / variances**2

    def describe(self, order: Order, first: np.ndarray, second: np.ndarray) -> Listed:
        """List one component of some pairs."""
        deviations = np.sqrt(pick(self.null_variances(order), first, second))
        own_skewness = []
        for side, basis in enumerate([self.x, self.y]):
            own_skewness.append(np.zeros(len(first)))
            if basis.two_valued.any():  # It tells the share of rows that have each value.
                variance, third, _ = self._central_moments(side, order[side], first, second)
                own_skewness[side] += third * _reciprocal(variance.clip(0) ** 1.5)
        skewness, kurtosis, _ = np.broadcast_arrays(
            *self.shape_of_null(order, first, second), first
        )
        return Listed(
            np.full(len(first), order[0]),
            np.full(len(first), order[1]),
            first,
            second,
            self.sums(order)[first, second] / deviations,
            pick(self.half_steps(order), first, second) / deviations,
            skewness,
            kurtosis,
            *own_skewness,
        )

    def log_pvalues(self, listed: Listed) -> np.ndarray:
        """Return the log p-values of listed components, if the rows are independent."""
        x, y, first, second = self.x, self.y, listed.first, listed.second
        z, n = (np.abs(listed.z) - listed.half_step).clip(0), pick(self.n_shared, first, second)
        # On a part of its rows, a column has about that part of the arrangements.
        log_arrangements = n * np.maximum(
            x.log_arrangements[first] / x.n_observed[first],
            y.log_arrangements[second] / y.n_observed[second],
        )
        log_p = tails.log_component_tail(
            z,
            listed.skewness,
            listed.kurtosis,
            pick(self.dof, first, second),
            x.tie_shares[first] * y.tie_shares[second],
            log_arrangements,
        )
        if not self._adjusted:
            # Ranks agree perfectly in one arrangement, or in its reverse.
            is_copy = (listed.x_function + listed.y_function == 0) & (listed.z**2 > n - 1 - 1e-6)
            is_copy &= (x.n_observed[first] == n) & (y.n_observed[second] == n)
            log_p[is_copy] = np.minimum(log_arrangements[is_copy] + np.log(2), 0)
        if len(at := np.flatnonzero((x.two_valued[first] | y.two_valued[second]) & (z > 1))):
            sharp = self._two_valued_log_pvalues(listed.take(at), z[at], n[at])
            if self._adjusted:
                # That tail shuffles all rows, so it overlooks how few ways small strata leave.
                sharp = np.minimum(np.maximum(sharp, log_arrangements[at]), log_p[at])
            log_p[at] = sharp
        return log_p

    def _two_valued_log_pvalues(self, listed: Listed, z: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A function with two values picks a sample of the rows, which has a sharper tail."""
        two_valued = self.x.two_valued[listed.first], self.y.two_valued[listed.second]
        # The share of the upper value is (1 - g / sqrt(g**2 + 4)) / 2, where g is the skewness.
        x_share, y_share = (
            ((1 - skewness / np.hypot(skewness, 2)) / 2).clip(1 / n, 1 - 1 / n)
            for skewness in (listed.x_skewness, listed.y_skewness)
        )
        # A low sum over the sample is a high one over the other rows.
        x_share = np.where((listed.z < 0) & two_valued[0], 1 - x_share, x_share)
        y_share = np.where((listed.z < 0) & ~two_valued[0], 1 - y_share, y_share)
        log_p = np.empty(len(z))

        at = np.flatnonzero(two_valued[0] & two_valued[1])
        a, b, rows = x_share[at], y_share[at], n[at]
        deviation = rows * np.sqrt(a * (1 - a) * b * (1 - b) / (rows - 1))
        overlap = rows * a * b + z[at] * deviation + 0.5  # The half step is put back.
        log_p[at] = tails.log_hypergeometric_tail(overlap, a * rows, b * rows, rows)

        sides = (
            (self.x, listed.first, listed.x_function, x_share),
            (self.y, listed.second, listed.y_function, y_share),
        )
        for own in 0, 1:
            (basis, columns, _, shares), (other, partners, functions, _) = (
                sides[own],
                sides[1 - own],
            )
            chosen = np.flatnonzero(two_valued[own] & ~two_valued[1 - own])
            for start in range(0, len(chosen), _SAMPLES_AT_ONCE):
                at = chosen[start : start + _SAMPLES_AT_ONCE]
                bins = other.histograms(functions[at], partners[at], basis, columns[at])
                log_p[at] = tails.log_two_sample_tail(
                    z[at], listed.half_step[at], shares[at], *bins
                )
        return log_p

    def _factors(
        self, side: int, function: int, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Return a function's part in the cumulants of some pairs, without adjustment."""
        if self._has_missing:
            moments = self._central_moments(side, function, first, second)
            return cumulants.factors(moments, pick(self.n_shared, first, second))
        if (side, function) not in self._whole_factors:
            means = (self.mean(side, function, power) for power in range(1, 5))
            moments = cumulants.central_moments(*np.broadcast_arrays(*means))
            self._whole_factors[side, function] = cumulants.factors(moments, self.n_shared)
        return pick(self._whole_factors[side, function], first, second)

    def _central_moments(
        self, side: int, function: int, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        means = (pick(self.mean(side, function, power), first, second) for power in range(1, 5))
        return cumulants.central_moments(*means)

    @cached
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.x.moments_like(self.y), self.y.moments_like(self.x)

    @cached
    def _left_by_covariates(self) -> np.ndarray:
        """The share of the degrees of freedom within strata that the covariates leave."""
        return np.maximum.outer(*(compact(basis.left_by_covariates) for basis in (self.x, self.y)))

    def _shared_scale(self, order: Order) -> np.ndarray:
        """Return by how much the shared rows change the cumulants.

        The moments describe all rows of a column. On the shared rows it may vary more or less, for
        example because a binary column has more or fewer of its ones there.
        """
        if not self._has_missing:
            return np.ones((1, 1))
        for side, function in enumerate(order):
            if (side, function) not in self._shared_ratios:
                own, other = (self.y, self.x) if side else (self.x, self.y)
                moments = self._moments[side][VARIANCE, function]
                totals = expected = moments.sum(axis=1, keepdims=True)
                if other.gaps:
                    expected = other.gaps.sum_on_own_rows(moments, totals)
                expected = expected * _reciprocal(totals) * own.power_sums[1, function, :, None]
                squares = self.variance(side, function) * self.n_shared
                ratios = squares / (expected.T if side else expected).clip(MIN_SQUARES)
                self._shared_ratios[side, function] = ratios
        return self._shared_ratios[0, order[0]] * self._shared_ratios[1, order[1]]


def pick(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the entries of some pairs, from an array whose last axes broadcast to all pairs."""
    if first.ndim == 2:  # An open mesh of all pairs.
        return values
    if values.shape[-2] == 1:
        return values[..., 0, :].take(second, axis=-1, mode="clip")
    if values.shape[-1] == 1:
        return values[..., 0].take(first, axis=-1)
    return values[..., first, second]


def compact(values: np.ndarray) -> np.ndarray:
    """Return one entry if all are equal. It broadcasts alike, and saves a pass over all pairs."""
    return values[:1] if (values == values[0]).all() else values


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return 1 / np.where(values > 0, values, np.inf)
