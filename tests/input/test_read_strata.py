import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import ROWS

from sklearn_rankmax import pairwise_dependence


def within(strata, n_rows=120, rows=slice(None), **options):
    """Return the coefficients of fixed noise within strata, which any other strata change."""
    X = np.random.default_rng(0).normal(size=(n_rows, 3))[rows]
    return pairwise_dependence(X, method="spearman", strata=strata, **options)


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
@pytest.mark.parametrize("labels", [["2", "10", "1"], [2**60 + 1, 2**60, 5], [0.5, -1.0, 3.0]])
def test_any_labels_give_the_same_bits(make, labels):
    assert_array_equal(within(make(labels * 40)), within(ROWS % 3))
    assert (within(ROWS % 3) != within(ROWS % 3 == 2)).any()


def test_several_columns_of_strata_are_crossed():
    frame = pd.DataFrame({"site": ["a", "b"] * 60, "year": ROWS % 3})
    for strata in frame, frame.to_numpy(), pd.MultiIndex.from_frame(frame), pl.from_pandas(frame):
        assert_array_equal(within(strata), within(ROWS % 6))


@pytest.mark.parametrize(
    ("strata", "message"),
    [
        (ROWS[1:], "X has 120 rows and strata has 119"),
        (["a", np.nan, "b"] * 40, "NaN .* 40 of 120 rows.*label of their own"),
        (ROWS, "stratum of its own"),
        ("site", "not the name of a file or a column"),
        (pd.Series([[1]] * 120), "lists"),
    ],
)
def test_bad_strata(strata, message):
    with pytest.raises(ValueError, match=message):
        within(strata)


def test_rows_with_a_missing_label_are_left_out():
    frame = pd.DataFrame({"site": [None, "b", "a", "a"] * 30, "year": [1, 2, np.nan, 1] * 30})
    expected = within([0, 1] * 30, rows=ROWS % 2 == 1)
    assert_array_equal(within(frame, nan_policy="omit"), expected)
    with pytest.raises(ValueError, match="missing in every row"):
        within([None] * 120, nan_policy="omit")
    with pytest.raises(ValueError, match="stratum of its own"):
        within([None] * 117 + [1, 2, 3], nan_policy="omit")


def test_more_combinations_than_32_bits_hold_stay_apart():
    # In 32 bits, the combination (2**16, 0) of 2**16 labels would wrap around to (0, 0).
    labels = np.arange(2**16 + 1, dtype=np.int32).repeat(2)
    crossed = np.column_stack([labels, labels % 2**16])
    assert_array_equal(within(crossed, len(labels)), within(labels, len(labels)))
