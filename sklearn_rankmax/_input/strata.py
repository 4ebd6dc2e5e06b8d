"""Read strata and groups: the labels of batches, sites or subjects."""

from typing import Any

import numpy as np

from sklearn_rankmax._input.columns import Kind
from sklearn_rankmax._input.containers import as_labels, get_column, row_index
from sklearn_rankmax._input.read_column import read_column
from sklearn_rankmax._input.rows import require_same_rows, warn_if_reordered
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._utils.labels import number_by_first_appearance
from sklearn_rankmax._utils.messages import warn

_MIN_GROUPS = 6  # As many as the statistics need rows.


def read_strata(strata: Any, features: Table, *, allow_missing: bool = False) -> np.ndarray:
    """Number the strata as `_read_codes` does."""
    codes = _read_codes(strata, "strata", features, allow_missing)
    if codes.max() + 1 == np.count_nonzero(codes >= 0):
        raise ValueError(
            "Every row is a stratum of its own, so no two rows can be compared. Pass labels that "
            "rows share, such as the batch or the subject. To adjust for a measurement, such as "
            "age, pass it as covariates instead."
        )
    return codes


def read_groups(groups: Any, features: Table, *, allow_missing: bool = False) -> np.ndarray:
    """Number the groups as `_read_codes` does."""
    codes = _read_codes(groups, "groups", features, allow_missing)
    if codes.max() + 1 < _MIN_GROUPS:
        warn(
            f"groups has only {codes.max() + 1} distinct label(s). Each group counts as one "
            f"independent unit, and nothing can be found with fewer than {_MIN_GROUPS}. Pass a few "
            "batches or sites as strata instead. If they are meant for cross-validation alone, "
            "call set_fit_request(groups=False) on this estimator."
        )
    return codes


def _read_codes(given: Any, title: str, features: Table, allow_missing: bool) -> np.ndarray:
    """Number the rows' labels as they first appear. Several columns of labels are crossed.

    With `allow_missing`, a row that lacks any of its labels gets the code -1.
    """
    labels, _ = as_labels(given, title)
    n_rows = labels.shape[0]
    remedy = (
        f"Pass one label for each row. In cross-validation, pass {title} to the fit of a "
        "DependenceScreener, so that it is split with the rows."
    )
    require_same_rows(features, given, n_rows, title, remedy)
    if labels.shape[1] == 0:
        raise ValueError(f"{title} has no columns. Pass one label for each row, or {title}=None.")
    columns = [read_column(get_column(labels, index)) for index in range(labels.shape[1])]
    if any(column.coding.kind is Kind.NESTED for column in columns):
        raise ValueError(
            f"{title} holds lists or other containers. Pass one label a row, or several columns "
            "of labels to cross."
        )
    keys = np.array([column.keys for column in columns])
    complete = ~np.isnan(keys).any(axis=0)
    n_complete = np.count_nonzero(complete)
    if n_complete < n_rows and not allow_missing:
        raise ValueError(
            f"{title} contains NaN (missing values) in {n_rows - n_complete} of {n_rows} rows. "
            "Give them a label of their own, or pass nan_policy='omit' to leave them out."
        )
    if n_complete == 0:
        raise ValueError(f"{title} is missing in every row. Pass labels, or {title}=None.")
    codes = np.full(n_rows, -1, np.intp)
    codes[complete] = _number_combinations(keys[:, complete])
    warn_if_reordered(features, row_index(labels), title)
    return codes


def _number_combinations(keys: np.ndarray) -> np.ndarray:
    """Number the distinct columns of `keys`, of shape (n_labels, n_rows), as they first appear."""
    codes = np.zeros(keys.shape[1], np.intp)
    for column in keys:
        distinct, own_codes = np.unique(column, return_inverse=True)
        # The product can reach the square of the number of rows, so it needs 64 bits.
        combined = codes.astype(np.int64) * len(distinct) + own_codes
        codes = number_by_first_appearance(combined)
    return codes
