"""Forward selection against a target, on planted problems."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn import config_context
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_rankmax import DependenceScreener
from sklearn_rankmax._selection import rules
from sklearn_rankmax._selection.forward.regressions import PartialTest


def screener(**options):
    return DependenceScreener(pairs="target", keep="nonredundant", **options)


def kept(X, y, **options):
    return screener(**options).fit(X, y).get_support(indices=True).tolist()


def with_labels(values, columns):
    if not len(columns):
        return values
    return pd.DataFrame(values).astype(dict.fromkeys(columns, "category"))


def forward(X, y, categories=(), classes=(), least=0, most=None, strata=None, **options):
    """Return the kept features in order, and `dropped_for_`."""
    options = {"target_type": "auto" if classes else "continuous", "nan_policy": "omit"} | options
    model = screener(min_features=least, max_features=most, **options)
    model.fit(with_labels(X, categories), with_labels(y, classes), strata=strata)
    order = model.ranking_.argsort()[: model.get_support().sum()]
    return order.tolist(), model.dropped_for_.tolist()


def assert_rate_at_most(events, rate):
    assert np.mean(events) <= rate + 3 * np.sqrt(rate * (1 - rate) / len(events))


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.fixture
def mixed():
    """Return ties, missing values, zeros, and in the last two columns 5 and 40 categories."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 12))
    X[:, :3] = X[:, :3].round()
    X[:, 3:6] *= rng.random((400, 3)) < 0.2
    X[:, 10:] = rng.integers([5, 40], size=(400, 2))
    y = X[:, :10].sum(axis=1) + 2 * (X[:, 10:] % 2).sum(axis=1) + rng.normal(size=400)
    X[:, 6:][rng.random((400, 6)) < 0.1] = np.nan
    return X, y


@pytest.mark.parametrize("most", [None, 8])
@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_one_of_each_set_of_copies(method, most):
    z, e = normal(2, 2000, 3)
    X = np.hstack([z, np.exp(z), -z, z + 0.05 * e, z > 0, z.round()])
    y = z.sum(axis=1) + 0.1 * normal(2000, seed=1)
    model = screener(method=method, max_features=most).fit(X, y)
    support = model.get_support()
    # If chance puts a noisy copy first, its original still adds what that one lacks.
    mended = [j + 9 for j in range(3) if support[j] and model.ranking_[j + 9] < model.ranking_[j]]
    assert sorted(np.setdiff1d(np.flatnonzero(support), mended) % 3) == [0, 1, 2]
    assert (model.dropped_for_[support] == -1).all()
    assert support[model.dropped_for_[~support]].all()
    assert (model.dropped_for_[~support] % 3 == np.flatnonzero(~support) % 3).all()


def test_the_less_noisy_twin():
    z, e, f, g = normal(4, 500)
    model = screener().fit(np.c_[z + e, z + 0.1 * f], z + g)
    assert model.dropped_for_.tolist() == [1, -1]


def test_features_that_act_through_a_bend():
    X = normal(600, 30)
    y = X[:, 3] + 1.5 * np.abs(X[:, 7]) + 1.5 * np.cos(2 * X[:, 11])
    assert kept(X, y) == [3, 7, 11]


def test_monotone_selection_ignores_bends():
    X = normal(300, 2)
    y = X[:, 0] ** 2 + 0.5 * X[:, 1]
    assert forward(X, y)[0] == [0, 1]
    assert forward(X, y, method="kendall")[0] == [1]


@pytest.mark.filterwarnings("ignore:No feature was selected")
def test_a_noise_target_selects_nothing():
    tables = normal(150, 60, 21)
    assert_rate_at_most([bool(kept(table[:, 1:], table[:, 0])) for table in tables], 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["smooth", "step", "classes"])
def test_noisy_versions_pass_at_the_promised_rate(target):
    extra = []
    for table in normal(100, 200, 12):
        z, e, X = table[:, 0], table[:, 1], table[:, :1] + 0.5 * table[:, 2:]
        y = {"smooth": z + e, "step": 1.0 * (z > 0), "classes": (z + e).round()}[target]
        extra.append(len(forward(np.c_[z, X], y, classes=[0] * (target == "classes"))[0]) > 1)
    assert_rate_at_most(extra, 0.05)


