"""Two columns of a few labels after adjusting: the generalised Cochran-Mantel-Haenszel test.

Each cell of their table has a sum: that of the products of two labels' residuals. The statistic is
the quadratic form of those sums in their null covariance (Landis, Heyman and Koch, 1978). With
covariates, a row's fitted chances take the place of its stratum's shares.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.column_fit import ColumnFit
from sklearn_rankmax._ranking.dense_columns import RankedColumns

_MAX_JOINT_LABELS = 16  # More are fitted one by one, which bounds the memory.
_ROWS_AT_ONCE = 2**14  # Each has a product for every cell.
_LEAST_VARIANCE = 1e-9  # A direction with less is one in which no stratum varies.


class LabelResiduals(NamedTuple):
    """One column of labels, after adjusting. The rows are those of the table."""

    codes: np.ndarray
    values: np.ndarray  # By label and row: its indicator less its fitted chance; 0 if missing.
    stratum_sizes: np.ndarray  # The rows that have a label, in each stratum.
    dof: int  # Of the label with the fewest regressors.
    left_by_covariates: float  # As in `Basis`.

    @property
    def observed(self) -> np.ndarray:
        """Which rows have a label."""
        return self.codes < len(self.values)


def label_residuals(column: RankedColumns, adjustment: Adjustment) -> LabelResiduals:
    """Regress the indicator of each label of one column on the strata and covariates."""
    codes, n_labels, design = (
        column.dense_ranks[0].astype(np.intp),
        column.n_distinct[0],
        adjustment.design,
    )
    values = 1.0 * (codes[design.rows] == np.arange(n_labels)[:, None])
    observed, dof = codes[design.rows] < n_labels, 1
    are_few = n_labels <= _MAX_JOINT_LABELS
    for some in [slice(None)] if are_few else adjustment.chunks(n_labels):
        present = np.broadcast_to(observed, values[some].shape)
        fit = ColumnFit(values[some], present, design, np.zeros(len(present), bool), are_few)
        values[some], dof = fit.residuals(values[None, some])[0], max(dof, int(fit.dof.max()))
    sizes = design.stratum_sums(observed * 1)
    left = dof / max(column.n_observed[0] - np.count_nonzero(sizes), 1)
    return LabelResiduals(codes, design.in_table_order(values), sizes, dof, left)


def mantel_haenszel(
    x: LabelResiduals, y: LabelResiduals, adjustment: Adjustment
) -> tuple[float, int]:
    """Return the statistic of two columns, on the scale of a chi-square, and its degrees.

    A few rows with rare labels can make the statistic large by chance. They also make the rows' own
    products vary more than the model says. So each direction gets the larger of the two variances.
    """
    design, rows = adjustment.design, np.flatnonzero(x.observed & y.observed)
    sizes = design.in_table_order(np.maximum(x.stratum_sizes, y.stratum_sizes)[design.strata])
    # Residuals are smaller than the errors that they stand for, by the share that was fitted.
    weights = sizes / (sizes - 1).clip(1) / max(x.left_by_covariates, y.left_by_covariates)
    n_cells = (len(x.values) - 1) * (len(y.values) - 1)
    sums, (by_model, by_rows) = np.zeros(n_cells), np.zeros((2, n_cells, n_cells))
    # The residuals are centred again on the rows that the two columns share.
    x_means, y_means = x.values @ y.observed / len(rows), y.values @ x.observed / len(rows)
    for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
        u, u_covariances = _contrasts(x, x_means, some)
        v, v_covariances = _contrasts(y, y_means, some)
        products = (u[:, None] * v).reshape(n_cells, -1)
        sums += products.sum(axis=1)
        by_rows += (products * weights[some]) @ products.T
        crossed = np.tensordot(u_covariances * weights[some], v_covariances, (2, 2))
        by_model += crossed.swapaxes(1, 2).reshape(n_cells, n_cells)
    squares, variance_ratios = _independent_parts(sums, by_model, by_rows)
    statistic, degrees = squares.sum(), len(squares)
    # An empty cell makes the rows' products vary too little, so a ratio under 1 is not believed.
    robust = (squares / variance_ratios.clip(1)).sum()
    # The robust one cannot exceed the rows. Bartlett's (1938) logarithm lifts that bound.
    dof = min(max(x.dof, y.dof), len(rows))
    robust = -(dof - (degrees + 2) / 2) * np.log1p(-min(robust / dof, 1 - 1e-15))
    return min(statistic, robust), degrees


def _contrasts(
    column: LabelResiduals, means: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal contrasts of the labels' residuals, and their covariances in each row."""
    residuals, n_labels = column.values[:, rows] - means[:, None], len(column.values)
    chances = ((column.codes[rows] == np.arange(n_labels)[:, None]) - residuals).clip(0)
    chances /= chances.sum(axis=0).clip(_LEAST_VARIANCE)
    contrasts = linalg.helmert(n_labels)
    fitted = contrasts @ chances
    covariances = (contrasts[:, None] * contrasts) @ chances - fitted[:, None] * fitted
    return contrasts @ residuals, covariances


def _independent_parts(
    sums: np.ndarray, by_model: np.ndarray, by_rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split the sums along the directions that are uncorrelated by both covariances.

    Return each part's squared z by the model, and its variance by the rows over that by the model.
    """
    variances, axes = np.linalg.eigh(by_model)
    varies = variances > _LEAST_VARIANCE
    whitening = axes[:, varies] / np.sqrt(variances[varies])
    ratios, rotation = np.linalg.eigh(whitening.T @ by_rows @ whitening)
    return np.square(sums @ whitening @ rotation), ratios
