"""Features that act together in forward selection."""

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from tables import labels

from sklearn_rankmax import DependenceScreener


def screener(**options):
    return DependenceScreener(pairs="target", keep="nonredundant", **options)


def partners(X, y, adjust=None, **options):
    """Return the partners of each kept feature."""
    model = screener(**options).fit(X, y, **adjust or {})
    assert not any(model.partners_[~model.get_support()])
    return {int(column): model.partners_[column] for column in model.get_support(indices=True)}


@pytest.mark.parametrize("n_features", [5, 1000])
@pytest.mark.parametrize("as_classes", [False, True])
def test_a_feature_that_only_changes_the_slope_of_another(n_features, as_classes, rng):
    X = rng.normal(size=(800, n_features))
    y = X[:, 0] * (1 + X[:, 3]) + 0.5 * rng.normal(size=800)
    assert partners(X, y > 0 if as_classes else y) == {0: (), 3: (0,)}


@pytest.mark.parametrize("n_rows", [40, 2000])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_the_xor_of_a_feature_with_one_that_is_always_kept(n_rows, storage, rng):
    X = rng.integers(2, size=(n_rows, 4))
    X[:, :2] = np.c_[np.arange(n_rows) % 2, np.arange(n_rows) // 2 % 2]
    assert partners(storage(X), X[:, 0] ^ X[:, 1], always_keep=[1]) == {0: (1,), 1: ()}


def test_twenty_rows_are_too_few_for_a_product_but_not_for_a_trend(rng):
    X = rng.normal(size=(20, 4))
    assert partners(X, X[:, 2] + 0.1 * X[:, 2] * X[:, 0]) == {2: ()}


def test_features_that_matter_alone_and_together(rng):
    X = rng.normal(size=(2000, 6))
    y = 2 * X[:, 0] + X[:, 1] + 0.5 * X[:, 2] + 2 * X[:, 0] * X[:, 1] + rng.normal(size=2000)
    assert partners(X, y) == {0: (), 1: (0,), 2: ()}


def test_a_slope_for_each_category(rng):
    group, X = rng.integers(4, size=900), pd.DataFrame(rng.normal(size=(900, 4)))
    y = group + np.array([1, -1, 2, -2])[group] * X[1] + rng.normal(size=900)
    X[0] = labels(group)
    assert partners(X, y) == {0: (), 1: (0,)}


def test_the_gain_of_a_feature_includes_its_product(rng):
    """A random sign leaves a normal variable normal, so the shares of variance are known."""
    x, error = rng.normal(size=(2, 4000))
    sign = rng.choice([-1, 1], size=4000)
    X = pd.DataFrame({"x": x, "sign": sign})
    model = screener(always_keep=["x"]).fit(X, np.sqrt(0.6) * sign * x + np.sqrt(0.4) * error)
    assert_allclose(model.gains_, [0, 0.6], atol=0.03)  # Three standard errors.
    assert f"sign (+{model.gains_[1]:.1%}, acts with x)" in model.summary()


def test_a_product_with_the_strata_is_none_with_a_feature(rng):
    strata = np.arange(1200) % 2
    X = rng.normal(size=(1200, 4)) + 3 * strata[:, None]
    y = X[:, 0] + 0.5 * X[:, 1] + 5 * strata + rng.normal(size=1200)
    assert partners(X, y, {"strata": strata}) == {0: (), 1: ()}


@pytest.mark.parametrize(
    "curve",
    [np.exp, lambda total: total > 1, lambda total: labels(np.digitize(total, [-1, 1]))],
    ids=["scale", "two classes", "three classes"],
)
def test_a_curve_of_a_sum_has_no_partners(curve, rng):
    found = []
    for _ in range(15):
        X = rng.normal(size=(1500, 6)) + rng.normal(size=(1500, 1))
        y = curve(X[:, :3].sum(axis=1) + rng.normal(size=1500))
        found.append(any(partners(X, y).values()))
    assert np.mean(found) <= 0.05 + naive.margin(0.05, len(found))


@pytest.mark.slow
def test_relatives_do_not_enter_by_the_product_of_the_chosen(rng):
    extra = []
    for _ in range(100):
        X = rng.normal(size=(1000, 10)) + rng.normal(size=(1000, 1))
        y = X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1] + rng.normal(size=1000)
        extra.append(len(partners(X, y, always_keep=[0, 1])) > 2)
    assert np.mean(extra) <= 0.05 + naive.margin(0.05, len(extra))


@pytest.mark.parametrize("options", [{}, {"pairs": "target"}, {"keep": "nonredundant"}])
def test_other_selections_have_no_partners(options, rng):
    X = rng.normal(size=(200, 1)) + 0.1 * rng.normal(size=(200, 3))
    assert list(DependenceScreener(**options).fit(X, X[:, 0]).partners_) == [()] * 3
