"""Unordered categories as columns."""

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tables import cut_evenly, labels, mixed_table, normal_pair

from sklearn_rankmax import (
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    dependence_classif,
)


def as_categories(codes):
    return pd.DataFrame(codes).astype("category")


@pytest.mark.parametrize("method", ["hoeffding", "adaptive", "kendall"])
def test_two_labels_are_a_binary_column(method, rng):
    x, y = normal_pair(rng, 200, -0.4)
    binary, text = (
        MaxRankIndependenceTest(method).fit(pd.DataFrame({"x": column, "y": y}))
        for column in (x > 0, np.where(x > 0, "yes", "no"))
    )
    assert text.pvalue_ == pytest.approx(binary.pvalue_, rel=1e-9)
    assert text.pair_matrix_[0, 1] == pytest.approx(binary.pair_matrix_[0, 1])


@pytest.mark.parametrize("method", ["hoeffding", "spearman"])
@pytest.mark.parametrize("count", [4, 10])
def test_well_filled_categories_get_the_test_of_kruskal_and_wallis(method, count, rng):
    y = np.arange(600) % count
    X = rng.normal(size=(600, 200)) + np.linspace(0, 0.6, count)[y, None]
    theirs = stats.kruskal(*(X[y == category] for category in range(count))).pvalue
    ours = dependence_classif(X, y, method=method)[1]
    # It shares alpha with a test of spread and one of single categories, but SciPy's chi-square
    # tail is too heavy for a statistic that is bounded.
    assert 1 / 2.2 < np.median(ours / theirs) < 2.2
    assert np.mean(ours <= 5e-5) >= np.mean(theirs <= 5e-5) - 0.1


@pytest.mark.parametrize("shape", [(3, 2), (3, 3), (6, 4)])
def test_well_filled_tables_get_the_g_test(shape, rng):
    z = rng.normal(size=1200)
    y, codes = (
        cut_evenly(z, shape[1]),
        cut_evenly(rng.normal(size=(1200, 100)) + 0.17 * z[:, None], shape[0]),
    )
    tables = (stats.contingency.crosstab(x, y).count for x in codes.T)
    theirs = np.array([stats.chi2_contingency(t, False, "log-likelihood").pvalue for t in tables])
    ours = dependence_classif(as_categories(codes), y)[1]
    assert 0.8 < np.median(ours / theirs) < 2
    assert np.mean(ours <= 5e-5) >= np.mean(theirs <= 5e-5) - 0.1


def test_a_difference_of_spread_and_one_small_category_are_found(rng):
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
    for part in pvalues[np.triu_indices(120, 1)], pvalues[:120, 120:]:
        tested = part[~np.isnan(part)]
        assert tested.size > 0.9 * part.size and tested.min() > 1e-3 / tested.size
        for alpha in 0.05, 1e-2, 1e-3:
            assert np.mean(tested <= alpha) <= alpha + naive.margin(alpha, len(tested))


def test_the_sum_test_refuses_categories_by_name(rng):
    frame = pd.DataFrame({"region": labels(np.arange(60) % 3), "z": rng.normal(size=60)})
    with pytest.raises(ValueError, match=r"column 'region' of X\. Use MaxRankIndependenceTest"):
        SumRankIndependenceTest().fit(frame)
