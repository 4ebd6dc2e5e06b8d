import os
import subprocess
import sys

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from sklearn import config_context

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest

CORRECTIONS = ("fwer", "fdr_bh", "fdr_by", None)


def factors(rng, n=60, p=40):
    """Columns with many pairs of every strength."""
    loadings = rng.normal(size=(6, p)) * (rng.random((6, p)) < 0.2) * 2
    return rng.normal(size=(n, 6)) @ loadings + rng.normal(size=(n, p))


def adjusted_matrix(X, correction, method="hoeffding"):
    raw = MaxRankIndependenceTest(method).fit(X).pair_pvalues_
    upper = np.triu_indices(len(raw), 1)
    pvalues = raw[upper]
    if correction == "fwer":
        pvalues = stats.binom.sf(0, len(pvalues), pvalues)
    elif correction:
        pvalues = stats.false_discovery_control(pvalues, method=correction[-2:])
    adjusted = np.full(raw.shape, np.nan)
    adjusted[upper] = adjusted[upper[::-1]] = pvalues
    return raw, adjusted


def test_finds_the_planted_groups(planted):
    screener = DependenceScreener().fit(pd.DataFrame(planted).add_prefix("c"))
    assert list(screener.get_feature_names_out()) == ["c2", "c5", "c7", "c11", "c20"]
    assert list(screener.groups_[[2, 5, 11, 7, 20, 0]]) == [0, 0, 0, 1, 1, -1]
    pairs = pd.DataFrame(screener.pairs_)
    assert list(pairs) == [
        *("index_1", "index_2", "feature_1", "feature_2"),
        *("coefficient", "pvalue", "adjusted_pvalue", "n_samples", "spearman", "shape"),
    ]
    assert list(pairs.iloc[0, :4]) == [2, 11, "c2", "c11"]
    assert len(pairs) == screener.n_significant_pairs_ == 4
    assert pairs.coefficient.is_monotonic_decreasing and (pairs.n_samples == 120).all()


@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_corrections_equal_scipy(correction, method, rng, small_tiles):
    X = factors(rng)
    raw, adjusted = adjusted_matrix(X, correction, method)
    screener = DependenceScreener(method, correction=correction).fit(X)
    at = screener.pairs_["index_1"], screener.pairs_["index_2"]
    assert sorted(zip(*at, strict=True)) == list(map(tuple, np.argwhere(np.triu(adjusted <= 0.05))))
    assert_allclose(screener.pairs_["pvalue"], raw[at], rtol=1e-12)
    assert_allclose(screener.pairs_["adjusted_pvalue"], adjusted[at], rtol=1e-9)
    assert_allclose(screener.pvalues_, np.nanmin(adjusted, axis=0), rtol=1e-9)
    assert_array_equal(screener.get_support(), screener.pvalues_ <= 0.05)
    labels = connected_components(adjusted <= 0.05)[1]
    kept = screener.get_support()
    assert_array_equal(screener.groups_[kept], np.unique(labels[kept], return_inverse=True)[1])


@pytest.mark.parametrize("correction", ["fdr_bh", "fdr_by"])
def test_fdr_in_little_memory_is_within_a_thousandth(correction, rng, small_tiles):
    X = factors(rng)
    exact = DependenceScreener(correction=correction).fit(X)
    with config_context(working_memory=0.001):
        binned = DependenceScreener(correction=correction).fit(X)
    ratio = binned.pvalues_ / exact.pvalues_
    assert ratio.min() >= 1 - 1e-12 and 1 < ratio.max() <= 1.001


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["fwer", "fdr_bh", "fdr_by"])
def test_error_rates_with_planted_pairs(correction, rng):
    errors = []
    for _ in range(600):
        X = rng.normal(size=(50, 30))
        X[:, 10:20] = X[:, :10] + 0.5 * X[:, 10:20]
        pairs = DependenceScreener(correction=correction, alpha=0.1).fit(X).pairs_
        false = (pairs["index_1"] >= 10) | (pairs["index_2"] != pairs["index_1"] + 10)
        errors.append(false.any() if correction == "fwer" else false.mean())
    assert np.mean(errors) <= 0.1 + 3 * stats.sem(errors)


@pytest.mark.filterwarnings("ignore:No feature", "ignore:.*weak pairs")
@pytest.mark.parametrize("keep", ["dependent", "nonredundant"])
@given(
    correction=st.sampled_from(CORRECTIONS),
    max_pairs=st.integers(0, 30),
    min_strength=st.sampled_from([None, 0.2]),
    duplicated=st.booleans(),
    seed=st.integers(0, 2**32 - 1),
)
def test_max_pairs_never_changes_the_selection(
    keep, correction, max_pairs, min_strength, duplicated, seed
):
    X = factors(np.random.default_rng(seed))
    if duplicated:
        X[:, ::3] = X[:, :1]
    options = {"keep": keep, "correction": correction, "min_strength": min_strength}
    whole = DependenceScreener(**options).fit(X)
    with pytest.MonkeyPatch.context() as patch, config_context(working_memory=0.05):
        patch.setattr("sklearn_rankmax._estimators.screener._MIN_LISTED_PAIRS", 1)
        patch.setattr("sklearn_rankmax._ranking.block_sizes._MAX_WIDTH", 7)
        short = DependenceScreener(max_pairs=max_pairs, **options).fit(X)
    assert_array_equal(short.get_support(), whole.get_support())
    assert_array_equal(short.groups_, whole.groups_)
    assert short.n_significant_pairs_ == whole.n_significant_pairs_
    assert_equal(short.pairs_, {key: value[:max_pairs] for key, value in whole.pairs_.items()})


