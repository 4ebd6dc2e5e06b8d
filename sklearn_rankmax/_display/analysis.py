"""The data of a picture, judged as the estimator would judge it."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_rankmax._describe.listing import Listing, label_ends
from sklearn_rankmax._estimators.base import FitContext, RankEstimator
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scan.column_checks import rank_and_check, rank_target
from sklearn_rankmax._scan.pair_scan import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scan.tile import measure
from sklearn_rankmax._selection.screening import ScreeningResult, find_significant
from sklearn_rankmax._selection.subgroups import check_interactions
from sklearn_rankmax._settings import check_error_control, check_target


class Analysis:
    """A fit and some rows. What the fit found is reused only if they are the rows of the fit."""

    def __init__(self, estimator: RankEstimator, fit: FitContext, y: Any) -> None:
        self.fit, self.table, self.settings = fit, fit.table, fit.settings
        self.target: Target | None = None
        if fit.options.get("pairs") == "target":
            self.target, self.table, self.settings = check_target(
                y, fit.options["target_type"], self.table, self.settings
            )
        elif fit.options.get("pairs") == "interactions":
            _, self.table, self.settings = check_interactions(
                fit.options, y, self.table, self.settings
            )
        self.method, self.source = self.settings.method, Source(self.table)
        self.control = check_error_control(self.fit.options, self.settings)
        self._estimator = estimator

    @cached_property
    def names(self) -> np.ndarray:
        """The labels by a pair's indices, so with the targets' at the end, last first."""
        return label_ends(self.fit.labels, self.target.labels if self.target else [])

    @property
    def listed(self) -> Listing | None:
        """The significant pairs of a screener's fit."""
        return getattr(self._estimator, "pairs_", None)

    def search(
        self, capacity: int, *, weak: bool = True, with_pvalue_counts: bool = False
    ) -> ScreeningResult:
        """Measure all pairs, and list the strongest; unless `weak`, only significant ones."""
        target, features = self.target, rank_and_check(self.source, self.settings)
        screening = find_significant(
            features,
            rank_target(target, features) if target else None,
            self.control,
            capacity,
            list_weak_pairs=weak,
            with_pvalue_counts=with_pvalue_counts,
            null_sample=self.fit.null_sample if features.n_rows == self.fit.n_samples else None,
        )
        if screening.family.n_pairs == 0:
            raise ValueError("No pair of columns can be tested, so there is nothing to draw.")
        return screening

    def measure(self, first: np.ndarray, second: np.ndarray) -> Pairs:
        """Measure these pairs alone, each the same way round as the search does."""
        columns = np.unique(first if self.target else [first, second])
        with warnings.catch_warnings():  # The fit or the search warns, of all columns together.
            warnings.simplefilter("ignore", UserWarning)
            features = rank_and_check(self.source, self.settings, columns)
        lefts = _single_columns(features, np.searchsorted(columns, first))
        if self.target:
            lefts, rights = _single_columns(rank_target(self.target, features), -1 - second), lefts
        else:
            rights = _single_columns(features, np.searchsorted(columns, second))
        tiles = [measure(self.settings, *blocks) for blocks in zip(lefts, rights, strict=True)]
        values = [(one.scores, one.log_pvalues(), one.coefficients, one.n_samples) for one in tiles]
        return Pairs(first, second, *(np.ravel(field) for field in zip(*values, strict=True)))


def _single_columns(ranked: RankedTable, places: np.ndarray) -> list[Block]:
    return [ranked.block(at // ranked.width).take(np.array([at % ranked.width])) for at in places]
