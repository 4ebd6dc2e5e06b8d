"""A program and pickles of release 0.1.0 keep working."""

import pickle
import re

import first_release
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone

import sklearn_rankmax

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
RESULTS, ESTIMATORS, OUTPUTS = pickle.loads(first_release.PATH.read_bytes())
X, TARGETS = first_release.tied_frame(), first_release.targets()
each_estimator = pytest.mark.parametrize("number", range(len(OUTPUTS)))


def load(number):
    estimator, target = pickle.loads(ESTIMATORS)[number]
    return estimator, TARGETS.get(target)


def test_the_program_gives_the_same_results():
    for name, values in first_release.results().items():
        for actual, expected in zip(values, RESULTS[name], strict=True):
            assert_allclose(actual, expected, rtol=1e-9, err_msg=name)


@each_estimator
def test_stored_estimators_work_as_they_are(number):
    estimator = pickle.loads(pickle.dumps(load(number)[0]))
    assert repr(estimator)
    if not hasattr(estimator, "transform"):
        assert estimator.summary() == re.sub(
            r"p = \S+e-([2-9]\d|\d{3})", "p < 1e-15", OUTPUTS[number]
        )
        assert estimator.score(X) > estimator.critical_value_
        return
    pd.testing.assert_frame_equal(estimator.transform(X), X[OUTPUTS[number]])
    assert f"Kept ({len(OUTPUTS[number])})" in estimator.summary()
    assert "Not monotone" not in estimator.summary()
    kept, stand_ins = estimator.get_support(), estimator.dropped_for_
    assert_array_equal(kept, estimator.ranking_ <= kept.sum())
    assert_array_equal(stand_ins >= 0, ~kept & (estimator.keep == "nonredundant"))
    assert kept[stand_ins[stand_ins >= 0]].all() and pd.DataFrame(estimator.pairs_).shape[1] == 10


@each_estimator
def test_stored_estimators_clone_and_refit(number):
    (stored, y), (fresh, _) = load(number), first_release.fitted_estimators()[number]
    for estimator in clone(stored), stored:
        assert_equal(vars(estimator.fit(X, y)), vars(fresh))


@each_estimator
def test_stored_estimators_can_be_drawn(number):
    from matplotlib import pyplot

    estimator, y = load(number)
    display = sklearn_rankmax.DependenceDisplay.from_estimator(estimator, X, y, kind="pairs")
    assert np.ravel(display.axes_)[0].get_xlabel()
    pyplot.close(display.figure_)
