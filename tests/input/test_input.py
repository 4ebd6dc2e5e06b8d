import copy
import io
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    pairwise_dependence,
)
from sklearn_rankmax._input.table import read_table

ESTIMATORS = (MaxRankIndependenceTest, DependenceScreener, SumRankIndependenceTest)


@pytest.fixture
def counts(rng):
    X = rng.integers(0, 100, size=(80, 9))
    X[:, 1] = X[:, 0] // 2
    X[:, 6:] *= rng.random((80, 3)) < 0.2
    return X


FORMS = {
    "uint8": lambda X: X.astype(np.uint8),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "long double": lambda X: 1 + X * np.finfo(np.longdouble).eps,
    "big-endian": lambda X: X.astype(">f8"),
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "list": lambda X: X.tolist(),
    "int64 above 2**53": lambda X: X + 2**62,
    "int64 below -2**53": lambda X: X + np.iinfo(np.int64).min,
    "uint64": lambda X: X.astype(np.uint64) + np.uint64(2**63),
    "Python integers": lambda X: X.astype(object) + 10**400,
    "decimals": lambda X: X.astype(object) * Decimal("1e-20") + 1,
    "pandas": pd.DataFrame,
    "pandas, big and mixed": lambda X: pd.DataFrame(X + 2**62 * (np.arange(9) == 0)).astype(
        {2: float}
    ),
    "pandas, nullable": lambda X: pd.DataFrame(X + 2**62).astype("Int64"),
    "pandas, Arrow": lambda X: pd.DataFrame(X + 2**62).astype("int64[pyarrow]"),
    "pandas, sparse": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(int, 0)),
    "polars": lambda X: pl.DataFrame(X + 2**62),
    "polars, decimal": lambda X: pl.DataFrame(X).cast(pl.Decimal(10, 2)),
    "pyarrow": lambda X: pa.table({str(j): column for j, column in enumerate(X.T + 2**62)}),
    "pyarrow, big and mixed": lambda X: pa.table(
        {str(j): column * 1.0 if j else column + 2**60 for j, column in enumerate(X.T)}
    ),
    "list, big and mixed": lambda X: [[row[0] + 2**60, *map(float, row[1:])] for row in X.tolist()],
    "polars, Int128": lambda X: pl.DataFrame(X + 2**62).cast(pl.Int128),
    "polars, UInt128": lambda X: pl.DataFrame(X + 2**62).cast(pl.UInt128),
    "dates": lambda X: (X + 2**60).astype("M8[ns]"),
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "lil": sparse.lil_matrix,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits(form, counts):
    expected = MaxRankIndependenceTest().fit(counts.astype(float))
    actual = MaxRankIndependenceTest().fit(FORMS[form](counts))
    assert_array_equal(actual.pair_matrix_, expected.pair_matrix_)
    assert_array_equal(actual.pair_pvalues_, expected.pair_pvalues_)


def test_read_only_memory_map(counts, tmp_path):
    np.save(tmp_path / "X.npy", counts)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_array_equal(pairwise_dependence(mapped), pairwise_dependence(counts))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("order", "CF")
def test_input_is_not_modified(estimator, order, planted):
    planted[3, 4] = np.nan
    X = np.array(planted, order=order)
    estimator(nan_policy="omit").fit(X)
    assert_array_equal(X, planted)


def test_sparse_with_negatives_gaps_duplicates_and_stored_zeros(rng):
    rows, columns = rng.integers(60, size=500), rng.integers(8, size=500)
    data = rng.integers(-2, 3, size=500).astype(float)
    data[:3] = np.nan
    X = sparse.coo_array((data, (rows, columns)), shape=(60, 8))
    before = copy.deepcopy(X)
    assert_array_equal(*(pairwise_dependence(x, nan_policy="omit") for x in (X, X.toarray())))
    assert_equal((X.data, X.row, X.col), (before.data, before.row, before.col))


