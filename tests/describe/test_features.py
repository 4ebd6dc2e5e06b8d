"""The table with one row for each feature."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse
from tables import mixed_frame

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    dependence_regression,
    pairwise_dependence,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:No feature", "ignore:Cannot test", "ignore:No sample"
)
KEYS = "feature kept ranking paired_with coefficient spearman n_samples pvalue adjusted_pvalue"


@pytest.mark.parametrize("n", [20, 40, 1500])
@pytest.mark.parametrize("kind", ["continuous", "mixed", "adjusted"])
def test_each_row_is_the_features_most_significant_pair(kind, n, rng, small_tiles):
    X = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("c")
    X = X if kind == "continuous" else mixed_frame(rng, n, missing=0.05)
    given = {"covariates": rng.normal(size=n)} if kind == "adjusted" else {}
    screener = DependenceScreener(nan_policy="omit").fit(X, **given)
    table = pd.DataFrame(screener.features_)
    assert list(table) == KEYS.split() and list(table["feature"]) == list(X)
    assert_array_equal(table["kept"], screener.get_support())
    assert_array_equal(table["ranking"], screener.ranking_)
    assert_array_equal(table["adjusted_pvalue"], screener.pvalues_)

    table, test = (
        table.dropna(subset="pvalue"),
        MaxRankIndependenceTest(nan_policy="omit").fit(X, **given),
    )
    at = table.index, X.columns.get_indexer(table["paired_with"])
    assert_allclose(table["pvalue"], np.nanmin(test.pair_pvalues_[table.index], axis=1))
    assert_allclose(table["pvalue"], test.pair_pvalues_[at])
    assert_allclose(table["coefficient"], test.pair_matrix_[at])
    assert_array_equal(table["n_samples"], (X.notna().T @ (X.notna() * 1)).to_numpy()[at])
    many = X.columns.isin(["3 labels", "9 labels"])
    rho = pairwise_dependence(X, method="spearman", nan_policy="omit", **given)[at]
    assert_allclose(table["spearman"], np.where(many[at[0]] | many[at[1]], np.nan, rho), atol=1e-12)


@pytest.mark.parametrize("make", [np.array, sparse.csc_array])
def test_against_a_target_it_has_what_a_volcano_plot_needs(make, rng):
    X = rng.normal(size=(1200, 30)) * (rng.random((1200, 30)) < 0.1)
    X[:, 4] = 0
    y = X[:, 0] - X[:, 1] + 0.2 * rng.normal(size=1200)
    table = pd.DataFrame(DependenceScreener(pairs="target").fit(make(X), y).features_)
    assert pd.isna(table.loc[4, "paired_with"]) and table.loc[4, "n_samples"] == 0
    assert table.loc[4, ["coefficient", "spearman", "pvalue", "adjusted_pvalue"]].isna().all()
    table, X = table.drop(4), np.delete(X, 4, axis=1)
    assert set(table["paired_with"]) == {"y"} and list(table.index[table["kept"]]) == [0, 1]
    assert_allclose(table["spearman"], pd.DataFrame(X).corrwith(pd.Series(y), method="spearman"))
    assert_allclose(table["pvalue"], dependence_regression(X, y)[1])


@pytest.mark.parametrize(
    "options",
    [
        {"pairs": "target"},
        {"pairs": "target", "keep": "nonredundant", "nan_policy": "informative"},
        {"pairs": "interactions"},
        {"nan_policy": "informative", "correction": "fdr_bh"},
        {"method": "kendall", "ties": "random"},
    ],
)
def test_it_agrees_with_the_list_of_pairs(options, planted):
    y = (
        planted[:, [2, 7]]
        if options.get("pairs") == "target"
        else planted[:, 0] * planted[:, 1] > 0
    )
    X = np.where((planted[:, [2]] > 0.5) & (np.arange(30) == 9), np.nan, planted)
    screener = DependenceScreener(**{"nan_policy": "omit"} | options).fit(X, y)
    table, pairs = pd.DataFrame(screener.features_), pd.DataFrame(screener.pairs_)
    pairs = pd.concat(
        [pairs, pairs.rename(columns={"feature_1": "feature_2", "feature_2": "feature_1"})]
    )
    table = table[table["adjusted_pvalue"] <= 0.05].set_index(["feature", "paired_with"])
    listed = pairs.set_index(["feature_1", "feature_2"]).loc[table.index]
    assert len(table) >= 2
    for key in KEYS.split()[4:]:
        assert_allclose(table[key], listed[key])
    short = DependenceScreener(**{"nan_policy": "omit", "max_pairs": 0} | options).fit(X, y)
    pd.testing.assert_frame_equal(pd.DataFrame(short.features_), pd.DataFrame(screener.features_))


def test_among_copies_the_first_is_the_partner_on_any_workers(rng, small_tiles):
    X = np.tile(rng.normal(size=(50, 3)), 8)
    table = DependenceScreener().fit(X).features_
    assert list(table["paired_with"]) == ["x3", "x4", "x5", *["x0", "x1", "x2"] * 7]
    with parallel_config("threading"):
        assert_equal(DependenceScreener(n_jobs=2).fit(X).features_, table)
