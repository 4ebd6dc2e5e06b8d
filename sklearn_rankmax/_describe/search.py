"""Find the few columns that account for one pair, from products of basis functions."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

MAX_EXPLAINING = 3  # More names than this are no longer a short answer.
# Of the pair's dependence. With a quarter, too many weak indirect pairs passed for direct in the
# networks of examples/benchmarks/explain.py.
_MAX_SHARE_LEFT = 1 / 3
# Candidates with missing values must leave this share of the pair's rows, and of its dependence.
# Otherwise they would explain a different relation from the one that was listed.
_MIN_SHARE_KEPT = 0.5
_END_FUNCTIONS = 4  # Of each ordered column of the pair. A bend of a bend needs the fourth.
_MIN_ROWS_PER_FUNCTION = 3  # With fewer, the candidates would account for any pair.
_MIN_PIVOT = 1e-6  # A function with a smaller share of its squares left repeats earlier ones.
# Added to each function's share of its squares. A near-copy leaves so little of a column that the
# rest may be strongly correlated with anything, and still be no part of the listed relation.
_RIDGE = 0.1
_BATCH = 4  # `_add_products` takes so many rows in one pass over the matrix.
_ROUNDING = 1e-6  # Of candidates that leave the same share, such as copies, the first is named.


class Products(NamedTuple):
    """The basis functions of some columns, side by side, and their sums over all rows.

    Attributes
    ----------
    functions : ndarray of shape (n_rows, n_functions)
        Each has the mean 0 and the sum of squares 1, and is 0 where its column is missing.
    gram : ndarray of shape (n_functions, n_functions)
    starts : ndarray of shape (n_columns + 1,)
        Where each column's functions begin.
    observed : ndarray of shape (n_columns, n_rows)
    has_missing, categorical : ndarray of shape (n_columns,)
    n_parameters : ndarray of shape (n_columns,)
        The degrees of freedom that the mean, the strata and the covariates have taken.
    """

    functions: np.ndarray
    gram: np.ndarray
    starts: np.ndarray
    observed: np.ndarray
    has_missing: np.ndarray
    categorical: np.ndarray
    n_parameters: np.ndarray


class Scratch(NamedTuple):
    """Room for one search at a time, since compiled code allocates nothing."""

    gram: np.ndarray
    ends: np.ndarray
    chosen: np.ndarray
    values: np.ndarray
    totals: np.ndarray
    shared: np.ndarray
    shares: np.ndarray

    @classmethod
    def allocate(cls, n_rows: int, max_functions: int, max_candidates: int) -> "Scratch":
        """Allocate for columns with up to `max_functions` functions each."""
        size = (MAX_EXPLAINING + 2) * max_functions
        gram, ends = np.empty((2, size, size))
        values, totals = np.empty((_BATCH, size)), np.empty(size)
        shared, shares = np.empty(n_rows, bool), np.empty(max_candidates)
        return cls(gram, ends, np.empty(size, np.int64), values, totals, shared, shares)


@jit
def total_dependence(products: Products, columns: np.ndarray, scratch: Scratch) -> float:
    """Return the sum of a pair's squared correlations, with equal weights.

    This estimates the mean square contingency. Unlike D it does not favour trends, so in a chain
    of columns it is smaller for the two ends than for either link, whatever their shapes.
    """
    return _dependence(products, columns, False, scratch)[0]


@jit
def find_explaining(products: Products, columns: np.ndarray, scratch: Scratch) -> int:
    """Return how many columns account for a pair, or 0, and move them ahead of the others.

    `columns` holds the two ends of the pair, and then its candidates. The candidate that leaves
    least of the dependence is added, until little is left. After each step the worse half of the
    candidates is dropped, since the later steps cost the most.
    """
    whole, _, n_rows = _dependence(products, columns[:2], True, scratch)
    if whole * n_rows < 1:  # The pair's pattern is too fine for these few functions.
        return 0
    n_remaining, shares = len(columns) - 2, scratch.shares
    for step in range(MAX_EXPLAINING):
        remaining = columns[step + 2 :]
        for at in range(n_remaining):
            remaining[0], remaining[at] = remaining[at], remaining[0]
            before, after, n_shared = _dependence(products, columns[: step + 3], True, scratch)
            remaining[0], remaining[at] = remaining[at], remaining[0]
            is_fair = n_shared >= _MIN_SHARE_KEPT * n_rows and before >= _MIN_SHARE_KEPT * whole
            shares[at] = after / before if is_fair else np.inf
            for place in range(at, 0, -1):  # An insertion sort, the least share first.
                if shares[place] < shares[place - 1] - _ROUNDING:
                    shares[place], shares[place - 1] = shares[place - 1], shares[place]
                    remaining[place], remaining[place - 1] = remaining[place - 1], remaining[place]
        if n_remaining == 0 or shares[0] >= 1:
            break
        if shares[0] <= _MAX_SHARE_LEFT:
            return step + 1
        n_remaining = min(n_remaining - 1, max(n_remaining // 2, MAX_EXPLAINING))
    return 0


@jit_helper
def _dependence(
    products: Products, columns: np.ndarray, weighted: bool, scratch: Scratch
) -> tuple[float, float, int]:
    """Measure the first two columns' dependence, alone and given the other columns.

    Return both, and the number of rows that all the columns share, on which they are measured.
    """
    x, y, starts = columns[0], columns[1], products.starts
    size = y_start = x_start = 0
    for at in range(len(columns) - 1, -1, -1):  # The others come first, then y, then x.
        n_functions = starts[columns[at] + 1] - starts[columns[at]]
        if at < 2 and not products.categorical[columns[at]]:
            n_functions = min(n_functions, _END_FUNCTIONS)
        y_start, x_start = x_start, size
        for function in range(n_functions):
            scratch.chosen[size] = starts[columns[at]] + function
            size += 1
    n_rows = _gram_of_shared_rows(products, columns, size, scratch)
    dof = n_rows - max(products.n_parameters[x], products.n_parameters[y])
    if dof < max(_MIN_ROWS_PER_FUNCTION * y_start, 1):
        return 0.0, 0.0, 0
    places = y_start, x_start, size
    by_order = weighted and not products.categorical[y], weighted and not products.categorical[x]
    before = _sum_of_components(scratch, places, by_order, dof)
    for pivot in range(y_start):
        dof -= _partial_out(scratch.gram, pivot, size, size)
    return before, _sum_of_components(scratch, places, by_order, dof), n_rows


@jit_helper
def _gram_of_shared_rows(
    products: Products, columns: np.ndarray, size: int, scratch: Scratch
) -> int:
    """Write the upper triangle of the indexed functions' centred products; return the rows."""
    gram, index, values, totals = scratch.gram, scratch.chosen, scratch.values, scratch.totals
    shared, n_rows = scratch.shared, len(scratch.shared)
    n_shared = n_rows
    for column in columns:
        if products.has_missing[column]:
            observed, is_first, n_shared = products.observed[column], n_shared == n_rows, 0
            for row in range(n_rows):
                shared[row] = observed[row] & (shared[row] | is_first)
                n_shared += shared[row]
    # Either add up the shared rows, or take the others off the total, whichever are fewer.
    adds = 2 * n_shared < n_rows
    for j in range(size):
        totals[j] = 0
        for k in range(j, size):
            gram[j, k] = 0.0 if adds else products.gram[index[j], index[k]]
    if n_shared == n_rows:
        return n_rows
    n_waiting, sign = 0, 1.0 if adds else -1.0
    for row in range(n_rows):
        if shared[row] == adds:
            for j in range(np.uint64(size)):
                values[n_waiting, j] = products.functions[row, np.uint64(index[j])]
                totals[j] += values[n_waiting, j]
            n_waiting += 1
            if n_waiting == _BATCH:
                _add_products(gram, sign, values, size)
                n_waiting = 0
    for at in range(n_waiting):
        for j in range(size):
            _subtract(gram[j], -sign * values[at, j], values[at], j, size)
    # A function adds up to 0 over all rows, so both sets of rows have the same total but for sign.
    for j in range(size):
        _subtract(gram[j], totals[j] / max(n_shared, 1), totals, j, size)
    return n_shared


