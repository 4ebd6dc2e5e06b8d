"""A column of labels against another, or against a binary one, from their cross table.

The components of their indicators are the cells of that table, and far too many to take one by one.
Weighted Bonferroni joins two tests: of the deviance G = 2 sum(O log(O / E)), and of the cell that
is most overfull. Strata and covariates change the expected counts E. They also narrow the null
distribution of G, by an amount that is not known. So for a few labels the test of
`mantel_haenszel.py` takes its place.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.mantel_haenszel import LabelResiduals, mantel_haenszel
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.indicators import indicator_matrix, list_categories
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._utils.linalg import products

# Of alpha. G gets the rest, to stay near the classical test in power. Tuned;
# test_tuned_constants.py fails without it.
_CELL_SHARE = 0.2
# The Cochran-Mantel-Haenszel test needs so many rows for each degree of freedom, as a chi-square
# test does. Its time grows with the square of their number, which is therefore bounded too.
_ROWS_PER_DEGREE, _MAX_DEGREES = 10, 81
_DEVIANCE_SLACK = 1.0  # For the error of approximating a cell's tail by its deviance.
# The usual alpha. Larger p-values need no exact tail.
_LOG_SMALL = math.log(0.05)
_EXACT_UP_TO = 15  # Expected rows in a cell. Beyond this, the series is within 0.1 %.
_TAIL_REACH = 7  # A count is summed to this many standard deviations, and as many rows more.
# Of the unadjusted count. A regression can fit a negative one. Any small share would do.
_LEAST_EXPECTED = 0.1
_ZERO_INFORMATION = 1e-12  # Less than this is rounding error in a difference of entropies.


class AdjustedLabels(NamedTuple):
    """The adjustment, and for each side a function that gives a column's residuals by its place."""

    adjustment: Adjustment
    x: Callable[[int], LabelResiduals]
    y: Callable[[int], LabelResiduals]


class _TableMargins(NamedTuple):
    """One side of all pairs: the labels that occur on each pair's rows."""

    of_cells: np.ndarray  # The size of each filled cell's label.
    pairs: np.ndarray  # For each label of each pair, the pair's number.
    sizes: np.ndarray  # And the label's size.


