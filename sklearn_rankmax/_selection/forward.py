"""Choose features one at a time, each for what it tells about y beyond those before it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._selection.admission import rough_merits
from sklearn_rankmax._selection.bases import MAX_INDICATORS, FeatureBases, Regressors
from sklearn_rankmax._selection.partial_test import LeastSquares, PartialTest
from sklearn_rankmax._selection.priority import entropy, is_row_number
from sklearn_rankmax._selection.response import make_response
from sklearn_rankmax._selection.ridge import Ridge

# A feature repeats another that explains this share of it. Two normal columns do so from
# a correlation of about 0.96.
_REPEAT = 0.85
_CLOSE_MERIT = 4.0  # Merits this close may differ by chance; about two standard errors, squared.
# Merits rest on a few functions, so they cannot be trusted to this share. At the first step the
# scores of the pairs answer the same question from all ranks, and decide instead.
_CLOSE_SHARE = 0.01
_MAX_RIVALS = 10
_ROUNDING = 1e-5  # The relative error of a merit that was updated in single precision.
# So many features that are not significant alone are examined at a time. To follow all those of a
# wide table through every step would cost many times as much as screening it.
_SHORTLIST = 100


class Candidates(NamedTuple):
    """The features that forward selection may choose, as arrays of column numbers."""

    always_kept: np.ndarray
    significant: np.ndarray  # Alone, by their values or by where they are missing; strongest first.
    by_missingness: np.ndarray  # Those of them whose missing rows tell of y.
    others: np.ndarray  # They must be significant given the chosen ones.


class Steps(NamedTuple):
    """The chosen features in order, and two arrays with an entry for every feature."""

    order: np.ndarray
    dropped_for: np.ndarray  # The chosen feature that stands for it, or -1.
    gains: np.ndarray  # By how much it raised the adjusted R², or NaN.


def select_forward(
    features: RankedTable,
    targets: RankedTable,
    candidates: Candidates,
    *,
    least: int,
    most: int | None,
    alpha: float,
    memory: int,
) -> Steps:
    """Choose among the candidates.

    After those that are always kept come the features that add more than chance would, at `alpha`
    for each test. Then, up to `most`, come the significant ones that repeat no chosen feature, and
    last, up to `least`, the repeats. `memory` bounds the bytes that are cached between steps.
    """
    dropped_for, gains = np.full(features.n_columns, -1), np.full(features.n_columns, np.nan)
    if len(candidates.always_kept) + len(candidates.significant) == 0:
        return Steps(np.empty(0, np.intp), dropped_for, gains)
    search = _Search(features, targets, candidates, memory)
    chosen, limit = search.chosen, most or features.n_columns

    for column in candidates.always_kept.tolist():
        search.take(column)
    if not chosen:
        search.take_fullest(search.best_alone())
    while len(chosen) < limit and (best := search.best_that_adds(alpha)) is not None:
        search.take_fullest(best)
    exhausted = len(chosen) < limit
    while len(chosen) < (most or least) and len(
        ranking := search.ranking(search.significant & ~search.repeats)
    ):
        search.take_fullest(ranking[0])
    while len(chosen) < least and len(ranking := search.ranking(search.significant)):
        search.take_fullest(ranking[0])

    # Map each candidate that adds nothing to the most similar chosen feature, if they are related.
    related = search.similarity_pvalues() <= alpha
    dropped = search.significant & (search.repeats | (exhausted & related))
    dropped[chosen] = False
    dropped_for[dropped] = search.closest[dropped]
    gains[chosen] = np.diff(np.maximum.accumulate(search.adjusted_r2))
    return Steps(np.array(chosen, np.intp), dropped_for, gains)


class _Followed(NamedTuple):
    """A block of features whose merits are kept up to date."""

    columns: np.ndarray
    cached: Regressors | None
    gram: np.ndarray  # As from `Ridge.gram`.


class _Search:
    """What each candidate would add to the chosen features, and which it most resembles."""

    def __init__(
        self, features: RankedTable, targets: RankedTable, candidates: Candidates, memory: int
    ) -> None:
        every = np.arange(features.n_columns)
        self.chosen: list[int] = []
        self.adjusted_r2 = [0.0]  # Before the first step, and after each.
        self.significant = np.isin(every, candidates.significant)
        self.closest = np.full(len(every), -1)
        self._overlap, self._merits = np.zeros((2, len(every)))
        self._by_missingness = np.isin(every, candidates.by_missingness)
        self._features, self._memory = features, memory
        self._bases = bases = FeatureBases(features, memory)
        response = make_response(targets, bases, candidates.significant)
        self._response = response.functions
        self._ridge, self._fit = Ridge(self._response, bases.dof), LeastSquares(response, bases.dof)
        self._blocks: list[_Followed] = []
        self._order = np.empty(0, np.intp)  # The features that are followed. Ties go to the first.
        self._waiting = np.setdiff1d(candidates.others, candidates.always_kept)
        self._follow(candidates.significant)
        # Categories have no cheap measure by which to make a shortlist.
        few = len(self._waiting) <= _SHORTLIST
        self._follow(self._waiting[few | (bases.n_categories[self._waiting] > 0)])

    @property
    def repeats(self) -> np.ndarray:
        """Whether each feature repeats a chosen one."""
        return self._overlap >= _REPEAT

    def ranking(self, eligible: np.ndarray) -> np.ndarray:
        """Return the followed features of a mask that are not chosen yet, best first."""
        left = self._order[eligible[self._order] & ~np.isin(self._order, self.chosen)]
        places = np.argsort(-self._merits[left])
        merits = self._merits[left[places]]
        # Rounding errors must not decide between exact copies.
        differs = -np.diff(merits, prepend=merits[:1]) > _ROUNDING * (np.abs(merits) + 1)
        return left[places[np.lexsort((places, differs.cumsum()))]]

    def best_alone(self) -> int:
        """Return the first feature. Of those with nearly the best merit, it is the strongest."""
        significant = self._order[self.significant[self._order]]
        merits = self._merits[significant]
        return int(
            significant[np.argmax(merits >= merits.max() - _CLOSE_SHARE * abs(merits.max()))]
        )

    def best_that_adds(self, alpha: float) -> int | None:
        """Return the best feature that adds more than chance would."""
        test = PartialTest(self._fit, self._bases, self._features.settings.serial)
        # A copy of a chosen feature may still tell of y by where it is missing.
        best = self._first_to_pass(test, ~self.repeats | self._by_missingness, alpha)
        if best is not None or len(self._waiting) == 0 or self._fit.dof < 2:
            return best
        n_functions = min(self._bases.n_functions, 2)
        merits = rough_merits(self._features, self._fit.residual.functions, n_functions)
        shortlist = self._waiting[np.argsort(-merits[self._waiting], kind="stable")[:_SHORTLIST]]
        self._follow(shortlist)
        return self._first_to_pass(test, np.isin(np.arange(len(merits)), shortlist), alpha)

    def take_fullest(self, column: int) -> None:
        """Choose a feature, or one with more entropy that holds it and is about as good."""
        eligible = self.significant & (self.repeats[column] | ~self.repeats)
        rivals = self.ranking(eligible & (abs(self._merits - self._merits[column]) <= _CLOSE_MERIT))
        block = np.array([column])
        for rival in self._fuller_than(column, rivals[rivals != column][:_MAX_RIVALS]):
            regressors = self._bases.read(block, self._response)
            products = regressors.products(self._bases.span(rival, self._response)[0])
            if self._share_explained(block, regressors, rival, products)[0] >= _REPEAT:
                return self.take(rival)
        return self.take(int(column))

    def take(self, column: int) -> None:
        """Choose a feature, and update the merits and overlaps of all others."""
        bases, ridge = self._bases, self._ridge
        self.chosen.append(column)
        span, fitted_dof = bases.span(
            column, np.vstack([self._response, self._fit.residual.functions])
        )
        self._fit.add(span, fitted_dof)
        self.adjusted_r2.append(self._fit.adjusted_r2)
        factors = ridge.add(bases.read(np.array([column]), ridge.residual))
        others, cuts = (
            np.vstack([factors, span, ridge.residual]),
            [len(factors), -len(ridge.residual)],
        )
        others = others.astype(np.float32)
        for block, cached, gram in self._blocks:
            regressors = cached or bases.read(block, self._response).in_single_precision()
            with_factors, with_span, with_residual = np.split(regressors.products(others), cuts, 2)
            overlap = self._share_explained(block, regressors, column, with_span)
            closer = overlap > self._overlap[block] + _ROUNDING
            self._overlap[block[closer]], self.closest[block[closer]] = overlap[closer], column
            if bases.n_categories[block[0]] > MAX_INDICATORS:
                self._measure(block)  # Its functions follow the residual, so they have changed.
            else:
                gram -= with_factors @ with_factors.swapaxes(1, 2)
                self._merits[block] = ridge.merits(regressors, gram, with_residual)

    def similarity_pvalues(self) -> np.ndarray:
        """Return, roughly, the chance that an unrelated feature would overlap as much."""
        n_rows = self._bases.facts.n_observed.clip(0, self._bases.dof)
        # The function of a feature with many categories was fitted to y, so by chance alone it
        # resembles what predicts y.
        n_categories = self._bases.n_categories
        dof = np.where(n_categories > MAX_INDICATORS, n_categories - 1, 1)
        return special.chdtrc(dof, self._overlap * n_rows) * len(self.chosen)

    def _follow(self, columns: np.ndarray) -> None:
        for block in self._bases.blocks(columns):
            regressors, gram = self._measure(block)
            regressors = regressors.in_single_precision()
            self._memory -= regressors.values.nbytes
            self._blocks.append(_Followed(block, regressors if self._memory >= 0 else None, gram))
        self._order = np.append(self._order, columns)
        self._waiting = np.setdiff1d(self._waiting, columns)

    def _measure(self, block: np.ndarray) -> tuple[Regressors, np.ndarray]:
        """Compute the merits of a block afresh, and return its regressors and Gram matrices."""
        ridge = self._ridge
        regressors = self._bases.read(block, ridge.residual)
        gram = ridge.gram(regressors)
        self._merits[block] = ridge.merits(regressors, gram, regressors.products(ridge.residual))
        return regressors, gram

    def _first_to_pass(self, test: PartialTest, eligible: np.ndarray, alpha: float) -> int | None:
        passed = np.zeros(len(eligible), bool)
        # Usually the first one passes, so they are tested in growing batches.
        for batch in np.split(self.ranking(eligible), 4 ** np.arange(12)):
            for block in self._bases.blocks(batch):
                passed[block] = test.passes(block, alpha)
            if passed.any():
                return int(batch[passed[batch]][0])
        return None

    def _fuller_than(self, column: int, rivals: np.ndarray) -> list[int]:
        """Return the rivals with more entropy, the fullest first. Row numbers count as empty."""

        def information(one: int) -> float:
            keys = self._bases.table.read(np.array([one]))[0]
            if is_row_number(self._bases.table, one, keys):
                return 0.0
            return entropy(np.unique(keys[~np.isnan(keys)], return_counts=True)[1], len(keys))

        own = information(column) if len(rivals) else math.inf
        # No column has more entropy than the logarithm of its number of values.
        rivals = rivals[np.log(self._bases.facts.n_distinct[rivals]) > own + _ROUNDING]
        amounts = {one: information(one) for one in rivals.tolist()}
        fuller = [one for one in amounts if amounts[one] > own]
        return sorted(fuller, key=amounts.__getitem__, reverse=True)

    def _share_explained(
        self, block: np.ndarray, regressors: Regressors, other: int, products: np.ndarray
    ) -> np.ndarray:
        """Return the adjusted R² of each feature's values, given its products with a span."""
        n_observed, of_values = self._bases.facts.n_observed, slice(regressors.n_of_values)
        weights = regressors.weights[of_values]
        total = (regressors.present[:, of_values] @ weights).clip(1e-9)
        share = np.square(products[:, of_values]).sum(axis=2) @ weights / total
        chance = min(products.shape[2] / max(self._bases.dof, 1), 1 - 1e-6)
        # A copy with more missing values can match only its observed rows. Too few prove nothing.
        attainable = np.maximum(n_observed[block] / max(n_observed[other], 1), 4 * chance)
        return (share - chance) / (attainable.clip(max=1) - chance).clip(1e-9)
