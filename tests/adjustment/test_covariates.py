"""Dependence that covariates do not explain."""

import naive
import numpy as np
import pandas as pd
import pytest
from naive import ALL_METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tables import cut_evenly, labels, mixed_frame

from sklearn_rankmax import (
    DependenceDisplay,
    DependenceScreener,
    MaxRankIndependenceTest,
    dependence_classif,
    dependence_regression,
    pairwise_dependence,
)

pytestmark = pytest.mark.filterwarnings("ignore:No feature")


@pytest.fixture
def ages(rng):
    """Every column rises with age, but given age only column 0 is related to y, and falls."""
    age = pd.Series(rng.uniform(20, 80, 400), name="age")
    X = rng.normal(size=(400, 5)) + age.to_numpy()[:, None] / 8
    return X, age.to_numpy() / 4 - X[:, 0] + 0.5 * rng.normal(size=400), age


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_results_describe_the_adjusted_relation(method, ages):
    X, y, age = ages
    screener = DependenceScreener(method, pairs="target")
    assert screener.fit(X, y).get_support().all() and (screener.pairs_["spearman"] > 0).all()
    pairs = screener.fit(X, y, covariates=age).pairs_
    assert (list(pairs["index_1"]), list(pairs["shape"])) == ([0], ["decreasing"])
    assert pairs["spearman"][0] == pytest.approx(-0.88, abs=0.05)
    without_age = pairwise_dependence(X[:, 0] - age / 8, y - age / 8, method=method)
    assert pairs["coefficient"][0] == pytest.approx(without_age[0, 0], abs=0.05)
    assert "Adjusted for age." in screener.summary()
    matrix = pairwise_dependence(X, y, method=method, covariates=age)
    assert matrix[0, 0] == pytest.approx(pairs["coefficient"][0])


def test_the_score_functions_and_the_picture(ages):
    X, y, age = ages
    for score, target in (dependence_regression, y), (dependence_classif, labels(cut_evenly(y, 3))):
        pvalues = score(X, target, covariates=age)[1]
        assert pvalues[0] < 1e-8 and pvalues[1:].min() > 1e-3
    screener = DependenceScreener(pairs="target").fit(X, y, covariates=age)
    display = DependenceDisplay.from_estimator(screener, X, y, pairs=[(0, -1)], covariates=age)
    points = np.asarray(display.axes_[0].collections[0].get_offsets())
    assert np.corrcoef(points.T)[0, 1] < -0.8


def test_a_bend_behind_a_strong_covariate(rng):
    z, x, noise = rng.normal(size=(3, 400))
    X = np.column_stack([x, x**2 + noise]) + 4 * z[:, None]
    assert list(DependenceScreener().fit(X, covariates=z).pairs_["shape"]) == ["bend"]


def log_normalised(rng, depth, p):
    return np.log1p(rng.poisson(depth * np.exp(rng.normal(size=p))) / depth)


DESIGNS = {
    "linear": lambda rng, z, e: (2 * z[:, :1] + e, z[:, 0]),
    "wave": lambda rng, z, e: (z[:, :1] ** 2 + np.sin(3 * z[:, :1]) + e, z[:, 0]),
    "spread": lambda rng, z, e: (np.exp(0.7 * z[:, :1]) * e, z[:, 0]),
    "five": lambda rng, z, e: (z.sum(axis=1, keepdims=True) + e, z),
    "product": lambda rng, z, e: (2 * z[:, :1] * z[:, 1:2] + e, z[:, :2]),
    "skewed": lambda rng, z, e: (np.exp(z[:, :1]) + e, np.exp(z[:, 0])),
    "rare": lambda rng, z, e: (special.ndtr(e) < special.expit(z.sum(axis=1)[:, None] / 2 - 3), z),
    "depth": lambda rng, z, e: (log_normalised(rng, np.exp(z[:, :1] / 2), e.shape[1]), z[:, 0]),
    "labels": lambda rng, z, e: (
        pd.DataFrame(cut_evenly(z[:, :1] + e, 4)).astype("category"),
        z[:, 0],
    ),
    "missing": lambda rng, z, e: (np.where(e[::-1] > 1, np.nan, 2 * z[:, :1] + e)[:, :60], z[:, 0]),
}


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_null_pvalues_hold(design, rng):
    X, covariates = DESIGNS[design](rng, rng.normal(size=(400, 5)), rng.normal(size=(400, 120)))
    test = MaxRankIndependenceTest(nan_policy="omit")
    assert test.fit(X).reject_
    pvalues = test.fit(X, covariates=covariates).pair_pvalues_[np.triu_indices(X.shape[1], 1)]
    for alpha in 1e-2, 1e-3:
        assert np.mean(pvalues <= alpha) <= alpha + naive.margin(alpha, len(pvalues))


