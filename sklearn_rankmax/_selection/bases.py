"""Turn columns into a few orthonormal scores, on which a regression can see bends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_rankmax._basis.adjustment import Adjustment
from sklearn_rankmax._input.table import Table

_MAX_LEVELS = 32  # Of a feature that gets one score for each level.
_MAX_CLASSES = 100
_BLOCK_BYTES = 2**22
_N_WITNESSES = 50  # The features that show whether y is a scale.


class Basis(NamedTuple):
    """The scores of some features of one kind. A score that a feature lacks is all zero."""

    scores: np.ndarray  # (features, scores, rows), orthonormal within a feature.
    present: np.ndarray  # (features, scores)
    weights: np.ndarray  # How likely each score is to matter.
    hidden_dof: np.ndarray  # For each feature, what it spent on fitting its scores to y.


class Bases:
    """Score candidates on demand. They are addressed by their place in `columns`."""

    def __init__(
        self,
        features: Table,
        targets: Table,
        columns: np.ndarray,
        adjustment: Adjustment | None,
        monotone: bool,
        memory: int,
    ) -> None:
        self.n_rows = features.shape[0]
        self._features, self._columns, self._monotone = features, columns, monotone
        self._adjustment = adjustment or Adjustment(self.n_rows)
        self.dof = self._adjustment.regression.dof
        # Scoring a block takes several arrays of its size.
        self._block_size = max(min(memory // 8, _BLOCK_BYTES) // (8 * self.n_rows), 1)
        self._unordered = features.unordered[columns]
        self._n_cosines = 1 if monotone else 3
        parts = _chunks(columns, self._block_size)
        counts = np.hstack([_count_values(features.read(part)) for part in parts])
        self.n_observed, self.n_levels = counts
        self.response = self._score_targets(targets)

    def blocks(self, places: np.ndarray) -> Iterator[np.ndarray]:
        """Split candidates into blocks of one kind and of bounded size."""
        kinds = np.where(self._unordered[places], self.n_levels[places], 0).clip(0, _MAX_LEVELS + 1)
        for kind in np.unique(kinds).tolist():
            width = len(self.response) if kind > _MAX_LEVELS else kind or self._n_cosines
            yield from _chunks(places[kinds == kind], max(self._block_size // width, 1))

    def read(self, block: np.ndarray, n_cosines: int | None = None) -> Basis:
        """Score one of the `blocks`."""
        keys = self._features.read(self._columns[block])
        n_levels, unordered = self.n_levels[block], self._unordered[block[0]]
        fitted = unordered and n_levels[0] > _MAX_LEVELS
        if fitted:
            scores = np.array([_level_means(row, self.response) for row in keys])
        elif unordered:
            scores = np.array([_flags(row) for row in keys])
        else:
            scores = _cosines(keys, n_cosines or self._n_cosines)
        scores = self._orthonormal(scores, keys)
        present = np.asarray(scores.any(axis=2))
        orders = np.arange(1, scores.shape[1] + 1)
        weights = np.ones(len(orders)) if unordered else 1 / orders**2
        return Basis(scores, present, weights, fitted * (n_levels - 1 - present.sum(axis=1)))

    def span(self, place: int) -> tuple[np.ndarray, float]:
        """Return scores for nearly any function of a feature, and their degrees of freedom.

        What three cosines miss of a chosen feature would otherwise be credited to its copies.
        """
        basis = self.read(np.array([place]), min(max(round(self.n_rows ** (1 / 3)), 3), 16))
        scores = basis.scores[0, basis.present[0]]
        return scores, len(scores) + float(basis.hidden_dof[0])

    def _score_targets(self, targets: Table) -> np.ndarray:
        """Return the scores of all targets, one a row. Each target's squares sum to 1."""
        parts: list[np.ndarray] = []
        scales: dict[bytes, int] = {}
        for column in np.argsort(targets.unordered, kind="stable"):
            keys = targets.read(np.array([column]))
            partition = _partition(keys[0])
            if not targets.unordered[column]:
                scores = self._orthonormal(_cosines(keys, 1 if self._monotone else 2), keys)[0]
                scales[partition] = len(parts)
                parts.append(_unit(scores / np.arange(1, len(scores) + 1)[:, None]))
                continue
            classes = _unit(self._centre(_flags(_pool_rare(keys[0]))[None], keys)[0])
            if (twin := scales.pop(partition, None)) is not None:  # One target, read both ways.
                share = self._share_of_trend(parts[twin][:1], classes)
                parts[twin] *= np.sqrt(share)
                classes *= np.sqrt(1 - share)
            parts.append(classes)
        response = np.vstack(parts)
        if len(response) > self.n_rows:  # Only sums over the scores matter, and R keeps them.
            return np.asarray(np.linalg.qr(response, mode="r"))
        return response

    def _share_of_trend(self, trend: np.ndarray, classes: np.ndarray) -> float:
        """Return how far the best features see y as a scale, from 0 (codes) to 1."""
        places = np.flatnonzero(~self._unordered | (self.n_levels <= _MAX_LEVELS))
        flags = _orthonormalise(classes[None].copy())[0]
        n_flags = flags.any(axis=1).sum()
        along = overall = 0.0
        for block in self.blocks(places[:_N_WITNESSES]):
            scores, present, *_ = self.read(block)
            chance = present.sum() / max(self.dof, 1)
            along += np.square(scores @ _unit(trend).T).sum() - chance
            overall += np.square(scores @ flags.T).sum() - chance * n_flags
        if n_flags < 2 or overall <= 0:
            return 0.5
        # Arbitrary codes, too, give the trend one direction's share. Neither reading gets
        # nothing, so that a feature that only it can see still passes the test.
        return float(np.clip((n_flags * along / overall - 1) / (n_flags - 1), 0.01, 0.99))

    def _orthonormal(self, scores: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return _orthonormalise(self._centre(scores, keys))

    def _centre(self, scores: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Take the strata and covariates out of the functions, and set them to 0 where missing."""
        residuals = self._adjustment.residuals(scores.swapaxes(0, 1), ~np.isnan(keys))
        return np.ascontiguousarray(residuals.swapaxes(0, 1))


def _cosines(keys: np.ndarray, count: int) -> np.ndarray:
    """Return cos(k pi position) for k = 1..count, where the positions follow the ranks.

    A group of ties is as wide as the root of its size. At full width, the zeros of a
    mostly-zero column would squeeze all other values into one.
    """
    order = np.argsort(keys, axis=1)
    ordered = np.take_along_axis(keys, order, axis=1)
    starts = np.ones(keys.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    n_rows = keys.shape[1]
    if starts.all() and not np.isnan(ordered[:, -1]).any():
        in_order = np.cos(np.pi * (np.arange(n_rows) + 0.5) / n_rows)
    else:
        sizes = np.diff(np.flatnonzero(starts), append=starts.size)
        widths = np.zeros(keys.shape)
        widths[starts] = np.sqrt(sizes) * ~np.isnan(ordered[starts])
        ends = widths.cumsum(axis=1)
        middles = ends - np.repeat(widths[starts], sizes).reshape(keys.shape) / 2
        in_order = np.cos(np.pi * middles / ends[:, -1:].clip(1))
    scores = np.empty((len(keys), count, n_rows))
    np.put_along_axis(scores[:, 0], order, in_order, axis=1)
    for k in range(1, count):  # Chebyshev's recurrence.
        scores[:, k] = 2 * scores[:, 0] * scores[:, k - 1] - (scores[:, k - 2] if k > 1 else 1)
    return scores


def _orthonormalise(scores: np.ndarray) -> np.ndarray:
    """Apply Gram-Schmidt to each feature's scores, in place."""
    for k in range(scores.shape[1]):
        score, earlier = scores[:, k : k + 1], scores[:, :k]
        if k:
            score -= (score @ earlier.transpose(0, 2, 1)) @ earlier
        norms = np.sqrt(score @ score.transpose(0, 2, 1))
        score /= np.where(norms > 1e-6, norms, np.inf)
    return scores


def _flags(keys: np.ndarray) -> np.ndarray:
    return (keys == np.unique(keys[~np.isnan(keys)])[:, None]).astype(float)


def _level_means(keys: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the mean response in each row's level: all that many levels say of y alone."""
    _, codes, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    return (response @ _indicators(codes) / sizes)[:, codes]


def _pool_rare(keys: np.ndarray) -> np.ndarray:
    """Merge all but the largest classes. Those of one size share their fate, whatever the name."""
    _, codes, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    if len(sizes) <= _MAX_CLASSES:
        return keys
    rare = sizes < max(np.sort(sizes)[-_MAX_CLASSES], 2)
    return np.where(rare[codes] & ~np.isnan(keys), np.inf, keys)


def _partition(keys: np.ndarray) -> bytes:
    """Return a value that is equal for columns that group the rows alike."""
    _, first_rows, codes = np.unique(keys, return_index=True, return_inverse=True)
    return first_rows[codes].tobytes()


def _count_values(keys: np.ndarray) -> np.ndarray:
    """Return each column's numbers of observed and of distinct values."""
    keys.sort(axis=1)
    return np.array([(~np.isnan(keys)).sum(axis=1), 1 + (keys[:, 1:] > keys[:, :-1]).sum(axis=1)])


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def _unit(scores: np.ndarray) -> np.ndarray:
    return scores / max(float(np.linalg.norm(scores)), 1e-6)


def _chunks(items: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(items, range(size, len(items), size))