class ContingencyTables:
    """The tables of the wanted pairs of two sets of columns. Results are vectors over those."""

    def __init__(
        self,
        x: RankedColumns,
        y: Columns,
        wanted: np.ndarray,
        adjusted: AdjustedLabels | None = None,
    ) -> None:
        self._x, self._y, self._columns = x, y, np.nonzero(wanted)
        self._n_pairs = n_pairs = len(self._columns[0])
        cells = _count_cells(x, y)
        (x_owners, x_codes), (y_owners, y_codes) = list_categories(x), list_categories(y)
        numbers = np.where(wanted, wanted.cumsum().reshape(wanted.shape) - 1, -1)
        pairs = numbers[x_owners[cells.row], y_owners[cells.col]]
        kept = slice(None) if wanted.all() else np.flatnonzero(pairs >= 0)
        self._pairs, self._counts = pairs[kept], cells.data[kept]
        self._codes = x_codes[cells.row[kept]], y_codes[cells.col[kept]]
        self._margins = [
            self._find_margins(codes, side.n_distinct[columns])
            for codes, side, columns in zip(self._codes, (x, y), self._columns, strict=True)
        ]
        rows, columns = self._margins
        self._n = np.bincount(rows.pairs, rows.sizes, n_pairs).clip(2)
        self._expected = rows.of_cells * columns.of_cells / self._n[self._pairs]
        self._degrees = (self._total(rows, 1.0) - 1) * (self._total(columns, 1.0) - 1)
        self._mean, self._variance = self._null_moments()
        self._plain = self._deviance = self._find_deviance()
        self._adjusted = adjusted
        if adjusted:
            free_shares = self._fit_expected_counts(adjusted)
            self._deviance = self._find_deviance() / free_shares

    def correlations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the size of a correlation that is as dependent, and each side's chance of a tie.

        A normal pair with the mutual information I has r**2 = 1 - exp(-2 I) (Linfoot, 1957).
        Labels can reach only the smaller entropy H. So exp(-2 H) (I / H)**1.5 is added, which gives
        1 where one column determines the other. The power is empirical: with it, r is near phi for
        two labels each. I and H both lose the null mean of I.
        """
        n, chance = self._n, self._mean / (2 * self._n)
        entropies = [
            np.log(n) - self._total(side, special.xlogy(side.sizes, side.sizes)) / n
            for side in self._margins
        ]
        most = np.minimum(*entropies) - chance
        information = np.minimum(self._deviance / (2 * n) - chance, most)
        information *= information > _ZERO_INFORMATION
        shares = information / most.clip(_ZERO_INFORMATION)
        squares = -np.expm1(-2 * information) + np.exp(-2 * most) * shares**1.5
        # A column that determines another does so whatever is adjusted for.
        left = np.maximum(*entropies) - self._plain / (2 * n)
        determines = np.minimum(*entropies) - self._plain / (2 * n) < _ZERO_INFORMATION
        squares[determines & ((most > _ZERO_INFORMATION) | (left < _ZERO_INFORMATION))] = 1
        x_ties, y_ties = (
            self._total(side, side.sizes * (side.sizes - 1)) / (n * (n - 1))
            for side in self._margins
        )
        return np.sqrt(squares.clip(0, 1)), x_ties, y_ties

    def log_pvalues(self, rows: DependentRows | None) -> np.ndarray:
        """Return the log p-values. With dependent rows, the cells are not tested one by one."""
        joint = self._joint_statistics()
        log_p = tails.log_deviance_tail(*joint)
        if rows is None:
            log_p = self._plus_own_chance(log_p) - math.log(1 - _CELL_SHARE)
            return np.minimum(log_p, self._log_one_cell() - math.log(_CELL_SHARE)).clip(max=0)
        for pair in np.flatnonzero(log_p < rows.log_second_test_below).tolist():
            log_tail = partial(self._log_tail_at_inflation, pair, joint[:, [pair]])
            log_p[pair] = rows.joint_log_pvalue(log_tail, *self._read(pair))
        return self._plus_own_chance(log_p)

    def _log_tail_at_inflation(self, pair: int, joint: np.ndarray, inflation: float) -> float:
        """Return the log p-value of one table, as if it had so many times fewer rows.

        Its cells then expect fewer rows too, which can raise the null mean of G by a sixth. With
        hundreds of cells, that is several standard deviations.
        """
        (statistic, degrees, mean, variance), n = joint, self._n[pair]
        (x_sizes, x_counts), (y_sizes, y_counts) = (
            np.unique(side.sizes[side.pairs == pair], return_counts=True) for side in self._margins
        )
        jumps = np.sqrt(n / np.outer(x_sizes, y_sizes))
        weights = np.outer(x_counts * (n - x_sizes), y_counts * (n - y_sizes))
        on_all, on_fewer = (
            (weights * tails.mean_deviance(jumps * math.sqrt(one))).sum() for one in (1, inflation)
        )
        # A lower mean would hold only if the rows came as exact copies.
        mean = mean * on_fewer / on_all if on_fewer > on_all else mean
        return tails.log_deviance_tail(statistic / inflation, degrees, mean, variance).item()

    def _joint_statistics(self) -> np.ndarray:
        """Return each table's statistic, its degrees of freedom, and its null mean and variance."""
        joint = np.array([self._deviance, self._degrees, self._mean, self._variance])
        if self._adjusted:
            (adjustment, x, y), (first, second) = self._adjusted, self._columns
            n_cells = (self._x.n_distinct[first] - 1) * (self._y.n_distinct[second] - 1)
            are_few = n_cells <= np.minimum(self._n / _ROWS_PER_DEGREE, _MAX_DEGREES)
            for pair in np.flatnonzero(are_few):
                statistic, degrees = mantel_haenszel(x(first[pair]), y(second[pair]), adjustment)
                joint[:, pair] = statistic, degrees, degrees, 2 * degrees
        return joint

    def _plus_own_chance(self, log_pvalues: np.ndarray) -> np.ndarray:
        """Add to small p-values the chance of the table itself, and of those like it.

        A table of few rows has few arrangements, which a smooth tail overlooks. Swapping labels of
        equal size gives about as many tables like it as there are degrees of freedom. Against a
        binary column, simulations show that this chance is needed only as a floor.
        """
        is_small = log_pvalues < _LOG_SMALL
        at = np.flatnonzero(is_small[self._pairs])
        cells = np.bincount(self._pairs[at], special.gammaln(self._counts[at] + 1), self._n_pairs)
        margins = sum(self._total(side, special.gammaln(side.sizes + 1)) for side in self._margins)
        n_alike = self._degrees.clip(2) * (1 - _CELL_SHARE)
        own = np.log(n_alike) + margins - cells - special.gammaln(self._n + 1)
        is_binary = np.minimum(*(self._total(side, 1.0) for side in self._margins)) == 2
        raised = np.where(is_binary, np.maximum(log_pvalues, own), np.logaddexp(log_pvalues, own))
        return np.where(is_small, raised, log_pvalues).clip(max=0)

    def _log_one_cell(self) -> np.ndarray:
        """Return Bonferroni's log p-value over Fisher's tests of the cells."""
        rows, columns = self._margins
        n_tests = math.prod(self._total(side, side.sizes > 1).clip(1) for side in self._margins)
        log_p, counts, expected = np.zeros(self._n_pairs), self._counts, self._expected
        at = np.flatnonzero(counts > np.maximum(expected, 1))
        first, second, n = rows.of_cells[at], columns.of_cells[at], self._n[self._pairs[at]]
        # Only a cell with so large a deviance can take its pair's p-value below about 0.1.
        bar = np.log(n_tests / _CELL_SHARE)[self._pairs[at]] * (1 - first / n) * (1 - second / n)
        large = special.kl_div(counts[at], expected[at]) > bar - _DEVIANCE_SLACK
        at, first, second = at[large], first[large], second[large]
        # Labels that meet in the same strata overlap as they would among fewer rows.
        n = np.maximum(first * second / expected[at], np.maximum(first, second) + 1)
        own = tails.log_hypergeometric_tail(counts[at], first, second, n, one_sided=True)
        np.minimum.at(log_p, self._pairs[at], own)
        return log_p + np.log(n_tests)

    def _total(self, side: _TableMargins, values: np.ndarray | float) -> np.ndarray:
        weights = np.broadcast_to(values, side.pairs.shape)
        return np.bincount(side.pairs, weights, self._n_pairs)

    def _find_deviance(self) -> np.ndarray:
        summands = self._counts * np.log(self._counts / self._expected)
        return 2 * np.bincount(self._pairs, summands, self._n_pairs)

    def _find_margins(self, codes: np.ndarray, n_labels: np.ndarray) -> _TableMargins:
        places = (n_labels.cumsum() - n_labels)[self._pairs] + codes
        sizes = np.bincount(places, self._counts, n_labels.sum())
        pairs = np.repeat(np.arange(self._n_pairs), n_labels)
        return _TableMargins(sizes[places], pairs[sizes > 0], sizes[sizes > 0])

    def _null_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of G when the rows are shuffled.

        They are sums over all cells, but the cells whose labels have the same sizes count alike.
        """
        base, sides = int(self._n.max()) + 1, []
        for side in self._margins:
            keys, counts = np.unique(
                side.pairs * base + side.sizes.astype(np.int64), return_counts=True
            )
            pairs, sizes = np.divmod(keys, base)
            kinds, numbers = np.unique(
                self._n[pairs].astype(np.int64) * base + sizes, return_inverse=True
            )
            sides.append((pairs, counts, numbers, kinds))
        (pairs, x_counts, x_numbers, x_kinds), (y_pairs, y_counts, y_numbers, y_kinds) = sides
        starts = np.searchsorted(y_pairs, np.arange(self._n_pairs + 1))
        widths = np.diff(starts)[pairs]
        first = np.repeat(np.arange(len(pairs)), widths)
        second = np.arange(len(first)) + (starts[pairs] - widths.cumsum() + widths)[first]
        kinds, places = _distinct(x_numbers[first] * len(y_kinds) + y_numbers[second])
        n, x_sizes = np.divmod(x_kinds[kinds // len(y_kinds)], base)
        y_sizes = y_kinds[kinds % len(y_kinds)] % base
        *moments, slopes = _cell_moments(x_sizes * 1.0, y_sizes * 1.0, n * 1.0)
        weights = x_counts[first] * y_counts[second]
        mean, variance = (
            np.bincount(pairs[first], weights * one[places], self._n_pairs) for one in moments
        )
        # The margins are fixed, so of the linear parts only what is not a sum of an effect of each
        # label varies (Hoeffding, 1951). That is much where one label has nearly all rows.
        masses, slopes = weights * (1.0 * x_sizes * y_sizes)[places], slopes[places]
        for kind in first, second:
            slopes -= (np.bincount(kind, masses * slopes) / np.bincount(kind, masses))[kind]
        linear = np.bincount(pairs[first], masses * slopes * slopes, self._n_pairs) / (self._n - 1)
        return mean, variance + linear

    def _read(self, pair: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the codes of a pair's two columns, and the rows that both have."""
        sides = [
            (side.dense_ranks[columns[pair]].astype(np.intp), side.n_distinct[columns[pair]])
            for side, columns in zip((self._x, self._y.to_dense()), self._columns, strict=True)
        ]
        return [codes for codes, _ in sides], np.logical_and(*(codes < end for codes, end in sides))

    def _fit_expected_counts(self, adjusted: AdjustedLabels) -> np.ndarray:
        """Return the share of each pair's degrees of freedom that the adjustment leaves.

        A cell expects its count, less the sum of the products of its two labels' residuals.
        """
        order = np.argsort(self._pairs, kind="stable")
        starts = np.searchsorted(self._pairs[order], np.arange(self._n_pairs + 1))
        free_shares = np.ones(self._n_pairs)
        for pair, (start, stop) in enumerate(pairwise(starts)):
            x, y = adjusted.x(self._columns[0][pair]), adjusted.y(self._columns[1][pair])
            cells, n = order[start:stop], self._n[pair]
            # The residuals are centred again on the rows that the two columns share.
            means = np.outer(x.values @ y.observed, y.values @ x.observed) / n
            excess = (x.values @ y.values.T - means)[self._codes[0][cells], self._codes[1][cells]]
            least = _LEAST_EXPECTED * self._expected[cells]
            self._expected[cells] = np.maximum(self._counts[cells] - excess, least)
            free_shares[pair] = max(
                one.dof / (np.count_nonzero(one.observed) - 1) for one in (x, y)
            )
        return free_shares


