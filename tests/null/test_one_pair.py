import csv
import itertools
import math
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import DEGENERATE, METHODS
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sklearn_rankmax import pair_pvalues, pairwise_dependence


def strengths(method, values):
    return values if method in DEGENERATE else np.abs(values)


def kendall_tail(n):
    """Every positive tau, and its exact two-sided tail, from the distribution of the inversions."""
    mass = np.ones(1)
    for size in range(2, n + 1):
        mass = np.convolve(mass, np.full(size, 1 / size))
    half = (len(mass) - 1) // 2
    return 1 - 2 * np.arange(half) / (len(mass) - 1), 2 * np.cumsum(mass)[:half]


@pytest.mark.parametrize("n", [6, 7, 8, 9, pytest.param(10, marks=pytest.mark.slow)])
def test_equal_full_enumeration(n):
    flat = np.fromiter(itertools.chain.from_iterable(itertools.permutations(range(n))), np.int8)
    for method, values in naive.of_permutations(flat.reshape(-1, n)).items():
        values = strengths(method, values)
        _, first, counts = np.unique(values.round(11), return_index=True, return_counts=True)
        tail = np.cumsum(counts[::-1])[::-1] / math.factorial(n)
        assert_allclose(pair_pvalues(values[first], n, method=method), tail, rtol=1e-9)


def test_match_an_independent_importance_sampler():
    with open(Path(__file__).parents[1] / "data/null_tail.csv") as file:
        for row in csv.DictReader(file):
            pvalue = pair_pvalues(float(row["value"]), int(row["n"]), method=row["method"])
            assert pvalue == pytest.approx(float(row["tail_probability"]), rel=0.1, abs=0), row


@pytest.mark.parametrize("n", [*range(11, 21), 25, 31, 38, 47, 72, 90, 120, 170, 290])
def test_match_the_exact_kendall_distribution(n):
    taus, tail = kendall_tail(n)
    ratio = (pair_pvalues(taus, n, method="kendall") / np.maximum(tail, 1e-300))[tail >= 1e-10]
    low, high = (0.9, 1.1) if n >= 20 else (1 - 1e-9, 2)
    assert low <= ratio.min() and ratio.max() <= high


def test_match_scipys_exact_kendall_test(rng):
    x, noise = rng.normal(size=(2, 43))
    for slope in 0.2, 0.5, 1, 1.5:
        tau, expected = stats.kendalltau(x, noise - slope * x, method="exact")
        assert pair_pvalues(tau, 43, method="kendall") == pytest.approx(expected, rel=0.1, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [11, 15, 19, 22, 43, 120, 300])
def test_match_plain_simulation(method, n, rng):
    X = rng.random((n, 800))
    values = pairwise_dependence(X, method=method)[np.triu_indices(800, 1)]
    values = np.sort(strengths(method, values))
    for alpha in 0.5, 0.1, 0.01, 0.001:
        value = values[-int(alpha * len(values))]
        rate = np.mean(values >= value - 1e-12)
        noise = naive.margin(rate, len(values))  # The pairs are pairwise independent.
        low, high = (0.97, 1.03) if n >= 20 else (1, 2)
        assert (
            low * (rate - noise) <= pair_pvalues(value, n, method=method) <= high * (rate + noise)
        )


@pytest.mark.parametrize("n", range(11, 20))
def test_the_top_atom_is_covered(n):
    for method, count in ("hoeffding", 8), ("tau_star", 8), ("kendall", 2), ("spearman", 2):
        assert 1 <= pair_pvalues(1.0, n, method=method) * math.factorial(n) / count <= 2


@pytest.mark.parametrize(("method", "scale"), [("hoeffding", 30), ("bkr", 90), ("tau_star", 54)])
def test_meet_the_limit_distribution(method, scale):
    eigenvalues = 1 / np.outer(np.arange(1, 41), np.arange(1, 41)).ravel() ** 2

    def imhof(u, x):
        angle = (np.arctan(eigenvalues * u) - eigenvalues * u).sum() / 2 - x * u / 2
        return math.sin(angle) / (u * np.exp(np.log1p((eigenvalues * u) ** 2).sum() / 4))

    n = 10_000_000
    for x in 0, 3, 10, 20:
        tail = 0.5 + integrate.quad(imhof, 0, 80, args=(x,), limit=1000)[0] / math.pi
        pvalue = pair_pvalues(x * scale / (math.pi**4 * (n - 1)), n, method=method)
        assert pvalue == pytest.approx(tail, rel=0.02)


def test_spearman_meets_the_normal_distribution():
    z = np.array([0.5, 2, 5, 8])
    pvalues = pair_pvalues(z / 1000, 10**6 + 1, method="spearman")
    assert_allclose(pvalues, 2 * stats.norm.sf(z), rtol=0.03)


@given(st.sampled_from(METHODS), st.one_of(st.integers(6, 250), st.integers(6, 10**7)))
def test_are_monotone_probabilities(method, n):
    values = np.concatenate([[0], np.geomspace(1e-9, 1, 3000)])
    if method in DEGENERATE:
        values = np.concatenate([-values[::-1], values])
    pvalues = pair_pvalues(values, n, method=method)
    assert pvalues[0] == 1 and pvalues[-1] >= 0
    assert (np.diff(pvalues) <= 0).all()


@pytest.mark.parametrize("n", [30, 60, 150])
def test_hold_to_1e_16_and_then_err_large(n):
    taus, tail = kendall_tail(n)
    ratio = pair_pvalues(taus, n, method="kendall") / tail
    assert_allclose(ratio[tail >= 1e-16], 1, atol=0.15)
    assert (ratio[tail < 1e-20] >= 1).all()


@pytest.mark.parametrize("method", ["hoeffding", "tau_star"])
@pytest.mark.parametrize("n", [22, 25, 30, 50, 100])
def test_perfect_dependence_errs_large(method, n):
    assert pair_pvalues(1.0, n, method=method) >= 8 / math.factorial(n)


def test_broadcast_and_keep_nan():
    pvalues = pair_pvalues([[0.1], [np.nan]], [20, 50, 20])
    assert pvalues.shape == (2, 3) and np.isnan(pvalues[1]).all()
    assert list(pvalues[0]) == [pair_pvalues(0.1, n) for n in (20, 50, 20)]
    assert isinstance(pair_pvalues(0.1, 20), float)
    assert pair_pvalues([], 20).shape == (0,)


@pytest.mark.parametrize(("value", "n"), [(0.1, 5), (0.1, 20.5), (0.1, "20"), (1.5, 20)])
def test_refuse_bad_arguments(value, n):
    with pytest.raises(ValueError, match=r"n_samples|values"):
        pair_pvalues(value, n)
