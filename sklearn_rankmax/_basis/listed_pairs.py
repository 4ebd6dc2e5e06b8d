"""The components of listed pairs, with sums that describe each of their two columns.

Without strata and covariates, a pair must give what its complete rows give alone. So its functions
are evaluated on the ranks among those rows, which no `Basis` of whole columns can hold.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._basis.basis import Basis
from sklearn_rankmax._basis.components import Components
from sklearn_rankmax._basis.cosines import (
    MAX_FUNCTIONS,
    all_functions,
    find_steps,
    list_components,
    one_function,
    scaled_rank,
)
from sklearn_rankmax._basis.moments import moment_factors
from sklearn_rankmax._counting.simd import store, zeros
from sklearn_rankmax._ranking.columns import RankedColumns, count_values, shared_bounds, short_calls
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

ORDERS = list_components(MAX_FUNCTIONS, MAX_FUNCTIONS)
# Every component has k or l of at most 3. So all lie in six vectors: each side's first three
# functions, times all functions of the other side.
_N_LEADING = 3
# These vectors follow for each side: sums of the powers of its functions, their products with its
# rank, and their steps.
_FIRST, _SECOND, _THIRD, _FOURTH, _WITH_RANK, _STEPS = range(_N_LEADING, _N_LEADING + 6)
_N_VECTORS = _STEPS + 1
_WORK_PER_PAIR = (
    20_000  # So at most 1,000 pairs are held at once, and their sums stay in the cache.
)


class PairSums(NamedTuple):
    """Sums of centred functions over the shared rows. The last axis is the pair."""

    components: np.ndarray  # In the order of `ORDERS`.
    squares: np.ndarray  # By side and function.
    with_rank: np.ndarray  # The same: products with that side's first function.
    n_functions: np.ndarray  # By side.
    dof: np.ndarray


class PairCumulants(NamedTuple):
    """The null cumulants of components, as in `moments.py`, by component and pair."""

    variances: np.ndarray
    thirds: np.ndarray
    fourths: np.ndarray
    steps: np.ndarray


class UnadjustedPairs:
    """Some pairs (j, k) of two sets of columns, each on its complete rows."""

    def __init__(
        self, x: RankedColumns, y: RankedColumns, pairs: np.ndarray, with_steps: bool
    ) -> None:
        vectors = np.zeros((len(pairs), 2, _N_VECTORS, MAX_FUNCTIONS))
        counts = np.empty((3, len(pairs)), np.int64)
        scratch = x.scratch(), y.scratch()
        _sum_pairs(x, y, np.ascontiguousarray(pairs), with_steps, *scratch, vectors, counts)
        self._vectors = np.ascontiguousarray(vectors.transpose(2, 1, 3, 0))
        self._n = np.maximum(counts[2], 1).astype(float)
        self._means = self._vectors[_FIRST] / self._n
        totals, (first, second) = self._vectors[_FIRST], ORDERS.T
        leads = first < _N_LEADING
        products = self._vectors[
            np.where(leads, first, second), 1 - leads, np.where(leads, second, first)
        ]
        self.sums = PairSums(
            products - totals[0, first] * self._means[1, second],
            self._vectors[_SECOND] - totals * self._means,
            self._vectors[_WITH_RANK] - totals * self._means[:, :1],
            np.clip(counts[:2] - 1, 1, MAX_FUNCTIONS),
            self._n - 1,
        )

    def cumulants(self) -> PairCumulants:
        """Return the cumulants of the components when the rows are shuffled."""
        n, mean = self._n, self._means
        second, third, fourth = self._vectors[_SECOND : _FOURTH + 1] / n
        central = np.array(
            [
                second - mean**2,
                third - mean * (3 * second - 2 * mean**2),
                fourth - mean * (4 * third - mean * (6 * second - 3 * mean**2)),
            ]
        )
        factors = moment_factors(central, n) * np.sqrt(n)
        x, y = factors[:, 0, ORDERS[:, 0]], factors[:, 1, ORDERS[:, 1]]
        variances, thirds, fourths, squared_variances = x * y
        steps = self._vectors[_STEPS, 0, ORDERS[:, 0]] * self._vectors[_STEPS, 1, ORDERS[:, 1]]
        return PairCumulants(variances, thirds, fourths - squared_variances, steps)


def unadjusted_pairs(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, with_steps: bool = False
) -> Iterator[tuple[slice, UnadjustedPairs]]:
    """Yield the pairs, of shape (n_pairs, 2), a slice at a time."""
    for start, stop in short_calls(len(pairs), 2 * x.n_rows + _WORK_PER_PAIR):
        yield slice(start, stop), UnadjustedPairs(x, y, pairs[start:stop], with_steps)


def adjusted_sums(x: Basis, y: Basis, pairs: np.ndarray) -> PairSums:
    """Return the sums of some pairs (j, k) of two bases that have all functions."""
    components, (first, second) = Components(x, y), pairs.T
    shape = MAX_FUNCTIONS, len(x), len(y)
    squares = np.array(
        [
            np.broadcast_to(side, shape)[:, first, second]
            for side in (components.x_squares, components.y_squares)
        ]
    )
    # A function's slope on the rank is taken from all rows of its column.
    with_rank = np.array([x.gram[first, 0].T, y.gram[second, 0].T])
    with_rank *= squares[:, :1] / np.maximum(with_rank[:, :1], 1e-300)
    n_shared = np.broadcast_to(components.n_shared, shape[1:])[first, second]
    dof = n_shared - np.minimum(x.n_parameters[first], y.n_parameters[second])
    n_functions = np.array([x.n_functions[first], y.n_functions[second]])
    return PairSums(components.sums[:, first, second], squares, with_rank, n_functions, dof)


@jit
def _sum_pairs(
    x: RankedColumns,
    y: RankedColumns,
    pairs: np.ndarray,
    with_steps: bool,
    x_bounds: np.ndarray,
    y_bounds: np.ndarray,
    vectors: np.ndarray,
    counts: np.ndarray,
) -> None:
    for at in range(len(pairs)):
        j, k = pairs[at, 0], pairs[at, 1]
        counts[2, at] = n = shared_bounds(x, j, y, k, x_bounds)
        shared_bounds(y, k, x, j, y_bounds)
        counts[0, at] = _sum_side(x_bounds, x.n_distinct[j], with_steps, vectors[at, 0])
        counts[1, at] = _sum_side(y_bounds, y.n_distinct[k], with_steps, vectors[at, 1])
        zero = zeros(np.float64, MAX_FUNCTIONS)
        x_leads = y_leads = zero, zero, zero
        for row in range(x.dense_ranks.shape[1]):
            x_rank, y_rank = x.dense_ranks[j, row], y.dense_ranks[k, row]
            if x_rank < x.n_distinct[j] and y_rank < y.n_distinct[k]:
                u, v = scaled_rank(x_bounds, x_rank, n), scaled_rank(y_bounds, y_rank, n)
                x_leads, y_leads = _add_products(x_leads, u, v), _add_products(y_leads, v, u)
        for lead in range(_N_LEADING):
            store(vectors[at, 0], lead * MAX_FUNCTIONS, x_leads[lead])
            store(vectors[at, 1], lead * MAX_FUNCTIONS, y_leads[lead])


@jit_inline
def _add_products(sums: Any, own_rank: float, other_rank: float) -> Any:
    others = all_functions(other_rank)
    return (
        sums[0] + own_rank * others,
        sums[1] + one_function(own_rank, 1) * others,
        sums[2] + one_function(own_rank, 2) * others,
    )


@jit_helper
def _sum_side(bounds: np.ndarray, n_distinct: int, with_steps: bool, out: np.ndarray) -> int:
    """Write the vectors of one side, which need only its bounds; return its number of values."""
    first = second = third = fourth = with_rank = zeros(np.float64, MAX_FUNCTIONS)
    for dense_rank in range(n_distinct):
        rank = scaled_rank(bounds, dense_rank, max(bounds[n_distinct], 1))
        values = all_functions(rank)
        weighted, squares = values * (bounds[dense_rank + 1] - bounds[dense_rank]), values * values
        first, second = first + weighted, second + weighted * values
        third, fourth = third + weighted * squares, fourth + weighted * values * squares
        with_rank += weighted * rank
    for place, vector in enumerate((first, second, third, fourth, with_rank)):
        store(out, (_FIRST + place) * MAX_FUNCTIONS, vector)
    if with_steps:
        find_steps(bounds, n_distinct, out[_STEPS])
    return count_values(bounds, n_distinct)
