"""Measure the pairs that a screener asks about, and find which are significant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sklearn_rankmax._null.corrections import FDR_FACTORS, Adjust, false_discovery_rate
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.maximum import MaxNullDistribution
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._null.pvalue_counts import PValueCounts
from sklearn_rankmax._null.search import first_significant
from sklearn_rankmax._scan.pair_scan import PairScan, Threshold, scan_pairs
from sklearn_rankmax._scan.pairs import Pairs
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._settings import ErrorControl, Settings
from sklearn_rankmax._utils.memory import working_memory

_SLACK = 10_000  # How many times too few pairs the first threshold may allow for.


@dataclass(frozen=True)
class ScreeningResult:
    """A survey of the pairs, and the threshold that the correction sets for it."""

    features: RankedTable
    targets: RankedTable | None
    family: Family
    scan: PairScan
    pvalue_counts: PValueCounts | None
    threshold: Threshold
    adjust: Adjust  # From evidence to adjusted p-values.
    least_pvalue: float  # That any sample of this shape could get.
    null_sample: np.ndarray | None

    def significant_pairs(self) -> Pairs:
        """Return the significant ones among the pairs that the survey lists."""
        pairs = self.scan.pairs
        return pairs.take(self.threshold.passed(pairs.equivalent_coefficient, pairs.coefficient))

    @property
    def lists_all(self) -> bool:
        """Whether the survey lists every significant pair."""
        return self.scan.complete_above < min(
            self.threshold.equivalent_coefficient, _table_end(self.family)
        )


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
    """Judge all pairs, and list at least the `capacity` strongest significant ones.

    `null_sample` is an earlier simulation for the same table.
    """
    method, n_rows, n_usable = (
        features.settings.method,
        features.n_rows,
        features.facts.usable.sum(),
    )
    n_pairs = int(n_usable * targets.n_columns if targets else math.comb(n_usable, 2))
    pvalue_counts = None
    if with_pvalue_counts or control.correction in FDR_FACTORS:
        pvalue_counts = PValueCounts.within(working_memory(), method, n_rows, n_pairs)
    # The threshold is known only afterwards. This one is lower unless nearly all pairs prove
    # untestable or a calibration rejects very readily, which then costs a second pass.
    first = Threshold(method, -math.inf, None if list_weak_pairs else control.min_strength)
    if method.builtin and not list_weak_pairs:
        n_tests = max(n_pairs / _SLACK, 1) if control.correction == "fwer" else 1
        log_alpha = np.log([control.alpha / n_tests]) + 1e-6
        first = first._replace(
            equivalent_coefficient=float(
                pair_null_distribution(method, n_rows).equivalent_coefficient(log_alpha)[0]
            )
        )
    scan = scan_pairs(features, targets, first, capacity, pvalue_counts)

    regular = features.regular and (targets is None or targets.regular)
    family = Family(method, n_rows, scan.n_pairs, bool(targets), regular, scan.most_samples)
    correction = _correct(family, pvalue_counts, control, null_sample, features.settings)
    equivalent_coefficient = first_significant(correction[0], control.alpha)
    threshold = Threshold(method, equivalent_coefficient, control.min_strength)
    screening = ScreeningResult(
        features, targets, family, scan, pvalue_counts, threshold, *correction
    )
    # Past the table's end, pairs with high scores may crowd out the significant ones.
    crowded = math.inf > equivalent_coefficient > _table_end(family) and not screening.lists_all
    if not list_weak_pairs and (equivalent_coefficient < first.equivalent_coefficient or crowded):
        return replace(screening, scan=scan_pairs(features, targets, threshold, capacity, None))
    return screening


def _table_end(family: Family) -> float:
    """Return the evidence up to which a pair's score equals it."""
    return (
        pair_null_distribution(family.method, family.n_rows).table_end
        if family.method.builtin
        else math.inf
    )


def _correct(
    family: Family,
    pvalue_counts: PValueCounts | None,
    control: ErrorControl,
    null_sample: np.ndarray | None,
    settings: Settings,
) -> tuple[Adjust, float, np.ndarray | None]:
    """Return the adjustment, the least p-value that it can give, and any simulated maxima."""
    if family.n_pairs == 0:
        return np.ones_like, 0.0, None
    if control.correction == "fwer":
        null = MaxNullDistribution(family, control.calibration, null_sample)
        if null_sample is None:
            null = MaxNullDistribution.make(
                family, control.calibration, control.n_resamples, settings.seed, settings.runner
            )
        return null.adjust, null.least_pvalue, null.null_sample
    one_pair = pair_null_distribution(family.method, family.n_rows)
    least_pvalue = float(one_pair.pvalue(family.largest_equivalent_coefficient)[0])
    if pvalue_counts is None or control.correction is None:
        return one_pair.pvalue, least_pvalue, None
    factor = FDR_FACTORS[control.correction](family.n_pairs)
    return (
        false_discovery_rate(one_pair, pvalue_counts, factor),
        min(least_pvalue * factor, 1.0),
        None,
    )
