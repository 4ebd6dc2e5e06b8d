import json
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import DEGENERATE, METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_rankmax import pairwise_dependence


def coefficient(method, x, y):
    return pairwise_dependence(np.column_stack([x, y]), method=method)[0, 1]


@pytest.mark.parametrize("method", DEGENERATE)
@pytest.mark.parametrize("n", range(6, 11))
def test_equals_the_definition(method, n, rng):
    for x, y in rng.normal(size=(3, 2, n)):
        expected = naive.by_definition(method, x, y)
        assert coefficient(method, x, y) == pytest.approx(expected, abs=1e-12)
        assert naive.exact(x, y)[method] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", DEGENERATE)
def test_equals_the_r_packages(method):
    for case in json.loads((Path(__file__).parent / "data/peer_values.json").read_text()):
        matrix = pairwise_dependence(np.transpose(case["columns"]), method=method)
        for pair in case["pairs"]:
            assert matrix[pair["j"], pair["k"]] == pytest.approx(pair[method], abs=1e-12)


@pytest.mark.parametrize("n", [6, 50, 700])
def test_kendall_and_spearman_equal_scipy(n, rng):
    X = rng.normal(size=(n, 5)).cumsum(axis=1)
    assert_allclose(pairwise_dependence(X, method="spearman"), stats.spearmanr(X)[0], atol=1e-14)
    kendall = [[stats.kendalltau(x, y).statistic for y in X.T] for x in X.T]
    assert_allclose(pairwise_dependence(X, method="kendall"), kendall, atol=1e-14)


# Lanes to tree, a chunk, each further level of the tree, wrapped totals, wider ranks.
@pytest.mark.parametrize("edge", [255, 256, 512, 1024, 2048, 10_000, 16_384, 65_535, 65_536])
def test_both_sides_of_each_change_of_path(edge, rng):
    for n in edge, edge + 1:
        x = rng.permutation(n)
        others = np.column_stack([rng.permutation(n), np.abs(x - n / 3.1), -x])
        expected = [naive.exact(x, y) for y in others.T]
        for method in METHODS:
            actual = pairwise_dependence(x[:, None], others, method=method)[0]
            assert_allclose(actual, [e[method] for e in expected], rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize("n", [200_000, 262_144, 262_145])
def test_long_columns_equal_python_integers(n, rng):
    x, noise = rng.normal(size=(2, n))
    for y in noise, x**2 + noise:
        expected = naive.exact(x, y)
        for method in METHODS:
            assert coefficient(method, x, y) == pytest.approx(expected[method], rel=1e-12, abs=0)


@pytest.mark.parametrize("method", DEGENERATE)
def test_two_million_points_on_a_circle(method, rng):
    angle = rng.uniform(0, 2 * np.pi, 2_000_000)
    assert coefficient(method, np.cos(angle), np.sin(angle)) == pytest.approx(1 / 16, abs=1e-5)


@pytest.mark.parametrize("n_columns", [63, 64, 65, 129, 700])
def test_every_lane_and_tile_is_in_its_place(n_columns, rng):
    X = rng.normal(size=(40, n_columns))
    matrix = pairwise_dependence(X, method="bkr")
    assert_array_equal(matrix, matrix.T)
    assert_array_equal(matrix[:50], pairwise_dependence(X[:, :50], X, method="bkr"))
    for j, k in [(0, n_columns - 1), *rng.integers(n_columns, size=(30, 2))]:
        assert matrix[j, k] == pytest.approx(naive.exact(X[:, j], X[:, k])["bkr"], abs=1e-14)


@given(st.sampled_from(METHODS), st.integers(6, 600), st.integers(0, 2**32 - 1))
def test_only_the_ranks_matter(method, n, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, n))
    value = coefficient(method, x, y)
    assert value == pytest.approx(naive.exact(x, y)[method], abs=1e-14)
    assert coefficient(method, np.exp(x), y**3) == value
    assert coefficient(method, y[::-1], x[::-1]) == value
    assert coefficient(method, -x, y) == (value if method in DEGENERATE else -value)
    assert coefficient(method, x, np.exp(x)) == 1
