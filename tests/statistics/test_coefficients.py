"""The coefficients of tied columns, against the oracle, pandas and SciPy."""

import math

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from naive import METHODS
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import load_iris
from tables import KINDS, cut_evenly, mixed_table, normal_pair

from sklearn_rankmax import MaxRankIndependenceTest, pairwise_dependence


@given(
    method=st.sampled_from(METHODS),
    kinds=st.tuples(st.sampled_from(list(KINDS)), st.sampled_from(list(KINDS))),
    n=st.integers(6, 300),
    seed=st.integers(0, 2**32 - 1),
)
def test_every_kind_of_pair_follows_the_one_rule(method, kinds, n, seed):
    z, noise = np.random.default_rng(seed).normal(size=(2, n))
    x, y = KINDS[kinds[0]](z) * 1.0, KINDS[kinds[1]](0.6 * z + 0.8 * noise) * 1.0
    assume(np.ptp(x) and np.ptp(y))
    for pair in (x, y), (y, x), (-x, y):
        value = pairwise_dependence(np.column_stack(pair), method=method)[0, 1]
        assert value == pytest.approx(naive.coefficients(*pair)[method], abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_values", [2, 3, 5, 10, 18, 24, 300])
def test_copies_of_a_rating_scale_have_coefficient_one(method, n_values, rng):
    x = rng.integers(n_values, size=1000)
    assert pairwise_dependence(np.column_stack([x, x]), method=method)[0, 1] == 1


@pytest.mark.parametrize("method", ["kendall", "spearman"])
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", [150, 1100])
def test_kendall_and_spearman_equal_pandas(method, missing, n, rng):
    X = mixed_table(rng, n, 16)
    X[:, 8] = cut_evenly(X[:, 0] + X[:, 8], 7)
    X[rng.random(X.shape) < missing] = np.nan
    test = MaxRankIndependenceTest(method, nan_policy="omit").fit(X)
    assert_allclose(test.pair_matrix_, pd.DataFrame(X).corr(method), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "theirs"), [("kendall", stats.kendalltau), ("spearman", stats.spearmanr)]
)
@pytest.mark.parametrize("n", [200, 900])
def test_kendall_and_spearman_of_a_wide_table_equal_scipy(method, theirs, n, rng):
    X = mixed_table(rng, n, 400)
    X[:, 200:][rng.random((n, 200)) < 0.15] = np.nan
    matrix = pairwise_dependence(X, method=method, nan_policy="omit")
    for j, k in rng.permutation(400).reshape(-1, 2)[:80]:
        complete = ~np.isnan(X[:, j] + X[:, k])
        expected = theirs(X[complete, j], X[complete, k]).statistic
        assert matrix[j, k] == pytest.approx(expected, abs=1e-12)


def test_kendall_on_iris_is_tau_b():
    x, y = load_iris().data.T[[0, 2]]
    expected = stats.kendalltau(x, y).statistic
    assert pairwise_dependence(x, y, method="kendall") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("000111", "001011"),
        ("001122", "010212"),
        ("000001", "012345"),
        ("011111", "001122"),
        ("011112", "100122"),
        ("0123456", "0011122"),
        ("0011223", "3100221"),
        ("00112233", "01021323"),
        ("000123344", "210233104"),
    ],
)
def test_equals_the_mean_over_all_ways_of_breaking_ties(x, y):
    x, y = (np.array(list(digits), float) for digits in (x, y))
    expected = naive.coefficients(x, y, naive.by_enumeration)
    assert naive.coefficients(x, y) == pytest.approx(expected, abs=1e-12)
    actual = {method: pairwise_dependence(x, y, method=method).item() for method in METHODS}
    assert actual == pytest.approx(expected, abs=1e-12)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 5)), min_size=6, max_size=8))
def test_any_short_pair_equals_brute_force(rows):
    x, y = np.transpose(rows) * 1.0
    ways = [math.prod(map(math.factorial, np.bincount(z.astype(int)))) for z in (x, y)]
    assume(np.ptp(x) and np.ptp(y) and max(ways) <= 240)
    actual = {method: pairwise_dependence(x, y, method=method).item() for method in METHODS}
    assert actual == pytest.approx(naive.coefficients(x, y, naive.by_enumeration), abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_one_value_fewer_hardly_changes_the_coefficient(method, rng):
    X = np.column_stack(normal_pair(rng, 2000, 0.8))
    values = [
        pairwise_dependence(cut_evenly(X, count), method=method)[0, 1] for count in range(12, 30)
    ]
    assert np.abs(np.diff(values)).max() < 0.015
