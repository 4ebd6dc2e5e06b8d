"""Direct pairs, and the columns that account for the others."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context

from sklearn_rankmax import DependenceScreener
from sklearn_rankmax._describe.conditional_dependence import GramMatrices


def explanations(X, y=None, options=None, **fit_options):
    screener = DependenceScreener(explain=True, nan_policy="omit", **options or {})
    pairs = pd.DataFrame(screener.fit(X, y, **fit_options).pairs_)
    return {(one.feature_1, one.feature_2): one.explained_by for one in pairs.itertuples()}


@pytest.fixture
def chain(rng):
    a, b, c = rng.normal(size=(3, 1500))
    return pd.DataFrame({"a": a, "b": a + 0.6 * b, "c": a + 0.6 * b + 0.7 * c})


CHAIN = {("a", "b"): (), ("b", "c"): (), ("a", "c"): ("b",)}


def test_it_adds_one_key_and_changes_nothing_else(chain):
    plain, explained = (DependenceScreener(explain=one).fit(chain).pairs_ for one in (False, True))
    assert list(explained) == [*plain, "explained_by"]
    pd.testing.assert_frame_equal(pd.DataFrame(plain), pd.DataFrame(explained).iloc[:, :-1])
    assert explanations(chain) == CHAIN
    assert explanations(chain, options={"max_pairs": 0}) == {}
    assert explanations(sparse.csr_array(chain.to_numpy()))["x0", "x2"] == ("x1",)
    with pytest.raises(ValueError, match="explain"):
        DependenceScreener(explain="yes").fit(chain)


def test_two_bends_are_explained_by_what_they_bend_with(rng):
    x, e, f = rng.normal(size=(3, 1000))
    X = pd.DataFrame({"x": x, "u": x**2 + 0.5 * e, "v": np.abs(x) + 0.3 * f})
    found = explanations(X)
    assert found == {("u", "v"): ("x",), ("x", "u"): (), ("x", "v"): ()}


@pytest.mark.parametrize("n_labels", [2, 6])
def test_a_column_of_labels_explains_and_is_explained(n_labels, rng):
    codes, noise = rng.integers(n_labels, size=1000), rng.normal(size=(3, 1000))
    a, b = rng.permutation(n_labels)[codes], rng.permutation(n_labels)[codes]
    a, b = a / a.std() + 0.7 * noise[0], b / b.std() + 0.7 * noise[1]
    X = pd.DataFrame({"kind": pd.Categorical(codes), "a": a, "b": b, "c": a + 0.5 * noise[2]})
    found = explanations(X)
    assert found["kind", "c"] == ("a",) and found["kind", "a"] == found["kind", "b"] == ()
    assert found.get(("a", "b"), ("kind",)) == ("kind",)


def test_it_may_take_two_columns(rng):
    # Given one of three equal causes, 51 % of the squared correlation is left; given two, 15 %.
    X = pd.DataFrame(rng.normal(size=(8000, 3)), columns=["p", "q", "r"])
    u, v = X.sum(axis=1).to_numpy() + np.sqrt(12) * rng.normal(size=(2, 8000))
    explaining = explanations(X.assign(u=u, v=v))["u", "v"]
    assert len(set(explaining)) == 2 and set(explaining) < set(X)


def test_copies_do_not_explain_each_others_pairs_away(chain):
    X = chain[["a", "b"]].assign(a2=chain["a"], a3=-chain["a"])
    found = explanations(X)
    assert sum(not why for pair, why in found.items() if "b" in pair) == 1
    assert sum(not why for pair, why in found.items() if "b" not in pair) == 2


@pytest.mark.parametrize(("column", "share"), [("b", 0.4), ("a", 0.7)])
def test_missing_values_leave_nothing_unexplained(column, share, chain, rng):
    chain.loc[rng.random(1500) < share, column] = np.nan
    assert explanations(chain) == CHAIN


def test_a_column_on_few_of_a_pairs_rows_explains_nothing(chain):
    chain.loc[300:, "b"] = np.nan
    assert explanations(chain)["a", "c"] == ()


@pytest.mark.parametrize("kind", ["strata", "covariates"])
def test_what_is_adjusted_for_needs_no_explanation(kind, chain, rng):
    site = rng.integers(4, size=1500)
    X = chain + np.outer(site, [3, 0, 3])
    assert explanations(X)["a", "c"] == ()
    assert explanations(X, **{kind: site}) == CHAIN


@pytest.mark.parametrize("as_labels", [False, True])
def test_features_explain_each_others_pairs_with_a_target(as_labels, rng):
    causes = rng.normal(size=(4000, 15))
    X = np.hstack([causes, causes + 0.7 * rng.normal(size=(4000, 15))])
    y = causes.sum(axis=1)
    found = explanations(X, np.where(y > 0, "up", "down") if as_labels else y, {"pairs": "target"})
    assert all(found[f"x{j}", "y"] == () for j in range(15))
    assert sum(found[f"x{j + 15}", "y"] == (f"x{j}",) for j in range(15)) >= 14


def test_a_target_of_codes_is_explained_as_classes(rng):
    y = rng.integers(40, size=2000)
    cause = y % 2 + 0.5 * rng.normal(size=2000)
    X = pd.DataFrame({"cause": cause, "echo": cause + 0.6 * rng.normal(size=2000)})
    found = explanations(X, y, {"pairs": "target"})
    assert found == {("cause", "y"): (), ("echo", "y"): ("cause",)}


@pytest.mark.parametrize("missing", [0, 0.1, 0.3])
@pytest.mark.parametrize("max_bytes", [0, 2**20])
@pytest.mark.parametrize("n", [40, 2000])
def test_the_sum_of_components_equals_least_squares(n, max_bytes, missing, rng):
    # No public result shows this number.
    values = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 9)) + rng.normal(size=(n, 9))
    observed = rng.random((3, n)) >= missing
    observed[:, :14] = True
    masked = np.ma.array(values, mask=~observed.repeat(3, axis=0).T)
    functions = (masked - masked.mean(axis=0)).filled(0)
    functions = (functions / np.linalg.norm(functions, axis=0)).astype(np.float32).astype(float)
    columns = [
        (own, rows, False, 1) for own, rows in zip(np.split(functions.T, 3), observed, strict=True)
    ]
    products = GramMatrices(np.arange(3), columns)
    products.multiply_all(max_bytes)
    [found], _, [n_rows] = products.dependence(np.arange(3)[None])
    shared = functions[observed.all(axis=0)]
    design = np.column_stack([np.ones(len(shared)), shared[:, 6:]])
    left = shared - design @ np.linalg.lstsq(design, shared, rcond=None)[0]
    (x, x_sizes), (y, y_sizes) = np.linalg.qr(left[:, :3]), np.linalg.qr(left[:, 3:6])
    x_weights, y_weights = (
        np.diag(sizes) ** 2 / (np.diag(sizes) ** 2 + 0.1) / [1, 4, 9]
        for sizes in (x_sizes, y_sizes)
    )
    assert n_rows == len(shared)
    assert found == pytest.approx(
        x_weights @ ((x.T @ y) ** 2 - 1 / (n_rows - 4)) @ y_weights, rel=1e-5
    )


@pytest.mark.parametrize(("n_towns", "n"), [(48, 300), (48, 3000), (180, 3000)])
def test_a_column_of_many_labels_explains_what_depends_on_it(n_towns, n, rng):
    town, wealth = rng.integers(n_towns, size=n), rng.normal(size=n_towns)
    region = np.argsort(np.argsort(wealth + rng.normal(size=n_towns))) * 6 // n_towns
    X = pd.DataFrame({"town": town, "region": region[town]}).astype("category")
    for name in "rent", "wage":
        X[name] = (wealth + 0.7 * rng.normal(size=n_towns))[town] + 0.3 * rng.normal(size=n)
    found = explanations(X)
    assert len(found) == 6
    assert all(why == (() if "town" in pair else ("town",)) for pair, why in found.items())


def test_a_stray_label_changes_no_explanation(chain):
    X = chain.assign(b=np.where(chain["b"] > 0, "yes", "no"))
    X = X.assign(
        a=X["a"] - chain["b"] + 2 * (X["b"] == "yes"), c=X["c"] - chain["b"] + 2 * (X["b"] == "yes")
    )
    assert explanations(X) == CHAIN
    X.loc[0, "b"] = "maybe"
    assert explanations(X) == CHAIN


def test_a_long_list_of_features_is_explained_for_each_target(rng):
    causes = rng.normal(size=(600, 2))
    X = np.hstack([causes, np.tile(causes, 150) + 0.7 * rng.normal(size=(600, 300))])
    y = causes + 0.5 * rng.normal(size=(600, 2))
    found = explanations(X, y, {"pairs": "target"})
    assert found.pop(("x0", "y0")) == found.pop(("x1", "y1")) == ()
    assert len(found) == 300 and all(why == (f"x{y[1]}",) for (_, y), why in found.items())


def test_threads_change_nothing(rng):
    X = rng.normal(size=(150, 75)) + 2 * rng.normal(size=(150, 1))
    found = explanations(X)
    assert len(found) > 2500 and explanations(X, options={"n_jobs": 2}) == found


def test_little_memory_changes_nothing(rng):
    X = rng.normal(size=(2000, 60)).cumsum(axis=1)
    X[rng.random(X.shape) < 0.02] = np.nan
    peaks, found = [], []
    for memory in 1024, 4:
        tracemalloc.start()
        with config_context(working_memory=memory):
            found.append(explanations(X, options={"max_pairs": 150}))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert found[0] == found[1] and any(found[0].values()) and peaks[1] < peaks[0]


def test_progress_is_shown_only_if_asked_for(chain, capsys):
    explanations(chain)
    assert "Explaining" not in capsys.readouterr().err
    explanations(chain, options={"verbose": True})
    assert "Explaining: 100%" in capsys.readouterr().err
