"""A column of labels against an ordered one, from the components of the labels' indicators.

Weighted Bonferroni joins three tests: of the locations in all labels together, of their spreads,
and of each label against the rest. A *cell* below is one label with one ordered column.

A joint statistic adds up the cells' squared z, each times the share of rows that lack the label.
Without adjustment that is Kruskal and Wallis's (1952) statistic. With it, no eigenvalue of the
quadratic form exceeds 1, so the tail of a chi-square with the same mean is an upper bound.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import special

from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.basis import SparseIndicators
from sklearn_rankmax._pair_tests.components import Components
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.score_test import smallest_log_pvalues

# The shares of alpha. The test of location gets the rest, to stay near Kruskal-Wallis in power.
_SPREAD_SHARE, _ONE_LABEL_SHARE = 0.1, 0.25
# A label with fewer rows would mostly add noise to a joint test, so it counts only in part.
_FULL_SIZE = 5
# A Poisson count has a kurtosis of its squared skewness. One well above it shows two long tails.
_TWO_TAILS = 2.0
_ROUNDING = 1e-12
_SMALL_JUMP = 0.02  # Below this a deviance is the squared z, within rounding.


class LabelTests:
    """Collects the cells of some columns of labels with some ordered columns.

    The labels of one column may come in several calls. The first axis of the sums is the function
    of the ordered column: location or spread.

    Parameters
    ----------
    sizes : ndarray of shape (n_labels,)
        The rows that have each label.
    owners : ndarray of shape (n_labels,)
        The column of each label, rising from 0.
    n_ordered : int
    """

    def __init__(self, sizes: np.ndarray, owners: np.ndarray, n_ordered: int) -> None:
        self._sizes, self._owners = sizes.astype(float), owners
        # Where most labels are small, there are no larger ones to prefer.
        typical = np.bincount(owners, self._sizes**2) / np.bincount(owners, self._sizes)
        full_size = typical.clip(2, _FULL_SIZE)[owners]
        self._counted = np.square(((self._sizes - 1) / (full_size - 1)).clip(0, 1))
        self._n_counted = np.bincount(owners, self._counted).clip(1)
        shape = len(typical), n_ordered
        self._explained = np.zeros((2, *shape))
        self._chance, self._tie_chance, self._log_one_label = np.zeros((3, *shape))
        self._dof, self._tie_shares = np.ones(shape), np.zeros(n_ordered)
        self._statistics, self._uninflated = np.zeros((2, 2, *shape))
        self._degrees, self._means, self._variances = np.zeros((3, 2, *shape))

    def measure(self, labels: slice, components: Components) -> np.ndarray:
        """Take in some labels, for the coefficients. Return the weights of their cells."""
        # An indicator's function has two values that are 1 apart. So its sum of squares over its
        # size is the share of the rows that lack the label, among rows like the label's own.
        x, n = components.x, components.n_shared
        overall = (self._sizes[labels] / x.n_observed)[:, None]
        shares = _shares_on_shared_rows(components, overall)
        weights = (1 - shares) * (shares > 0)
        if not x.adjustment.only_centres:
            left = x.power_sums(0, 2, None) / (self._sizes[labels, None] * (1 - overall)).clip(1e-9)
            weights = weights * left * (components.variance(0, 0) > 0)
        # Any regression takes a share by chance, which is put back.
        by_chance = (x.free_shares * x.n_observed / (x.n_observed - 1))[:, None]
        restored = np.minimum(weights / by_chance.clip(1e-9), 1 - shares)
        for function in range(min(len(components.y.values), 2)):
            squares = np.square(components.correlations((0, function)))
            self._add(self._explained[function], labels, restored * squares)
        self._add(self._chance, labels, restored / components.dof)
        self._add(self._tie_chance, labels, shares * (shares * n - 1).clip(0) / (n - 1))
        return np.minimum(weights / x.left_by_covariates[:, None], 1 - shares)

    def test(
        self,
        labels: slice,
        components: Components,
        weights: np.ndarray,
        wanted: np.ndarray,
        rows: DependentRows | None,
    ) -> None:
        """Take in the same labels, for the p-values of the wanted pairs of columns."""
        owners, counted = self._owners[labels], self._counted[labels, None]
        weights = np.minimum(weights, components.most_label_weights())
        orders = [(0, function) for function in range(min(len(components.y.values), 2))]
        self._dof[owners], self._tie_shares = components.dof, components.y.tie_shares

        # A label of one row cannot be told from an outlier, so it takes no share.
        share = _ONE_LABEL_SHARE / self._n_counted[owners, None]
        has_spread = components.y.n_functions > 1
        totals = np.where(has_spread, 1.25, 1.0) / counted.clip(1e-9)
        one_label = smallest_log_pvalues(
            components,
            dict(zip(orders, [1.0, 0.25], strict=False)),
            wanted[owners] & (counted > 0),
            share,
            rows,
            totals,
        )
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        least = np.minimum.reduceat(one_label, starts)
        self._log_one_label[owners[starts]] = np.minimum(self._log_one_label[owners[starts]], least)

        every = np.ix_(*map(np.arange, components.shape))
        for function, order in enumerate(orders):
            deviations = np.sqrt(components.null_variances(order))
            own = counted * weights * np.isfinite(deviations)
            z = components.sums(order) / deviations
            # Two labels make one test, which needs its half step. A sum of more is smooth enough.
            half_steps = components.half_steps(order) / deviations
            sizes = (np.abs(z) - half_steps * (3 - self._n_counted[owners, None]).clip(0, 1)).clip(
                0
            )
            skewness, kurtosis = components.shape_of_null(order, *every)
            deviances, means = _deviances(np.copysign(sizes, z), skewness, kurtosis)
            self._add(self._degrees[function], labels, own)
            self._add(self._means[function], labels, own * means)
            # A square has the variance 2 + kurtosis, so it varies less in a label of few rows. That
            # counts as far as ties keep `_log_tails` from allowing for the bound on the statistic.
            light_tails = (kurtosis + 6 / (components.dof + 2)).clip(-1, 0)
            light_tails = light_tails * (1 - np.square(1 - self._tie_shares))
            self._add(self._variances[function], labels, own * (2 + light_tails))
            self._add(self._uninflated[function], labels, own * deviances)
            if rows:
                deviances /= rows.inflation(components, order)
            self._add(self._statistics[function], labels, own * deviances)

    def correlation_ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the root of the share of the ranks' variance that lies between the labels.

        With c labels, n rows and the raw share s, Kelley's (1935) correction for chance is
        1 - (1 - s) (n - 1) / (n - c). A difference of spread counts half as much. Also return the
        chance that two rows have the same label.
        """
        left = 1 - self._chance
        shares = (self._explained - self._chance) / np.where(left > 1e-9, left, np.inf)
        largest = np.maximum(shares[0], shares[1] / 2).clip(0, 1)
        # The root would turn a rounding error into a coefficient.
        return np.sqrt(largest * (largest > _ROUNDING)), self._tie_chance

    def log_pvalues(
        self,
        wanted: np.ndarray,
        rows: DependentRows | None,
        read_pair: Callable[[int, int, int], tuple[list[np.ndarray], np.ndarray]],
    ) -> np.ndarray:
        """Return the log p-values of the pairs.

        `read_pair` maps a function and two columns to the last arguments of `joint_log_pvalue`.
        """
        everywhere = (slice(None),) * 3
        joint = self._log_tails(self._statistics, everywhere)
        if rows:
            for function, j, k in np.argwhere(wanted & (joint < rows.log_second_test_below)):
                at = slice(function, function + 1), slice(j, j + 1), slice(k, k + 1)
                first_inflation = self._uninflated[at].item() / self._statistics[at].item()
                joint[at] = rows.joint_log_pvalue(
                    partial(self._log_tail, at), *read_pair(function, j, k), max(first_inflation, 1)
                )
        # With two labels, the test of one against the rest would only repeat the joint one.
        one_label = _ONE_LABEL_SHARE * (self._n_counted[:, None] - 2).clip(1e-9, 1)
        spread = _SPREAD_SHARE * (self._degrees[1] > 0)
        weighted = [
            joint[0] - np.log(1 - one_label - spread),
            joint[1] - math.log(_SPREAD_SHARE),
            self._log_one_label + np.log(self._n_counted[:, None] / one_label),
        ]
        return np.minimum(np.minimum(weighted[0], weighted[1]), np.minimum(weighted[2], 0))

    def _log_tail(self, at: tuple[slice, ...], inflation: float) -> float:
        return self._log_tails(self._uninflated[at] / inflation, at).item()

    def _log_tails(self, statistics: np.ndarray, at: tuple[slice, ...]) -> np.ndarray:
        """Return the log p-values of the joint statistics in a part of the arrays.

        A statistic over the degrees of freedom is a share of variance, which has a beta
        distribution if the function is normal. Bartlett's (1938) logarithm turns that into a
        chi-square. Heavy ties count as more rows, as in `tails.log_component_tail`.
        """
        degrees, means = self._degrees[at], self._means[at]
        dof = self._dof[at[1:]] / np.square(1 - self._tie_shares[at[2]]).clip(1e-9)
        unexplained = np.log1p(-np.minimum(statistics / dof, 1 - 1e-15))
        chi_squares = -(dof - (degrees + 2) / 2).clip(0) * unexplained
        scales = np.where(degrees > 0, 2 * degrees / self._variances[at].clip(1e-12), 1)
        degrees, means = degrees * scales, means * scales
        return tails.log_deviance_tail(chi_squares * scales, degrees, means, 2 * degrees)

    def _add(self, totals: np.ndarray, labels: slice, values: np.ndarray) -> None:
        owners = self._owners[labels]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        values = np.broadcast_to(values, (len(owners), values.shape[1]))
        totals[owners[starts]] += np.add.reduceat(values, starts)


