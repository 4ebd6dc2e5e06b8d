"""Read y as a table: one continuous column, or one flag for each class."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._messages import warn
from sklearn_rankmax._table.columns import is_instance, is_missing
from sklearn_rankmax._table.table import Table, convert_columns, read_table

_MAX_AUTO_CLASSES = 10


def read_target(y: Any, n_rows: int, target_type: str) -> tuple[Table, bool]:
    """Return the columns to test against, and whether they are class flags."""
    column = _single_column(y)
    if len(column) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows and y has "
            f"{len(column)}. Pass one target for each row."
        )
    labels = _labels(column)
    n_missing = sum(map(is_missing, labels))
    if n_missing:
        raise ValueError(
            f"y contains NaN (missing values) in {n_missing} of {n_rows} rows. "
            "Drop the rows that have no target."
        )
    if not all(isinstance(label, Hashable) for label in labels):
        raise ValueError("y holds lists or other containers. Pass one number or label a row.")
    # In order of first appearance, so that the classes' names do not matter.
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    if np.inf in codes or -np.inf in codes:
        raise ValueError("y contains infinity. Replace it with a finite value, or drop those rows.")
    if len(codes) < 2:
        raise ValueError(
            "y is constant (one class or value), so nothing can depend on it. "
            "Pass a y with at least two distinct values."
        )
    if target_type == "classes" or (target_type == "auto" and _looks_like_classes(column, codes)):
        return _class_flags(np.array([codes[label] for label in labels])), True
    keys = convert_columns([column], (n_rows, 1), "y", None)
    return read_table(keys, "y", allow_gaps=False), False


def target_values(y: Any) -> np.ndarray:
    """Return y as a vector to plot."""
    return np.array(_labels(_single_column(y)))


def _labels(column: Any) -> list[Any]:
    return list(column) if is_instance(column, "polars", "Series") else column.tolist()


def _single_column(y: Any) -> Any:
    if y is None:
        raise ValueError(
            "Screening against a target requires y to be passed, but the target y is None."
        )
    if sparse.issparse(y):
        raise ValueError("y is sparse. Pass it as a dense vector, such as y.toarray().ravel().")
    if is_instance(y, "pandas", "Categorical"):
        return sys.modules["pandas"].Series(y)
    if isinstance(y, list | tuple):
        y = np.array(y, dtype=object)  # Otherwise NaN among strings would become a class.
    elif not any(
        is_instance(y, library, name)
        for library in ("pandas", "polars")
        for name in ("Series", "DataFrame")
    ):
        y = np.asanyarray(y)
    if len(y.shape) == 1:
        return y
    if len(y.shape) != 2 or y.shape[1] != 1:
        raise ValueError(
            f"y should be a 1d array, but has shape {y.shape}. Screen against one target at "
            "a time, and pass classes as one column of labels."
        )
    return y.iloc[:, 0] if is_instance(y, "pandas", "DataFrame") else y[:, 0]


def _looks_like_classes(column: Any, distinct: dict[Any, int]) -> bool:
    return (
        len(distinct) <= _MAX_AUTO_CLASSES
        or is_instance(column.dtype, "pandas", "CategoricalDtype")
        or any(isinstance(label, str | bytes) for label in distinct)
    )


def _class_flags(codes: np.ndarray) -> Table:
    if codes.max() == len(codes) - 1:
        raise ValueError(
            "Every row of y is a class of its own, so no class can be tested. If y is a "
            "measurement, pass it as numbers with target_type='continuous'."
        )
    if np.count_nonzero(np.bincount(codes) == 1) > len(codes) / 2:
        warn(
            "Most rows of y are a class of their own, so little can be found. If y is a "
            "measurement, use target_type='continuous' or dependence_regression."
        )
    flags = sparse.csc_array((np.ones(len(codes), bool), (np.arange(len(codes)), codes)))
    # Of two classes, each is the other's rest: that is one test.
    return Table(flags[:, [0]] if flags.shape[1] == 2 else flags, "y")
