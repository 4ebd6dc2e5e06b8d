"""What the tests of reading a table share."""

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import stats

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
)
from sklearn_rankmax._input.read_table import read_table

NAN = np.nan
ESTIMATORS = (MaxRankIndependenceTest, DependenceScreener, SumRankIndependenceTest)
CSV = "region,price,units\n" + "".join(f"{'NS'[i % 2]},{i}.5,{i * i}\n" for i in range(12))
ROWS = np.arange(120)
FEATURES = read_table(pd.DataFrame({"x": ROWS}), allow_missing=False)


def read(X):
    return read_table(X, allow_missing=True, allow_vector=True)


def chunks(*dictionaries, ordered=True):
    """Return an Arrow column in which each chunk lists its own dictionary once."""
    return pa.chunked_array(
        pa.DictionaryArray.from_arrays(
            np.arange(len(labels), dtype=np.int8), pa.array(labels, pa.string()), ordered=ordered
        )
        for labels in dictionaries
    )


def keys(table):
    return table.read(np.arange(table.shape[1]))


def ranks(table):
    return stats.rankdata(keys(table)[0], "dense", nan_policy="omit")
