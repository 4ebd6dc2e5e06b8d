"""Residuals on strata and covariates, against plain least squares."""

import numpy as np
from numpy.testing import assert_allclose

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._input.row_variables import Covariates, RowVariables


def adjustment_for(strata, *columns, unordered=False):
    covariates = Covariates(np.array(columns, float), np.full(len(columns), unordered), [])
    return Adjustment(RowVariables(len(columns[0]), strata, covariates))


def test_labels_equal_least_squares_on_their_indicators(rng):
    strata, site = rng.integers(12, size=300), rng.integers(4, size=300)
    values, observed = rng.normal(size=(3, 300)), rng.random((3, 300)) < [[1], [0.7], [0.5]]
    residuals = adjustment_for(strata, site, unordered=True).residuals(values, observed)
    design = np.hstack([strata[:, None] == np.arange(12), site[:, None] == np.arange(4)]) * 1.0
    for own, rows, actual in zip(values, observed, residuals, strict=True):
        fitted = design[rows] @ np.linalg.lstsq(design[rows], own[rows], rcond=None)[0]
        assert_allclose(actual[rows], own[rows] - fitted, atol=1e-6)
        assert not actual[~rows].any()


def test_smooth_effects_and_products_are_removed(rng):
    a, b = rng.normal(size=(2, 3000))
    effects = np.array([np.exp(a), a * b, np.sin(2 * b), a**2 - b])
    residuals = adjustment_for(None, np.exp(a), b).residuals(effects, np.ones(effects.shape, bool))
    assert (residuals.var(axis=1) < 0.005 * effects.var(axis=1)).all()


def test_the_layout_of_the_values_does_not_matter(rng):
    regression = adjustment_for(None, rng.normal(size=100)).regression_on(np.ones(100, bool))
    values = rng.normal(size=(3, 4, 100))
    assert_allclose(regression.residuals(np.asfortranarray(values)), regression.residuals(values))
