import re
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reading import ROWS
from scipy import sparse

from sklearn_rankmax import DependenceScreener

SCALE, CLASSES, BOTH = "as a scale", "as classes", "both as a scale and as classes"
X = np.random.default_rng(0).normal(size=(120, 4))


def screen(y, X=X, **options):
    """List every pair."""
    return DependenceScreener(pairs="target", alpha=1 - 1e-9, correction=None, **options).fit(X, y)


def dictionary(ordered):
    return pa.DictionaryArray.from_arrays(ROWS % 12, np.arange(12)[::-1].copy(), ordered=ordered)


@pytest.mark.parametrize(
    ("y", "reading", "keeps_ties"),
    [
        (ROWS // 2 / 7, SCALE, False),
        (ROWS % 31, SCALE, False),
        (ROWS % 11 / 2, SCALE, False),
        (pd.date_range("2024", periods=60).repeat(2), SCALE, False),
        (ROWS % 30, BOTH, True),
        (ROWS % 10 * 1.0, BOTH, True),
        (ROWS % 10 / 4, SCALE, True),
        ([Decimal(1), Decimal(10), Decimal(2)] * 40, BOTH, True),
        ([Decimal("0.1"), Decimal(10), Decimal(2)] * 40, SCALE, True),
        (ROWS < 9, CLASSES, True),
        (ROWS % 2 * 2.5, CLASSES, True),
        (pd.CategoricalIndex(ROWS % 20, ordered=True), SCALE, True),
        (dictionary(True), SCALE, True),
        (dictionary(False), CLASSES, True),
        (pd.Series(pd.arrays.ArrowExtensionArray(dictionary(False))), CLASSES, True),
        (pd.CategoricalIndex(ROWS % 20), CLASSES, True),
        (["1", "2"] * 60, CLASSES, True),
        (["a", "A", "", 1] * 30, CLASSES, True),
        (pd.Series([(0, 1), (1, 0)] * 60), CLASSES, True),
        (pl.DataFrame({"kind": ["a", "b", "c"] * 40}), CLASSES, True),
    ],
)
@pytest.mark.filterwarnings("ignore:Breaking ties")
def test_auto(y, reading, keeps_ties):
    screener, name = screen(y), "kind" if isinstance(y, pl.DataFrame) else "y"
    said = re.findall(rf"{name} was read (.*)\.", screener.summary())
    assert said == ([] if reading == CLASSES else [reading])  # The sentences name the classes.
    assert set(screener.pairs_["feature_2"]) == {"y"}
    assert np.array_equal(screen(y, ties="random").scores_, screener.scores_) == keeps_ties


def test_a_reading_can_be_asked_for():
    y = [10, 2, 7] * 40
    as_scale, as_classes = (screen(y, target_type=one) for one in ("continuous", "classes"))
    assert_array_equal(as_classes.pvalues_, screen(list("abc") * 40).pvalues_)
    assert_array_equal(as_scale.pvalues_, screen([2.5, 0.5, 1.5] * 40).pvalues_)
    assert_equal(
        screen(dictionary(True), target_type="continuous").pairs_,
        screen(ROWS % 12, target_type="continuous").pairs_,
    )
    with pytest.raises(ValueError, match=r"Cannot rank y: found unordered.*ordered=True"):
        screen(dictionary(False), target_type="continuous")


def test_several_targets():
    y = pd.DataFrame({"size": ROWS / 7, "stars": ROWS % 5, "kind": ["a", None, "b"] * 40, 7: 1})
    with pytest.warns(UserWarning, match="Cannot test column 7 of y"):
        screener = screen(y, nan_policy="omit")
    for line in f"size was read {SCALE}", f"stars was read {BOTH}", f"kind, 7 were read {CLASSES}":
        assert line in screener.summary()
    for name in "size", "stars", "kind":
        alone, own = screen(y[name], nan_policy="omit").pairs_, screener.pairs_["feature_2"] == name
        assert_allclose(np.sort(screener.pairs_["coefficient"][own]), np.sort(alone["coefficient"]))
    with pytest.raises(ValueError, match=r"NaN .* column 'kind' of y.*nan_policy"):
        screen(y)
    with pytest.raises(ValueError, match="column 'kind' of y: found text"):
        screen(y, target_type="continuous", nan_policy="omit")


@pytest.mark.parametrize("target_type", ["auto", "classes", "continuous"])
def test_a_sparse_multilabel_target_equals_a_dense_one(target_type):
    binary = (ROWS[:, None] % [2, 3, 5] == 1).astype(int)
    pairs = screen(sparse.csr_array(binary), target_type=target_type).pairs_
    assert set(pairs["feature_2"]) == {"y0", "y1", "y2"}
    assert_equal(pairs, screen(binary, target_type=target_type).pairs_)


def test_a_sparse_target_is_never_dense_as_a_whole(rng):
    y = sparse.random(20_000, 1000, 0.002, "csr", random_state=rng, data_rvs=np.ones)
    features = rng.normal(size=(20_000, 1))
    screener = DependenceScreener(pairs="target", min_features=1).fit(features, y)  # May compile.
    tracemalloc.start()
    try:
        screener.fit(features, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * np.prod(y.shape) / 2
