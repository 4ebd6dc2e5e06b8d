"""A block as the adjusted tests see it: ordered columns, and the indicators of categories."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from sklearn_rankmax._pair_tests.category_sums import pooling_threshold
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.cosines import LEADING_FUNCTIONS
from sklearn_rankmax._scores.indicators import indicators, list_categories, pool_categories

# The indicators in one part, with their residuals and moments, take about 120 MiB at most.
_MAX_INDICATOR_CELLS, _MAX_INDICATORS = 2**21, 512


class Part:
    """Some ordered or binary columns of a block, or some indicators of its categories.

    Attributes
    ----------
    owners : ndarray
        For each column of the part, the column of the block that it belongs to.
    is_indicator : bool
    """

    def __init__(
        self,
        owners: np.ndarray,
        make_columns: Callable[[], RankedColumns],
        n_functions: int,
        adjustment: Adjustment,
        is_indicator: bool,
    ) -> None:
        self.owners, self.is_indicator = owners, is_indicator
        self._make_columns, self._n_functions = make_columns, n_functions
        self._adjustment = adjustment

    @cached_property
    def columns(self) -> RankedColumns:
        """The columns themselves."""
        return self._make_columns()

    @cached_property
    def basis(self) -> Basis:
        """The adjusted basis."""
        return Basis(self.columns, self._n_functions, self._adjustment, with_moments=True)

    @cached_property
    def unadjusted(self) -> Basis:
        """The basis without the adjustment, for comparison."""
        n_functions = min(self._n_functions, LEADING_FUNCTIONS)
        return Basis(self.columns, n_functions, Adjustment(self.columns.n_rows))

    def weights(self, basis: Basis) -> np.ndarray:
        """Return the weight of each column's squared z in a chi-square statistic.

        The indicators of a column add up to 1, so their z are correlated. With the weight 1 - p for
        a category that holds the share p of the rows, the sum is Pearson's statistic. Here p is the
        share among rows like the category's own, which follows from the sum of squared residuals.
        """
        if not self.is_indicator:
            return np.ones(len(self.owners))
        # An indicator's first basis function takes two values that are 1 apart.
        return basis.squares[0] / self._sizes

    @cached_property
    def test_weights(self) -> np.ndarray:
        """The adjusted `weights`, without what covariates take from any column by chance."""
        basis = self.basis
        if not self.is_indicator:
            return self.weights(basis)
        restored = self.weights(basis) / basis.share_left_by_covariates
        return np.minimum(restored, 1 - self._sizes / basis.n_observed)

    @property
    def _sizes(self) -> np.ndarray:
        """The number of rows in each indicator's category."""
        return self.columns.bounds[:, 2] - self.columns.bounds[:, 1]


def split_block(block: Block, n_functions: int, adjustment: Adjustment) -> Iterator[Part]:
    """Yield the parts of a block. They stay in its cache, unless it has many categories."""
    if not block.categorical.all():
        ordered = np.flatnonzero(~block.categorical)
        take = partial(block.columns.take, ordered)
        part = Part(ordered, take, n_functions, adjustment, is_indicator=False)
        yield block.cache.setdefault("ordered part", part)
    if block.categorical.any():
        categorical = np.flatnonzero(block.categorical)
        pooled = pooled_categories(block)
        owners, categories = list_categories(pooled)
        step = int(np.clip(_MAX_INDICATOR_CELLS // pooled.n_rows, 1, _MAX_INDICATORS))
        # So many indicators take no more memory than the block's columns would if all were ordered.
        is_small = len(owners) <= min(step, LEADING_FUNCTIONS * len(block))
        for start in range(0, len(owners), step):
            some = slice(start, start + step)
            make = partial(indicators, pooled, owners[some], categories[some])
            part = Part(categorical[owners[some]], make, 1, adjustment, is_indicator=True)
            yield block.cache.setdefault("indicators", part) if is_small else part


def pooled_categories(block: Block) -> RankedColumns:
    """Return a block's categorical columns, with rare categories merged as in the plain tests."""
    if "pooled categories" not in block.cache:
        columns = block.columns.take(block.categorical)
        bounds = columns.bounds.astype(np.int64)
        min_sizes = np.array(list(map(pooling_threshold, bounds, columns.n_distinct)))
        block.cache["pooled categories"] = pool_categories(columns, min_sizes)
    return block.cache["pooled categories"]


def add_by_owner(totals: np.ndarray, x: Part, y: Part, values: np.ndarray) -> None:
    """Add values, of shape (..., n_x, n_y), to the totals of the columns that own them."""
    x_starts, y_starts = (np.flatnonzero(np.diff(part.owners, prepend=-1)) for part in (x, y))
    sums = np.add.reduceat(values, x_starts, axis=-2, dtype=float)
    totals[..., x.owners[x_starts, None], y.owners[y_starts]] += np.add.reduceat(sums, y_starts, -1)
