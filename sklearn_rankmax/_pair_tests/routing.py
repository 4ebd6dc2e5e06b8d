"""Which pairs of a tile get which test.

Two continuous columns, with nothing to adjust for, get the paper's test: their coefficient is
looked up in its null distribution. Other ordered pairs go to `ordered.py`, labels against an
ordered column to `labels.py`, and labels against labels to `contingency_tables.py`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np

from sklearn_rankmax._pair_tests import labels, ordered
from sklearn_rankmax._pair_tests.column_kinds import (
    ColumnKinds,
    LabelColumns,
    NullModel,
    OrderedColumns,
)
from sklearn_rankmax._pair_tests.contingency_tables import AdjustedLabels, ContingencyTables
from sklearn_rankmax._pair_tests.estimated_coefficients import on_method_scale
from sklearn_rankmax._pair_tests.mantel_haenszel import LabelResiduals
from sklearn_rankmax._pair_tests.tile_pairs import (
    Outcome,
    PairResults,
    PairSubset,
    assemble,
    subset_of,
)
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._statistics.coefficients import CountedPairs, count_pairs
from sklearn_rankmax._statistics.methods import Method

_MAX_TABLE_CELLS = 2**21  # The filled cells of contingency tables that are held at once.


@dataclass(frozen=True)
class PairTest:
    """How to measure and test pairs."""

    method: Method
    null: NullModel

    @property
    def cached_bytes_per_value(self) -> int:
        """At most how much a prepared block keeps for each value of its ordered columns."""
        # Functions; their moments and unadjusted forms; their summaries, and the table's order.
        n_arrays = (
            1 + 5 * (not self.null.adjustment.only_centres) + 2 * bool(self.null.dependent_rows)
        )
        return 8 * n_arrays * ordered.most_functions(self.method)

    def prepare(self, block: Block) -> ColumnKinds:
        """Return what the tiles of a block of usable columns share."""
        return ColumnKinds(block, ordered.most_functions(self.method), self.null)

    def __call__(
        self, left: ColumnKinds, right: ColumnKinds | None, with_pvalues: bool
    ) -> PairResults:
        """Measure and test the pairs of two blocks; without `right`, those j < k of `left`."""
        counted = count_pairs(self.method, left.block, right.block if right else None)
        outcomes: list[Outcome] = []
        if self.method.builtin:
            router = _Router(self.method, counted, left, right, with_pvalues)
            if with_pvalues or self.null.censored or not self.null.adjustment.only_centres:
                outcomes += router.ordered_pairs()
            outcomes += router.pairs_with_labels()
            if self.null.dependent_rows and self.null._replace(dependent_rows=None).is_plain:
                # Dependent rows change only p-values, so labels keep their plain coefficients.
                outcomes += router.with_independent_rows().pairs_with_labels()
        return assemble(self.method, counted, outcomes, with_pvalues)


@dataclass(frozen=True)
class _Router:
    """Hands each two sets of columns of a tile to their test."""

    method: Method
    counted: CountedPairs
    left: ColumnKinds
    right: ColumnKinds | None
    with_pvalues: bool

    def with_independent_rows(self) -> "_Router":
        left, right = self.left, self.right
        return replace(
            self,
            left=left.with_independent_rows,
            right=right and right.with_independent_rows,
            with_pvalues=False,
        )

    def ordered_pairs(self) -> Iterator[Outcome]:
        left, start = self.left.ordered, self._right_start
        if self.right is None:
            for j, k in combinations_with_replacement(range(len(left)), 2):
                yield from self._ordered(left[j], 0, left[k], 0, same=j == k)
            return
        for x, y in product(left, self.right.ordered):
            if x.risk_sets:  # Components take a censored time second.
                yield from self._ordered(y, start, x, 0)
            else:
                yield from self._ordered(x, 0, y, start)

    def pairs_with_labels(self) -> Iterator[Outcome]:
        left, right, start = self.left, self.right or self.left, self._right_start
        for x in left.labelled:
            for y in right.ordered:
                yield from self._labels_and_ordered(x, 0, y, start)
        for x in self.right.labelled if self.right else []:
            for y in left.ordered:
                yield from self._labels_and_ordered(x, start, y, 0)
        if left.labelled and right.labelled:
            yield from self._labels_and_labels(left, right)

    @property
    def _right_start(self) -> int:
        """The number of the right block's first column, as `subset_of` counts them."""
        return len(self.left.block) if self.right else 0

    def _subset(self, x: np.ndarray, y: np.ndarray, once: bool = False) -> PairSubset:
        return subset_of(self.counted, x, y, self._right_start, once=once)

    def _ordered(
        self, x: OrderedColumns, x_start: int, y: OrderedColumns, y_start: int, same: bool = False
    ) -> Iterator[Outcome]:
        if ordered.needs_components(self.method, x, y, self.with_pvalues):
            pairs = self._subset(x.places + x_start, y.places + y_start, once=same)
            yield ordered.measure(self.method, x, None if same else y, pairs, self.with_pvalues)

    def _labels_and_ordered(
        self, x: LabelColumns, x_start: int, y: OrderedColumns, y_start: int
    ) -> Iterator[Outcome]:
        # Labels and a binary column make a contingency table, whose tail is far sharper.
        as_table = y.null.is_plain and bool((y.columns.n_distinct == 2).all())
        for some, columns, basis in y.against_labels(x.rows):
            pairs = self._subset(x.places + x_start, y.places[some] + y_start)
            with_test = self.with_pvalues and bool(pairs.wanted.any())
            wanted = pairs.wanted if with_test and not as_table else None
            ratios, ties, log_p = labels.measure(x, y, basis, wanted)
            if with_test and as_table:
                log_p = np.zeros(pairs.wanted.shape)
                tables = ContingencyTables(x.columns, columns, pairs.wanted)
                log_p[pairs.wanted] = tables.log_pvalues(None)
            coefficients = on_method_scale(self.method, ratios, ties, basis.tie_chances)
            yield self._outcome_of_labels(pairs, coefficients, log_p)

    def _labels_and_labels(self, left: ColumnKinds, right: ColumnKinds) -> Iterator[Outcome]:
        (x_places, x), (y_places, y) = left.all_labelled, right.all_labelled
        n_cells = np.minimum(np.outer(x.n_distinct, y.n_distinct), x.n_rows).sum(axis=1)
        chunks, null = n_cells.cumsum() // _MAX_TABLE_CELLS, left.null
        for some in np.split(np.arange(len(chunks)), np.flatnonzero(np.diff(chunks)) + 1):
            others = slice(0 if self.right else some[0], None)
            pairs = self._subset(x_places[some], y_places[others] + self._right_start, once=True)
            if not pairs.wanted.any():
                continue
            adjusted = None
            if not null.adjustment.only_centres:
                of_x, of_y = (
                    partial(_residuals, left, some[0]),
                    partial(_residuals, right, others.start),
                )
                adjusted = AdjustedLabels(null.adjustment, of_x, of_y)
            tables = ContingencyTables(x.take(some), y.take(others), pairs.wanted, adjusted)
            coefficients, log_p = np.zeros((2, *pairs.wanted.shape))
            correlations, x_ties, y_ties = tables.correlations()
            coefficients[pairs.wanted] = on_method_scale(self.method, correlations, x_ties, y_ties)
            if self.with_pvalues:
                log_p[pairs.wanted] = np.nan_to_num(tables.log_pvalues(null.dependent_rows))
            yield self._outcome_of_labels(pairs, coefficients, log_p if self.with_pvalues else None)

    def _outcome_of_labels(
        self, pairs: PairSubset, coefficients: np.ndarray, log_pvalues: np.ndarray | None
    ) -> Outcome:
        if self.left.null.adjustment.only_centres:
            # A column with just two labels on a pair's rows was counted as a binary one.
            counted = pairs.read(self.counted.coefficients)
            coefficients = np.where(pairs.read(self.counted.categorical), coefficients, counted)
        return Outcome(pairs, coefficients, log_pvalues)


def _residuals(kinds: ColumnKinds, first: int, place: int) -> LabelResiduals:
    return kinds.label_residuals(first + place)
