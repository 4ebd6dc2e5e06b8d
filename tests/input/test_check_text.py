import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import CSV, read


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
        *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%d %B %Y"),
        *("%b %Y", "%H:%M", "%I:%M:%S %p", "%a, %d %b %Y"),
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
    with pytest.warns(UserWarning, match=r"'region'.*'Total'.*row 12"):
        read(pd.read_csv(io.StringIO(CSV + "Total,72,506\n")))


@pytest.mark.parametrize(
    "labels",
    [
        ["<18", "18-65", ">65"],
        ["< 18", "18 to 65", "≥ 66"],
        ["<=50", ">50"],
        ["0", "1-5", ">5"],
        ["<$10,000", "$10,000 - $50,000", ">$50,000"],
        ["<5%", "5%-10%", ">10%", "unknown"],
        ["1:10", "1:100"],
        ["1:10", "1:20", "1:40", "1:80", "negative"],
        ["16:10", "16:9", "4:3"],
        [f"1:{10 * 2**step}" for step in range(12)],
    ],
)
def test_bands_and_ratios_are_labels_whichever_is_most_common(labels):
    for common in labels:
        table = read(pd.DataFrame({"v": labels * 2 + [common] * 50}))
        assert table.unordered[0] and table.axis(0)[1] == sorted(labels)


@pytest.mark.parametrize(
    ("values", "finding"),
    [
        (["<0.5"] * 20 + ["0.7"], "mostly numbers"),
        (["1", "2", "3", "4-5"], "mostly numbers"),
        (["1:10", "1:20", "1:40"], "dates or times"),
        ([f"{hour}:30" for hour in range(24)] + ["9:5"], "dates or times"),
    ],
)
def test_measurements_and_times_are_not_taken_for_bands_or_ratios(values, finding):
    with pytest.raises(ValueError, match=finding):
        read(pd.DataFrame({"v": values * 2}))
