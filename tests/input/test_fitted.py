import copy

import pandas as pd
import pytest
from numpy.testing import assert_equal
from reading import ESTIMATORS
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted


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
