"""Columns that are stored by the rows that differ from their mode give what dense ones give."""

import pickle
import tracemalloc

import naive
import numpy as np
import pandas as pd
import pytest
from naive import METHODS
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence
from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._ranking import sparse_storage
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._ranking.sparse_columns import SparseColumns
from sklearn_rankmax._ranking.storage import MixedColumns
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._settings import check_settings

N_ROWS = 400
N_SPARSE = 16  # The first columns of `table`.


@pytest.fixture
def always(monkeypatch):
    """Store even a few short columns sparse."""
    for name in "MIN_ROWS", "MIN_COLUMNS", "MIN_CELLS":
        monkeypatch.setattr(sparse_storage, name, 1)


@pytest.fixture
def table(rng):
    """Related columns of every kind."""
    common = rng.normal(size=N_ROWS)

    def rare(values, size=45):
        chosen = np.argsort(common + rng.normal(size=N_ROWS))[-size:]
        return np.where(np.isin(np.arange(N_ROWS), chosen), values, 0.0)

    def noisy():
        return common + rng.normal(size=N_ROWS)

    counts, signed = rare(rng.geometric(0.5, N_ROWS)), rare(noisy() - 2)
    return np.column_stack(
        [
            *(counts, -counts, 3 * counts, signed, -signed, rare(noisy()), rare(-np.exp(noisy()))),
            *(
                rare(1),
                rare(-1, 48),
                rare(1, 1),
                rare(noisy(), 2),
                rare(rng.poisson(2, N_ROWS) - 2),
            ),
            *(rare(noisy().round(1)), rng.permutation(counts), np.abs(signed), np.zeros(N_ROWS)),
            rare(noisy()) + 2,  # Sparse only if it arrives dense.
            *(noisy(), noisy().round(1), np.maximum(noisy(), 0), noisy() > 0, noisy().round()),
            np.where(rng.random(N_ROWS) < 0.02, np.nan, counts),
            np.where(rng.random(N_ROWS) < 0.3, np.nan, noisy()),
        ]
    )


def untidy(X, rng):
    """Return a CSC matrix with unsorted rows, explicit zeros, and entries that must be added up."""
    data, rows = [], []
    for column in X.T:
        filled, zeros = np.flatnonzero(column), np.flatnonzero(column == 0)
        extra = rng.choice(zeros, 2)[[0, 0, 1]] if len(zeros) else zeros
        order = rng.permutation(len(filled) + len(extra))
        rows.append(np.append(filled, extra)[order])
        data.append(np.append(column[filled], [4, -4, 0][: len(extra)])[order])
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.concatenate(data), np.concatenate(rows), starts), X.shape)


def rank(X):
    columns = np.arange(X.shape[1])
    return sparse_storage.rank_columns(read_table(X, allow_missing=True), columns, columns >= 0)


def screen(X, y=None, **options):
    """List every pair."""
    pairs = "features" if y is None else "target"
    screener = DependenceScreener(
        alpha=1 - 1e-9, correction=None, pairs=pairs, nan_policy="omit", **options
    )
    with pytest.warns(UserWarning, match="constant"):
        screener.fit(X, y)
    order = np.lexsort([screener.pairs_["index_1"], screener.pairs_["index_2"]])
    return {key: values[order] for key, values in screener.pairs_.items()} | {
        "scores": screener.scores_
    }


def assert_same(actual, expected):
    assert len(expected["pvalue"]) > 10
    for key, values in expected.items():
        if values.dtype.kind == "f":
            assert_allclose(
                actual[key], values, rtol=1e-8, atol=1e-13 * (key in ("spearman", "coefficient"))
            )
        else:
            assert_array_equal(actual[key], values)


@pytest.mark.usefixtures("always")
def test_ranks_equal_the_dense_ones(table, rng):
    matrix = untidy(table, rng)
    before = pickle.dumps((matrix.data, matrix.indices))
    for X, n_sparse in (matrix, N_SPARSE), (table, N_SPARSE + 1):
        stored = rank(X)
        assert_array_equal(np.flatnonzero(stored.is_sparse)[:n_sparse], np.arange(n_sparse))
        assert stored.is_sparse.sum() == n_sparse
        assert_equal(tuple(stored.to_dense()), tuple(rank_keys(table.T.copy())))
        for index in [20, 3, 17, 0], [5, 5, 1], [19]:
            expected = rank_keys(table.T[index])
            assert_array_equal(stored.take(np.array(index)).to_dense().orders, expected.orders)
    assert pickle.dumps((matrix.data, matrix.indices)) == before


def test_only_many_long_columns_are_stored_sparse(rng):
    X = (rng.random((2000, 200)) < 0.05).astype(float)
    for convert in np.array, sparse.csr_array:
        assert isinstance(rank(convert(X)), SparseColumns)
        assert isinstance(rank(convert(np.column_stack([X, np.arange(2000)]))), MixedColumns)
        for part in X[:, :20], X[:500]:
            assert not isinstance(rank(convert(part)), SparseColumns | MixedColumns)


@pytest.mark.usefixtures("always")
def test_integers_beyond_float64_keep_their_order():
    X = np.zeros((100, 2), np.int64)
    X[:5] = 2**60 + np.arange(5)[:, None]
    assert_array_equal(rank(sparse.csc_array(X)).n_distinct, 6)


