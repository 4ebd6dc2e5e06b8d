"""The data of a picture, judged as the estimator would judge it."""

import warnings

import numpy as np

from sklearn_rankmax._describe.listing import label_ends
from sklearn_rankmax._describe.results import Results
from sklearn_rankmax._sample import Sample
from sklearn_rankmax._scan.column_checks import rank_and_check, rank_target
from sklearn_rankmax._scan.encodings import PreparedBlock
from sklearn_rankmax._scan.pair_scan import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scan.tile import measure
from sklearn_rankmax._selection.screening import ScreeningResult, find_significant
from sklearn_rankmax._settings import check_error_control


class Analysis:
    """A fit and some rows, which need not be those of the fit. So their pairs are measured anew.

    Attributes
    ----------
    names : ndarray
        The labels by a pair's indices, so with the targets' at the end, last first.
    """

    def __init__(self, fit: Results, sample: Sample) -> None:
        self.fit, self.sample = fit, sample
        self.table, self.settings = sample.table, sample.settings
        self.target = None if self.settings.interactions else sample.target
        self.method, self.source = self.settings.method, Source(self.table)
        self.control = check_error_control(fit.options, self.settings)
        self.names = label_ends(fit.labels, self.target.labels if self.target else [])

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
        tiles = [measure(left, right) for left, right in zip(lefts, rights, strict=True)]
        values = [(one.scores, one.log_pvalues(), one.coefficients, one.n_samples) for one in tiles]
        return Pairs(first, second, *(np.ravel(field) for field in zip(*values, strict=True)))


def _single_columns(ranked: RankedTable, places: np.ndarray) -> list[PreparedBlock]:
    blocks = (ranked.block(at // ranked.width).take(np.array([at % ranked.width])) for at in places)
    return [PreparedBlock(block, ranked.settings) for block in blocks]
