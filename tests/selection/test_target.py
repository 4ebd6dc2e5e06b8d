from itertools import product

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.feature_selection import (
    SelectFdr,
    SelectFwe,
    SelectKBest,
    SelectPercentile,
    f_classif,
    f_regression,
)
from tables import cut_evenly, labels

from sklearn_rankmax import (
    DependenceDisplay,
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
def test_each_class_is_also_tested_against_the_rest(n_classes, rng, small_tiles):
    y = np.arange(120) % n_classes
    X = rng.normal(size=(120, 9)) + np.outer(y == 1, np.linspace(0, 2, 9))
    indicators = y[:, None] == np.arange(n_classes)
    by_class = MaxRankIndependenceTest().fit(np.hstack([X, indicators])).pair_pvalues_[:9, 9:]
    expected = by_class.min(axis=1) * (n_classes if n_classes > 2 else 1)
    actual = dependence_classif(X, y)[1]
    if n_classes == 2:
        assert_allclose(actual, expected, rtol=1e-9)
    assert (actual <= 4 * expected).all()  # The test of single classes has part of alpha.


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
    expected = screen(X, names, method=method)
    texts = [list(names), names[:, None], pd.Series(names), pd.DataFrame(names), pl.Series(names)]
    texts += [pd.Categorical(names, list("zdcba")), pl.DataFrame({"y": names})]
    texts += [pl.Series(names).cast(pl.Categorical), np.array(["a", "b", "c", "d"])[codes]]
    numbers = [codes, 7.5 - codes, pd.Series(codes, dtype="Int64")]
    for y, target_type in [*product(texts, ["auto"]), *product(numbers, ["classes"])]:
        actual = screen(X, y, method=method, target_type=target_type)
        assert_allclose(actual.scores_, expected.scores_, rtol=1e-9)
        pairs = [pd.DataFrame(s.pairs_) for s in (actual, expected)]
        for one in pairs:  # Only the sign follows the order in which two labels sort.
            one[["coefficient", "spearman"]] = one[["coefficient", "spearman"]].abs()
        pd.testing.assert_frame_equal(*pairs, rtol=1e-9, atol=0)
    if n_classes == 2:
        for y in numbers:
            actual = screen(X, y, method=method)
            assert_allclose(actual.scores_, expected.scores_, rtol=1e-9)
            sizes = (np.abs(one.pairs_["coefficient"]) for one in (actual, expected))
            assert_allclose(*sizes, rtol=1e-9)


@pytest.mark.parametrize(
    ("y", "scores"),
    [
        (np.arange(120) % 10, [dependence_classif, dependence_regression]),
        (np.arange(120) % 11, [dependence_classif, dependence_regression]),
        (np.arange(120) % 11 / 4, [dependence_regression]),
        (pd.Series(np.arange(120) % 20, dtype="category"), [dependence_classif]),
        (pd.Categorical(np.arange(120) % 20, ordered=True), [dependence_regression]),
        ((np.arange(120) % 20).astype(str), [dependence_classif]),
    ],
)
def test_auto_target_type(y, scores, planted):
    X = planted + np.outer(
        np.asarray(y, float) / np.asarray(y, float).std(), np.linspace(0, 0.6, 30)
    )
    expected = len(scores) * np.min([score(X, y)[1] for score in scores], axis=0)
    assert_allclose(screen(X, y, correction=None).pvalues_, np.minimum(expected, 1), rtol=1e-6)


def test_a_rating_as_target_keeps_its_order(rng):
    z, X = rng.normal(size=300), rng.normal(size=(300, 200))
    X[:, :50] += 0.35 * z[:, None]
    uncut = screen(X, z).get_support()[:50].sum()
    for y in cut_evenly(z, 10), cut_evenly(z, 11), pd.qcut(z, 20):
        assert screen(X, y).get_support()[:50].sum() >= uncut - 6 > 35


def test_classes_coded_as_integers_lose_nothing(rng):
    y = np.arange(520) % 26
    X = rng.normal(size=(520, 100)) + 0.35 * rng.normal(size=(26, 100))[y]
    as_numbers, as_text = (screen(X, z).get_support().sum() for z in (y, labels(y)))
    assert as_numbers >= 0.9 * as_text > 40


def test_a_feature_equal_to_the_codes_has_coefficient_one(rng):
    y = np.arange(2000) % 10
    pairs = screen(np.column_stack([y, rng.normal(size=2000)]), y, min_strength=0.6).pairs_
    assert (list(pairs["index_1"]), list(pairs["coefficient"])) == ([0], [1])


def test_categorical_targets_in_any_container(planted):
    codes = cut_evenly(planted[:, 2], 12)
    ordered = pd.Categorical.from_codes(codes, labels(range(12)), ordered=True)
    dictionary = pa.array(codes).dictionary_encode()
    for y, series in (pd.CategoricalIndex(ordered), ordered), (dictionary, pd.Categorical(codes)):
        assert_allclose(screen(planted, y).scores_, screen(planted, pd.Series(series)).scores_)


def test_a_reordered_index_is_matched_by_position_with_a_warning(planted):
    X = pd.DataFrame(planted)
    y = X[2][::-1]
    with pytest.warns(UserWarning, match="position"):
        scores = screen(X, y, min_features=1).scores_
    assert_array_equal(scores, screen(planted, y.to_numpy(), min_features=1).scores_)


@pytest.mark.parametrize("correction", ["fwer", "fdr_bh", None])
def test_several_targets_are_named_and_all_their_pairs_count(correction, planted, small_tiles):
    X = planted[:, 3:]
    Y = pd.DataFrame({"size": planted[:, 2], "kind": labels(cut_evenly(planted[:, 7], 3))})
    raw = np.array([dependence_regression(X, Y["size"])[1], dependence_classif(X, Y["kind"])[1]])
    adjusted = {
        "fwer": stats.binom.sf(0, raw.size, raw),
        "fdr_bh": stats.false_discovery_control(raw, axis=None).reshape(raw.shape),
    }.get(correction, raw)
    screener = screen(X, Y, correction=correction)
    pairs = screener.pairs_
    at = -1 - pairs["index_2"], pairs["index_1"]
    assert len(at[0]) == (adjusted <= 0.05).sum() and list(pairs["feature_2"]) == list(
        Y.columns[at[0]]
    )
    assert_allclose(pairs["adjusted_pvalue"], adjusted[at], rtol=1e-9)
    assert_allclose(screener.pvalues_, adjusted.min(axis=0), rtol=1e-9)
    assert screener.groups_[2] == screener.groups_[8] >= 0 and "kind" in screener.summary()
    assert set(screen(X, planted[:, [2, 7]]).pairs_["feature_2"]) == {"y0", "y1"}
    with pytest.raises(ValueError, match="one target at a time"):
        dependence_regression(X, planted[:, :2])


def test_dates_as_target_are_ranked_in_their_order(planted):
    days = pd.Timestamp("2020") + pd.to_timedelta(planted[:, 2], "D")
    assert_array_equal(
        screen(planted, pd.Series(days)).scores_, screen(planted, planted[:, 2]).scores_
    )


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


def test_one_feature_with_missing_values(planted):
    X = planted[:, [5]].copy()
    X[:30] = np.nan
    assert list(screen(X, planted[:, 2], nan_policy="omit").pairs_["n_samples"]) == [90]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y to be passed"),
        ([np.nan] * 120, "y is missing in every row"),
        ([np.nan] * 117 + [1, 2, 3], "y is missing in all but 3 of 120 rows"),
        ([np.nan, 1] * 60, "y is constant"),
        ([np.inf, *range(119)], "infinity"),
        (np.ones(120), "y is constant"),
        (np.arange(119), "X has 120 rows and y has 119"),
        (np.ones((120, 0)), "y has no columns"),
        (np.arange(120).astype(str), "class of its own"),
    ],
)
def test_bad_targets(y, message, planted):
    with pytest.raises(ValueError, match=message):
        screen(planted, y, nan_policy="omit")


