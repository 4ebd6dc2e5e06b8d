"""The basis functions of some columns, as residuals after adjusting."""

from functools import cached_property

import numpy as np
from scipy import fft

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._scores import cosines
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.column_fit import ColumnFit, align
from sklearn_rankmax._scores.moments import N_MOMENTS, moments_by_row, moments_by_stratum
from sklearn_rankmax._utils.linalg import MIN_SQUARES


class Basis:
    """The first basis functions of some ordered or binary columns, after adjusting.

    Each column is treated on its own observed rows. It is ranked again without the effect of the
    strata and covariates, its functions are evaluated, and each is regressed on the strata and
    covariates. With nothing to adjust for, that only centres the functions.

    With `narrow_ties`, a group of m ties takes up a range of ranks in proportion to sqrt(m), not m.
    That suits prediction: at full width, the zeros and small values of a count would squeeze its
    large values into nearly one.

    Attributes
    ----------
    residuals : ndarray of shape (n_functions, n_columns, n_rows)
        They are 0 where a value is missing, and for a function that a column lacks.
    observed : ndarray of shape (n_columns, n_rows)
    n_functions : ndarray of shape (n_columns,)
        How many functions each column has.
    n_parameters : ndarray of shape (n_columns,)
        How many parameters each column's regression has, the mean included.
    share_left_by_covariates : ndarray of shape (n_columns,)
        The share of the degrees of freedom within strata that the covariates leave.
    steps : ndarray of shape (n_functions, n_columns)
        For the continuity correction; see `cosines.find_steps`.
    moments : ndarray of shape (4, n_functions, n_columns, n_strata or n_rows)
        Only if asked for; see `moments.py`. They are by stratum where that is enough.
    """

    def __init__(
        self,
        columns: RankedColumns,
        n_functions: int,
        adjustment: Adjustment,
        *,
        with_moments: bool = False,
        narrow_ties: bool = False,
    ) -> None:
        self.adjustment, self.observed = adjustment, columns.observed() & adjustment.complete
        self.n_observed = np.count_nonzero(self.observed, axis=1)
        self.has_missing = bool((self.n_observed < np.count_nonzero(adjustment.complete)).any())
        shape = n_functions, *self.observed.shape
        self.residuals, self.steps = np.zeros(shape), np.zeros(shape[:2])
        self.n_functions, self.n_parameters = np.ones((2, shape[1]), np.int64)
        self.share_left_by_covariates = np.ones(shape[1])
        self._by_stratum = not (self.has_missing or len(adjustment.covariates))
        if with_moments and not self._by_stratum:
            self.moments = np.zeros((N_MOMENTS, *shape))

        for chosen, regression in adjustment.regressions(self.observed):
            ranks = columns.dense_ranks[chosen].take(regression.rows, axis=1)
            own = RankedColumns.from_dense_ranks(ranks, columns.n_distinct[chosen])
            fit = ColumnFit(own, regression)
            aligned = align(own, fit)
            if narrow_ties and aligned.tied.any():
                aligned = _with_narrow_ties(aligned)
            functions, self.steps[:, chosen] = cosines.evaluate(aligned, n_functions)
            residuals = fit.residuals(functions)
            residuals[np.einsum("kji,kji->kj", residuals, residuals) < MIN_SQUARES] = 0
            _put(self.residuals, chosen, regression.rows, residuals)
            self.n_functions[chosen] = np.clip(aligned.n_distinct - 1, 1, n_functions)
            self.n_parameters[chosen] = len(regression.rows) - fit.dof
            self.share_left_by_covariates[chosen] = fit.share_left
            if with_moments and self._by_stratum:
                self.moments = moments_by_stratum(residuals, regression)
            elif with_moments:
                _put(self.moments, chosen, regression.rows, moments_by_row(residuals, fit))

    def __len__(self) -> int:
        return len(self.observed)

    @cached_property
    def gram(self) -> np.ndarray:
        """The products of each column's own residuals, by column, function and function."""
        by_column = self.residuals.swapaxes(0, 1)
        return by_column @ by_column.swapaxes(1, 2)

    @cached_property
    def squares(self) -> np.ndarray:
        """The sums of the squared residuals, of shape (n_functions, n_columns)."""
        return np.einsum("kji,kji->kj", self.residuals, self.residuals)

    def moments_like(self, other: "Basis") -> np.ndarray:
        """Return the moments by stratum if both bases have them so, and otherwise by row."""
        if other._by_stratum or not self._by_stratum:
            return self.moments
        regression = self.adjustment.regression
        by_row = np.zeros((N_MOMENTS, *self.residuals.shape))
        by_row[..., regression.rows] = regression.by_row(self.moments / np.sqrt(regression.sizes))
        return by_row

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals as time series, one for each stratum.

        The first array has the squares of their orthonormal discrete cosine transforms, by
        function, column and frequency. The second has, for each series of m rows, its sum of
        squares over sqrt(m - 1).

        In a single series, neighbouring frequencies are averaged in twos. That halves the noise,
        and its small bias for a steep spectrum would matter only if many series added it up.
        """
        return spectra(self.residuals, self.adjustment)


def spectra(residuals: np.ndarray, adjustment: Adjustment) -> tuple[np.ndarray, np.ndarray]:
    """Return `Basis.spectra` for any residuals of shape (n_functions, n_columns, n_rows)."""
    rows, lengths = adjustment.time_order, adjustment.series_lengths
    powers, totals = [], []
    for length in np.unique(lengths):
        series = residuals.take(rows[lengths == length].reshape(-1, length), axis=2)
        power = np.square(fft.dct(series, norm="ortho", overwrite_x=True))
        if adjustment.strata is None:
            even, odd = power[..., 1:-1:2], power[..., 2::2]
            even[:] = odd[:] = (even + odd) / 2
        powers.append(power.reshape(*power.shape[:2], -1))
        totals.append(power.sum(axis=3) / np.sqrt(max(length - 1, 1)))
    return np.concatenate(powers, axis=2), np.concatenate(totals, axis=2)


def _with_narrow_ties(columns: RankedColumns) -> RankedColumns:
    """Move the bounds of the groups of ties. The result serves only to evaluate functions."""
    bounds = columns.bounds[:, : columns.n_distinct.max() + 2]
    ends = np.sqrt(np.diff(bounds.astype(np.float64), prepend=0).clip(0)).cumsum(axis=1)
    return columns._replace(
        bounds=np.rint(ends * (columns.n_rows / ends[:, -1:])).astype(bounds.dtype)
    )


def _put(out: np.ndarray, columns: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Do ``out[..., columns, rows] = values``, by a gather if it can, which is much faster."""
    if len(rows) == out.shape[-1]:
        in_order = (rows[1:] > rows[:-1]).all()
        out[..., columns, :] = values if in_order else values.take(np.argsort(rows), axis=-1)
    else:
        out[..., columns[:, None], rows] = values
