"""Choose features one at a time, each for what it tells about y beyond those before it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_rankmax._basis.adjustment import Adjustment
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._selection.bases import Bases, Basis
from sklearn_rankmax._selection.regressions import PartialTest, Ridge

# A feature repeats another that explains this share of it. Two normal columns do so from
# a correlation of about 0.96.
_REPEAT = 0.85
_CLOSE_GAIN = 4.0  # Gains this close may differ by chance; about two standard errors, squared.
_MAX_RIVALS = 10


class Steps(NamedTuple):
    """The chosen features in order, and for each feature the chosen one it repeats, or -1."""

    order: np.ndarray
    dropped_for: np.ndarray
    gains: np.ndarray


def select_forward(
    features: Table,
    targets: Table,
    candidates: np.ndarray,
    *,
    n_always_kept: int = 0,
    least: int,
    most: int | None,
    alpha: float,
    adjustment: Adjustment | None,
    monotone: bool,
    memory: int,
) -> Steps:
    """Choose among the candidates, which come best first.

    First come those that add more than chance would. Then, up to `most`, come those that
    repeat no chosen feature, and last, up to `least`, the repeats. `memory` bounds the
    bytes of scores that are kept between steps.
    """
    dropped_for = np.full(features.shape[1], -1, np.intp)
    gains = np.full(features.shape[1], np.nan)
    if not len(candidates):
        return Steps(np.empty(0, np.intp), dropped_for, gains)
    search = _Search(Bases(features, targets, candidates, adjustment, monotone, memory), memory)
    limit = len(candidates) if most is None else min(most, len(candidates))
    level = alpha / len(candidates)

    for place in range(n_always_kept):
        search.take(place, exactly=True)
    if not n_always_kept:
        search.take(search.ranking()[0])
    while len(search.chosen) < limit and (best := search.best_significant(level)) is not None:
        search.take(best)
    exhausted = len(search.chosen) < limit
    while len(search.chosen) < (most or least) and len(ranking := search.ranking()):
        search.take(ranking[0])
    while len(search.chosen) < min(least, limit):
        search.take(search.ranking(repeats=True)[0])

    # One that adds nothing is stood for by any feature that it clearly resembles.
    dropped = search.repeats | (exhausted & (search.resemblance_pvalues() <= level))
    dropped[search.chosen] = False
    dropped_for[candidates[dropped]] = candidates[search.closest[dropped]]
    gains[candidates[search.chosen]] = np.diff(np.maximum.accumulate(search.explained))
    return Steps(candidates[search.chosen], dropped_for, gains)


class _Search:
    """What each candidate would add to the chosen features, and which it most resembles."""

    def __init__(self, bases: Bases, memory: int) -> None:
        n_candidates = len(bases.n_levels)
        self.chosen: list[int] = []
        self.explained = [0.0]
        self.closest = np.full(n_candidates, -1)
        self._overlap, self._gains = np.zeros((2, n_candidates))
        self._bases = bases
        self._ridge = Ridge(bases.response, bases.dof)
        self._test = PartialTest(bases.response, bases.dof)
        self._blocks = list(bases.blocks(np.arange(n_candidates)))
        self._cache: list[Basis | None] = []
        self._grams = []
        noise = self._ridge.noise
        for block in self._blocks:
            basis = bases.read(block)
            gram = basis.scores @ basis.scores.transpose(0, 2, 1)
            products = _products(basis, bases.response)
            self._gains[block] = Ridge.gains(basis, gram, products, noise)
            self._grams.append(gram)
            memory -= basis.scores.nbytes
            self._cache.append(basis if memory >= 0 else None)

    @property
    def repeats(self) -> np.ndarray:
        """Whether each candidate repeats a chosen feature."""
        return self._overlap >= _REPEAT

    def ranking(self, repeats: bool = False) -> np.ndarray:
        """Return the candidates that are left, best first, with or without the repeats."""
        left = repeats | ~self.repeats
        left[self.chosen] = False
        places = np.flatnonzero(left)
        # Rounding errors must not decide between exact copies.
        return places[np.argsort(-self._gains[places].round(6), kind="stable")]

    def best_significant(self, level: float) -> int | None:
        """Return the best candidate that adds more than chance would."""
        ranking, pvalues = self.ranking(), np.ones(len(self._gains))
        # Usually the first one passes, so test them in growing batches.
        for batch in np.split(ranking, 4 ** np.arange(12)):
            for block in self._bases.blocks(batch):
                pvalues[block] = self._test.pvalues(self._bases.read(block))
            if len(passed := batch[pvalues[batch] <= level]):
                return int(passed[0])
        return None

    def take(self, place: int, exactly: bool = False) -> None:
        """Choose a candidate, or a fuller version of it, and update all others."""
        place = place if exactly else self._fullest_version(place)
        self.chosen.append(place)
        span, span_dof = self._bases.span(place)
        self._test.add(span, span_dof)
        self.explained.append(self._test.adjusted_r2)
        factors = self._ridge.add(self._bases.read(np.array([place])))
        rows, noise = np.vstack([factors, span, self._ridge.residual]), self._ridge.noise
        cuts = np.cumsum([len(factors), len(span)])
        for block, cached, gram in zip(self._blocks, self._cache, self._grams, strict=True):
            basis = cached or self._bases.read(block)
            with_factors, with_span, with_residual = np.split(_products(basis, rows), cuts, axis=2)
            gram -= with_factors @ with_factors.transpose(0, 2, 1)
            self._gains[block] = Ridge.gains(basis, gram, with_residual, noise)
            overlap = self._share_explained(block, basis, place, with_span)
            closer = overlap > self._overlap[block] + 1e-9
            self._overlap[block[closer]], self.closest[block[closer]] = overlap[closer], place

    def resemblance_pvalues(self) -> np.ndarray:
        """Return, roughly, the chance that an unrelated feature would overlap as much."""
        chance = special.chdtrc(1, self._overlap * self._bases.n_observed.clip(0, self._bases.dof))
        return chance * len(self.chosen)

    def _fullest_version(self, place: int) -> int:
        """Prefer one with fewer gaps or more values that holds this one and is about as good."""
        bases = self._bases
        fullness = bases.n_observed * (bases.n_rows + 1) + bases.n_levels
        rivals = self.ranking(repeats=bool(self.repeats[place]))
        close = self._gains[rivals] >= self._gains[place] - _CLOSE_GAIN
        rivals = rivals[close & (fullness[rivals] > fullness[place])][:_MAX_RIVALS]
        block = np.array([place])
        basis = bases.read(block)
        for rival in rivals[np.argsort(-fullness[rivals], kind="stable")].tolist():
            products = _products(basis, bases.span(rival)[0])
            if self._share_explained(block, basis, rival, products)[0] >= _REPEAT:
                return rival
        return int(place)

    def _share_explained(
        self, block: np.ndarray, basis: Basis, other: int, products: np.ndarray
    ) -> np.ndarray:
        """Return each feature's adjusted R², given its products with the other's span."""
        bases = self._bases
        total = (basis.present @ basis.weights).clip(1e-9)
        share = np.square(products).sum(axis=2) @ basis.weights / total
        chance = min(products.shape[2] / max(bases.dof, 1), 1 - 1e-6)
        # A copy with more gaps can match only its observed rows. Too few prove nothing.
        attainable = np.maximum(
            bases.n_observed[block] / max(bases.n_observed[other], 1), 4 * chance
        )
        return (share - chance) / (attainable.clip(max=1) - chance).clip(1e-9)


def _products(basis: Basis, rows: np.ndarray) -> np.ndarray:
    """Return all products of scores with rows, by one matrix product."""
    n_features, n_scores, n_rows = basis.scores.shape
    return (basis.scores.reshape(-1, n_rows) @ rows.T).reshape(n_features, n_scores, len(rows))
