"""What each container and dtype is read as."""

import datetime
import sys
import tracemalloc
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats

from sklearn_rankmax import pairwise_dependence
from sklearn_rankmax._input.table import labelled_matrix, read_table

NAN = np.nan


def read(X):
    return read_table(X, allow_missing=True, allow_vector=True)


def keys(table):
    return table.read(np.arange(table.shape[1]))


def ranks(table):
    return stats.rankdata(keys(table)[0], "dense", nan_policy="omit")


def dictionary(codes, labels, ordered):
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int8()), labels, ordered=ordered)


LABELS = ["b", "a", None, "b", "c", "a", "c"]
UNORDERED = {
    "list": LABELS,
    "masked": np.ma.masked_equal(list("baxbcac"), "x"),
    "blank": [label or " " for label in LABELS],
    "bytes": [label and label.encode() for label in LABELS],
    "pandas": pd.Series(LABELS),
    "pandas, string": pd.Series(LABELS, dtype="string"),
    "pandas, Arrow": pd.Series(LABELS, dtype=pd.ArrowDtype(pa.string())),
    "pandas, categorical": pd.Categorical(LABELS, list("zcba")),
    "pandas, index": pd.CategoricalIndex(LABELS),
    "polars": pl.Series(LABELS),
    "polars, categorical": pl.Series(LABELS, dtype=pl.Categorical),
    "pyarrow": pa.array(LABELS),
    "pyarrow, view": pa.array(LABELS, pa.string_view()),
    "pyarrow, dictionary": pa.array(LABELS).dictionary_encode(),
    "pyarrow, chunks": pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (LABELS[:4], LABELS[4:])]
    ),
}


@pytest.mark.parametrize("form", UNORDERED)
def test_labels_are_numbered_as_they_appear_and_drawn_sorted(form):
    table = read(UNORDERED[form])
    assert list(table.unordered) == [True] and list(table.identifiers) == [False]
    assert_array_equal(keys(table), [[0, 1, NAN, 0, 2, 1, 2]])
    values, names = table.axis(0)
    assert_array_equal(values, [1, 0, NAN, 1, 2, 0, 2])
    assert names == ["a", "b", "c"]


GRADES = {
    "pandas": pd.Categorical([10, 30, None, 20], [30, 5, 10, 20], ordered=True),
    "pandas, Arrow": pd.arrays.ArrowExtensionArray(dictionary([1, 0, None, 2], [30, 10, 20], True)),
    "polars": pl.Series(["10", "30", None, "20"], dtype=pl.Enum(["30", "5", "10", "20"])),
    "pyarrow": pa.table({"a": dictionary([2, 0, None, 3], [30, 5, 10, 20], True)}),
}


@pytest.mark.parametrize("form", GRADES)
def test_ordered_categories_keep_their_own_order(form):
    table = read(GRADES[form])
    assert not table.unordered[0]
    assert_array_equal(keys(table), [[1, 0, NAN, 2]])
    assert_array_equal(table.axis(0)[0], [1, 0, NAN, 2])
    assert table.axis(0)[1] == ["30", "10", "20"]


@pytest.mark.parametrize("make", [list, pd.array, pl.Series, pa.array])
def test_flags_and_decimals_are_numbers(make):
    flags = read(make([True, None, False]))
    assert not flags.unordered[0] and flags.axis(0)[1] == ["False", "True"]
    assert_array_equal(flags.axis(0)[0], [1, NAN, 0])
    values, names = read(make([Decimal("10.5"), None, Decimal("9.5")])).axis(0)
    assert_array_equal(values, [10.5, NAN, 9.5])
    assert names is None


@pytest.mark.parametrize("make", [list, pd.array, pl.Series, pa.array])
def test_large_integers_with_gaps_stay_apart(make):
    assert_array_equal(ranks(read(make([2**60 + 1, None, 2**60, 2**60 + 2]))), [2, NAN, 1, 3])


