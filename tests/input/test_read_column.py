import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import NAN, ROWS, assert_read_as, chunks, measure

from sklearn_rankmax import DependenceScreener, pairwise_dependence


def dictionary(codes, labels, ordered):
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int8()), labels, ordered=ordered)


LABELS = ["b", "a", None, "b", "c", "a", "c"] * 2
UNORDERED = {
    "list": LABELS,
    "masked": np.ma.masked_equal(list("baxbcac" * 2), "x"),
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
def test_labels_have_no_order(form):
    assert_read_as(UNORDERED[form], pd.Categorical([5, 9, None, 5, 1, 9, 1] * 2))


STEPS = [1, None, 0, 2] * 3
GRADES = [10, 30, None, 20] * 3
ORDERED = {
    "pandas": pd.Categorical(GRADES, [30, 5, 10, 20], ordered=True),
    "pandas, Arrow": pd.arrays.ArrowExtensionArray(
        dictionary([1, 0, None, 2] * 3, [30, 10, 20], True)
    ),
    "polars": pl.Series(GRADES).cast(pl.String).cast(pl.Enum(["30", "5", "10", "20"])),
    "pyarrow": pa.table({"a": dictionary([2, 0, None, 3] * 3, [30, 5, 10, 20], True)}),
}


@pytest.mark.parametrize("form", ORDERED)
def test_ordered_categories_keep_their_own_order(form):
    assert_read_as(ORDERED[form], [1, 0, NAN, 2] * 3)


@pytest.mark.parametrize("wrap", [lambda column: column, pd.arrays.ArrowExtensionArray])
@pytest.mark.parametrize(
    ("dictionaries", "expected"),
    [
        ((["low", "high"], ["low", "mid", "high"]), [0, 2, 0, 1, 2]),
        ((["mid", "high"], [], ["low", "mid"]), [1, 2, 0, 1]),
        ((["low", None, "high"], ["low", "mid", "high"]), [0, NAN, 2, 0, 1, 2]),
        ((["low", "mid", "low", "high"],), [0, 1, 0, 2]),
    ],
)
def test_ordered_chunks_get_one_merged_order(wrap, dictionaries, expected):
    assert_read_as(wrap(chunks(*dictionaries * 3)), expected * 3)


@pytest.mark.parametrize("second", [["high", "low"], ["low", "mid"]])
def test_chunks_without_one_order_are_refused_where_the_order_matters(second, planted):
    column = chunks(*[["low", "high"], second] * 30)
    with pytest.raises(ValueError, match=r"column 'grade' of X: .*chunks disagree.*same dict"):
        measure(pa.table({"grade": column}))
    with pytest.raises(ValueError, match=r"Cannot rank y: .*chunks disagree"):
        DependenceScreener(pairs="target").fit(planted, column)
    forms = column, column.to_pylist()
    classes = DependenceScreener(pairs="target", target_type="classes", min_features=1)
    assert_array_equal(*(classes.fit(planted, y).scores_ for y in forms))
    assert_array_equal(*(pairwise_dependence(planted, strata=strata) for strata in forms))


def test_a_null_in_a_dictionary_is_a_missing_value():
    column = chunks(*[["b", None, "a"], ["a", "b"]] * 2, ordered=False)
    assert_read_as(column, ["b", None, "a", "a", "b"] * 2)


def test_intervals_keep_their_order_in_arrow():
    bands = pd.cut(np.array([11, 5, NAN, 1] * 3), [0, 2, 10, 20])
    assert_read_as(pa.array(bands), [2, 1, NAN, 0] * 3)


def test_a_dictionary_of_lists_is_refused_by_name():
    with pytest.raises(ValueError, match="column 'v' of X: found values that are not real"):
        measure(pa.table({"v": pa.DictionaryArray.from_arrays([0, 1], [[1], [2]])}))


@pytest.mark.parametrize("make", [list, pd.array, pl.Series, pa.array])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([True, None, False], [1, NAN, 0]),
        ([Decimal("10.5"), None, Decimal("9.5"), Decimal(100)], [1, NAN, 0, 2]),
        ([2**60 + 1, None, 2**60, 2**60 + 2], [1, NAN, 0, 2]),
    ],
)
def test_booleans_decimals_and_large_integers_are_exact_numbers(make, values, expected):
    assert_read_as(make(values * 3), expected * 3)


def by_step(*values):
    return [None if step is None else values[step] for step in STEPS]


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
    "far dates": by_step(datetime.date.min, datetime.date(2024, 1, 1), datetime.date.max),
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
    "years": np.array(STEPS, "m8[Y]"),
    "months as objects": by_step(*np.arange(3).astype("m8[M]")),
    "attoseconds": np.array(STEPS, "M8[as]"),
    "text": by_step("2023-12-31", "2024-01-02", "2024-01-10"),
    "text, months": pd.Series(by_step("2023-12", "2024-01", "2024-10"), dtype="string"),
    "text, blanks": pl.Series(by_step("2023-12-31", "2024-01-02", " 2024-01-10")).fill_null(""),
    "text, clocks": pa.array(by_step("2024-01-02", "2024-01-02T00:01", "2024-01-02 00:01:01,5")),
    "text, nanoseconds": by_step(*(f"9999-12-31T23:59:59.99999999{step}" for step in range(3))),
    "text, zones": by_step("2024-01-02T09:00+0530", "2024-01-02T03:45Z", "2024-01-01 23:00:00-05"),
}


@pytest.mark.parametrize("form", TIMES)
def test_times_are_ranked_exactly(form):
    assert_read_as(TIMES[form], STEPS)
    with pytest.raises(ValueError, match="NaN"):
        measure(TIMES[form], "raise")


def test_the_repeated_hour_of_autumn_keeps_its_order():
    moments = pd.date_range("2024-10-27", periods=6, freq="30min", tz="UTC")
    local = moments.tz_convert("Europe/Berlin")
    for X in local, local.to_pydatetime(), pl.Series(local), pa.array(local), local.astype(str):
        assert_read_as(X, np.arange(6))


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_dates_from_a_file_count_as_parsed_ones_do_in_every_argument(reader, planted):
    days = pd.Timestamp("2020") + pd.to_timedelta(ROWS**2 % 1009, "D")
    text = reader(io.StringIO(pd.DataFrame({"day": days}).to_csv(index=False)))["day"]
    assert_read_as(text, days)
    assert_allclose(*(pairwise_dependence(planted, covariates=day) for day in (text, days)))
    screener = DependenceScreener(pairs="target", min_features=1)
    assert_array_equal(*(screener.fit(planted, day).scores_ for day in (text, days)))


@pytest.mark.parametrize("unit", ["m8[Y]", "m8[M]", "M8[Y]"])
def test_years_and_months_serve_as_covariates(unit, planted):
    actual, expected = (
        pairwise_dependence(planted, covariates=z) for z in (ROWS.astype(unit), ROWS)
    )
    assert_allclose(actual, expected, atol=1e-3)  # Leap days make years of dates uneven.
