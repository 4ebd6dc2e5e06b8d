"""The tails of sums, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_rankmax._null.tails import log_chi_square_tail, log_skewed_tail


def test_the_chi_square_tail_is_right_where_it_underflows():
    # With 2 k degrees of freedom, the tail is the probability of under k Poisson events.
    statistic = np.array([0.5, 30, 1300, 1500, 1e5])
    for k in 1, 3, 20:
        exact = special.logsumexp(stats.poisson.logpmf(np.arange(k)[:, None], statistic / 2), 0)
        assert_allclose(log_chi_square_tail(statistic, np.full(5, 2 * k)), exact, atol=1e-4)


@pytest.mark.parametrize(("mean", "count"), [(4, 15), (4, 30), (25, 60)])
def test_the_skewed_tail_follows_a_poisson_count(mean, count):
    # With no kurtosis given, the skewness alone sets the jump. The formula has no
    # continuity correction, so it lies between the tails on either side of the count.
    actual = log_skewed_tail((count - mean) / math.sqrt(mean), mean**-0.5, 0.0)
    assert stats.poisson.logsf(count, mean) < actual < stats.poisson.logsf(count - 1, mean)
