"""Measure the pairs that a screener asks about, and find which are significant."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_rankmax._calibration.corrections import FDR_FACTORS, Adjust, false_discovery_rate
from sklearn_rankmax._calibration.family import Family
from sklearn_rankmax._calibration.maximum import MaxLaw
from sklearn_rankmax._calibration.search import first_significant
from sklearn_rankmax._laws.law import pair_law
from sklearn_rankmax._methods import BuiltinMethod, Method
from sklearn_rankmax._options import Level, require_builtin
from sklearn_rankmax._pairs.ranked_table import RankedTable, Settings, working_memory
from sklearn_rankmax._reductions.evidence import Bar, Evidence, Pairs, gather_evidence
from sklearn_rankmax._reductions.tally import Tally
from sklearn_rankmax._reductions.target import target_pairs
from sklearn_rankmax._table.table import Table
from sklearn_rankmax._table.target import read_target


@dataclass(frozen=True)
class Criteria:
    """What makes a pair significant."""

    level: Level
    correction: str | None
    min_strength: float | None
    null_sample: np.ndarray | None = None  # From an earlier simulation for the same table.
    always_tally: bool = False


@dataclass(frozen=True)
class Judgement:
    """The evidence, and the bar that the correction sets for it."""

    family: Family
    evidence: Evidence
    adjust: Adjust
    bar: Bar
    least_pvalue: float  # That any sample of this shape could get.
    null_sample: np.ndarray | None
    tally: Tally | None

    def significant_pairs(self) -> Pairs:
        """Return the significant ones among the pairs that the evidence lists."""
        pairs = self.evidence.pairs
        return pairs.take(self.bar.passed(pairs.strength, pairs.coefficient))


def unadjusted_pvalues(method: Method, n_rows: int, strengths: np.ndarray) -> np.ndarray:
    """Return the p-values of single pairs; NaN if untestable, or the method has no law."""
    if not isinstance(method, BuiltinMethod):
        return np.full(len(strengths), np.nan)
    return np.where(strengths > -np.inf, pair_law(method.name, n_rows).pvalue(strengths), np.nan)


def measure_target(ranked: RankedTable, y: Any, target_type: str) -> Pairs:
    """Return each feature's pair with y."""
    settings = ranked.settings
    read = read_target(y, ranked.table, target_type, allow_gaps=False)
    if len(read.names) > 1:
        raise ValueError("y has several columns. Screen against one target at a time.")
    table, are_classes = read.table, bool(read.keeps_ties[-1])
    if are_classes:
        codes = np.unique(table.values[:, -1], return_inverse=True)[1]
        flags = codes[:, None] == np.array(list(dict.fromkeys(codes.tolist())))
        table = Table(flags[:, :1] if flags.shape[1] == 2 else flags, "y", is_vector=True)
        alternative = "a built-in method, or target_type='continuous' with ties='random'"
        require_builtin(settings.method, "A target of classes", alternative)
        settings = replace(settings, ties="auto")  # Broken ties would erase a small class.
    target = RankedTable(table, settings, first_id=ranked.n_columns)
    target.check()
    return target_pairs(ranked, target, are_classes)


def judge_features(
    ranked: RankedTable, criteria: Criteria, capacity: int, *, list_weak_pairs: bool = False
) -> Judgement:
    """Judge all pairs of columns, and list at least the `capacity` strongest significant."""
    method, n_rows = ranked.settings.method, ranked.n_rows
    n_pairs = math.comb(int(ranked.usable.sum()), 2)
    tally = _tally(method, n_rows, n_pairs, criteria)
    # The bar is known only afterwards. This one is lower unless a calibration rejects
    # more readily than an unadjusted test, which then costs a second pass.
    floor = -math.inf
    if isinstance(method, BuiltinMethod) and not list_weak_pairs:
        log_alpha = np.log([criteria.level.alpha]) + 1e-6
        floor = float(pair_law(method.name, n_rows).strength(log_alpha)[0])
    bar = Bar(method, floor, None if list_weak_pairs else criteria.min_strength)
    evidence = gather_evidence(ranked, bar, capacity, tally)
    family = Family(method, n_rows, evidence.n_pairs)
    judgement = _judge(family, evidence, tally, criteria, ranked.settings)
    if judgement.bar.strength < floor:
        return replace(judgement, evidence=gather_evidence(ranked, judgement.bar, capacity, None))
    return judgement


def judge_target(ranked: RankedTable, pairs: Pairs, criteria: Criteria) -> Judgement:
    """Judge each feature's pair with the target."""
    method, tested = ranked.settings.method, pairs.strength > -np.inf
    evidence = Evidence(int(tested.sum()), pairs.strength, pairs.take(tested), -math.inf)
    tally = _tally(method, ranked.n_rows, evidence.n_pairs, criteria)
    if tally:
        tally.add(tally.counter(pairs.strength))
    family = Family(method, ranked.n_rows, evidence.n_pairs, against_target=True)
    return _judge(family, evidence, tally, criteria, ranked.settings)


def _tally(method: Method, n_rows: int, n_pairs: int, criteria: Criteria) -> Tally | None:
    if criteria.correction not in FDR_FACTORS and not criteria.always_tally:
        return None
    assert isinstance(method, BuiltinMethod)
    return Tally(method, n_rows, n_pairs, working_memory())


def _judge(
    family: Family, evidence: Evidence, tally: Tally | None, criteria: Criteria, settings: Settings
) -> Judgement:
    method, level, null_sample = family.method, criteria.level, criteria.null_sample
    adjust: Adjust
    if family.n_pairs == 0:
        adjust, least_pvalue = np.ones_like, 0.0
    elif criteria.correction == "fwer":
        if null_sample is None:
            law = MaxLaw.make(family, level.calibration, level.n_resamples, settings)
        else:
            law = MaxLaw(family, level.calibration, null_sample)
        adjust, least_pvalue, null_sample = law.strength_pvalue, law.least_pvalue, law.null_sample
    else:
        assert isinstance(method, BuiltinMethod)
        one_pair = pair_law(method.name, family.n_rows)
        adjust = one_pair.pvalue
        least_pvalue = float(adjust(np.array([method.max_strength]))[0])
        if tally and criteria.correction in FDR_FACTORS:
            factor = FDR_FACTORS[criteria.correction](family.n_pairs)
            adjust = false_discovery_rate(one_pair, tally, factor)
            least_pvalue = min(least_pvalue * factor, 1.0)
    bar = Bar(method, first_significant(adjust, level.alpha), criteria.min_strength)
    return Judgement(family, evidence, adjust, bar, least_pvalue, null_sample, tally)
