"""How y and strata are read."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_rankmax._input.strata import read_strata
from sklearn_rankmax._input.table import read_table
from sklearn_rankmax._input.target import read_target

ROWS = np.arange(120)
FEATURES = read_table(pd.DataFrame({"x": ROWS}), allow_missing=False)
SCALE, TIED, CLASSES = (False, False), (False, True), (True, True)


def read(y, target_type="auto", allow_missing=False):
    return read_target(y, FEATURES, target_type, allow_missing=allow_missing)


def readings(target):
    return list(zip(target.table.unordered, target.keeps_ties, strict=True))


def dictionary(ordered):
    return pa.DictionaryArray.from_arrays(ROWS % 12, np.arange(12)[::-1].copy(), ordered=ordered)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (ROWS / 7, [SCALE]),
        (ROWS % 31, [SCALE]),
        (ROWS % 11 / 2, [SCALE]),
        (pd.date_range("2024", periods=120), [SCALE]),
        (ROWS % 30, [TIED, CLASSES]),
        (ROWS % 10 / 4, [TIED, CLASSES]),
        ([Decimal(1), Decimal(10), Decimal(2)] * 40, [TIED, CLASSES]),
        (ROWS < 9, [TIED]),
        (ROWS % 2 * 2.5, [TIED]),
        (pd.CategoricalIndex(ROWS % 20, ordered=True), [TIED]),
        (dictionary(True), [TIED]),
        (dictionary(False), [CLASSES]),
        (pd.Series(pd.arrays.ArrowExtensionArray(dictionary(False))), [CLASSES]),
        (pd.CategoricalIndex(ROWS % 20), [CLASSES]),
        (["1", "2"] * 60, [CLASSES]),
        (["a", "A", "", 1] * 30, [CLASSES]),
        (pd.Series([(0, 1), (1, 0)] * 60), [CLASSES]),
        (pl.DataFrame({"kind": ["a", "b", "c"] * 40}), [CLASSES]),
    ],
)
def test_auto(y, expected):
    target = read(y)
    assert readings(target) == expected and target.names == ["y"]
    assert list(target.owners) == [0] * len(expected)
    assert target.table.describe([0]) == "y" and set(target.table.labels()) == {"y"}


def test_the_keys_of_each_reading():
    y = [10, 2, 7] * 40
    assert_array_equal(read(y).table.values[:3].T, [[10, 2, 7], [0, 1, 2]])
    assert read(y).table.axis(1)[1] == ["2", "7", "10"]
    assert readings(read(y, "classes")) == [CLASSES] and readings(read(y, "continuous")) == [SCALE]
    assert_array_equal(read(dictionary(True), "continuous").table.values[:, 0], ROWS % 12)
    with pytest.raises(ValueError, match=r"Cannot rank y: found unordered.*ordered=True"):
        read(dictionary(False), "continuous")


def test_several_targets():
    y = pd.DataFrame({"size": ROWS / 7, "stars": ROWS % 5, "kind": ["a", None, "b"] * 40, 7: 1})
    target = read(y, allow_missing=True)
    assert target.names == ["size", "stars", "kind", "7"]
    assert list(target.owners) == [0, 1, 1, 2, 3]
    assert readings(target) == [SCALE, TIED, CLASSES, CLASSES, TIED]
    assert_array_equal(target.table.values[:3, 3], [0, np.nan, 1])
    assert target.table.describe([1, 2, 4]) == "columns 'stars', 7 of y"
    with pytest.raises(ValueError, match=r"NaN .* column 'kind' of y.*nan_policy"):
        read(y)
    with pytest.raises(ValueError, match="column 'kind' of y: found text"):
        read(y, "continuous", allow_missing=True)
    with pytest.raises(ValueError, match="y contains NaN"):
        read(y[["kind"]], allow_missing=True)


@pytest.mark.parametrize("target_type", ["auto", "classes", "continuous"])
def test_a_sparse_multilabel_target_stays_sparse(target_type):
    flags = (ROWS[:, None] % [2, 3, 5] == 1).astype(int)
    target, dense = read(sparse.csr_array(flags), target_type), read(flags, target_type)
    assert sparse.issparse(target.table.values) and target.names == ["y0", "y1", "y2"]
    assert_array_equal(target.table.values.toarray(), flags)
    assert readings(target) == readings(dense)


def test_the_same_index_in_another_order_warns():
    backwards = pd.Series(ROWS // 2)[::-1]
    with pytest.warns(UserWarning, match=r"X and y .*by position.*y\.loc\[X\.index\]"):
        assert_array_equal(read(backwards).table.values[:, 0], backwards)
    with pytest.warns(UserWarning, match="X and strata have the same index"):
        read_strata(backwards, FEATURES)
    read(backwards.set_axis(ROWS + 1))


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
