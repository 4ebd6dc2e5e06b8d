"""A validated table, from which blocks of columns can be read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_rankmax._messages import list_columns
from sklearn_rankmax._table.columns import UnrankableError, loses_order, sort_keys
from sklearn_rankmax._table.frames import has_one_plain_dtype, is_frame, iter_columns

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Table:
    """A dense or CSC matrix of real numbers, which is never written to."""

    values: Any
    title: str = "X"
    names: Sequence[Any] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.values.shape

    @property
    def nbytes(self) -> int:
        """The memory that the values take."""
        return self.values.data.nbytes if sparse.issparse(self.values) else self.values.nbytes

    def read(self, columns: np.ndarray) -> np.ndarray:
        """Return new float64 sort keys, one column a row, with NaN for gaps."""
        if sparse.issparse(self.values):
            block = self.values[:, columns].T.toarray()
        elif (np.diff(columns) == 1).all():
            block = self.values[:, columns[0] : columns[-1] + 1].T
        else:
            block = self.values[:, columns].T
        if loses_order(block):
            return np.array([sort_keys(column) for column in block])
        return np.array(block, dtype=np.float64, order="C")

    def describe(self, columns: Iterable[int]) -> str:
        """Name some columns, for a message."""
        return _describe(self.title, self.names, columns)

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


def read_table(X: Any, title: str = "X", *, allow_gaps: bool) -> Table:
    """Validate anything that a user may pass as a table."""
    check_rows(getattr(X, "shape", ()), title)
    names = list(X.columns) if is_frame(X) else None
    if names is None:
        values = _read_array(X, title)
    elif has_one_plain_dtype(X):
        values = X.to_numpy()
    else:
        values = convert_columns(iter_columns(X), X.shape, title, names)
    table = Table(values, title, names)
    _check_finite(table, allow_gaps)
    return table


def check_rows(shape: tuple[int, ...], title: str) -> None:
    """Refuse more rows than the kernels' integers allow."""
    if shape and shape[0] > MAX_ROWS:
        raise ValueError(
            f"{title} has {shape[0]:,} rows, and the limit is {MAX_ROWS:,}. "
            "Use a random sample of the rows."
        )


def convert_columns(
    columns: Iterable[Any], shape: tuple[int, int], title: str, names: Sequence[Any] | None
) -> np.ndarray:
    """Return the sort keys of all columns, or an error that names each bad one."""
    keys = np.empty(shape, order="F")
    faults = defaultdict(list)
    for index, column in enumerate(columns):
        try:
            keys[:, index] = sort_keys(column)
        except UnrankableError as error:
            faults[str(error)].append(index)
        except TypeError as error:  # scikit-learn's convention for containers in cells.
            raise TypeError(f"Cannot rank {_describe(title, names, [index])}: {error}.") from None
    if faults:
        was_array = names is None and title != "y"
        raise ValueError(
            "\n".join(
                f"Cannot rank {_describe(title, names, indices)}: found {fault}."
                for fault, indices in faults.items()
            )
            + was_array * " In a Pipeline, set_output keeps the dtypes of a data frame."
        )
    return keys


def _describe(title: str, names: Sequence[Any] | None, columns: Iterable[int]) -> str:
    if title == "y":
        return title
    labels = [str(index) if names is None else repr(names[index]) for index in columns]
    return f"{list_columns(labels)} of {title}"


def _read_array(X: Any, title: str) -> Any:
    options = {"ensure_all_finite": False, "ensure_min_samples": 0, "ensure_min_features": 0}
    if sparse.issparse(X):
        return check_array(X, accept_sparse="csc", dtype=None, input_name=title, **options)
    # Without a dtype, one string in a nested list would turn every number into text.
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "SU":
        X = np.array(X, dtype=object)
    values = check_array(X, dtype=None, input_name=title, **options)
    check_rows(values.shape, title)
    if np.ma.is_masked(X):
        return convert_columns(X.T, values.shape, title, None)
    if values.dtype.kind not in "biuf":
        return convert_columns(values.T, values.shape, title, None)
    return values


def _check_finite(table: Table, allow_gaps: bool) -> None:
    if table.values.dtype.kind != "f":
        return
    with np.errstate(over="ignore", invalid="ignore"):
        suspects = np.flatnonzero(~np.isfinite(table.values.sum(axis=0)))
    infinite, gapped = [], []
    for index in suspects.tolist():
        column = table.read(np.array([index]))
        if np.isinf(column).any():
            infinite.append(index)
        elif np.isnan(column).any():
            gapped.append(index)
    if infinite:
        raise ValueError(
            f"Found infinity in {table.describe(infinite)}. Replace it with a finite value "
            "beyond all others, which keeps the ranks, or treat it as missing."
        )
    if gapped and not allow_gaps:
        remedy = (
            "Drop the rows that have no target."
            if table.title == "y"
            else "Pass nan_policy='omit' to test each pair on its complete rows."
        )
        raise ValueError(f"Found NaN (missing values) in {table.describe(gapped)}. {remedy}")
