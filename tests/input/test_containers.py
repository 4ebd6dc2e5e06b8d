import numpy as np
import polars as pl
import pytest

from sklearn_rankmax import (
    MaxRankIndependenceTest,
    pairwise_dependence,
)
from sklearn_rankmax._input.table import read_table


def test_rows_of_x_and_y_must_match(planted):
    with pytest.raises(ValueError, match="120 rows and Y has 60"):
        pairwise_dependence(planted, planted[:60])


def test_requests_that_cannot_fit_are_refused():
    wide = np.broadcast_to(np.arange(10.0)[:, None], (10, 5_000_000))
    with pytest.raises(ValueError, match=r"5,000,000 x 5,000,000 .* GiB.*DependenceScreener"):
        pairwise_dependence(wide)
    with pytest.raises(ValueError, match=r"GiB.*store_matrix=False"):
        MaxRankIndependenceTest(store_matrix=True).fit(wide)
    with pytest.raises(ValueError, match=r"30,000,000 rows.*20,000,000.*sample"):
        pairwise_dependence(np.broadcast_to(1.0, (30_000_000, 2)))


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
