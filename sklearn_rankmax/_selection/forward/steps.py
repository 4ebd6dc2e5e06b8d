"""The loop of forward selection: which feature comes next, and when to stop."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._selection.forward.candidates import REPEAT, RESEMBLANCE, Candidates
from sklearn_rankmax._selection.forward.model import Level, Model
from sklearn_rankmax._selection.forward.products import SHARE_OF_PRODUCTS, Product
from sklearn_rankmax._selection.forward.regressions import PartialTest
from sklearn_rankmax._selection.forward.regressors import Regressors, make_response

# Improvements rest on a few functions, so a difference of this share means nothing. At the first
# step the scores of the pairs answer the same question from all ranks, and decide instead. Tuned;
# test_caps_give_prefixes fails without it.
_CLOSE_SHARE = 0.01
_N_PRODUCTS_TESTED = 3  # At each step, so that its cost does not grow with the features.


class Screened(NamedTuple):
    """The features by what the test of each one alone found, as arrays of column numbers."""

    significant: np.ndarray  # The strongest first.
    others: np.ndarray  # These may enter only if they are significant given the chosen ones.


class ForwardResult(NamedTuple):
    """The chosen features in order, and arrays like the screener's attributes."""

    chosen: np.ndarray
    gains: np.ndarray
    dropped_for: np.ndarray
    partners: dict[int, tuple[int, ...]]


class _Step(NamedTuple):
    column: int
    product: Product | None = None  # If it enters by its product with a chosen feature.


def select_forward(
    features: RankedTable,
    targets: RankedTable,
    screened: Screened,
    always_kept: np.ndarray,
    level: Level,
    least: int,
    most: int | None,
) -> ForwardResult:
    """Choose between `least` and `most` features, in three phases.

    1. Take the features that are always kept, or else the best that is significant alone.
    2. Add the best feature that is significant given the chosen ones, for as long as there is one.
    3. Fill spare places, without a further test.
    """
    regressors = Regressors(features)
    model = Model(regressors, make_response(targets, regressors, screened.significant), level)
    candidates = Candidates(regressors, model, screened.significant, screened.others)

    def take(step: _Step) -> None:
        candidates.update(
            model.add(step.column, candidates.read([step.column])[0].astype(float), step.product)
        )

    for column in always_kept.tolist() or [_first_feature(candidates)]:
        take(_Step(column))
    limit = most or features.n_columns
    while len(model.chosen) < limit:
        step = _best_significant(regressors, model, candidates, np.ones(features.n_columns, bool))
        if step is None:
            step = _best_significant(regressors, model, candidates, candidates.follow_shortlist())
        if step is None:
            break
        take(step)
    # For `dropped_for`. If the places ran out, a feature that merely resembles a chosen one might
    # still have added something.
    reported_overlap = RESEMBLANCE if len(model.chosen) < limit else REPEAT
    # Spare places go to features that are significant alone, and to repeats only up to `least`.
    for size, most_overlap in (most or least, REPEAT), (least, np.inf):
        while len(model.chosen) < size and (step := _best_to_fill(candidates, most_overlap)):
            take(step)

    gains = np.full(features.n_columns, np.nan)
    gains[model.chosen] = model.gains()
    is_dropped = candidates.is_significant & (candidates.overlaps >= reported_overlap)
    dropped_for = np.where(is_dropped & np.isnan(gains), candidates.closest, -1)
    return ForwardResult(np.array(model.chosen), gains, dropped_for, model.partners)


def _first_feature(candidates: Candidates) -> int:
    """Of the features that would improve the model about the most, take the most significant."""
    significant = candidates.followed[candidates.is_significant[candidates.followed]]
    improvements = candidates.improvements[significant]
    is_close = improvements >= improvements.max() - _CLOSE_SHARE * abs(improvements.max())
    return candidates.most_informative(significant[is_close][0])


def _best_significant(
    regressors: Regressors, model: Model, candidates: Candidates, eligible: np.ndarray
) -> _Step | None:
    """Return the eligible feature that improves the model most, of those that pass their test.

    A near-copy with more entropy may take its place, without a test of its own.
    """
    # A feature counts by itself or by its best product, whichever is more. In a sum, the small
    # products that any strong feature has would decide between near equals.
    improvements, passed = candidates.improvements.copy(), np.zeros(len(eligible), bool)
    if by_product := _significant_product(model, candidates, eligible):
        column, product = by_product
        improvements[column] = max(improvements[column], product.squares / model.ridge.noise)
        passed[column] = True
    test = PartialTest(model.linked, model.linked.residual.functions, regressors)
    if len(test.directions) == 0:  # The chosen features fit y exactly.
        return None
    # Usually the first one passes, so they are tested in batches of growing size.
    for batch in np.split(candidates.best_first(eligible, improvements), 4 ** np.arange(12)):
        for block in regressors.blocks(batch[~passed[batch]]):
            passed[block] = test(
                candidates.read(list(block), test.directions),
                model.fitted_dof[block],
                (1 - SHARE_OF_PRODUCTS) * model.alpha,
                refit=candidates.is_significant[block],
            )
        if passed[batch].any():
            best = int(batch[passed[batch]][0])
            if by_product and best == by_product[0]:
                return _Step(*by_product)
            return _Step(candidates.most_informative(best))
    return None


def _significant_product(
    model: Model, candidates: Candidates, eligible: np.ndarray
) -> tuple[int, Product] | None:
    """Test the few features whose product promises more than they do by themselves."""
    promises = candidates.product_improvements
    ranking = candidates.best_first(
        eligible & (promises > candidates.improvements.clip(0)), promises
    )
    for column in ranking[:_N_PRODUCTS_TESTED].tolist():
        # Only what is new in a feature counts, or it could stand in for its chosen relatives.
        new = model.least_squares.leaves(candidates.read([column])[0].astype(float))
        if product := model.products.best(new, model.fitted_dof[column]):
            return column, product
    return None


def _best_to_fill(candidates: Candidates, most_overlap: float) -> _Step | None:
    ranking = candidates.best_first(
        candidates.is_significant & (candidates.overlaps < most_overlap)
    )
    return _Step(candidates.most_informative(ranking[0])) if len(ranking) else None
