"""What the score test needs of some columns: their functions, and the moments of those.

`Basis` is the record. `rank_basis` builds it for ordered or binary columns, `indicator_basis` for
labels, and `survival.log_rank_basis` for a censored time.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._adjustment.least_squares import Design
from sklearn_rankmax._adjustment.residuals import count_functions, fit_functions
from sklearn_rankmax._pair_tests import cumulants
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.indicators import indicator_matrix
from sklearn_rankmax._ranking.rank_functions import DistinctValues
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._utils.linalg import products, sums_of_squares

_N_BINS = 32  # Of a histogram. Even bins then lose a thousandth of a function's variance.
_BINNED_AT_ONCE = 2**16  # Values, which then stay in the cache.
_MAX_SPARSE_MISSING = 0.1  # Up to this share, sums over the missing rows are the faster way,
_MIN_SPARSE_CELLS = 2**15  # unless the mask is so small that a call of SciPy's outweighs them.


class Gaps(NamedTuple):
    """Where some columns are missing."""

    present: np.ndarray  # By column and row of the design.
    mask: Any  # A sparse matrix of the missing rows if they are few, or a dense one of the others.

    def sum_on_own_rows(self, values: Any, totals: np.ndarray) -> np.ndarray:
        """Add up values, whose sums over all rows are `totals`, on the rows of each column."""
        sums = products(values, self.mask)
        return totals - sums if sparse.issparse(self.mask) else sums


@dataclass(frozen=True, eq=False)
class Basis:
    """The first functions of some columns, after adjusting.

    Rows are in the order of the adjustment's design. Unless an entry below says otherwise, an array
    has one value for each column.

    Attributes
    ----------
    values : sequence of matrices of shape (n_columns, n_rows)
        One for each function. They are 0 where a value is missing, and for a function that a column
        lacks. Sparse ones are not centred.
    power_sums : ndarray of shape (4, n_functions, n_columns)
        The sums of the first four powers of the values.
    variances : ndarray of shape (n_functions, n_columns)
        Those that the functions had before they were scaled and adjusted.
    steps : ndarray of shape (n_functions, n_columns)
        Each function's typical step between neighbouring values.
    n_parameters : Those of the column's regression, the mean included.
    left_by_covariates : The share of the degrees of freedom within strata that covariates leave.
    tie_shares : The share of the rows in the largest tie group.
    tie_chances : The chance that two rows are tied.
    two_valued : Whether it has two values, and shows no dependence on the strata and covariates.
    log_arrangements : The log probability that shuffling the column leaves it as it is.
    gaps : None if no value is missing.
    by_value : The distinct values and their functions; None if those differ from row to row.
    moments : ndarray of shape (4, n_functions, n_columns, n_strata or n_rows)
        See `cumulants.py`. None unless the basis serves an adjusted test.
    row_summary : From `DependentRows.summarise`; None if the rows are independent.
    """

    adjustment: Adjustment
    values: Any
    power_sums: np.ndarray
    variances: np.ndarray
    steps: np.ndarray
    n_functions: np.ndarray
    n_observed: np.ndarray
    n_parameters: np.ndarray
    left_by_covariates: np.ndarray
    tie_shares: np.ndarray
    tie_chances: np.ndarray
    two_valued: np.ndarray
    log_arrangements: np.ndarray
    gaps: Gaps | None = None
    by_value: tuple[DistinctValues, np.ndarray] | None = None
    moments: np.ndarray | None = None
    row_summary: tuple[np.ndarray, ...] | None = None

    def __len__(self) -> int:
        return len(self.n_observed)

    @property
    def is_sparse(self) -> bool:
        """Whether the values are sparse matrices."""
        return not isinstance(self.values, np.ndarray)

    @property
    def present(self) -> np.ndarray:
        """Which rows each column has."""
        return self.gaps.present if self.gaps else np.broadcast_to(True, self.values[0].shape)

    @property
    def free_shares(self) -> np.ndarray:
        """The share of each column's rows that its regression leaves as degrees of freedom."""
        return 1 - self.n_parameters / self.n_observed.clip(1)

    def sums_on_rows_of(self, other: "Basis", function: int, power: int) -> np.ndarray:
        """Add up a power of a function on the rows that each column of `other` has.

        The result broadcasts to (n_columns, columns of other).
        """
        totals = self.power_sums[power - 1, function][:, None]
        if other.gaps is None:
            return totals
        return other.gaps.sum_on_own_rows(_power(self.values[function], power), totals)

    def count_shared_rows(self, other: "Basis") -> np.ndarray:
        """Return the rows of each pair, in a shape that broadcasts to (n_columns, other's)."""
        if self.gaps is None:
            return (other.n_observed if other.gaps else other.n_observed[:1])[None] * 1.0
        totals = self.n_observed[:, None] * 1.0
        return other.gaps.sum_on_own_rows(self.present * 1.0, totals) if other.gaps else totals

    def moments_like(self, other: "Basis") -> np.ndarray:
        """Return the moments by stratum if both bases have them so, and otherwise by row."""
        assert self.moments is not None and other.moments is not None
        if self.moments.shape[-1] >= other.moments.shape[-1]:
            return self.moments
        sizes = self.adjustment.design.sizes
        return np.repeat(self.moments / np.sqrt(sizes), sizes, axis=-1)

    def histograms(
        self, functions: np.ndarray, columns: np.ndarray, other: "Basis", partners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean values and the sizes of even bins, for some functions of some columns.

        Each is taken on the rows that its partner among the columns of `other` has.
        """
        keys = (functions * len(self) + columns) * len(other) + partners * bool(other.gaps)
        _, once, places = np.unique(keys, return_index=True, return_inverse=True)
        lengths = np.full(len(once), self.adjustment.n_rows)
        if self.by_value and not other.gaps:
            lengths = self.by_value[0].n_distinct[columns[once]]
        chunks = np.split(once, np.flatnonzero(np.diff(lengths.cumsum() // _BINNED_AT_ONCE)) + 1)
        parts = [
            _even_bins(*self._list_values(functions[some], columns[some], other, partners[some]))
            for some in chunks
        ]
        values, sizes = np.concatenate(parts, axis=1)[:, places]
        return values, sizes

    def _list_values(
        self, functions: np.ndarray, columns: np.ndarray, other: "Basis", partners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return values, how many rows have each, and the place in `columns` that it is from."""
        if self.by_value and not other.gaps:
            distinct, table = self.by_value
            entries, owners = distinct.entries(columns)
            return table[functions[owners], entries], distinct.sizes[entries], owners
        if self.is_sparse:
            stacked = sparse.vstack(self.values, format="csr")
            values = stacked[functions * len(self) + columns].toarray()
        else:
            values = self.values[functions, columns]
        owners, rows = np.nonzero(self.present[columns] & other.present[partners])
        return values[owners, rows], np.ones(len(rows)), owners


def rank_basis(
    columns: Columns,
    n_functions: int | np.ndarray,
    adjustment: Adjustment,
    *,
    for_test: bool = True,
) -> Basis:
    """Return up to so many functions of each column. Sparse columns cannot be adjusted.

    Without `for_test`, the columns are not aligned and have no moments. That serves a coefficient.
    """
    counts = count_functions(columns.n_distinct, n_functions)
    distinct, n = DistinctValues(columns), columns.n_observed
    common = {
        "adjustment": adjustment,
        "n_functions": counts,
        "n_observed": n,
        "tie_shares": distinct.largest(distinct.sizes) / n.clip(1),
        "tie_chances": distinct.totals(distinct.sizes * (distinct.sizes - 1))
        / (n * (n - 1.0)).clip(1),
        "gaps": _find_gaps(columns, adjustment.design),
    }
    if adjustment.only_centres:
        return _plain_basis(distinct, common)
    return _adjusted_basis(columns.to_dense(), for_test, common)


def indicator_basis(columns: RankedColumns) -> Basis:
    """Return the indicators of all labels of some complete columns, with nothing to adjust for.

    They are sparse, so their products take the same time however many labels there are.
    """
    matrix, n = indicator_matrix(columns), columns.n_rows
    sizes = np.diff(matrix.indptr).astype(float)
    ones = np.ones(len(sizes))
    return Basis(
        adjustment=no_adjustment(n),
        values=[matrix],
        power_sums=np.broadcast_to(sizes, (4, 1, len(sizes))),
        variances=(sizes * (n - sizes) / n**2)[None],
        steps=ones[None],
        n_functions=ones.astype(np.int64),
        n_observed=np.full(len(sizes), n),
        n_parameters=ones.astype(np.int64),
        left_by_covariates=ones,
        tie_shares=np.maximum(sizes, n - sizes) / n,
        tie_chances=1 - 2 * sizes * (n - sizes) / (n * (n - 1)),
        two_valued=ones.astype(bool),
        log_arrangements=special.betaln(sizes + 1, n - sizes + 1) + np.log(n + 1),
    )


def power_sums_of_residuals(residuals: np.ndarray) -> np.ndarray:
    """Return `Basis.power_sums` for dense values whose sums are 0."""
    sums = np.zeros((4, *residuals.shape[:2]))
    for function, values in enumerate(residuals):
        squares = values * values
        cubes = np.einsum("ji,ji->j", squares, values)
        sums[1:, function] = squares.sum(axis=1), cubes, sums_of_squares(squares)
    return sums


def _plain_basis(distinct: DistinctValues, common: dict[str, Any]) -> Basis:
    """Rows of equal value have equal functions, so all sums run over the distinct values."""
    functions, variances = distinct.functions(common["n_functions"])
    values, table = distinct.as_matrices(functions)
    # One power at a time, since a continuous column has an entry for each row.
    weighted = table * distinct.sizes
    power_sums = [distinct.totals(weighted)]
    for _ in range(3):
        weighted *= table
        power_sums.append(distinct.totals(weighted))
    log_ties = distinct.totals(special.gammaln(distinct.sizes + 1))
    return Basis(
        **common,
        values=values,
        power_sums=np.array(power_sums),
        variances=variances,
        steps=distinct.steps(table),
        n_parameters=np.ones(len(log_ties), np.int64),
        left_by_covariates=np.ones(len(log_ties)),
        two_valued=distinct.n_distinct == 2,
        log_arrangements=log_ties - special.gammaln(common["n_observed"] + 1),
        by_value=(distinct, table),
    )


def _adjusted_basis(columns: RankedColumns, for_test: bool, common: dict[str, Any]) -> Basis:
    adjustment, counts = common["adjustment"], common["n_functions"]
    design, shape = adjustment.design, (counts.max(), len(counts))
    values, (variances, steps) = np.zeros((*shape, columns.n_rows)), np.zeros((2, *shape))
    dof, n_strata, follows = (np.zeros(len(counts), dtype) for dtype in (np.int64, np.int64, bool))
    by_row = bool(len(design.functions) or columns.has_missing.any())
    width = columns.n_rows if by_row else len(design.sizes)
    moments = np.zeros((4, *shape, width)) if for_test else None
    for some, fit, residuals, *own in fit_functions(columns, counts, adjustment, aligned=for_test):
        place = slice(len(residuals)), some
        values[place], variances[place], steps[place] = residuals, *own
        dof[some], follows[some] = fit.dof, fit.follows_anything
        n_strata[some] = np.count_nonzero(fit.regression.sizes, axis=1)
        if moments is not None:
            moments[:, place[0], some] = cumulants.adjusted_moments(residuals, fit, by_row)
    return Basis(
        **common,
        values=values,
        power_sums=power_sums_of_residuals(values),
        variances=variances,
        steps=steps,
        n_parameters=columns.n_observed - dof,
        left_by_covariates=dof.clip(1) / (columns.n_observed - n_strata).clip(1),
        two_valued=(columns.n_distinct == 2) & ~follows,
        log_arrangements=_log_arrangements_in_strata(columns, design),
        moments=moments,
    )


def _find_gaps(columns: Columns, design: Design) -> Gaps | None:
    if not columns.has_missing.any():
        return None
    present = columns.to_dense().observed().take(design.rows, axis=1)
    if present.size >= _MIN_SPARSE_CELLS and present.mean() > 1 - _MAX_SPARSE_MISSING:
        return Gaps(present, sparse.csr_array(~present, dtype=float))
    return Gaps(present, present.astype(float))


def _log_arrangements_in_strata(columns: RankedColumns, design: Design) -> np.ndarray:
    """Return the log probability that shuffling within the strata leaves each column as it is.

    With tie groups of t rows in a stratum of m, that is the product of t! over the product of m!.
    No permutation test can give a smaller p-value.
    """
    ranks = columns.dense_ranks.take(design.rows, axis=1)
    present = ranks < columns.n_distinct[:, None]
    sizes = design.stratum_sums(present.astype(np.int32))
    result = -special.gammaln(sizes + 1).sum(axis=1)
    if len(tied := np.flatnonzero(columns.tied)):
        # In sorted order, a row that repeats the one before it multiplies by its place in the run.
        places = np.arange(ranks.shape[1])
        cells = design.strata.astype(np.int64) * columns.n_rows + ranks[tied]
        cells = np.sort(np.where(present[tied], cells, -1 - places), axis=1)
        starts = np.maximum.accumulate(places * (np.diff(cells, prepend=-np.inf) != 0), axis=1)
        result[tied] += np.log(places + 1.0)[places - starts].sum(axis=1)
    return result


def _even_bins(values: np.ndarray, sizes: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return the mean values and the sizes of the bins of each owner. The owners are sorted."""
    n_owners = owners[-1] + 1
    starts = np.searchsorted(owners, np.arange(n_owners))
    lows, highs = (end.reduceat(values, starts) for end in (np.minimum, np.maximum))
    # The extremes are at the centres of bins. The odd offset keeps ranks off the edges.
    bins = (values - lows[owners]) * ((_N_BINS - 1) / (highs - lows).clip(1e-150))[owners]
    cells = owners * _N_BINS + (bins + 0.500123).astype(np.intp)
    counts, sums = (
        np.bincount(cells, weights, n_owners * _N_BINS).reshape(-1, _N_BINS)
        for weights in (sizes, sizes * (values - lows[owners]))
    )
    return np.array([sums / counts.clip(1), counts])


def _power(values: Any, power: int) -> Any:
    if power == 1:
        return values
    return _power(values, power - 1) * values  # For sparse arrays too, this is by element.
