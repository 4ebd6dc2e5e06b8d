"""Which pairs of a tile get which test, and how the tests share alpha.

Two continuous columns, with nothing to adjust for, get the paper's test: their coefficient is
looked up in its null distribution. All other pairs get the score test. Between the two, as ties
grow, the component (1, 1) takes the place of the look-up, and the others get a share of alpha.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._null import one_pair
from sklearn_rankmax._pair_tests import estimated_coefficients as scales
from sklearn_rankmax._pair_tests import score_test
from sklearn_rankmax._pair_tests.basis import Basis
from sklearn_rankmax._pair_tests.column_kinds import LabelPart, OrderedPart, Parts, SurvivalPart
from sklearn_rankmax._pair_tests.components import TREND, Components, compact
from sklearn_rankmax._pair_tests.contingency_tables import ContingencyTables
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.labels import LabelTests
from sklearn_rankmax._pair_tests.survival import components_of
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.rank_functions import MAX_FUNCTIONS
from sklearn_rankmax._statistics.coefficients import count_pairs, exact_at_one
from sklearn_rankmax._statistics.formulas import SPEARMAN
from sklearn_rankmax._statistics.methods import Method

# The components with k l <= 4 carry 94 % of the weight in D, R and tau*.
_LEADING_FUNCTIONS = 4
# The share of alpha for the components beyond the trend, by default and for the adaptive method.
_OTHERS_SHARE, _ADAPTIVE_SHARE = 0.25, 0.5
_LOOK_UP_SHARE = 0.03  # For tied columns. It finds what no component sees, given enough rows.
_MAX_TABLE_CELLS = 2**21  # The filled cells of cross tables that are held at once.


class PairResults(NamedTuple):
    """The results for all pairs of two blocks."""

    coefficients: np.ndarray  # NaN for a pair that is not asked for, or cannot be tested.
    n_samples: np.ndarray
    strengths: np.ndarray
    # None if all pairs get the paper's test on all rows, so that they follow from the strengths.
    log_pvalues: np.ndarray | None


@dataclass(frozen=True)
class PairTest:
    """How to measure and test pairs."""

    method: Method
    adjustment: Adjustment
    rows: DependentRows | None = None
    censored: bool = False  # Whether the target is a censored time.

    @property
    def n_functions(self) -> int:
        """The most functions of a column, which is also the largest k l of a component."""
        if self.method.signed:
            return 1
        return MAX_FUNCTIONS if self.method.adaptive else _LEADING_FUNCTIONS

    @property
    def is_plain(self) -> bool:
        """Whether the null distribution is that of shuffling all rows."""
        return self.adjustment.only_centres and self.rows is None and not self.censored

    @property
    def cached_bytes_per_value(self) -> int:
        """At most how much a block keeps for each value of its ordered columns."""
        # Functions; their moments and unadjusted forms; their summaries, and the table's order.
        n_arrays = 1 + 5 * (not self.adjustment.only_centres) + 2 * (self.rows is not None)
        return 8 * n_arrays * self.n_functions

    def __call__(self, left: Block, right: Block, with_pvalues: bool) -> PairResults:
        """Measure and test the pairs of two blocks of usable columns; of one block, those j < k."""
        return _Tile(self, left, right, with_pvalues).results()


class _Tile:
    """Fills in the results, one pair of parts at a time."""

    def __init__(self, test: PairTest, left: Block, right: Block, with_pvalues: bool) -> None:
        self._test, self._blocks, self._with_pvalues = test, (left, right), with_pvalues
        self._method, self._rows, self._same = test.method, test.rows, left is right
        self._counted = counted = count_pairs(test.method, left, right)
        self._coefficients, self._wanted = counted.coefficients, ~np.isnan(counted.coefficients)
        self._log_p: np.ndarray | None = None

    def results(self) -> PairResults:
        test, counted = self._test, self._counted
        if self._method.builtin:
            left, right = (
                Parts.of(block, test.n_functions, test.adjustment, not test.is_plain)
                for block in self._blocks
            )
            for (at, x), (other, y) in product(enumerate(left.ordered), enumerate(right.ordered)):
                if isinstance(x, SurvivalPart):  # Components take it second.
                    self._ordered(y, x, swapped=True)
                elif not (self._same and other < at):
                    self._ordered(x, y, swapped=False)
            for labels, ordered in product(left.labelled, right.ordered):
                self._labels(labels, ordered, swapped=False)
            for labels, ordered in product(right.labelled, left.ordered) if not self._same else ():
                self._labels(labels, ordered, swapped=True)
            if left.labelled and right.labelled:
                self._tables(left, right)
            # One number of rows for all pairs is broadcast. Otherwise each needs its own look-up.
            if self._with_pvalues and any(counted.n_samples.strides):
                self._start_log_pvalues()
        return PairResults(self._coefficients, counted.n_samples, counted.strengths, self._log_p)

    def _ordered(self, x: OrderedPart, y: OrderedPart, swapped: bool) -> None:
        is_counted = self._test.adjustment.only_centres and not isinstance(y, SurvivalPart)
        is_tied = x.score_weights.any() or y.score_weights.any()
        with_test = self._with_pvalues and (is_tied or self._method.adaptive)
        if is_counted and not with_test:
            return
        at = _Places(x.places, y.places, self._same and x is not y, swapped)
        wanted, components = at.read(self._wanted), components_of(x.basis, y.basis)
        if not is_counted:
            coefficients = self._estimate(x, y, components, at.read(self._coefficients))
            # A pair cannot be tested if no stratum varies in both columns.
            wanted = wanted & np.isfinite(components.null_variances(TREND))
            at.write(self._coefficients, np.where(wanted, coefficients, np.nan))
        if with_test:
            log_p = self._start_log_pvalues()
            at.write(log_p, self._join(x, y, components, wanted, at.read(log_p)))

    def _estimate(
        self, x: OrderedPart, y: OrderedPart, components: Components, plain: np.ndarray
    ) -> np.ndarray:
        """Return the coefficients that counting cannot give."""
        method, limit = self._method, self._test.n_functions
        if isinstance(y, SurvivalPart):
            return scales.estimated_coefficients(method, limit, components)
        if method.weights[SPEARMAN]:
            return exact_at_one(Components(x.rank_residuals, y.rank_residuals).correlations(TREND))
        before = Components(x.unadjusted, y.unadjusted)
        return scales.adjusted_coefficients(method, limit, plain, before, components)

    def _join(
        self,
        x: OrderedPart,
        y: OrderedPart,
        components: Components,
        wanted: np.ndarray,
        look_up: np.ndarray,
    ) -> np.ndarray:
        """Join the trend, the other components and the look-up by weighted Bonferroni."""
        limit, adaptive = self._test.n_functions, self._method.adaptive
        weights = np.maximum.outer(*(compact(part.score_weights) for part in (x, y)))
        trend = look_up
        if weights.any():
            trend = score_test.log_pvalues_of_trend(components, wanted, self._rows)
            if (weights < 1).any():
                # The two see nearly the same, so that their geometric mean is a p-value too.
                trend = weights * trend + (1 - weights) * look_up
        n_components = np.outer(*(compact(part.basis.n_functions) for part in (x, y)))
        if n_components.max() == 1:
            return trend
        most = _ADAPTIVE_SHARE if adaptive else _OTHERS_SHARE
        others = score_test.log_pvalues_of_others(components, limit, wanted, most, self._rows)
        others_share = most * (1 if adaptive else weights) * (n_components > 1)
        # Columns with few values may have no dependence beyond their components.
        n_cells = np.outer(*(compact(part.columns.n_distinct - 1) for part in (x, y)))
        has_more = (n_cells > np.minimum(n_components, limit)) & self._test.is_plain
        look_up_share = _LOOK_UP_SHARE * weights * has_more
        with np.errstate(divide="ignore"):
            log_p = np.minimum(others - np.log(others_share), look_up - np.log(look_up_share))
        return np.minimum(log_p, trend - np.log(1 - others_share - look_up_share)).clip(max=0)

    def _labels(self, x: LabelPart, y: OrderedPart, swapped: bool) -> None:
        # Ranks are taken among the rows that have a label, as they would be for those rows alone.
        is_plain = self._test.is_plain
        bases = (
            y.on_rows(x.rows)
            if x.rows is not None
            else [(y.places, y.location_and_spread if is_plain else y.basis)]
        )
        for places, basis in bases:
            at = _Places(x.places, places, self._same, swapped)
            wanted = at.read(self._wanted)
            # Labels and a binary column make a cross table, whose tail is far sharper.
            as_table = is_plain and bool((y.columns.n_distinct == 2).all())
            tests = LabelTests(x.sizes, x.owners, len(places))
            for labels, indicators in x.bases():
                components = components_of(indicators, basis)
                weights = tests.measure(labels, components)
                if self._with_pvalues and not as_table:
                    tests.test(labels, components, weights, wanted, self._rows)
            ratios, ties = tests.correlation_ratios()
            self._put_coefficients(
                at, scales.on_method_scale(self._method, ratios, ties, basis.tie_chances)
            )
            if not (self._with_pvalues and wanted.any()):
                continue
            if as_table:
                log_p = np.zeros(wanted.shape)
                tables = ContingencyTables(x.columns, basis.columns, wanted, basis.adjustment)
                log_p[wanted] = tables.log_pvalues(None)
            else:
                log_p = tests.log_pvalues(wanted, self._rows, partial(_read_pair, x, basis))
            at.write(self._start_log_pvalues(), log_p)

    def _tables(self, left: Parts, right: Parts) -> None:
        (x_places, x), (y_places, y) = left.all_labels, right.all_labels
        n_cells = np.minimum(np.outer(x.n_distinct, y.n_distinct), x.n_rows).sum(axis=1)
        chunks = n_cells.cumsum() // _MAX_TABLE_CELLS
        for some in np.split(np.arange(len(chunks)), np.flatnonzero(np.diff(chunks)) + 1):
            others = slice(some[0] if self._same else 0, None)
            at = _Places(x_places[some], y_places[others])
            if not (wanted := at.read(self._wanted)).any():
                continue
            tables = ContingencyTables(x.take(some), y.take(others), wanted, self._test.adjustment)
            correlations, x_ties, y_ties = tables.correlations()
            values = np.full(wanted.shape, np.nan)
            values[wanted] = scales.on_method_scale(self._method, correlations, x_ties, y_ties)
            self._put_coefficients(at, values)
            if self._with_pvalues:
                values[wanted] = tables.log_pvalues(self._rows)
                at.write(self._start_log_pvalues(), np.nan_to_num(values))

    def _put_coefficients(self, at: "_Places", values: np.ndarray) -> None:
        """Store coefficients of labels, except for a column with just two on a pair's rows."""
        chosen = at.read(self._wanted)
        if self._test.adjustment.only_centres:
            chosen = chosen & at.read(self._counted.categorical)
        at.write(self._coefficients, np.where(chosen, values, at.read(self._coefficients)))

    def _start_log_pvalues(self) -> np.ndarray:
        """Return the log p-values so far, which start as those of the look-up."""
        if self._log_p is None:
            self._log_p, counted = np.zeros(self._wanted.shape), self._counted
            if self._test.is_plain:
                chosen = self._wanted & ~counted.categorical
                self._log_p[chosen] = one_pair.log_pvalues(
                    self._method, counted.strengths[chosen], counted.n_samples[chosen]
                )
        return self._log_p


class _Places:
    """The pairs of two parts, within the arrays of a tile.

    If `mirrored`, both parts are of one block, and a pair's place is above the diagonal. If
    `swapped`, the first part is of the right block.
    """

    def __init__(
        self, first: np.ndarray, second: np.ndarray, mirrored: bool = False, swapped: bool = False
    ) -> None:
        self._index: tuple[Any, Any] = first[:, None], second
        if mirrored:
            self._index = np.minimum(*self._index), np.maximum(*self._index)
        elif swapped:
            self._index = self._index[::-1]
        elif all(places[-1] - places[0] == len(places) - 1 for places in (first, second)):
            self._index = slice(first[0], first[-1] + 1), slice(second[0], second[-1] + 1)

    def read(self, values: np.ndarray) -> np.ndarray:
        return values[self._index]

    def write(self, out: np.ndarray, values: np.ndarray) -> None:
        out[self._index] = values


def _read_pair(
    x: LabelPart, y: Basis, function: int, j: int, k: int
) -> tuple[list[np.ndarray], np.ndarray]:
    codes = x.columns.dense_ranks[j].astype(np.intp)
    return [codes, y.residuals[function, k]], (codes < x.columns.n_distinct[j]) & y.observed[k]
