"""An option that is not needed leaves a pair's coefficient as it was, and most of its power."""

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from tables import KINDS, cut_evenly, labels, normal_pair

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, dependence_regression

LABELS = {
    "few labels": lambda z: labels(cut_evenly(z, 3)),
    "many labels": lambda z: labels(cut_evenly(z, 30)),
}
ALL_KINDS = KINDS | LABELS
ADJUSTMENTS = ("strata", "covariates", "serial")
OPTIONS = (*ADJUSTMENTS, "empty rows", "sparse", "target")


def measure(x, y, options, method, rng):
    """Return the coefficient and the p-value of one pair, under some needless options."""
    X = pd.DataFrame({"x": x, "y": y})
    are_numbers = x.dtype != object and y.dtype != object
    X = X.astype(float) if are_numbers else X
    if "empty rows" in options:
        X = X.set_axis(np.sort(rng.permutation(len(X) + 300)[: len(X)])).reindex(
            range(len(X) + 300)
        )
    arguments = {}
    if "strata" in options:
        arguments["strata"] = rng.integers(4, size=len(X))
    if "covariates" in options:
        arguments["covariates"] = rng.normal(size=(len(X), 2))
    screener = DependenceScreener(
        method,
        correction=None,
        alpha=1 - 1e-9,
        min_features=1,
        nan_policy="omit",
        serial="serial" in options,
        pairs="target" if "target" in options else "features",
        target_type="classes" if y.dtype == object else "continuous",
    )
    features = X[["x"]] if "target" in options else X
    if "sparse" in options and are_numbers:
        features = sparse.csr_array(features.to_numpy())
    pairs = screener.fit(features, X["y"], **arguments).pairs_
    return pairs["coefficient"][0], pairs["pvalue"][0]


@settings(max_examples=100)
@given(
    st.tuples(*[st.sampled_from(list(ALL_KINDS))] * 2),
    st.sets(st.sampled_from(OPTIONS), min_size=1),
    st.sampled_from(naive.ALL_METHODS),
    st.sampled_from([0.6, 0.9, 0.99]),
    st.integers(0, 2**32 - 1),
)
def test_needless_options_leave_the_coefficient(kinds, options, method, correlation, seed):
    rng = np.random.default_rng(seed)
    x, y = (
        ALL_KINDS[kind](z)
        for kind, z in zip(kinds, normal_pair(rng, 1500, correlation), strict=True)
    )
    expected, actual = measure(x, y, (), method, rng), measure(x, y, options, method, rng)
    if options.isdisjoint(ADJUSTMENTS):
        assert actual[0] == pytest.approx(expected[0], abs=1e-10)
    assert actual[0] == pytest.approx(expected[0], abs=0.05)
    assert max(expected[1], actual[1]) < 1e-3


# The correlations give a plain fit a power of about 0.6, where a loss shows most.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "correlation"),
    [
        ("continuous", 0.19),
        ("scale", 0.2),
        ("balanced binary", 0.23),
        ("rare binary", 0.38),
        ("counts", 0.25),
        ("mostly zero", 0.32),
        ("few labels", 0.22),
        ("many labels", 0.31),
    ],
)
def test_needless_options_cost_little_power(kind, correlation, rng):
    y, n_columns = stats.norm.ppf((rng.permutation(600) + 0.5) / 600), 150
    Z = correlation * y + np.sqrt(1 - correlation**2) * rng.normal(size=(n_columns, 600))
    X = pd.DataFrame(dict(enumerate(map(ALL_KINDS[kind], Z))))
    plain = dependence_regression(X, y)[1] <= 5e-5
    assert 0.3 < plain.mean() < 0.9
    for option in (
        {"strata": np.arange(600) % 4},
        {"covariates": rng.normal(size=600)},
        {"serial": True},
    ):
        losses = plain * 1.0 - (dependence_regression(X, y, **option)[1] <= 5e-5)
        assert losses.mean() <= 0.15 + 2 * stats.sem(losses), option


def test_a_binary_column_and_its_noisy_copy_within_strata(rng):
    x = rng.random(2000) < 0.5
    X = np.column_stack([x, x ^ (rng.random(2000) < 0.05)])
    test = MaxRankIndependenceTest().fit(X, strata=rng.integers(2, size=2000))
    assert test.pair_matrix_[0, 1] == pytest.approx(np.corrcoef(X.T)[0, 1] ** 2, abs=0.01)


def test_equal_columns_with_many_single_labels(rng):
    column = labels(np.append(rng.integers(3, size=170), np.arange(3, 33)))
    X = pd.DataFrame({"a": column, "b": column})
    assert MaxRankIndependenceTest().fit(X, strata=np.zeros(200)).pair_matrix_[0, 1] == 1


def test_labels_that_nearly_determine_a_number_within_crossed_strata(rng):
    country, year = np.divmod(np.arange(140 * 12), 12)
    within_year = rng.normal(size=140)[country] + 0.1 * rng.normal(size=len(year))
    X = pd.DataFrame({"country": labels(country), "size": within_year + year / 6})
    expected = MaxRankIndependenceTest().fit(X.assign(size=within_year)).pair_matrix_[0, 1]
    actual = MaxRankIndependenceTest().fit(X, strata=year).pair_matrix_[0, 1]
    assert actual < 1 and actual == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("option", ["strata", "serial"])
def test_a_thousand_labels_of_four_rows(option, rng):
    codes = rng.permutation(4400) // 4
    X = pd.DataFrame({"label": pd.Categorical(codes), "value": rng.normal(size=1100)[codes]})
    strata = rng.integers(2, size=4400) if option == "strata" else None
    assert MaxRankIndependenceTest(serial=option != "strata").fit(X, strata=strata).pvalue_ < 1e-6