@pytest.mark.slow
def test_sparse_input_is_never_dense_as_a_whole(rng):
    X = sparse.random(2000, 20_000, 0.005, "csr", random_state=rng)
    y = X[:, 17].toarray().ravel() > 0
    DependenceScreener(pairs="target").fit(X[:, :20], y)  # Compiling takes memory too.
    tracemalloc.start()
    selected = DependenceScreener(pairs="target").fit_transform(X[:, X.getnnz(axis=0) > 0], y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sparse.issparse(selected) and selected.shape[1] >= 1
    assert peak < 8 * 2000 * 20_000 / 3


@pytest.fixture
def mixed(rng):
    z = rng.normal(size=60)
    grade = np.digitize(z, [-0.5, 0.5])
    plain = np.column_stack([z, z > 0, (z * 9).round(), z**2, grade])
    plain[:4, 1] = plain[4:8, 2] = plain[8:12, 3] = plain[12:16, 4] = np.nan
    frame = pd.DataFrame(plain, columns=list("abcde"))
    frame = frame.astype({"b": "boolean", "c": "Int64", "d": "Float64"})
    codes = np.nan_to_num(plain[:, 4], nan=-1).astype(int)
    frame["e"] = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=True)
    return plain, frame


def as_polars(frame):
    grades = pl.col("e").cast(pl.String).cast(pl.Enum(["low", "mid", "high"]))
    return pl.from_pandas(frame).with_columns(grades)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_of_mixed_dtypes(library, mixed):
    plain, frame = mixed
    frame = frame if library == "pandas" else as_polars(frame)
    options = {"method": "kendall", "nan_policy": "omit"}
    assert_array_equal(*(pairwise_dependence(X, **options) for X in (frame, plain)))
    screener = DependenceScreener(nan_policy="omit").fit(frame)
    assert screener.transform(frame).shape == (60, 5)
    selected = screener.set_output(transform=library).transform(frame)
    assert list(selected.dtypes) == list(frame.dtypes)
    with pytest.raises(ValueError, match=r"NaN .* columns 'b', 'c', 'd', 'e' .*nan_policy='omit'"):
        pairwise_dependence(frame)


def test_masked_arrays_and_none_are_gaps(mixed):
    plain = mixed[0]
    expected = pairwise_dependence(plain, nan_policy="omit")
    masked = np.ma.array(np.nan_to_num(plain), mask=np.isnan(plain))
    for X in (
        masked,
        np.where(np.isnan(plain), None, plain),
        np.where(np.isnan(plain), pd.NA, plain),
    ):
        assert_array_equal(pairwise_dependence(X, nan_policy="omit"), expected)


@pytest.mark.parametrize(
    ("library", "column", "remedy"),
    [
        (pd, ["1,5", "2,5"] * 4, "text.*decimal=','"),
        (pd, ["1", "10", "2", "3"] * 2, "text"),
        (pd, [1, 2, 3, "-"] * 2, "text.*na_values"),
        (pd, np.arange(8) * 1j, "not real numbers"),
        (pd, [[1, 2]] * 8, "not real numbers"),
        (pl, ["1,5", "2,5"] * 4, "text"),
        (pl, [[1, 2]] * 8, "not real numbers"),
        (pl, [{"a": 1}] * 8, "not real numbers"),
    ],
)
def test_columns_that_cannot_be_ranked_are_named(library, column, remedy):
    frame = library.DataFrame({"good": np.arange(8.0), "bad": column})
    with pytest.raises(ValueError, match=f"Cannot rank column 'bad' of X: .*{remedy}"):
        pairwise_dependence(frame)


def test_all_bad_columns_are_named_at_once():
    rows = "".join(f"{i} %;{i},5;2020-01-0{i};{i}\n" for i in range(1, 9))
    frame = pd.read_csv(io.StringIO("share;price;day;n\n" + rows), sep=";")
    message = r"(?s)'share', 'price' of X: found text.*'1 %'; '1,5'.*'day' of X: found dates"
    with pytest.raises(ValueError, match=message):
        pairwise_dependence(frame)
    with pytest.raises(ValueError, match=r"column 1 of X: found text.*set_output"):
        pairwise_dependence([[row, "1,5"] for row in range(8)])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_bad_tables(estimator, planted):
    with pytest.raises(ValueError, match=r"5 sample.* minimum of 6"):
        estimator().fit(planted[:5])
    with pytest.raises(ValueError, match=r"1 feature.* minimum of 2"):
        estimator().fit(planted[:, :1])
    planted[0, 3] = -np.inf
    for X in planted, sparse.csr_array(planted), planted.astype(object):
        with pytest.raises(ValueError, match="infinity in column 3 of X"):
            estimator(nan_policy="omit").fit(X)


