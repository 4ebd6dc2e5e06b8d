import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal, assert_equal
from reading import chunks

from sklearn_rankmax import (
    DependenceScreener,
)
from sklearn_rankmax._input.output import keep_columns


def test_transform_takes_one_row_and_refuses_infinity(planted):
    screener = DependenceScreener(nan_policy="omit").fit(planted)
    assert screener.transform(planted[:1]).shape == (1, 5)
    with pytest.raises(ValueError, match="infinity"):
        screener.transform(np.full((1, 30), np.inf))


def keep_all(X, output, allow_missing=True):
    return keep_columns(X, np.arange(X.shape[1]), output, allow_missing=allow_missing)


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
        keep_all(X, "default", allow_missing=False)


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
        keep_columns(X, np.array([1, 2]), "polars", allow_missing=False)
