"""Programs of release 0.3 route `groups` to a splitter, and so now to the estimators as well."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from test_pickles import tau_star_kernel

from sklearn_rankmax import DependenceDisplay, DependenceScreener, MaxRankIndependenceTest


@pytest.fixture(autouse=True)
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.fixture
def table(rng):
    X = rng.normal(size=(60, 4))
    X[:, 1] += 2 * X[:, 0]
    return X, X[:, 0] + 0.3 * rng.normal(size=60)


@pytest.mark.parametrize(
    ("n_groups", "options"),
    [
        (5, {}),
        (30, {"calibration": "gumbel"}),
        (30, {"calibration": "monte_carlo", "n_resamples": 39}),
        (30, {"calibration": "gumbel", "method": tau_star_kernel()}),
    ],
)
def test_groups_that_the_fit_cannot_use_are_left_to_the_splitter(n_groups, options, table):
    groups = np.arange(60) % n_groups
    folds = list(GroupKFold(3).split(*table, groups))
    pipeline = make_pipeline(DependenceScreener(pairs="target", **options), Ridge())
    for model in pipeline, MaxRankIndependenceTest(**options):
        with pytest.warns(UserWarning, match="left to the splitter"):
            scores = cross_val_score(
                model, *table, cv=GroupKFold(3), params={"groups": groups}, error_score="raise"
            )
        assert_allclose(scores, cross_val_score(model, *table, cv=folds))


@pytest.mark.parametrize("still_routing", [True, False])
def test_scores_and_pictures_work_without_the_routed_groups(still_routing, table):
    X, _ = table
    test = MaxRankIndependenceTest().fit(X, groups=np.arange(60) // 2)
    assert "the 30 groups" in test.summary()
    with sklearn.config_context(enable_metadata_routing=still_routing):
        with pytest.warns(UserWarning, match="count as independent"):
            assert test.score(X) == pytest.approx(MaxRankIndependenceTest().fit(X).statistic_)
        with pytest.warns(UserWarning, match="count as independent"):
            assert DependenceDisplay.from_estimator(test, X).kind == "matrix"
