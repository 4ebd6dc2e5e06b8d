"""The table that the later stages get, and the labels that results carry."""

import datetime
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import NAN
from scipy import sparse

from sklearn_rankmax import DependenceScreener, pairwise_dependence
from sklearn_rankmax._input.read_table import read_table


def read(X):
    """Return what the later stages get, for the few facts that no result shows."""
    return read_table(X, allow_missing=True, allow_vector=True)


def keys(table):
    return table.read(np.arange(table.shape[1]))


@pytest.mark.filterwarnings("ignore:Cannot test")
def test_series_get_a_warning_only_if_dates_show_their_time_order(rng):
    days, rows = pd.date_range("2024", periods=120), np.arange(120)
    frame = pd.DataFrame(rng.normal(size=(120, 3)).cumsum(axis=0)).add_prefix("x")
    in_order = [frame.set_axis(one) for one in (days, days.to_period(), days - days[0], days.date)]
    for column in days, days[::-1], days[rows // 2], days.where(rows != 2):
        in_order.append(pl.from_pandas(frame.assign(day=column)))
    screener = DependenceScreener(nan_policy="omit", min_features=1)
    for X in in_order:
        with pytest.warns(UserWarning, match="rows are in time order"):
            screener.fit(X)
    for column in 0, days[0], days[[1, 0, *rows[2:]]], days - days[0]:
        screener.fit(frame.assign(day=column))


@pytest.mark.parametrize(
    ("column", "values", "names"),
    [
        (["b", "a", None, "b", "a"], [1, 0, NAN, 1, 0], ["a", "b"]),
        (pd.Categorical([10, 9, 10, 9]), [1, 0, 1, 0], ["9", "10"]),
        (pd.Categorical([10, 30, None], [30, 5, 10], ordered=True), [1, 0, NAN], ["30", "10"]),
        (pa.array(pd.cut([5, 1], [0, 2, 10])), [1, 0], ["(0, 2]", "(2, 10]"]),
        (pl.Series([True, None, False]), [1, NAN, 0], ["False", "True"]),
        ([Decimal("10.5"), None], [10.5, NAN], None),
        (pd.to_timedelta([2, None, 1], "min"), [120, NAN, 60], None),
        (["2024-03-01T02:00:00.25+01:00"], np.array(["2024-03-01T01:00:00.25"], "M8"), None),
        *(
            (
                make([datetime.date(2024, 3, 1), None]),
                np.array(["2024-03-01", "NaT"], "M8[D]"),
                None,
            )
            for make in (list, pl.Series, pa.array, lambda days: pd.PeriodIndex(days, freq="D"))
        ),
    ],
)
def test_values_to_draw(column, values, names):
    drawn = read(column).axis(0)
    assert_array_equal(drawn[0], values)
    assert drawn[1] == names


def test_labels_of_any_type_become_text(planted):
    X = planted[:, [2, 11]]
    levels = pd.MultiIndex.from_tuples([("a", 1), ("b", "")])
    for columns, (y, x) in (None, "01"), ([7, 8], "78"), (levels, ["a / 1", "b"]):
        summary = DependenceScreener().fit(pd.DataFrame(X, columns=columns)).summary()
        assert f"Median {y} rises" in summary and f"({x} up to" in summary
    assert "Median x0 rises" in DependenceScreener().fit(X).summary()


def test_a_labelled_matrix(planted, monkeypatch):
    columns = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["upper", "lower"])
    X, y = pd.DataFrame(planted[:, :2], columns=columns), planted[:, 2]
    expected = pd.DataFrame(pairwise_dependence(X), columns, columns)
    pd.testing.assert_frame_equal(pairwise_dependence(X, as_frame=True), expected)
    for Y, name in (
        (pl.Series("y", y), "y"),
        (pd.Series(y, name=3), 3),
        (y, "x0"),
        (pl.Series(y), "x0"),
    ):
        assert list(pairwise_dependence(X, Y, as_frame=True)) == [name]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        pairwise_dependence(planted, as_frame=True)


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


def test_sparse_frames_stay_sparse_beside_other_columns():
    frame = pd.DataFrame(np.eye(3, dtype=np.float16)).astype(pd.SparseDtype(np.float16, 0))
    assert sparse.issparse(read(frame.assign(text=list("uuv"))).values)
