import numpy as np
from numpy.testing import assert_allclose

from sklearn_rankmax._utils.interpolation import LinearInterpolator


def test_equals_numpy_on_uneven_knots(rng):
    knots, heights = np.sort(rng.random(500) ** 6), -np.sort(rng.random(500))
    values = np.concatenate([rng.random(5000) ** 6, knots, [-np.inf, -1, 2, np.inf, np.nan]])
    assert_allclose(LinearInterpolator(knots, heights)(values), np.interp(values, knots, heights))
