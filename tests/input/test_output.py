import numpy as np
import pytest

from sklearn_rankmax import (
    DependenceScreener,
)


def test_transform_takes_one_row_and_refuses_infinity(planted):
    screener = DependenceScreener(nan_policy="omit").fit(planted)
    assert screener.transform(planted[:1]).shape == (1, 5)
    with pytest.raises(ValueError, match="infinity"):
        screener.transform(np.full((1, 30), np.inf))
