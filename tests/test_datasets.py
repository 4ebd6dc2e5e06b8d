import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_rankmax.datasets import make_dependence


@pytest.mark.parametrize(
    ("scenario", "cdf"),
    [
        ("null_gaussian", stats.norm.cdf),
        ("null_cube_root", lambda x: stats.norm.cdf(x**3)),
        ("null_cube", lambda x: stats.norm.cdf(np.cbrt(x))),
        ("null_t3", stats.t(3).cdf),
    ],
)
def test_null_margins(scenario, cdf):
    X, support = make_dependence(scenario, 1000, 20, random_state=0)
    assert X.shape == (1000, 20) and not support.any()
    assert stats.kstest(X.ravel(), cdf).pvalue > 0.001


def test_functional_designs():
    X, support = make_dependence("trigonometric", 50, 12, random_state=0)
    waves = [f(k * np.pi * X[:, :2]) for k in (2, 4) for f in (np.sin, np.cos)]
    assert_allclose(X[:, 2:10], np.hstack(waves))
    assert_array_equal(support, np.arange(12) < 10)
    X, support = make_dependence("log_square", 50, 12, random_state=0)
    assert_allclose(np.exp(X[:, 5:10]), X[:, :5] ** 2)
    assert_array_equal(support, np.arange(12) < 10)


@pytest.mark.parametrize("seed", range(5))
def test_sparse_designs(seed):
    n = 200_000
    Z, support = make_dependence("sparse_gaussian", n, 9, random_state=seed)
    linked = np.abs(np.triu(np.corrcoef(Z.T), 1)) > 4.5 / np.sqrt(n)
    assert linked.sum() == 4
    assert_array_equal(support, linked.any(axis=0) | linked.any(axis=1))
    assert_allclose(Z.var(axis=0), Z.var(), rtol=4.5 * np.sqrt(2 / n))
    for scenario, angle in ("cube_root", np.cbrt(Z) * 2 / 3), ("cube", Z**3 / 4):
        X = make_dependence(f"sparse_sin_{scenario}", n, 9, random_state=seed)[0]
        assert_allclose(X, np.sin(np.pi * angle), atol=1e-12)


@pytest.mark.parametrize("k", [1, 1.5, 2])
def test_dense_designs(k):
    rng = np.random.RandomState(0)
    tables = [make_dependence(f"dense_{k}", 10, 3, random_state=rng) for _ in range(5000)]
    X = np.vstack([table for table, _ in tables])
    correlation = np.sin(np.pi / 2 * np.sqrt(2 * k / 20))
    assert_allclose(np.cov(X.T), correlation + (1 - correlation) * np.eye(3), atol=0.025)
    assert tables[0][1].all()


def test_signal_mixes_in_noise():
    pure = make_dependence("log_square", 2000, 10, random_state=0)[0]
    mixed = make_dependence("log_square", 2000, 10, signal=0.3, random_state=0)[0]
    assert stats.kstest((mixed - 0.3 * pure).ravel() / 0.7, "norm").pvalue > 0.001
    assert not make_dependence("log_square", 20, 10, signal=0)[1].any()


def test_bad_arguments():
    with pytest.raises(ValueError, match="'null_gaussian'"):
        make_dependence("circle", 50, 20)
    with pytest.raises(ValueError, match="at least 10"):
        make_dependence("trigonometric", 50, 9)
    with pytest.raises(ValueError, match="signal"):
        make_dependence("dense_1", 50, 9, signal=2)
