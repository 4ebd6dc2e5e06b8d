"""Every pair of options either works, or is refused with the way out."""

from functools import cache, partial
from itertools import combinations
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import cut_evenly, labels, mixed_frame

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    RankKernel,
    SumRankIndependenceTest,
    dependence_classif,
    dependence_regression,
    pairwise_dependence,
)

# The dates here are one more column, and not the times of the rows.
pytestmark = pytest.mark.filterwarnings("ignore:serial=True takes the rows to be in time order")

OPTIONS = {
    "method": [*naive.ALL_METHODS[1:], "kernel"],
    "column": ["light ties", "binary", "scale", "categories", "dates"],
    "missing values": ["missing values", "informative"],
    "strata": ["strata"],
    "covariates": ["covariates"],
    "groups": ["groups"],
    "serial": ["serial"],
    "mode": ["test", "nonredundant", "target", "classes", "two targets", "forward", "survival"],
    "correction": ["fdr_bh", "fdr_by", "uncorrected"],
    "calibration": ["gumbel", "monte_carlo"],
    "ties": ["random"],
    "storage": ["sparse"],
    "explain": ["explain"],
    "always_keep": ["always_keep"],
    "min_strength": ["min_strength"],
}
SCREENER_ONLY = "correction", "explain", "always_keep", "min_strength"
BUILT_IN, FINITE = "a built-in method", "calibration='finite_sample'"
REFUSED = {
    ("kernel", "binary"): "ties='random'",
    ("kernel", "categories"): BUILT_IN,
    ("kernel", "missing values"): BUILT_IN,
    ("kernel", "strata"): BUILT_IN,
    ("kernel", "serial"): BUILT_IN,
    ("kernel", "classes"): BUILT_IN,
    ("kernel", "fdr_bh"): "correction='fwer'",
    ("kernel", "fdr_by"): "correction='fwer'",
    ("kernel", "uncorrected"): "correction='fwer'",
    ("adaptive", "gumbel"): FINITE,
    ("adaptive", "monte_carlo"): FINITE,
    ("kernel", "covariates"): BUILT_IN,
    ("covariates", "gumbel"): FINITE,
    ("covariates", "monte_carlo"): FINITE,
    ("strata", "gumbel"): FINITE,
    ("strata", "monte_carlo"): FINITE,
    **{("kernel", one): BUILT_IN for one in ("groups", "survival", "informative")},
    **{(one, other): FINITE for one in ("groups", "survival") for other in OPTIONS["calibration"]},
    ("serial", "gumbel"): FINITE,
    ("serial", "monte_carlo"): FINITE,
}
COLUMNS = {
    "light ties": lambda z: z.round(1),
    "binary": lambda z: z > 0,
    "scale": lambda z: cut_evenly(z, 7),
    "categories": lambda z: labels(cut_evenly(z, 3)),
    "dates": lambda z: pd.Timestamp("2024") + pd.to_timedelta(z, "D"),
}
PAIRS = [
    (first, second)
    for one, other in combinations(OPTIONS, 2)
    for first in OPTIONS[one]
    for second in OPTIONS[other]
    if not (first == "test" and other in SCREENER_ONLY)
]


@cache
def kernel():
    index = np.arange(1, 20)
    return RankKernel(
        partial(naive.kernel, "tau_star"), 4, 9 / (np.pi**2 * np.outer(index, index)) ** 2
    )


def by_option(chosen):
    return {name: next(iter(chosen & {*values}), None) for name, values in OPTIONS.items()}


