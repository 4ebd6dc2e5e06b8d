from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import FEATURES, ROWS
from scipy import sparse

from sklearn_rankmax._input.target import read_target

SCALE, TIED, CLASSES = (False, False), (False, True), (True, True)


def read_y(y, target_type="auto", allow_missing=False):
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
        (ROWS % 10 / 4, [TIED]),
        ([Decimal(1), Decimal(10), Decimal(2)] * 40, [TIED, CLASSES]),
        ([Decimal("0.1"), Decimal(10), Decimal(2)] * 40, [TIED]),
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
    target = read_y(y)
    assert readings(target) == expected and target.names == ["y"]
    assert list(target.owners) == [0] * len(expected)
    assert target.table.describe([0]) == "y"
    assert set(target.table.labels()) == {"kind" if isinstance(y, pl.DataFrame) else "y"}


def test_the_keys_of_each_reading():
    y = [10, 2, 7] * 40
    assert_array_equal(read_y(y).table.values[:3].T, [[10, 2, 7], [0, 1, 2]])
    assert read_y(y).table.axis(1)[1] == ["2", "7", "10"]
    assert readings(read_y(y, "classes")) == [CLASSES] and readings(read_y(y, "continuous")) == [
        SCALE
    ]
    assert_array_equal(read_y(dictionary(True), "continuous").table.values[:, 0], ROWS % 12)
    with pytest.raises(ValueError, match=r"Cannot rank y: found unordered.*ordered=True"):
        read_y(dictionary(False), "continuous")


def test_several_targets():
    y = pd.DataFrame({"size": ROWS / 7, "stars": ROWS % 5, "kind": ["a", None, "b"] * 40, 7: 1})
    target = read_y(y, allow_missing=True)
    assert target.names == ["size", "stars", "kind", "7"]
    assert list(target.owners) == [0, 1, 1, 2, 3]
    assert readings(target) == [SCALE, TIED, CLASSES, CLASSES, TIED]
    assert_array_equal(target.table.values[:3, 3], [0, np.nan, 1])
    assert target.table.describe([1, 2, 4]) == "columns 'stars', 7 of y"
    with pytest.raises(ValueError, match=r"NaN .* column 'kind' of y.*nan_policy"):
        read_y(y)
    with pytest.raises(ValueError, match="column 'kind' of y: found text"):
        read_y(y, "continuous", allow_missing=True)
    assert_array_equal(target.observed_rows(), ROWS)
    assert_array_equal(read_y(y[["kind"]], allow_missing=True).observed_rows(), ROWS[ROWS % 3 != 1])


@pytest.mark.parametrize("target_type", ["auto", "classes", "continuous"])
def test_a_sparse_multilabel_target_stays_sparse(target_type):
    binary = (ROWS[:, None] % [2, 3, 5] == 1).astype(int)
    target, dense = read_y(sparse.csr_array(binary), target_type), read_y(binary, target_type)
    assert sparse.issparse(target.table.values) and target.names == ["y0", "y1", "y2"]
    assert_array_equal(target.table.values.toarray(), binary)
    assert readings(target) == readings(dense)
