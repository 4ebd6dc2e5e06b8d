import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import chunks

from sklearn_rankmax._input.output import to_pandas, to_polars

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
    converted = to_polars(column)
    assert converted.dtype == pl.Enum(list(order)) and converted.to_list() == values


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
    converted = to_polars(pd.Series(values, dtype=dtype))
    assert converted.dtype == expected and converted.to_list() == values


@pytest.mark.parametrize("make", [pl.Series, lambda values: pa.chunked_array([values])])
@pytest.mark.parametrize(
    ("values", "dtype"),
    [([None, 2**60 + 1, None, 2**60], "Int64"), ([True, None, False], "boolean")],
)
def test_nulls_make_a_nullable_dtype_in_pandas(make, values, dtype):
    pd.testing.assert_extension_array_equal(to_pandas(make(values)), pd.array(values, dtype))


def test_ordered_categories_reach_pandas_in_their_order():
    expected = pd.Categorical(["c", None, "a", "c", "b", "a"], list("cba"), ordered=True)
    enum = pl.Series(["c", None, "a", "c", "b", "a"], dtype=pl.Enum(list("cba")))
    for column in enum, chunks(["c", None, "a"], ["c", "b", "a"]):
        pd.testing.assert_extension_array_equal(to_pandas(column), expected)
    pd.testing.assert_extension_array_equal(to_pandas(pa.chunked_array([pa.array(BANDS)])), BANDS)


def test_times_of_day_keep_their_nanoseconds_in_pandas():
    times = pa.chunked_array([[2, None, 1]], pa.time64("ns"))
    for column in times, pl.Series(times):
        assert pa.array(to_pandas(column)).cast(pa.int64()).to_pylist() == [2, None, 1]


def test_time_zones_reach_pandas():
    moments = pd.date_range("2024", periods=3, tz="Asia/Tokyo")
    for column in pa.chunked_array([pa.array(moments)]), pl.Series(pa.array(moments)):
        converted = to_pandas(column)
        assert str(converted.dt.tz) == "Asia/Tokyo" and list(converted) == list(moments)