def _count_cells(x: RankedColumns, y: Columns) -> sparse.coo_array:
    """Count the rows of each label of x with each label of y. A sparse y must be binary."""
    labels = indicator_matrix(x)
    if isinstance(y, SparseColumns):
        layout = np.ones(len(y.rows)), y.rows, y.row_starts
        listed = products(labels, sparse.csr_array(layout, (len(y.modes), y.n_rows)))
        both = [listed, labels.sum(axis=1)[:, None] - listed]
    elif (y.n_distinct == 2).all():
        both = [products(labels, 1.0 * (y.dense_ranks == rank)) for rank in (0, 1)]
    else:
        return (labels @ indicator_matrix(y).T).tocoo()
    return sparse.coo_array(np.stack(both, axis=-1).reshape(labels.shape[0], -1))


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do what `numpy.unique` does with `return_inverse`, without sorting if the keys are dense."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[keys]


def _cell_moments(
    first: np.ndarray, second: np.ndarray, n: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what cells with these margins add to the null mean and variance of G, and a slope.

    A count O is hypergeometric with the mean E. For small E the mean of 2 O log(O / E) is summed
    directly. Otherwise Taylor's series about E gives m2 / E - m3 / (3 E**2) + m4 / (6 E**3) in the
    central moments, with m4 taken as 3 m2**2. The sum over the cells is 2 n times the expected
    mutual information of Vinh, Epps and Bailey (2010).

    The slope is that of a cell's summand on O, and the variance is that of the rest.
    Dividing by w = (1 - first / n) (1 - second / n) allows for the correlation between the
    cells: where all are large, each varies by 2 w**2, and G by 2 sum(w).
    """
    expected, free = first * second / n, (1 - first / n) * (1 - second / n)
    spread = expected * free * n / (n - 1)
    third = spread * (n - 2 * first) * (n - 2 * second) / (n * (n - 2).clip(1))
    mean = (spread - third / (3 * expected) + spread**2 / (2 * expected**2)) / expected
    variance, slopes = 2 * mean, 2 + third / (spread * expected).clip(1e-12)
    sizes = np.ceil(np.log2(expected.clip(0.25))).astype(np.intp)  # Like sizes take as many terms.
    for size in np.unique(sizes[expected <= _EXACT_UP_TO]):
        at = np.flatnonzero((sizes == size) & (expected <= _EXACT_UP_TO))
        a, b, rest, reach = first[at], second[at], (n - first - second)[at], 2.0**size
        steps = np.arange(int(reach + _TAIL_REACH * (math.sqrt(reach) + 1)))[:, None]
        counts = (-rest).clip(0) + steps
        ratios = (a - counts).clip(0) * (b - counts).clip(0) / ((counts + 1) * (rest + counts + 1))
        masses = np.vstack([np.ones(len(at)), ratios[:-1].cumprod(axis=0)])
        masses /= masses.sum(axis=0)
        summands = 2 * counts * (np.log(counts.clip(1)) - np.log(expected[at]))
        mean[at] = (masses * summands).sum(axis=0)
        slopes[at] = (masses * summands * (counts - expected[at])).sum(axis=0) / spread[at].clip(
            1e-12
        )
        left = summands - mean[at] - slopes[at] * (counts - expected[at])
        variance[at] = (masses * left * left).sum(axis=0) / free[at].clip(1e-12)
    return mean, variance, slopes
