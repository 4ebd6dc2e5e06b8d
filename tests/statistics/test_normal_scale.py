import numpy as np
import pytest
from naive import METHODS

from sklearn_rankmax import pairwise_dependence
from sklearn_rankmax._statistics import methods
from sklearn_rankmax._statistics.normal_scale import on_normal_pair


@pytest.mark.parametrize("method", METHODS)
def test_the_curve_rises_and_equals_the_coefficients_of_normal_pairs(method, rng):
    record = methods.METHODS[method]
    assert (np.diff(on_normal_pair(record, np.linspace(0, 1, 2001))) > 0).all()
    # A symmetric grid of nodes would fall on an axis at the root of a half, and on R's bend near 1.
    for r in 0.3, np.sqrt(0.5), 0.95, 0.997:
        x, noise = rng.normal(size=(2, 20, 1000, 1))
        y = r * x + np.sqrt(1 - r**2) * noise
        found = np.array(
            [pairwise_dependence(*pair, method=method) for pair in zip(x, y, strict=True)]
        )
        error = found.std(ddof=1) / np.sqrt(len(found))
        assert on_normal_pair(record, np.array([r])) == pytest.approx(found.mean(), abs=4 * error)
