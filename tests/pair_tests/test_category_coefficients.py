"""The coefficients of pairs with a categorical column."""

import numpy as np
import pandas as pd
import pytest
from naive import ALL_METHODS, METHODS
from tables import cut_evenly, labels, normal_pair

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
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
    assert (list(abs(pairs["coefficient"])), list(pairs["shape"])) == ([1], ["categories"])
    assert np.isnan(pairs["spearman"]).all() == (count > 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.85])
def test_coefficients_are_on_the_scale_of_a_normal_pair(method, correlation, rng):
    x, y = normal_pair(rng, 20_000, correlation)
    expected = pairwise_dependence(x, y, method=method).item()
    categories = as_categories(cut_evenly(np.column_stack([x, y]), 40))
    assert pairwise_dependence(categories[0], y, method=method) == pytest.approx(expected, abs=0.03)
    assert pairwise_dependence(categories, method=method)[0, 1] == pytest.approx(expected, abs=0.05)
    within = MaxRankIndependenceTest(method).fit(
        np.column_stack([x, y]), strata=np.arange(len(x)) % 2
    )
    assert within.pair_matrix_[0, 1] == pytest.approx(expected, abs=0.01)


def test_many_categories_do_not_inflate_the_coefficient(rng):
    frame = as_categories(rng.integers(100, size=(1000, 6))).assign(z=rng.normal(size=1000))
    assert np.triu(pairwise_dependence(frame.rename(columns=str)), 1).max() < 0.06
