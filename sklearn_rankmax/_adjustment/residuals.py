"""The rank functions of some columns, as residuals on the strata and covariates.

The score test, forward selection and `explain` all take a column's functions from here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.column_fit import ColumnFit
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.rank_functions import DistinctValues
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._utils.linalg import MIN_SQUARES, sums_of_squares

# As a share of the rows. Aligning would spread a larger tie group out by its covariates alone,
# which only adds noise. Set by hand; no test needs it.
_MAX_ALIGNED_TIES = 0.1


class FittedChunk(NamedTuple):
    """Some of the columns. The arrays are by function and column, and then by row of the design."""

    columns: slice
    fit: ColumnFit
    residuals: np.ndarray
    variances: np.ndarray  # Those that the functions had before they were scaled and adjusted.
    steps: np.ndarray  # As in `DistinctValues.steps`.


class Residuals(NamedTuple):
    """The functions of some columns, on the rows of the table."""

    values: np.ndarray  # By function, column and row; 0 for a missing value or function.
    n_functions: np.ndarray  # Those that each column has.
    n_parameters: np.ndarray  # Of each column's regression, the mean included.


def count_functions(n_distinct: np.ndarray, wanted: int | np.ndarray) -> np.ndarray:
    """Return how many of the wanted functions each column has: fewer than its values."""
    return np.minimum(wanted, n_distinct - 1).clip(1)


def residual_functions(
    columns: RankedColumns, n_functions: int, adjustment: Adjustment, *, narrow_ties: bool = False
) -> Residuals:
    """Return the first functions of each column. `narrow_ties` is as in `DistinctValues`."""
    counts = count_functions(columns.n_distinct, n_functions)
    n_parameters = np.ones(len(counts), np.int64)
    if adjustment.only_centres:
        distinct = DistinctValues(columns, narrow_ties)
        table = distinct.functions(counts)[0]
        table = np.pad(table, ((0, n_functions - len(table)), (0, 0)))
        return Residuals(distinct.by_row(table, columns.dense_ranks), counts, n_parameters)
    values = np.zeros((n_functions, len(counts), columns.n_rows))
    for chunk in fit_functions(columns, counts, adjustment, narrow_ties=narrow_ties):
        values[: len(chunk.residuals), chunk.columns, adjustment.design.rows] = chunk.residuals
        n_parameters[chunk.columns] = columns.n_observed[chunk.columns] - chunk.fit.dof
    return Residuals(values, counts, n_parameters)


def fit_functions(
    columns: RankedColumns,
    counts: np.ndarray,
    adjustment: Adjustment,
    *,
    aligned: bool = True,
    narrow_ties: bool = False,
) -> Iterator[FittedChunk]:
    """Regress so many functions of each column on the design, a few columns at a time.

    Each column is treated on the rows that it has. If `aligned`, one with few ties is first ranked
    again without the effect of the strata and covariates.
    """
    design = adjustment.design
    for some in adjustment.chunks(len(counts)):
        own = columns.take(some)
        distinct, ranks = DistinctValues(own), own.dense_ranks.take(design.rows, axis=1)
        present = ranks < own.n_distinct[:, None]
        few_ties = distinct.largest(distinct.sizes) < (_MAX_ALIGNED_TIES * own.n_observed).clip(1.5)
        fit = ColumnFit(distinct.by_row(distinct.normal_scores(), ranks), present, design, few_ties)
        if aligned and (moved := few_ties & fit.follows_anything).any():
            # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
            keys = np.where(moved[:, None], fit.aligned_scores().round(8), ranks)
            own = rank_keys(np.where(present, keys, np.nan))
            distinct, ranks = DistinctValues(own, narrow_ties), own.dense_ranks
        elif narrow_ties:
            distinct = DistinctValues(own, narrow_ties)
        functions, variances = distinct.functions(counts[some])
        residuals = fit.residuals(distinct.by_row(functions, ranks))
        residuals[sums_of_squares(residuals) < MIN_SQUARES] = 0
        yield FittedChunk(some, fit, residuals, variances, distinct.steps(functions))
