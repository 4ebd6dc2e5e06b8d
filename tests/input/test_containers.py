import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


def test_rows_of_x_and_y_must_match(planted):
    with pytest.raises(ValueError, match="120 rows and Y has 60"):
        pairwise_dependence(planted, planted[:60])


def pass_as(argument, X, value):
    if argument == "Y":
        return pairwise_dependence(X, value)
    return DependenceScreener(pairs="target").fit(X, **{"y": X[:, 0], argument: value})


@pytest.mark.parametrize("argument", ["y", "Y", "strata", "covariates"])
@pytest.mark.parametrize("names", [["age"], ("age", "sex"), pd.Index(["age", "sex"])])
def test_names_in_place_of_values_are_recognised(argument, names, planted):
    with pytest.raises(ValueError, match=rf"not the names of columns, as in {argument}=df\["):
        pass_as(argument, planted, names)


@pytest.mark.parametrize("argument", ["y", "Y", "strata", "covariates"])
def test_too_few_labels_are_not_taken_for_names(argument, planted):
    with pytest.raises(ValueError, match=f"120 rows and {argument} has 60. Pass (one|the same)"):
        pass_as(argument, planted, ["a", "b"] * 30)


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
        (np.arange(9.0), "Expected 2D array"),
        ("data.csv", "not the name of a file"),
        ({"a": [1, 2]}, "type dict.*data frame"),
    ],
)
def test_other_objects_say_what_to_pass(X, message):
    with pytest.raises(ValueError, match=message):
        pairwise_dependence(X)
