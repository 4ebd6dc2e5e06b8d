"""Numbers that stand for missing values, and rows that sum up others."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import CSV, NAN, measure
from scipy import sparse

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence


def with_outage(code, n_rows=1000, mean=20.0):
    X = np.random.default_rng(0).normal(mean, 3, size=(n_rows, 6))
    X[3::10, :4] = code
    return X


@pytest.mark.parametrize("n_rows", [20, 40, 1000])
@pytest.mark.parametrize("code", [-999, -200, -99.99, -9999.9, -32768, 999, 65535, 1e20])
def test_a_code_for_missing_values_is_named_once_with_its_columns(code, n_rows):
    X = pd.DataFrame(with_outage(code, n_rows), columns=list("abcdef"))
    with pytest.warns(UserWarning, match="In columns 'a', 'b', 'c', 'd' of X") as caught:
        MaxRankIndependenceTest().fit(X)
    [message] = [str(one.message) for one in caught]
    assert f"such as {code:g}." in message and "nan_policy='omit'" in message
    assert MaxRankIndependenceTest(nan_policy="omit").fit(X.replace(code, NAN)).pvalue_ > 0.05


@pytest.mark.parametrize(
    "make", [np.float32, np.asfortranarray, sparse.csr_array, pl.DataFrame, np.ndarray.tolist]
)
def test_codes_are_found_in_any_container(make):
    X = with_outage(-99.99, mean=0)
    X[::7], X[1::7] = 0, NAN
    with pytest.warns(UserWarning, match=r"code for a missing value, such as -99\.99\."):
        measure(make(X))


@pytest.mark.parametrize(
    ("X", "code"),
    [
        (np.array([1, 2, 3, 4, 5, 97, 98, 99] * 5), 99),
        (np.array([0, 1, 1, -9] * 5), -9),
        (np.array([[650, 2], [2040, 1479], [-200, -200]] * 7), -200),
        (with_outage(-999, 50_000), -999),
    ],
    ids=["a family", "yes or no", "alone below zero", "long"],
)
def test_codes_of_surveys_and_sensors(X, code):
    with pytest.warns(UserWarning, match=f"code for a missing value, such as {code}\\."):
        measure(X)


def test_codes_in_covariates_warn(planted):
    with pytest.warns(UserWarning, match="of covariates, found a repeated number"):
        pairwise_dependence(planted, covariates=with_outage(-999, 120)[:, :2])


@pytest.mark.parametrize(
    "X",
    [
        with_outage(0),
        with_outage(0.05),
        with_outage(-10, mean=10),
        with_outage(np.log(1e-6)),
        with_outage(-100)[:, 3:],
        with_outage(100),
        np.maximum(with_outage(-999, mean=-95), -99),
        np.arange(1000) % 100,
        np.array([0, 99] * 10),
        np.array([-1, 0, 1, 2] * 10),
        np.array([*range(20), 99]),
    ],
    ids=[
        *("zeros", "limit of detection", "its logarithm", "logarithm of zero", "a total loss"),
        *("a ceiling", "a floor", "percentiles", "two values", "a scale", "one outlier"),
    ],
)
def test_other_repeated_extremes_pass(X):
    assert np.isfinite(measure(X)).all()


def with_subtotals(label="Total", n_regions=4, size=5, grand_total=False):
    rng, parts = np.random.default_rng(0), []
    for region in range(n_regions):
        counts = pd.DataFrame(rng.poisson(50, (size, 4)), columns=list("abcd"))
        parts += [counts.set_axis([f"area {row}" for row in range(size)])]
        parts += [counts.sum().to_frame(label.format(region)).T]
    if grand_total:
        parts += [pd.concat(parts[::2]).sum().to_frame("Grand Total").T]
    return pd.concat(parts).reset_index(names="area").assign(year=lambda X: 2000 + X.index % 7)


@pytest.mark.parametrize("grand_total", [False, True])
@pytest.mark.parametrize("label", ["Total", "SUBTOTAL", "Region {} total", "All areas", "Gesamt"])
def test_rows_of_totals_are_named_once(label, grand_total):
    X = with_subtotals(label, grand_total=grand_total).assign(again=lambda X: X["area"])
    rows = "rows 5, 11, 17, 23" + ", 24" * grand_total
    with pytest.warns(
        UserWarning, match=rf"'area' of X, found '{label.format(0)}'.* {rows} \("
    ) as caught:
        DependenceScreener().fit(X)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "make",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda X: X.astype({"area": "category"}),
        lambda X: X.set_index("area"),
        lambda X: X.set_index(["year", "area"]),
    ],
)
def test_totals_are_found_in_any_container_and_in_the_index(make):
    with pytest.warns(UserWarning, match=r"rows 20, 41, .* and 92 more.*Drop such rows"):
        measure(make(with_subtotals(n_regions=100, size=20)))


def test_totals_among_identifiers_warn():
    X = with_subtotals(n_regions=2, size=600)
    X["area"] = X["area"].where(X["area"] == "Total", X.index.map("place {}".format))
    with pytest.warns(UserWarning) as caught:
        measure(X)
    assert "rows 600, 1201 " in str(caught[0].message)


def test_a_last_row_called_total_warns_whatever_it_holds():
    with pytest.warns(UserWarning, match=r"'region'.*'Total'.* row 12 "):
        measure(pd.read_csv(io.StringIO(CSV + "Total,6,42\n")))


def test_an_error_names_the_total_that_caused_it():
    text = "day,n\n" + "".join(f"2024-01-{day},1\n" for day in range(10, 20)) + "Total,10\n"
    with pytest.raises(ValueError, match=r"(?s)Cannot rank column 'day'.*row 10 .*totals of other"):
        measure(pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize("n_others", [1, 2, 9])
@pytest.mark.parametrize("label", ["Total", "Total Recall", "All of them"])
def test_a_true_label_that_is_spelled_like_a_total_passes(label, n_others, rng):
    X = pd.DataFrame(rng.poisson(50, (180, 4)), columns=list("abcd"))
    X["kind"] = np.resize([label] + ["Partial"] * n_others, 180)
    assert np.isfinite(measure(X)).all()


@pytest.mark.parametrize("n", [20, 40, 2000])
@pytest.mark.parametrize("n_headers", [1, 2])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_surveys_further_header_rows(dtype, n_headers, n, rng):
    answers = rng.choice(["Agree", "Neutral", "Disagree"], (n, 10))
    headers = [
        [f"Do you like item {j}?" for j in range(10)],
        [f'{{"ImportId":"QID{j}"}}' for j in range(10)],
    ]
    survey = pd.DataFrame([*headers[:n_headers], *answers]).add_prefix("Q").astype(dtype)
    with pytest.warns(
        UserWarning, match=f"In {['row 0', 'rows 0, 1'][n_headers - 1]} .*nowhere else.*skiprows"
    ):
        MaxRankIndependenceTest().fit(survey)
    assert not MaxRankIndependenceTest(alpha=0.01).fit(survey[n_headers:]).reject_