def make_table(chosen):
    """Return a table in which only the first two columns, and y, are related."""
    option = by_option(chosen)
    n = 40 if "kernel" in chosen else 90
    z, *noise = np.random.default_rng(0).normal(size=(6, n))
    column = COLUMNS.get(option["column"], lambda z: z)(z + 0.05 * noise[0])
    X = pd.DataFrame({"a": column, "b": z + 0.05 * noise[1], "noise": noise[2]})
    if option["missing values"]:
        X["a"] = X["a"].mask(np.arange(n) % 9 == 0)
    if "sparse" in chosen:
        X = X.astype(dict.fromkeys(X.select_dtypes("float"), pd.SparseDtype(float, 0)))
    y = {"classes": labels(cut_evenly(z, 3)), "two targets": np.column_stack([z, -z])}.get(
        option["mode"], z
    )
    if "forward" in chosen:  # Against z itself, the second measurement would rightly add something.
        y = z + 0.3 * noise[4]
    if "survival" in chosen:
        y = np.rec.fromarrays([np.arange(n) % 5 > 0, np.exp(z)])
    adjust_for = {"strata": np.arange(n) % 3, "covariates": noise[3], "groups": np.arange(n) // 2}
    return X, y, {name: values for name, values in adjust_for.items() if name in chosen}


def measuring_options(chosen):
    option = by_option(chosen)
    return {
        "method": kernel() if "kernel" in chosen else option["method"] or "hoeffding",
        "nan_policy": {None: "raise", "informative": "informative"}.get(
            option["missing values"], "omit"
        ),
        "ties": option["ties"] or "auto",
    }


def fit(chosen):
    option, (X, y, adjust_for) = by_option(chosen), make_table(chosen)
    options = measuring_options(chosen) | {
        "alpha": 0.01,
        "calibration": option["calibration"]
        or ("gumbel" if "kernel" in chosen else "finite_sample"),
        "n_resamples": 199,
        "serial": "serial" in chosen,
    }
    least_strength = 0.03 if "survival" in chosen else 0.1  # Censoring weakens even a copy.
    if "test" in chosen:
        estimator = MaxRankIndependenceTest(**options)
    else:
        estimator = DependenceScreener(
            pairs="target"
            if chosen & {"target", "classes", "two targets", "forward", "survival"}
            else "features",
            keep="nonredundant" if chosen & {"nonredundant", "forward"} else "dependent",
            correction=None if "uncorrected" in chosen else option["correction"] or "fwer",
            explain="explain" in chosen,
            always_keep=["b"] if "always_keep" in chosen else None,
            min_strength=least_strength if "min_strength" in chosen else None,
            **options,
        )
    return estimator.fit(X, y, **adjust_for)


def assert_works_or_says_what_to_use(chosen):
    if ways_out := [way for pair, way in REFUSED.items() if {*pair} <= chosen]:
        with pytest.raises(ValueError, match=f"(?i)use .*({'|'.join(ways_out)})"):
            fit(chosen)
        return
    fitted = fit(chosen)
    assert fitted.summary()
    if "test" in chosen:
        assert fitted.reject_ and fitted.max_pair_ == (0, 1)
    else:
        assert list(fitted.groups_) == [0, 0, -1] and np.nanmax(fitted.scores_) <= 1
        assert fitted.get_support()[:2].sum() == (1 if fitted.keep == "nonredundant" else 2)
        assert fitted.get_support()[1] or "always_keep" not in chosen
        assert ("explained_by" in fitted.pairs_) == ("explain" in chosen)


@pytest.mark.parametrize("pair", PAIRS, ids=" with ".join)
def test_each_pair_works_or_says_what_to_use(pair):
    assert_works_or_says_what_to_use({*pair})


@pytest.mark.slow
@settings(max_examples=200)
@given(st.tuples(*(st.none() | st.sampled_from(values) for values in OPTIONS.values())))
@pytest.mark.filterwarnings("ignore:Breaking ties")
def test_many_options_together_fail_only_where_a_pair_does(values):
    assert_works_or_says_what_to_use({*values} - {None, "kernel"})


def pairs_among(*names):
    values = {value for name in names for value in OPTIONS[name]}
    return [pair for pair in PAIRS if {*pair} <= values]


@pytest.mark.parametrize("score", [dependence_regression, dependence_classif])
@pytest.mark.parametrize(
    "pair",
    pairs_among("method", "column", "missing values", "strata", "covariates", "serial", "ties"),
    ids=" with ".join,
)
def test_each_pair_in_the_score_functions(score, pair):
    X, y, adjust_for = make_table({*pair, "classes" if score is dependence_classif else "target"})
    run = partial(score, X, y, serial="serial" in pair, **measuring_options({*pair}), **adjust_for)
    if way_out := "DependenceScreener|built-in" if "kernel" in pair else REFUSED.get(pair):
        with pytest.raises(ValueError, match=f"(?i)use .*({way_out})"):
            run()
    else:
        assert list(run()[1] < 0.01) == [True, True, False]


@pytest.mark.parametrize(
    "pair",
    pairs_among("method", "column", "missing values", "strata", "covariates", "ties", "storage"),
    ids=" with ".join,
)
def test_each_pair_in_the_matrix(pair):
    X, _, adjust_for = make_table({*pair})
    run = partial(pairwise_dependence, X, **measuring_options({*pair}), **adjust_for)
    if way_out := REFUSED.get(pair):
        with pytest.raises(ValueError, match=f"(?i)use .*({way_out})"):
            run()
    else:
        matrix = np.abs(run())
        # Breaking the ties of a binary column at random leaves a D of under 0.2.
        assert matrix[0, 1] > 0.1 and matrix[:2, 2].max() < matrix[0, 1] / 2


@pytest.mark.parametrize("method", naive.ALL_METHODS)
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("calibration", ["normal", "monte_carlo"])
@pytest.mark.parametrize("missing", ["missing values", "complete"])
def test_the_options_of_the_sum_test(method, column, calibration, missing):
    X = make_table({column, missing})[0]
    test = SumRankIndependenceTest(
        method, calibration=calibration, n_resamples=39, nan_policy="omit"
    )
    if method in ("hoeffding", "bkr", "adaptive") or column == "categories":
        with pytest.raises(ValueError, match=r"(?i)use MaxRankIndependenceTest"):
            test.fit(X)
    else:
        assert test.fit(X).reject_ and test.max_pair_ == (0, 1)


def test_the_manual_lists_every_option_that_can_be_refused():
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    table = manual.split("## Which options combine")[1].split("\n## ")[0]
    words = {"kernel": "RankKernel", "binary": "heavy ties"}
    words |= {"classes": "class targets"} | dict.fromkeys(OPTIONS["correction"], "correction")
    for pair in REFUSED:
        assert any(all(words.get(one, one) in row for one in pair) for row in table.splitlines()), (
            pair
        )


def test_a_kernel_needs_another_calibration(planted):
    with pytest.raises(ValueError, match="Use calibration='gumbel' or 'monte_carlo'"):
        DependenceScreener(kernel()).fit(planted)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1))
