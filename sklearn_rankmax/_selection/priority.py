"""Which of several features that repeat each other is kept."""

import hashlib
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._input.columns import NUMBERS, Kind
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._selection.screening import ScreeningResult


class _Precedence(NamedTuple):
    """A feature's sort key. The smallest goes first."""

    is_row_number: bool = False
    negative_entropy: float = 0.0
    negative_score: float = 0.0
    digest: bytes = b""
    name: str = ""


def order_by_information(
    screening: ScreeningResult, names: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return all features, the best to keep first, and those that were put last as row numbers.

    More entropy comes first, then a higher score. Both ends of a pair share a score, so a digest
    of the sorted values and last the name decide. Then the order of the columns does not matter.
    """
    table, scan = screening.features.table, screening.scan
    linked = scan.log_pvalues <= screening.threshold.log_pvalue

    def precedence(column: int) -> _Precedence:
        if not linked[column]:  # It repeats nothing, so it need not be read.
            return _Precedence()
        keys = table.read(np.array([column]))[0]
        # Adding 0 removes the sign of a zero, which says nothing.
        values, sizes = np.unique(keys[~np.isnan(keys)] + 0.0, return_counts=True)
        content = np.sort(sizes) if table.unordered[column] else np.repeat(values, sizes)
        return _Precedence(
            _is_row_number(table, column, keys),
            -_entropy(sizes, len(keys)),
            -round(float(scan.scores[column]), 12),
            hashlib.blake2b(content.astype("<f8").tobytes(), digest_size=8).digest(),
            names[column],
        )

    ranked = [precedence(column) for column in range(table.shape[1])]
    order = np.array(sorted(range(len(ranked)), key=ranked.__getitem__))
    return order, np.flatnonzero([one.is_row_number for one in ranked])


def information(table: Table, column: int) -> float:
    """Return a column's entropy. A row number counts as empty."""
    keys = table.read(np.array([column]))[0]
    if _is_row_number(table, column, keys):
        return 0.0
    return _entropy(np.unique(keys[~np.isnan(keys)], return_counts=True)[1], len(keys))


def _entropy(sizes: np.ndarray, n_rows: int) -> float:
    """Return a column's entropy for each row of the table. A missing value counts as none.

    `sizes` has the number of rows with each value. With m = sum(sizes), the result is
    sum(sizes * log(m / sizes)) / n_rows, rounded so that the order of the sizes does not matter.
    """
    return round(float(sizes @ np.log(sizes.sum() / sizes)) / n_rows, 9)


def _is_row_number(table: Table, column: int, keys: np.ndarray) -> bool:
    """Tell whether a column, whose values are `keys`, holds distinct, sorted whole numbers."""
    if table.codings.get(column, NUMBERS).kind is not Kind.NUMBERS:
        return False
    steps = np.diff(keys)
    return bool(((steps > 0).all() or (steps < 0).all()) and (keys == np.floor(keys)).all())
