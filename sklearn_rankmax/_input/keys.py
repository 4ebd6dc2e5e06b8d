"""Convert all columns of a container into one matrix of keys, or name each bad one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input import text
from sklearn_rankmax._input.columns import FLAGS, UNORDERED, Coding, Column, ContainerError, Kind
from sklearn_rankmax._input.containers import is_frame, row_index
from sklearn_rankmax._input.frames import NumericBlock, get_column, numeric_blocks
from sklearn_rankmax._input.layout import N_FIRST_ROWS, check_layout
from sklearn_rankmax._input.series import read_column
from sklearn_rankmax._input.text import Remark
from sklearn_rankmax._input.times import is_time
from sklearn_rankmax._utils.messages import warn

NOT_NUMBERS = Remark("values that are not real numbers, labels or dates", "Convert or drop them")
_MIXED_TIMES = Remark(
    "dates or times that cannot be compared, such as some with a time zone and some without",
    "Convert them to one type, as with pandas.to_datetime(..., utc=True)",
)
_MAX_EXAMPLES = 8


class Review:
    """Looks at the columns that are not plain numbers, and reports on all of them at once."""

    def __init__(self, describe: Callable[[Iterable[int]], str], guard_text: bool) -> None:
        self.describe, self.guard_text = describe, guard_text
        self.faults: dict[int, Remark] = {}
        self.doubts: list[tuple[int, Remark]] = []
        self.first_rows: dict[int, list[str]] = {}

    def read(self, X: Any, index: int) -> Column:
        """Read one column, and note what is wrong with it."""
        try:
            column = read_column(get_column(X, index))
        except ContainerError as error:
            if not is_frame(X):  # scikit-learn's convention for containers in cells.
                raise TypeError(
                    f"Cannot rank {self.describe([index])}: argument must be a string or a real "
                    f"number, not {str(error)!r}."
                ) from None
            self.faults[index] = NOT_NUMBERS
            return Column(np.zeros(X.shape[0]))
        kind = column.coding.kind
        if kind is Kind.OBJECTS and self.guard_text:
            are_times = all(is_time(type(level)) for level in column.coding.levels)
            self.faults[index] = _MIXED_TIMES if are_times else NOT_NUMBERS
        if kind is Kind.TEXT and self.guard_text:
            return self._review_text(text.blanks_as_gaps(column), index)
        return text.without_identifiers(column) if kind in UNORDERED else column

    def report(self, hint: str) -> None:
        """Raise one error for all faults, or else warn of the doubts."""
        if self.faults:
            lines = [
                f"Cannot rank {columns}: found {rest}"
                for columns, rest in self._merge(sorted(self.faults.items()))
            ]
            raise ValueError("\n".join(lines) + hint)
        for columns, rest in self._merge(self.doubts):
            warn(f"In {columns}, found {rest}")

    def _review_text(self, column: Column, index: int) -> Column:
        codes = column.keys[:N_FIRST_ROWS]
        self.first_rows[index] = [
            text.as_text(column.coding.levels[int(code)]) for code in codes[~np.isnan(codes)]
        ]
        if fault := text.find_misread(column):
            self.faults[index] = fault
            return column
        if total := text.find_total(column):
            self.doubts.append((index, total))
        column = text.without_identifiers(column)
        if column.coding.kind is Kind.TEXT:
            self.doubts += [(index, doubt) for doubt in text.find_doubts(column)]
        return column

    def _merge(self, remarks: Iterable[tuple[int, Remark]]) -> Iterable[tuple[str, str]]:
        groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        for index, remark in remarks:
            groups[remark.finding, remark.remedy][index] = remark.example
        for (finding, remedy), examples in groups.items():
            shown = "; ".join(example[:80] for example in list(examples.values())[:_MAX_EXAMPLES])
            such_as = f", such as {shown}" if any(examples.values()) else ""
            yield self.describe(examples), f"{finding}{such_as}. {remedy}."


def convert(
    X: Any, title: str, names: Sequence[Any] | None, review: Review
) -> tuple[Any, dict[int, Coding]]:
    """Return a dense or CSC matrix of keys, and the codings of all but plain numbers."""
    blocks = list(numeric_blocks(X))
    codings = {
        index: FLAGS for block in blocks if block.kind == "b" for index in block.columns.tolist()
    }
    # A table reads one exact dtype without loss, so that needs no copy.
    if len(blocks) == 1 and blocks[0].values.shape == X.shape and blocks[0].is_exact():
        values = blocks[0].values
    else:
        values = _assemble(X, blocks, review, codings)
    if names is not None and review.guard_text:
        check_layout(title, names, row_index(X), review.first_rows)
    review.report("" if is_frame(X) else " In a Pipeline, set_output keeps the dtypes of a frame.")
    return values, codings


def _assemble(
    X: Any, blocks: list[NumericBlock], review: Review, codings: dict[int, Coding]
) -> Any:
    n_sparse = sum(len(block.columns) for block in blocks if sparse.issparse(block.values))
    keys = _SparseKeys(X.shape) if n_sparse > X.shape[1] / 2 else _DenseKeys(X.shape)
    unread = np.ones(X.shape[1], bool)
    for block in blocks:
        with np.errstate(over="ignore"):  # Columns that overflow are read again.
            keys.put(block.columns, block.values)
        unread[block.columns] = False
        unread[block.inexact_columns()] = True
    for index in np.flatnonzero(unread).tolist():
        column = review.read(X, index)
        keys.put(np.array([index]), column.keys[:, None])
        if column.coding.kind is not Kind.NUMBERS:
            codings[index] = column.coding
    return keys.matrix()


class _DenseKeys:
    def __init__(self, shape: tuple[int, int]) -> None:
        self.values = np.empty(shape, order="F")

    def put(self, columns: np.ndarray, values: Any) -> None:
        self.values[:, columns] = values.toarray() if sparse.issparse(values) else values

    def matrix(self) -> Any:
        return self.values


class _SparseKeys:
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
