"""Read the labels of batches, sites or subjects."""

from typing import Any

import numpy as np

from sklearn_rankmax._input.columns import Kind
from sklearn_rankmax._input.containers import as_labels, get_column, row_index
from sklearn_rankmax._input.read_series import read_column
from sklearn_rankmax._input.rows import warn_if_reordered
from sklearn_rankmax._input.table import Table


def read_strata(strata: Any, features: Table) -> np.ndarray:
    """Number the strata as they first appear. Several columns of labels are crossed."""
    labels, _ = as_labels(strata, "strata")
    n_rows = features.shape[0]
    if labels.shape[0] != n_rows:
        raise ValueError(
            f"{features.title} has {n_rows} rows and strata has {labels.shape[0]}. Pass one label "
            "for each row. In cross-validation, pass strata to the fit of a DependenceScreener, "
            "so that it is split with the rows."
        )
    if labels.shape[1] == 0:
        raise ValueError("strata has no columns. Pass one label for each row, or strata=None.")
    columns = [read_column(get_column(labels, index)) for index in range(labels.shape[1])]
    if any(column.coding.kind is Kind.NESTED for column in columns):
        raise ValueError(
            "strata holds lists or other containers. Pass one label a row, or several columns "
            "of labels to cross."
        )
    keys = np.array([column.keys for column in columns])
    if n_missing := np.count_nonzero(np.isnan(keys).any(axis=0)):
        raise ValueError(
            f"strata contains NaN (missing values) in {n_missing} of {n_rows} rows. Drop those "
            "rows, or give them a label of their own."
        )
    codes = np.zeros(n_rows, np.intp)
    for column in keys:
        distinct, own_codes = np.unique(column, return_inverse=True)
        _, first_rows, codes = np.unique(
            codes * len(distinct) + own_codes, return_index=True, return_inverse=True
        )
    if len(first_rows) == n_rows:
        raise ValueError(
            "Every row is a stratum of its own, so no two rows can be compared. Pass labels that "
            "rows share, such as the batch or the subject; cut a measurement into a few bins."
        )
    warn_if_reordered(features, row_index(labels), "strata")
    return np.argsort(np.argsort(first_rows))[codes]
