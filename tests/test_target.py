import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats
from sklearn.feature_selection import (
    SelectFdr,
    SelectFwe,
    SelectKBest,
    SelectPercentile,
    f_classif,
    f_regression,
)

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    dependence_classif,
    dependence_regression,
    pair_pvalues,
)


def screen(X, y, **options):
    return DependenceScreener(pairs="target", **options).fit(X, y)


@pytest.mark.parametrize("method", naive.METHODS)
def test_a_continuous_target_is_one_more_column(method, planted, small_tiles):
    X, y = planted[:, 3:], planted[:, 2]
    values = np.array([naive.exact(x, y)[method] for x in X.T])
    scores, pvalues = dependence_regression(X, y, method=method)
    assert_allclose(scores, values if method in naive.DEGENERATE else np.abs(values), atol=1e-14)
    assert_allclose(pvalues, pair_pvalues(values, 120, method=method))
    screener = screen(X, y, method=method, correction="fdr_bh")
    assert_array_equal(screener.scores_, scores)
    assert_allclose(screener.pvalues_, stats.false_discovery_control(pvalues))
    assert_allclose(screen(X, y, method=method).pvalues_, stats.binom.sf(0, 27, pvalues))
    assert (screener.pairs_["feature_2"] == "y").all() and (screener.pairs_["index_2"] == -1).all()
    assert_allclose(screener.pairs_["coefficient"], values[screener.pairs_["index_1"]])
    assert_array_equal(screener.groups_, np.where(screener.get_support(), 0, -1))


@pytest.mark.parametrize("n_classes", [2, 3, 12])
def test_each_class_is_tested_against_the_rest(n_classes, rng, small_tiles):
    y = np.arange(120) % n_classes
    X = rng.normal(size=(120, 9)) + np.outer(y == 1, np.linspace(0, 2, 9))
    flags = y[:, None] == np.arange(n_classes)
    by_class = MaxRankIndependenceTest().fit(np.hstack([X, flags])).pair_pvalues_[:9, 9:]
    expected = by_class.min(axis=1) * (n_classes if n_classes > 2 else 1)
    assert_allclose(dependence_classif(X, y)[1], np.minimum(expected, 1), rtol=1e-9)


TARGETS = {
    "continuous": np.arange(200.0),
    "balanced": np.arange(200) % 2,
    "5 % class": np.arange(200) < 10,
    "five classes": np.repeat(range(5), [3, 17, 40, 60, 80]),
}


@pytest.mark.parametrize("target", TARGETS)
def test_family_wise_error(target, rng):
    X = rng.normal(size=(200, 20 * 1000))
    score = dependence_regression if target == "continuous" else dependence_classif
    least = score(X, TARGETS[target])[1].reshape(1000, 20).min(axis=1)
    assert np.mean(1 - (1 - least) ** 20 <= 0.05) <= 0.05 + naive.margin(0.05, 1000)


@pytest.mark.parametrize("calibration", ["gumbel", "monte_carlo"])
def test_other_calibrations_count_p_tests(calibration, planted):
    X, y = planted[:, 3:], planted[:, 2]
    default, other = screen(X, y), screen(X, y, calibration=calibration)
    assert_array_equal(other.get_support(), default.get_support())
    assert_allclose(other.pvalues_, default.pvalues_, atol=0.2 if calibration == "gumbel" else 0.03)


@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_names_and_order_of_classes_do_not_matter(method, n_classes, rng):
    codes = rng.integers(n_classes, size=150)
    X = (rng.normal(size=(150, 6)) + np.outer(codes, np.linspace(0, 2, 6))).round(1)
    names = np.array(["d", "a", "c", "b"])[codes]
    expected = screen(X, codes, method=method)
    for y in (
        *(names, list(names), names[:, None], 7.5 - codes, pd.Series(names), pd.DataFrame(names)),
        *(pd.Categorical(names, list("zdcba")), pl.Series(names), pl.DataFrame({"y": names})),
        *(pl.Series(names).cast(pl.Categorical), pd.Series(codes, dtype="Int64")),
    ):
        actual = screen(X, y, method=method)
        assert_equal((actual.scores_, actual.pairs_), (expected.scores_, expected.pairs_))


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (np.arange(120) % 10, True),
        (np.arange(120) % 11, False),
        (pd.Series(np.arange(120) % 20, dtype="category"), True),
        ((np.arange(120) % 20).astype(str), True),
    ],
)
def test_auto_target_type(y, classes, planted):
    expected = (dependence_classif if classes else dependence_regression)(planted, y)[0]
    assert_array_equal(screen(planted, y, min_features=1).scores_, expected)


