"""What the screener hands to the next step."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest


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
    assert sparse.issparse(selected) == (fill == 0)
    assert_array_equal(selected.toarray() if fill == 0 else selected, frame[["a", "b"]])


def test_missing_values_beside_a_categorical_become_nan(frame):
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
    assert chain().set_output(transform="pandas").fit_transform(frame, frame.a).shape == (60, 1)


def test_of_two_copies_the_more_complete_one_stays(rng):
    for x in rng.normal(size=(10, 200)):
        X = np.column_stack([np.where(np.arange(200) < 150, np.nan, x), x])
        screener = DependenceScreener(keep="nonredundant", nan_policy="omit").fit(X)
        assert list(screener.get_support()) == [False, True]


@pytest.fixture
def business(rng):
    z = rng.normal(size=60)
    return pd.DataFrame(
        {
            "amount": z.astype(np.float32),
            "units": (z * 9).astype(np.int16),
            "member": z > 0,
            "region": np.where(z > 0.3, "north", "south"),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta((z * 50).round(), "D"),
        }
    )


CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_kept_columns_are_untouched_in_any_container(container, business):
    X = CONTAINERS[container](business)
    screener = DependenceScreener(min_features=5).fit(X)
    assert list(screener.feature_names_in_) == list(business.columns)
    assert screener.transform(X).tolist() == business.to_numpy().tolist()
    pd.testing.assert_frame_equal(screener.set_output(transform="pandas").transform(X), business)
    as_polars, expected = (
        screener.set_output(transform="polars").transform(X),
        pl.from_pandas(business),
    )
    assert as_polars.schema == expected.schema and as_polars.equals(expected)
    with pytest.raises(ValueError, match="same order"):
        screener.transform(CONTAINERS[container](business.iloc[:, ::-1]))


def test_polars_output_has_the_dtypes_of_select_k_best(business):
    X = business[["amount", "units", "member"]]
    theirs = SelectKBest(k="all").set_output(transform="polars").fit_transform(X, np.arange(60) % 2)
    ours = DependenceScreener().set_output(transform="polars").fit_transform(X)
    assert ours.schema == theirs.schema


def test_the_choice_of_output_survives_clones_and_pickles(business):
    screener = DependenceScreener(min_features=5).set_output(transform="pandas")
    first_release = clone(screener)
    del first_release._output
    for copy in clone(screener), *map(pickle.loads, map(pickle.dumps, (screener, first_release))):
        pd.testing.assert_frame_equal(copy.fit_transform(business), business)
    with config_context(transform_output="pandas"):
        selected = DependenceScreener(min_features=5).fit_transform(business)
        assert type(screener.set_output(transform="default").fit_transform(business)) is np.ndarray
    pd.testing.assert_frame_equal(selected, business)


def test_a_sparse_frame_stays_sparse_with_its_names(frame):
    X = frame.where(frame > 0, 0).astype(pd.SparseDtype(float, 0))
    screener = DependenceScreener().set_output(transform="pandas")
    pd.testing.assert_frame_equal(screener.fit_transform(X), X[["a", "b"]])
    assert_array_equal(screener.set_output(transform="polars").transform(X), X[["a", "b"]])


@pytest.mark.parametrize("dtype", [pl.Int128, pl.UInt128])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_128_bit_integers_pass_through(dtype, output):
    large = [2**100 + row for row in range(30)]
    X = pl.DataFrame({"a": pl.Series(large, dtype=dtype), "b": np.arange(30.0)})
    selected = DependenceScreener().set_output(transform=output).fit_transform(X)
    assert list(selected[:, 0] if output == "default" else selected["a"]) == large


@pytest.mark.parametrize("container", CONTAINERS)
def test_transform_looks_only_at_kept_columns(container, frame):
    convert = CONTAINERS[container]
    screener = DependenceScreener().fit(convert(frame))
    later = frame.assign(c="1,5", d=np.nan)
    assert_array_equal(screener.transform(convert(later)), frame[["a", "b"]])
    for value, message in (np.inf, "infinity"), (np.nan, "NaN"), (None, "NaN"):
        with pytest.raises(ValueError, match=f"{message}.* column 'b' of X"):
            screener.transform(convert(frame.assign(b=value)))


def test_infinity_among_objects_is_refused(frame):
    screener = DependenceScreener().fit(frame)
    with pytest.raises(ValueError, match="infinity in column 'b'"):
        screener.transform(frame.assign(b=np.inf).astype(object))


def test_one_row_of_labels_is_no_identifier_and_no_misread(business):
    screener = DependenceScreener(min_features=5).fit(business)
    row = screener.transform(business[:1].assign(region="12", day=datetime.date(2024, 1, 1)))
    assert list(row[0, 3:]) == ["12", datetime.date(2024, 1, 1)]


def test_missing_names_warn_once(frame):
    for fitted, later in (frame, frame.to_numpy()), (frame.to_numpy(), frame):
        with pytest.warns(UserWarning, match="feature names") as caught:
            DependenceScreener().fit(fitted).transform(later)
        assert len(caught) == 1


@pytest.mark.parametrize("name", ["strata", "covariates"])
def test_cross_validating_a_pipeline_that_ends_in_a_test_needs_version_1_8(name, frame):
    def scores(model):
        params = {name: np.arange(60) % 2}
        with config_context(enable_metadata_routing=True):
            return cross_val_score(model, frame, params=params, cv=2, error_score="raise")

    test = MaxRankIndependenceTest()
    expected, pipeline = scores(test), make_pipeline(SimpleImputer(), test)
    if tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8):
        assert_array_equal(scores(pipeline), expected)
    else:
        with pytest.raises(ValueError, match=r"needs scikit-learn 1\.8"):
            scores(pipeline)
