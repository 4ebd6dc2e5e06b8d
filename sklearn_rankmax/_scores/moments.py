"""Each column's part in the null cumulants of a component.

Let e and e' be the residuals of two basis functions, and m2, m3 and m4 the moments of e in each
row, given its stratum and covariates. If the rows of each stratum of m rows are shuffled, the
component sum(e e') has

    variance          sum( m2 m2' m / (m - 1) )
    third cumulant    sum( m3 m3' m**2 / ((m - 1) (m - 2)) )
    fourth cumulant   sum( k4 k4' - 6 m2**2 m2'**2 ),  with k4 = m4 - 3 m2**2.

The first two are exact, and the last holds to first order in 1 / m. With covariates the moments
come from regressing the powers of e, and the variance grows by the share of the degrees of freedom
that the covariates take. Each sum is a product of one factor from each column. So a column has four
factors, which are called its moments here, and the cumulants of all pairs are matrix products.
"""

import math

import numpy as np

from sklearn_rankmax._scores.column_fit import ColumnFit
from sklearn_rankmax._scores.design import BASIC
from sklearn_rankmax._scores.regression import Regression

N_MOMENTS = 4
VARIANCE, THIRD, FOURTH, SQUARED_VARIANCE = range(N_MOMENTS)
# A fitted moment of even order can be negative. It is raised to this share of its mean.
_FLOOR = 1 / 20


def moments_by_stratum(residuals: np.ndarray, regression: Regression) -> np.ndarray:
    """Return the four factors without covariates, one for each stratum.

    `residuals` has the shape (n_functions, n_columns, n_rows).
    """
    moments = regression.stratum_means(_powers(residuals))
    return moment_factors(moments, regression.sizes) * np.sqrt(regression.sizes)


def moments_by_row(residuals: np.ndarray, fit: ColumnFit) -> np.ndarray:
    """Return the four factors, one for each row."""
    regression, moments = fit.regression, _powers(residuals)
    means = moments.mean(axis=-1, keepdims=True)
    # Noise in these fits costs power, and an error in them matters far less than one in the mean.
    # So they use the basic design.
    flat = moments.reshape(-1, *residuals.shape[1:])
    flat -= fit.residuals(flat, BASIC)
    if regression.n_functions[BASIC]:
        np.maximum(moments[::2], _FLOOR * means[::2], out=moments[::2])
        # In a column that does not depend on the covariates only noise was raised, which must not
        # inflate every variance.
        totals = np.maximum(moments[::2].mean(axis=-1, keepdims=True), 1e-300)
        moments[::2] *= np.where(fit.depends[:, None], 1, means[::2] / totals)
    factors = moment_factors(moments, regression.by_row(regression.sizes))
    factors[VARIANCE] /= np.sqrt(fit.share_left)[:, None]
    return factors


def _powers(residuals: np.ndarray) -> np.ndarray:
    powers = np.empty((3, *residuals.shape))
    np.multiply(residuals, residuals, out=powers[0])
    np.multiply(powers[0], residuals, out=powers[1])
    np.multiply(powers[0], powers[0], out=powers[2])
    return powers


def moment_factors(moments: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Turn the second to fourth moments of rows in strata of these sizes into the factors."""
    second, third, fourth = moments
    m, factors = sizes.astype(float), np.empty((N_MOMENTS, *second.shape))
    np.multiply(second, np.sqrt(m / np.maximum(m - 1, 1)), out=factors[VARIANCE])
    np.multiply(third, m / np.sqrt(np.maximum((m - 1) * (m - 2), 1)), out=factors[THIRD])
    squared = np.multiply(second, second, out=factors[SQUARED_VARIANCE])
    np.subtract(fourth, 3 * squared, out=factors[FOURTH])
    squared *= math.sqrt(6)
    return factors
