import json
import pkgutil
from importlib import import_module
from itertools import cycle, product
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import DEGENERATE, METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tables import KINDS, cut_evenly

from sklearn_rankmax import pairwise_dependence
from sklearn_rankmax._ranking.dense_columns import count_shared_rows
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._statistics import formulas, loops
from sklearn_rankmax._statistics.loops import (
    cells,
    choice,
    lanes,
    mid_ranks,
    plain,
    slices,
    tables,
    tree,
)

pytestmark = pytest.mark.usefixtures("compiled")


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def coefficient(method, x, y):
    return pairwise_dependence(np.column_stack([x, y]), method=method)[0, 1]


@pytest.mark.parametrize("method", DEGENERATE)
@pytest.mark.parametrize("n", range(6, 11))
def test_equals_the_definition(method, n, rng):
    for x, y in rng.normal(size=(3, 2, n)):
        expected = naive.by_definition(method, x, y)
        assert coefficient(method, x, y) == pytest.approx(expected, abs=1e-12)
        assert naive.exact(x, y)[method] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", DEGENERATE)
def test_equals_the_r_packages(method):
    for case in json.loads((Path(__file__).parents[2] / "data/peer_values.json").read_text()):
        matrix = pairwise_dependence(np.transpose(case["columns"]), method=method)
        for pair in case["pairs"]:
            assert matrix[pair["j"], pair["k"]] == pytest.approx(pair[method], abs=1e-12)


@pytest.mark.parametrize("n", [6, 50, 700])
def test_kendall_and_spearman_equal_scipy(n, rng):
    X = rng.normal(size=(n, 5)).cumsum(axis=1)
    assert_allclose(pairwise_dependence(X, method="spearman"), stats.spearmanr(X)[0], atol=1e-14)
    kendall = [[stats.kendalltau(x, y).statistic for y in X.T] for x in X.T]
    assert_allclose(pairwise_dependence(X, method="kendall"), kendall, atol=1e-14)


# Lanes to tree, a chunk, each further depth of the tree, wrapped totals, wider counts.
@pytest.mark.parametrize(
    "edge", [255, 256, 512, 1024, 2048, *map(slow, [10_000, 16_384, 65_535, 65_536])]
)
def test_both_sides_of_each_change_of_path(edge, rng):
    for n in edge, edge + 1:
        x = rng.permutation(n)
        others = np.column_stack([rng.permutation(n), np.abs(x - n / 3.1), -x])
        expected = [naive.exact(x, y) for y in others.T]
        for method in METHODS:
            actual = pairwise_dependence(x[:, None], others, method=method)[0]
            assert_allclose(actual, [e[method] for e in expected], rtol=1e-12, atol=1e-18)


@pytest.mark.slow
@pytest.mark.parametrize("n", [200_000, 262_144, 262_145])
def test_long_columns_equal_python_integers(n, rng):
    x, noise = rng.normal(size=(2, n))
    for y in noise, x**2 + noise:
        expected = naive.exact(x, y)
        for method in METHODS:
            assert coefficient(method, x, y) == pytest.approx(expected[method], rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", DEGENERATE)
def test_two_million_points_on_a_circle(method, rng):
    angle = rng.uniform(0, 2 * np.pi, 2_000_000)
    assert coefficient(method, np.cos(angle), np.sin(angle)) == pytest.approx(1 / 16, abs=1e-5)


@pytest.mark.parametrize("n_columns", [63, 64, 65, 129, 700])
def test_every_lane_and_tile_is_in_its_place(n_columns, rng):
    X = rng.normal(size=(40, n_columns))
    matrix = pairwise_dependence(X, method="bkr")
    assert_array_equal(matrix, matrix.T)
    assert_array_equal(matrix[:50], pairwise_dependence(X[:, :50], X, method="bkr"))
    for j, k in [(0, n_columns - 1), *rng.integers(n_columns, size=(30, 2))]:
        assert matrix[j, k] == pytest.approx(naive.exact(X[:, j], X[:, k])["bkr"], abs=1e-14)


@given(st.sampled_from(METHODS), st.integers(6, 600), st.integers(0, 2**32 - 1))
def test_only_the_ranks_matter(method, n, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, n))
    value = coefficient(method, x, y)
    assert value == pytest.approx(naive.exact(x, y)[method], abs=1e-14)
    assert coefficient(method, np.exp(x), y**3) == value
    assert coefficient(method, y[::-1], x[::-1]) == value
    assert coefficient(method, -x, y) == (value if method in DEGENERATE else -value)
    assert coefficient(method, x, np.exp(x)) == 1


