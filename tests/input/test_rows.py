import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from reading import FEATURES, ROWS

from sklearn_rankmax._input.strata import read_strata
from sklearn_rankmax._input.target import read_target


def test_the_same_index_in_another_order_warns():
    backwards = pd.Series(ROWS // 2)[::-1]
    with pytest.warns(UserWarning, match=r"X and y .*by position.*y\.loc\[X\.index\]"):
        assert_array_equal(
            read_target(backwards, FEATURES, "auto", allow_missing=False).table.values[:, 0],
            backwards,
        )
    with pytest.warns(UserWarning, match="X and strata have the same index"):
        read_strata(backwards, FEATURES)
