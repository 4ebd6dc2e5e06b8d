"""A column of labels against an ordered one, from the components of the labels' indicators.

Weighted Bonferroni joins three tests: of the locations in all labels together, of their spreads,
and of each label against the rest. A *cell* below is one label with one ordered column.

A joint statistic adds up the cells' squared z, each times the share of rows that lack the label.
Without adjustment that is Kruskal and Wallis's (1952) statistic. With it, a few labels are first
decorrelated. For more, no eigenvalue of the quadratic form exceeds 1, so the tail of a chi-square
with the same mean is an upper bound.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.basis import Basis
from sklearn_rankmax._pair_tests.column_kinds import Indicators, LabelColumns, OrderedColumns
from sklearn_rankmax._pair_tests.components import MIN_VARIANCE, Components, Order
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.score_test import smallest_log_pvalues

# The shares of alpha. The test of location gets the rest, to stay near Kruskal-Wallis in power.
# Tuned; test_tuned_constants.py and test_a_difference_of_spread_and_one_small_category_are_found
# fail without them.
_SPREAD_SHARE, _ONE_LABEL_SHARE = 0.1, 0.25
# In the test of one label, as the component (1, 2) weighs beside the trend in D: 1 / (k l)**2.
_ONE_SPREAD_WEIGHT = 0.25
# A label with fewer rows would mostly add noise to a joint test, so it counts only in part. Tuned;
# test_tuned_constants.py fails without it.
_FULL_SIZE = 5
# A Poisson count has a kurtosis of its squared skewness. One well above it shows two long tails.
# Set by hand, as a margin of safety; no test needs it.
_TWO_TAILS = 2.0
_MAX_DECORRELATED = 16  # Labels. The time of `_decorrelate` grows with the cube of their number.
# Of the largest. A contrast that varies less rests on few rows, and is not scaled up in full.
_LEAST_EIGENVALUE = 0.05
_ROUNDING = 1e-12
_SMALL_JUMP = 0.02  # Below this a deviance is the squared z, within rounding.


class LabelResults(NamedTuple):
    """The results for some columns of labels, each with some ordered columns."""

    correlation_ratios: np.ndarray
    tie_chances: np.ndarray  # That two of a pair's rows have the same label.
    log_pvalues: np.ndarray | None


class _CellChunk(NamedTuple):
    """The cells of some labels. Arrays have a row for each label, and broadcast to the cells."""

    components: Components
    owners: np.ndarray  # The column of each label.
    n_columns: int
    counted: np.ndarray  # How far the label counts in a joint test, from 0 to 1.
    n_counted: np.ndarray  # The sum of that over all labels of its column.
    few: list[np.ndarray]  # The labels of each column that has few enough for `_decorrelate`.
    overall: np.ndarray  # Of the column's rows, those that have the label.
    shares: np.ndarray  # Of the pair's rows, those that have the label.
    others: np.ndarray  # Among rows like the label's own, the share that lack the label.

    @property
    def orders(self) -> list[Order]:
        """The components that are tested: location, and spread if any column has it."""
        return [(0, function) for function in range(min(len(self.components.y.values), 2))]

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """Add up the values of the cells over the labels of each column."""
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        totals = np.zeros((self.n_columns, self.components.shape[1]))
        values = np.broadcast_to(values, (len(self.owners), values.shape[1]))
        totals[self.owners[starts]] = np.add.reduceat(values, starts)
        return totals


class _Variance(NamedTuple):
    """Sums over the labels of each pair, for its coefficient."""

    location: np.ndarray  # The share of the variance of the ranks that lies between the labels.
    spread: np.ndarray  # The same for the second function.
    chance: np.ndarray  # The mean of either under independence.
    tie_chances: np.ndarray


class _JointSums(NamedTuple):
    """Sums over the labels of each pair, for the joint test of one function."""

    statistic: np.ndarray  # With each cell divided by its inflation, if the rows are dependent.
    uninflated: np.ndarray
    degrees: np.ndarray
    mean: np.ndarray  # Of the statistic, under independence.
    variance: np.ndarray
    dof: np.ndarray  # The pair's residual degrees of freedom.


def measure(
    x: LabelColumns, y: OrderedColumns, basis: Basis, wanted: np.ndarray | None
) -> LabelResults:
    """Measure the pairs of `x` with the columns of a basis of `y`, and test the wanted ones."""
    counted = _counted_shares(x.sizes, x.owners)
    n_counted, rows = np.bincount(x.owners, counted).clip(1), y.null.dependent_rows
    variances, joint_sums, one_label = [], [], []
    for indicators in x.indicators():
        cells = _make_cells(
            x, indicators, y.components(indicators.basis, basis), counted, n_counted
        )
        variances.append(_explained_variance(cells))
        if wanted is not None:
            weights = _joint_weights(cells, indicators)
            joint_sums.append([_joint_sums(cells, one, weights, rows) for one in cells.orders])
            one_label.append(_log_pvalues_of_one_label(cells, wanted, rows))
    variance = _Variance(*np.sum(variances, axis=0))
    if wanted is None:
        return LabelResults(_correlation_ratios(variance), variance.tie_chances, None)
    sums = [_JointSums(*of_function) for of_function in np.sum(joint_sums, axis=0)]
    joint = [
        _joint_log_pvalues(one, x, basis, function, wanted, rows)
        for function, one in enumerate(sums)
    ]
    log_p = _share_alpha(sums, joint, np.min(one_label, axis=0), n_counted[:, None])
    return LabelResults(_correlation_ratios(variance), variance.tie_chances, log_p)


def _counted_shares(sizes: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return how far each label counts in a joint test: not at all with one row."""
    sizes = sizes.astype(float)
    # Where most labels are small, there are no larger ones to prefer.
    typical = np.bincount(owners, sizes**2) / np.bincount(owners, sizes)
    return np.square(((sizes - 1) / (typical.clip(2, _FULL_SIZE)[owners] - 1)).clip(0, 1))