STEPS = [1, None, 0, 2]
MOMENTS = pd.to_datetime([None if s is None else f"2024-03-01 00:00:00.00000000{s}" for s in STEPS])
DAYS = [None if s is None else datetime.date(2024, 3, 1 + s) for s in STEPS]
TIMES = {
    "NumPy": MOMENTS.to_numpy(),
    "NumPy scalars": np.array(list(MOMENTS.to_numpy()), object),
    "pandas": MOMENTS,
    "pandas, objects": MOMENTS.astype(object),
    "pandas, zone": MOMENTS.tz_localize("Asia/Tokyo"),
    "pandas, durations": MOMENTS - pd.Timestamp("1900"),
    "pandas, duration objects": (MOMENTS - pd.Timestamp("1900")).astype(object),
    "pandas, periods": pd.PeriodIndex(DAYS, freq="D"),
    "pandas, period objects": pd.PeriodIndex(DAYS, freq="D").astype(object),
    "pandas, Arrow": pd.Series(DAYS, dtype="date32[pyarrow]"),
    "dates": DAYS,
    "far dates": [datetime.date(2024, 1, 1), None, datetime.date.min, datetime.date.max],
    "times": [None if s is None else datetime.time(9, s) for s in STEPS],
    "zones": [
        s if s is None else datetime.datetime.fromisoformat(f"2024-03-01T0{5 - s}:00-0{2 * s}:00")
        for s in STEPS
    ],
    "polars": pl.Series(MOMENTS.to_numpy()).dt.replace_time_zone("UTC"),
    "polars, dates": pl.Series(DAYS),
    "polars, times": pl.Series(STEPS).cast(pl.Time),
    "polars, durations": pl.Series(STEPS).cast(pl.Duration("ns")),
    "pyarrow": pa.array(MOMENTS.tz_localize("Asia/Tokyo")),
    "pyarrow, dates": pa.array(DAYS),
    "pyarrow, times": pa.array(STEPS, pa.time64("ns")),
    "pyarrow, seconds": pa.array(STEPS, pa.time32("s")),
    "pyarrow, durations": pa.array(STEPS, pa.duration("ns")),
}


@pytest.mark.parametrize("form", TIMES)
def test_times_are_ranked_exactly(form):
    table = read(TIMES[form])
    assert_array_equal(ranks(table), [2, NAN, 1, 3])
    assert not table.unordered[0] and table.axis(0)[1] is None
    with pytest.raises(ValueError, match="NaN"):
        read_table(TIMES[form], allow_missing=False, allow_vector=True)


@pytest.mark.parametrize("form", ["dates", "pandas, periods", "polars, dates", "pyarrow, dates"])
def test_dates_are_drawn_as_dates(form):
    assert_array_equal(read(TIMES[form]).axis(0)[0], np.array(DAYS, "M8[D]"))


def test_durations_are_drawn_in_seconds():
    assert_array_equal(read(pd.to_timedelta([2, None, 1], "min")).axis(0)[0], [120, NAN, 60])


def test_the_repeated_hour_of_autumn_keeps_its_order():
    moments = pd.date_range("2024-10-27", periods=6, freq="30min", tz="UTC")
    local = moments.tz_convert("Europe/Berlin")
    for X in local, local.to_pydatetime(), pl.Series(local), pa.array(local):
        assert_array_equal(ranks(read(X)), np.arange(1, 7))


def test_dates_with_and_without_a_zone_are_refused():
    with pytest.raises(ValueError, match=r"cannot be compared.*utc=True"):
        read([pd.Timestamp("2024"), pd.Timestamp("2024", tz="UTC")])


