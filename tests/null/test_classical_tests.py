"""The compiled classical tests, against SciPy and exact counts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from sklearn_rankmax._null.classical_tests import log_cramer_von_mises, log_fisher, log_rank_sum


@given(st.integers(2, 3000), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_fisher_equals_scipy(n, first, second, overlap):
    first, second = (1 + int(share * (n - 2)) for share in (first, second))
    lowest = max(0, first + second - n)
    both = lowest + int(overlap * (min(first, second) - lowest))
    table = [[both, first - both], [second - both, n - first - second + both]]
    actual = math.exp(log_fisher(both, first, second, n, special.gammaln(np.arange(1, n + 2))))
    assert actual == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-6, abs=1e-280)


@pytest.mark.parametrize(
    ("small", "large"), [(1, 30), (2, 48), (3, 397), (8, 392), (12, 12), (13, 37), (40, 60)]
)
def test_the_rank_sum_tail_follows_the_exact_distribution(small, large):
    counts = np.zeros(small * large + 1, dtype=object)
    counts[0] = 1
    for size in range(1, small + 1):  # The Gaussian binomial coefficient.
        counts[large + size :] -= counts[: len(counts) - large - size].copy()
        for at in range(size, len(counts)):
            counts[at] += counts[at - size]
    tail = (2 * np.cumsum(counts) / math.comb(small + large, small)).astype(float)
    for u in np.flatnonzero((tail < 0.9) & (tail > 1e-16)):
        ratio = math.exp(log_rank_sum(small * large / 2 - u, small, large)) / tail[u]
        assert 0.9 < ratio < 1.25


def test_the_cramer_von_mises_tail_follows_scipy(rng):
    x, y = rng.normal(size=(2, 2000))
    for shift in 0.08, 0.12, 0.16:
        result = stats.cramervonmises_2samp(x, y + shift)
        actual = math.exp(log_cramer_von_mises(result.statistic))
        assert actual == pytest.approx(result.pvalue, rel=0.1)
