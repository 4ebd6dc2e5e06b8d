"""Choose features one at a time, each for what it tells about y beyond those before it."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._selection.forward.products import SHARE_OF_PRODUCTS, Product, Products
from sklearn_rankmax._selection.forward.regressions import LeastSquares, PartialTest, Ridge, inner
from sklearn_rankmax._selection.forward.regressors import Regressors, make_response
from sklearn_rankmax._selection.priority import information
from sklearn_rankmax._utils.linalg import MIN_SQUARES, principal_axes
from sklearn_rankmax._utils.memory import working_memory

# A feature repeats another that explains the first share of it, and resembles one that explains
# the second. Two normal columns do so from correlations of about 0.96 and 0.5.
_REPEAT, _RESEMBLANCE = 0.85, 0.2
_CLOSE_MERIT = 4.0  # Merits this close may differ by chance; about two standard errors, squared.
# Merits rest on a few functions, so they cannot be trusted to this share. At the first step the
# scores of the pairs answer the same question from all ranks, and decide instead.
_CLOSE_SHARE = 0.01
_MAX_RIVALS = 10
_ROUNDING = 1e-5  # The relative error of a merit that was updated in single precision.
# So many features that are not significant alone are examined at a time. To follow all those of a
# wide table through every step would cost many times as much as screening it.
_SHORTLIST = 100
# Products are taken with so many of the first features, and so many are tested at a time. Both
# bounds keep the cost of a step from growing.
_MAX_PARTNERS, _N_TESTED = 5, 3


class _Followed(NamedTuple):
    """A block of features whose merits are kept up to date."""

    columns: np.ndarray
    values: np.ndarray  # Their functions in single precision; empty if they cannot be kept.
    squares: np.ndarray  # Of each function.
    gram: np.ndarray  # As for `Ridge.merits`.


class ForwardSelection:
    """What each candidate would add to the chosen features, and which it most resembles.

    The candidates are arrays of column numbers. The `significant` ones are so alone, strongest
    first, some of them `by_missingness`. The `others` must be significant given the chosen ones.
    Each candidate is tested at `alpha`.

    Attributes
    ----------
    chosen : list of int
    partners : dict
        For each chosen feature, the earlier ones with which it acts.
    gains : ndarray of shape (n_features,)
        By how much each chosen feature raised the adjusted R²; NaN for the others.
    dropped_for : ndarray of shape (n_features,)
        The chosen feature that stands for each significant one, or -1.
    """

    def __init__(
        self,
        features: RankedTable,
        targets: RankedTable,
        significant: np.ndarray,
        by_missingness: np.ndarray,
        others: np.ndarray,
        alpha: float,
    ) -> None:
        every = np.arange(features.n_columns)
        self.chosen: list[int] = []
        self.partners: dict[int, tuple[int, ...]] = {}
        self.gains, self.dropped_for = np.full(len(every), np.nan), np.full(len(every), -1)
        self._features, self._alpha, self._memory = features, alpha, working_memory()
        self._functions = functions = Regressors(features, self._memory)
        self._response = response = make_response(targets, functions, significant)
        self._fitted_dof = functions.fitted_dof(response.functions)
        self._ridge = Ridge(response.functions, functions.dof)
        self._fit = self._empty = LeastSquares((), response, functions.dof)
        self._spans: list[np.ndarray] = []  # The orthonormal functions of the first features.
        self._products = Products(self._fit, [response.functions[:0]], functions, alpha)
        self._significant, self._by_missingness = (
            np.isin(every, columns) for columns in (significant, by_missingness)
        )
        self._overlap, self._merits, self._guesses = np.zeros((3, len(every)))
        self._blocks: list[_Followed] = []
        self._kept: dict[int, np.ndarray] = {}  # The same functions as in the blocks, by feature.
        self._order = significant[:0]  # The features that are followed. Ties go to the first.
        # Categories have no cheap measure by which to make a shortlist.
        self._waiting = others[(len(others) > _SHORTLIST) & (functions.n_categories[others] == 0)]
        self._follow(np.append(significant, np.setdiff1d(others, self._waiting)))

    def run(self, always_kept: np.ndarray, least: int, most: int | None) -> None:
        """Choose the features.

        After those that are always kept come those that add more than chance would. Then, up to
        `most`, come the significant ones that repeat no chosen feature, and last, up to `least`,
        the repeats.
        """
        chosen, limit = self.chosen, most or self._features.n_columns
        for column in always_kept.tolist():
            self._take(column)
        if not chosen:
            significant = self._order[self._significant[self._order]]
            merits = self._merits[significant]
            close = merits >= merits.max() - _CLOSE_SHARE * abs(merits.max())
            self._take(self._fullest(significant[close][0]))
        while len(chosen) < limit and (best := self._best_that_adds()) is not None:
            self._take(*best)
        # If the places ran out, a feature that merely resembles a chosen one might still add.
        least_overlap = _RESEMBLANCE if len(chosen) < limit else _REPEAT
        for size, overlap in (most or least, _REPEAT), (least, np.inf):
            while len(chosen) < size:
                ranking = self._ranking(self._significant & (self._overlap < overlap), self._merits)
                if len(ranking) == 0:
                    break
                self._take(self._fullest(ranking[0]))
        self.dropped_for[~self._significant | (self._overlap < least_overlap)] = -1
        self.dropped_for[chosen] = -1
        # So far these are the adjusted R² after each step, which can fall.
        self.gains[chosen] = np.diff(np.maximum.accumulate([0, *self.gains[chosen]]))

    def _ranking(self, eligible: np.ndarray, merits: np.ndarray) -> np.ndarray:
        """Return the followed features of a mask that are not chosen yet, best first."""
        left = self._order[eligible[self._order] & ~np.isin(self._order, self.chosen)]
        places = np.argsort(-merits[left])
        merits = merits[left[places]]
        # Rounding errors must not decide between exact copies.
        differs = -np.diff(merits, prepend=merits[:1]) > _ROUNDING * (np.abs(merits) + 1)
        return left[places[np.lexsort((places, differs.cumsum()))]]

    def _best_that_adds(self) -> tuple[int, Product | None] | None:
        """Return the best feature that adds more than chance would, and its product, if any."""
        # A copy of a chosen feature may still tell of y by where it is missing.
        best = self._first_to_pass((self._overlap < _REPEAT) | self._by_missingness)
        if best is not None or len(self._waiting) == 0:
            return best
        squares, products = np.zeros(len(self._merits)), self._products
        for span, values in self._functions.read_roughly():
            squares[span] = np.square(inner(values, self._fit.residual.functions)).sum(axis=(1, 2))
            squares[span] += products.guess(inner(values[:, 0], products.rows)).max(axis=1)
        waiting = self._waiting[np.argsort(-squares[self._waiting], kind="stable")]
        shortlist, self._waiting = np.split(waiting, [_SHORTLIST])
        self._follow(shortlist)
        return self._first_to_pass(np.isin(np.arange(len(squares)), shortlist))

    def _first_to_pass(self, eligible: np.ndarray) -> tuple[int, Product | None] | None:
        # A feature counts by itself or by its best product, whichever is more. In a sum, the small
        # products that any strong feature has would decide between near equals.
        merits, guesses = self._merits.copy(), self._guesses / self._ridge.noise
        passed, products = np.zeros(len(eligible), bool), {}
        for column in self._ranking(eligible & (guesses > merits.clip(0)), guesses)[:_N_TESTED]:
            # Only what is new in a feature counts, or it could stand in for its chosen relatives.
            new = self._fit.leaves(self._read([column])[0])
            if product := self._products.best(new, self._fitted_dof[column]):
                merits[column] = np.maximum(merits[column], product.squares / self._ridge.noise)
                passed[column], products[column] = True, product
                break
        test = PartialTest(self._linked, self._linked.residual.functions, self._functions)
        alpha = (1 - SHARE_OF_PRODUCTS) * self._alpha
        # Usually the first one passes, so they are tested in growing batches.
        for batch in np.split(self._ranking(eligible, merits), 4 ** np.arange(12)):
            for block in self._functions.blocks(batch[~passed[batch]]):
                values, dof = self._read(list(block), test.directions), self._fitted_dof[block]
                passed[block] = test(values, dof, alpha, refit=self._significant[block])
            if passed[batch].any():
                best = int(batch[passed[batch]][0])
                return (best, products[best]) if best in products else (self._fullest(best), None)
        return None

    def _fullest(self, column: int) -> int:
        """Return the feature, or one with more entropy that holds it and is about as good."""
        repeats, table = self._overlap >= _REPEAT, self._features.table
        close = self._significant & (abs(self._merits - self._merits[column]) <= _CLOSE_MERIT)
        rivals = self._ranking(close & (repeats[column] | ~repeats), self._merits)
        rivals = rivals[rivals != column][:_MAX_RIVALS]
        own = information(table, column) if len(rivals) else 0
        # No column has more entropy than the logarithm of its number of values.
        rivals = rivals[np.log(self._features.facts.n_distinct[rivals]) > own + _ROUNDING]
        amounts = {one: information(table, one) for one in rivals.tolist()}
        for rival in sorted(amounts, key=amounts.__getitem__, reverse=True):
            if amounts[rival] > own:
                span = principal_axes(np.vstack(self._functions.span(rival, self._ridge.residual)))
                values = self._read([column])
                squares, sums = np.square(values).sum(axis=2), inner(values, span[0])
                if self._share(np.array([column]), squares, rival, sums) >= _REPEAT:
                    return rival
        return int(column)

    def _take(self, column: int, product: Product | None = None) -> None:
        """Choose a feature, with any product by which it enters, and update all the others."""
        values, n_old = self._read([column])[0], len(self._ridge.factors)
        self._ridge.add(values)
        span = self._take_curves(column)
        self._take_products(column, values, product)
        self.gains[column] = self._fit.adjusted_r2(self._empty)
        self.chosen.append(column)
        self._update(self._blocks, n_old, span)

    def _take_curves(self, column: int) -> np.ndarray:
        """Add the functions that a new feature needs, and return an orthonormal basis for all."""
        both = np.vstack([self._response.functions, self._fit.residual.functions])
        coarse, fine = self._functions.span(column, both)
        # What the coarse functions miss would be credited to the feature's relatives. But a line
        # should not pay for the fine ones.
        lean = self._fit.plus(coarse, self._fitted_dof[column])
        fit = min(lean, lean.plus(fine), key=lambda fit: fit.cross_validation_error)
        whole = principal_axes(np.vstack([coarse, fine]))[0].astype(np.float32)
        if len(self._spans) < _MAX_PARTNERS:
            used = principal_axes(coarse)[0].astype(np.float32) if fit is lean else whole
            self._spans.append(used)
        self._fit = fit._replace(parts=(np.vstack(fit.parts),))  # Residuals are faster in one part.
        return whole

    def _take_products(self, column: int, values: np.ndarray, product: Product | None) -> None:
        """Add the significant products of a new feature, the most promising first."""
        self._linked, rising = self._fit.with_link(self._response, self._functions)
        allowed, self.partners[column] = np.arange(len(self._spans)) < len(self.chosen), ()
        while True:
            if product is not None:
                allowed[product.place] = False
                self.partners[column] += (self.chosen[product.place],)
                self._ridge.add(product.values)
                self._fit, self._linked, rising = (
                    fit.plus(product.values, product.fitted_dof)
                    for fit in (self._fit, self._linked, rising)
                )
            self._products = Products(rising, self._spans, self._functions, self._alpha)
            if (product := self._products.best(values, self._fitted_dof[column], allowed)) is None:
                return

    def _follow(self, columns: np.ndarray) -> None:
        blocks, n_old = [], len(self._ridge.factors)
        for block in (self._measure(some, n_old) for some in self._functions.blocks(columns)):
            # Category means follow the residual, so they change at every step.
            if block.values.nbytes > self._memory or self._functions.fitted[block.columns[0]]:
                blocks.append(block._replace(values=np.empty(0)))
            else:
                blocks.append(block)
                self._memory -= block.values.nbytes
                self._kept.update(zip(block.columns.tolist(), block.values, strict=True))
        self._update(blocks, n_old, self._ridge.factors[:0])
        self._blocks, self._order = self._blocks + blocks, np.append(self._order, columns)

    def _measure(self, block: np.ndarray, n_old: int) -> _Followed:
        """Read a block afresh, with its Gram matrices after the first `n_old` ridge factors."""
        values = self._functions.read(block, self._ridge.residual)
        gram, sums = values @ values.swapaxes(1, 2), inner(values, self._ridge.factors[:n_old])
        left = gram - sums @ sums.swapaxes(1, 2)
        return _Followed(block, values.astype(np.float32), np.einsum("jkk->jk", gram), left)

    def _update(self, blocks: list[_Followed], n_old: int, latest: np.ndarray) -> None:
        """Judge blocks after the newer ridge factors, and compare them with the latest span."""
        ridge, products = self._ridge, self._products
        # All that a block needs comes from one matrix product, which reads it only once.
        parts = ridge.factors[n_old:], ridge.residual, products.rows, latest
        rows, cuts = np.vstack(parts, dtype=np.float32), np.cumsum([*map(len, parts[:-1])])
        for block in blocks:
            columns, values, squares, gram = (
                block if len(block.values) else self._measure(block.columns, n_old)
            )
            with_new, with_y, with_rows, with_latest = np.split(inner(values, rows), cuts, axis=2)
            gram -= with_new @ with_new.swapaxes(1, 2)
            self._merits[columns] = ridge.merits(gram, with_y, self._fitted_dof[columns])
            self._guesses[columns] = products.guess(with_rows).max(axis=(1, 2))
            if len(latest):
                overlap = self._share(columns, squares, self.chosen[-1], with_latest)
                closer = overlap > self._overlap[columns] + _ROUNDING
                self._overlap[columns[closer]] = overlap[closer]
                self.dropped_for[columns[closer]] = self.chosen[-1]

    def _read(self, block: list[int], response: np.ndarray | None = None) -> np.ndarray:
        """Return the functions of a block, from memory if they are there."""
        if all(column in self._kept for column in block):
            return np.array([self._kept[column] for column in block], np.float64)
        response = self._ridge.residual if response is None else response
        return self._functions.read(np.array(block), response)

    def _share(
        self, block: np.ndarray, squares: np.ndarray, other: int, sums: np.ndarray
    ) -> np.ndarray:
        """Return the adjusted R² of each feature's values, from its sums with another's span."""
        functions, n_observed = self._functions, self._features.facts.n_observed
        own = slice(None if functions.n_categories[block[0]] else functions.n_functions)
        share = np.square(sums[:, own]).sum(axis=(1, 2)) / squares[:, own].sum(1).clip(MIN_SQUARES)
        chance = min((sums.shape[2] + self._fitted_dof[block[0]]) / max(functions.dof, 1), 1 - 1e-6)
        # A copy with more missing values can match only its observed rows. Too few prove nothing.
        attainable = np.maximum(n_observed[block] / max(n_observed[other], 1), 4 * chance)
        return (share - chance) / (attainable.clip(max=1) - chance).clip(MIN_SQUARES)
