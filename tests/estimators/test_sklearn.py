import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from naive import ALL_METHODS as METHODS
from numpy.testing import assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, SumRankIndependenceTest

# The checks use tiny tables of noise, about which the estimators rightly warn.
pytestmark = pytest.mark.filterwarnings(
    "ignore:(No feature|No sample|Cannot test|Breaking ties|.*weak pairs):UserWarning"
)

SCREENERS = [
    *(DependenceScreener(method) for method in METHODS),
    DependenceScreener(pairs="target"),
    DependenceScreener(pairs="target", target_type="continuous", correction="fdr_by"),
    DependenceScreener(pairs="target", target_type="classes", min_features=1),
    DependenceScreener(keep="nonredundant", min_strength=0.2, max_features=3),
    DependenceScreener(correction="fdr_bh", nan_policy="omit"),
    DependenceScreener(correction=None, ties="random"),
    DependenceScreener(pairs="target", keep="nonredundant"),
    DependenceScreener(pairs="target", keep="nonredundant", min_features=1, max_features=2),
    DependenceScreener(serial=True),
]
ESTIMATORS = [
    *SCREENERS,
    *(MaxRankIndependenceTest(method) for method in METHODS),
    MaxRankIndependenceTest(calibration="gumbel", nan_policy="omit"),
    MaxRankIndependenceTest(calibration="monte_carlo", n_resamples=19),
    MaxRankIndependenceTest("adaptive", serial=True),
    SumRankIndependenceTest(),
    SumRankIndependenceTest("kendall", calibration="normal", alternative="two-sided"),
    SumRankIndependenceTest("spearman", nan_policy="omit", n_resamples=19),
]


def has_default_options(estimator):
    return estimator.get_params() == type(estimator)().get_params()


# parametrize_with_checks of older scikit-learn passes a generator, which pytest refuses.
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(*pair, marks=() if has_default_options(one) else pytest.mark.slow)
        for one in ESTIMATORS
        for pair in estimator_checks.estimator_checks_generator(one)
    ],
    ids=lambda value: getattr(value, "func", type(value)).__name__,
)
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_column_names(estimator):
    name = type(estimator).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("screener", SCREENERS, ids=str)
@pytest.mark.parametrize(
    "check",
    [
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_names_and_output(screener, check):
    getattr(estimator_checks, check)("DependenceScreener", screener)


@pytest.mark.parametrize("library", [pd, pl])
def test_set_output(library, planted):
    frame = library.DataFrame({f"c{j}": column for j, column in enumerate(planted.T)})
    selected = DependenceScreener().set_output(transform=library.__name__).fit_transform(frame)
    assert isinstance(selected, library.DataFrame)
    assert list(selected.columns) == ["c2", "c5", "c7", "c11", "c20"]


@pytest.mark.slow
def test_grid_search_in_processes(planted):
    X, y = planted[:, 3:], planted[:, 2]
    pipeline = make_pipeline(DependenceScreener(pairs="target", n_jobs=2), Ridge())
    grid = {"dependencescreener__method": ["hoeffding", "kendall"]}
    assert GridSearchCV(pipeline, grid, n_jobs=2, error_score="raise").fit(X, y).best_score_ > 0.9
    pipeline = make_pipeline(StandardScaler(), MaxRankIndependenceTest())
    grid = {"maxrankindependencetest__method": ["hoeffding", "kendall"]}
    assert GridSearchCV(pipeline, grid, n_jobs=2, cv=2).fit(planted).best_score_ > 20


@pytest.mark.parametrize("estimator", [MaxRankIndependenceTest(), DependenceScreener(n_jobs=2)])
def test_several_threads_at_once(estimator, rng):
    tables = [rng.normal(size=(n, 150)).cumsum(axis=1).round(1) for n in (50, 300) * 4]
    with ThreadPoolExecutor(4) as pool:
        fitted = list(pool.map(lambda X: clone(estimator).fit(X), tables))
    for X, model in zip(tables, fitted, strict=True):
        assert_equal(vars(model), vars(clone(estimator).fit(X)))


def test_fitted_state_is_plain(planted):
    def is_plain(value):
        if isinstance(value, dict):
            return all(map(is_plain, value.values()))
        if isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
            return all(map(is_plain, value))
        return type(value) in (np.ndarray, int, float, bool, str, type(None))

    for estimator in ESTIMATORS:
        fitted = clone(estimator).fit(planted, planted[:, 2] > 0)
        assert is_plain(vars(fitted))
        assert_equal(vars(pickle.loads(pickle.dumps(fitted))), vars(fitted))


def test_random_state_instances_and_none(planted):
    X = planted.round(1)
    first, second = (
        MaxRankIndependenceTest(ties="random", random_state=state).fit(X)
        for state in (3, np.random.RandomState(3))
    )
    assert_array_equal(first.pair_matrix_, second.pair_matrix_)
    assert (
        MaxRankIndependenceTest(ties="random", random_state=None).fit(X).pair_matrix_
        != first.pair_matrix_
    ).any()


@pytest.mark.parametrize(
    "base", [DependenceScreener, MaxRankIndependenceTest, SumRankIndependenceTest]
)
def test_a_subclass_may_fix_options(base, planted):
    class Kendall(base):
        def __init__(self, alpha=0.05):
            super().__init__("kendall", alpha=alpha)

    report = Kendall(0.01).fit(planted).summary()
    assert report == base("kendall", alpha=0.01).fit(planted).summary().replace(
        base.__name__, "Kendall"
    )
