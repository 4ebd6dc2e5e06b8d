"""A table once it is read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input.columns import (
    NUMBERS,
    UNORDERED,
    Coding,
    Column,
    Kind,
    as_text,
    from_codes,
    look_up,
    sort_labels,
)
from sklearn_rankmax._input.containers import (
    get_column,
    is_pandas,
    is_time_index,
)
from sklearn_rankmax._input.read_column import loses_order, read_vector
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.messages import list_columns
from sklearn_rankmax._utils.numbering import numbered_names


@dataclass(frozen=True)
class Table:
    """A dense or CSC matrix of sort keys, which is never written to."""

    values: Any
    title: str = "X"
    names: Sequence[Any] | None = None
    codings: Mapping[int, Coding] = field(default_factory=dict)  # Of all but plain numbers.
    index: Any = None  # The row labels of pandas.
    is_vector: bool = False  # Messages then give the title alone.

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.values.shape

    @property
    def nbytes(self) -> int:
        """The memory that the values take."""
        return self.values.data.nbytes if sparse.issparse(self.values) else self.values.nbytes

    @cached
    def unordered(self) -> np.ndarray:
        """Which columns hold labels with no order. Their keys are codes from 0."""
        return self._holds(UNORDERED)

    @cached
    def identifiers(self) -> np.ndarray:
        """Which columns give most rows a label of their own. Their keys are 0, or missing."""
        return self._holds({Kind.IDENTIFIERS})

    @cached
    def in_time_order(self) -> bool:
        """Whether there is a time index, or a column of dates that is sorted either way."""
        return is_time_index(self.index) or any(_are_sorted(self._read_dates()))

    def out_of_time_order(self, strata: np.ndarray | None = None) -> bool:
        """Tell whether there are times, in the index or else in columns, and none are sorted.

        With `strata`, they need to be sorted only within each.
        """
        if is_time_index(self.index):
            codes = self.index.factorize(sort=True)[0]
            times = [np.where(codes < 0, np.nan, codes)]
        else:
            times = self._read_dates()
        are_sorted = _are_sorted(times, strata)
        return bool(are_sorted) and not any(are_sorted)

    def _read_dates(self) -> list[np.ndarray]:
        return [self.read(np.array([j]))[0] for j in np.flatnonzero(self._holds({Kind.DATES}))]

    def column(self, index: int) -> Column:
        """Return one column's keys, which are not to be written to, and their meaning."""
        return Column(get_column(self.values, index), self.codings.get(index, NUMBERS))

    def read(self, columns: np.ndarray) -> np.ndarray:
        """Return new float64 sort keys, one column a row, with NaN for a missing value."""
        if sparse.issparse(self.values):
            block = self.values[:, columns].T.toarray()
        elif len(columns) and (np.diff(columns) == 1).all():
            block = self.values[:, columns[0] : columns[-1] + 1].T
        else:
            block = self.values[:, columns].T
        if block.size and loses_order(block):
            return np.array([read_vector(column).keys for column in block])
        return np.array(block, dtype=np.float64, order="C")

    @cached
    def n_nonzero(self) -> np.ndarray | None:
        """How many rows of each column `read_nonzero` gives at most; None if the matrix is dense.

        A column that it cannot read, as one with missing values, counts all rows.
        """
        if not sparse.issparse(self.values):
            return None
        data, starts = self.values.data, self.values.indptr
        if loses_order(data):
            return np.full(self.shape[1], self.shape[0], np.int64)
        counts = np.diff(starts).astype(np.int64)
        zeros, missing = (
            np.diff(np.searchsorted(np.flatnonzero(mask), starts))
            for mask in (data == 0, np.isnan(data))
        )
        return np.where(missing > 0, self.shape[0], np.minimum(counts - zeros, self.shape[0]))

    def read_nonzero(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a sparse matrix's keys that are not 0, their rows, and each column's count."""
        block = self.values[:, columns]
        block.sum_duplicates()
        block.eliminate_zeros()
        return block.data.astype(np.float64), block.indices, np.diff(block.indptr).astype(np.int64)

    def take_rows(self, rows: np.ndarray) -> "Table":
        """Return a copy of some rows, in which categories that no longer occur are dropped."""
        values, codings = self.values[rows], dict(self.codings)
        for column, coding in self.codings.items():
            if isinstance(coding.labels, list):
                kept = from_codes(get_column(values, column), coding.labels, coding.kind)
                codings[column] = kept.coding
                values = replace_column(values, column, kept.keys)
        index = None if self.index is None else self.index[rows]
        return replace(self, values=values, codings=codings, index=index)

    def labels(self) -> np.ndarray:
        """Return the names of the columns, for summaries and pictures."""
        return self._labels.copy()

    @cached
    def _labels(self) -> np.ndarray:
        if self.names is None:
            return numbered_names(self.shape[1])
        return np.array([label_text(name) for name in self.names], dtype=object)

    def axis(self, column: int) -> tuple[np.ndarray, list[str] | None]:
        """Return the values to plot, and the names of the labels if the values are codes.

        Dates with a zone are in UTC. Durations and times of day are in seconds.
        """
        keys, coding = self.read(np.array([column]))[0], self.codings.get(column, NUMBERS)
        labels = coding.labels
        if labels is None:
            return keys, None
        if coding.kind is Kind.DATES:
            return look_up(labels, keys, "NaT"), None
        if coding.kind is Kind.DURATIONS:
            return look_up(labels / np.timedelta64(1, "s"), keys), None
        order = sort_labels(labels) if coding.kind in UNORDERED else range(len(labels))
        places = np.argsort(order).astype(np.float64)
        return look_up(places, keys), [as_text(labels[code]) for code in order]

    def holds_ranks(self, column: int) -> bool:
        """Tell whether `read` gives a column's ranks, since floats would merge its numbers."""
        given = self.column(column)
        return given.coding.are_ranks or read_vector(given.keys).coding.are_ranks

    def describe(self, columns: Iterable[int]) -> str:
        """Name some columns, for a message."""
        return self.title if self.is_vector else describe(self.title, self.names, columns)

    def require_shape(self, min_rows: int, min_columns: int) -> None:
        """Refuse a table that is too small to test."""
        sizes = zip(self.shape, (min_rows, min_columns), ("sample", "feature"), strict=True)
        for size, minimum, unit in sizes:
            if size < minimum:
                raise ValueError(
                    f"{self.title} has {size} {unit}(s) (shape={self.shape}) while a minimum "
                    f"of {minimum} is required: the statistics need at least {min_rows} rows "
                    f"and {min_columns} column(s)."
                )

    def _holds(self, kinds: Collection[Kind]) -> np.ndarray:
        mask = np.zeros(self.shape[1], bool)
        mask[[index for index, coding in self.codings.items() if coding.kind in kinds]] = True
        return mask


def labelled_matrix(matrix: np.ndarray, X: Any, Y: Any, left: Table, right: Table) -> Any:
    """Return a pandas DataFrame with the user's labels on both axes."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError(
            "as_frame=True returns a pandas DataFrame, but pandas is not installed. "
            "Run 'pip install pandas', or pass as_frame=False."
        ) from error

    def axis(given: Any, table: Table) -> Any:
        if is_pandas(given):
            return given.columns.copy()  # With the names of its levels.
        return pd.Index(table.labels() if table.names is None else table.names)

    return pd.DataFrame(matrix, index=axis(X, left), columns=axis(Y, right), copy=False)


def label_text(name: Any) -> str:
    """Return a column's label as text; the levels of a MultiIndex are joined."""
    if isinstance(name, tuple):
        return " / ".join(filter(None, map(as_text, name)))
    return as_text(name)


def describe(title: str, names: Sequence[Any] | None, columns: Iterable[int]) -> str:
    """Return a phrase such as ``columns 'a', 'b' of X``."""
    labels = (str(index) if names is None else repr(names[index]) for index in columns)
    return f"{list_columns(list(dict.fromkeys(labels)))} of {title}"


def _are_sorted(columns: list[np.ndarray], strata: np.ndarray | None = None) -> list[bool]:
    """Tell, of each column of keys that varies, whether it only rises or only falls."""
    results = []
    for keys in columns:
        rows = np.flatnonzero(~np.isnan(keys))
        if strata is None:
            steps = np.diff(keys[rows])
        else:
            rows = rows[np.argsort(strata[rows], kind="stable")]
            steps = np.diff(keys[rows])[np.diff(strata[rows]) == 0]
        if steps.any():
            results.append(bool((steps >= 0).all() or (steps <= 0).all()))
    return results


def replace_column(values: Any, column: int, keys: np.ndarray) -> Any:
    """Return the matrix with other keys in one column. A dense one is changed in place."""
    if sparse.issparse(values):
        parts = values[:, :column], sparse.csc_array(keys[:, None]), values[:, column + 1 :]
        return sparse.hstack(parts, format="csc")
    values[:, column] = keys
    return values