WIDE = 65  # Enough columns for any loop, and one more than whole vectors hold.
# Each maps standard normal columns to columns with some kind of ties.
TIES = {
    "none": lambda Z: Z,
    "light": lambda Z: Z.round(2),
    "coarse": lambda Z: cut_evenly(Z, 7) * 1.0,
    "half zero": lambda Z: np.maximum(Z, 0),
    "mixed": lambda Z: np.column_stack([kind(z) for z, kind in zip(Z.T, cycle(KINDS.values()))]),
}


def row_limits(low, high):
    """The lengths at which a loop or its arithmetic may change, as the source states them."""
    limits = set()
    for module in pkgutil.iter_modules(loops.__path__, f"{loops.__name__}."):
        limits |= {v for k, v in vars(import_module(module.name)).items() if k.endswith("_ROWS")}
    return sorted(n for n in limits if low <= n < high)


def dependent_columns(rng, n, p, ties, missing):
    X = TIES[ties](rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) * rng.normal(size=p))
    X[:, 1] = X[:, 0]  # A copy has the largest totals.
    X[:, 2:][rng.random((n, p - 2)) < missing] = np.nan
    return X


def assert_equals_the_oracle(X, pairs):
    expected = [naive.coefficients(X[:, j], X[:, k]) for j, k in pairs]
    for method in METHODS:
        matrix = pairwise_dependence(X, method=method, nan_policy="omit")
        actual = [matrix[j, k] for j, k in pairs]
        assert_allclose(actual, [e[method] for e in expected], rtol=0, atol=1e-12, err_msg=method)


@pytest.fixture
def large_job(monkeypatch):
    """Choose the loops as for a table with many more columns."""
    monkeypatch.setattr(choice, "_SMALL_JOB", 0)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("edge", [6, 32, *row_limits(100, 600), *map(slow, row_limits(600, 5000))])
@pytest.mark.filterwarnings("ignore:Cannot test")
def test_ties_and_missing_on_both_sides_of_each_change_of_loop(edge, ties, missing, rng, large_job):
    for n, p in product([edge, edge + 1], [4, WIDE + 2]):
        pairs = [(0, 1), (0, 2), (2, 3), (p - 2, p - 1), (1, p - 1)]
        assert_equals_the_oracle(dependent_columns(rng, n, p, ties, missing), pairs)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", [160, 490, slow(2000)])
def test_every_number_of_values(n, missing, rng, large_job):
    """Somewhere on the way, the whole cross table stops being the short way."""
    for count in [*range(2, 20), 30, 44, 45]:
        X = cut_evenly(rng.normal(size=(n, WIDE)) + rng.normal(size=(n, 1)), count) * 1.0
        X[rng.random(X.shape) < missing] = np.nan
        assert_equals_the_oracle(X, [(0, 1), (2, WIDE - 1)])


def assert_weighted_sum(statistics, weights, X, pairs=((0, 1), (0, 2), (2, 3), (1, -1))):
    """Compare a loop, called directly, with the oracle's weighted sum of the four statistics."""
    columns = rank_keys(X.T.copy())
    matrix = statistics(weights, columns, columns, True)
    for j, k in pairs:
        means = naive.mean_statistics(*X[~np.isnan(X[:, j] + X[:, k])][:, [j, k]].T)
        parts = [float(means[name]) for name in ("kendall", "hoeffding", "tau_star", "spearman")]
        assert matrix[j, k] == pytest.approx(np.dot(weights, parts), abs=1e-14)


MIXED = (0.4, 0.9, -0.3, 0.0)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("loop", "ties"),
    [*product([cells, lanes, plain, tables], ["none", "coarse"]), (tree, "none")],
)
def test_every_loop_on_every_cpu_with_mixed_weights(loop, ties, missing, rng):
    X = dependent_columns(rng, 90, WIDE, ties, missing)
    assert_weighted_sum(loop.statistics, MIXED, X)


