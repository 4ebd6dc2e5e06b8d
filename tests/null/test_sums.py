"""The null moments behind the sum test."""

import itertools

import naive
import numpy as np
import pytest

from sklearn_rankmax._null.sums import SUM_METHODS
from sklearn_rankmax._statistics.methods import NULL_VARIANCES


@pytest.mark.parametrize("n", [6, 7, 8])
def test_the_null_moments_equal_enumeration(n):
    for name, values in naive.of_permutations(list(itertools.permutations(range(n)))).items():
        assert NULL_VARIANCES[name](n) == pytest.approx(np.mean(values**2))
        if name in SUM_METHODS:
            assert SUM_METHODS[name].fourth_moment(n) == pytest.approx(np.mean(values**4))
