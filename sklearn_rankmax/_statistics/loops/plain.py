"""Counting in NumPy alone, with one summand for each filled cell of a pair's cross table.

It takes any pair. It is slow beside the compiled loops, but it answers a small job long before they
could be compiled.
"""

import numpy as np

from sklearn_rankmax._ranking.dense_columns import RankedColumns, cached_parts
from sklearn_rankmax._ranking.sparse_columns import Columns
from sklearn_rankmax._statistics import formulas
from sklearn_rankmax._statistics.formulas import Weights

# Rough times on one core, for a call and for each row of a pair.
_SECONDS_PER_CALL, _SECONDS_PER_ROW = 5e-4, 2e-7


def seconds(n_pairs: int, n_rows: int) -> float:
    """Return about how long a job takes."""
    return _SECONDS_PER_CALL + _SECONDS_PER_ROW * n_rows * n_pairs


def statistics(weights: Weights, x: Columns, y: Columns, upper_only: bool) -> np.ndarray:
    """Return the statistic of every column of `x` with every one of `y`."""
    out = np.zeros((len(x.n_distinct), len(y.n_distinct)))
    wanted = np.triu(out == 0, 1) if upper_only else out == 0
    out[wanted] = of_pairs(weights, x, y, np.argwhere(wanted))
    return out


def of_pairs(weights: Weights, x: Columns, y: Columns, pairs: np.ndarray) -> np.ndarray:
    """Return the statistic of each row of `pairs`, which holds a column of `x` and one of `y`."""
    left, right, out = x.to_dense(), y.to_dense(), np.empty(len(pairs))
    for some in cached_parts(len(pairs), x.n_rows):
        out[some] = _side_by_side(weights, left.take(pairs[some, 0]), right.take(pairs[some, 1]))
    return out


def _side_by_side(weights: Weights, x: RankedColumns, y: RankedColumns) -> np.ndarray:
    """Return the statistic of each column of `x` with the one at the same place in `y`."""
    if y.n_distinct.max() > x.n_distinct.max():  # Each bit of the ranks in y takes a pass.
        x, y = y, x
    # A cell's key holds its pair, its dense rank in x and that in y, each in bits of its own.
    n_pairs = len(x.n_distinct)
    x_bits, y_bits = (int(side.n_distinct.max()).bit_length() for side in (x, y))
    keys = (np.arange(n_pairs, dtype=np.int64)[:, None] << x_bits | x.dense_ranks) << y_bits
    keys, sizes = np.unique((keys | y.dense_ranks)[x.observed() & y.observed()], return_counts=True)
    sizes, pairs = sizes.astype(np.int64), keys >> (x_bits + y_bits)
    # These label the rows and the columns of all the tables.
    rows, columns = keys >> y_bits, pairs << y_bits | keys & (2**y_bits - 1)

    def lower_and_equal(labels: np.ndarray, n_bits: int) -> tuple[np.ndarray, np.ndarray]:
        counts = _add_by_label(labels, n_pairs << n_bits, sizes).reshape(n_pairs, -1)
        return (counts.cumsum(axis=1) - counts).take(labels), counts.take(labels) - 1

    n_rows = _add_by_label(pairs, n_pairs, sizes)
    (a, a0), (b, b0) = lower_and_equal(rows, x_bits), lower_and_equal(columns, y_bits)
    amounts = np.array([sizes, sizes * (2 * b + b0)] if formulas.needs_sums(weights) else [sizes])
    # The cells come in the order of x. An earlier one is lower in y if, at the highest bit in which
    # their ranks differ, it has a 0 where this one has a 1.
    in_row, in_column = _earlier_alike(rows, amounts), _earlier_alike(columns, amounts)
    lower, alike = -in_row, in_column
    for bit in range(y_bits):
        alike_above = _earlier_alike(columns >> (bit + 1), amounts)
        lower += (columns >> bit & 1) * (alike_above - alike)
        alike = alike_above
    joint, sums = (lower[0], in_row[0], in_column[0], sizes - 1), (lower[-1], in_row[-1])

    def total(statistic: int, dtype: type) -> np.ndarray:
        counts = n_rows[pairs], (a, a0), (b, b0), joint, sums
        summands = formulas.tied_summand(statistic, *(np.array(part, dtype) for part in counts))
        return _add_by_label(pairs, n_pairs, sizes * summands)

    values = np.zeros(n_pairs)
    for statistic in np.flatnonzero(weights).tolist():
        rounded = total(statistic, np.float64) if x.n_rows > formulas.MAX_INT64_ROWS else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):  # A pair may have too few rows.
            wrapped = total(statistic, np.int64)
            values += weights[statistic] * formulas.from_totals(
                statistic, n_rows, wrapped, rounded, True
            )
    return values


def _add_by_label(labels: np.ndarray, n_labels: int, amounts: np.ndarray) -> np.ndarray:
    """Do what `numpy.bincount` does, but without turning integers into floats."""
    totals = np.zeros(n_labels, amounts.dtype)
    np.add.at(totals, labels, amounts)
    return totals


def _earlier_alike(labels: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Add up, for each cell, the amounts of the earlier cells that have the same label.

    `amounts` has a row for each kind of amount. None is negative.
    """
    narrow = labels.astype(np.min_scalar_type(labels.max(initial=0)))  # For a radix sort.
    order, out = np.argsort(narrow, kind="stable"), np.empty_like(amounts)
    is_first = np.diff(labels[order], prepend=-1) != 0
    for own, totals in zip(amounts[:, order], out, strict=True):
        earlier = own.cumsum() - own
        totals[order] = earlier - np.maximum.accumulate(earlier * is_first)
    return out
