"""What the tests of reading a table share."""

import numpy as np
import pyarrow as pa
from numpy.testing import assert_allclose

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    pairwise_dependence,
)

NAN = np.nan
ESTIMATORS = (MaxRankIndependenceTest, DependenceScreener, SumRankIndependenceTest)
CSV = "region,price,units\n" + "".join(f"{'NS'[i % 2]},{i}.5,{i * i}\n" for i in range(12))
ROWS = np.arange(120)


def measure(X, nan_policy="omit"):
    """Return the signed rho of each column with fixed noise, which any other reading changes."""
    n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
    noise = np.random.default_rng(0).normal(size=(n_rows, 4))
    return pairwise_dependence(X, noise, method="spearman", nan_policy=nan_policy)


def assert_read_as(X, expected):
    assert_allclose(measure(X), measure(expected), atol=1e-12, equal_nan=False)


def chunks(*dictionaries, ordered=True):
    """Return an Arrow column in which each chunk lists its own dictionary once."""
    return pa.chunked_array(
        pa.DictionaryArray.from_arrays(
            np.arange(len(labels), dtype=np.int8), pa.array(labels, pa.string()), ordered=ordered
        )
        for labels in dictionaries
    )
