"""The builder of the null table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_rankmax import pair_pvalues
from sklearn_rankmax._null import build_table
from sklearn_rankmax._null.one_pair import TABLE_PATH, table_key


@pytest.mark.slow
def test_the_builder_gives_the_shipped_table():
    assert TABLE_PATH.stat().st_size < 1e6
    with np.load(TABLE_PATH, allow_pickle=False) as table:
        for method, knots in build_table.build_distributions(8, 0).items():
            assert_allclose(knots, table[table_key(method, 8)], atol=1e-12)
    for method, (values, log_tail) in build_table.build_distributions(24, 500_000).items():
        shipped = np.log(pair_pvalues(values, 24, method=method))
        assert_allclose(shipped[log_tail > -14], log_tail[log_tail > -14], atol=0.15)
