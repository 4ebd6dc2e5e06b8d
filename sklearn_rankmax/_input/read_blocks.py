"""Step 2, for plain numbers and booleans: read all columns of one dtype at once.

Columns go by position. The dtypes are listed natively: narwhals refuses repeated labels, and
takes longer over the schema of a wide frame than NumPy takes to read it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.containers import (
    MAX_EXACT_INTEGER,
    as_narwhals,
    get_column,
    is_frame,
    is_pandas,
)

# The numbers that NumPy can hold, which leaves out decimals and 128-bit integers.
INTEGERS = (nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64)
PLAIN = (nw.Float64, nw.Float32, nw.Boolean, *INTEGERS)


@dataclass(frozen=True)
class NumericBlock:
    """Columns of one dtype, as a dense or sparse matrix with NaN for missing values."""

    columns: np.ndarray
    values: Any
    kind: str  # NumPy's letter for the dtype that the columns had.

    def is_exact(self) -> bool:
        """Tell whether the matrix holds the very values of the columns."""
        turned_float = self.kind in "iu" and self.values.dtype.kind == "f"
        return not turned_float or len(self.inexact_columns()) == 0

    def inexact_columns(self) -> np.ndarray:
        """Return the columns whose values float64 might merge."""
        if self.kind == "f" and self.values.dtype.itemsize > 8:
            return self.columns
        if self.kind not in "iu" or self.values.dtype.itemsize < 8:
            return self.columns[:0]
        large = self.values >= MAX_EXACT_INTEGER
        if self.values.dtype.kind != "u":
            large = large + (self.values <= -MAX_EXACT_INTEGER)
        return self.columns[np.asarray(large.sum(axis=0)).ravel() > 0]


def numeric_blocks(X: Any) -> Iterator[NumericBlock]:
    """Yield the columns that hold plain numbers or booleans, one dtype at a time."""
    if is_pandas(X):
        for dtype, columns in _group(X.dtypes.tolist(), _pandas_name):
            if is_plain_pandas(dtype):
                part = X if len(columns) == X.shape[1] else X.take(columns, axis=1)
                yield NumericBlock(columns, _pandas_numbers(part, dtype), dtype.kind)
    elif is_frame(X):
        is_arrow = nw.dependencies.is_pyarrow_table(X)
        for _, columns in _group(
            X.schema.types if is_arrow else X.dtypes, str if is_arrow else type
        ):
            dtype = nw.from_native(get_column(X, int(columns[0])), series_only=True).dtype
            if dtype in PLAIN:
                is_whole = len(columns) == X.shape[1]
                part = X if is_whole and not is_arrow else as_narwhals(X)[:, columns.tolist()]
                values = part.to_numpy()
                kind = "i" if dtype in INTEGERS else "b" if dtype == nw.Boolean else "f"
                # Booleans with missing values come as objects.
                yield NumericBlock(
                    columns, values.astype(float) if values.dtype == "O" else values, kind
                )
    elif X.dtype.kind in "biuf" and not np.ma.is_masked(X):
        yield NumericBlock(np.arange(X.shape[1], dtype=np.intp), X, X.dtype.kind)


def is_plain_pandas(dtype: Any) -> bool:
    """Tell whether a pandas dtype holds numbers or booleans; it may be nullable or sparse."""
    return dtype.kind in "biuf"


def is_zero_filled(dtype: Any) -> bool:
    """Tell whether a pandas dtype is sparse in the way that SciPy's matrices are."""
    fill = getattr(dtype, "fill_value", None)
    return isinstance(fill, int | float | np.number | np.bool_) and fill == 0


def to_scipy(frame: Any) -> Any:
    """Convert a pandas frame of sparse columns that are filled with zeros."""
    # SciPy has no float16, and float32 holds each of its values.
    wider = {
        index: type(dtype)(np.float32, 0)
        for index, dtype in enumerate(frame.dtypes.tolist())
        if dtype.subtype == np.float16
    }
    if wider:
        frame = frame.set_axis(range(frame.shape[1]), axis=1).astype(wider)
    return frame.sparse.to_coo()


def _group(dtypes: list[Any], key: Callable[[Any], Any]) -> Iterator[tuple[Any, np.ndarray]]:
    if len(set(map(id, dtypes))) == 1:  # The usual wide frame.
        yield dtypes[0], np.arange(len(dtypes), dtype=np.intp)
        return
    groups = defaultdict(list)
    for index, dtype in enumerate(dtypes):
        groups[key(dtype)].append(index)
    for columns in groups.values():
        yield dtypes[columns[0]], np.array(columns, dtype=np.intp)


def _pandas_name(dtype: Any) -> Any:
    # NumPy is slow to name a dtype, and pandas is slow to hash a categorical one.
    return dtype if isinstance(dtype, np.dtype) else (type(dtype), dtype.name)


def _pandas_numbers(frame: Any, dtype: Any) -> Any:
    if is_zero_filled(dtype):
        return to_scipy(frame).tocsc()
    if isinstance(dtype, np.dtype):
        return frame.to_numpy()
    return frame.to_numpy(np.float64, na_value=np.nan)