@pytest.mark.parametrize(
    "y",
    [
        [np.nan, 1, 2] * 40,
        [np.nan, "a", "b"] * 40,
        [None, "a", "b"] * 40,
        pd.Series([pd.NA, True, False] * 40, dtype="boolean"),
        pl.Series([None, "a", "b"] * 40),
    ],
)
def test_missing_targets_need_nan_policy(y, planted):
    for call in screen, dependence_classif:
        with pytest.raises(ValueError, match=r"y contains NaN.* 40 of 120.*nan_policy='omit'"):
            call(planted, y)
    rows = np.arange(120) % 3 > 0
    assert_array_equal(
        dependence_classif(planted, y, nan_policy="omit"),
        dependence_classif(planted[rows], [0, 1] * 40),
    )


@pytest.fixture
def partly_labelled(rng):
    """y is the sum of two correlated features, and a third decides where it is missing."""
    X = rng.normal(size=(600, 1)) + rng.normal(size=(600, 6))
    y = X[:, 0] + X[:, 1] + rng.normal(size=600) / 2
    rows = X[:, 2] < 0.3
    return X, np.where(rows, y, np.nan), rows


@pytest.mark.parametrize("n_strata", [0, 3])
def test_rows_without_a_target_are_left_out(n_strata, partly_labelled):
    X, y, rows = partly_labelled
    every = {"strata": np.arange(600) % n_strata} if n_strata else {}
    kept = {name: values[rows] for name, values in every.items()}
    options = {"pairs": "target", "keep": "nonredundant"}
    actual = DependenceScreener(nan_policy="omit", **options).fit(X, y, **every)
    expected = DependenceScreener(**options).fit(X[rows], y[rows], **kept)
    assert_array_equal(actual.pvalues_, expected.pvalues_)
    assert_array_equal(actual.transform(X), X[:, :2])
    assert_array_equal(
        dependence_regression(X, y, nan_policy="omit", **every),
        dependence_regression(X[rows], y[rows], **kept),
    )


