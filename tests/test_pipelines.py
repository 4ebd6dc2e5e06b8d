"""What the screener hands to the next step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sklearn_rankmax import DependenceScreener


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(rng.normal(size=(60, 4)), columns=list("abcd"))
    return frame.assign(b=frame.a**3)


def chain(**options):
    return make_pipeline(
        DependenceScreener(pairs="target"), DependenceScreener(keep="nonredundant", **options)
    )


def test_masked_entries_become_nan(frame):
    X = np.ma.masked_greater(frame.to_numpy(), 1)
    selected = DependenceScreener(nan_policy="omit").fit_transform(X)
    assert type(selected) is np.ndarray
    assert_array_equal(selected, X.filled(np.nan)[:, :2])


@pytest.mark.parametrize("fill", [0, np.nan])
def test_sparse_frames(frame, fill):
    selected = DependenceScreener().fit_transform(frame.astype(pd.SparseDtype(float, fill)))
    assert_array_equal(selected, frame[["a", "b"]])


def test_gaps_beside_a_categorical_become_nan(frame):
    frame = frame.convert_dtypes().assign(b=pd.qcut(frame.a, 3, labels=[1, 2, 3]))
    frame.loc[0, "a"] = pd.NA
    imputed = make_pipeline(DependenceScreener(nan_policy="omit"), SimpleImputer()).fit_transform(
        frame
    )
    assert imputed[0, 0] == pytest.approx(frame.a.mean())


@pytest.mark.parametrize("correction", ["fwer", "fdr_bh", None])
def test_the_chain_keeps_a_lone_feature(frame, correction):
    selected = chain(correction=correction).fit_transform(frame[["a", "c", "d"]], frame.a)
    assert_array_equal(selected, frame[["a"]])


def test_ordered_labels_pass_through_a_chain_with_set_output(frame):
    frame["b"] = pd.qcut(frame.a, 3, labels=["low", "middle", "high"])
    with pytest.raises(ValueError, match="set_output"):
        chain().fit(frame, frame.a)
    assert chain().set_output(transform="pandas").fit_transform(frame, frame.a).shape == (60, 1)


def test_of_two_copies_the_more_complete_one_stays(rng):
    for x in rng.normal(size=(10, 200)):
        X = np.column_stack([np.where(np.arange(200) < 150, np.nan, x), x])
        screener = DependenceScreener(keep="nonredundant", nan_policy="omit").fit(X)
        assert list(screener.get_support()) == [False, True]