def test_huge_finite_values_are_fine(planted):
    assert_array_equal(pairwise_dependence(planted * 1e307), pairwise_dependence(planted))


def test_transform_takes_one_row_and_refuses_infinity(planted):
    screener = DependenceScreener(nan_policy="omit").fit(planted)
    assert screener.transform(planted[:1]).shape == (1, 5)
    with pytest.raises(ValueError, match="infinity"):
        screener.transform(np.full((1, 30), np.inf))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"method": "pearson"},
            "'hoeffding', 'bkr', 'tau_star', 'kendall', 'spearman', 'adaptive', or",
        ),
        ({"method": ["bkr"]}, "method must be"),
        ({"calibration": "exact"}, "'finite_sample', 'gumbel', 'monte_carlo'"),
        ({"ties": "average"}, "'auto', 'random', 'raise'"),
        ({"nan_policy": "drop"}, "'raise', 'omit'"),
        ({"correction": "holm"}, "'fwer', 'fdr_bh', 'fdr_by', None"),
        ({"pairs": "all"}, "'features', 'target'"),
        ({"keep": "best"}, "'dependent', 'nonredundant'"),
        ({"target_type": "binary"}, "'auto', 'continuous', 'classes'"),
        ({"serial": "yes"}, "serial must be one of False, True"),
        ({"min_features": 3, "max_features": 2}, "exceeds"),
        *(({"alpha": value}, "alpha must be") for value in (0, 1, np.nan, "0.05")),
        ({"min_strength": 1.5}, "min_strength"),
        ({"max_features": 0.5}, "max_features"),
        ({"max_pairs": -1}, "max_pairs"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_options(options, message, planted):
    with pytest.raises(ValueError, match=message):
        DependenceScreener(**options).fit(planted)


def test_rows_of_x_and_y_must_match(planted):
    with pytest.raises(ValueError, match="120 rows and Y has 60"):
        pairwise_dependence(planted, planted[:60])


def test_requests_that_cannot_fit_are_refused():
    wide = np.broadcast_to(np.arange(10.0)[:, None], (10, 5_000_000))
    with pytest.raises(ValueError, match=r"5,000,000 x 5,000,000 .* GiB.*DependenceScreener"):
        pairwise_dependence(wide)
    with pytest.raises(ValueError, match=r"GiB.*store_matrix=False"):
        MaxRankIndependenceTest(store_matrix=True).fit(wide)
    with pytest.raises(ValueError, match=r"30,000,000 rows.*20,000,000.*sample"):
        pairwise_dependence(np.broadcast_to(1.0, (30_000_000, 2)))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_interrupted_fit_leaves_what_was_there(estimator, planted, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    fresh, fitted = estimator(), estimator().fit(planted)
    before = copy.deepcopy(vars(fitted))
    monkeypatch.setattr("sklearn_rankmax._estimators.global_test.critical_value", interrupt)
    monkeypatch.setattr("sklearn_rankmax._selection.rules.keep_dependent", interrupt)
    for model in fresh, fitted:
        with pytest.raises(KeyboardInterrupt):
            model.fit(pd.DataFrame(planted[:, :9]).add_prefix("c"))
    with pytest.raises(NotFittedError):
        check_is_fitted(fresh)
    assert_equal(vars(fitted), before)


def test_arrow_dictionaries_are_categoricals(rng):
    codes = rng.integers(3, size=50)

    def frame(ordered):
        labels = pa.DictionaryArray.from_arrays(codes, [30, 10, 20], ordered=ordered)
        return pd.DataFrame({"code": codes, "label": pd.arrays.ArrowExtensionArray(labels)})

    assert pairwise_dependence(frame(True), method="kendall")[0, 1] == pytest.approx(1)
    assert list(read_table(frame(False), allow_missing=False).unordered) == [False, True]
