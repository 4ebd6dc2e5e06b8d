import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reading import CSV, keys, read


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
    table = read(pd.DataFrame({name: np.arange(8.0)}, index=list("abcdefgh")))
    assert table.names == [name] and keys(table).tolist() == [list(range(8))]
