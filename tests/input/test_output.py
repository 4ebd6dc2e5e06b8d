import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal, assert_equal
from reading import NAN, chunks

from sklearn_rankmax import DependenceScreener


def test_transform_takes_one_row_and_refuses_infinity(planted):
    screener = DependenceScreener(nan_policy="omit").fit(planted)
    assert screener.transform(planted[:1]).shape == (1, 5)
    with pytest.raises(ValueError, match="infinity"):
        screener.transform(np.full((1, 30), np.inf))


def keep_all(X, output, nan_policy="omit", first=0):
    """Transform X with a screener that keeps its columns, from the first one on."""
    noise = np.random.default_rng(0).normal(size=(20, X.shape[1]))
    if not isinstance(X, np.ndarray):
        names = X.column_names if isinstance(X, pa.Table) else X.columns
        noise = pd.DataFrame(noise, columns=names)
    screener = DependenceScreener(
        pairs="target",
        alpha=1e-9,
        always_keep=list(range(first, X.shape[1])),
        nan_policy=nan_policy,
    )
    return screener.fit(noise, np.arange(20.0)).set_output(transform=output).transform(X)


def converted(column, output):
    make = {pd.Series: pd.DataFrame, pl.Series: pl.DataFrame}.get(type(column), pa.table)
    kept = keep_all(make({"v": column}), output)["v"]
    return kept.array if output == "pandas" else kept


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_names_that_look_like_positions_keep_their_values(make, output, planted):
    columns = {"a": planted[:, 20], "1": planted[:, 21], "0": -planted[:, 21], "b": planted[:, 22]}
    kept = DependenceScreener().set_output(transform=output).fit_transform(make(columns))
    assert list(kept.columns) == ["1", "0"]
    assert_array_equal(kept.to_numpy().T, [columns["1"], columns["0"]])


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("dtype", [float, int, "M8[ns]"])
def test_the_result_does_not_change_with_the_input(output, n_columns, dtype):
    values = np.arange(6 * n_columns).astype(dtype).reshape(n_columns, 6).T
    before = values.copy()
    results = [keep_all(X, output) for X in (values, pd.DataFrame(values, copy=False))]
    values[:] = values[::-1].copy()
    for kept in results:
        assert_array_equal(np.asarray(kept), before)


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_an_array_from_a_frame_is_writable(make, n_columns):
    X = make({name: np.arange(6.0) for name in "abc"[:n_columns]})
    keep_all(X, "default")[:] = -1
    assert_array_equal(X["a"], np.arange(6))


@pytest.mark.parametrize(
    "make", [pa.table, lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype)]
)
def test_a_null_in_a_dictionary_is_missing_in_the_result(make):
    X = make({"v": chunks(["b", None], ["a"], ordered=False)})
    assert_equal(keep_all(X, "default").tolist(), [["b"], [np.nan], ["a"]])
    with pytest.raises(ValueError, match=r"NaN .* column 'v'"):
        keep_all(X, "default", "raise")


def test_sparse_float16_is_handed_on():
    dense = np.array([[0, 1.5], [2, 0]], np.float16)
    X = pd.DataFrame(dense).astype(pd.SparseDtype(np.float16, 0))
    assert_array_equal(keep_all(X, "default").toarray(), dense)
    assert_array_equal(keep_all(X, "polars").to_numpy(), dense)


@pytest.mark.parametrize(
    "column", [pd.Categorical([1, "1"]), pd.arrays.ArrowExtensionArray(chunks(["a"], ["b"]))]
)
def test_a_column_that_cannot_be_converted_is_named(column):
    X = pd.DataFrame({"dropped": 0, "good": 1, "bad": column})
    with pytest.raises(ValueError, match=r"Cannot convert column 'bad' of X to polars.*set_output"):
        keep_all(X, "polars", first=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda values: pl.DataFrame({"v": np.array(values, np.float16)}),
        lambda values: pa.table({"v": np.array(values, np.float16)}),
        lambda values: pl.DataFrame({"v": pl.Series(values, dtype=pl.Object)}),
    ],
)
def test_floats_of_rare_dtypes_are_checked_like_others(make):
    assert_array_equal(keep_all(make([1.5, 2.0]), "default"), [[1.5], [2]])
    with pytest.raises(ValueError, match="infinity in column 'v'"):
        keep_all(make([1.5, np.inf]), "default")
    with pytest.raises(ValueError, match=r"NaN .* column 'v'"):
        keep_all(make([1.5, NAN]), "default", "raise")


def test_an_unknown_container_is_refused(planted):
    with pytest.raises(ValueError, match=r"'pyarrow'.*'pandas' or 'polars'"):
        keep_all(pd.DataFrame(planted), "pyarrow")


def test_durations_in_years_are_named_as_polars_cannot_hold_them():
    with pytest.raises(ValueError, match="Cannot convert column 0 of X to polars"):
        keep_all(np.arange(6).astype("m8[Y]")[:, None], "polars")


