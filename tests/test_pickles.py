"""Estimators stored by a release open in every later one.

To add the file of a new format version, run this module as a script. Never rewrite an old one.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_rankmax import (
    DependenceDisplay,
    DependenceScreener,
    MaxRankIndependenceTest,
    RankKernel,
    SumRankIndependenceTest,
)
from sklearn_rankmax._base import FORMAT_VERSION


def stored_path(version):
    return Path(__file__).parent / "data" / f"estimators_format_{version}.pickle"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_estimators_still_work(version):
    X, tests, summaries, screener = pickle.loads(stored_path(version).read_bytes())
    for test, summary in zip(tests, summaries, strict=True):
        assert test.summary() == summary
        assert test.score(X) == pytest.approx(test.statistic_)
        assert_allclose(test.pair_matrix_, test.fit(X).pair_matrix_)
    assert_array_equal(screener.transform(X), X[:, :2])
    assert list(screener.get_feature_names_out()) == ["x0", "x1"]
    assert list(screener.pairs_["feature_2"]) == ["x1"]
    assert DependenceDisplay.from_estimator(screener, X, kind="pairs").axes_[0].get_xlabel() == "x0"


def tau_star(x, y):
    left = y[np.argsort(x)][:2]
    return 1.0 if left.max() == 1 or left.min() == 2 else -0.5


if __name__ == "__main__":
    X = np.random.default_rng(0).normal(size=(30, 4))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    index = np.arange(1, 6)
    kernel = RankKernel(tau_star, 4, 9 / (np.pi**4 * np.outer(index, index) ** 2))
    tests = [
        MaxRankIndependenceTest().fit(X),
        MaxRankIndependenceTest(kernel, calibration="monte_carlo", n_resamples=39).fit(X),
        SumRankIndependenceTest().fit(X),
    ]
    with stored_path(FORMAT_VERSION).open("xb") as file:
        pickle.dump((X, tests, [t.summary() for t in tests], DependenceScreener().fit(X)), file)
