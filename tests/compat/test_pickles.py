"""Estimators stored by a release open in every later one.

To add the file of a new format version, run this module as a script. Never rewrite an old one.
"""

import pickle
import re
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_rankmax
from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    RankKernel,
    SumRankIndependenceTest,
)
from sklearn_rankmax._compat import FORMAT_VERSION, _recover_features

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
VERSIONS = [*range(1, FORMAT_VERSION + 1), "fresh"]
each_version = pytest.mark.parametrize("version", VERSIONS)


def stored_path(version):
    return Path(__file__).parents[1] / "data" / f"estimators_format_{version}.pickle"


def load(version):
    return pickle.loads(fresh_pickle() if version == "fresh" else stored_path(version).read_bytes())


@each_version
def test_stored_estimators_still_work(version):
    X, tests, summaries, screener = load(version)[:4]
    for test, summary in zip(tests, summaries, strict=True):
        assert test.summary() == summary
        assert test.score(X) == pytest.approx(test.statistic_)
        assert_allclose(test.pair_matrix_, test.fit(X).pair_matrix_)
    assert_array_equal(screener.transform(X), X[:, :2])
    assert list(screener.get_feature_names_out()) == ["x0", "x1"]
    assert list(screener.pairs_["feature_2"]) == ["x1"]
    assert "Kept (2): x0, x1" in screener.summary() and list(screener.ranking_[:2]) == [1, 2]
    assert list(screener.partners_) == [()] * 4
    assert_array_equal(clone(screener).fit_transform(X), X[:, :2])


