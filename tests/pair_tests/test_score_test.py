"""The score test against exact answers, and on the short tables where it is hardest."""

import math
from itertools import combinations, permutations, product

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from tables import labels, normal_pair

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    dependence_classif,
    dependence_regression,
    pairwise_dependence,
)

pytestmark = pytest.mark.filterwarnings("ignore:No feature")


def trend_pvalues(X, y, **given):
    return dependence_regression(X, y, method="spearman", **given)[1]


@pytest.mark.parametrize(("n", "n_ones"), [(20, 10), (20, 4), (40, 12)])
def test_a_binary_column_is_close_to_the_exact_rank_sum_test(n, n_ones, rng):
    y = np.arange(n) < n_ones
    X = rng.normal(size=(n, 200)) + np.linspace(0.5, 3, 200) * y[:, None]
    exact = stats.mannwhitneyu(X[y], X[~y], method="exact").pvalue
    ratios = (trend_pvalues(X, y) / exact)[exact < 0.02]
    assert len(ratios) > 50 and ratios.min() > 0.9 and np.median(ratios) < 1.1


@pytest.mark.parametrize("method", ["hoeffding", "spearman", "adaptive"])
@pytest.mark.parametrize(
    "y",
    [np.arange(16), np.arange(16) // 4, np.maximum(np.arange(16), 11), labels(np.arange(16) % 3)],
    ids=["continuous", "rated", "mostly zero", "labels"],
)
def test_the_level_holds_over_every_arrangement_of_a_binary_column(method, y):
    X = np.array([np.isin(np.arange(16), ones) for ones in combinations(range(16), 6)]).T
    pvalues = DependenceScreener(method, pairs="target", correction=None).fit(X, y).pvalues_
    for level in 0.05, 0.01, 1e-3:
        assert np.mean(pvalues <= level) <= 1.2 * level
    assert np.mean(pvalues <= 0.05) >= 0.005


def test_the_level_holds_over_every_arrangement_within_strata():
    values, strata = np.array([0, 1, 1, 2.0]), np.arange(12) // 4
    X = np.array([np.concatenate(one) for one in product(set(permutations(values)), repeat=3)]).T
    y = np.tile(np.arange(4.0), 3) + 5 * strata
    pvalues = trend_pvalues(X, y, strata=strata)
    for level in 0.05, 0.01, 2e-3:
        assert np.mean(pvalues <= level) <= 1.2 * level
    assert np.mean(pvalues <= 0.05) >= 0.02


def test_a_tied_copy_has_the_probability_of_its_arrangement():
    x = np.repeat([0, 1, 2], [7, 3, 2])
    n_arrangements = math.comb(12, 7) * math.comb(5, 3)
    assert trend_pvalues(x[:, None], x)[0] == pytest.approx(2 / n_arrangements)


def test_labels_keep_their_order_where_a_chi_square_tail_underflows(rng):
    codes = rng.integers(5, size=20_000)
    X = codes[:, None] + rng.normal(size=(20_000, 3)) * [3, 1, 2]
    screener = DependenceScreener(pairs="target").fit(X, labels(codes))
    assert list(screener.pairs_["index_1"]) == [1, 2, 0] and not screener.pvalues_.any()


@pytest.mark.parametrize("given", ["covariates", "strata"])
def test_a_copy_in_30_rows_survives_a_needless_adjustment(given, rng):
    X = rng.normal(size=(30, 500))
    X[:, 1] = X[:, 0]
    values = rng.normal(size=30) if given == "covariates" else np.arange(30) % 2
    test = MaxRankIndependenceTest().fit(X, **{given: values})
    assert test.max_pair_ == (0, 1) and test.pvalue_ < 1e-4


@pytest.fixture
def matched_pairs(rng):
    y, strata = np.arange(24) % 2, np.arange(24) // 2
    X = rng.normal(size=(24, 5000)) + rng.normal(size=(12, 5000))[strata]
    X[:, :200] += 5 * y[:, None]
    return X, y, strata


def test_twelve_matched_pairs_find_what_the_signed_rank_test_does(matched_pairs):
    X, y, strata = matched_pairs
    screener = DependenceScreener(pairs="target", correction="fdr_bh")
    kept = screener.fit(X, y, strata=strata).get_support()
    assert kept[:200].sum() >= 190 and kept[200:].sum() <= 20


def test_rare_columns_bring_no_warning_while_others_have_rows_enough(rng):
    X = rng.random((400, 50)) < np.linspace(0.005, 0.1, 50)
    X[0] = True
    assert not MaxRankIndependenceTest(alpha=1e-6).fit(X).reject_


def test_twelve_matched_pairs_are_too_few_for_the_family_wise_rate(matched_pairs):
    X, y, strata = matched_pairs
    with pytest.warns(UserWarning, match="No sample of 24 rows.*the 12 strata.*fdr_bh"):
        DependenceScreener(pairs="target").fit(X, y, strata=strata)


@pytest.mark.parametrize("n_strata", [50, 51, 200])
def test_counts_with_a_covariate_in_any_number_of_strata(n_strata, rng):
    strata, pvalues = np.arange(4080) % n_strata, []
    for _ in range(6):
        z, effects = rng.normal(size=4080), rng.normal(size=n_strata)
        X = rng.poisson(np.exp(z + effects[strata])[:, None], (4080, 20))
        pvalues.append(MaxRankIndependenceTest().fit(X, strata=strata, covariates=z).pvalue_)
    assert np.sum(np.less(pvalues, 0.05)) <= 2  # Three of six have a chance of 0.002.


def test_slopes_that_differ_between_sixty_strata_are_no_finding(rng):
    strata, z = np.arange(2400) % 60, rng.normal(size=2400)
    X = rng.normal(size=(2400, 10)) + (z * rng.normal(size=60)[strata])[:, None]
    assert MaxRankIndependenceTest().fit(X, strata=strata, covariates=z).pvalue_ > 0.01


@pytest.mark.filterwarnings("ignore:Cannot test", "ignore:No sample")
def test_binary_columns_that_follow_a_covariate_in_36_rows_hold_the_level(rng):
    found = []
    for z in rng.normal(size=(60, 36, 1)):
        X = 2 * z + rng.normal(size=(36, 60)) > 0
        found.append(MaxRankIndependenceTest().fit(X, covariates=z).reject_)
    assert np.mean(found) <= 0.05


@pytest.mark.filterwarnings("ignore:Neighbouring")
def test_a_switch_with_many_runs_is_tested_given_the_row_number(rng):
    switch = np.repeat(np.arange(400) % 2, rng.integers(5, 41, 400))[:5000]
    X = np.column_stack([switch, switch + rng.normal(size=5000)])
    assert MaxRankIndependenceTest().fit(X, covariates=np.arange(5000)).pvalue_ < 1e-50


def test_covariates_with_the_largest_floats(rng):
    X, z = np.transpose(normal_pair(rng, 200, 0.7)), rng.normal(size=(200, 2))
    z[:4] = [[np.inf, 1], [-np.inf, 0], [0, np.inf], [1, -np.inf]]
    assert MaxRankIndependenceTest().fit(X, covariates=np.nan_to_num(z)).pvalue_ < 1e-10


def test_adjusted_spearman_is_the_correlation_of_the_residuals(rng):
    strata = np.arange(200) % 4
    X = rng.normal(size=(200, 30)) + 0.1 * rng.normal(size=(4, 30))[strata]
    ranks = pd.DataFrame(X).rank()
    expected = (ranks - ranks.groupby(strata).transform("mean")).corr().to_numpy()
    assert_allclose(pairwise_dependence(X, method="spearman", strata=strata), expected, atol=1e-12)
    pairs = DependenceScreener(correction=None).fit(X, strata=strata).pairs_
    assert_allclose(pairs["spearman"], expected[pairs["index_1"], pairs["index_2"]], atol=1e-12)


@pytest.mark.parametrize("given", ["strata", "covariates"])
def test_labels_of_which_few_occur_on_a_pairs_rows(given, rng):
    codes, needless = rng.integers(20, size=4000), {given: rng.integers(3, size=4000)}
    X = np.where(codes[:, None] < 2, rng.normal(size=(4000, 500)), np.nan)
    X[:, 0] += 2 * codes
    frame = pd.DataFrame({"x": X[:, 0], "label": labels(codes)})
    plain, adjusted = (pairwise_dependence(frame, nan_policy="omit", **kw) for kw in ({}, needless))
    assert adjusted[0, 1] == pytest.approx(plain[0, 1], abs=0.05)
    pvalues = dependence_classif(X[:, 1:], codes, nan_policy="omit", **needless)[1]
    assert np.mean(pvalues <= 0.05) <= 0.05 + naive.margin(0.05, 499)


def test_one_stray_label_changes_little(rng):
    x, y = normal_pair(rng, 1000, 0.6)
    frame = pd.DataFrame({"answer": np.where(x > 0, "yes", "no").astype(object), "y": y})
    before = MaxRankIndependenceTest().fit(frame)
    frame.loc[0, "answer"] = "maybe"
    after = MaxRankIndependenceTest().fit(frame)
    assert after.pair_matrix_[0, 1] == pytest.approx(before.pair_matrix_[0, 1], abs=0.02)
    assert np.log(after.pvalue_) == pytest.approx(np.log(before.pvalue_), rel=0.1)


def test_each_further_tied_row_changes_little(rng):
    x, y = normal_pair(rng, 200, 0.35)
    X = np.maximum(x[:, None], np.sort(x)[:150])
    z = stats.norm.isf(dependence_regression(X, y)[1] / 2)
    assert z[0] > 3 and np.abs(np.diff(z)).max() < 0.25


@pytest.mark.parametrize("names", [(0, 1), ("no", "yes")])
def test_a_binary_target_has_one_sign(names, rng):
    x = rng.normal(size=300)
    y = np.array(names)[1 * (x + 0.3 * rng.normal(size=300) < 0)]
    screener = DependenceScreener("spearman", pairs="target").fit(x[:, None], y)
    expected = stats.spearmanr(x, y == names[1]).statistic
    assert_allclose([screener.pairs_["coefficient"], screener.pairs_["spearman"]], expected)
    assert f"y is {names[1]!r} in" in screener.summary()


@pytest.mark.parametrize("sizes", [[27, 2, 1], [24, 3, 3], [90, 5, 3, 1, 1], [195, 2, 2, 1]])
@pytest.mark.filterwarnings("ignore:No sample")
def test_one_label_with_nearly_all_rows_holds_the_level(sizes, rng):
    codes = np.repeat(np.arange(len(sizes)), sizes)
    frame = pd.DataFrame(rng.permuted(np.tile(codes[:, None], 150), axis=0), dtype="category")
    pvalues = MaxRankIndependenceTest().fit(frame).pair_pvalues_[np.triu_indices(150, 1)]
    for level in 0.05, 1e-2, 1e-3:
        assert np.mean(pvalues <= level) <= level + naive.margin(level, len(pvalues))


@pytest.mark.slow
@pytest.mark.parametrize("n", [20, 40])
def test_tails_of_tied_columns_on_short_tables(n, rng):
    z = rng.normal(size=(n, 4, 150))
    X = np.hstack([z[:, 0], z[:, 1].round(), z[:, 2] > 0, np.maximum(z[:, 3], 0.4)])
    pvalues = MaxRankIndependenceTest().fit(X).pair_pvalues_[np.triu_indices(600, 1)]
    for level in 1e-2, 1e-3, 1e-4:
        assert np.mean(pvalues <= level) <= level + naive.margin(level, len(pvalues))
