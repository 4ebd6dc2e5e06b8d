"""What all estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from sklearn_rankmax._methods import Method
from sklearn_rankmax._options import check_level, check_settings
from sklearn_rankmax._pairs.ranked_table import RankedTable, Settings
from sklearn_rankmax._screening.judgement import Criteria
from sklearn_rankmax._table.fitted import read_like_fit
from sklearn_rankmax._table.table import Table

# Stored with every fit, so that a later release knows how to migrate a pickle.
FORMAT_VERSION = 1


class RankEstimator(BaseEstimator):
    """An estimator that measures the pairs of a table."""

    @contextmanager
    def _fitting(self) -> Iterator[Settings]:
        """Give the settings for a fit; if it fails or is interrupted, undo it."""
        before = dict(vars(self))
        try:
            settings = self._settings(self.random_state)
            yield settings
            self._seed, self._format_version = settings.seed, FORMAT_VERSION
        except BaseException:
            self.__dict__ = before
            raise

    def _settings(self, random_state: Any) -> Settings:
        return check_settings(
            self.method, self._tie_rule(), self.nan_policy, random_state, self.n_jobs, self.verbose
        )

    def _tie_rule(self) -> str:
        return self.ties

    def _criteria(self, method: Method) -> Criteria:
        """Say what makes a single pair significant."""
        level = check_level(method, self.alpha, self.calibration, self.n_resamples)
        return Criteria(level, "fwer", None)

    def _rank_later_data(self, X: Any, columns: np.ndarray | None = None) -> RankedTable:
        """Rank later data, and break its ties as the fit did."""
        table = self._read_like_fit(X)
        settings = replace(self._settings(0), seed=self._seed)
        table.require_shape(settings.method.min_rows, 1)
        ranked = RankedTable(table, settings, columns)
        ranked.check()
        return ranked

    def _read_like_fit(self, X: Any) -> Table:
        """Read later data, which must have the columns of the fit but any number of rows."""
        return read_like_fit(self, X, allow_gaps=self.nan_policy == "omit")

    def _feature_names(self) -> np.ndarray:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return np.array([f"x{index}" for index in range(self.n_features_in_)], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
