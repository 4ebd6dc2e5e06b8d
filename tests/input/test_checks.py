"""Misread files, and text that may or may not be labels."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import CSV, NAN, assert_read_as, measure

from sklearn_rankmax import pairwise_dependence


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("separator", ";\t| ")
def test_the_wrong_separator(reader, separator):
    with pytest.raises(ValueError, match="wrong separator") as error:
        measure(reader(io.StringIO(CSV.replace(",", separator))))
    assert f"sep={separator!r}" in str(error.value)


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("row", ["{0},5;{0},25;{0},75", "{0},5;{0},25;{0},1 kg", "u;{0},5;{0},5,"])
def test_the_wrong_separator_under_a_header_padded_with_commas(reader, row):
    text = "a;b;c,,,\n" + "\n".join(row.format(number) for number in range(20))
    with pytest.raises(ValueError, match=r"'a;b;c'.*wrong separator.*sep=';'"):
        measure(reader(io.StringIO(text)))


def test_lines_that_end_in_a_carriage_return():
    text = CSV.replace("\n", "\r")
    with pytest.raises(ValueError, match=r"carriage return.*eol_char='\\r'"):
        measure(pl.read_csv(io.StringIO(text)))
    assert_read_as(pl.read_csv(io.StringIO(text), eol_char="\r"), pd.read_csv(io.StringIO(CSV)))


def test_the_wrong_separator_with_decimal_commas():
    with pytest.raises(ValueError, match=r"wrong separator.*sep=';'"):
        measure(pd.read_csv(io.StringIO(CSV.replace(",", ";").replace(".", ","))))


@pytest.mark.parametrize("title", ["Sales\n", "Sales,,\n", "Sales,,\n,,\n", ",,\n"])
def test_a_title_above_the_header(title):
    with pytest.raises(ValueError, match=r"title.*above the header.*skiprows"):
        measure(pd.read_csv(io.StringIO(title + CSV)))


@pytest.mark.parametrize("separator", ",;")
def test_a_line_that_names_the_separator(separator):
    text = f"sep={separator}\n" + CSV.replace(",", separator)
    with pytest.raises(ValueError, match=r"separator.*skiprows=1"):
        measure(pd.read_csv(io.StringIO(text)))


def test_ordinary_frames_are_not_taken_for_misread_files():
    places = pd.DataFrame({"City, State": ["Austin, TX", "Reno, NV"] * 3})
    grouped = places.set_axis(pd.MultiIndex.from_product([["a", "b"], ["u", "v", "w"]]))
    for frame in places, grouped:
        assert_read_as(frame, np.array([0, 1] * 3))
    with pytest.warns(UserWarning, match="Cannot test column 'Unnamed: 1'"):
        measure(places.assign(**{"Unnamed: 1": NAN}))


@pytest.mark.parametrize("name", ["TP53|7157", "log(a,b)", "a;b"])
def test_a_lone_column_with_row_labels_may_have_a_separator_in_its_name(name):
    assert_read_as(pd.DataFrame({name: np.arange(8.0)}, index=list("abcdefgh")), np.arange(8))


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + CSV + CSV, r"header of X is repeated in rows 12, 25 .*several tables"),
        (CSV + "Second year,,\n" + CSV, r"header of X is repeated in row 13 "),
        (
            CSV + CSV.replace("price,units", "cost,n"),
            r"words in row 12 .*'cost', 'n'.*second table",
        ),
        (CSV.replace("units\n", "units\n,$,-\n"), r"words in row 0 .*'\$', '-'.*row of units"),
        (("sex,town\n" + "f,Ely\nm,Rye\n" * 4) * 2, r"header of X is repeated in row 8 "),
    ],
    ids=["joined", "title", "other names", "units", "only text"],
)
def test_a_header_among_the_rows(reader, text, message):
    with pytest.raises(ValueError, match=message):
        measure(reader(io.StringIO(text)))


def test_labels_that_equal_the_names_are_no_header(rng):
    players = pd.DataFrame(rng.choice(list("ABC"), (40, 2)), columns=list("AB"))
    boxes = pd.DataFrame({name: [name, "no"] * 20 for name in ("cough", "fever")})
    for frame in players, boxes:
        assert_read_as(frame, frame.astype("category"))


@pytest.mark.parametrize(
    "rows",
    [[["other", "never"], ["other", "1"]], [["unknown", "unknown"]], [["-", "?"]]],
    ids=["answers", "one word", "markers"],
)
def test_words_that_share_a_row_by_chance_are_no_header(rows):
    frame = pd.DataFrame([[str(row)] * 2 for row in range(20)] + rows, columns=["a", "b"])
    with pytest.raises(ValueError, match="text that is mostly numbers"):
        measure(frame)


@pytest.mark.parametrize(
    ("library", "column", "remedy"),
    [
        (pd, ["1,5", "2,5"] * 4, "text.*decimal=','"),
        (pd, ["1", "10", "2", "3"] * 2, "text"),
        (pd, [1, 2, 3, "-"] * 2, "text.*na_values"),
        (pd, np.arange(8) * 1j, "not real numbers"),
        (pd, [[1, 2]] * 8, "not real numbers"),
        (pl, ["1,5", "2,5"] * 4, "text"),
        (pl, [[1, 2]] * 8, "not real numbers"),
        (pl, [{"a": 1}] * 8, "not real numbers"),
    ],
)
def test_columns_that_cannot_be_ranked_are_named(library, column, remedy):
    frame = library.DataFrame({"good": np.arange(8.0), "bad": column})
    with pytest.raises(ValueError, match=f"Cannot rank column 'bad' of X: .*{remedy}"):
        pairwise_dependence(frame)


def test_all_bad_columns_are_named_at_once():
    rows = "".join(f"{i} %;{i},5;0{i}/01/2020;{i}\n" for i in range(1, 9))
    frame = pd.read_csv(io.StringIO("share;price;day;n\n" + rows), sep=";")
    message = r"(?s)'share', 'price' of X: found text.*'1 %'; '1,5'.*'day' of X: found dates"
    with pytest.raises(ValueError, match=message):
        pairwise_dependence(frame)
    with pytest.raises(ValueError, match=r"column 1 of X: found text.*set_output"):
        pairwise_dependence([[row, "1,5"] for row in range(8)])


@pytest.mark.parametrize("make", [pd.Timestamp, str])
def test_dates_with_and_without_a_zone_are_refused(make):
    with pytest.raises(ValueError, match=r"cannot be compared.*utc=True"):
        measure([make("2024-01-01 00:00"), make("2024-01-01 00:00Z")])


def test_identifiers_are_left_out_and_cheap():
    n_rows = 50_000
    ids = [None, *(f"user-{row}" for row in range(1, n_rows))]
    frame = pd.DataFrame({"id": ids, "coded": pd.Categorical(ids), "n": range(n_rows)})
    measure(frame["n"])  # Compiling takes memory too.
    tracemalloc.start()
    with pytest.warns(UserWarning, match="columns 'id', 'coded' of X: most labels occur only once"):
        measure(frame, "raise")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n_rows
    assert np.isfinite(measure([f"a{row}" if row % 2 else "b" for row in range(40)])).all()


@pytest.mark.parametrize(
    ("reader", "blank", "cure"),
    [(pl.read_csv, "", {"null_values": [""]}), (pd.read_csv, " ", {"na_values": [" "]})],
)
def test_empty_strings_among_quoted_numbers(reader, blank, cure):
    text = '"a"\n' + "".join(f'"{row if row % 7 else blank}"\n' for row in range(20))
    with pytest.raises(ValueError, match=f"'a' of X: .*empty or blank.*such as '{blank}'") as error:
        measure(reader(io.StringIO(text)))
    assert all(f"{option}={value}" in str(error.value) for option, value in cure.items())
    assert_read_as(
        reader(io.StringIO(text), **cure), [row if row % 7 else NAN for row in range(20)]
    )


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "pattern",
    ["{},5", "{} %", "${}", "{} €", "1,{:03}.5", "1.{:03},5", "({})", "\u2212{}", "{} kg", "<{}"],
)
def test_formatted_numbers_are_refused(make, pattern):
    with pytest.raises(ValueError, match=r"'v' of X: found text that is mostly numbers") as error:
        measure(make({"v": [pattern.format(row) for row in range(20)]}))
    assert repr(pattern.format(0)) in str(error.value) and "categorical" in str(error.value)


@pytest.mark.parametrize("stray", ["n/a", "#DIV/0!", "kg", "about 3"])
@pytest.mark.parametrize("numbers", [range(5001), [0, 1] * 9, [5] * 9])
def test_the_one_value_at_fault_is_shown(stray, numbers):
    values = [*map(str, numbers)]
    values.insert(7, stray)
    with pytest.raises(ValueError, match=f"mostly numbers, such as '{stray}'"):
        measure(pd.DataFrame({"v": values}))


def test_numbers_among_many_markers_are_refused():
    with pytest.raises(ValueError, match="such as '-'"):
        measure(pd.DataFrame({"v": ["-"] * 50 + ["1"] * 3}))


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
        measure(pd.DataFrame({"day": days}))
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
    column = pd.Series(labels).repeat(3).reset_index(drop=True)
    assert_read_as(column, column.astype("category"))


@pytest.mark.parametrize("other", ["süd", " Süd", "Süd\xa0", "Süd.", "Su\u0308d"])
def test_near_copies_of_a_label_warn_and_stay_apart(other):
    with pytest.warns(UserWarning, match=r"column 'v' of X.*letter case.*'S.*d' and '"):
        assert_read_as(pd.DataFrame({"v": ["Süd", "Nord"] * 5 + [other]}), [*"ab" * 5, "c"])


def test_a_marker_among_labels_warns():
    with pytest.warns(UserWarning, match=r"missing value, such as '\?'.*na_values"):
        measure(pd.DataFrame({"v": ["a", "b", "?"] * 3}))


@pytest.mark.parametrize("stray", ["2024-02-30", "2024-31-01", "31/01/2024", "pending"])
def test_the_one_value_that_is_no_iso_date_is_shown(stray):
    with pytest.raises(ValueError, match=f"not all ISO 8601.*such as '{stray}'"):
        measure([f"2024-01-{day}" for day in range(10, 20)] + [stray])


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
        column = labels * 2 + [common] * 50
        assert_read_as(column, pd.Categorical(column))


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
        measure(pd.DataFrame({"v": values * 2}))
