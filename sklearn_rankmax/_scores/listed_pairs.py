"""The components of listed pairs, with sums that describe each of their two columns.

Without strata and covariates, a pair must give what its complete rows give alone. So its functions
are evaluated on the ranks among those rows, which no `Basis` of whole columns can hold.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._counting.simd import load, store, zeros
from sklearn_rankmax._ranking.columns import short_calls
from sklearn_rankmax._ranking.pair_rows import Side, pair_space, read_pair
from sklearn_rankmax._ranking.sparse_columns import Columns, SparseColumns
from sklearn_rankmax._ranking.storage import Stored, listed_batches
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.cosines import (
    LANES,
    MAX_FUNCTIONS,
    all_functions,
    find_steps,
    list_components,
    one_function,
    scaled_rank,
)
from sklearn_rankmax._scores.moments import moment_factors
from sklearn_rankmax._utils.jit import jit, jit_helper, jit_inline

ORDERS = list_components(MAX_FUNCTIONS, MAX_FUNCTIONS)
# Every component has k or l of at most 3. So all lie in six vectors: each side's first three
# functions, times all functions of the other side.
_N_LEADING = 3
# These vectors follow for each side: sums of the powers of its functions, their products with its
# rank, their steps, and their sums over the rows that a sparse pair does not list.
_FIRST, _SECOND, _THIRD, _FOURTH, _WITH_RANK, _STEPS, _UNLISTED = range(_N_LEADING, _N_LEADING + 7)
_N_VECTORS = _UNLISTED + 1
# So at most 1,000 pairs are held at once, and their sums stay in the cache.
_WORK_PER_PAIR = 20_000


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
    """Some pairs (j, k) of two sets of columns, each on its complete rows.

    If `swapped`, the results are those of the pairs (k, j) of y and x.
    """

    def __init__(
        self, x: Columns, y: Columns, pairs: np.ndarray, with_steps: bool, swapped: bool
    ) -> None:
        vectors = np.zeros((len(pairs), 2, _N_VECTORS, LANES))
        counts = np.empty((3, len(pairs)), np.int64)
        sum_pairs = _compile_loop(isinstance(y, SparseColumns))
        sum_pairs(x, y, np.ascontiguousarray(pairs), with_steps, pair_space(x, y), vectors, counts)
        if swapped:
            vectors, counts = vectors[:, ::-1], counts[[1, 0, 2]]
        self._vectors = np.ascontiguousarray(vectors[..., :MAX_FUNCTIONS].transpose(2, 1, 3, 0))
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
    left: Stored, right: Stored, pairs: np.ndarray, with_steps: bool = False
) -> Iterator[tuple[np.ndarray, UnadjustedPairs]]:
    """Yield the pairs, of shape (n_pairs, 2), some at a time and with their positions."""
    for (x, y, _, _, swapped), chosen, own_pairs in listed_batches(left, right, pairs):
        for start, stop in short_calls(len(chosen), 2 * y.n_listed + _WORK_PER_PAIR):
            listed = UnadjustedPairs(x, y, own_pairs[start:stop], with_steps, swapped)
            yield chosen[start:stop], listed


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


@cache
def _compile_loop(sparse: bool) -> Callable[..., None]:
    """Return the loop over pairs, for dense or for sparse columns."""

    @jit
    def sum_pairs(
        x: Columns,
        y: Columns,
        pairs: np.ndarray,
        with_steps: bool,
        space: Any,
        vectors: np.ndarray,
        counts: np.ndarray,
    ) -> None:
        previous = -1
        for at in range(len(pairs)):
            left, right = read_pair(x, pairs[at, 0], y, pairs[at, 1], space)
            x_out, y_out, n = vectors[at, 0], vectors[at, 1], left.bounds[left.n_distinct]
            counts[0, at], counts[1, at], counts[2, at] = left.n_values, right.n_values, n
            # The sums of a side need only its bounds, which are the same for all tie-free sides.
            for side, own in enumerate((left, right)):
                same_column = sparse and side == 0 and left.identity == previous
                tie_free = at > 0 and n == own.n_values == counts[side, at - 1] == counts[2, at - 1]
                if same_column or tie_free:
                    for place in range(_FIRST * LANES, x_out.size, LANES):
                        store(vectors[at, side], place, load(vectors[at - 1, side], place, LANES))
                else:
                    _sum_side(own.bounds, own.n_distinct, with_steps, vectors[at, side])
            previous, zero = left.identity, zeros(np.float64, LANES)
            x_leads = y_leads = zero, zero, zero
            for row in range(len(left.dense_ranks)):
                x_rank, y_rank = left.dense_ranks[row], right.dense_ranks[row]
                if x_rank < left.n_distinct and y_rank < right.n_distinct:
                    u, v = scaled_rank(left.bounds, x_rank, n), scaled_rank(right.bounds, y_rank, n)
                    x_leads, y_leads = _add_products(x_leads, u, v), _add_products(y_leads, v, u)
            for lead in range(_N_LEADING):
                store(x_out, lead * LANES, x_leads[lead])
                store(y_out, lead * LANES, y_leads[lead])
            if sparse:
                _add_unlisted_rows(left, right, x_out, y_out)

    return sum_pairs


@jit_helper
def _add_unlisted_rows(x: Side, y: Side, x_out: np.ndarray, y_out: np.ndarray) -> None:
    """Add to the products those of the m rows in which x or y is at its mode.

    Let a function f of x have the value f0 at the mode, and the sum F over those rows; and the same
    for a function g of y. Since (f - f0) (g - g0) is 0 in each of them, sum(f g) is

        f0 G + F g0 - m f0 g0.

    If x has no mode, y is at its own in all those rows, and any f0 will do.
    """
    n = x.bounds[x.n_distinct]
    u0 = scaled_rank(x.bounds, min(x.mode, x.n_distinct - 1), n)
    v0 = scaled_rank(y.bounds, y.mode, n)
    x_sums = load(x_out, _FIRST * LANES, LANES)
    y_sums = load(y_out, _FIRST * LANES, LANES)
    for row in range(len(x.dense_ranks)):
        x_sums -= all_functions(scaled_rank(x.bounds, x.dense_ranks[row], n))
        y_sums -= all_functions(scaled_rank(y.bounds, y.dense_ranks[row], n))
    store(x_out, _UNLISTED * LANES, x_sums)
    store(y_out, _UNLISTED * LANES, y_sums)
    m = n - len(x.dense_ranks)
    for out, own_mode, other_mode, other_sums in (x_out, u0, v0, y_sums), (y_out, v0, u0, x_sums):
        for lead in range(_N_LEADING):
            f0, at_other_mode = one_function(own_mode, lead), all_functions(other_mode)
            products = load(out, lead * LANES, LANES)
            products += f0 * other_sums + (out[_UNLISTED, lead] - m * f0) * at_other_mode
            store(out, lead * LANES, products)


@jit_inline
def _add_products(sums: Any, own_rank: float, other_rank: float) -> Any:
    others = all_functions(other_rank)
    return (
        sums[0] + own_rank * others,
        sums[1] + one_function(own_rank, 1) * others,
        sums[2] + one_function(own_rank, 2) * others,
    )


@jit_helper
def _sum_side(bounds: np.ndarray, n_distinct: int, with_steps: bool, out: np.ndarray) -> None:
    """Write the vectors of one side, which need only its bounds."""
    first = second = third = fourth = with_rank = zeros(np.float64, LANES)
    for dense_rank in range(n_distinct):
        rank = scaled_rank(bounds, dense_rank, max(bounds[n_distinct], 1))
        values = all_functions(rank)
        weighted, squares = values * (bounds[dense_rank + 1] - bounds[dense_rank]), values * values
        first, second = first + weighted, second + weighted * values
        third, fourth = third + weighted * squares, fourth + weighted * values * squares
        with_rank += weighted * rank
    for place, vector in enumerate((first, second, third, fourth, with_rank)):
        store(out, (_FIRST + place) * LANES, vector)
    if with_steps:
        find_steps(bounds, n_distinct, out[_STEPS, :MAX_FUNCTIONS])
