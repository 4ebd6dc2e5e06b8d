import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from reading import FEATURES, NAN, chunks, keys, read

from sklearn_rankmax._input.strata import read_strata
from sklearn_rankmax._input.target import read_target


@pytest.mark.parametrize("wrap", [lambda column: column, pd.arrays.ArrowExtensionArray])
@pytest.mark.parametrize(
    ("dictionaries", "expected"),
    [
        ((["low", "high"], ["low", "mid", "high"]), [0, 2, 0, 1, 2]),
        ((["mid", "high"], [], ["low", "mid"]), [1, 2, 0, 1]),
        ((["low", None, "high"], ["low", "mid", "high"]), [0, NAN, 2, 0, 1, 2]),
        ((["low", "mid", "low", "high"],), [0, 1, 0, 2]),
    ],
)
def test_ordered_chunks_get_one_merged_order(wrap, dictionaries, expected):
    table = read(wrap(chunks(*dictionaries)))
    assert_array_equal(keys(table), [expected])
    assert table.axis(0)[1] == ["low", "mid", "high"]


@pytest.mark.parametrize("second", [["high", "low"], ["low", "mid"]])
def test_chunks_without_one_order_are_refused_where_the_order_matters(second):
    column = chunks(*[["low", "high"], second] * 30)
    with pytest.raises(ValueError, match=r"column 'grade' of X: .*chunks disagree.*same dict"):
        read(pa.table({"grade": column}))
    with pytest.raises(ValueError, match=r"Cannot rank y: .*chunks disagree"):
        read_target(column, FEATURES, "auto", allow_missing=False)
    expected = pd.factorize(np.array(column.to_pylist()))[0]
    classes = read_target(column, FEATURES, "classes", allow_missing=False)
    assert_array_equal(pd.factorize(keys(classes.table)[0])[0], expected)
    assert_array_equal(read_strata(column, FEATURES), expected)


def test_a_null_in_a_dictionary_is_a_missing_value():
    column = chunks(["b", None, "a"], ["a", "b"], ordered=False)
    assert_array_equal(keys(read(column)), [[1, NAN, 0, 0, 1]])


def test_intervals_keep_their_order_in_arrow():
    table = read(pa.array(pd.cut(np.array([11, 5, NAN, 1]), [0, 2, 10, 20])))
    assert_array_equal(keys(table), [[2, 1, NAN, 0]])
    assert table.axis(0)[1] == ["(0, 2]", "(2, 10]", "(10, 20]"]


def test_a_dictionary_of_lists_is_refused_by_name():
    with pytest.raises(ValueError, match="column 'v' of X: found values that are not real"):
        read(pa.table({"v": pa.DictionaryArray.from_arrays([0, 1], [[1], [2]])}))
