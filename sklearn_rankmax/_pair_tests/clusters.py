"""Rows that come in independent clusters, which users pass as `groups`.

The first estimate of the inflation assumes that any two rows of a cluster are equally alike. The
second assumes only that the clusters are independent, so it also sees trends within them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse, special

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._pair_tests.dependent_rows import (
    DependentRows,
    Multiply,
    Summary,
    share_of_evidence,
)
from sklearn_rankmax._pair_tests.tails import log_normal_tail, normal_quantile
from sklearn_rankmax._utils.linalg import MIN_SQUARES, sums_of_squares

_TINY = 1e-12


class Clusters(DependentRows):
    """The rows of a cluster may resemble each other in any way.

    Parameters
    ----------
    codes : ndarray of shape (n_rows,)
        The cluster of each row, numbered from 0.
    adjustment : Adjustment
    """

    log_second_test_below = math.log(0.05)
    widens_steps = True
    # Pairing can remove nearly all variance. The bound only keeps the ratio finite.
    least_inflation = 0.01

    def __init__(self, codes: np.ndarray, adjustment: Adjustment) -> None:
        super().__init__(adjustment)
        self._sizes = np.bincount(codes).astype(float)
        self.count, n_rows = len(self._sizes), len(codes)
        layout = np.ones(n_rows), (codes, np.arange(n_rows))
        self._members = sparse.csr_array(layout, (self.count, n_rows))
        self._typical_size = self._sizes @ self._sizes / n_rows  # That of a random row's cluster.
        # No permutation of the clusters is less likely than this.
        self._log_floor = min(math.log(2) - math.lgamma(self.count + 1), 0)
        # Nor is any permutation within them.
        self._log_floor_within = math.log(2) - special.gammaln(self._sizes + 1).sum()
        self._centring_inflation, self._lost_share = self._effects_of_adjusting(n_rows)

    def summarise(self, residuals: np.ndarray, observed: np.ndarray) -> Summary:
        """Return each function's intraclass correlation, times the root of m - 1.

        Here m is the size of a random row's cluster. The correlation is that of all pairs of rows
        in one cluster, and is exactly 1 for a function that is constant in each. It is -1 / (m - 1)
        for one that is balanced in each, as the treatment in a paired trial is.
        """
        sizes, squares = self._sizes_on(observed), self._sums(residuals * residuals)
        between = sums_of_squares(self._sums(residuals)) - squares.sum(axis=-1)
        correlations = between / ((sizes - 1) * squares).sum(axis=-1).clip(MIN_SQUARES)
        others = (sums_of_squares(sizes) / sizes.sum(axis=-1).clip(1) - 1).clip(0)
        return ((correlations.clip(-1 / others.clip(1), 1) * np.sqrt(others))[..., None],)

    def first_inflation(
        self, x: Summary, y: Summary, multiply: Multiply, correlations: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Return 1 + (m - 1) times both intraclass correlations (Moulton, 1986)."""
        inflation = (1 + multiply(x[0], y[0])) / self._centring_inflation
        return self._with_lost_clusters(inflation.clip(self.least_inflation))

    def widen(self, log_pvalues: np.ndarray, inflation: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Return the log p-values of the same correlations on n / inflation rows."""
        log_p = log_normal_tail(_on_fewer_rows(log_pvalues, inflation, n))
        if (narrowed := inflation < 1).any():
            log_p = np.where(narrowed, self._within_clusters(log_pvalues, inflation, n), log_p)
        return np.maximum(log_p, self._log_floor)

    def second_test(
        self,
        log_pvalues: np.ndarray,
        inflation: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        shared: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the inflation from the clusters' sums of the products, as Liang and Zeger (1986) do.

        It is their sum of squares over that of the rows' products, so clusters of one row give
        exactly 1. Its noise is allowed for by Student's t, with the degrees of freedom of
        Satterthwaite (1946).
        """
        n = np.count_nonzero(shared, axis=1).clip(1)
        if not shared.all():
            x, y = (_centred(side, shared, n) for side in (x, y))
        products = _centred(x * y, shared, n)
        by_cluster, by_row = np.square(self._sums(products)), self._sums(products * products)
        totals = by_cluster.sum(axis=1).clip(_TINY**2)
        ratios = totals / by_row.sum(axis=1).clip(_TINY**2)
        # The relative variance of that ratio: as these clusters show it, and as for normal sums.
        seen = sums_of_squares(by_cluster - ratios[:, None] * by_row) / totals**2
        sizes = self._sizes_on(shared)
        size = sums_of_squares(sizes).clip(1) / n
        expected = 2 * (1 - inflation / size) / (n / size - 1).clip(1)
        dof = (2 / np.maximum(seen, expected).clip(_TINY)).clip(1)

        second = self._with_lost_clusters(ratios / self._centring_inflation)
        z = _on_fewer_rows(log_pvalues, second.clip(_TINY), n)
        # The normal quantile of t, by the approximation of Wallace (1959).
        own = log_normal_tail(np.sqrt((dof - 0.5) * np.log1p(z * z / dof)))
        return np.maximum(own, self.widen(log_pvalues, inflation, n)), second

    def _within_clusters(
        self, log_pvalues: np.ndarray, inflation: np.ndarray, n: np.ndarray
    ) -> np.ndarray:
        """Return the log p-values for an inflation below 1, as in a paired trial.

        The correlation r of the rows is turned into that within the clusters, whose square is about
        r**2 n / (inflation d) on d degrees of freedom. For pairs that gives the paired t test.
        """
        z = normal_quantile(np.minimum(log_pvalues, 0))
        squares = -np.expm1(-z * z / (n - 2.5).clip(1))
        dof = np.maximum((n - 1) * inflation, n * (1 - 1 / self._typical_size)).clip(2)
        within = np.minimum(squares * (n - inflation) / (inflation * dof), 1 - _TINY)
        log_p = log_normal_tail(np.sqrt(-(dof - 1.5) * np.log1p(-within)))
        return np.maximum(log_p, np.minimum(log_pvalues, self._log_floor_within))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Add up the values in each cluster, along the last axis."""
        sums = self._members @ values.reshape(-1, values.shape[-1]).T
        return np.ascontiguousarray(sums.T).reshape(*values.shape[:-1], -1)

    def _sizes_on(self, observed: np.ndarray) -> np.ndarray:
        return self._sizes if observed.all() else self._sums(observed * 1.0)

    def _with_lost_clusters(self, inflation: np.ndarray) -> np.ndarray:
        """Raise an inflation, as each regressor that is alike within clusters uses up a cluster."""
        return inflation / (1 - self._lost_share * (inflation - 1).clip(0)).clip(0.1)

    def _effects_of_adjusting(self, n_rows: int) -> tuple[float, float]:
        """Return the second estimate for independent rows, and the factor of `_with_lost_clusters`.

        Centring a stratum of s rows correlates any two of them by -1 / (s - 1), and so their
        products by its square. A regressor h of norm 1 costs sum over clusters of (sum of h)**2
        rows, in place of one row, if the columns are constant in each cluster.
        """
        design = self.adjustment.design
        if self.adjustment.only_centres or self._typical_size == 1:
            return 1.0, 0.0
        members, sizes = self._members[:, design.rows], design.sizes
        places = np.arange(len(design.rows)), design.strata
        cells = (members @ sparse.csr_array((np.ones(len(places[0])), places))).tocoo()
        squares = np.bincount(cells.col, cells.data**2, len(sizes))
        n_pairs = squares - np.bincount(cells.col, cells.data, len(sizes))
        centring = 1 + (n_pairs / np.square(sizes - 1.0).clip(1)).sum() / n_rows
        # A stratum within one cluster removes that cluster's effect, and so uses up nothing.
        spanning = np.bincount(cells.col, minlength=len(sizes)) > 1
        lost = max((squares / sizes - 1)[spanning].sum() - (self._typical_size - 1), 0)
        lost += (np.square(members @ design.functions.T).sum(axis=0) - 1).clip(0).sum()
        return centring, lost / n_rows / (self._typical_size - 1)


def _centred(values: np.ndarray, shared: np.ndarray, n: np.ndarray) -> np.ndarray:
    if shared.all():
        return values - values.mean(axis=1, keepdims=True)
    return (values - ((values * shared).sum(axis=1) / n)[:, None]) * shared


def _on_fewer_rows(log_pvalues: np.ndarray, inflation: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return the normal quantile that the same correlation has on n / inflation rows."""
    return normal_quantile(np.minimum(log_pvalues, 0)) * np.sqrt(share_of_evidence(inflation, n))
