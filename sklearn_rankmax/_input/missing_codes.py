"""Find numbers such as -999 that stand for a missing value.

Zeros and limits of detection repeat too, but are neither spelled so nor far from the rest.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_rankmax._input.containers import in_parts
from sklearn_rankmax._input.table import Table

# Runs of nines, as in 99, -9 and -999.9, and the limits of 16-bit and 32-bit integers.
_NINES = [(10**n - 1) / 10**decimals for n in range(2, 13) for decimals in range(min(n - 1, 4))]
_HIGH_CODES = np.array([*_NINES, 2**15 - 1, 2**16 - 1, 2**31 - 1])
_LOW_CODES = np.array([-9, -9.9, -9.99, *(-_HIGH_CODES), -(2**15), -(2**31)])
_MIN_FILL_VALUE = 1e19  # Files of climate data fill gaps with 1e20 or more.
# Any whole number below this may be a code, as -200 is. The logarithm of a limit of detection,
# or of a small number put in for zero, lies above.
_MAX_OTHER_CODE = -50
# A code that misses so many evenly spread rows is too rare to make a pair significant.
_MAX_ROWS = 20_000
_N_FIRST_ROWS = 20  # These clear most columns, which then need not be read in full.


def find_missing_codes(table: Table) -> dict[int, float]:
    """Return the code of each column that seems to have one."""
    low, high = _extremes(table)
    is_usual = _is_among(low, _LOW_CODES) | (low <= -_MIN_FILL_VALUE)
    is_other = (low < _MAX_OTHER_CODE) & (low == np.floor(low))
    # A code is alone in its half of the column's range, or alone below zero.
    middle = low / 2 + high / 2
    has_low = _stands_alone(table.values, is_usual | is_other, low, np.less, np.minimum(middle, 0))
    # An unusual code must show in two columns, since one may well have a floor, as a loss of 100 %.
    codes, n_columns = np.unique(low[has_low], return_counts=True)
    has_low &= is_usual | np.isin(low, codes[n_columns > 1])
    is_usual = _is_among(high, _HIGH_CODES) | (high >= _MIN_FILL_VALUE)
    has_high = _stands_alone(table.values, is_usual, high, np.greater, middle)
    found = np.where(has_low, low, high)
    return {index: float(found[index]) for index in np.flatnonzero(has_low | has_high).tolist()}


def _extremes(table: Table) -> np.ndarray:
    """Return the least and the greatest value of each column of plain numbers, or else NaN."""
    values = table.values
    extremes = np.full((2, table.shape[1]), np.nan)
    for found, extreme in zip(extremes, (np.fmin, np.fmax), strict=True):
        if sparse.issparse(values):
            filled = np.flatnonzero(np.diff(values.indptr))
            found[filled] = extreme.reduceat(values.data, values.indptr[filled])
            extreme(found, 0, out=found, where=np.diff(values.indptr) < table.shape[0])
        elif len(values):
            with np.errstate(over="ignore"):
                found[:] = extreme.reduce(values[:: 1 + len(values) // _MAX_ROWS], axis=0)
    extremes[:, list(table.codings)] = np.nan
    return np.where(np.isinf(extremes), np.nan, extremes)


def _is_among(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    # -99.99 may have been stored in single precision, which keeps six digits.
    return np.isin(values, np.append(codes, codes[np.abs(codes) < 1e4].astype(np.float32)))


def _stands_alone(
    values: Any, candidates: np.ndarray, codes: np.ndarray, beyond: np.ufunc, bounds: np.ndarray
) -> np.ndarray:
    """Tell which candidates repeat their code, have nothing else beyond the bound, and vary."""

    def find_others(cells: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a mask of the values that are no codes, and whether all are within the bound."""
        # Codes come in families, as 97, 98 and 99 do for three reasons to give no answer.
        others = beyond(0.95 * codes[part], cells) | beyond(cells, 1.05 * codes[part])
        return others, ~(others & beyond(cells, bounds[part])).any(axis=0)

    alone, columns = np.zeros(len(codes), bool), np.flatnonzero(candidates)
    if len(columns) == 0:
        return alone
    with np.errstate(over="ignore"):
        columns = columns[find_others(_dense(values[:_N_FIRST_ROWS, columns]), columns)[1]]
        for part in in_parts(columns, values.shape[0]):
            cells = _dense(values[:, part])
            others, is_clear = find_others(cells, part)
            first = cells[others.argmax(axis=0), np.arange(len(part))]
            varies = (others & (cells != first)).any(axis=0)
            alone[part] = ((cells == codes[part]).sum(axis=0) > 1) & is_clear & varies
    return alone


def _dense(values: Any) -> np.ndarray:
    """Return the values of each column in any order, and of a sparse one only a few zeros."""
    if not sparse.issparse(values):
        return values
    counts = np.diff(values.indptr)
    rows = np.arange(values.nnz) - np.repeat(values.indptr[:-1], counts)
    shape = min(counts.max() + 1, values.shape[0]), values.shape[1]
    return sparse.csc_array((values.data, rows % shape[0], values.indptr), shape).toarray()