@pytest.mark.parametrize("missing", [0, 0.1, 0.7])
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("n", [255, 513, 1024])
def test_lanes_equal_cells_in_every_lane(n, ties, missing, rng):
    X = dependent_columns(rng, n, 40, ties, missing)
    assert_weighted_sum(lanes.statistics, MIXED, X)
    columns = rank_keys(X.T.copy())
    few = columns.take(slice(1, 4))
    for x, y in (columns, columns), (few, columns), (columns, few):
        actual, expected = (loop.statistics(MIXED, x, y, False) for loop in (lanes, cells))
        assert_allclose(actual, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("missing", [0, 0.1, 0.9])
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("n", [20, 300, 2500, slow(20_000)])
def test_numpy_gives_the_bits_of_every_loop(n, ties, missing, rng):
    """Which of them counts depends on what the process has done before."""
    columns = rank_keys(dependent_columns(rng, n, 9, ties, missing).T.copy())
    fits = {
        cells: True,
        lanes: n <= lanes.MAX_TIED_ROWS or ties == "none",
        tables: columns.n_distinct.max() <= tables.MAX_VALUES,
        tree: ties == "none",
        slices: not missing and n <= slices.MAX_TIED_ROWS,
        mid_ranks: True,
    }
    enough_rows = count_shared_rows(columns, columns) >= 6
    for loop in filter(fits.get, fits):
        weights = {slices: (0.4, 0.6, 0.0, 0.0), mid_ranks: (0.0, 0.0, 0.0, 1.0)}.get(loop, MIXED)
        actual = loop.statistics(*[weights] * (loop is not mid_ranks), columns, columns, False)
        expected = plain.statistics(weights, columns, columns, False)
        assert_array_equal(actual[enough_rows], expected[enough_rows], err_msg=loop.__name__)


SLICED = (0.4, 0.6, 0.0, 0.0)


@pytest.mark.parametrize("ties", ["none", "light", "coarse"])
@pytest.mark.parametrize("n", [6, 15, 16, 17, 31, 32, 33, 34, 65, 130])
def test_slices_at_awkward_lengths(n, ties, rng):
    X = dependent_columns(rng, n, 5, ties, 0)
    assert_weighted_sum(slices.statistics, SLICED, X)
    columns = rank_keys(X.T.copy())
    assert_array_equal(
        *(way.statistics(SLICED, columns, columns, False) for way in (slices, plain))
    )


@pytest.mark.parametrize("ties", ["none", "light"])
@pytest.mark.parametrize("p", [2, 17, 255, 256, 257, 513])
def test_slices_at_awkward_widths(p, ties, rng):
    columns = rank_keys(dependent_columns(rng, 41, p, ties, 0).T.copy())
    expected, few = cells.statistics(SLICED, columns, columns, False), columns.take(slice(2))
    assert_array_equal(
        np.triu(slices.statistics(SLICED, columns, columns, True), 1), np.triu(expected, 1)
    )
    assert_array_equal(slices.statistics(SLICED, few, columns, False), expected[:2])
    assert_array_equal(slices.statistics(SLICED, columns, few, False), expected[:, :2])


@pytest.mark.parametrize("ties", ["none", "light", "half zero", "nearly constant"])
def test_no_count_overflows_in_the_longest_slices(ties, rng):
    z = rng.normal(size=slices.MAX_ROWS if ties == "none" else slices.MAX_TIED_ROWS)
    X = np.column_stack([z, z, -z, z * z - 1])
    X = np.trunc(X / 3) if ties == "nearly constant" else TIES[ties](X)
    assert_weighted_sum(slices.statistics, SLICED, X, [(0, 1), (0, 2), (2, 3)])
    columns = rank_keys(X.T.copy())
    assert_array_equal(
        *(way.statistics(SLICED, columns, columns, False) for way in (slices, plain))
    )


@pytest.mark.parametrize("ties", ["none", "light"])
@pytest.mark.parametrize("method", ["hoeffding", "kendall"])
def test_a_wide_table_is_counted_in_slices(method, ties, rng, monkeypatch):
    monkeypatch.setattr(lanes, "statistics", None)
    X = dependent_columns(rng, 300, 512, ties, 0)
    matrix = pairwise_dependence(X, method=method)
    for j, k in [(0, 1), (255, 256), (510, 511), *rng.integers(512, size=(5, 2))]:
        assert matrix[j, k] == pytest.approx(
            naive.coefficients(X[:, j], X[:, k])[method], abs=1e-13
        )


@pytest.mark.parametrize("n_values", [2, 3, tables.MAX_VALUES])
@pytest.mark.parametrize("n", [formulas.MAX_INT64_ROWS, slow(100_000)])
def test_no_count_overflows_in_whole_tables(n, n_values, rng):
    z = rng.normal(size=n)
    X = cut_evenly(np.column_stack([z, z, -z, z * z]), n_values) * 1.0
    X[:3, 3] = np.nan
    assert_weighted_sum(tables.statistics, MIXED, X, [(0, 1), (0, 2), (2, 3)])


@pytest.mark.parametrize("ties", ["none", "light", "half zero", "nearly constant"])
def test_no_count_overflows_in_the_longest_lanes(ties, rng):
    """Monotone pairs have the largest counts and sums, and huge tie groups the largest factors."""
    z = rng.normal(size=lanes.MAX_ROWS if ties == "none" else lanes.MAX_TIED_ROWS)
    X = np.column_stack([z, z, -z, z * z - 1])
    X = np.trunc(X / 3) if ties == "nearly constant" else TIES[ties](X)
    X[:3, 3] = np.nan
    assert_weighted_sum(lanes.statistics, MIXED, X, [(0, 1), (0, 2), (2, 3)])


def test_cells_with_the_narrow_counts_of_a_large_job(rng, monkeypatch):
    monkeypatch.setattr(cells, "_LARGE_JOB", 0)
    assert_weighted_sum(cells.statistics, MIXED, dependent_columns(rng, 2000, 5, "half zero", 0.1))


def test_spearman_can_be_mixed_with_the_counted_statistics(rng):
    X = dependent_columns(rng, 90, 5, "light", 0.1)
    assert_weighted_sum(choice.statistics, (0.0, 0.75, 0.0, 0.25), X)


@pytest.mark.parametrize("method", METHODS)
def test_a_table_of_every_kind_equals_its_parts(method, rng):
    parts = [dependent_columns(rng, 200, WIDE + 2, *kind) for kind in product(TIES, [0, 0.1])]
    X = rng.permutation(np.hstack(parts), axis=1)
    options = {"method": method, "nan_policy": "omit"}
    matrix = pairwise_dependence(X, **options)
    assert_allclose(matrix[:3], pairwise_dependence(X[:, :3], X, **options), rtol=0, atol=1e-13)
    for j, k in rng.integers(X.shape[1], size=(15, 2)):
        assert matrix[j, k] == pytest.approx(
            naive.coefficients(X[:, j], X[:, k])[method], abs=1e-12
        )


@pytest.mark.slow
@pytest.mark.parametrize("edge", row_limits(5000, 100_000))
@pytest.mark.parametrize("ties", ["light", "half zero", "coarse"])
def test_long_tied_columns(edge, ties, rng, large_job):
    for n in edge, edge + 1:
        assert_equals_the_oracle(dependent_columns(rng, n, 3, ties, 0.1), [(0, 1), (0, 2)])


@pytest.mark.slow
@pytest.mark.parametrize("edge", row_limits(2500, 20_000))
@pytest.mark.parametrize("ties", ["light", "half zero", "mixed"])
def test_long_wide_and_complete_tied_columns(edge, ties, rng, large_job):
    for n in edge, edge + 1:
        X = dependent_columns(rng, n, 34, ties, 0)
        X[:, 2] = -X[:, 0]  # Its sums of ranks are the other extreme.
        assert_equals_the_oracle(X, [(0, 1), (0, 2), (3, 33)])


@pytest.mark.parametrize("n", [500, 2900, 7000, slow(70_000), slow(400_000)])
def test_rare_values_on_long_columns_lose_no_digits(n, rng, large_job):
    z = rng.permutation(n)
    X = np.column_stack([z < 2, z < 3, z >= 3, z > n - 4, z < 1, z % 5, z // 2]) * 1.0
    X[z == n // 2, 2] = np.nan
    pairs = [(0, 1), (0, 2), (1, 2), (1, 3), (0, 4), (2, 5)]
    assert_equals_the_oracle(X, pairs + [(1, 6), (2, 6)] * (n < 100_000))
