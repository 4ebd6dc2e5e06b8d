import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import NAN, keys, ranks, read

from sklearn_rankmax import (
    pairwise_dependence,
)
from sklearn_rankmax._input.read_table import read_table


def test_arrow_dictionaries_are_categoricals(rng):
    codes = rng.integers(3, size=50)

    def frame(ordered):
        labels = pa.DictionaryArray.from_arrays(codes, [30, 10, 20], ordered=ordered)
        return pd.DataFrame({"code": codes, "label": pd.arrays.ArrowExtensionArray(labels)})

    assert pairwise_dependence(frame(True), method="kendall")[0, 1] == pytest.approx(1)
    assert list(read_table(frame(False), allow_missing=False).unordered) == [False, True]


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


ORDERED = {
    "pandas": pd.Categorical([10, 30, None, 20], [30, 5, 10, 20], ordered=True),
    "pandas, Arrow": pd.arrays.ArrowExtensionArray(dictionary([1, 0, None, 2], [30, 10, 20], True)),
    "polars": pl.Series(["10", "30", None, "20"], dtype=pl.Enum(["30", "5", "10", "20"])),
    "pyarrow": pa.table({"a": dictionary([2, 0, None, 3], [30, 5, 10, 20], True)}),
}


@pytest.mark.parametrize("form", ORDERED)
def test_ordered_categories_keep_their_own_order(form):
    table = read(ORDERED[form])
    assert not table.unordered[0]
    assert_array_equal(keys(table), [[1, 0, NAN, 2]])
    assert_array_equal(table.axis(0)[0], [1, 0, NAN, 2])
    assert table.axis(0)[1] == ["30", "10", "20"]


@pytest.mark.parametrize("make", [list, pd.array, pl.Series, pa.array])
def test_booleans_and_decimals_are_numbers(make):
    binary = read(make([True, None, False]))
    assert not binary.unordered[0] and binary.axis(0)[1] == ["False", "True"]
    assert_array_equal(binary.axis(0)[0], [1, NAN, 0])
    values, names = read(make([Decimal("10.5"), None, Decimal("9.5")])).axis(0)
    assert_array_equal(values, [10.5, NAN, 9.5])
    assert names is None


@pytest.mark.parametrize("make", [list, pd.array, pl.Series, pa.array])
def test_large_integers_with_missing_values_stay_apart(make):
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