@jit_inline
def _add_products(gram: np.ndarray, sign: float, values: np.ndarray, size: int) -> None:
    for j in range(size):
        a, b, c, d = (
            sign * values[0, j],
            sign * values[1, j],
            sign * values[2, j],
            sign * values[3, j],
        )
        for k in range(np.uint64(j), np.uint64(size)):
            gram[j, k] += (a * values[0, k] + b * values[1, k]) + (
                c * values[2, k] + d * values[3, k]
            )


@jit_inline
def _subtract(target: np.ndarray, factor: float, source: np.ndarray, start: int, stop: int) -> None:
    for k in range(np.uint64(start), np.uint64(stop)):  # Unsigned, so that it is vectorised.
        target[k] -= factor * source[k]


@jit_helper
def _partial_out(gram: np.ndarray, pivot: int, stop: int, size: int) -> bool:
    """Regress the later functions up to `stop` on one. Tell whether anything was left of it."""
    if gram[pivot, pivot] < _MIN_PIVOT:
        return False
    for j in range(pivot + 1, stop):
        _subtract(gram[j], gram[pivot, j] / gram[pivot, pivot], gram[pivot], j, size)
    return True


@jit_helper
def _sum_of_components(
    scratch: Scratch, places: tuple[int, int, int], by_order: tuple[bool, bool], dof: int
) -> float:
    """Return the sum of (r_kl**2 - 1 / dof) / (k l)**2 for two columns of `scratch.gram`.

    `places` tells where the first column's functions begin, where the second's begin, and where
    those end. Each column's functions are made orthonormal in turn (Gram-Schmidt), and r_kl is the
    correlation of function k of the first with function l of the second. Chance alone gives a
    squared correlation of 1 / dof. The weights are those of Hoeffding's D (see `cosines.py`);
    k or l counts as 1 unless `by_order` holds for its column, as it cannot for categories.
    `_RIDGE` shrinks the summands of functions of which little is left.
    """
    (start, middle, stop), gram, total = places, scratch.ends, 0.0
    for j in range(start, stop):
        for k in range(j, stop):
            gram[j, k] = scratch.gram[j, k]
    for pivot in range(start, stop):
        _partial_out(gram, pivot, middle if pivot < middle else stop, stop)
    for j in range(start, middle):
        for k in range(middle, stop):
            if min(gram[j, j], gram[k, k]) >= _MIN_PIVOT:
                order = j - start + 1 if by_order[0] else 1
                order *= k - middle + 1 if by_order[1] else 1
                excess = gram[j, k] ** 2 - gram[j, j] * gram[k, k] / dof
                total += excess / ((gram[j, j] + _RIDGE) * (gram[k, k] + _RIDGE) * order**2)
                _subtract(gram[j], gram[j, k] / gram[k, k], gram[k], k + 1, stop)
    return total
