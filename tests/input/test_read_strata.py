import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import FEATURES, ROWS, read

from sklearn_rankmax._input.strata import read_strata


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
@pytest.mark.parametrize("labels", [["2", "10", "1"], [2**60 + 1, 2**60, 5], [0.5, -1.0, 3.0]])
def test_strata_are_numbered_as_they_appear(make, labels):
    codes = read_strata(make(labels * 40), FEATURES)
    assert codes.dtype == np.intp
    assert_array_equal(codes, ROWS % 3)


def test_several_columns_of_strata_are_crossed():
    frame = pd.DataFrame({"site": ["a", "b"] * 60, "year": ROWS % 3})
    for strata in frame, frame.to_numpy(), pd.MultiIndex.from_frame(frame), pl.from_pandas(frame):
        assert_array_equal(read_strata(strata, FEATURES), ROWS % 6)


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
        read_strata(strata, FEATURES)


def test_rows_with_a_missing_label_get_the_code_minus_one():
    frame = pd.DataFrame({"site": [None, "b", "a", "a"] * 30, "year": [1, 2, np.nan, 1] * 30})
    assert_array_equal(read_strata(frame, FEATURES, allow_missing=True), [-1, 0, -1, 1] * 30)
    with pytest.raises(ValueError, match="missing in every row"):
        read_strata([None] * 120, FEATURES, allow_missing=True)
    with pytest.raises(ValueError, match="stratum of its own"):
        read_strata([None] * 117 + [1, 2, 3], FEATURES, allow_missing=True)


def test_more_combinations_than_32_bits_hold_stay_apart():
    # In 32 bits, the combination (2**16, 0) of 2**16 labels would wrap around to (0, 0).
    labels = np.arange(2**16 + 1, dtype=np.int32).repeat(2)
    codes = read_strata(np.column_stack([labels, labels % 2**16]), read(labels))
    assert codes.dtype == np.intp
    assert_array_equal(codes, labels)
