"""Step 2: turn all columns of a container into one matrix of sort keys."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input.columns import BOOLEANS, Coding, Column, Kind, from_codes
from sklearn_rankmax._input.containers import get_column
from sklearn_rankmax._input.read_blocks import numeric_blocks
from sklearn_rankmax._input.read_series import read_column


def read_matrix(X: Any, *, blank_is_missing: bool) -> tuple[Any, dict[int, Coding]]:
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
    for index in np.flatnonzero(unread).tolist():
        column = read_column(get_column(X, index))
        if blank_is_missing and column.coding.kind is Kind.TEXT:
            column = _blanks_as_missing(column)
        keys.put(np.array([index]), column.keys[:, None])
        if column.coding.kind is not Kind.NUMBERS:
            codings[index] = column.coding
    return keys.matrix(), codings


def _blanks_as_missing(column: Column) -> Column:
    """Treat empty cells, which some readers keep as text, as missing."""
    labels = column.coding.labels
    blanks = [
        code for code, label in enumerate(labels) if isinstance(label, str) and not label.strip()
    ]
    if not blanks:
        return column
    return from_codes(
        np.where(np.isin(column.keys, blanks), np.nan, column.keys), labels, Kind.TEXT
    )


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
