"""Unordered categories as columns."""

import naive
import numpy as np
import pandas as pd
import pytest
from naive import ALL_METHODS, METHODS
from scipy import stats
from tables import labels, levels, mixed_table, normal_pair

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    dependence_classif,
    pairwise_dependence,
)


def as_categories(codes):
    return pd.DataFrame(codes).astype("category")


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("count", [2, 3, 12, 60])
def test_a_relabelled_copy_has_coefficient_one(method, count, rng):
    codes = rng.integers(count, size=400)
    frame = pd.DataFrame({"a": labels(codes), "b": labels(rng.permutation(count)[codes])})
    pairs = DependenceScreener(method, min_strength=0.99).fit(frame).pairs_
    assert (list(pairs["coefficient"]), list(pairs["shape"])) == ([1], ["categories"])
    assert np.isnan(pairs["spearman"]).all()


@pytest.mark.parametrize("method", ["hoeffding", "adaptive", "kendall"])
def test_two_labels_are_a_flag(method, rng):
    x, y = normal_pair(rng, 200, -0.4)
    flag, text = (
        MaxRankIndependenceTest(method).fit(pd.DataFrame({"x": column, "y": y}))
        for column in (x > 0, np.where(x > 0, "yes", "no"))
    )
    assert text.pvalue_ == pytest.approx(flag.pvalue_, rel=1e-9)
    assert text.pair_matrix_[0, 1] == pytest.approx(abs(flag.pair_matrix_[0, 1]))


@pytest.mark.parametrize("method", ["hoeffding", "spearman"])
@pytest.mark.parametrize("count", [4, 10])
def test_well_filled_classes_get_the_test_of_kruskal_and_wallis(method, count, rng):
    y = np.arange(600) % count
    X = rng.normal(size=(600, 200)) + np.linspace(0, 0.6, count)[y, None]
    theirs = stats.kruskal(*(X[y == level] for level in range(count))).pvalue
    ours = dependence_classif(X, y, method=method)[1]
    # It shares the level with a test of spread and one of single classes.
    assert 1 < np.median(ours / theirs) < 2.2
    assert np.mean(ours <= 5e-5) >= np.mean(theirs <= 5e-5) - 0.1


@pytest.mark.parametrize("shape", [(3, 2), (3, 3), (6, 4)])
def test_well_filled_tables_get_the_g_test(shape, rng):
    z = rng.normal(size=1200)
    y, codes = (
        levels(z, shape[1]),
        levels(rng.normal(size=(1200, 100)) + 0.17 * z[:, None], shape[0]),
    )
    tables = (stats.contingency.crosstab(x, y).count for x in codes.T)
    theirs = np.array([stats.chi2_contingency(t, False, "log-likelihood").pvalue for t in tables])
    ours = dependence_classif(as_categories(codes), y)[1]
    assert 0.8 < np.median(ours / theirs) < 2
    assert np.mean(ours <= 5e-5) >= np.mean(theirs <= 5e-5) - 0.1


def test_a_difference_of_spread_and_one_small_class_are_found(rng):
    y = np.arange(800) % 40
    X = rng.normal(size=(800, 2))
    X[:, 0] *= 1 + 2 * (y % 2)
    X[:, 1] += 1.7 * (y == 7)
    assert (dependence_classif(X, y)[1] < 5e-5).all()


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize("n", [50, 400])
def test_null_pvalues_are_not_too_small(n, rng):
    codes = [rng.integers(count, size=(n, 30)) for count in (3, 8, 20)]
    frame = as_categories(np.hstack([*codes, rng.geometric(0.2, (n, 30))]))
    frame = pd.concat([frame, pd.DataFrame(mixed_table(rng, n, 120))], axis=1, ignore_index=True)
    pvalues = MaxRankIndependenceTest().fit(frame).pair_pvalues_
    for part in np.triu(pvalues[:120, :120], 1), pvalues[:120, 120:]:
        tested = part[part > 0]
        for level in 0.05, 1e-2, 1e-3:
            assert np.mean(tested <= level) <= level + naive.margin(level, len(tested))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.85])
def test_coefficients_are_on_the_scale_of_a_normal_pair(method, correlation, rng):
    x, y = normal_pair(rng, 20_000, correlation)
    expected = pairwise_dependence(x, y, method=method).item()
    classes = as_categories(levels(np.column_stack([x, y]), 40))
    assert pairwise_dependence(classes[0], y, method=method) == pytest.approx(expected, abs=0.03)
    assert pairwise_dependence(classes, method=method)[0, 1] == pytest.approx(expected, abs=0.05)
    within = MaxRankIndependenceTest(method).fit(
        np.column_stack([x, y]), strata=np.arange(len(x)) % 2
    )
    assert within.pair_matrix_[0, 1] == pytest.approx(expected, abs=0.01)


def test_many_levels_do_not_inflate_the_coefficient(rng):
    frame = as_categories(rng.integers(100, size=(1000, 6))).assign(z=rng.normal(size=1000))
    assert np.triu(pairwise_dependence(frame.rename(columns=str)), 1).max() < 0.06


def test_the_sum_test_refuses_categories_by_name(rng):
    frame = pd.DataFrame({"region": labels(np.arange(60) % 3), "z": rng.normal(size=60)})
    with pytest.raises(ValueError, match=r"column 'region' of X\. Use MaxRankIndependenceTest"):
        SumRankIndependenceTest().fit(frame)