def test_pairs_whose_pvalues_underflow_keep_their_order(rng):
    x, noise = rng.normal(size=(2, 5000))
    pairs = DependenceScreener().fit(np.column_stack([x, x + 0.3 * noise, x + 0.01 * noise])).pairs_
    assert (pairs["pvalue"] == 0).all()
    assert list(zip(pairs["index_1"], pairs["index_2"], strict=True)) == [(0, 2), (1, 2), (0, 1)]


def test_nonredundant_keeps_one_of_each_kind(rng):
    x, z = rng.normal(size=(2, 300))
    frame = pd.DataFrame({"x": x, "square": x**2, "exp": np.exp(x), "z": z})
    kept = DependenceScreener(keep="nonredundant").fit(frame).get_feature_names_out()
    assert len(kept) == 2 and "z" in kept


@pytest.mark.filterwarnings("ignore:.*weak pairs")
@given(st.integers(0, 2**32 - 1))
def test_nonredundant_is_maximal_and_ignores_the_column_order(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(factors(rng)).add_prefix("c")
    frame = frame.assign(copy=frame.c0, exp=np.exp(frame.c0), minus=-frame.c1)
    screener = DependenceScreener(keep="nonredundant").fit(frame)
    kept, significant = screener.get_support(), adjusted_matrix(frame, "fwer")[1] <= 0.05
    assert not significant[np.ix_(kept, kept)].any()
    assert significant[np.ix_(~kept, kept)].any(axis=1).all()
    names = set(screener.get_feature_names_out())
    assert set(screener.fit(frame[rng.permutation(frame.columns)]).get_feature_names_out()) == names


@pytest.mark.slow
def test_nonredundant_ignores_the_hash_seed():
    code = (
        "import numpy as np; from sklearn_rankmax import DependenceScreener\n"
        "X = np.random.default_rng(0).normal(size=(50, 9)); X = np.hstack([X, X, X**3])\n"
        "print(DependenceScreener(keep='nonredundant').fit(X).get_support(indices=True))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    )
    assert first == second


@pytest.mark.parametrize("method", ["tau_star", "spearman"])
def test_min_strength_uses_the_size_of_the_coefficient(method, rng):
    x, a, b = rng.normal(size=(3, 3000))
    X = np.column_stack([x, 0.1 * a - x, b + 0.3 * x])
    assert DependenceScreener(method).fit(X).get_support().all()
    strict = DependenceScreener(method, min_strength=0.5).fit(X)
    assert list(strict.get_support()) == [True, True, False] and strict.n_significant_pairs_ == 1


def test_min_and_max_features(planted):
    def kept(X=planted, **options):
        return set(DependenceScreener(**options).fit(X).get_support(indices=True))

    scores = DependenceScreener().fit(planted).scores_
    assert kept(max_features=2) == {2, 11}
    assert kept(min_features=9) == set(np.argsort(-scores, kind="stable")[:9])
    assert kept(min_features=2, max_features=20) == kept()
    assert kept(keep="nonredundant", max_features=1) == {scores.argmin()}
    assert kept(keep="nonredundant", min_features=28) > kept(keep="nonredundant")
    with pytest.warns(UserWarning, match="constant"):
        assert kept(np.column_stack([planted, np.ones(120)]), min_features=99) == set(range(30))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_an_empty_selection_warns_and_still_transforms(container, planted):
    X = container(planted[:, 21:])
    with pytest.warns(UserWarning, match="min_features"):
        screener = DependenceScreener().fit(X)
    with pytest.warns(UserWarning, match="No features were selected"):
        empty = screener.transform(X)
    assert empty.shape == (120, 0) and sparse.issparse(empty) == sparse.issparse(X)
    restored = screener.inverse_transform(empty)
    assert restored.shape == (120, 9) and abs(restored).sum() == 0
    assert pd.DataFrame(screener.pairs_).shape == (0, 10)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_matrix])
def test_inverse_transform_puts_the_columns_back(container, planted):
    planted[0, 2] = np.nan
    screener = DependenceScreener(nan_policy="omit").fit(planted)
    restored = screener.inverse_transform(screener.transform(container(planted)))
    restored = restored.toarray() if sparse.issparse(restored) else restored
    assert_array_equal(restored, planted * screener.get_support())


@pytest.mark.parametrize("method", naive.METHODS)
def test_scores_are_each_features_strongest_coefficient(method, planted):
    matrix = MaxRankIndependenceTest(method).fit(planted).pair_matrix_
    np.fill_diagonal(matrix, np.nan)
    expected = np.nanmax(matrix if method in naive.DEGENERATE else np.abs(matrix), axis=0)
    assert_array_equal(DependenceScreener(method).fit(planted).scores_, expected)
