import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from reading import keys, read
from scipy import sparse


def test_sparse_float16_is_read_and_stays_sparse():
    dense = np.array([[0, 1.5], [2, 0], [0, 0.25]], np.float16)
    matrix = sparse.csr_array(dense.astype(np.float32))
    matrix.data = matrix.data.astype(np.float16)
    for X in pd.DataFrame(dense).astype(pd.SparseDtype(np.float16, 0)), matrix:
        table = read(X)
        assert sparse.issparse(table.values)
        assert_array_equal(keys(table), dense.T)