def _make_cells(
    columns: LabelColumns,
    indicators: Indicators,
    components: Components,
    counted: np.ndarray,
    n_counted: np.ndarray,
) -> _CellChunk:
    labels, x, y = indicators.labels, components.x, components.y
    owners, sizes = columns.owners[labels], columns.sizes[labels, None] * 1.0
    shares = overall = sizes / x.n_observed[:, None]
    if y.gaps and indicators.binary:
        has_label = 1.0 * (indicators.binary.dense_ranks[:, x.adjustment.design.rows] == 1)
        totals = has_label.sum(axis=1, keepdims=True)
        shares = y.gaps.sum_on_own_rows(has_label, totals) / components.n_shared
    elif y.gaps:
        shares = components.mean(0, 0, 1)  # Sparse indicators are not centred.
    others = (1 - shares) * (shares > 0)
    if not x.adjustment.only_centres:
        # An indicator's function has two values that are 1 apart. So its sum of squares over its
        # size is the share of the rows that lack the label, among rows like the label's own.
        left = x.power_sums[1, 0, :, None] / (sizes * (1 - overall)).clip(1e-9)
        others = others * left * (components.variance(0, 0) > 0)
    most = min(_MAX_DECORRELATED, columns.labels_at_once)
    few = [
        np.flatnonzero(owners == j)
        for j in np.unique(owners)
        if columns.columns.n_distinct[j] <= most
    ]
    return _CellChunk(
        components,
        owners,
        len(n_counted),
        counted[labels, None],
        n_counted[owners, None],
        few,
        overall,
        shares,
        others,
    )


def _explained_variance(cells: _CellChunk) -> _Variance:
    components, shares = cells.components, cells.shares
    x, n = components.x, components.n_shared
    # Any regression takes a share by chance, which is put back.
    by_chance = (x.free_shares * x.n_observed / (x.n_observed - 1))[:, None]
    weights = np.minimum(cells.others / by_chance.clip(1e-9), 1 - shares)
    location, *spread = (
        cells.by_column(weights * np.square(components.correlations(one))) for one in cells.orders
    )
    return _Variance(
        location,
        spread[0] if spread else np.zeros_like(location),
        cells.by_column(weights / components.dof),
        cells.by_column(shares * (shares * n - 1).clip(0) / (n - 1)),
    )