BANDS = pd.cut(np.array([11, np.nan, 1]), [0, 2, 10, 20])


@pytest.mark.parametrize(
    ("column", "values", "order"),
    [
        (pd.Series(pd.Categorical(["a", None, "c"], list("cba"), True)), ["a", None, "c"], "cba"),
        (pd.Series(pd.Categorical([1, 2], [2, 1], True)), ["1", "2"], "21"),
        (chunks(["c", "a"], ["c", "b", "a"]), list("cacba"), "cba"),
        *(
            (bands, ["(10, 20]", None, "(0, 2]"], ["(0, 2]", "(2, 10]", "(10, 20]"])
            for bands in (pd.Series(BANDS), pa.chunked_array([pa.array(BANDS)]))
        ),
    ],
)
def test_ordered_categories_become_an_enum(column, values, order):
    kept = converted(column, "polars")
    assert kept.dtype == pl.Enum(list(order)) and kept.to_list() == values


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        ([0, 1, "a", None], object, pl.Object),
        ([2**60 + 1, 0.5], object, pl.Object),
        ([10**40, 1], object, pl.Object),
        ([1, 2.5, None], object, pl.Float64),
        (["a", None], object, pl.String),
        ([True, None], object, pl.Boolean),
        ([1.5, None], float, pl.Float64),
        ([1.5, 2.5], ">f8", pl.Float64),
        ([2**60 + 1, None], "Int64", pl.Int64),
        (["b", None, "a"], "category", pl.Categorical),
        ([2, None, 1], pd.CategoricalDtype([1, 2], ordered=True), pl.Int64),
        ([datetime.datetime(2024, 1, 1), None], "M8[s]", pl.Datetime("ms")),
    ],
)
def test_values_reach_polars_unchanged(values, dtype, expected):
    kept = converted(pd.Series(values, dtype=dtype), "polars")
    assert kept.dtype == expected and kept.to_list() == values


@pytest.mark.parametrize("make", [pl.Series, lambda values: pa.chunked_array([values])])
@pytest.mark.parametrize(
    ("values", "dtype"),
    [([None, 2**60 + 1, None, 2**60], "Int64"), ([True, None, False], "boolean")],
)
def test_nulls_make_a_nullable_dtype_in_pandas(make, values, dtype):
    pd.testing.assert_extension_array_equal(
        converted(make(values), "pandas"), pd.array(values, dtype)
    )


def test_ordered_categories_reach_pandas_in_their_order():
    expected = pd.Categorical(["c", None, "a", "c", "b", "a"], list("cba"), ordered=True)
    enum = pl.Series(["c", None, "a", "c", "b", "a"], dtype=pl.Enum(list("cba")))
    for column in enum, chunks(["c", None, "a"], ["c", "b", "a"]):
        pd.testing.assert_extension_array_equal(converted(column, "pandas"), expected)
    pd.testing.assert_extension_array_equal(converted(pa.array(BANDS), "pandas"), BANDS)


def test_times_of_day_keep_their_nanoseconds_in_pandas():
    times = pa.chunked_array([[2, None, 1]], pa.time64("ns"))
    for column in times, pl.Series(times):
        assert pa.array(converted(column, "pandas")).cast(pa.int64()).to_pylist() == [2, None, 1]


def test_time_zones_reach_pandas():
    moments = pd.date_range("2024", periods=3, tz="Asia/Tokyo")
    for column in pa.chunked_array([pa.array(moments)]), pl.Series(pa.array(moments)):
        kept = converted(column, "pandas")
        assert str(kept.tz) == "Asia/Tokyo" and list(kept) == list(moments)


WITHOUT_PYARROW = """
import sys
from importlib.machinery import PathFinder

class Finder(PathFinder):  # None in sys.modules would make polars believe that it is installed.
    @classmethod
    def find_spec(cls, name, *more):
        return None if name == "pyarrow" else super().find_spec(name, *more)

sys.meta_path[sys.meta_path.index(PathFinder)] = Finder
import numpy as np, pandas as pd, polars as pl
from sklearn_rankmax import DependenceScreener

rows = np.arange(30)
X = pd.DataFrame(
    {
        "number": rows / 2,
        "large": pd.Series([None, *(2**60 + rows[1:]).tolist()], dtype=object),
        "grade": pd.Categorical.from_codes(rows // 10, ["low", "mid", "high"], ordered=True),
        "moment": rows.astype("M8[s]"),
    }
)
screener = DependenceScreener(nan_policy="omit", min_features=4).fit(X)
there = screener.set_output(transform="polars").transform(X)
back = screener.set_output(transform="pandas").transform(there)
pd.testing.assert_frame_equal(back, X.astype({"large": "Int64", "moment": "M8[ms]"}))
assert "pyarrow" not in sys.modules
"""


@pytest.mark.slow
def test_columns_reach_polars_and_come_back_without_pyarrow():
    subprocess.run([sys.executable, "-c", WITHOUT_PYARROW], check=True)