def test_tiny_tables_give_sound_results_under_any_options(seed):
    def pick(*values):
        return values[rng.integers(len(values))]

    rng = np.random.default_rng(seed)
    n, rows = pick(6, 7, 10, 15, 30), pick("independent", "strata", "covariates")
    X = mixed_frame(rng, n, missing=pick(0, 0.1, 0.5), link=pick(0, 3))
    y = pick(rng.normal(size=(n, 2)), np.arange(n) % 3, labels(np.arange(n) % 3))
    screener = DependenceScreener(
        pick(*naive.ALL_METHODS),
        pairs=pick("features", "target"),
        keep=pick("dependent", "nonredundant"),
        correction=pick("fwer", "fdr_bh", None),
        min_features=pick(0, 2),
        nan_policy="omit",
        serial=pick(False, True),
    )
    strata = rng.integers(pick(1, 2, n // 2), size=n) if rows == "strata" else None
    screener.fit(
        X, y, strata=strata, covariates=rng.normal(size=n) if rows == "covariates" else None
    )
    tested = ~np.isnan(screener.scores_)
    assert (screener.scores_[tested] <= 1).all() and np.isnan(screener.pvalues_[~tested]).all()
    assert ((screener.pvalues_[tested] >= 0) & (screener.pvalues_[tested] <= 1)).all()
    assert (np.abs(screener.pairs_["coefficient"]) <= 1).all()
    assert f"Kept ({screener.transform(X).shape[1]})" in screener.summary()