@pytest.mark.parametrize("n_rows", [12, 80, 240])
def test_order_matches_refitting_from_scratch(n_rows, monkeypatch):
    def functions(column, count):
        k, u = np.arange(1, count + 1), (stats.rankdata(column) - 0.5) / n_rows
        cosines = np.cos(np.outer(np.pi * np.rint(256 * u) / 256, k[1:]))
        return np.linalg.qr(np.c_[np.ones(n_rows), u, cosines])[0][:, 1:] / k

    def residual_maker(columns):
        gram = sum(functions(X[:, j], 3) @ functions(X[:, j], 3).T for j in columns)
        return np.linalg.inv(np.eye(n_rows) + gram / min(0.5, 100 / n_rows))

    def gain(column):
        before, after = residual_maker(order), residual_maker([*order, column])
        noise = np.trace(Y.T @ before @ Y) / (np.trace(before) - 1)
        dof = n_rows - np.trace(np.linalg.solve(before, after))
        return np.trace(Y.T @ (before - after) @ Y) / noise - dof

    # With all features significant alone and none given the others, each step takes the best.
    monkeypatch.setattr(PartialTest, "__call__", lambda _, x, *a, **kw: np.zeros(len(x), bool))
    X = normal(n_rows, 10) + 0.5 * normal(n_rows, 1, seed=1)
    y = X[:, 0] + X[:, 1] ** 2 - X[:, 2] + normal(n_rows, seed=2)
    Y, order = functions(y, 2), []
    for _ in range(7):
        order.append(max(set(range(10)) - set(order), key=gain))
    assert forward(X, y, most=7, correction=None, alpha=0.999)[0] == order


def test_caps_give_prefixes(mixed):
    X, y = mixed
    X = np.c_[X, X[:, :3], normal(400, 3, seed=1)]
    whole = forward(X, y, (10, 11), least=99)[0]
    assert sorted(whole[-6:-3]) == [12, 13, 14] and sorted(whole[-3:]) == [15, 16, 17]
    for options in {}, {"most": 2}, {"most": 17}, {"least": 16, "most": 17}:
        order = forward(X, y, (10, 11), **options)[0]
        assert order == whole[: len(order)]
    assert len(order) == 16


def test_only_repeats_are_dropped_for_another():
    X = normal(300, 2)
    assert forward(X[:, [0, 1, 0]], X @ [2, 1], most=1) == ([0], [-1, -1, 0])


def test_fuller_columns_are_preferred():
    chosen = []
    for a, e in normal(40, 2, 200):
        X = np.c_[a > 0, np.where(np.arange(200) < 20, np.nan, a), a.round(), a]
        chosen.append(forward(X, 0.5 * a + e, most=4)[0])
    assert_rate_at_most([order != [3] for order in chosen], 0.05)


def test_shared_missing_rows_do_not_make_repeats():
    z, a, b, e = normal(4, 600)
    X = np.c_[z + 0.6 * a, z + 0.6 * b]
    X[:400] = np.nan
    assert len(forward(X, z + e, most=2)[0]) == 2


def test_more_targets_than_rows():
    X = normal(60, 8)
    assert sorted(forward(X, X[:, [2, 5] * 40] + 0.5 * normal(60, 80, seed=1))[0]) == [2, 5]


def test_a_binary_column_that_tells_more_wins():
    a, e = normal(2, 300)
    assert kept(np.c_[a, a > 0], 3 * (a > 0) + e) == [1]


def test_signal_among_the_values_that_are_not_zero():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(1000, 5)) * (rng.random((1000, 1)) < 0.1)
    assert forward(X, X[:, 3] + 0.2 * rng.normal(size=1000))[0] == [3]


