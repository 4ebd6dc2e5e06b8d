import copy

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_array_equal, assert_equal
from reading import ESTIMATORS
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax import DependenceScreener


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_interrupted_fit_leaves_what_was_there(estimator, planted, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    fresh, fitted = estimator(), estimator().fit(planted)
    before = copy.deepcopy(vars(fitted))
    monkeypatch.setattr("sklearn_rankmax._estimators.global_test.critical_value", interrupt)
    monkeypatch.setattr("sklearn_rankmax._selection.rules.keep_dependent", interrupt)
    for model in fresh, fitted:
        with pytest.raises(KeyboardInterrupt):
            model.fit(pd.DataFrame(planted[:, :9]).add_prefix("c"))
    with pytest.raises(NotFittedError):
        check_is_fitted(fresh)
    assert_equal(vars(fitted), before)


@pytest.mark.skipif(
    tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9), reason="accepts repeated names"
)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_repeated_names_are_named(estimator, planted):
    names, values = list("abaccd"), planted[:, :6]
    fitted = DependenceScreener().fit(pd.DataFrame(values, columns=list("abcdef")))
    for X in pd.DataFrame(values, columns=names), pa.table(list(values.T), names=names):
        for call in estimator().fit, fitted.transform:
            with pytest.raises(ValueError, match=r"repeated names.*columns 'a', 'c' of X.*its own"):
                call(X)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_later_frames_are_held_to_the_names_of_the_fit(make, planted):
    columns = {"a": planted[:, 2], "b": planted[:, 11], "c": planted[:, 0]}
    screener = DependenceScreener().fit(make(columns))
    assert list(screener.get_feature_names_out()) == ["a", "b"]
    assert_array_equal(screener.transform(make(columns)), planted[:, [2, 11]])
    with pytest.raises(ValueError, match="must be in the same order"):
        screener.transform(make(dict(reversed(columns.items()))))
