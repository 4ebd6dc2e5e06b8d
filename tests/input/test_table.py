import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from reading import keys, read

from sklearn_rankmax import (
    pairwise_dependence,
)
from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._input.table import labelled_matrix


def test_time_order():
    days, frame = pd.date_range("2024", periods=6), pd.DataFrame({"x": np.arange(6.0)})
    for index in days, days.to_period(), days - days[0], days.date:
        assert read(frame.set_axis(index)).in_time_order
    for column in days, days[::-1], days[[0, 0, 1, 1, 2, 2]], days.where(days != days[2]):
        assert read(pl.from_pandas(frame.assign(day=column))).in_time_order
    for column in 0, days[0], days[[1, 0, 2, 3, 4, 5]], days - days[0]:
        assert not read(frame.assign(day=column)).in_time_order


def test_labels_and_names():
    X = np.arange(6.0).reshape(3, 2)
    levels = pd.MultiIndex.from_tuples([("a", 1), ("b", "")], names=["upper", "lower"])
    for columns, expected in (None, ["0", "1"]), ([7, 7], ["7", "7"]), (levels, ["a / 1", "b"]):
        assert list(read(pd.DataFrame(X, columns=columns)).labels()) == expected
    assert list(read(X).labels()) == ["x0", "x1"] and read(X).names is None
    assert read(pd.Series([1, 2], name=3)).names == [3] and read(pl.Series("a", [1])).names == ["a"]
    assert read(pd.Series([1, 2])).names is None and read(pl.Series([1, 2])).names is None
    with pytest.raises(ValueError, match="Expected 2D array"):
        read_table(X[0], allow_missing=True)


def test_labelled_matrix(monkeypatch):
    columns = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["upper", "lower"])
    X = pd.DataFrame(np.eye(2), columns=columns)
    left = read(X)
    square = labelled_matrix(np.eye(2), X, X, left, left)
    pd.testing.assert_frame_equal(square, pd.DataFrame(np.eye(2), columns, columns))
    assert list(labelled_matrix(np.ones((2, 1)), X, None, left, read(pl.Series("y", [1, 2])))) == [
        "y"
    ]
    assert list(labelled_matrix(np.ones((2, 1)), X, None, left, read([1, 2]))) == ["x0"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        labelled_matrix(np.eye(2), X, X, left, left)


def test_a_labelled_matrix_keeps_the_names_of_both_axes(planted):
    X = pd.DataFrame(planted[:, :3]).rename_axis(columns="gene")
    Y = pd.DataFrame(planted[:, 3:5]).rename_axis(columns="trait")
    matrix = pairwise_dependence(X, Y, as_frame=True)
    assert (matrix.index.name, matrix.columns.name) == ("gene", "trait")


@pytest.mark.parametrize("dtype", [float, pd.SparseDtype(float, 0)])
def test_taking_rows_equals_reading_only_those(dtype):
    frame = pd.DataFrame(np.eye(8)[:, :4]).astype(dtype).set_axis(list("stuvwxyz"))
    frame.insert(0, "label", list("abcbcbca"))
    frame["grade"] = pd.Categorical(list("lmhmhmhl"), list("lmh"), ordered=True)
    rows, whole = np.arange(2, 7), read(frame)
    taken, expected = whole.take_rows(rows), read(frame.iloc[rows])
    assert_array_equal(keys(taken), keys(expected))
    assert taken.codings == expected.codings and list(taken.index) == list("uvwxy")
    assert_array_equal(keys(whole), keys(read(frame)))
