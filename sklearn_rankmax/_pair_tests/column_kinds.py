"""A block as the tests see it: sets of columns that are treated alike, with their bases.

A basis is built when a tile first needs it, and then serves the other tiles of its block.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._pair_tests.basis import Basis, indicator_basis, rank_basis
from sklearn_rankmax._pair_tests.components import Components
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.mantel_haenszel import LabelResiduals, label_residuals
from sklearn_rankmax._pair_tests.survival import RiskSets, SurvivalComponents, log_rank_basis
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.indicators import indicators, list_categories, pool_categories
from sklearn_rankmax._ranking.rank_functions import DistinctValues
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._ranking.storage import MixedColumns
from sklearn_rankmax._statistics.coefficients import cosine_variances
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.numbering import group_equal_masks

# The look-up of a coefficient in the tie-free null distribution serves alone while ties take less
# than the first share of a column's variance, as rounding does. The score test has taken over at
# the second, as for a rating of five points. Tuned;
# test_two_binary_columns_get_fishers_test_whatever_the_seed fails without them.
_FIRST_TIE_LOSS, _FULL_TIE_LOSS = 0.01, 0.1
_MIN_LOOKED_UP = 16  # To spare fewer columns the score test does not repay a set of their own.
# Dense indicators, with their residuals and moments, take about 120 MiB at most.
_MAX_INDICATOR_CELLS, _MAX_INDICATORS = 2**21, 512
_MAX_KEPT_RESIDUALS = 2**24  # Those of a block's labels, which then take 128 MiB.


class NullModel(NamedTuple):
    """What the null hypothesis allows for in the rows."""

    adjustment: Adjustment
    dependent_rows: DependentRows | None = None
    censored: bool = False  # Whether the target is a censored time.

    @property
    def is_plain(self) -> bool:
        """Whether the null distribution is that of shuffling all rows."""
        return self.adjustment.only_centres and self.dependent_rows is None and not self.censored

    def ready_for_test(self, basis: Basis) -> Basis:
        """Add to a basis what dependent rows need of it."""
        return self.dependent_rows.with_summary(basis) if self.dependent_rows else basis


@dataclass(frozen=True, eq=False)
class OrderedColumns:
    """Some ordered or binary columns of a block, all stored alike; or one censored time."""

    places: np.ndarray  # Their positions in the block.
    columns: Columns
    score_test_shares: np.ndarray  # From 0 for the paper's look-up alone, to 1 for the score test.
    most_functions: int
    null: NullModel
    risk_sets: RiskSets | None = None  # For a censored time, whose `columns` hold the times alone.

    @cached
    def basis(self) -> Basis:
        """The functions that are tested."""
        adjustment = self.null.adjustment
        if self.risk_sets:
            return self.null.ready_for_test(
                log_rank_basis(self.risk_sets, self.most_functions, adjustment)
            )
        return self.null.ready_for_test(rank_basis(self.columns, self._n_functions(), adjustment))

    @cached
    def location_and_spread(self) -> Basis:
        """The first two functions, which are all that a plain test against labels needs."""
        return rank_basis(self.columns, np.minimum(self._n_functions(), 2), self.null.adjustment)

    @cached
    def unadjusted(self) -> Basis:
        """The same functions as in `basis`, without the adjustment."""
        return rank_basis(self.columns, self._n_functions(), no_adjustment(self.columns.n_rows))

    @cached
    def rank_residuals(self) -> Basis:
        """The residuals of the ranks as they are, for Spearman's rho."""
        return rank_basis(self.columns, 1, self.null.adjustment, for_test=False)

    def components(self, other: Basis, own: Basis) -> Components:
        """Return the components of another basis with one of these columns'."""
        if self.risk_sets:
            return SurvivalComponents(other, own, self.risk_sets)
        return Components(other, own)

    def against_labels(self, rows: np.ndarray | None) -> Iterator[tuple[slice, Columns, Basis]]:
        """Yield some of the columns at a time, ranked among these rows or all, and their basis."""
        if rows is None:
            basis = self.location_and_spread if self.null.is_plain else self.basis
            yield slice(None), self.columns, basis
            return
        step = max(_MAX_INDICATOR_CELLS // self.columns.n_rows, 1)
        for start in range(0, len(self.places), step):
            some = slice(start, start + step)
            columns = self.columns.take(some).to_dense().take_rows(rows)
            n_functions = min(self.most_functions, 2)
            yield some, columns, rank_basis(columns, n_functions, no_adjustment(len(rows)))

    def _n_functions(self) -> np.ndarray:
        """Return how many functions each column gets.

        The cosines can vary only outside its largest tie group, so a large one leaves room for few.
        """
        distinct = DistinctValues(self.columns)
        outside = 1 - distinct.largest(distinct.sizes) / self.columns.n_observed
        room = 1 + np.ceil(2 * self.most_functions * outside - 1e-9).astype(np.intp)
        return np.minimum(room, self.most_functions)


class Indicators(NamedTuple):
    """Some of the labels of `LabelColumns`."""

    labels: slice
    basis: Basis
    binary: RankedColumns | None  # The same as columns; None if the basis is sparse.


class LabelColumns:
    """Some columns of a block that have more than two labels.

    For a plain test they are all missing in the same rows, and hold only the others. Otherwise the
    indicators are dense, so the rarest labels of a column with very many are merged.

    Attributes
    ----------
    places : Their positions in the block.
    rows : The rows that `columns` hold, or None for all.
    owners, sizes : For each label of each column, that column and the rows that have the label.
    """

    def __init__(self, places: np.ndarray, columns: RankedColumns, null: NullModel) -> None:
        self.places, self._null = places, null
        self.rows: np.ndarray | None = None
        if not null.is_plain:
            columns = pool_categories(columns, 1)
        elif columns.has_missing[0]:
            self.rows = np.flatnonzero(columns.observed()[0])
            columns = columns.take_rows(self.rows)
        self.columns = columns
        self.owners, self._codes = list_categories(columns)
        self.sizes = np.diff(columns.bounds, axis=1)[self.owners, self._codes]

    @property
    def labels_at_once(self) -> int:
        """The most dense indicators in a chunk."""
        return int(np.clip(_MAX_INDICATOR_CELLS // self.columns.n_rows, 1, _MAX_INDICATORS))

    def indicators(self) -> Iterator[Indicators]:
        """Yield the indicators in chunks. A column is split only if it fills more than one."""
        start, ends = 0, self.columns.n_distinct.cumsum()
        if self._null.is_plain or ends[-1] <= self.labels_at_once:
            yield self._all_indicators
            return
        while start < ends[-1]:
            limit = start + self.labels_at_once
            fitting = ends[(start < ends) & (ends <= limit)]
            stop = int(fitting[-1]) if len(fitting) else limit
            yield self._dense_indicators(slice(start, stop))
            start = stop

    @cached
    def _all_indicators(self) -> Indicators:
        if self._null.is_plain:
            return Indicators(slice(None), indicator_basis(self.columns), None)
        return self._dense_indicators(slice(None))

    def _dense_indicators(self, labels: slice) -> Indicators:
        binary = indicators(self.columns, self.owners[labels], self._codes[labels])
        basis = rank_basis(binary, 1, self._null.adjustment)
        return Indicators(labels, self._null.ready_for_test(basis), binary)


@dataclass(frozen=True, eq=False)
class ColumnKinds:
    """A block of usable columns, sorted by kind."""

    block: Block
    most_functions: int
    null: NullModel

    @cached
    def ordered(self) -> list[OrderedColumns]:
        """The ordered and binary columns. Those that need little work are in sets of their own."""
        block, stored, null = self.block, self.block.stored, self.null
        if block.survival:
            risk_sets = RiskSets(block.survival, null.adjustment.design)
            only = np.zeros(1, np.intp)
            return [
                OrderedColumns(
                    only, block.columns, np.ones(1), self.most_functions, null, risk_sets
                )
            ]
        if null.is_plain:
            losses = 1 - cosine_variances(stored)
            weights = np.interp(losses, [_FIRST_TIE_LOSS, _FULL_TIE_LOSS], [0, 1])
        else:  # The paper's null distribution holds for no column, so all get the score test.
            weights = np.ones(len(block))
        # The kinds are 0 for the look-up, 1 for the score test, 2 for two values; 3 more if sparse.
        kinds = (weights > 0).astype(np.intp) + (stored.n_distinct == 2)
        if np.count_nonzero(kinds == 0) < _MIN_LOOKED_UP and (kinds == 1).any():
            kinds = kinds.clip(1)
        if isinstance(stored, MixedColumns):
            kinds += 3 * stored.is_sparse
        sets, is_ordered = [], ~block.categorical
        for kind in np.unique(kinds[is_ordered]):
            places = np.flatnonzero(is_ordered & (kinds == kind))
            columns = stored if len(places) == len(block) else stored.take(places)
            assert not isinstance(columns, MixedColumns)
            sets.append(OrderedColumns(places, columns, weights[places], self.most_functions, null))
        return sets

    @cached
    def labelled(self) -> list[LabelColumns]:
        """The columns of labels, in sets whose labels are few enough to be tested at once."""
        places = np.flatnonzero(self.block.categorical)
        if len(places) == 0:
            return []
        columns, sets = self.block.stored.take(places).to_dense(), []
        is_plain = self.null.is_plain
        for alike in (
            group_equal_masks(columns.observed()) if is_plain else [np.arange(len(places))]
        ):
            chunks = columns.n_distinct[alike].cumsum() // _MAX_INDICATORS
            for some in np.split(alike, np.flatnonzero(np.diff(chunks)) + 1):
                sets.append(LabelColumns(places[some], columns.take(some), self.null))
        return sets

    @cached
    def all_labelled(self) -> tuple[np.ndarray, RankedColumns]:
        """The places of all columns of labels, and those columns, for their contingency tables."""
        places = np.flatnonzero(self.block.categorical)
        columns = self.block.stored.take(places).to_dense()
        return places, columns if self.null.is_plain else pool_categories(columns, 1)

    def label_residuals(self, index: int) -> LabelResiduals:
        """Return the residuals of one of `all_labelled`. They are kept if all of them fit."""
        if self._all_label_residuals:
            return self._all_label_residuals[index]
        return label_residuals(self.all_labelled[1].take(np.array([index])), self.null.adjustment)

    @cached
    def _all_label_residuals(self) -> list[LabelResiduals]:
        columns = self.all_labelled[1]
        if columns.n_distinct.sum() * columns.n_rows > _MAX_KEPT_RESIDUALS:
            return []
        each = (columns.take(np.array([index])) for index in range(len(columns.n_distinct)))
        return [label_residuals(column, self.null.adjustment) for column in each]

    @cached
    def with_independent_rows(self) -> "ColumnKinds":
        """The same block, as the tests would see it if the rows were independent."""
        return ColumnKinds(self.block, self.most_functions, self.null._replace(dependent_rows=None))
