"""A block as the score test sees it: sets of columns that are treated alike, with their bases."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._input.target import Survival
from sklearn_rankmax._pair_tests.basis import Basis, SparseIndicators
from sklearn_rankmax._pair_tests.survival import SurvivalBasis
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.indicators import indicators, list_categories, pool_categories
from sklearn_rankmax._ranking.rank_functions import DistinctValues
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._ranking.storage import MixedColumns
from sklearn_rankmax._statistics.coefficients import cosine_variances
from sklearn_rankmax._utils.numbering import group_equal_masks

# The look-up of a coefficient in the tie-free null distribution serves alone while ties take less
# than the first share of a column's variance, as rounding does. The score test has taken over at
# the second, as for a rating of five points.
_FIRST_TIE_LOSS, _FULL_TIE_LOSS = 0.01, 0.1
# Dense indicators, with their residuals and moments, take about 120 MiB at most.
_MAX_INDICATOR_CELLS, _MAX_INDICATORS = 2**21, 512


class OrderedPart:
    """Some ordered or binary columns of a block, all stored alike.

    Attributes
    ----------
    places : ndarray
        Their positions in the block.
    score_weights : ndarray
        How far each needs the score test for its ties, from 0 to 1.
    """

    def __init__(
        self,
        places: np.ndarray,
        columns: Columns,
        score_weights: np.ndarray,
        n_functions: int,
        adjustment: Adjustment,
    ) -> None:
        self.places, self.columns, self.score_weights = places, columns, score_weights
        self._most_functions, self._adjustment = n_functions, adjustment

    @cached_property
    def basis(self) -> Basis:
        """The functions that are tested."""
        return Basis(self.columns, self._n_functions, self._adjustment, for_test=True)

    @cached_property
    def location_and_spread(self) -> Basis:
        """The functions that are tested against labels, if there is nothing to adjust for."""
        return Basis(self.columns, np.minimum(self._n_functions, 2), self._adjustment)

    @cached_property
    def unadjusted(self) -> Basis:
        """The same functions without the adjustment, for comparison."""
        return Basis(self.columns, self._n_functions, no_adjustment(self.columns.n_rows))

    @cached_property
    def rank_residuals(self) -> Basis:
        """The residuals of the ranks as they are."""
        return Basis(self.columns, 1, self._adjustment, aligned=False)

    def on_rows(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Basis]]:
        """Yield some places at a time, and a basis of their columns' ranks among some rows."""
        step = max(_MAX_INDICATOR_CELLS // self.columns.n_rows, 1)
        for start in range(0, len(self.places), step):
            some = slice(start, start + step)
            columns = self.columns.take(some).to_dense().take_rows(rows)
            yield (
                self.places[some],
                Basis(columns, min(self._most_functions, 2), no_adjustment(len(rows))),
            )

    @cached_property
    def _n_functions(self) -> np.ndarray:
        """How many functions each column gets.

        The cosines can vary only outside its largest tie group, so a large one leaves room for few.
        """
        distinct = DistinctValues(self.columns)
        outside = 1 - distinct.largest(distinct.sizes) / self.columns.n_observed
        room = 1 + np.ceil(2 * self._most_functions * outside - 1e-9).astype(np.intp)
        return np.minimum(room, self._most_functions)


class SurvivalPart(OrderedPart):
    """A censored time, whose `columns` hold the times alone."""

    def __init__(self, columns: Columns, survival: Survival, adjustment: Adjustment) -> None:
        super().__init__(np.zeros(1, np.intp), columns, np.ones(1), 1, adjustment)
        self.basis = SurvivalBasis(survival, adjustment)


class LabelPart:
    """Some columns of a block that have more than two labels.

    If their indicators are `dense`, the rarest labels of a column with very many are merged.
    Otherwise the columns all have the same `rows`, and hold only those.
    """

    def __init__(
        self, places: np.ndarray, columns: RankedColumns, adjustment: Adjustment, dense: bool
    ) -> None:
        self.places, self._dense, self._adjustment = places, dense, adjustment
        self.rows: np.ndarray | None = None
        if dense:
            columns = pool_categories(columns, 1)
        elif columns.has_missing[0]:
            self.rows = np.flatnonzero(columns.observed()[0])
            columns, self._adjustment = columns.take_rows(self.rows), no_adjustment(len(self.rows))
        self.columns = columns
        self.owners, self._labels = list_categories(columns)
        self.sizes = np.diff(columns.bounds, axis=1)[self.owners, self._labels]
        self._step = int(np.clip(_MAX_INDICATOR_CELLS // columns.n_rows, 1, _MAX_INDICATORS))

    def bases(self) -> Iterator[tuple[slice, Basis]]:
        """Yield some labels at a time, with their basis."""
        if not self._dense or len(self.owners) <= self._step:
            yield slice(None), self._whole
            return
        for start in range(0, len(self.owners), self._step):
            some = slice(start, start + self._step)
            yield some, self._dense_basis(some)

    @cached_property
    def _whole(self) -> Basis:
        if self._dense:
            return self._dense_basis(slice(None))
        return SparseIndicators(self.columns, self._adjustment)

    def _dense_basis(self, some: slice) -> Basis:
        binary = indicators(self.columns, self.owners[some], self._labels[some])
        return Basis(binary, 1, self._adjustment, for_test=True)


class Parts:
    """The parts of a block. They must be `dense` unless the test is plain."""

    def __init__(self, block: Block, n_functions: int, adjustment: Adjustment, dense: bool) -> None:
        stored, categorical = block.stored, block.categorical
        self.ordered: list[OrderedPart] = []
        self.labelled: list[LabelPart] = []
        if block.survival:
            self.ordered.append(SurvivalPart(block.columns, block.survival, adjustment))
            return
        losses = np.ones(len(block)) if dense else 1 - cosine_variances(stored)
        weights = np.interp(losses, [_FIRST_TIE_LOSS, _FULL_TIE_LOSS], [0, 1])
        # Columns that need little work are kept apart, so that the others do not slow them.
        # The kinds are 0 without ties, 1 with ties, 2 with two values, and 3 more if sparse.
        kinds = (weights > 0).astype(np.intp) + (stored.n_distinct == 2)
        if isinstance(stored, MixedColumns):
            kinds += 3 * stored.is_sparse
        for kind in np.unique(kinds[~categorical]):
            places = np.flatnonzero(~categorical & (kinds == kind))
            columns = stored if len(places) == len(block) else stored.take(places)
            assert not isinstance(columns, MixedColumns)
            self.ordered.append(
                OrderedPart(places, columns, weights[places], n_functions, adjustment)
            )
        if len(places := np.flatnonzero(categorical)):
            columns = stored.take(places).to_dense()
            self.all_labels = places, pool_categories(columns, 1) if dense else columns
            alike = [np.arange(len(places))] if dense else group_equal_masks(columns.observed())
            for some in alike:
                self.labelled += [
                    LabelPart(places[part], columns.take(part), adjustment, dense)
                    for part in _split(some, columns.n_distinct[some])
                ]

    @classmethod
    def of(cls, block: Block, n_functions: int, adjustment: Adjustment, dense: bool) -> "Parts":
        """Return the parts of a block, which keeps them, since it takes part in many tiles."""
        if (n_functions, dense) not in block.parts:
            block.parts[n_functions, dense] = cls(block, n_functions, adjustment, dense)
        return block.parts[n_functions, dense]


def _split(columns: np.ndarray, n_labels: np.ndarray) -> list[np.ndarray]:
    """Split columns into sets whose labels are few enough to be tested at once."""
    return np.split(columns, np.flatnonzero(np.diff(n_labels.cumsum() // _MAX_INDICATORS)) + 1)