def _correlation_ratios(variance: _Variance) -> np.ndarray:
    """Return the root of the share of the ranks' variance that lies between the labels.

    With c labels, n rows and the raw share s, Kelley's (1935) correction for chance is
    1 - (1 - s) (n - 1) / (n - c). A difference of spread counts half as much.
    """
    left = 1 - variance.chance
    location, spread = (
        (share - variance.chance) / np.where(left > 1e-9, left, np.inf)
        for share in (variance.location, variance.spread)
    )
    largest = np.maximum(location, spread / 2).clip(0, 1)
    # The root would turn a rounding error into a coefficient.
    return np.sqrt(largest * (largest > _ROUNDING))


def _log_pvalues_of_one_label(
    cells: _CellChunk, wanted: np.ndarray, rows: DependentRows | None
) -> np.ndarray:
    """Return each pair's least log p-value of a label against the rest, in location or spread."""
    has_spread = cells.components.y.n_functions > 1
    # A label of one row cannot be told from an outlier, so it takes no share.
    of_cells = smallest_log_pvalues(
        cells.components,
        dict(zip(cells.orders, [1.0, _ONE_SPREAD_WEIGHT], strict=False)),
        wanted[cells.owners] & (cells.counted > 0),
        _ONE_LABEL_SHARE / cells.n_counted,
        rows,
        totals=(1 + _ONE_SPREAD_WEIGHT * has_spread) / cells.counted.clip(1e-9),
    )
    starts, least = np.flatnonzero(np.diff(cells.owners, prepend=-1)), np.zeros(wanted.shape)
    least[cells.owners[starts]] = np.minimum.reduceat(of_cells, starts).clip(max=0)
    return least


def _joint_weights(cells: _CellChunk, indicators: Indicators) -> np.ndarray:
    """Return the weight of each cell's squared z in a joint statistic."""
    components = cells.components
    weights = np.minimum(cells.others / components.x.left_by_covariates[:, None], 1 - cells.shares)
    return np.minimum(weights, components.most_label_weights(indicators.binary))


