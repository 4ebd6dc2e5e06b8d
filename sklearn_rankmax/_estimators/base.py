"""What all estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax._input.fitted import read_like_fit, record_columns
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.row_order import REMEDY, check_row_order
from sklearn_rankmax._settings import Settings, check_settings, with_strata
from sklearn_rankmax._utils.parallel import one_blas_thread

# Stored with every fit, so that a later release knows how to migrate a pickle.
FORMAT_VERSION = 2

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
            options = self._current_options()
            settings = check_settings(options | {name: before[name] for name in _RUN_OPTIONS})
            with settings.runner.announce_compiling(), one_blas_thread:
                yield options, settings
            self._options, self._seed = options, settings.seed
            self._format_version = FORMAT_VERSION
        except BaseException:
            self.__dict__ = before
            raise

    def _current_options(self) -> dict[str, Any]:
        # Not from get_params, which lacks the options that a user's subclass fixes.
        return {name: getattr(self, name) for name in _FIT_OPTIONS if hasattr(self, name)}

    def _record_input(
        self, X: Any, features: RankedTable, targets: RankedTable | None = None
    ) -> None:
        record_columns(self, X, features.table)
        strata, tables = features.settings.strata, [features, targets] if targets else [features]
        self._labels, self._n_samples = features.table.labels(), features.n_rows
        self._n_strata = len(strata.bounds) - 1 if strata else 0
        self._rows_resemble = check_row_order(*tables, remedy=self._remedy_for_rows)

    def _notes_on_rows(self) -> list[str]:
        if self._n_strata:
            return [f"Only dependence within the {self._n_strata:,} strata counts."]
        if self._options.get("serial"):
            return [
                "The p-values allow for the time order of the rows.",
                "Series that drift slowly hold little evidence; test their changes too.",
            ]
        if self._rows_resemble:
            return [
                "Neighbouring rows resemble each other. Unless the table is merely sorted,",
                f"use {self._remedy_for_rows}.",
            ]
        return []

    def _feature_names(self) -> np.ndarray:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return np.array([f"x{index}" for index in range(self.n_features_in_)], dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if hasattr(self, "serial"):  # Older pickles lack it, and get the class's default.
            self.__dict__["serial"] = self.serial
        if state.get("_format_version") == 1:
            self._upgrade()

    def _upgrade(self) -> None:
        """Add what a fit of format 1 lacks."""
        self._options, self._labels = self._current_options(), self._feature_names()
        self._n_strata, self._rows_resemble, self._format_version = 0, False, FORMAT_VERSION

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


class FitContext(NamedTuple):
    """Later data, and all that scoring and pictures need to know of a fit."""

    table: Table
    settings: Settings
    options: dict[str, Any]  # As they were at the fit.
    labels: np.ndarray
    n_samples: int
    null_sample: np.ndarray | None
    leading_pairs: dict[str, np.ndarray] | None  # A screener's strongest, significant or not.
    least_significant: float  # That a screener found significant; NaN if unknown.


def read_with_fit(estimator: RankEstimator, X: Any, strata: Any) -> FitContext:
    """Read later data with the options of the fit, and break its ties as the fit did."""
    check_is_fitted(estimator)
    state = vars(estimator)
    current = {name: state[name] for name in _RUN_OPTIONS} | {"random_state": 0}
    if state["nan_policy"] == "omit":  # Later data may have gaps that the first had not.
        current["nan_policy"] = "omit"
    settings = replace(check_settings(state["_options"] | current), seed=state["_seed"])
    table = read_like_fit(estimator, X, allow_missing=settings.allow_missing)
    table.require_shape(settings.method.min_rows, 1)
    if state["_n_strata"] and strata is None:
        raise ValueError(
            "This estimator was fitted within strata, so it needs those of these rows too. Pass "
            "strata=...; in cross-validation, use sklearn.set_config(enable_metadata_routing=True)."
        )
    if strata is not None and not state["_n_strata"]:
        raise ValueError(
            "This estimator was fitted without strata, so its results would not compare. Drop "
            "strata, or fit it with them."
        )
    return FitContext(
        table,
        with_strata(settings, strata, table),
        state["_options"],
        state["_labels"],
        state["_n_samples"],
        state["_null_sample"],
        state.get("_leading_pairs"),
        state.get("_least_evidence", np.nan),
    )