def _shares_on_shared_rows(components: Components, overall: np.ndarray) -> np.ndarray:
    """Return the share of each pair's rows that have the label, given its share of all rows."""
    x, y = components.x, components.y
    if not y.has_missing:
        return overall
    if isinstance(x, SparseIndicators):
        return components.mean(0, 0, 1)
    has_label = 1.0 * (x.columns.to_dense().dense_ranks[:, x.adjustment.design.rows] == 1)
    return y.sum_on_own_rows(has_label, has_label.sum(axis=1, keepdims=True)) / components.n_shared


def _deviances(
    z: np.ndarray, skewness: np.ndarray, kurtosis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what stands in for each cell's squared z, and its null mean.

    A standardised sum that moves in jumps of h is like a Poisson count of mean E = 1 / h**2,
    observed at O = E (1 + r), where r = |z| h towards the long tail and -|z| h otherwise. The
    deviance is
        2 (O log(O / E) - (O - E)) = 2 ((1 + r) log(1 + r) - r) / h**2,
    which tends to z**2 as the jump shrinks. Without it, a label that holds a few of a column's
    rare values would look far too significant.
    """
    deviances, means = z * z, np.ones(z.shape)
    jumps = np.maximum(np.abs(skewness), np.sqrt(kurtosis.clip(0)))
    at = np.broadcast_to(jumps > _SMALL_JUMP, z.shape)
    if at.any():
        z, jumps, skewness, kurtosis = (
            np.broadcast_to(one, at.shape)[at] for one in (z, jumps, skewness, kurtosis)
        )
        long_tailed = (z * skewness > 0) | (kurtosis > _TWO_TAILS * skewness**2)
        ratios = np.abs(z) * np.where(long_tailed, jumps, -jumps)
        counted = 2 * (special.xlog1py(1 + ratios, ratios.clip(-1 + 1e-15)) - ratios) / jumps**2
        deviances[at] = np.where(ratios > -1, counted, z * z + 1 / jumps**2)
        means[at] = np.interp(jumps, *_mean_deviances())
    return deviances, means


@cache
def _mean_deviances() -> tuple[np.ndarray, np.ndarray]:
    """Return jumps, with the mean deviance of a Poisson(1 / jump**2) count."""
    jumps, counts = np.geomspace(0.1, 100, 100), np.arange(200)[:, None]
    expected = 1 / jumps**2
    masses = np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1))
    means = 2 * (masses * special.kl_div(counts, expected)).sum(axis=0)
    return np.append(0, jumps), np.append(1, means)
