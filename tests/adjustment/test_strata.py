"""Dependence within batches, sites or subjects."""

import itertools

import naive
import numpy as np
import pandas as pd
import pytest
from naive import ALL_METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tables import KINDS, cut_evenly, labels, mixed_frame

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    dependence_classif,
    dependence_regression,
)


@pytest.fixture
def batches(rng):
    """Every column follows the batch, but within batches only column 0 is related to y."""
    strata = rng.integers(4, size=240)
    X = rng.normal(size=(240, 6)) + 4 * strata[:, None]
    return X, 8 * strata - X[:, 0] + 0.5 * rng.normal(size=240), strata


@pytest.mark.parametrize("method", ALL_METHODS)
def test_simpsons_paradox(method, batches):
    X, y, strata = batches
    screener = DependenceScreener(method, pairs="target")
    assert screener.fit(X, y).get_support().all() and (screener.pairs_["spearman"] > 0).all()
    pairs = screener.fit(X, y, strata=strata).pairs_
    assert (list(pairs["index_1"]), list(pairs["shape"])) == ([0], ["decreasing"])
    assert pairs["spearman"][0] == pytest.approx(-0.88, abs=0.07)
    assert (pairs["coefficient"][0] < 0) == (method in ("kendall", "spearman"))
    assert "within the 4 strata" in screener.summary()


def test_the_score_functions_and_forward_selection(batches):
    X, y, strata = batches
    above = y > 4 * strata
    for pvalues in (
        dependence_regression(X, y, strata=strata)[1],
        dependence_classif(X, above, strata=strata)[1],
        dependence_classif(X, labels(cut_evenly(y - 4 * strata, 3)), strata=strata)[1],
    ):
        assert pvalues[0] < 1e-10 and pvalues[1:].min() > 1e-3
    screener = DependenceScreener(pairs="target", keep="nonredundant").fit(X, y, strata=strata)
    assert list(screener.get_support(indices=True)) == [0]


