"""Turn all columns of a container into one matrix of sort keys, and have it checked.

Plain numbers and booleans are read a dtype at a time, and any other column by itself.

Columns go by position. The dtypes are listed natively: narwhals refuses repeated labels, and
takes longer over the schema of a wide frame than NumPy takes to read it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from sklearn_rankmax._input.checks import find_identifiers, refuse_misread, warn_of_doubts
from sklearn_rankmax._input.columns import BOOLEANS, NUMBERS, Coding, Kind
from sklearn_rankmax._input.containers import (
    MAX_EXACT_INTEGER,
    as_container,
    as_narwhals,
    get_column,
    in_parts,
    is_frame,
    is_pandas,
    row_index,
)
from sklearn_rankmax._input.read_column import INTEGERS, PLAIN, read_column
from sklearn_rankmax._input.table import Table, replace_column


def read_table(
    X: Any, title: str = "X", *, allow_missing: bool, allow_vector: bool = False
) -> Table:
    """Validate anything that a user may pass as a table."""
    container, names = as_container(X, title, allow_vector)
    return convert_table(container, title, names, allow_missing=allow_missing)


def convert_table(
    X: Any, title: str, names: Sequence[Any] | None, *, allow_missing: bool, guard_text: bool = True
) -> Table:
    """Read and check the columns of what `as_container` returned.

    Without `guard_text`, all text counts as labels, even if it is blank or looks like numbers.
    """
    values, codings = _read_matrix(X, blank_is_missing=guard_text)
    table = Table(values, title, names, codings, row_index(X))
    identifiers = find_identifiers(table)
    refuse_misread(table, from_frame=is_frame(X), guard_text=guard_text)
    if guard_text:
        warn_of_doubts(table, identifiers)
    # The values of identifiers are left out of every test, so a missing one is no error. But where
    # they are missing may be tested.
    for column in identifiers:
        is_missing = np.isnan(table.read(np.array([column]))[0]) & allow_missing
        values = replace_column(values, column, np.where(is_missing, np.nan, 0.0))
        codings[column] = Coding(Kind.IDENTIFIERS)
    infinite, incomplete = find_nonfinite(values)
    refuse_nonfinite(table.describe, infinite, [] if allow_missing else incomplete)
    return replace(table, values=values)


def _read_matrix(X: Any, *, blank_is_missing: bool) -> tuple[Any, dict[int, Coding]]:
    """Return a dense or CSC matrix of keys, and the codings of all but plain numbers.

    The matrix may share memory with X, but only if all columns are numbers or booleans.
    """
    blocks = list(numeric_blocks(X))
    codings = {
        index: BOOLEANS for block in blocks if block.kind == "b" for index in block.columns.tolist()
    }
    # A table reads one exact dtype without loss, so that needs no copy.
    if len(blocks) == 1 and blocks[0].values.shape == X.shape and blocks[0].is_exact():
        return blocks[0].values, codings

    n_sparse = sum(len(block.columns) for block in blocks if sparse.issparse(block.values))
    keys = _SparseKeys(X.shape) if n_sparse > X.shape[1] / 2 else _DenseKeys(X.shape)
    unread = np.ones(X.shape[1], bool)
    for block in blocks:
        with np.errstate(over="ignore"):  # Columns that overflow are read again.
            keys.put(block.columns, block.values)
        unread[block.columns] = False
        unread[block.inexact_columns()] = True
    for part in in_parts(np.flatnonzero(unread), X.shape[0]):
        columns = [read_column(one, blank_is_missing=blank_is_missing) for one in _split(X, part)]
        keys.put(part, np.array([column.keys for column in columns]).T)
        for index, column in zip(part.tolist(), columns, strict=True):
            if column.coding is not NUMBERS:
                codings[index] = column.coding
    return keys.matrix(), codings


def _split(X: Any, columns: np.ndarray) -> list[Any]:
    """Return some columns, with those of text as lists.

    To make a Series and ask for its dtype takes far longer than to read a short column.
    """
    if is_pandas(X):
        dtypes = X.dtypes.iloc[columns].tolist()
        is_text = np.array([dtype.type in (str, np.object_) for dtype in dtypes])
        lists = iter(X.take(columns[is_text], axis=1).to_numpy(object).T.tolist())
        others = (series for _, series in X.take(columns[~is_text], axis=1).items())
        return [next(lists if text else others) for text in is_text]
    if nw.dependencies.is_pyarrow_table(X):
        parts = X.select(columns.tolist()).columns
        return [one.to_pylist() if one.type in ("string", "large_string") else one for one in parts]
    if is_frame(X):
        parts = map(X.to_series, columns.tolist())
        return [one.to_list() if str(one.dtype) == "String" else one for one in parts]
    return [get_column(X, index) for index in columns.tolist()]


class _DenseKeys:
    """A matrix that is filled some columns at a time. A later write replaces an earlier one."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values = np.empty(shape, order="F")

    def put(self, columns: np.ndarray, values: Any) -> None:
        self.values[:, columns] = values.toarray() if sparse.issparse(values) else values

    def matrix(self) -> Any:
        return self.values


class _SparseKeys:
    """The same for a sparse matrix, which is cheaper to stack at the end than to write into."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.parts: list[Any] = []
        self.places = np.empty(shape[1], np.intp)
        self.width = 0

    def put(self, columns: np.ndarray, values: Any) -> None:
        self.parts.append(sparse.csc_array(values.astype(np.float64)))
        self.places[columns] = self.width + np.arange(len(columns))
        self.width += len(columns)

    def matrix(self) -> Any:
        return sparse.hstack(self.parts, format="csc")[:, self.places]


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


def find_nonfinite(values: Any) -> tuple[list[int], list[int]]:
    """Return the columns of a matrix that hold infinity, and those that hold NaN."""
    if values.dtype.kind != "f":
        return [], []
    # A finite sum clears a column without a temporary array of its size.
    with np.errstate(over="ignore", invalid="ignore"):
        suspects = np.flatnonzero(~np.isfinite(values.sum(axis=0)))
    if len(suspects) == 0:
        return [], []
    if sparse.issparse(values):
        cells = values[:, suspects].tocoo()
        infinite, incomplete = (
            np.unique(cells.col[test(cells.data)]) for test in (np.isinf, np.isnan)
        )
        return suspects[infinite].tolist(), suspects[incomplete].tolist()
    found: tuple[list[int], list[int]] = [], []
    for part in in_parts(suspects, len(values)):
        cells = values[:, part]
        found[0].extend(part[np.isinf(cells).any(axis=0)].tolist())
        found[1].extend(part[np.isnan(cells).any(axis=0)].tolist())
    return found


def refuse_nonfinite(
    describe: Callable[[Iterable[int]], str], infinite: list[int], incomplete: list[int]
) -> None:
    """Raise the error for columns with infinity or missing values, if there are any."""
    if infinite:
        raise ValueError(
            f"Found infinity in {describe(infinite)}. Replace it with a finite "
            "value beyond all others, which keeps the ranks, or treat it as missing."
        )
    if incomplete:
        raise ValueError(
            f"Found NaN (missing values) in {describe(incomplete)}. "
            "Pass nan_policy='omit' to test each pair on its complete rows."
        )
