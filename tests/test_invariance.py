"""What a result must not depend on, and what ranks first."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import ALL_METHODS
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats
from tables import KINDS, cut_evenly, labels, mixed_frame

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    dependence_regression,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:(No feature|No sample|Cannot test|.*weak pairs):UserWarning"
)
each_method = pytest.mark.parametrize("method", ALL_METHODS)
few = settings(max_examples=10)
cases = st.tuples(st.integers(20, 250), st.sampled_from([0, 0.15]), st.integers(0, 2**32 - 1))


def draw(case):
    n, missing, seed = case
    rng = np.random.default_rng(seed)
    return rng, mixed_frame(rng, n, missing)


def matrices(frame, method, strata=None, **options):
    test = MaxRankIndependenceTest(method, nan_policy="omit", **options).fit(frame, strata=strata)
    return np.array([test.pair_matrix_, test.pair_pvalues_])


def assert_same(actual, expected):
    assert_allclose(actual[0], expected[0], rtol=0, atol=1e-10)
    assert_allclose(actual[1], expected[1], rtol=1e-7)


def assert_alike(actual, expected):
    """The coefficients are equal, and the p-values within half a standard normal deviation.

    A column's functions come from all its values, so they differ a little on some of its rows.
    """
    assert_allclose(actual[0], expected[0], rtol=0, atol=1e-10)
    z, expected_z = (stats.norm.isf(np.minimum(one[1], 0.2) / 2) for one in (actual, expected))
    assert_allclose(z, expected_z, rtol=0.05, atol=0.5)


def relabel(frame, rng):
    text = frame.select_dtypes(exclude="number")
    old = text.stack().dropna().unique()
    new = {label: f"kind {chr(97 + at)}" for at, label in enumerate(rng.permutation(old))}
    renamed = {name: text[name].map(new) for name in text}
    for name in text.columns[text.nunique() == 2]:  # The order of two labels gives the sign.
        renamed[name] = "kind " + text[name]
    return frame.assign(**renamed)


@each_method
@few
@given(cases)
def test_the_seed_does_not_matter(method, case):
    _, frame = draw(case)
    assert_array_equal(matrices(frame, method, random_state=None), matrices(frame, method))


@each_method
@pytest.mark.parametrize("stratified", [False, True])
@few
@given(cases)
def test_the_order_of_rows_and_the_names_of_labels_do_not_matter(method, stratified, case):
    rng, frame = draw(case)
    strata, rows = rng.integers(3, size=len(frame)), rng.permutation(len(frame))
    other = matrices(relabel(frame, rng).iloc[rows], method, -strata[rows] if stratified else None)
    assert_same(other, matrices(frame, method, strata if stratified else None))


@each_method
@pytest.mark.parametrize("rows", ["independent", "strata", "serial"])
@few
@given(cases)
def test_the_other_columns_and_their_order_do_not_matter(method, rows, case):
    rng, frame = draw(case)
    strata = rng.integers(3, size=len(frame)) if rows == "strata" else None
    whole = matrices(frame, method, strata, serial=rows == "serial")
    for size in 4, frame.shape[1]:
        some = rng.permutation(frame.shape[1])[:size]
        part = matrices(frame.iloc[:, some], method, strata, serial=rows == "serial")
        assert_same(part, whole[:, some][:, :, some])


@pytest.mark.parametrize(
    ("method", "n", "rows"),
    [
        *product(ALL_METHODS, [150], ["independent"]),
        *product(["adaptive", "kendall"], [150], ["strata", "serial"]),
        *(pytest.param(one, 600, "independent", marks=pytest.mark.slow) for one in ALL_METHODS),
    ],
)
def test_hundreds_of_other_columns_do_not_matter(method, n, rows, rng):
    parts = [mixed_frame(rng, n, missing) for missing in (0, 0.15) * 10]
    frame = pd.concat(parts, axis=1, ignore_index=True)
    strata, some = np.arange(n) % 3 if rows == "strata" else None, rng.permutation(220)[:25]
    whole = matrices(frame, method, strata, serial=rows == "serial")
    part = matrices(frame.iloc[:, some], method, strata, serial=rows == "serial")
    assert_same(part, whole[:, some][:, :, some])


@each_method
@pytest.mark.parametrize("n", [60, 300])
def test_a_pair_with_missing_values_is_like_its_complete_rows(method, n, rng):
    frame = mixed_frame(rng, n, missing=0.2)
    whole, pairs = matrices(frame, method), np.argwhere(np.tri(frame.shape[1], k=-1))
    pairs = [(j, k) for j, k in pairs if frame.iloc[:, [j, k]].dropna().nunique().min() > 1]
    alone = [matrices(frame.iloc[:, pair].dropna(), method)[:, 0, 1] for pair in map(list, pairs)]
    assert_alike(whole[(slice(None), *np.transpose(pairs))], np.transpose(alone))


@each_method
@pytest.mark.parametrize("lost", ["a value", "a label", "the ties"])
def test_missing_values_that_change_the_kind_of_a_column(method, lost, rng):
    z = np.sort(rng.normal(size=120))
    x = {
        "a value": cut_evenly(z, 3),
        "a label": labels(cut_evenly(z, 3)),
        "the ties": np.maximum(z, z[39]),
    }[lost]
    noise = rng.normal(size=(6, 120))
    for y in z + noise[0], *(noise * (1 + 4 * (z > z[79]))):
        frame = pd.DataFrame({"x": x, "y": np.where(z > z[39], y, np.nan)})
        alone = matrices(frame.dropna(), method)
        if lost == "a label" and method in ("kendall", "spearman"):
            alone = np.abs(alone)  # Only a column of two labels has a sign.
        actual = matrices(frame, method)
        if lost == "the ties":  # The column keeps the score test, which sees a spread sooner.
            alone[1] = np.minimum(alone[1], actual[1])
        assert_alike(actual, alone)


@each_method
@few
@given(cases)
def test_a_listed_pair_is_described_by_its_complete_rows(method, case):
    def listed(frame):
        screener = DependenceScreener(method, correction=None, alpha=0.2, nan_policy="omit")
        return pd.DataFrame(screener.fit(frame).pairs_)

    frame = mixed_frame(np.random.default_rng(case[2]), 100 + case[0], missing=0.2, link=1.5)
    for pair in listed(frame).query("pvalue < 0.01")[::8].itertuples():
        [alone] = listed(frame[[pair.feature_1, pair.feature_2]].dropna()).itertuples()
        assert (pair.n_samples, pair.shape) == (alone.n_samples, alone.shape)
        assert pair.spearman == pytest.approx(alone.spearman, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("target", ["continuous", "scale", "3 labels"])
@pytest.mark.parametrize("keep", ["dependent", "nonredundant"])
@few
@given(st.sampled_from(ALL_METHODS), cases)
def test_against_a_target_no_order_or_seed_matters(target, keep, method, case):
    def results(frame, seed):
        options = {"pairs": "target", "keep": keep, "nan_policy": "omit", "random_state": seed}
        X = frame.drop(columns=target)
        screener = DependenceScreener(method, **options).fit(X, frame[target])
        facts = [screener.scores_, screener.pvalues_, screener.get_support()]
        return np.array(facts)[:, np.argsort(X.columns)]

    rng, frame = draw(case)
    frame = frame.dropna(subset=target)
    shuffled = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]
    actual, expected = results(relabel(shuffled, rng), 1), results(frame, 0)
    assert_same(actual, expected)
    assert_array_equal(actual[2], expected[2])


@each_method
@pytest.mark.parametrize("apart", [0, 8])
def test_of_several_perfect_pairs_the_least_likely_decides(method, apart, rng, small_tiles):
    z, binary = rng.normal(size=300), rng.permutation(300) < 20
    X = np.column_stack([binary, binary, rng.normal(size=(300, apart)), z, z])
    first, second = (MaxRankIndependenceTest(method).fit(Z) for Z in (X, X[:, ::-1]))
    assert (first.max_pair_, second.max_pair_) == ((apart + 2, apart + 3), (0, 1))
    assert first.statistic_ == pytest.approx(second.statistic_)


def test_the_sign_of_zero_does_not_decide_which_repeat_stays(rng):
    for z in rng.normal(size=(8, 100)):
        X = np.column_stack([z.round(), 2 * z.round()])
        assert len(set(np.signbit(X[X == 0]))) == 2
        screener = DependenceScreener(keep="nonredundant")
        kept = [screener.fit(Z).get_support() for Z in (X + 0.0, X, rng.permutation(X))]
        assert_array_equal(kept[1:], [kept[0]] * 2)


@pytest.mark.parametrize("correction", ["fwer", "fdr_bh"])
@few
@given(st.sampled_from(ALL_METHODS), cases)
def test_the_results_ignore_the_order_of_rows_and_columns(correction, method, case):
    def results(frame, seed):
        options = {"correction": correction, "nan_policy": "omit", "random_state": seed}
        screener = DependenceScreener(method, keep="nonredundant", **options).fit(frame)
        pairs = pd.DataFrame(screener.pairs_)[["feature_1", "feature_2", "shape"]]
        return set(map(frozenset, pairs.to_numpy())), set(screener.get_feature_names_out())

    rng, frame = draw(case)
    shuffled = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]
    assert results(relabel(shuffled, rng), 1) == results(frame, 0)


def test_shuffling_a_short_rounded_table_changes_no_pair(rng):
    X = (0.3 * (rng.normal(size=(23, 300)) + rng.normal(size=(23, 1)))).round(2)
    first, second = (DependenceScreener(correction="fdr_bh").fit(Z) for Z in (X, X[::-1]))
    assert first.n_significant_pairs_ > 1000
    assert_equal(first.pairs_["index_1"], second.pairs_["index_1"])
    assert_equal(first.pairs_["index_2"], second.pairs_["index_2"])


def test_a_second_pass_over_binary_columns_finds_the_same_pairs(rng, monkeypatch):
    X = rng.normal(size=(200, 250)) + 0.6 * rng.normal(size=(200, 1)) > 0.5
    screener = DependenceScreener(correction="fdr_bh", keep="nonredundant")
    whole = screener.fit(X).n_significant_pairs_, screener.get_support()
    monkeypatch.setattr("sklearn_rankmax._estimators.screener._MIN_LISTED_PAIRS", 1)
    screener.set_params(max_pairs=1000).fit(X)
    assert whole[0] > 1000
    assert_equal((screener.n_significant_pairs_, screener.get_support()), whole)


@each_method
@pytest.mark.parametrize("n", [30, 500, 3000])
@pytest.mark.parametrize("kind", ["continuous", "rounded", "scale", "mostly zero"])
def test_an_exact_copy_ranks_first_and_no_score_exceeds_one(method, n, kind, rng):
    z = rng.normal(size=n)
    X = np.column_stack([*(make(z) for make in KINDS.values()), z + 0.1 * rng.normal(size=n)])
    copy = list(KINDS).index(kind)
    scores = dependence_regression(X, X[:, copy], method=method)[0]
    assert np.nanmax(scores) <= 1
    # In a few rows, other columns may have the very same p-value.
    assert scores[copy] >= np.nanmax(scores) - 1e-9
    assert n < 100 or np.argmax(scores) == copy


@each_method
def test_beyond_the_table_the_stronger_coefficient_comes_first(method, rng):
    frame = mixed_frame(rng, 4000, link=2)
    pairs = pd.DataFrame(DependenceScreener(method).fit(frame).pairs_)
    far = pairs[pairs.pvalue < 1e-30]
    assert len(far) > 40 and far.coefficient.abs().is_monotonic_decreasing


@pytest.mark.parametrize("change", [{"method": "kendall"}, {"ties": "raise"}, {"serial": True}])
def test_later_options_do_not_reach_a_fitted_estimator(change, planted):
    X = planted.round(1)
    test, screener = MaxRankIndependenceTest().fit(X), DependenceScreener().fit(X)
    before = test.score(X), test.summary(), screener.summary()
    test.set_params(**change), screener.set_params(**change)
    assert (test.score(X), test.summary(), screener.summary()) == before


def test_later_options_do_not_reach_the_sum_test_or_transform(planted):
    X = planted.round(1)
    X[:5, 2] = np.nan
    test = SumRankIndependenceTest(nan_policy="omit", calibration="normal").fit(X)
    screener = DependenceScreener(nan_policy="omit").fit(X)
    before = test.score(X), test.summary(), screener.transform(X)
    test.set_params(method="kendall", nan_policy="raise", random_state=1, alpha=0.5)
    screener.set_params(method="kendall", max_features=1)
    assert_equal((test.score(X), test.summary(), screener.transform(X)), before)
