"""What all estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._compat import FORMAT_VERSION, upgrade
from sklearn_rankmax._input.fitted import read_like_fit, record_columns
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.row_order import REMEDY, check_row_order
from sklearn_rankmax._settings import Settings, check_settings, with_adjustment, with_groups
from sklearn_rankmax._utils.messages import each_warning_once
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
    _warnings: tuple[str, ...] = ()  # Those of the fit, which its pictures do not repeat.

    @contextmanager
    def _fitting(self) -> Iterator[tuple[dict[str, Any], Settings]]:
        """Give the options and settings for a fit; if it fails or is interrupted, undo it."""
        before = dict(vars(self))
        try:
            options = self._current_options()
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
        self._n_groups = features.settings.n_groups
        self._determined = tuple(self._labels[features.facts.determined])
        tables = [features, targets] if targets else [features]
        self._rows_resemble, self._sorted_by = check_row_order(
            *tables, remedy=self._remedy_for_rows, sorted_by=sorted_by
        )

    def _feature_names(self) -> np.ndarray:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return np.array([f"x{index}" for index in range(self.n_features_in_)], dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade(self.__dict__)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy != "raise"
        return tags


class FitContext(NamedTuple):
    """Later data, and all that scoring and pictures need to know of a fit."""

    table: Table
    settings: Settings
    options: dict[str, Any]  # As they were at the fit.
    labels: np.ndarray
    n_samples: int
    null_sample: np.ndarray | None


def read_with_fit(
    estimator: RankEstimator, X: Any, strata: Any, covariates: Any, groups: Any
) -> FitContext:
    """Read later data with the options of the fit, and break its ties as the fit did."""
    check_is_fitted(estimator)
    state = vars(estimator)
    current = {name: state[name] for name in _RUN_OPTIONS} | {"random_state": 0}
    # Later data may have missing values, even if the fit had none.
    if state["nan_policy"] != "raise" and state["_options"]["nan_policy"] == "raise":
        current["nan_policy"] = "omit"
    settings = replace(check_settings(state["_options"] | current), seed=state["_seed"])
    table = read_like_fit(estimator, X, allow_missing=settings.allow_missing)
    table.require_shape(settings.method.min_rows, 1)
    for name, given in ("strata", strata), ("covariates", covariates), ("groups", groups):
        if state[f"_n_{name}"] and given is None:
            raise ValueError(
                f"This estimator was fitted with {name}, so it needs those of these rows too. Pass "
                f"{name}=...; in cross-validation, use "
                "sklearn.set_config(enable_metadata_routing=True). Inside a Pipeline, that needs "
                "scikit-learn 1.8 or later."
            )
        if given is not None and not state[f"_n_{name}"]:
            raise ValueError(
                f"This estimator was fitted without {name}, so its results would not compare. Drop "
                f"{name}, or fit it with them."
            )
    settings = with_groups(with_adjustment(settings, strata, covariates, table), groups, table)
    if (n_covariates := _count_adjusted(settings.adjustment)[1]) != state["_n_covariates"]:
        raise ValueError(
            f"This estimator was fitted with {state['_n_covariates']} covariate(s), and now got "
            f"{n_covariates}. Pass the same covariates, for these rows."
        )
    return FitContext(
        table,
        settings,
        state["_options"],
        state["_labels"],
        state["_n_samples"],
        state["_null_sample"],
    )


def _count_adjusted(adjustment: Adjustment | None) -> tuple[int, int]:
    """Return the numbers of strata and of covariates."""
    if adjustment is None:
        return 0, 0
    strata, covariates = adjustment.strata, adjustment.given_covariates
    n_strata = 0 if strata is None else int(strata.max()) + 1
    return n_strata, 0 if covariates is None else len(covariates.values)