def test_sequencing_depth_explains_normalised_counts(rng):
    depth = np.exp(0.6 * rng.normal(size=(1000, 1)))
    X = sparse.csr_array(log_normalised(rng, depth, 40))
    assert DependenceScreener().fit(X).n_significant_pairs_ > 50
    assert DependenceScreener().fit(X, covariates=depth).n_significant_pairs_ == 0


def test_a_measurement_as_strata_is_sent_to_covariates(ages):
    X, _, age = ages
    with pytest.raises(ValueError, match="pass it as covariates"):
        DependenceScreener().fit(X, strata=age)
    assert DependenceScreener().fit(X, strata=pd.qcut(age, 5)).n_significant_pairs_ > 0
    assert DependenceScreener().fit(X, covariates=age).n_significant_pairs_ == 0


def test_numbers_labels_and_dates_together_with_strata(rng):
    days, site, batch = rng.uniform(0, 900, 600), *rng.integers(4, size=(2, 600))
    covariates = pd.DataFrame(
        {"day": pd.Timestamp("2020") + pd.to_timedelta(days, "D"), "site": labels(site)}
    )
    X = rng.normal(size=(600, 6)) + (days / 300 + site % 3 + batch)[:, None]
    X[:, 4] += X[:, 1]
    screener = DependenceScreener().fit(X, strata=batch, covariates=covariates)
    assert list(screener.get_support(indices=True)) == [1, 4]
    assert "Adjusted for day, site and the 4 strata." in screener.summary()


@pytest.mark.parametrize("n_strata", [2, 10, 40])
def test_a_covariate_may_act_differently_in_each_stratum(n_strata, rng):
    strata, z = rng.integers(n_strata, size=2000), rng.normal(size=2000)
    X = rng.normal(size=(2000, 2)) + (z * (-1) ** strata)[:, None]
    assert MaxRankIndependenceTest().fit(X, strata=strata, covariates=z).pvalue_ > 1e-3


def test_a_product_of_two_among_many_covariates(rng):
    z = rng.normal(size=(2000, 25))
    X = rng.normal(size=(2000, 2)) + z[:, :1] * z[:, 1:2]
    assert MaxRankIndependenceTest().fit(X, covariates=z).pvalue_ > 1e-3


def test_the_total_of_mostly_zero_covariates_is_left_out(rng):
    z = np.exp(rng.normal(size=(500, 3))) * (rng.random((500, 3)) < 0.15)
    with pytest.warns(UserWarning, match="column 0 of X: nothing is left"):
        pairwise_dependence(np.column_stack([z.sum(axis=1), rng.normal(size=500)]), covariates=z)


def test_labels_as_covariates_equal_strata(rng):
    frame, site = mixed_frame(rng, 200), labels(rng.integers(5, size=200))
    expected = MaxRankIndependenceTest().fit(frame, strata=site)
    actual = MaxRankIndependenceTest().fit(frame, covariates=site)
    assert_allclose(actual.pair_pvalues_, expected.pair_pvalues_, rtol=1e-7)
    assert_allclose(actual.pair_matrix_, expected.pair_matrix_, atol=1e-10)


def test_constant_and_repeated_covariates_change_nothing(ages, rng):
    X, _, age = ages
    test = MaxRankIndependenceTest()
    expected = test.fit(X, covariates=age).pair_pvalues_
    repeated = np.column_stack([age, np.ones(400), 12 * age, -age])
    assert_array_equal(test.fit(X, covariates=repeated).pair_pvalues_, expected)
    other = rng.normal(size=400)
    assert not test.fit(X, covariates=np.column_stack([age, other, age + other])).reject_


def test_the_order_of_the_rows_does_not_matter(rng):
    frame, z, order = mixed_frame(rng, 300, 0.1), rng.normal(size=(300, 2)), rng.permutation(300)
    frame["continuous"] += z[:, 0]
    test = MaxRankIndependenceTest(nan_policy="omit")
    expected = test.fit(frame, covariates=z).pair_pvalues_
    assert_allclose(test.fit(frame.iloc[order], covariates=z[order]).pair_pvalues_, expected, 1e-5)


@pytest.mark.parametrize("serial", [False, True])
def test_threads_and_tiles_change_nothing(serial, rng, request):
    frame, z = mixed_frame(rng, 200, 0.05), rng.normal(size=(200, 2))
    test = MaxRankIndependenceTest(nan_policy="omit", serial=serial)
    whole = test.fit(frame, covariates=z).pair_pvalues_
    request.getfixturevalue("small_tiles")
    tiled = test.fit(frame, covariates=z).pair_pvalues_
    assert_allclose(tiled, whole, rtol=1e-7)
    assert_array_equal(test.set_params(n_jobs=2).fit(frame, covariates=z).pair_pvalues_, tiled)


