"""Simulate whole tables of independent ranks."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from sklearn_rankmax._null.family import Family
from sklearn_rankmax._ranking.block_sizes import block_width
from sklearn_rankmax._ranking.dense_columns import RANK_DTYPE, RankedColumns
from sklearn_rankmax._utils.parallel import Runner, one_blas_thread

# Reduces the coefficients of one table, given a tile at a time, to a number.
Statistic = Callable[[Family, Iterator[np.ndarray]], float]

_NULL_STREAM = 0x6E75_6C6C  # "null" in ASCII. It keeps these draws apart from a user's own.
# A task is long enough to repay its dispatch, and short enough that a default simulation has
# work for many workers. Each task has its own random stream, so changing these changes results.
_COST_PER_TASK = 2e7  # In the units of `Method.pair_cost`.
_MAX_TABLES_PER_TASK = 250
_TOLERANCE = 1e-9  # Equal statistics must count, however they were rounded.


def simulate(
    family: Family, statistic: Statistic, n_resamples: int, seed: int, runner: Runner
) -> np.ndarray:
    """Return the sorted null values of `statistic`, of shape (n_resamples,).

    The tasks depend only on the shape of the table, so `n_jobs` does not change the result.
    """
    if not family.against_target:
        # If some pairs are untestable, simulate the smallest table that has at least as many.
        n_pairs = math.comb(math.ceil(family.n_columns), 2)
        family = Family(family.method, family.n_rows, n_pairs)
    cost = family.n_pairs * family.method.pair_cost(family.n_rows)
    size = int(min(max(_COST_PER_TASK / cost, 1), _MAX_TABLES_PER_TASK))
    tasks = [
        (family, statistic, seed, start, min(size, n_resamples - start))
        for start in range(0, n_resamples, size)
    ]
    batches = runner.map(_simulate_batch, tasks, len(tasks), "Monte Carlo")
    return np.sort(np.concatenate(list(batches)))


def tail_probability(null_sample: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return (1 + draws at least as large) / (1 + draws), for a sorted `null_sample`.

    Counting the observation as a draw makes the p-value valid (Phipson and Smyth, 2010).
    """
    n_below = np.searchsorted(null_sample, observed - _TOLERANCE)
    return (1 + len(null_sample) - n_below) / (1 + len(null_sample))


@one_blas_thread
def _simulate_batch(
    family: Family, statistic: Statistic, seed: int, start: int, size: int
) -> list[float]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_NULL_STREAM, start)))
    return [statistic(family, _null_coefficients(family, rng)) for _ in range(size)]


def _null_coefficients(family: Family, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield the coefficients of one table of independent random permutations, tile by tile."""
    method, n = family.method, family.n_rows
    n_columns = family.n_pairs if family.against_target else round(family.n_columns)
    width = block_width(method.pair_cost(n), n, n_columns)
    identity = np.arange(n, dtype=RANK_DTYPE)[None]
    ranks = np.repeat(identity, n_columns, axis=0)
    rng.permuted(ranks, axis=1, out=ranks)
    blocks = (RankedColumns.from_ranks(ranks[at : at + width]) for at in range(0, n_columns, width))
    if family.against_target:
        target = RankedColumns.from_ranks(identity)
        yield from (method.statistics(target, block, False) for block in blocks)
        return
    for (j, left), (k, right) in combinations_with_replacement(enumerate(blocks), 2):
        values = method.statistics(left, right, j == k)
        yield values[~np.tri(len(values), dtype=bool)] if j == k else values
