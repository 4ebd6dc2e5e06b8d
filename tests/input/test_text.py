"""Text that is not labels, and files that were misread."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_rankmax._input.table import read_table

CSV = "region,price,units\n" + "".join(f"{'NS'[i % 2]},{i}.5,{i * i}\n" for i in range(12))


def read(X):
    return read_table(X, allow_missing=True)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "pattern",
    ["{},5", "{} %", "${}", "{} €", "1,{:03}.5", "1.{:03},5", "({})", "\u2212{}", "{} kg", "<{}"],
)
def test_formatted_numbers_are_refused(make, pattern):
    with pytest.raises(ValueError, match=r"'v' of X: found text that is mostly numbers") as error:
        read(make({"v": [pattern.format(row) for row in range(20)]}))
    assert repr(pattern.format(0)) in str(error.value) and "categorical" in str(error.value)


@pytest.mark.parametrize("stray", ["n/a", "#DIV/0!", "kg", "about 3"])
@pytest.mark.parametrize("numbers", [range(5001), [0, 1] * 9, [5] * 9])
def test_the_one_value_at_fault_is_shown(stray, numbers):
    values = [*map(str, numbers)]
    values.insert(7, stray)
    with pytest.raises(ValueError, match=f"mostly numbers, such as '{stray}'"):
        read(pd.DataFrame({"v": values}))


def test_numbers_among_many_markers_are_refused():
    with pytest.raises(ValueError, match="such as '-'"):
        read(pd.DataFrame({"v": ["-"] * 50 + ["1"] * 3}))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%d %B %Y"),
        *("%Y-%m", "%b %Y", "%H:%M", "%I:%M:%S %p", "%Y-%m-%dT%H:%M:%S+01:00", "%a, %d %b %Y"),
    ],
)
def test_dates_as_text_are_refused(pattern):
    days = pd.date_range("2024-01-15", periods=9, freq="555h").strftime(pattern)
    with pytest.raises(ValueError, match=r"'day' of X: found dates.*parse_dates") as error:
        read(pd.DataFrame({"day": days}))
    assert repr(days[0]) in str(error.value)


@pytest.mark.parametrize(
    "labels",
    [
        ["1. Never Married", "2. Married"],
        ["Jan", "Feb", "May"],
        ["1. Married", "2. Separated", "3. Junior"],
        ["18-25", "26-35", "65+"],
        ["36 months", "60 months"],
        ["1st", "2nd", "3rd"],
        ["A+", "A-", "A", "None"],
        ["10.0.0.1", "10.0.0.2"],
        pd.Categorical(["1,5", "2024-01-01", "a", "A ", "-", "1", "2", "3", "4"]),
    ],
)
def test_true_labels_pass(labels):
    table = read(pd.DataFrame({"v": pd.Series(labels).repeat(3)}))
    assert table.unordered[0] and len(table.axis(0)[1]) == len(labels)


@pytest.mark.parametrize("other", ["süd", " Süd", "Süd\xa0", "Süd.", "Su\u0308d"])
def test_near_copies_of_a_label_warn_and_stay_apart(other):
    with pytest.warns(UserWarning, match=r"column 'v' of X.*letter case.*'S.*d' and '"):
        table = read(pd.DataFrame({"v": ["Süd", "Nord"] * 5 + [other]}))
    assert np.ptp(table.values) == 2


def test_a_marker_among_labels_warns():
    with pytest.warns(UserWarning, match=r"missing value, such as '\?'.*na_values"):
        read(pd.DataFrame({"v": ["a", "b", "?"] * 3}))


def test_a_row_of_totals_warns():
    with pytest.warns(UserWarning, match=r"'region'.*last row.*'Total'"):
        read(pd.read_csv(io.StringIO(CSV + "Total,72,506\n")))


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("separator", ";\t| ")
def test_the_wrong_separator(reader, separator):
    with pytest.raises(ValueError, match="wrong separator") as error:
        read(reader(io.StringIO(CSV.replace(",", separator))))
    assert f"sep={separator!r}" in str(error.value)


def test_the_wrong_separator_with_decimal_commas():
    with pytest.raises(ValueError, match=r"wrong separator.*sep=';'"):
        read(pd.read_csv(io.StringIO(CSV.replace(",", ";").replace(".", ","))))


@pytest.mark.parametrize("title", ["Sales\n", "Sales,,\n", "Sales,,\n,,\n", ",,\n"])
def test_a_title_above_the_header(title):
    with pytest.raises(ValueError, match=r"title.*above the header.*skiprows"):
        read(pd.read_csv(io.StringIO(title + CSV)))


@pytest.mark.parametrize("separator", ",;")
def test_a_line_that_names_the_separator(separator):
    text = f"sep={separator}\n" + CSV.replace(",", separator)
    with pytest.raises(ValueError, match=r"separator.*skiprows=1"):
        read(pd.read_csv(io.StringIO(text)))


def test_ordinary_frames_are_not_taken_for_misread_files():
    places = pd.DataFrame({"City, State": ["Austin, TX", "Reno, NV"] * 3})
    grouped = places.set_axis(pd.MultiIndex.from_product([["a", "b"], ["u", "v", "w"]]))
    for frame in places, grouped, places.assign(**{"Unnamed: 1": np.nan}):
        assert read(frame).unordered[0]


@pytest.mark.parametrize("name", ["TP53|7157", "log(a,b)", "a;b"])
def test_a_lone_column_with_row_labels_may_have_a_separator_in_its_name(name):
    read(pd.DataFrame({name: np.arange(8.0)}, index=list("abcdefgh")))
