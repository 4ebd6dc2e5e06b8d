import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reading import ESTIMATORS
from scipy import sparse

from sklearn_rankmax import (
    pairwise_dependence,
)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_bad_tables(estimator, planted):
    with pytest.raises(ValueError, match=r"5 sample.* minimum of 6"):
        estimator().fit(planted[:5])
    with pytest.raises(ValueError, match=r"1 feature.* minimum of 2"):
        estimator().fit(planted[:, :1])
    planted[0, 3] = -np.inf
    for X in planted, sparse.csr_array(planted), planted.astype(object):
        with pytest.raises(ValueError, match="infinity in column 3 of X"):
            estimator(nan_policy="omit").fit(X)


def test_huge_finite_values_are_fine(planted):
    assert_array_equal(pairwise_dependence(planted * 1e307), pairwise_dependence(planted))