def test_a_bend_within_batches(rng):
    strata, x = np.arange(400) % 5, rng.normal(size=400)
    X = np.column_stack([x, x**2 + 0.5 * rng.normal(size=400)]) + 9 * strata[:, None]
    assert list(DependenceScreener().fit(X, strata=strata).pairs_["shape"]) == ["bend"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hoeffding", "adaptive", "kendall"])
@pytest.mark.parametrize("n_strata", [2, 15, 100])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_null_pvalues_hold_under_batch_effects(method, n_strata, missing, rng):
    strata = np.arange(200) % n_strata
    shifts, scales = rng.normal(size=(2, n_strata, 160))[:, strata]
    Z = shifts + np.exp(scales / 2) * rng.normal(size=(200, 160))
    kinds = itertools.cycle([*KINDS.values(), lambda z: labels(cut_evenly(z, 4))])
    frame = pd.DataFrame({j: next(kinds)(z) for j, z in enumerate(Z.T)})
    frame = frame.mask(rng.random(Z.shape) < missing * (1 + strata[:, None] % 2) / 2)
    frame = frame.loc[:, frame.groupby(strata).nunique().max() > 1]
    test = MaxRankIndependenceTest(method, nan_policy="omit")
    pvalues = test.fit(frame, strata=strata).pair_pvalues_
    pvalues = pvalues[np.triu(~np.isnan(pvalues))]
    for alpha in 0.05, 1e-2, 1e-3:
        assert np.mean(pvalues <= alpha) <= alpha + naive.margin(alpha, len(pvalues))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_empty_rows_change_nothing(method, rng):
    frame, strata = mixed_frame(rng, 150), rng.integers(5, size=170)
    test = MaxRankIndependenceTest(method, nan_policy="omit")
    expected = test.fit(frame, strata=strata[:150]).pair_matrix_, test.pair_pvalues_
    test.fit(frame.reindex(range(170)), strata=strata)
    assert_allclose(test.pair_matrix_, expected[0], rtol=0, atol=1e-10)
    assert_allclose(test.pair_pvalues_, expected[1], rtol=1e-7)


@pytest.mark.parametrize(
    ("strata", "message"),
    [
        (np.arange(239) % 2, "240 rows and strata has 239"),
        ([None, "a", "b"] * 80, "strata contains NaN"),
        (np.arange(240), "stratum of its own"),
    ],
)
@pytest.mark.parametrize("estimator", [MaxRankIndependenceTest, DependenceScreener])
def test_bad_strata(estimator, strata, message, batches):
    with pytest.raises(ValueError, match=message):
        estimator().fit(batches[0], strata=strata)


def test_a_column_that_is_the_batch_is_left_out(batches):
    X, y, strata = batches
    with pytest.warns(UserWarning, match="column 0 of X: constant within each stratum"):
        screener = DependenceScreener().fit(np.column_stack([strata, X, y]), strata=strata)
    assert list(screener.get_support(indices=True)) == [1, 7]


def test_score_needs_the_strata_of_its_rows(batches):
    X, strata = np.column_stack(batches[:2]), batches[2]
    test = MaxRankIndependenceTest().fit(X, strata=strata)
    assert test.max_pair_ == (0, 6) and test.score(X, strata=strata) == pytest.approx(
        test.statistic_
    )
    with pytest.raises(ValueError, match="Pass strata"):
        test.score(X)
    assert test.fit(X).score(X) == pytest.approx(test.statistic_)


@pytest.mark.parametrize("routing", [False, True])
def test_pipelines_and_cross_validation(routing, batches):
    X, y, strata = batches
    params = {"strata" if routing else "dependencescreener__strata": strata}
    pipeline = make_pipeline(StandardScaler(), DependenceScreener(pairs="target"), Ridge())
    with config_context(enable_metadata_routing=routing):
        folds = cross_validate(pipeline, X, y, params=params, return_estimator=True)["estimator"]
        for fitted in *folds, pipeline.fit(X, y, **params):
            assert_array_equal(fitted[1].get_support(indices=True), [0])


def test_routing_reaches_score_and_can_leave_groups_to_the_splitter(batches):
    X, strata = np.column_stack(batches[:2]), batches[2]
    params = {"strata": strata, "groups": np.arange(240) % 6}
    with config_context(enable_metadata_routing=True):
        test = MaxRankIndependenceTest().set_fit_request(groups=False)
        result = cross_validate(
            test.set_score_request(groups=False), X, params=params, cv=GroupKFold(2)
        )
    assert (result["test_score"] > 20).all()


@pytest.mark.parametrize("method", ALL_METHODS)
def test_any_labels_serve_and_lone_rows_add_nothing(method, rng):
    frame, strata = mixed_frame(rng, 160), np.arange(160) % 4
    test = MaxRankIndependenceTest(method)
    expected = test.fit(frame, strata=strata).pair_pvalues_
    crossed = pd.DataFrame({"site": labels(strata // 2), "sex": strata % 2})
    for same in labels(strata), list(strata / 7), pd.Categorical(strata), crossed:
        assert_allclose(test.fit(frame, strata=same).pair_pvalues_, expected, rtol=1e-7)
    indicators = rng.random((170, 4)) < 0.3
    expected = test.fit(indicators[:160], strata=strata).pair_pvalues_
    test.fit(indicators, strata=[*strata, *range(10, 20)])
    assert_allclose(test.pair_pvalues_, expected, rtol=1e-7)


@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_scores_the_test_within_strata(routing, batches):
    X, strata = np.column_stack(batches[:2]), batches[2]
    expected = MaxRankIndependenceTest().fit(X, strata=strata).statistic_
    pipeline = make_pipeline(StandardScaler(), MaxRankIndependenceTest())
    with config_context(enable_metadata_routing=routing):
        if routing:
            score = pipeline.fit(X, strata=strata).score(X, strata=strata)
            assert score == pytest.approx(expected)
        else:
            pipeline.fit(X, maxrankindependencetest__strata=strata)
            with pytest.raises(ValueError, match="enable_metadata_routing=True"):
                pipeline.score(X)
    assert pipeline[-1].statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("test", [MaxRankIndependenceTest(), SumRankIndependenceTest()])
def test_under_routing_a_pipeline_scores_a_test_without_strata(test, batches):
    pipeline = make_pipeline(StandardScaler(), test)
    expected = cross_validate(pipeline, batches[0], cv=2)["test_score"]
    with config_context(enable_metadata_routing=True):
        assert_array_equal(cross_validate(pipeline, batches[0], cv=2)["test_score"], expected)


@pytest.mark.parametrize("score", [dependence_regression, dependence_classif])
def test_the_score_functions_refuse_what_the_screener_does(score, batches):
    X, y, strata = batches
    with pytest.raises(ValueError, match="240 rows and strata has 239"):
        score(X, y > 0, strata=strata[1:])


@pytest.mark.parametrize("rows", ["strata", "serial"])
def test_sparse_counts_equal_dense_ones(rows, rng, small_tiles):
    strata = rng.integers(3, size=200)
    X = rng.poisson(0.2 * (1 + strata[:, None]), (200, 20)) * 1.0
    X[:, 15] += X[:, 3]
    screener = DependenceScreener(serial=rows == "serial", correction="fdr_bh")
    dense, thin = (
        screener.fit(Z, strata=strata if rows == "strata" else None).pairs_
        for Z in (X, sparse.csr_array(X))
    )
    assert (dense["index_1"][0], dense["index_2"][0]) == (3, 15)
    np.testing.assert_equal(thin, dense)


def test_a_fit_without_strata_refuses_them_later(rng):
    X = rng.normal(size=(40, 3))
    with pytest.raises(ValueError, match="fitted without strata"):
        MaxRankIndependenceTest().fit(X).score(X, strata=np.arange(40) % 2)
