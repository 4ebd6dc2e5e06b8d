"""Measure the pairs that a screener asks about, and find which are significant."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._null.corrections import (
    FDR_FACTORS,
    Adjust,
    PValueCounts,
    false_discovery_rate,
    first_significant,
)
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.maximum import MaxNullDistribution
from sklearn_rankmax._scan.best_case import least_log_pvalue
from sklearn_rankmax._scan.pair_scan import Pairs, PairScan, scan_pairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.tile import Threshold
from sklearn_rankmax._settings import ErrorControl, Settings
from sklearn_rankmax._statistics.methods import Method
from sklearn_rankmax._utils.memory import working_memory

# The first cutoff is this much looser than Bonferroni's, since some pairs may prove untestable.
_SLACK = 10_000
_LOG_ROUNDING = 1e-6  # Keeps a pair whose p-value equals the first cutoff, however it was rounded.


@dataclass(frozen=True)
class ScreeningResult:
    """A scan of the pairs, and the threshold that the correction sets for it."""

    features: RankedTable
    targets: RankedTable | None
    control: ErrorControl
    family: Family
    scan: PairScan
    pvalue_counts: PValueCounts | None
    threshold: Threshold
    adjust: Adjust  # From log p-values to adjusted p-values.
    best_case: Adjust  # The same, if all other pairs were as significant.
    null_sample: np.ndarray | None

    def significant_pairs(self) -> Pairs:
        """Return the significant ones among the pairs that the scan kept."""
        pairs = self.scan.pairs
        return pairs.take(self.threshold.passed(pairs.log_pvalue, pairs.coefficient))

    @property
    def lists_all(self) -> bool:
        """Whether the scan kept every significant pair."""
        return self.scan.complete_above < min(self.least_score, self.family.one_pair.table_end)

    @property
    def least_score(self) -> float:
        """The strength at which a tie-free, complete pair is just significant."""
        return float(self.family.one_pair.strength(np.array([self.threshold.log_pvalue]))[0])

    @property
    def least_pvalue(self) -> float:
        """The smallest adjusted p-value that columns like these could get."""
        log_pvalue = least_log_pvalue(self.family, self.features, self.targets)
        return float(self.best_case(np.array([log_pvalue]))[0])


def find_significant(
    features: RankedTable,
    targets: RankedTable | None,
    control: ErrorControl,
    capacity: int,
    *,
    list_weak_pairs: bool = False,
    with_pvalue_counts: bool = False,
    null_sample: np.ndarray | None = None,
) -> ScreeningResult:
    """Test all pairs, and list at least the `capacity` strongest significant ones.

    With `list_weak_pairs`, the strongest pairs are listed whether significant or not.
    `null_sample` is an earlier simulation for the same table, to be used again.
    """
    method, n_rows = features.settings.method, features.n_rows
    n_usable = int(features.facts.testable.sum())
    n_pairs = n_usable * targets.n_columns if targets else math.comb(n_usable, 2)
    pvalue_counts = None
    if with_pvalue_counts or control.correction in FDR_FACTORS:
        pvalue_counts = PValueCounts.within(working_memory(), n_pairs)
    first = Threshold(method, math.inf)
    if not list_weak_pairs:
        first = Threshold(method, _first_cutoff(method, n_pairs, control), control.min_strength)
    scan = scan_pairs(features, targets, first, capacity, pvalue_counts)

    regular = features.regular and (targets is None or targets.regular)
    family = Family(method, n_rows, scan.n_pairs, bool(targets), regular, scan.most_samples)
    correction = _correct(family, pvalue_counts, control, null_sample, features.settings)
    cutoff = -first_significant(lambda evidence: correction.adjust(-evidence), control.alpha)
    threshold = Threshold(method, cutoff, control.min_strength)
    screening = ScreeningResult(
        features, targets, control, family, scan, pvalue_counts, threshold, *correction
    )
    # Beyond the null table scores no longer follow p-values, so pairs that are not significant
    # may have crowded significant ones out of the list.
    crowded = math.inf > screening.least_score > family.one_pair.table_end
    crowded = crowded and not screening.lists_all
    if not list_weak_pairs and (cutoff > first.log_pvalue or crowded):
        return replace(screening, scan=scan_pairs(features, targets, threshold, capacity, None))
    return screening


def _first_cutoff(method: Method, n_pairs: int, control: ErrorControl) -> float:
    """Return the log p-value above which the first scan lists no pair.

    The true cutoff is known only after the scan. This one is higher, unless nearly all pairs
    prove untestable or a calibration rejects very readily. Then the pairs are scanned again.
    """
    if not method.builtin:
        return math.inf
    n_tests = max(n_pairs / _SLACK, 1) if control.correction == "fwer" else 1
    return math.log(control.alpha / n_tests) + _LOG_ROUNDING


class _Correction(NamedTuple):
    adjust: Adjust
    best_case: Adjust
    null_sample: np.ndarray | None = None


def _correct(
    family: Family,
    pvalue_counts: PValueCounts | None,
    control: ErrorControl,
    null_sample: np.ndarray | None,
    settings: Settings,
) -> _Correction:
    """Return the adjustment, that of the best case, and any simulated maxima."""
    if family.n_pairs == 0:
        return _Correction(np.ones_like, np.zeros_like)
    if control.correction == "fwer":
        maximum = MaxNullDistribution(family, control.calibration, null_sample)
        if null_sample is None:
            maximum = MaxNullDistribution.make(
                family, control.calibration, control.n_resamples, settings.seed, settings.runner
            )
        return _Correction(maximum.adjust, maximum.adjust, maximum.null_sample)
    unadjusted = family.one_pair.pvalue
    if pvalue_counts is None or control.correction is None:
        return _Correction(unadjusted, unadjusted)
    factor = FDR_FACTORS[control.correction](family.n_pairs)
    adjust = false_discovery_rate(pvalue_counts, factor)
    return _Correction(adjust, lambda log_pvalues: np.minimum(factor * unadjusted(log_pvalues), 1))