def test_a_table_of_features_from_a_cut_list_names_no_wrong_pair():
    z, noise = np.random.default_rng(0).normal(size=(2, 200))
    labels = np.array(list("xyz"))[z.argsort().argsort() // 70]
    X = pd.DataFrame({"a": z, "b": z + noise, "c": labels, "d": np.where(z > 1, np.nan, noise)})
    fresh = DependenceScreener(nan_policy="informative", max_pairs=2).fit(X)
    recovered = _recover_features(vars(fresh))["paired_with"]
    both = list(zip(recovered, fresh.features_["paired_with"], strict=True))
    assert any(recovered) and all(one in (None, right) for one, right in both)


@each_version
def test_a_stored_screener_has_a_table_of_features_and_a_report(version):
    X, _, _, screener, *_ = load(version)
    stored, fresh = (pd.DataFrame(one.features_) for one in (screener, clone(screener).fit(X)))
    known = fresh.columns.drop(["spearman"] * (version == 1))
    pd.testing.assert_frame_equal(stored.loc[:1, known], fresh.loc[:1, known])
    assert_allclose(stored["adjusted_pvalue"], screener.pvalues_)
    page = sklearn_rankmax.DependenceReport.from_estimator(screener, X)._repr_html_()
    assert "x0" in page.split("<h3>")[1].split("</h3>")[0]


@pytest.mark.parametrize("version", [3, 4])
def test_older_summaries_keep_their_shapes_and_rhos(version):
    for estimator, _, summary in load(version)[4][3:]:
        said = re.findall(r"^  (\w+ and \w+: .*?), coefficient \S+(, rho \S*\d)?", summary, re.M)
        assert said and all("".join(parts) in estimator.summary() for parts in said)


@each_version
def test_a_stored_screener_can_be_drawn(version):
    X, _, _, screener, *_ = load(version)
    display = sklearn_rankmax.DependenceDisplay.from_estimator(screener, X, kind="pairs")
    assert display.axes_[0].get_xlabel() == "x0"


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_stored_estimators_with_labels_strata_and_time_order(version):
    X, _, _, _, later, *_ = load(version)
    frame = with_labels(X)
    for estimator, fit_options, summary in later:
        assert estimator.summary().splitlines()[:2] == summary.splitlines()[:2]
        assert figures(summary) <= figures(estimator.summary())
        refitted = clone(estimator).fit(frame, X[:, :2], **fit_options)
        if isinstance(estimator, DependenceScreener):
            # A later release may select differently, so the stored summary is the reference.
            kept = re.search(r"Kept \(\d+\).*?: (.*)", summary)[1]
            names = [name for name in frame if re.search(rf"\b{name}\b", kept)]
            assert_array_equal(estimator.transform(frame), frame[names].to_numpy())
        else:
            refitted.max_pair_ = estimator.max_pair_  # A corrected test may prefer another pair.
            expected = refitted.score(frame, **fit_options)
            assert estimator.score(frame, **fit_options) == pytest.approx(expected)


@pytest.mark.parametrize("version", VERSIONS[3:])
def test_stored_screeners_with_groups_survival_gaps_and_interactions(version):
    screeners, summaries = zip(*load(version)[5], strict=True)
    for screener, summary in zip(screeners, summaries, strict=True):
        assert figures(summary) <= figures(screener.summary()) and screener.get_support()[0]
    grouped, survival, gaps, interactions = screeners
    assert grouped.partners_[1] == (0,) and "the 100 groups" in grouped.summary()
    assert "censored" in survival.summary() and gaps.nan_policy == "informative"
    assert len(interactions.target_groups_) == len(interactions.pairs_["spearman_by_group"][0]) == 2


@pytest.mark.parametrize("module", ["_functions", "_estimators.functions"])
def test_a_score_function_opens_under_the_module_of_any_release(module):
    stored = f"csklearn_rankmax.{module}\ndependence_regression\n.".encode()
    assert pickle.loads(stored) is sklearn_rankmax.dependence_regression


def test_the_summary_of_a_first_release_screener_claims_no_shapes():
    report = load(1)[3].summary()
    assert "x0 and x1 [0.61; p = 9.8e-13]" in report and "other" not in report


def figures(summary):
    """The wording of a summary may change between releases, but not the stored results."""
    found = re.findall(r"(coefficient|\[|p =|Statistic|critical value) ?(-?\d\S*(?<=\d))", summary)
    return {float(number) for name, number in found if name != "p =" or float(number) >= 1e-15}


def with_labels(X):
    return (
        pd.DataFrame(X)
        .add_prefix("c")
        .assign(label=np.array(list("abc"))[np.digitize(X[:, 0], [-0.5, 0.5])])
    )


def tau_star(x, y):
    left = y[np.argsort(x)][:2]
    return 1.0 if left.max() == 1 or left.min() == 2 else -0.5


def tau_star_kernel():
    index = np.arange(1, 6)
    return RankKernel(tau_star, 4, 9 / (np.pi**4 * np.outer(index, index) ** 2))


def screeners_of_format_4():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 4))
    y, screener = X[:, 0] * (1 + X[:, 1]), partial(DependenceScreener, pairs="target")
    yield screener(keep="nonredundant").fit(X, y, groups=np.arange(200) // 2)
    yield screener().fit(X, np.rec.fromarrays([X[:, 3] < 1, np.exp(X[:, 0])]))
    yield screener(nan_policy="informative").fit(np.where(X > 1, np.nan, X), y)
    yield screener(pairs="interactions").fit(X, X[:, 0] * X[:, 1] > 0)


@cache
def fresh_pickle():
    X = np.random.default_rng(0).normal(size=(30, 4))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    kernel = tau_star_kernel()
    tests = [
        MaxRankIndependenceTest().fit(X),
        MaxRankIndependenceTest(kernel, calibration="monte_carlo", n_resamples=39).fit(X),
        SumRankIndependenceTest().fit(X),
    ]
    later = [
        (MaxRankIndependenceTest("adaptive"), {"strata": np.arange(30) % 2}),
        (MaxRankIndependenceTest(serial=True), {}),
        (MaxRankIndependenceTest(), {"covariates": np.arange(30.0)}),
        (DependenceScreener(pairs="target", keep="nonredundant", always_keep=["c3"]), {}),
        (DependenceScreener(explain=True), {}),
    ]
    later = [(e, kw, e.fit(with_labels(X), X[:, :2], **kw).summary()) for e, kw in later]
    newest = [(one, one.summary()) for one in screeners_of_format_4()]
    stored = X, tests, [t.summary() for t in tests], DependenceScreener().fit(X), later, newest
    return pickle.dumps(stored)


if __name__ == "__main__":
    content = fresh_pickle()
    with stored_path(FORMAT_VERSION).open("xb") as file:
        file.write(content)
