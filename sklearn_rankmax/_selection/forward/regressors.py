"""The functions that stand for the features and for y in forward selection.

All are residuals after adjusting. The last axis of an array runs over the rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._adjustment.residuals import residual_functions
from sklearn_rankmax._pair_tests.survival import log_rank_scores
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.rank_functions import normal_scores, series_length
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._utils.linalg import (
    MIN_SQUARES,
    gram_schmidt,
    orthonormalise,
    principal_axes,
    sums_of_squares,
)
from sklearn_rankmax._utils.memory import working_memory

# Of an ordered candidate: enough for a trend, a bend and an S-curve. With up to twelve, the mean
# scores on the long benchmark tables move by under 0.006, up or down, and a fit takes longer.
_N_FUNCTIONS = 3
_MAX_INDICATORS = 32  # Each costs as much as a column, so a feature with more gets category means.
_MAX_CLASSES = 100  # Each costs a column of memory, so rarer ones are merged.
_BLOCK_BYTES = 2**22  # A block of functions then stays in the processor's cache.
_MIN_FUNCTIONS = 16  # In a block of long columns, or its products would wait on memory.
_N_LEADING_FEATURES = 50  # So many of the strongest features show whether y is a scale.
# Neither encoding of y gets less weight, so that a feature that only one can see passes the test.
# Set by hand; no test needs it.
_LEAST_SHARE = 0.01


class Regressors:
    """Computes the functions of features on demand, so that a sparse table is never dense."""

    def __init__(self, features: RankedTable) -> None:
        self.features, self.n_rows, self.memory = features, features.n_rows, working_memory()
        null = features.settings.dependence_test(self.n_rows).null
        self.adjustment, self.dependent_rows = null.adjustment, null.dependent_rows
        self.dof = self.adjustment.design.dof
        self.n_functions = 1 if features.settings.method.signed else _N_FUNCTIONS
        self._has_missing = features.facts.n_observed < self.n_rows
        # To be missing is one more category. An ordered feature has none.
        self.n_categories = (features.facts.n_distinct + self._has_missing) * features.categorical
        self.has_many_categories = self.n_categories > _MAX_INDICATORS
        wanted = max(_BLOCK_BYTES // (8 * self.n_rows), _MIN_FUNCTIONS)
        # Computing a block takes several arrays of its size.
        self._block_size = min(wanted, self.memory // 8 // (8 * self.n_rows))

    def blocks(self, columns: np.ndarray) -> Iterator[np.ndarray]:
        """Split features into sorted blocks of one kind and of bounded size."""
        kinds = np.where(self.n_categories > 0, self.n_categories, self._has_missing)[columns]
        for kind in np.unique(kinds).tolist():
            alike = np.sort(columns[kinds == kind])
            size = max(self._block_size // max(kind, _N_FUNCTIONS), 1)
            size = 1 if kind > _MAX_INDICATORS else size
            yield from np.split(alike, range(size, len(alike), size))

    def read(self, block: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Return the functions of one of the `blocks`, of shape (n_features, n_functions, n_rows).

        The cosine k of an ordered feature has the norm 1 / k, as in D, R and tau*, and a last
        function tells where the feature is missing. A feature with many categories gets the means
        of `response` in each, which hold all that it tells of that response.
        """
        ranked = self._rank(block)
        if self.has_many_categories[block[0]]:
            codes = ranked.dense_ranks[0].astype(np.intp)
            sizes = np.bincount(codes).clip(1)
            means = np.array([(np.bincount(codes, row) / sizes)[codes] for row in response])
            return orthonormalise(self.adjusted(means))[0][None]
        if n_categories := self.n_categories[block[0]]:
            indicators = ranked.dense_ranks[:, None] == np.arange(n_categories)[:, None]
            sizes = indicators.sum(axis=2, keepdims=True)
            # At this scale they act in a sum of squares as orthonormal contrasts do.
            values = self.adjusted(indicators / np.sqrt(sizes.clip(1)))
            return values[np.arange(len(block))[:, None], np.argsort(-sizes[..., 0], kind="stable")]
        values = _cosines(ranked, self.n_functions, self.adjustment)
        norms = 1 / np.arange(1, self.n_functions + 1)
        if self._has_missing[block[0]]:
            values, norms = np.hstack([values, self._missingness(ranked)]), np.append(norms, 1)
        return (norms[:, None] * gram_schmidt(values @ values.swapaxes(1, 2))) @ values

    def count_bytes(self, columns: np.ndarray) -> int:
        """Return the memory that the functions of some features take in single precision."""
        counts = np.where(
            self.n_categories, self.n_categories, self.n_functions + self._has_missing
        )
        return 4 * self.n_rows * int(counts[columns][~self.has_many_categories[columns]].sum())

    def fitted_dof(self, response: np.ndarray) -> np.ndarray:
        """Return the further degrees of freedom that each feature spends on its means."""
        return self.has_many_categories * (self.n_categories - len(response)).clip(0)

    def span(self, column: int, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coarse and the fine functions that together hold nearly all of a feature."""
        block = np.array([column])
        if self.n_categories[column]:
            return self.read(block, response)[0], response[:0]
        ranked = self._rank(block)
        coarse, fine = self.curves(ranked)
        if self._has_missing[column]:
            coarse = np.vstack([coarse, _unit(self._missingness(ranked)[0])])
        return coarse, fine

    def read_roughly(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the first two functions of all features, much faster than `read` can.

        They are not adjusted.
        """
        step, count = max(self._block_size // 8, 1), min(self.n_functions, 2)
        plain = no_adjustment(self.n_rows)
        for block in self.features.blocks():
            for first in range(0, len(block), step):
                some = block.with_ties.take(slice(first, first + step)).to_dense()
                values = residual_functions(some, count, plain).values.astype(np.float32)
                values /= np.sqrt(sums_of_squares(values).clip(MIN_SQUARES)[..., None])
                values[1:] /= 2
                start = block.span.start + first
                yield slice(start, start + values.shape[1]), values.swapaxes(0, 1)

    def curves(self, column: RankedColumns) -> tuple[np.ndarray, np.ndarray]:
        """Return functions that follow nearly any curve of one column: the coarse, and the fine.

        Their norms are at most about 1.
        """
        count = series_length(self.n_rows)
        series = _cosines(column, count, self.adjustment)
        if self.adjustment.description:
            # The column was ranked again after adjusting, but y may follow its own values.
            plain = _cosines(column, count, no_adjustment(self.n_rows))
            series = np.concatenate([series, self.adjusted(plain, column.observed()[0])])
        series /= np.sqrt(self.n_rows)
        parts = np.split(series, [_N_FUNCTIONS], axis=1)
        coarse, fine = (part.reshape(-1, self.n_rows) for part in parts)
        # Cosines are flat at both ends, where a linear effect of a bell-shaped column is steepest.
        return np.vstack([self.normal_scores(column) / np.sqrt(self.n_rows), coarse]), fine

    def normal_scores(self, column: RankedColumns) -> np.ndarray:
        """Return the normal scores of one column, of shape (1, n_rows); 0 where it is missing."""
        return self.adjusted(normal_scores(column), column.observed()[0])

    def adjusted(self, values: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
        """Return the residuals of any functions on the rows that are `observed`, or on all."""
        rows = np.ones(self.n_rows, bool) if observed is None else observed
        flat = values.reshape(-1, 1, self.n_rows)
        return self.adjustment.residuals(flat, rows[None]).reshape(values.shape)

    def _rank(self, block: np.ndarray) -> RankedColumns:
        parts = list(self.features.dense_columns(block))
        if len(parts) == 1:
            return parts[0]
        dense_ranks = np.concatenate([part.dense_ranks for part in parts])
        return RankedColumns.from_dense_ranks(dense_ranks, self.features.facts.n_distinct[block])

    def _missingness(self, columns: RankedColumns) -> np.ndarray:
        return self.adjusted(1.0 * ~columns.observed()[:, None])


def _cosines(columns: RankedColumns, count: int, adjustment: Adjustment) -> np.ndarray:
    return residual_functions(columns, count, adjustment, narrow_ties=True).values.swapaxes(0, 1)


class Response(NamedTuple):
    """Functions of the targets, one a row. In each array, a target's squares sum to 1.

    Attributes
    ----------
    functions : ndarray of shape (n_functions, n_rows)
        A scale has its rank and, with half the norm, a bend, which shows a change in spread.
        Classes have their indicators.
    locations : ndarray of shape (n_locations, n_rows)
        The normal scores of a scale, and the indicators of classes.
    """

    functions: np.ndarray
    locations: np.ndarray


def make_response(targets: RankedTable, regressors: Regressors, leading: np.ndarray) -> Response:
    """Return the response. `leading` lists the features that are significant, strongest first."""
    if survival := targets.source.survival:
        scores = _unit(log_rank_scores(survival, regressors.adjustment))
        return Response(scores, scores)
    parts = []
    for block in targets.blocks():
        for index in range(len(block)):
            column = block.with_ties.take(np.array([index])).to_dense()
            if block.unordered[index]:
                parts.append(_as_classes(column, regressors))
            elif not block.both_ways[index]:
                parts.append(_as_scale(column, regressors))
            else:
                scale, classes = _as_scale(column, regressors), _as_classes(column, regressors)
                share = _share_of_trend(scale.functions[:1], classes.functions, regressors, leading)
                for encoding, weight in (scale, share), (classes, 1 - share):
                    parts.append(Response(*(np.sqrt(weight) * rows for rows in encoding)))
    stacks = map(np.vstack, zip(*parts, strict=True))
    # More functions than the table has rows give way to as many, with the same sums of squares.
    return Response._make(np.linalg.qr(s, mode="r") if len(s) > s.shape[1] else s for s in stacks)


def _as_scale(column: RankedColumns, regressors: Regressors) -> Response:
    series = _cosines(column, min(regressors.n_functions, 2), regressors.adjustment)[0]
    series = orthonormalise(series)[0] / np.arange(1, len(series) + 1)[:, None]
    return Response(_unit(series), _unit(regressors.normal_scores(column)))


def _as_classes(column: RankedColumns, regressors: Regressors) -> Response:
    sizes = np.diff(column.bounds[0, : column.n_distinct[0] + 1])
    kept = np.arange(len(sizes))
    if len(sizes) > _MAX_CLASSES:
        # Among classes of one size the first in the table stay, so that their names do not matter.
        kept = np.argsort(-sizes.astype(np.int64), kind="stable")[:_MAX_CLASSES]
        kept = np.sort(kept[sizes[kept] > 1])
    indicators = column.dense_ranks == kept[:, None]
    if len(kept) < len(sizes):
        indicators = np.vstack([indicators, ~indicators.any(axis=0)])
    residuals = _unit(regressors.adjusted(1.0 * indicators, column.observed()[0]))
    return Response(residuals, residuals)


def _share_of_trend(
    trend: np.ndarray, classes: np.ndarray, regressors: Regressors, leading: np.ndarray
) -> float:
    """Return how far the strongest features see y as a scale, from 0 (codes) to 1.

    Let r be the trend's share of all that they explain, beyond chance, in the m directions of the
    classes. Arbitrary codes give r = 1 / m, so the result is (m r - 1) / (m - 1).
    """
    directions, along, overall = principal_axes(classes)[0], 0.0, 0.0
    for block in regressors.blocks(
        leading[~regressors.has_many_categories[leading]][:_N_LEADING_FEATURES]
    ):
        values, present = orthonormalise(regressors.read(block, classes))
        chance = present.sum() / max(regressors.dof, 1)
        along += np.square(values @ _unit(trend).T).sum() - chance
        overall += np.square(values @ directions.T).sum() - chance * len(directions)
    if len(directions) < 2 or overall <= 0:
        return 0.5
    share = (len(directions) * along / overall - 1) / (len(directions) - 1)
    return float(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE))


def _unit(rows: np.ndarray) -> np.ndarray:
    squares = np.vdot(rows, rows)
    return rows / np.sqrt(squares) if squares > MIN_SQUARES else np.zeros_like(rows)