@pytest.mark.parametrize("n_categories", [30, 150])
def test_many_categories_give_no_advantage(n_categories):
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 600))
    X = np.c_[rng.integers(n_categories, size=(600, 5)), x]
    assert forward(X, 0.3 * x + e, range(5))[0] == [5]
    X[:, 1] = rng.permutation(n_categories)[X[:, 0].astype(int)]
    order, dropped_for = forward(X, 0.5 * x + e + 3 * (X[:, 0] % 2), range(5))
    assert order == [0, 5] and dropped_for[1] == 0


def test_row_order_and_labels_do_not_matter(mixed):
    X, y = mixed
    Y = np.c_[y, y.round() % 7]
    expected = forward(X, Y, (10, 11), [1], most=12)
    rows = np.random.default_rng(0).permutation(400)
    X[:, 10:], Y[:, 1] = X[:, 10:] * 7 % 41, Y[:, 1] * 3 % 7
    assert forward(X[rows], Y[rows], (10, 11), [1], most=12) == expected


def test_storage_does_not_matter(mixed):
    X, y = mixed
    expected = forward(X, y, (10, 11), most=12)
    assert forward(sparse.csc_array(X), y, most=12) == forward(X, y, most=12)
    for mebibytes in 0.001, 0.04:
        with config_context(working_memory=mebibytes):
            assert forward(X, y, (10, 11), most=12) == expected


def test_sparse_input_is_never_dense(monkeypatch):
    def traced(*arguments):
        tracemalloc.start()
        choice = select(*arguments)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        return choice

    X = sparse.random(8000, 400, density=0.02, format="csc", random_state=0)
    y, select, peaks = X[:, :2].sum(axis=1).A1, rules.keep_informative, []
    forward(X[:, :3], y)  # Compiles.
    monkeypatch.setattr(rules, "keep_informative", traced)
    with config_context(working_memory=2):
        order = forward(X, y, most=2, correction=None, alpha=0.999)[0]
    assert sorted(order) == [0, 1] and peaks[0] < 8 * 8000 * 400 / 2


def test_strata_remove_what_they_explain():
    strata = np.arange(300) % 30
    shift = 2 * normal(30, seed=1)[strata]
    a, b, e = normal(3, 300)
    X, y = np.c_[shift + 0.1 * normal(300, seed=2), shift + a, b], shift + b + 0.5 * e
    assert forward(X, y)[0][0] == 0
    assert forward(X, y, strata=strata)[0] == [2]


def test_each_target_counts_despite_missing_values():
    X = normal(400, 10)
    Y = np.c_[1000 * X[:, 2], X[:, 5] > 0, X[:, 8].round()]
    Y[:150, 0] = Y[300:, 2] = np.nan
    assert sorted(forward(X, Y, classes=[1, 2])[0]) == [2, 5, 8]


def test_a_target_read_both_ways_follows_the_better_reading():
    y = np.arange(600) % 12
    markers = normal(600, 12) + np.linspace(1, 4, 12) * (y[:, None] == np.arange(12) * 5 % 12)
    as_classes = forward(markers, y, classes=[0], most=4)[0]
    assert set(forward(markers, y, target_type="auto", most=4)[0]) == set(as_classes)
    trends = normal(600, 12) + np.linspace(0, 0.2, 12) * y[:, None]
    assert forward(trends, y, target_type="auto", most=4)[0] == forward(trends, y, most=4)[0]


def test_many_classes():
    y = np.random.default_rng(0).integers(150, size=1500)
    X = normal(1500, 6)
    X[:, [1, 4]] += 2 * normal(150, 2, seed=1)[y]
    assert sorted(forward(X, y, classes=[0])[0]) == [1, 4]


@pytest.mark.parametrize("strata", [None, np.arange(20) // 10])
def test_more_features_than_rows(strata):
    X = normal(20, 60)
    X[:, 1], X[:4, 2] = np.arange(20) % 3, np.nan
    every = {"correction": None, "alpha": 0.999}
    order = forward(X, X[:, 0], [1], least=40, most=40, strata=strata, **every)[0]
    assert order[0] == 0 and len(set(order)) == 40


def test_five_features_of_breast_cancer():
    model = make_pipeline(screener(max_features=5), StandardScaler(), LogisticRegression())
    assert cross_val_score(model, *load_breast_cancer(return_X_y=True)).mean() > 0.94