def _decorrelate(
    cells: _CellChunk, order: Order, z: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' z and weights for the generalised Cochran-Mantel-Haenszel statistic.

    The weighted z of one column's labels are multiplied by the inverse root of their covariance.
    That changes them as little as can be, so each still stands for its label. Without an adjustment
    the covariance is a projection, and they would not change at all.
    """
    for labels in cells.few:
        if (covariances := cells.components.null_covariances(order, labels)) is None:
            break
        roots = np.sqrt(weights[labels].T.clip(0))
        scales = roots / np.sqrt(np.einsum("jkk->jk", covariances).clip(MIN_VARIANCE))
        variances, axes = np.linalg.eigh(covariances * scales[:, None] * scales[..., None])
        floored = np.maximum(variances, _LEAST_EIGENVALUE * variances[:, -1:] + MIN_VARIANCE)
        along_axes = np.einsum("jka,jk->ja", axes, roots * z[labels].T) / np.sqrt(floored)
        weights[labels] = np.einsum("jka,ja->kj", axes * axes, variances.clip(0) / floored)
        z[labels] = np.einsum("jka,ja->kj", axes, along_axes) / np.sqrt(
            weights[labels].clip(_ROUNDING)
        )
    return z, weights


def _joint_sums(
    cells: _CellChunk, order: Order, weights: np.ndarray, rows: DependentRows | None
) -> _JointSums:
    components = cells.components
    deviations = np.sqrt(components.null_variances(order))
    z, weights = _decorrelate(
        cells, order, components.sums(order) / deviations, weights * np.isfinite(deviations)
    )
    weights *= cells.counted
    # Two labels make one test, which needs its half step. A sum of more is smooth enough.
    half_steps = components.half_steps(order) / deviations * (3 - cells.n_counted).clip(0, 1)
    z = np.copysign((np.abs(z) - half_steps).clip(0), z)
    every = np.ix_(*map(np.arange, components.shape))
    skewness, kurtosis = components.shape_of_null(order, *every)
    deviances, means = _deviances(z, skewness, kurtosis)
    inflation = rows.inflation(components, order) if rows else 1
    # A square has the variance 2 + kurtosis, so it varies less in a label of few rows. That counts
    # as far as ties keep `_log_joint_tail` from allowing for the bound on the statistic.
    light_tails = (kurtosis + 6 / (components.dof + 2)).clip(-1, 0)
    light_tails = light_tails * (1 - np.square(1 - components.y.tie_shares))
    return _JointSums(
        statistic=cells.by_column(weights * (deviances / inflation)),
        uninflated=cells.by_column(weights * deviances),
        degrees=cells.by_column(weights),
        mean=cells.by_column(weights * means),
        variance=cells.by_column(weights * (2 + light_tails)),
        dof=cells.by_column(components.dof * cells.overall),
    )


def _joint_log_pvalues(
    sums: _JointSums,
    x: LabelColumns,
    y: Basis,
    function: int,
    wanted: np.ndarray,
    rows: DependentRows | None,
) -> np.ndarray:
    """Test all labels together. With dependent rows, a small p-value gets the second test."""
    log_p = _log_joint_tail(sums.statistic, sums, y.tie_shares)
    if rows is None:
        return log_p
    in_table_order = y.adjustment.design.in_table_order
    for j, k in np.argwhere(wanted & (log_p < rows.log_second_test_below)):
        own = _JointSums(*(values[j, k : k + 1] for values in sums))
        codes = x.columns.dense_ranks[j].astype(np.intp)
        log_p[j, k] = rows.joint_log_pvalue(
            partial(_log_tail_at_inflation, own, y.tie_shares[k : k + 1]),
            [codes, in_table_order(y.values[function, k])],
            (codes < x.columns.n_distinct[j]) & in_table_order(y.present[k]),
            first_inflation=own.uninflated.item() / own.statistic.item(),
        )
    return log_p


def _log_tail_at_inflation(sums: _JointSums, tie_shares: np.ndarray, inflation: float) -> float:
    return _log_joint_tail(sums.uninflated / inflation, sums, tie_shares).item()


def _log_joint_tail(statistic: np.ndarray, sums: _JointSums, tie_shares: np.ndarray) -> np.ndarray:
    """Return the log p-values of joint statistics.

    A statistic over the degrees of freedom is a share of variance, which has a beta distribution if
    the function is normal. Bartlett's (1938) logarithm turns that into a chi-square. Heavy ties
    count as more rows, as in `tails.log_component_tail`.
    """
    dof = sums.dof / np.square(1 - tie_shares).clip(1e-9)
    unexplained = np.log1p(-np.minimum(statistic / dof, 1 - 1e-15))
    chi_squares = -(dof - (sums.degrees + 2) / 2).clip(0) * unexplained
    scales = np.where(sums.degrees > 0, 2 * sums.degrees / sums.variance.clip(1e-12), 1)
    degrees = sums.degrees * scales
    return tails.log_deviance_tail(chi_squares * scales, degrees, sums.mean * scales, 2 * degrees)


def _share_alpha(
    sums: list[_JointSums], joint: list[np.ndarray], one_label: np.ndarray, n_counted: np.ndarray
) -> np.ndarray:
    """Join the tests of location, of spread if there is one, and of single labels."""
    # With two labels, the test of one against the rest would only repeat the joint one.
    one_label_share = _ONE_LABEL_SHARE * (n_counted - 2).clip(1e-9, 1)
    log_p = np.minimum(one_label + np.log(n_counted / one_label_share), 0)
    spread_share: np.ndarray | float = 0.0
    if len(joint) > 1:
        spread_share = _SPREAD_SHARE * (sums[1].degrees > 0)
        log_p = np.minimum(log_p, joint[1] - math.log(_SPREAD_SHARE))
    return np.minimum(log_p, joint[0] - np.log(1 - one_label_share - spread_share))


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
        means[at] = tails.mean_deviance(jumps)
    return deviances, means
