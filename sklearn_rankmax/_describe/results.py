"""What a fit found, as records. Summaries and pictures take these, and never an estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_rankmax._describe.listing import Listing


@dataclass(frozen=True)
class RowFacts:
    """What a fit allowed for in the rows, and what it noticed of their order."""

    n_strata: int
    n_covariates: int
    n_groups: int
    adjusted_for: str  # A phrase for the strata and covariates.
    determined: tuple[str, ...]  # The columns of which those leave nothing.
    neighbours_resemble: bool
    sorted_by: str | None
    remedy: str  # What this estimator offers for rows that are not independent.


@dataclass(frozen=True)
class Verdict:
    """The outcome of a maximum or sum test."""

    description: str  # The method and the calibration.
    alpha: float
    statistic: float
    critical_value: float
    pvalue: float
    reject: bool
    strongest_pair: tuple[int, int]
    coefficient: float


@dataclass(frozen=True)
class Findings:
    """The significant pairs of a screener."""

    pairs: Listing
    n_significant: int
    pairs_have_labels: bool  # Otherwise `pairs` calls the features x0, x1, ...
    target_labels: tuple[str, ...]
    near_copies: np.ndarray  # From `compare_features`, if the pairs do not show them.
    sentences: dict[int, str]  # For the places in the list that a summary shows.
    determining: tuple[tuple[int, int], ...]  # Of the repeats shown: (j, k) if j determines k.
    subgroup_names: np.ndarray  # Empty unless the pairs are interactions.
    subgroup_sizes: tuple[int, ...]


@dataclass(frozen=True)
class SelectedFeatures:
    """What a screener made of each feature. The arrays are its public attributes."""

    table: dict[str, np.ndarray]  # ``features_``.
    scores: np.ndarray
    dropped_for: np.ndarray
    gains: np.ndarray
    partners: np.ndarray
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Results:
    """One fit. A test has a verdict, and a screener has findings and selected features."""

    estimator_name: str
    options: dict[str, Any]  # As they were at the fit.
    labels: np.ndarray  # Of the features.
    n_samples: int
    n_pairs: int
    rows: RowFacts
    null_sample: np.ndarray | None  # From calibration="monte_carlo".
    warnings: tuple[str, ...]  # Those that the fit gave, which its pictures do not repeat.
    verdict: Verdict | None = None
    findings: Findings | None = None
    selected: SelectedFeatures | None = None