FUNCTIONS_OF_COVARIATES = {
    "copy": lambda age, other: age,
    "logarithm": lambda age, other: -np.log(age),
    "decade": lambda age, other: age // 10,
    "over 50": lambda age, other: age > 50,
    "band": lambda age, other: labels(cut_evenly(age, 4)),
    "square": lambda age, other: (age - 50) ** 2,
    "in between": lambda age, other: (age > 30) & (age < 65),
    "total in float32": lambda age, other: (age + np.float32(10) * other).astype(np.float32),
    "total": lambda age, other: age + 10 * other,
}


@pytest.mark.parametrize("name", FUNCTIONS_OF_COVARIATES)
def test_a_column_that_the_covariates_determine_is_in_no_finding(name, ages, rng):
    X, _, age = ages
    covariates = pd.DataFrame({"age": age, "other": rng.normal(size=400)})
    column = FUNCTIONS_OF_COVARIATES[name](*covariates.to_numpy().T)
    frame = pd.DataFrame(X).add_prefix("x").assign(derived=column, again=column)
    with pytest.warns(
        UserWarning, match="'derived', 'again' of X: nothing is left after adjusting"
    ):
        screener = DependenceScreener().fit(frame, covariates=covariates)
    assert screener.n_significant_pairs_ == 0 and np.isnan(screener.scores_[5:]).all()
    assert "nothing to test in columns derived, again" in screener.summary()


def test_a_column_that_is_only_close_to_a_covariate_is_tested(rng):
    z, shared, noise = rng.normal(size=(3, 500))
    X = np.column_stack([z + 0.05 * shared, shared + noise, np.where(z > 0, noise**2, 0)])
    assert MaxRankIndependenceTest().fit(X, covariates=z).pair_pvalues_[0, 1] < 1e-10


@pytest.mark.parametrize("argument", ["covariates", "strata"])
def test_rows_with_a_missing_covariate_or_stratum_follow_nan_policy(argument, rng):
    frame, values = mixed_frame(rng, 200), rng.integers(6, size=200) * 1.0
    values[::7], kept = np.nan, np.arange(200) % 7 > 0
    with pytest.raises(ValueError, match=f"{argument}.*nan_policy='omit'"):
        MaxRankIndependenceTest().fit(frame, **{argument: values})
    actual = MaxRankIndependenceTest(nan_policy="omit").fit(frame, **{argument: values})
    expected = MaxRankIndependenceTest().fit(frame[kept], **{argument: values[kept]})
    assert_allclose(actual.pair_pvalues_, expected.pair_pvalues_, rtol=1e-6)
    assert_allclose(actual.pair_matrix_, expected.pair_matrix_, atol=1e-9)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.arange(59), "60 rows and covariates has 59"),
        (np.random.default_rng(0).normal(size=(60, 25)), "too many covariates for 60 rows"),
        ([f"id{row}x" for row in range(60)], "most labels occur only once"),
        (np.append(np.arange(59), np.inf), "infinity in .*covariates"),
        (np.empty((60, 0)), "no columns"),
        (np.where(np.arange(60) < 3, 1, np.nan), "Only 3 of 60 rows"),
    ],
)
def test_bad_covariates(covariates, message, rng):
    with pytest.raises(ValueError, match=message):
        DependenceScreener(nan_policy="omit").fit(rng.normal(size=(60, 3)), covariates=covariates)


def test_score_needs_the_covariates_of_its_rows(ages):
    X, age = np.column_stack(ages[:2]), ages[2]
    test = MaxRankIndependenceTest().fit(X, covariates=age)
    assert test.score(X, covariates=age) == pytest.approx(test.statistic_)
    with pytest.raises(ValueError, match="Pass covariates"):
        test.score(X)
    with pytest.raises(ValueError, match=r"1 covariate.*got 2"):
        test.score(X, covariates=X[:, 1:3])
    with pytest.raises(ValueError, match="fitted without covariates"):
        test.fit(X).score(X, covariates=age)


@pytest.mark.parametrize("routing", [False, True])
def test_pipelines_and_cross_validation(routing, ages):
    X, y, age = ages
    params = {"covariates" if routing else "dependencescreener__covariates": age.to_frame()}
    pipeline = make_pipeline(StandardScaler(), DependenceScreener(pairs="target"), Ridge())
    with config_context(enable_metadata_routing=routing):
        folds = cross_validate(pipeline, X, y, params=params, return_estimator=True)["estimator"]
    for fitted in folds:
        assert_array_equal(fitted[1].get_support(indices=True), [0])