def test_time_order():
    days, frame = pd.date_range("2024", periods=6), pd.DataFrame({"x": np.arange(6.0)})
    for index in days, days.to_period(), days - days[0], days.date:
        assert read(frame.set_axis(index)).in_time_order
    for column in days, days[::-1], days[[0, 0, 1, 1, 2, 2]], days.where(days != days[2]):
        assert read(pl.from_pandas(frame.assign(day=column))).in_time_order
    for column in 0, days[0], days[[1, 0, 2, 3, 4, 5]], days - days[0]:
        assert not read(frame.assign(day=column)).in_time_order


def test_identifiers_are_blank_and_cheap():
    n_rows = 50_000
    ids = [None, *(f"user-{row}" for row in range(1, n_rows))]
    half = [f"a{row}" if row % 2 else "b" for row in range(n_rows)]
    frame = pd.DataFrame(
        {"id": ids, "coded": pd.Categorical(ids), "half": half, "n": range(n_rows)}
    )
    tracemalloc.start()
    table = read_table(frame, allow_missing=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(table.identifiers) == [True, True, False, False]
    assert not keys(table)[:2].any() and peak < 500 * n_rows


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


def test_repeated_labels_and_any_order_of_columns():
    for X in (
        pd.DataFrame({0: [1, 2], 1: ["u", "u"], 2: [0.5, 4]}).set_axis(list("aaa"), axis=1),
        pa.table([[1, 2], ["u", "u"], [0.5, 4]], names=list("aaa")),
    ):
        assert_array_equal(read(X).read(np.array([2, 0, 1])), [[0.5, 4], [1, 2], [0, 0]])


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


def test_sparse_frames_stay_sparse_beside_other_columns():
    dense = pd.DataFrame({"a": [0, 2.5, NAN], "t": list("uuu"), "b": [0, 2**60 + 1, 2**60]})
    dense["c"] = [True, False, False]
    dtypes = {name: pd.SparseDtype(dense[name].dtype, dense[name].dtype.type(0)) for name in "abc"}
    table = read(dense.astype(dtypes))
    assert sparse.issparse(table.values) and table.names == list("atbc")
    assert_array_equal(keys(table), [[0, 2.5, NAN], [0, 0, 0], [0, 2, 1], [1, 0, 0]])


class Annotated:
    """Like AnnData, it has a length and rows that are again such objects."""

    X = obs = var = None
    shape = 100, 10

    def __len__(self):
        return 100

    def __getitem__(self, row):
        raise AssertionError("It must not be taken apart.")


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (Annotated(), r"adata\.X, or adata\.to_df"),
        (pl.LazyFrame({"a": [1]}), r"X\.collect"),
        ("data.csv", "not the name of a file"),
        ({"a": [1, 2]}, "type dict.*data frame"),
    ],
)
def test_other_objects_say_what_to_pass(X, message):
    with pytest.raises(ValueError, match=message):
        read_table(X, allow_missing=True)


@pytest.mark.skipif(find_spec("ISLP") is None, reason="needs ISLP")
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Wage", "maritl race education region jobclass health health_ins"),
        ("Bikeshare", "mnth weathersit"),
        ("Credit", "Gender Student Married Ethnicity"),
        ("OJ", "Purchase Store7"),
    ],
)
def test_real_tables_need_no_preparation(name, labels):
    frame = pd.read_csv(Path(find_spec("ISLP").origin).parent / "data" / f"{name}.csv")
    table = read_table(frame, allow_missing=False)
    assert list(table.labels()[table.unordered]) == labels.split()
    for other in pl.from_pandas(frame), pa.Table.from_pandas(frame), frame.to_numpy():
        assert_array_equal(keys(read(other)), keys(table))


def test_a_labelled_matrix_keeps_the_names_of_both_axes(planted):
    X = pd.DataFrame(planted[:, :3]).rename_axis(columns="gene")
    Y = pd.DataFrame(planted[:, 3:5]).rename_axis(columns="trait")
    matrix = pairwise_dependence(X, Y, as_frame=True)
    assert (matrix.index.name, matrix.columns.name) == ("gene", "trait")