@pytest.mark.usefixtures("always")
@pytest.mark.filterwarnings("ignore:Cannot test")
def test_coefficients_equal_the_oracle(table, rng):
    pairs = [(j, k) for j in range(N_SPARSE) for k in range(j + 1, table.shape[1])]
    expected = [naive.coefficients(table[:, j], table[:, k]) for j, k in pairs]
    for method in METHODS:
        matrix = pairwise_dependence(untidy(table, rng), method=method, nan_policy="omit")
        wanted = [values[method] for values in expected]
        assert_allclose([matrix[pair] for pair in pairs], wanted, rtol=1e-11, atol=1e-15)
        both_sides = pairwise_dependence(table[:, ::-1], table, method=method, nan_policy="omit")
        assert_allclose([both_sides[::-1][pair] for pair in pairs], wanted, rtol=1e-11, atol=1e-15)


def test_long_columns_equal_the_oracle(rng):
    # The totals pass 2**64, and the sort of the listed rows takes three turns.
    y = rng.normal(size=70_000)
    X = np.where(rng.random((len(y), 8)) < 0.02 + 0.01 * (y[:, None] > 1), y[:, None], 0)
    X += (X != 0) * rng.normal(size=X.shape)
    assert isinstance(rank(X), SparseColumns)
    matrix, column = pairwise_dependence(X), pairwise_dependence(sparse.csr_array(X), y[:, None])
    assert matrix[0, 1] == pytest.approx(naive.coefficients(*X.T[:2])["hoeffding"], rel=1e-11)
    assert column[0, 0] == pytest.approx(naive.coefficients(X[:, 0], y)["hoeffding"], rel=1e-11)


@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_all_pairs_equal_dense_storage(method, table, rng, request):
    table = table[:, rng.permutation(table.shape[1])]
    frame = pd.DataFrame(table).add_prefix("x")
    frame.insert(3, "labels", np.array(list("abcde"))[np.argsort(table[:, 0]) % 5])
    frame["two labels"] = np.where(table[:, 1] > 0, "a", "b")
    expected = screen(table, method=method), screen(frame, method=method)
    request.getfixturevalue("always")
    assert_same(screen(untidy(table, rng), method=method), expected[0])
    assert_same(screen(frame, method=method), expected[1])
    request.getfixturevalue("small_tiles")
    in_threads = screen(sparse.csr_array(table), method=method, n_jobs=2)
    assert_same(in_threads, expected[0])
    assert_equal(in_threads, screen(sparse.csr_array(table), method=method))


TARGETS = {
    "continuous": lambda z: z,
    "rounded": lambda z: z.round(1),
    "mostly zero": lambda z: np.maximum(z - 2, 0),
    "binary": lambda z: z > 0.3,
    "rare class": lambda z: z > 2,
    "classes": lambda z: np.array(list("cadb"))[np.digitize(z, [-1, 0, 2])],
    "codes or a scale": lambda z: np.digitize(z, [-1, 0, 2]),
    "several": lambda z: np.column_stack([z, z**2, z.round(1), -z.round(2)]),
}


@pytest.mark.parametrize("kind", TARGETS)
def test_targets_equal_dense_storage(kind, table, rng, request):
    y = TARGETS[kind](table[:, N_SPARSE + 1] + 0.3 * rng.normal(size=N_ROWS))
    expected = screen(table, y)
    request.getfixturevalue("always")
    assert_same(screen(untidy(table, rng), y), expected)
    assert_same(screen(table, y), expected)


@pytest.mark.parametrize(
    "options", [{"method": "adaptive"}, {"ties": "random"}, {"keep": "nonredundant"}]
)
@pytest.mark.filterwarnings("ignore:Breaking ties", "ignore:.*dropped as repeats")
def test_other_options_equal_dense_storage(options, table, request):
    expected = screen(table, **options)
    request.getfixturevalue("always")
    assert_same(screen(sparse.csr_array(table), **options), expected)


@pytest.mark.filterwarnings("ignore:Cannot test")
def test_forward_selection_equals_dense_storage(table, request):
    X, y = table[:, : N_SPARSE + 1], table[:, N_SPARSE + 1]
    screener = DependenceScreener(pairs="target", keep="nonredundant", min_features=4)
    expected = screener.fit(X, y).ranking_
    request.getfixturevalue("always")
    assert_array_equal(screener.fit(sparse.csr_array(X), y).ranking_, expected)


def test_the_maximum_test_equals_dense_storage(table, request):
    X = table[:, 5:15]
    expected = MaxRankIndependenceTest().fit(X)
    request.getfixturevalue("always")
    actual = MaxRankIndependenceTest().fit(sparse.csr_array(X))
    assert actual.pvalue_ == pytest.approx(expected.pvalue_, rel=1e-8, abs=0)


@pytest.mark.usefixtures("always", "small_tiles")
def test_other_processes_get_the_same_blocks(table):
    settings = check_settings(DependenceScreener(nan_policy="omit").get_params())
    ranked = RankedTable(Source(read_table(table, allow_missing=True)), settings)
    assert len({type(block.stored) for block in ranked.blocks()}) == 3
    for block in ranked.blocks():
        copy = pickle.loads(pickle.dumps(block))
        assert type(copy.stored) is type(block.stored)
        assert_equal(tuple(copy.columns), tuple(block.columns))


def test_memory_follows_the_non_zeros(rng):
    n_rows, n_columns, size = 100_000, 2000, 100_000
    places = rng.integers(n_rows, size=size), rng.integers(n_columns, size=size)
    X = sparse.csc_array((np.ones(size), places), (n_rows, n_columns))
    y = rng.normal(size=n_rows) + 3 * X[:, [7]].toarray().ravel()
    screener = DependenceScreener(pairs="target", alpha=1e-4).fit(X, y)  # This one compiles.
    tracemalloc.start()
    try:
        screener.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(screener.get_support(indices=True), [7])
    assert peak < 25 * 2**20  # One dense block would take 64 MiB, and the table 1.5 GiB.
