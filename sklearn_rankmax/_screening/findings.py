"""Measure the pairs that a screener asks about, and find which are significant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sklearn_rankmax._blocks.ranked_table import RankedTable
from sklearn_rankmax._blocks.sizes import working_memory
from sklearn_rankmax._calibration.corrections import FDR_FACTORS, Adjust, false_discovery_rate
from sklearn_rankmax._calibration.family import Family
from sklearn_rankmax._calibration.maximum import MaxLaw
from sklearn_rankmax._calibration.search import first_significant
from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._options import ErrorControl
from sklearn_rankmax._reductions.pairs import Pairs
from sklearn_rankmax._reductions.survey import Survey, Threshold, survey_pairs
from sklearn_rankmax._reductions.tally import Tally
from sklearn_rankmax._settings import Settings

_SLACK = 10_000  # How many times too few pairs the first threshold may allow for.


@dataclass(frozen=True)
class Findings:
    """A survey of the pairs, and the threshold that the correction sets for it."""

    features: RankedTable
    targets: RankedTable | None
    family: Family
    survey: Survey
    tally: Tally | None
    threshold: Threshold
    adjust: Adjust  # From evidence to adjusted p-values.
    least_pvalue: float  # That any sample of this shape could get.
    null_sample: np.ndarray | None

    def significant_pairs(self) -> Pairs:
        """Return the significant ones among the pairs that the survey lists."""
        pairs = self.survey.pairs
        return pairs.take(self.threshold.passed(pairs.evidence, pairs.coefficient))

    @property
    def lists_all(self) -> bool:
        """Whether the survey lists every significant pair."""
        return self.survey.complete_above < min(self.threshold.evidence, _table_end(self.family))


def find_significant(
    features: RankedTable,
    targets: RankedTable | None,
    control: ErrorControl,
    capacity: int,
    *,
    list_weak_pairs: bool = False,
    with_tally: bool = False,
    null_sample: np.ndarray | None = None,
) -> Findings:
    """Judge all pairs, and list at least the `capacity` strongest significant ones.

    `null_sample` is an earlier simulation for the same table.
    """
    method, n_rows, n_usable = (
        features.settings.method,
        features.n_rows,
        features.facts.usable.sum(),
    )
    n_pairs = int(n_usable * targets.n_columns if targets else math.comb(n_usable, 2))
    tally = None
    if with_tally or control.correction in FDR_FACTORS:
        tally = Tally.within(working_memory(), method, n_rows, n_pairs)
    # The threshold is known only afterwards. This one is lower unless nearly all pairs prove
    # untestable or a calibration rejects very readily, which then costs a second pass.
    first = Threshold(method, -math.inf, None if list_weak_pairs else control.min_strength)
    if method.builtin and not list_weak_pairs:
        n_tests = max(n_pairs / _SLACK, 1) if control.correction == "fwer" else 1
        log_alpha = np.log([control.alpha / n_tests]) + 1e-6
        first = first._replace(evidence=float(pair_law(method, n_rows).evidence(log_alpha)[0]))
    survey = survey_pairs(features, targets, first, capacity, tally)

    regular = features.regular and (targets is None or targets.regular)
    family = Family(method, n_rows, survey.n_pairs, bool(targets), regular, survey.most_samples)
    correction = _correct(family, tally, control, null_sample, features.settings)
    evidence = first_significant(correction[0], control.alpha)
    threshold = Threshold(method, evidence, control.min_strength)
    findings = Findings(features, targets, family, survey, tally, threshold, *correction)
    # Past the table's end, pairs with high scores may crowd out the significant ones.
    crowded = math.inf > evidence > _table_end(family) and not findings.lists_all
    if not list_weak_pairs and (evidence < first.evidence or crowded):
        return replace(findings, survey=survey_pairs(features, targets, threshold, capacity, None))
    return findings


def _table_end(family: Family) -> float:
    """Return the evidence up to which a pair's score equals it."""
    return pair_law(family.method, family.n_rows).table_end if family.method.builtin else math.inf


def _correct(
    family: Family,
    tally: Tally | None,
    control: ErrorControl,
    null_sample: np.ndarray | None,
    settings: Settings,
) -> tuple[Adjust, float, np.ndarray | None]:
    """Return the adjustment, the least p-value that it can give, and any simulated maxima."""
    if family.n_pairs == 0:
        return np.ones_like, 0.0, None
    if control.correction == "fwer":
        law = MaxLaw(family, control.calibration, null_sample)
        if null_sample is None:
            law = MaxLaw.make(family, control.calibration, control.n_resamples, settings)
        return law.adjust, law.least_pvalue, law.null_sample
    one_pair = pair_law(family.method, family.n_rows)
    least_pvalue = float(one_pair.pvalue(family.most_evidence)[0])
    if tally is None or control.correction is None:
        return one_pair.pvalue, least_pvalue, None
    factor = FDR_FACTORS[control.correction](family.n_pairs)
    return false_discovery_rate(one_pair, tally, factor), min(least_pvalue * factor, 1.0), None
