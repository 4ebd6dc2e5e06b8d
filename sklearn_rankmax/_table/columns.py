"""Turn one column of any type into float64 keys with the same order, and NaN for gaps."""

import datetime
import numbers
import sys
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

_MAX_EXACT_INTEGER = 2**53

_TEXT = (
    "text. Convert numbers stored as text (for '1,5', read the file with decimal=','; for "
    "markers such as '-', with na_values), make ordered labels an ordered categorical, and "
    "one-hot encode or drop the rest"
)
_UNORDERED = (
    "unordered categories. Give them an order (pandas: ordered=True; polars: Enum), "
    "one-hot encode them, or drop them"
)
_DATES = "dates, times or durations. Convert them to numbers, such as days elapsed, or drop them"
_OTHER = "values that are not real numbers. Convert them or drop them"


class UnrankableError(Exception):
    """Says what a column holds instead of numbers, and what to do about it."""


def is_instance(value: Any, library: str, class_name: str) -> bool:
    """Do `isinstance` for an optional library, without importing it."""
    return isinstance(value, getattr(sys.modules.get(library), class_name, ()))


def is_missing(value: Any) -> bool:
    """Tell whether a Python object stands for a gap."""
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return isinstance(value, numbers.Number | datetime.date) and bool(value != value)


def sort_keys(column: Any) -> np.ndarray:
    """Convert a pandas or polars Series, or a plain or masked vector."""
    if is_instance(column, "pandas", "Series"):
        values, missing = _split_pandas(column)
    elif is_instance(column, "polars", "Series"):
        values, missing = _split_polars(column)
    else:
        values, missing = np.ma.compressed(column), np.ma.getmaskarray(column)
    keys = np.full(len(column), np.nan)
    keys[~missing] = _present_keys(values)
    return keys


def loses_order(values: np.ndarray) -> bool:
    """Tell whether float64 could merge distinct values of a numeric array."""
    if values.dtype.kind == "f":
        return values.dtype.itemsize > 8
    if values.dtype.itemsize < 8 or values.size == 0:
        return False
    return max(int(values.max()), -int(values.min())) > _MAX_EXACT_INTEGER


def _split_pandas(column: Any) -> tuple[np.ndarray, np.ndarray]:
    if is_instance(getattr(column.dtype, "pyarrow_dtype", None), "pyarrow", "DictionaryType"):
        column = sys.modules["pyarrow"].array(column).to_pandas()  # A categorical.
    missing = np.asarray(column.isna())
    if column.dtype.name == "category":
        if not column.dtype.ordered:
            raise UnrankableError(_UNORDERED)
        column = column.cat.codes
    # Gaps go first, or nullable integers would be rounded through floats.
    return np.asarray(column[~missing] if missing.any() else column), missing


def _split_polars(column: Any) -> tuple[np.ndarray, np.ndarray]:
    if is_instance(column.dtype, "polars", "Categorical"):
        raise UnrankableError(_UNORDERED)
    if column.dtype.is_nested():
        raise UnrankableError(_OTHER)
    present = column.drop_nulls()
    if is_instance(column.dtype, "polars", "Enum") or column.dtype.is_integer():
        present = present.to_physical()
        if is_instance(present.dtype, "polars", "Int128"):
            return np.array(present.to_list(), dtype=object), column.is_null().to_numpy()
    return present.to_numpy(), column.is_null().to_numpy()


def _present_keys(values: np.ndarray) -> np.ndarray:
    kind = values.dtype.kind
    if len(values) == 0:
        return np.empty(0)
    if kind == "O":
        return _object_keys(values)
    if kind not in "biuf":
        raise UnrankableError(_TEXT if kind in "SUT" else _DATES if kind in "mM" else _OTHER)
    return _exact_keys(values) if loses_order(values) else values


def _object_keys(values: np.ndarray) -> np.ndarray:
    present = np.array([not is_missing(value) for value in values])
    for kind in dict.fromkeys(map(type, values[present])):
        if issubclass(kind, str | bytes):
            raise UnrankableError(_TEXT)
        if issubclass(kind, datetime.date | datetime.time | datetime.timedelta | np.timedelta64):
            raise UnrankableError(_DATES)
        if issubclass(kind, dict | list | tuple | set):
            raise TypeError(f"argument must be a string or a real number, not {kind.__name__!r}")
        if not issubclass(kind, numbers.Real | Decimal | np.bool_):
            raise UnrankableError(_OTHER)
    # Python compares its own numbers exactly; NumPy's scalars compare through floats.
    exact = [value.item() if isinstance(value, np.generic) else value for value in values[present]]
    keys = np.full(len(values), np.nan)
    keys[present] = _exact_keys(np.array(exact, dtype=object))
    return keys


def _exact_keys(values: np.ndarray) -> np.ndarray:
    """Return floats if they keep all values apart, and otherwise the values' dense ranks."""
    distinct, codes = np.unique(values, return_inverse=True)
    with suppress(OverflowError, FloatingPointError), np.errstate(over="raise"):
        floats = distinct.astype(np.float64)
        if (floats[1:] != floats[:-1]).all():
            return floats[codes]
    special = (values != values) | (values == np.inf) | (values == -np.inf)
    return np.where(special, values, codes).astype(np.float64)