@pytest.mark.parametrize("ties", ["auto", "random", "raise"])
def test_a_rare_class_keeps_the_power_of_mann_whitney(ties, rng):
    y = np.arange(400) < 20
    X = rng.normal(size=(400, 1500)) + 1.0 * y[:, None]
    theirs = stats.mannwhitneyu(X[y], X[~y]).pvalue
    assert np.mean(dependence_classif(X, y, ties=ties)[1] <= 5e-5) >= 0.85 * np.mean(theirs <= 5e-5)


def test_finds_what_the_f_tests_miss(rng):
    X = rng.normal(size=(400, 50))
    y = X[:, 0] ** 2 + 0.3 * rng.normal(size=400)
    assert list(screen(X, y).get_support(indices=True)) == [0]
    assert not SelectFwe(f_regression).fit(X, y).get_support().any()
    labels = np.arange(400) % 2
    X[:, 1] *= 1 + labels
    assert list(screen(X, labels).get_support(indices=True)) == [1]
    assert not SelectFwe(f_classif).fit(X, labels).get_support().any()


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize("score", [dependence_regression, dependence_classif])
@pytest.mark.parametrize(
    "selector", [SelectKBest(k=2), SelectPercentile(percentile=20), SelectFdr(), SelectFwe()]
)
def test_score_functions_in_scikit_learns_selectors(score, selector, rng):
    X = rng.normal(size=(300, 10))
    X[:, 0] = 1
    y = np.abs(X[:, 3]) + np.abs(X[:, 6])
    y = y > np.median(y) if score is dependence_classif else y
    assert list(selector.set_params(score_func=score).fit(X, y).get_support(indices=True)) == [3, 6]


def test_one_feature_with_gaps(planted):
    X = planted[:, [5]].copy()
    X[:30] = np.nan
    assert list(screen(X, planted[:, 2], nan_policy="omit").pairs_["n_samples"]) == [90]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y to be passed"),
        ([np.nan, *range(119)], "y contains NaN.*Drop"),
        ([np.nan, "a", "b"] * 40, "y contains NaN"),
        ([None, "a", "b"] * 40, "y contains NaN"),
        (pd.Series([pd.NA, True, False] * 40, dtype="boolean"), "y contains NaN"),
        (pl.Series([None, "a", "b"] * 40), "y contains NaN"),
        ([np.inf, *range(119)], "infinity"),
        (np.ones(120), "y is constant"),
        (np.arange(119), "X has 120 rows and y has 119"),
        (np.ones((120, 2)), "one target at a time"),
        (np.arange(120).astype(str), "class of its own"),
        (pd.Series(pd.date_range("2020", periods=120)), "Cannot rank y: found dates"),
    ],
)
def test_bad_targets(y, message, planted):
    with pytest.raises(ValueError, match=message):
        screen(planted, y, nan_policy="omit")


def test_text_is_no_continuous_target(planted):
    with pytest.raises(ValueError, match="Cannot rank y: found text"):
        dependence_regression(planted, ["a", "b"] * 60)


def test_a_measurement_read_as_classes_warns(planted):
    y = planted[:, 0].copy()
    y[-1] = y[0]
    with pytest.warns(UserWarning, match="class of their own"):
        dependence_classif(planted, y)


def test_a_bare_ordered_categorical_can_be_continuous(planted):
    y = pd.qcut(planted[:, 0], 4)
    np.testing.assert_equal(
        dependence_regression(planted, y), dependence_regression(planted, y.codes)
    )


def test_lists_as_labels_are_refused(planted):
    with pytest.raises(ValueError, match="one number or label a row"):
        dependence_classif(planted, pd.Series([[row % 2] for row in range(len(planted))]))
