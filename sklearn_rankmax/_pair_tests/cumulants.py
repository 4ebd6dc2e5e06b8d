"""Each column's part in the null cumulants of a component.

Let two functions have the central moments m2, m3, m4 and m2', m3', m4' in a stratum of m rows. If
the rows are shuffled, the sum of their products has (Pitman, 1937):

    variance          m**2 / (m - 1) * m2 m2'
    third cumulant    m**3 / ((m - 1) (m - 2)) * m3 m3'
    fourth cumulant   m**4 / ((m + 1) (m - 1)**2)
                      * ((m - 1) / (m (m - 2) (m - 3)) k k' - 6 m2**2 m2'**2)

where k = (m + 1) m4 - 3 (m - 1) m2**2. The cumulants of the strata add up. So each is a sum of
products of one factor from each column, and those of all pairs are matrix products. A column's
four factors are called its moments here.

With covariates, a row's m2, m3 and m4 come from regressing the powers of the residuals, and the
sums run over the rows.
"""

from collections.abc import Iterable

import numpy as np

from sklearn_rankmax._adjustment.column_fit import ColumnFit

VARIANCE, THIRD, FOURTH, SQUARED_VARIANCE = range(4)
# A fitted moment of even order can be negative. It is raised to this share of its mean. Set by
# hand, as a margin of safety; no test needs it.
_FLOOR = 1 / 20


def central_moments(
    mean: np.ndarray, squares: np.ndarray, cubes: np.ndarray, fourths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return m2, m3 and m4, given the means of the first four powers."""
    third = cubes - mean * (3 * squares - 2 * mean * mean)
    fourth = fourths - mean * (4 * cubes - mean * (6 * squares - 3 * mean * mean))
    return squares - mean * mean, third, fourth


def factors(central_moments: Iterable[np.ndarray], sizes: np.ndarray) -> np.ndarray:
    """Return the four factors of strata that have these m2, m3 and m4, and these sizes."""
    second, third, fourth = central_moments
    m, squared = sizes.astype(float).clip(2), second * second
    out = np.empty((4, *np.broadcast_shapes(second.shape, m.shape)))
    np.multiply(second, m / np.sqrt(m - 1), out=out[VARIANCE])
    np.multiply(third, m * np.sqrt(m / ((m - 1) * (m - 2).clip(1))), out=out[THIRD])
    np.multiply(squared, m * m / (m - 1) * np.sqrt(6 / (m + 1)), out=out[SQUARED_VARIANCE])
    # With under four rows k is always 0.
    scale = (m > 3) * m * np.sqrt(m / ((m + 1) * (m - 1) * ((m - 2) * (m - 3)).clip(1)))
    np.subtract(fourth * (scale * (m + 1)), squared * (scale * 3 * (m - 1)), out=out[FOURTH])
    return out


def adjusted_moments(residuals: np.ndarray, fit: ColumnFit, by_row: bool) -> np.ndarray:
    """Return the factors of residuals of shape (n_functions, n_columns, n_rows).

    There is one for each stratum, or if `by_row` one for each row.
    """
    regression, out = fit.regression, []
    for values in residuals:  # One at a time, so that they stay in the cache.
        squares = values * values
        powers = np.array([squares, squares * values, squares * squares])
        if not by_row:
            out.append(factors(regression.means(powers), regression.sizes))
            continue
        # Noise in these fits costs power, and an error in them matters far less than one in the
        # mean. So they leave out the roughest functions.
        moments = powers - fit.residuals(powers, main_effects_only=True)
        if len(regression.design.functions):
            even, present = moments[::2], regression.observed
            totals = even.sum(axis=-1, keepdims=True)
            floors = _FLOOR * totals / np.count_nonzero(present, axis=1).clip(1)[:, None]
            np.maximum(even, floors * present, out=even)
            # In a column that does not depend on the covariates only noise was raised, which must
            # not inflate every variance.
            restored = totals / even.sum(axis=-1, keepdims=True).clip(1e-300)
            even *= np.where(fit.follows_covariates[:, None], 1, restored)
        sizes = regression.design.by_row(regression.sizes)
        out.append(factors(moments, sizes) / np.sqrt(sizes.clip(1)))
    return np.stack(out, axis=1)
