import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.ranks import rank_keys

TINY, HUGE = np.finfo(float).smallest_subnormal, np.finfo(float).max
VALUES = {
    "small whole numbers": [-(2**15), -1, 0, 1, 2**15 - 1],
    "larger whole numbers": [-(2**15) - 1, -(2**15), 2**15 - 1, 2**15, 2**53],
    "both zeros": [-0.0, 0.0, 0.5, -0.5],
    "extremes": [-HUGE, -TINY, 0, TINY, HUGE],
    "apart only in the last bits": np.outer([-1, 1], 1 + np.arange(50) * 2.0**-52).ravel(),
    "continuous": np.random.default_rng(0).normal(size=100_000),
}


@pytest.mark.parametrize("missing", [0, 0.2, 1])
@pytest.mark.parametrize("shape", [(1, 1), (3, 20), (300, 128), (2, 70_000)])
@pytest.mark.parametrize("kind", VALUES)
def test_ranks_equal_scipy(kind, shape, missing, rng):
    keys = rng.choice(np.array(VALUES[kind], float), shape)
    keys[rng.random(shape) < missing] = np.nan
    columns = rank_keys(keys.copy())
    expected = stats.rankdata(np.nan_to_num(keys, nan=np.inf), "dense", axis=1).astype(int) - 1
    assert_array_equal(columns.dense_ranks, expected)
    assert_array_equal(columns.orders, np.argsort(keys, axis=1, kind="stable"))
    assert_array_equal(columns.n_observed, (~np.isnan(keys)).sum(axis=1))
    # A worker derives the same from the dense ranks alone.
    derived = RankedColumns.from_dense_ranks(columns.dense_ranks, columns.n_distinct)
    for field, other in zip(columns, derived, strict=True):
        assert_array_equal(field, other, strict=True)
