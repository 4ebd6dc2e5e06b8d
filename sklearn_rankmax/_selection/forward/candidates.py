"""What each feature would add to the model so far, and which chosen feature it most resembles."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._selection.forward.model import Model
from sklearn_rankmax._selection.forward.regressions import inner
from sklearn_rankmax._selection.forward.regressors import Regressors
from sklearn_rankmax._selection.priority import information
from sklearn_rankmax._utils.linalg import MIN_SQUARES, principal_axes

# A feature repeats another that explains the first share of it, and resembles one that explains
# the second. Two normal columns do so from correlations of about 0.96 and 0.5.
REPEAT, RESEMBLANCE = 0.85, 0.2
# Improvements this close may differ by chance. It is two standard errors, squared.
# test_fuller_columns_are_preferred fails without it.
_CLOSE_IMPROVEMENT = 4.0
_MAX_RIVALS = 10  # Bounds the time of `most_informative`.
_ROUNDING = 1e-5  # The relative error of an improvement that was updated in single precision.
# If the functions of all features do not fit in memory, those that are not significant alone wait.
# So many of them are examined at a time.
_SHORTLIST = 100


class _Followed(NamedTuple):
    """A block of features whose improvements are kept up to date."""

    columns: np.ndarray
    values: np.ndarray  # Their functions in single precision; empty if they cannot be kept.
    squares: np.ndarray  # Of each function.
    gram: np.ndarray  # As for `Ridge.improvements`.


class Candidates:
    """The features that may be chosen.

    `significant` lists those that are significant alone, strongest first, and `others` the rest.

    Attributes
    ----------
    is_significant : ndarray of shape (n_features,)
    improvements : ndarray of shape (n_features,)
        By how much each would lower the loss of the model's ridge regression, in units of noise.
    product_improvements : ndarray of shape (n_features,)
        A rough figure for the same, for its best product with a chosen feature.
    overlaps, closest : ndarray of shape (n_features,)
        The largest share of each that one chosen feature explains, and that feature or -1. For a
        feature from a shortlist, only those chosen since then count.
    """

    def __init__(
        self, regressors: Regressors, model: Model, significant: np.ndarray, others: np.ndarray
    ) -> None:
        n_features = regressors.features.n_columns
        self._regressors, self._model = regressors, model
        self._spare_bytes = regressors.memory // 2  # The rest is for the model, and for reading.
        self.is_significant = np.isin(np.arange(n_features), significant)
        self.improvements, self.product_improvements, self.overlaps = np.zeros((3, n_features))
        self.closest = np.full(n_features, -1)
        self._blocks: list[_Followed] = []
        self._kept: dict[int, np.ndarray] = {}  # The same functions as in the blocks, by feature.
        self._n_factors = 0  # Those of the ridge regression that the blocks' Gram matrices reflect.
        self.followed = significant[:0]  # Among equals, the first of these goes first.
        self._follow(significant)
        # Categories have no cheap measure by which to make a shortlist.
        must_wait = len(others) > _SHORTLIST and regressors.count_bytes(others) > self._spare_bytes
        self._waiting = others[must_wait & (regressors.n_categories[others] == 0)]
        self._follow(np.setdiff1d(others, self._waiting))

    def best_first(self, eligible: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Sort the features of a mask that are not chosen yet, by their improvements or values."""
        left = self.followed[eligible[self.followed] & ~np.isin(self.followed, self._model.chosen)]
        values = (self.improvements if values is None else values)[left]
        places = np.argsort(-values)
        values = values[places]
        # Rounding errors must not decide between exact copies.
        differs = -np.diff(values, prepend=values[:1]) > _ROUNDING * (np.abs(values) + 1)
        return left[places[np.lexsort((places, differs.cumsum()))]]

    def read(self, block: list[int], response: np.ndarray | None = None) -> np.ndarray:
        """Return the functions of one of `Regressors.blocks`, from memory if they are there.

        Those in memory have single precision.
        """
        if all(column in self._kept for column in block):
            return np.array([self._kept[column] for column in block])
        response = self._model.ridge.residual if response is None else response
        return self._regressors.read(np.array(block), response)

    def update(self, span: np.ndarray) -> None:
        """Judge all candidates again, after the model has added a feature with this span."""
        self._judge(self._blocks, span)
        self._n_factors = len(self._model.ridge.factors)

    def follow_shortlist(self) -> np.ndarray:
        """Start to follow the most promising of the waiting features, and return their mask."""
        squares, model = np.zeros(len(self.improvements)), self._model
        for span, values in self._regressors.read_roughly() if len(self._waiting) else ():
            squares[span] = np.square(inner(values, model.least_squares.residual.functions)).sum(
                axis=(1, 2)
            )
            sums = inner(values[:, 0], model.products.rows)
            squares[span] += model.products.guess(sums).max(axis=1)
        waiting = self._waiting[np.argsort(-squares[self._waiting], kind="stable")]
        shortlist, self._waiting = np.split(waiting, [_SHORTLIST])
        self._follow(shortlist)
        return np.isin(np.arange(len(squares)), shortlist)

    def most_informative(self, column: int) -> int:
        """Return the feature, or one with more entropy that holds it and is about as good.

        So a measurement is preferred to its rounded copy, even if chance favours the copy.
        """
        features, repeats = self._regressors.features, self.overlaps >= REPEAT
        is_close = abs(self.improvements - self.improvements[column]) <= _CLOSE_IMPROVEMENT
        rivals = self.best_first(self.is_significant & is_close & (repeats[column] | ~repeats))
        rivals = rivals[rivals != column][:_MAX_RIVALS]
        own = information(features.table, column) if len(rivals) else 0
        # No column has more entropy than the logarithm of its number of values.
        rivals = rivals[np.log(features.facts.n_distinct[rivals]) > own + _ROUNDING]
        entropies = {one: information(features.table, one) for one in rivals.tolist()}
        for rival in sorted(entropies, key=entropies.__getitem__, reverse=True):
            if entropies[rival] > own and self._share_held_by(rival, column) >= REPEAT:
                return rival
        return int(column)

    def _share_held_by(self, rival: int, column: int) -> float:
        curves = self._regressors.span(rival, self._model.ridge.residual)
        values, span = self.read([column]).astype(float), principal_axes(np.vstack(curves))[0]
        squares = np.square(values).sum(axis=2)
        return self._overlaps_with(rival, np.array([column]), squares, inner(values, span)).item()

    def _follow(self, columns: np.ndarray) -> None:
        blocks = []
        for block in map(self._read_block, self._regressors.blocks(columns)):
            # Category means follow the residual, so they change at every step.
            if (
                block.values.nbytes > self._spare_bytes
                or self._regressors.has_many_categories[block.columns[0]]
            ):
                blocks.append(block._replace(values=np.empty(0)))
            else:
                blocks.append(block)
                self._spare_bytes -= block.values.nbytes
                self._kept.update(zip(block.columns.tolist(), block.values, strict=True))
        self._judge(blocks, self._model.ridge.factors[:0])
        self._blocks, self.followed = self._blocks + blocks, np.append(self.followed, columns)

    def _read_block(self, columns: np.ndarray) -> _Followed:
        ridge = self._model.ridge
        values = self._regressors.read(columns, ridge.residual)
        gram, sums = values @ values.swapaxes(1, 2), inner(values, ridge.factors[: self._n_factors])
        left = gram - sums @ sums.swapaxes(1, 2)
        return _Followed(columns, values.astype(np.float32), np.einsum("jkk->jk", gram), left)

    def _judge(self, blocks: list[_Followed], span: np.ndarray) -> None:
        """Bring blocks up to date with the model, and compare them with the latest span, if any."""
        model, ridge = self._model, self._model.ridge
        # All that a block needs comes from one matrix product, which reads it only once.
        parts = ridge.factors[self._n_factors :], ridge.residual, model.products.rows, span
        rows, cuts = np.vstack(parts, dtype=np.float32), np.cumsum([*map(len, parts[:-1])])
        rows = np.asfortranarray(rows)  # BLAS multiplies a few rows faster in this order.
        for block in blocks:
            columns, values, squares, gram = (
                block if len(block.values) else self._read_block(block.columns)
            )
            with_new, with_y, with_rows, with_span = np.split(inner(values, rows), cuts, axis=2)
            gram -= with_new @ with_new.swapaxes(1, 2)
            self.improvements[columns] = ridge.improvements(gram, with_y, model.fitted_dof[columns])
            guesses = model.products.guess(with_rows).max(axis=(1, 2))
            self.product_improvements[columns] = guesses / ridge.noise
            if len(span):
                overlaps = self._overlaps_with(model.chosen[-1], columns, squares, with_span)
                closer = overlaps > self.overlaps[columns] + _ROUNDING
                self.overlaps[columns[closer]] = overlaps[closer]
                self.closest[columns[closer]] = model.chosen[-1]

    def _overlaps_with(
        self, other: int, block: np.ndarray, squares: np.ndarray, sums: np.ndarray
    ) -> np.ndarray:
        """Return the adjusted R² of each feature's values, from its sums with another's span."""
        regressors, n_observed = self._regressors, self._regressors.features.facts.n_observed
        own = slice(None if regressors.n_categories[block[0]] else regressors.n_functions)
        share = np.square(sums[:, own]).sum(axis=(1, 2)) / squares[:, own].sum(1).clip(MIN_SQUARES)
        n_fitted = sums.shape[2] + self._model.fitted_dof[block[0]]
        chance = min(n_fitted / max(regressors.dof, 1), 1 - 1e-6)
        # A copy with more missing values can match only its observed rows. Too few prove nothing.
        attainable = np.maximum(n_observed[block] / max(n_observed[other], 1), 4 * chance)
        return (share - chance) / (attainable.clip(max=1) - chance).clip(MIN_SQUARES)
