"""The `ties` option, and what the estimators do with tied columns."""

import math

import naive
import numpy as np
import pandas as pd
import pytest
from naive import METHODS
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


def pair_pvalue(x, y, method="hoeffding", **options):
    return MaxRankIndependenceTest(method, **options).fit(np.column_stack([x, y])).pvalue_


@pytest.mark.parametrize("method", METHODS)
def test_tie_free_data_gives_the_papers_results_under_every_rule(method, planted):
    auto, *others = (
        MaxRankIndependenceTest(method, ties=ties).fit(planted)
        for ties in ("auto", "random", "raise")
    )
    for other in others:
        assert_array_equal(other.pair_pvalues_, auto.pair_pvalues_)
        assert other.statistic_ == auto.statistic_


def test_broken_ties_do_not_follow_data_from_the_same_seed():
    for make in np.random.default_rng, np.random.RandomState:
        X = np.column_stack([np.arange(2000) < 2] * 2 + [make(0).random(2000)])
        X = np.column_stack([X, make(0).permutation(2000), np.arange(2000)])
        with pytest.warns(UserWarning, match="most of the power"):
            matrix = pairwise_dependence(X, ties="random", random_state=0, method="spearman")
        assert np.abs(np.triu(matrix, 1)[:2]).max() < 4 / math.sqrt(2000)


def test_the_seed_decides_how_ties_break(rng):
    X = rng.normal(size=(50, 4)).round(1)
    first, again, other = (
        pairwise_dependence(X, ties="random", random_state=seed) for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert (first != other).any()


def test_messages_name_the_tied_columns(rng):
    z = rng.normal(size=100)
    frame = pd.DataFrame({"free": z, "rounded": z.round(1), "binary": z > 1.5})
    with pytest.raises(ValueError, match="ties in columns 'rounded', 'binary' of X"):
        pairwise_dependence(frame, ties="raise")
    with pytest.warns(UserWarning, match="power for column 'binary' of X") as caught:
        pairwise_dependence(frame, ties="random")
    assert caught[0].filename == __file__


def test_a_tied_copy_is_dropped_as_a_repeat(rng):
    x = rng.integers(0, 24, 2000)
    screener = DependenceScreener(keep="nonredundant", min_strength=0.95)
    assert screener.fit_transform(np.column_stack([x, x])).shape == (2000, 1)


def test_monte_carlo_is_not_below_the_exact_pvalue_of_two_binary_columns():
    x, y = [1] * 5 + [0] * 7, [1, 1, 1, 1, 0, 1] + [0] * 6
    exact = stats.fisher_exact(pd.crosstab(np.array(x), np.array(y))).pvalue
    assert pair_pvalue(x, y, "kendall", calibration="monte_carlo") >= exact - naive.margin(
        exact, 4999
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(Cannot test|No sample)")
@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_monte_carlo_keeps_the_error_rate_on_short_binary_columns(method, rng):
    options = {"calibration": "monte_carlo", "n_resamples": 39}
    tables = rng.permuted(np.tile(np.arange(12) < [[5], [6]], (500, 1, 1)), axis=2)
    pvalues = [pair_pvalue(*X, method, random_state=i, **options) for i, X in enumerate(tables)]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.05 + naive.margin(0.05, 500)
