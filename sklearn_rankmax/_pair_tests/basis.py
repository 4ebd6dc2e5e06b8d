"""The functions of some columns, as residuals after adjusting, with all that their test needs."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.column_fit import ColumnFit
from sklearn_rankmax._pair_tests import cumulants
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.indicators import indicator_matrix
from sklearn_rankmax._ranking.rank_functions import DistinctValues
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.linalg import MIN_SQUARES, products, sums_of_squares

# Aligning would spread a larger tie group out by its covariates alone, which only adds noise.
_MAX_ALIGNED_TIES = 0.1
_N_BINS = 32  # Of a histogram. Even bins then lose a thousandth of a function's variance.
_BINNED_AT_ONCE = 2**16  # Values, which then stay in the cache.
_MAX_SPARSE_MISSING = 0.1  # Up to this share, sums over the missing rows are the faster way.


class Basis:
    """The first functions of some ordered or binary columns, after adjusting.

    Each column is treated on its own observed rows. It is ranked again without the effect of the
    strata and covariates, its functions are evaluated, and each is regressed on the strata and
    covariates. With nothing to adjust for, the functions stay as they are, and may be sparse.

    Parameters
    ----------
    columns : RankedColumns, or without adjustment SparseColumns
    n_functions : int, or one for each column
    adjustment : Adjustment
    for_test : Whether to work out what only p-values need.
    aligned : Whether to rank again.
    narrow_ties : As in `DistinctValues`.

    Attributes
    ----------
    values : sequence of matrices of shape (n_columns, n_rows)
        One for each function, on the rows of the adjustment's regression. They are 0 where a value
        is missing, and for a function that a column lacks. Sparse ones are not centred.
    n_functions, n_observed, n_parameters : ndarray of shape (n_columns,)
        The parameters are those of the column's regression, the mean included.
    left_by_covariates : ndarray of shape (n_columns,)
        The share of the degrees of freedom within strata that the covariates leave.
    variances : ndarray of shape (n_functions, n_columns)
        Those that the functions had before they were scaled and adjusted.
    tie_shares : ndarray of shape (n_columns,)
        The share of the rows in the largest tie group.
    two_valued : ndarray of shape (n_columns,)
        Which columns have two values, and show no dependence on the strata and covariates.
    moments : ndarray of shape (4, n_functions, n_columns, n_strata or n_rows)
        Only for an adjusted test; see `cumulants.py`.
    """

    def __init__(
        self,
        columns: Columns,
        n_functions: int | np.ndarray,
        adjustment: Adjustment,
        *,
        for_test: bool = False,
        aligned: bool = True,
        narrow_ties: bool = False,
    ) -> None:
        self.adjustment, self.columns, self._size = adjustment, columns, int(np.max(n_functions))
        self._distinct = distinct = DistinctValues(columns, narrow_ties)
        self.n_observed, self.two_valued = columns.n_observed, columns.n_distinct == 2
        self.tie_shares = distinct.largest(distinct.sizes) / self.n_observed.clip(1)
        counts = np.minimum(n_functions, columns.n_distinct - 1).clip(1)
        self.n_parameters = np.ones(len(counts), np.int64)
        self.left_by_covariates = np.ones(len(counts))
        self._table: np.ndarray | None = None  # The functions of the distinct values.
        if adjustment.only_centres:
            functions, self.variances = distinct.functions(counts)
            self.values, self._table = distinct.as_matrices(functions)
        else:
            self._adjust(counts, for_test, aligned, narrow_ties)
        self.n_functions = counts

    def __len__(self) -> int:
        return len(self.n_observed)

    @cached_property
    def steps(self) -> np.ndarray:
        """Each function's typical step between neighbouring values, by function and column."""
        assert self._table is not None  # Otherwise they were found while adjusting.
        return self._distinct.steps(self._table)

    @cached_property
    def has_missing(self) -> bool:
        """Whether any column lacks one of the regression's rows."""
        return bool((self.n_observed < self.values[0].shape[1]).any())

    @cached_property
    def observed(self) -> np.ndarray:
        """Which rows of the table each column has."""
        if not self.has_missing:
            return np.broadcast_to(True, (len(self), self.adjustment.n_rows))
        return self.columns.to_dense().observed()

    @cached_property
    def residuals(self) -> np.ndarray:
        """The values of dense columns on all rows of the table, by function, column and row."""
        shape = self._size, len(self), self.adjustment.n_rows
        if self.adjustment.only_centres and self.values.shape == shape:
            return self.values
        residuals = np.zeros(shape)
        residuals[: len(self.values), :, self.adjustment.design.rows] = self.values
        return residuals

    @cached_property
    def free_shares(self) -> np.ndarray:
        """The share of each column's rows that its regression leaves as degrees of freedom."""
        return 1 - self.n_parameters / self.n_observed.clip(1)

    @cached_property
    def tie_chances(self) -> np.ndarray:
        """The chance that two rows of a column are tied."""
        sizes, n = self._distinct.sizes, self.columns.n_observed
        return self._distinct.totals(sizes * (sizes - 1)) / (n * (n - 1.0)).clip(1)

    @cached_property
    def log_arrangements(self) -> np.ndarray:
        """As `log_arrangements`, for each column."""
        return log_arrangements(self.columns, self.adjustment)

    def power_sums(self, function: int, power: int, other: "Basis | None") -> np.ndarray:
        """Add up a power of a function on the rows that each column of `other` has, or on all.

        The result broadcasts to (n_columns, columns of other).
        """
        totals = self._power_sums[power - 1, function][:, None]
        if other is None or not other.has_missing:
            return totals
        return other.sum_on_own_rows(_power(self.values[function], power), totals)

    def count_shared_rows(self, other: "Basis") -> np.ndarray:
        """Return the rows of each pair, in a shape that broadcasts to (n_columns, other's)."""
        if not self.has_missing:
            return (other.n_observed if other.has_missing else other.n_observed[:1])[None] * 1.0
        totals = self.n_observed[:, None] * 1.0
        return other.sum_on_own_rows(self.present * 1.0, totals) if other.has_missing else totals

    def sum_on_own_rows(self, values: Any, totals: np.ndarray) -> np.ndarray:
        """Add up values, whose sums over all rows are `totals`, on the rows of each column."""
        mask = self._mask
        return totals - products(values, mask) if sparse.issparse(mask) else products(values, mask)

    def histograms(
        self, functions: np.ndarray, columns: np.ndarray, other: "Basis", partners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean values and the sizes of even bins, for some functions of some columns.

        Each is taken on the rows that its partner among the columns of `other` has.
        """
        keys = (functions * len(self) + columns) * len(other) + partners * other.has_missing
        _, once, places = np.unique(keys, return_index=True, return_inverse=True)
        reads_rows = self._table is None or other.has_missing
        lengths = np.where(reads_rows, self.columns.n_rows, self.columns.n_distinct[columns[once]])
        parts = [
            self._histograms(functions[some], columns[some], other, partners[some])
            for some in np.split(
                once, np.flatnonzero(np.diff(lengths.cumsum() // _BINNED_AT_ONCE)) + 1
            )
        ]
        values, sizes = np.concatenate(parts, axis=1)[:, places]
        return values, sizes

    def _histograms(
        self, functions: np.ndarray, columns: np.ndarray, other: "Basis", partners: np.ndarray
    ) -> np.ndarray:
        if self._table is not None and not other.has_missing:
            entries, owners = self._distinct.entries(columns)
            values, sizes = self._table[functions[owners], entries], self._distinct.sizes[entries]
        else:
            owners, rows = np.nonzero(self.present[columns] & other.present[partners])
            values, sizes = self._dense_rows(functions, columns)[owners, rows], np.ones(len(rows))
        starts = np.searchsorted(owners, np.arange(len(columns)))
        lows, highs = (end.reduceat(values, starts) for end in (np.minimum, np.maximum))
        # The extremes are at the centres of bins. The odd offset keeps ranks off the edges.
        bins = (values - lows[owners]) * ((_N_BINS - 1) / (highs - lows).clip(1e-150))[owners]
        cells = owners * _N_BINS + (bins + 0.500123).astype(np.intp)
        counts, sums = (
            np.bincount(cells, weights, len(columns) * _N_BINS).reshape(-1, _N_BINS)
            for weights in (sizes, sizes * (values - lows[owners]))
        )
        return np.array([sums / counts.clip(1), counts])

    def moments_like(self, other: "Basis") -> np.ndarray:
        """Return the moments by stratum if both bases have them so, and otherwise by row."""
        if self.moments.shape[-1] >= other.moments.shape[-1]:
            return self.moments
        sizes = self.adjustment.design.sizes
        return np.repeat(self.moments / np.sqrt(sizes), sizes, axis=-1)

    @cached_property
    def present(self) -> np.ndarray:
        """Which of the regression's rows each column has."""
        if not self.has_missing:
            return np.broadcast_to(True, self.values[0].shape)
        return self.observed.take(self.adjustment.design.rows, axis=1)

    @cached_property
    def _mask(self) -> Any:
        """A sparse matrix of the missing rows if they are few, or a dense one of the others."""
        if self.present.mean() > 1 - _MAX_SPARSE_MISSING:
            return sparse.csr_array(~self.present, dtype=float)
        return self.present.astype(float)

    @cached_property
    def _power_sums(self) -> np.ndarray:
        """The sums of the first four powers, by power, function and column."""
        if self._table is not None:
            # One power at a time, since a continuous column has an entry for each row.
            weighted = self._table * self._distinct.sizes
            totals = [self._distinct.totals(weighted)]
            for _ in range(3):
                weighted *= self._table
                totals.append(self._distinct.totals(weighted))
            return np.array(totals)
        sums = np.zeros((4, len(self.values), len(self)))
        for k, values in enumerate(self.values):
            squares = values * values
            sums[1:, k] = (
                squares.sum(axis=1),
                np.einsum("ji,ji->j", squares, values),
                sums_of_squares(squares),
            )
        return sums

    def _dense_rows(self, functions: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if isinstance(self.values, np.ndarray):
            return self.values[functions, columns]
        return sparse.vstack(self.values, format="csr")[functions * len(self) + columns].toarray()

    def _adjust(self, counts: np.ndarray, for_test: bool, aligned: bool, narrow_ties: bool) -> None:
        columns, design = self.columns.to_dense(), self.adjustment.design
        shape = counts.max(), len(counts), len(design.rows)
        self.values, (self.variances, self.steps) = np.zeros(shape), np.zeros((2, *shape[:2]))
        ranks = columns.dense_ranks.take(design.rows, axis=1)
        present = ranks < columns.n_distinct[:, None]
        self.n_observed = np.count_nonzero(present, axis=1)
        by_row = len(design.functions) > 0 or not present.all()
        if for_test:
            self.moments = np.zeros((4, *shape[:2], shape[2] if by_row else len(design.sizes)))
        few_ties = self.tie_shares * self.n_observed < np.maximum(
            _MAX_ALIGNED_TIES * self.n_observed, 1.5
        )
        for some in self.adjustment.chunks(len(counts)):
            own, own_ranks = columns.take(some), ranks[some]
            distinct = DistinctValues(own)
            scores = distinct.by_row(distinct.normal_scores(), own_ranks)
            fit = ColumnFit(scores, present[some], design)
            if aligned and (moved := few_ties[some] & fit.follows_anything).any():
                # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
                keys = np.where(moved[:, None], fit.aligned_scores().round(8), own_ranks)
                own = rank_keys(np.where(present[some], keys, np.nan))
                distinct, own_ranks = DistinctValues(own, narrow_ties), own.dense_ranks
            elif narrow_ties:
                distinct = DistinctValues(own, narrow_ties)
            functions, variances = distinct.functions(counts[some])
            residuals = fit.residuals(distinct.by_row(functions, own_ranks))
            residuals[sums_of_squares(residuals) < MIN_SQUARES] = 0
            place = slice(len(functions)), some
            self.values[place], self.variances[place] = residuals, variances
            self.n_parameters[some] = self.n_observed[some] - fit.dof
            n_strata = np.count_nonzero(fit.regression.sizes, axis=1)
            within_strata = (self.n_observed[some] - n_strata).clip(1)
            self.left_by_covariates[some] = fit.dof.clip(1) / within_strata
            self.two_valued[some] &= ~fit.follows_anything
            if for_test:
                self.steps[place] = distinct.steps(functions)
                self.moments[:, place[0], some] = cumulants.adjusted_moments(residuals, fit, by_row)


class SparseIndicators(Basis):
    """The indicators of all labels of some complete columns, with nothing to adjust for.

    Their products take the same time, however many labels there are.
    """

    def __init__(self, columns: RankedColumns, adjustment: Adjustment) -> None:
        self.adjustment, self.values = adjustment, [indicator_matrix(columns)]
        sizes, n = np.diff(self.values[0].indptr).astype(float), columns.n_rows
        self.n_functions = self.n_parameters = np.ones(len(sizes), np.int64)
        self.n_observed, self.two_valued = np.full(len(sizes), n), np.ones(len(sizes), bool)
        self.left_by_covariates = np.ones(len(sizes))
        self.steps, self.tie_shares = np.ones((1, len(sizes))), np.maximum(sizes, n - sizes) / n
        self._power_sums = np.broadcast_to(sizes, (4, 1, len(sizes)))
        self.log_arrangements = special.betaln(sizes + 1, n - sizes + 1) + np.log(n + 1)


def log_arrangements(columns: Columns, adjustment: Adjustment) -> np.ndarray:
    """Return the log probability that shuffling each column leaves it as it is.

    With tie groups of t rows in a stratum of m, that is the product of t! over the product of m!.
    No permutation test can give a smaller p-value.
    """
    design = adjustment.design
    if adjustment.only_centres:
        distinct = DistinctValues(columns)
        ties = distinct.totals(special.gammaln(distinct.sizes + 1))
        return ties - special.gammaln(columns.n_observed + 1)
    dense = columns.to_dense()
    ranks = dense.dense_ranks.take(design.rows, axis=1)
    present = ranks < dense.n_distinct[:, None]
    sizes = design.stratum_sums(present.astype(np.int32))
    result = -special.gammaln(sizes + 1).sum(axis=1)
    if len(tied := np.flatnonzero(dense.tied)):
        # In sorted order, a row that repeats the one before it multiplies by its place in the run.
        places = np.arange(ranks.shape[1])
        cells = design.strata.astype(np.int64) * dense.n_rows + ranks[tied]
        cells = np.sort(np.where(present[tied], cells, -1 - places), axis=1)
        starts = np.maximum.accumulate(places * (np.diff(cells, prepend=-np.inf) != 0), axis=1)
        result[tied] += np.log(places + 1.0)[places - starts].sum(axis=1)
    return result


def _power(values: Any, power: int) -> Any:
    if power == 1:
        return values
    return _power(values, power - 1) * values  # For sparse arrays too, this is by element.
