import io
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reading import keys, read

from sklearn_rankmax import (
    pairwise_dependence,
)
from sklearn_rankmax._input.read_table import read_table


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


def test_dates_with_and_without_a_zone_are_refused():
    with pytest.raises(ValueError, match=r"cannot be compared.*utc=True"):
        read([pd.Timestamp("2024"), pd.Timestamp("2024", tz="UTC")])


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
