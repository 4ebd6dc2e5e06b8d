"""A row that lacks a target, stratum, covariate or group is as good as not there."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


def with_gaps(name, rng):
    values = rng.normal(size=600) if name == "covariates" else np.arange(600.0) // 2 % 200
    complete = np.arange(600) % 20 < 2
    return np.where(complete, values, np.nan), complete


@pytest.mark.parametrize("name", ["strata", "covariates", "groups"])
def test_a_forward_selection_is_that_of_the_complete_rows(name, rng):
    X, (values, complete) = rng.normal(size=(600, 20)), with_gaps(name, rng)
    y = X[:, 0] + 0.3 * rng.normal(size=600)
    options = {"pairs": "target", "keep": "nonredundant", "nan_policy": "omit"}
    ours = DependenceScreener(**options).fit(X, y, **{name: values})
    dropped = DependenceScreener(**options).fit(
        X[complete], y[complete], **{name: values[complete]}
    )
    assert_array_equal(ours.get_support(indices=True), [0])
    assert_array_equal(ours.pvalues_, dropped.pvalues_)
    assert ours.summary() == dropped.summary()


def test_both_tables_of_a_matrix_lose_the_same_rows(rng):
    (X, Y), (z, complete) = rng.normal(size=(2, 600, 3)), with_gaps("covariates", rng)
    assert_array_equal(
        pairwise_dependence(X, Y, covariates=z, nan_policy="omit"),
        pairwise_dependence(X[complete], Y[complete], covariates=z[complete]),
    )


def test_too_few_complete_rows(rng):
    groups = np.where(np.arange(40) < 5, np.arange(40), np.nan)
    with pytest.raises(ValueError, match="Only 5 of 40 rows have a value for groups"):
        MaxRankIndependenceTest(nan_policy="omit").fit(rng.normal(size=(40, 3)), groups=groups)


def test_all_events_are_in_incomplete_rows(rng):
    events = np.arange(40) < 10
    y, z = np.rec.fromarrays([events, rng.random(40)]), np.where(events, np.nan, rng.random(40))
    with pytest.raises(ValueError, match="Every row with an event lacks"):
        DependenceScreener(pairs="target", nan_policy="omit").fit(
            rng.random((40, 3)), y, covariates=z
        )
