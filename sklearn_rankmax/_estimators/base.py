"""What all estimators share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._compat import (
    FORMAT_VERSION,
    is_routing,
    leaves_groups_to_splitter,
    routed_groups,
    upgrade,
)
from sklearn_rankmax._describe.results import Results, RowFacts
from sklearn_rankmax._input.fitted import read_like_fit, record_columns
from sklearn_rankmax._input.row_variables import read_groups
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._sample import Sample, read_features, read_sample
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.row_order import REMEDY, check_row_order
from sklearn_rankmax._selection.subgroups import with_subgroups
from sklearn_rankmax._settings import Settings, check_settings
from sklearn_rankmax._utils.messages import each_warning_once
from sklearn_rankmax._utils.numbering import numbered_names
from sklearn_rankmax._utils.parallel import one_blas_thread

# What summaries, scores and pictures take from the time of the fit. Not all estimators have all.
_FIT_OPTIONS = (
    *("method", "ties", "nan_policy", "serial", "pairs", "target_type"),
    *("alpha", "calibration", "n_resamples", "correction", "min_strength"),
)
_RUN_OPTIONS = ("random_state", "n_jobs", "verbose")  # These are no part of what was fitted.


class RankEstimator(BaseEstimator):
    """An estimator that measures the pairs of a table."""

    _remedy_for_rows = REMEDY

    @contextmanager
    def _fitting(self) -> Iterator[tuple[dict[str, Any], Settings]]:
        """Give the options and settings for a fit; if it fails or is interrupted, undo it."""
        before = dict(vars(self))
        try:
            options = self._current_options() | {"routing": is_routing()}
            settings = check_settings(options | {name: before[name] for name in _RUN_OPTIONS})
            with one_blas_thread, each_warning_once() as given:
                yield options, settings
            self._options, self._seed, self._warnings = options, settings.seed, tuple(given)
            self._format_version = FORMAT_VERSION
        except BaseException:
            self.__dict__ = before
            raise

    def _current_options(self) -> dict[str, Any]:
        # Not from get_params, which lacks the options that a user's subclass fixes.
        return {name: getattr(self, name) for name in _FIT_OPTIONS if hasattr(self, name)}

    def _record_input(
        self,
        X: Any,
        features: RankedTable,
        targets: RankedTable | None = None,
        sorted_by: str | None = None,
    ) -> None:
        record_columns(self, X, features.table)
        self._labels, self._n_samples = features.table.labels(), features.n_rows
        adjustment = features.settings.adjustment
        self._n_strata, self._n_covariates = _count_adjusted(adjustment)
        self._adjusted_for = adjustment.description if adjustment else ""
        self._n_groups = features.settings.clusters.count if features.settings.clusters else 0
        self._determined = tuple(self._labels[features.facts.determined])
        tables = [features, targets] if targets else [features]
        self._rows_resemble, self._sorted_by = check_row_order(
            *tables, remedy=self._remedy_for_rows, sorted_by=sorted_by
        )

    def _results(self) -> Results:
        """Gather the stored state, which is plain so that pickles stay readable, in one record."""
        check_is_fitted(self)
        rows = RowFacts(
            n_strata=self._n_strata,
            n_covariates=self._n_covariates,
            n_groups=self._n_groups,
            adjusted_for=self._adjusted_for,
            determined=self._determined,
            neighbours_resemble=self._rows_resemble,
            sorted_by=self._sorted_by,
            remedy=self._remedy_for_rows,
        )
        return Results(
            estimator_name=type(self).__name__,
            options=self._options,
            labels=self._labels,
            n_samples=self._n_samples,
            n_pairs=self._n_pairs,
            rows=rows,
            null_sample=self._null_sample,
            warnings=self._warnings,
        )

    def _feature_names(self) -> np.ndarray:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return numbered_names(self.n_features_in_)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade(self.__dict__)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy != "raise"
        return tags


def read_for_fit(
    X: Any, y: Any, given: Mapping[str, Any], options: Mapping[str, Any], settings: Settings
) -> Sample:
    """Read the arguments of a fit. `given` has its strata, covariates and groups."""
    # An earlier step may leave one column, which repeats no other.
    needs_a_pair = options.get("pairs") != "target" and options.get("keep") != "nonredundant"
    table = read_features(X, settings, min_columns=2 if needs_a_pair else 1)
    if given.get("groups") is not None and is_routing():
        n_groups = int(read_groups(given["groups"], table, allow_missing=True).max()) + 1
        if leaves_groups_to_splitter(n_groups, options["calibration"], settings.method.builtin):
            given = {**given, "groups": None}
    return _read_sample(table, y, given, options, settings)


def read_with_fit(estimator: RankEstimator, X: Any, y: Any, given: Mapping[str, Any]) -> Sample:
    """Read later data with the options of the fit, and break its ties as the fit did."""
    check_is_fitted(estimator)
    options = estimator._options
    current = {"random_state": 0, "n_jobs": estimator.n_jobs, "verbose": estimator.verbose}
    # Later data may have missing values, even if the fit had none.
    if estimator.nan_policy != "raise" and options["nan_policy"] == "raise":
        current["nan_policy"] = "omit"
    settings = replace(check_settings(options | current), seed=estimator._seed)
    table = read_like_fit(estimator, X, allow_missing=settings.allow_missing)
    table.require_shape(settings.method.min_rows, 1)
    fitted_with = {
        "strata": estimator._n_strata,
        "covariates": estimator._n_covariates,
        "groups": estimator._n_groups,
    }
    if is_routing() or options.get("routing"):
        given = {**given, "groups": routed_groups(given.get("groups"), fitted_with.pop("groups"))}
    for name, count in fitted_with.items():
        _require_as_in_fit(name, given.get(name) is not None, count > 0)
    sample = _read_sample(table, y, given, options, settings)
    if (n_covariates := _count_adjusted(sample.settings.adjustment)[1]) != estimator._n_covariates:
        raise ValueError(
            f"This estimator was fitted with {estimator._n_covariates} covariate(s), and now got "
            f"{n_covariates}. Pass the same covariates, for these rows."
        )
    return sample


def _read_sample(
    table: Table, y: Any, given: Mapping[str, Any], options: Mapping[str, Any], settings: Settings
) -> Sample:
    pairs = options.get("pairs", "features")
    target_type = None if pairs == "features" else options["target_type"]
    sample = read_sample(table, settings, y, target_type, **given)
    return with_subgroups(sample, options) if pairs == "interactions" else sample


def _require_as_in_fit(name: str, is_given: bool, was_given: bool) -> None:
    if was_given and not is_given:
        raise ValueError(
            f"This estimator was fitted with {name}, so it needs those of these rows too. Pass "
            f"{name}=...; in cross-validation, use "
            "sklearn.set_config(enable_metadata_routing=True). Inside a Pipeline, that needs "
            "scikit-learn 1.8 or later."
        )
    if is_given and not was_given:
        raise ValueError(
            f"This estimator was fitted without {name}, so its results would not compare. Drop "
            f"{name}, or fit it with them."
        )


def _count_adjusted(adjustment: Adjustment | None) -> tuple[int, int]:
    """Return the numbers of strata and of covariates."""
    if adjustment is None:
        return 0, 0
    strata, covariates = adjustment.strata, adjustment.variables.covariates
    n_strata = 0 if strata is None else int(strata.max()) + 1
    return n_strata, 0 if covariates is None else len(covariates.values)
