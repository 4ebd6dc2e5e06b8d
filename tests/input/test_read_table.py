import copy
import tracemalloc
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reading import ESTIMATORS, NAN, ROWS, assert_read_as, measure
from scipy import sparse

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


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


def test_sparse_with_negatives_missing_values_duplicates_and_stored_zeros(rng):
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


def test_masked_arrays_and_none_are_missing_values(mixed):
    plain = mixed[0]
    expected = pairwise_dependence(plain, nan_policy="omit")
    masked = np.ma.array(np.nan_to_num(plain), mask=np.isnan(plain))
    for X in (
        masked,
        np.where(np.isnan(plain), None, plain),
        np.where(np.isnan(plain), pd.NA, plain),
    ):
        assert_array_equal(pairwise_dependence(X, nan_policy="omit"), expected)


def test_columns_with_one_name_stay_apart():
    columns = [ROWS % 7, np.where(ROWS % 3, "u", "v"), ROWS / 2, np.where(ROWS % 5, "u", "v")]
    frame = pd.DataFrame(dict(enumerate(columns)))
    for X in frame.set_axis(list("aaaa"), axis=1), pa.table(columns, names=list("aaaa")):
        assert_array_equal(measure(X), np.vstack([measure(column) for column in columns]))


def test_sparse_columns_beside_others():
    dense = pd.DataFrame({"a": [0, 2.5, NAN], "t": list("uuv"), "b": [0, 2**60 + 1, 2**60]})
    dense = pd.concat([dense.assign(c=[True, False, False])] * 4)
    dtypes = {name: pd.SparseDtype(dense[name].dtype, dense[name].dtype.type(0)) for name in "abc"}
    assert_read_as(dense.astype(dtypes), np.array([[0, 0, 0, 1], [1, 0, 2, 0], [NAN, 1, 1, 0]] * 4))


def test_sparse_float16(counts):
    matrix = sparse.csr_array(counts.astype(np.float32))
    matrix.data = matrix.data.astype(np.float16)
    for X in pd.DataFrame(counts).astype(pd.SparseDtype(np.float16, 0)), matrix:
        assert_read_as(X, counts)


@pytest.mark.parametrize("dtype", [">f8", ">f4", ">i2", ">i8"])
def test_big_endian_numbers_beside_text(dtype, counts):
    native = pd.DataFrame({"a": counts[:, 0], "b": counts[:, 1], "t": ["u", "v"] * 40})
    X = native.astype({"a": dtype, "b": dtype})
    assert_read_as(X, native)
    assert_array_equal(*(pairwise_dependence(counts[:, 2:], covariates=z) for z in (X, native)))
    for output in "default", "pandas", "polars":
        kept = DependenceScreener().set_output(transform=output).fit_transform(X)
        assert_array_equal(np.asarray(kept), counts[:, :2])
    assert X.dtypes["a"] == dtype


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_text_columns_keep_their_places_in_a_table_that_is_read_in_parts(make, rng, monkeypatch):
    monkeypatch.setattr("sklearn_rankmax._input.containers._MAX_CELLS", 100)
    codes = rng.integers(3, size=(11, 33))
    columns = {f"c{j}": np.array(list("uvw"))[one] if j % 3 else one for j, one in enumerate(codes)}
    expected = [measure(pd.Categorical(one) if j % 3 else one) for j, one in enumerate(codes)]
    assert_allclose(measure(make(columns)), np.vstack(expected))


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


@pytest.mark.skipif(find_spec("ISLP") is None, reason="needs ISLP")
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Wage", "maritl race education jobclass health health_ins"),
        ("Bikeshare", "mnth weathersit"),
        ("Credit", "Gender Student Married Ethnicity"),
        ("OJ", "Purchase Store7"),
    ],
)
def test_real_tables_need_no_preparation(name, labels):
    frame = pd.read_csv(Path(find_spec("ISLP").origin).parent / "data" / f"{name}.csv")
    frame = frame.loc[:, frame.nunique() > 1]
    for other in frame, pl.from_pandas(frame), pa.Table.from_pandas(frame), frame.to_numpy():
        assert_read_as(other, frame.astype(dict.fromkeys(labels.split(), "category")))