def test_rows_without_a_target_are_not_drawn(partly_labelled):
    plt = pytest.importorskip("matplotlib.pyplot")
    X, y, rows = partly_labelled
    screener = screen(X, y, nan_policy="omit")
    pictures = []
    for data in (X, y), (X[rows], y[rows]):
        figure = DependenceDisplay.from_estimator(screener, *data, pairs=[(0, "y")]).figure_
        figure.canvas.draw()
        pictures.append(np.array(figure.canvas.buffer_rgba()))
        plt.close(figure)
    assert_array_equal(*pictures)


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


@pytest.mark.parametrize("n_values", [7, 40, 100, 101, 400])
def test_only_whole_numbers_that_repeat_are_also_read_as_classes(n_values, rng):
    y = rng.permutation(2000) % n_values + 1
    X = rng.normal(size=(2000, 2)) + np.column_stack([y / n_values, y % 2])
    plain, logged = screen(X, pd.Series(y, name="price")), screen(X, np.log(y))
    assert_array_equal(logged.scores_, screen(X, y, target_type="continuous").scores_)
    assert_array_equal(plain.scores_, screen(X, y**2.0).scores_)
    reading = "as a scale." if n_values > 100 else "both as a scale and as classes."
    assert f"price was read {reading}" in plain.summary()
    assert "y was read as a scale." in logged.summary()
    assert set(plain.pairs_["feature_2"]) == {"y"} and plain._target_labels == ("price",)


def test_a_pair_that_is_significant_only_as_classes_has_the_shape_categories(rng, small_tiles):
    y = rng.permutation(600) % 30
    X = rng.normal(size=(600, 20))
    X[:, 3] += y / 10
    X[:, 17] += y % 2
    for target in y, np.column_stack([rng.normal(size=600), y]):
        pairs = screen(X, target).pairs_
        shapes = dict(zip(pairs["index_1"], pairs["shape"], strict=True))
        assert shapes == {3: "increasing", 17: "categories"}


def test_the_summary_says_when_y_was_not_used(planted):
    y, note = planted[:, 2], "y was not used. To choose features for it, set pairs='target'.\n"
    with_y, without = (DependenceScreener().fit(planted, given).summary() for given in (y, None))
    assert note in with_y
    assert with_y.replace(note, "") == without
    assert note not in screen(planted, y).summary()


def test_the_summary_says_how_each_target_was_read(planted):
    x = planted[:, 2]
    Y = pd.DataFrame({"size": x, "big": x > 0, "kind": labels(cut_evenly(x, 3))})
    summary = screen(planted, Y).summary()
    assert "size was read as a scale.\nbig, kind were read as classes." in summary
