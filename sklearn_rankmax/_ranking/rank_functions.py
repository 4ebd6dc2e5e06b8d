"""The functions that stand for an ordered column: its rank, and cosines of its rank.

Let u be a row's rank, scaled to (0, 1). Function 1 is 2 u - 1, and function k is cos(k pi u). Tied
rows share the mean over their ranks. Each cosine then loses its part along the earlier functions,
and is scaled to the variance of the first.

The component (k, l) of a pair is the sum, over the rows, of function k of x times function l of y.
To first order D, R and tau* add up the squared components with the weights 1 / (k l)**2, which are
the eigenvalues of their kernels (Drton, Han and Shi, 2020). The rank stands in for the first
cosine, so that the component (1, 1) is Spearman's rho.

A function's position sets its share of alpha, and its weight in `estimated_coefficients.py`,
which takes function k for the cosine k. Arrays number the functions from 0.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse, special

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns

MAX_FUNCTIONS = 12
# As a variance. On a column that is nearly all one value, real functions get as small as 1e-16.
_ROUNDING = 1e-22


def series_length(n_rows: int) -> int:
    """Return how many functions serve to fit nearly any smooth curve of a column.

    The squared bias of K cosines falls as 1 / K**2 for a curve with a bounded slope, and their
    variance grows as K / n. The sum is least where K is in proportion to n**(1/3). Three functions
    are the fewest that follow a trend, a bend and an S-curve.
    """
    return int(np.clip(round(n_rows ** (1 / 3)), 3, MAX_FUNCTIONS))


class DistinctValues:
    """The distinct values of some columns, on which their functions are worked out.

    Each column has a list of entries: one for each value, in order, and a last one for its missing
    rows, which has the size 0. The lists lie end to end. Columns without ties share a list if they
    are equally long.

    With `narrow_ties`, a group of m ties takes up a range of ranks in proportion to sqrt(m), not m.
    That suits prediction: at full width, the zeros and small values of a count would squeeze its
    large values into nearly one.

    Attributes
    ----------
    sizes : ndarray of shape (n_entries,)
        The rows that have each value.
    starts, n_distinct : ndarray of shape (n_columns,)
        Each column's first entry, and its number of values.
    """

    def __init__(self, columns: Columns, narrow_ties: bool = False) -> None:
        self._columns, self.n_distinct = columns, columns.n_distinct
        own = np.arange(len(self.n_distinct))
        if isinstance(columns, SparseColumns):
            self._lists, bounds = own, columns.bounds
        else:
            kinds = np.where(columns.tied, -1 - own, columns.n_observed)
            _, own, self._lists = np.unique(kinds, return_index=True, return_inverse=True)
            used = np.arange(columns.bounds.shape[1]) <= columns.n_distinct[own, None]
            bounds = columns.bounds[own][used]
        self._lengths, self._n_rows = columns.n_distinct[own] + 1, columns.n_observed[own].clip(1)
        self._firsts = self._lengths.cumsum() - self._lengths
        self.starts = self._firsts[self._lists]
        self.sizes = np.diff(bounds.astype(float), append=0.0).clip(0)
        widths = np.sqrt(self.sizes) if narrow_ties else self.sizes
        below = widths.cumsum() - widths
        totals = self._spread(np.add.reduceat(widths, self._firsts).clip(1))
        self._middles = (below - self._spread(below[self._firsts]) + widths / 2) / totals
        self._widths = widths / totals

    def functions(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return so many functions of each column, by function and entry. The others are 0.

        Also return, by function and column, the variance that each had before it was scaled.
        """
        wanted = np.zeros(len(self._lengths), np.intp)
        wanted[self._lists] = counts
        functions = np.empty((counts.max(initial=1), len(self.sizes)))
        variances = np.zeros((len(functions), len(wanted)))
        for k, values in zip(range(len(functions)), self._rank_and_cosines(), strict=False):
            values = values - self._spread(self._mean(values))
            for earlier in functions[:k]:
                slopes = self._mean(values * earlier) / variances[0].clip(_ROUNDING)
                values -= self._spread(slopes) * earlier
            left = self._mean(values * values)
            variances[k] = left * ((left > _ROUNDING) & (k < wanted))
            scales = np.sqrt(variances[0] / np.where(variances[k] > 0, variances[k], np.inf))
            np.multiply(values, self._spread(scales), out=functions[k])
        functions[:, self._firsts + self._lengths - 1] = 0
        return functions, variances[:, self._lists]

    def normal_scores(self) -> np.ndarray:
        """Return the normal quantile of each entry's mid-rank, and 0 for the missing rows."""
        return special.ndtri(np.where(self.sizes > 0, self._middles, 0.5))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Add up each column's entries, along the last axis."""
        return np.add.reduceat(values, self._firsts, axis=-1)[..., self._lists]

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Return the largest of each column's entries, along the last axis."""
        return np.maximum.reduceat(values, self._firsts, axis=-1)[..., self._lists]

    def steps(self, functions: np.ndarray) -> np.ndarray:
        """Return each function's typical step between neighbouring values, by column.

        The steps are weighted by their sizes, since a threshold falls more often in a wide gap.
        """
        are_values = self.sizes * np.append(self.sizes[1:], 0) > 0
        steps = np.abs(np.diff(functions, append=0.0)) * are_values
        return self.totals(steps * steps) / self.totals(steps).clip(1e-150)

    def entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List the entries of some columns' values, each with its column's place in `columns`."""
        counts = self.n_distinct[columns]
        places = np.repeat(np.arange(len(columns)), counts)
        shifts = self.starts[columns] - (counts.cumsum() - counts)
        return np.arange(len(places)) + shifts[places], places

    def by_row(self, values: np.ndarray, dense_ranks: np.ndarray) -> np.ndarray:
        """Look up the entries of some rows of all columns, along the last axis."""
        return values.take(self.starts[:, None] + dense_ranks, axis=-1)

    def as_matrices(self, functions: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return a matrix of columns by rows for each function, and the functions as it has them.

        Those of sparse columns are shifted to be 0 at the mode, which keeps the matrix sparse.
        """
        columns = self._columns
        if isinstance(columns, RankedColumns):
            return self.by_row(functions, columns.dense_ranks), functions
        shifted = functions - self._spread(functions[:, self.starts + columns.modes])
        shape = len(self.starts), columns.n_rows
        layouts = (
            (columns.by_listed_row(one), columns.rows, columns.row_starts) for one in shifted
        )
        return [sparse.csr_array(layout, shape) for layout in layouts], shifted

    def _rank_and_cosines(self) -> Iterator[np.ndarray]:
        """Yield the functions before they are made orthogonal.

        Over a range with the middle u and the width w, cos(k pi t) has the mean
        cos(k pi u) sin(k h) / (k h), where h = pi w / 2. Both follow Chebyshev's recurrence.
        """
        yield 2 * self._middles - 1
        half = np.maximum(self._widths * (np.pi / 2), 1e-100)
        cosine, earlier_cosine = np.cos(np.pi * self._middles), 1.0
        sine, earlier_sine = np.sin(half) / half, 0.0
        cosine_factor, sine_factor = 2 * cosine, 2 * np.cos(half)
        for k in range(2, MAX_FUNCTIONS + 1):
            cosine, earlier_cosine = cosine_factor * cosine - earlier_cosine, cosine
            sine, earlier_sine = sine_factor * sine - earlier_sine, sine
            yield cosine * sine / k

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.sizes, self._firsts) / self._n_rows

    def _spread(self, by_list: np.ndarray) -> np.ndarray:
        return by_list if len(self._lengths) == 1 else np.repeat(by_list, self._lengths, axis=-1)


def normal_scores(columns: RankedColumns) -> np.ndarray:
    """Return the normal quantile of each row's mid-rank, and 0 where a value is missing."""
    distinct = DistinctValues(columns)
    return distinct.by_row(distinct.normal_scores(), columns.dense_ranks)
