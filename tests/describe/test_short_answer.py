"""What a summary shows of the pairs, and in which order."""

import re

import numpy as np
import pandas as pd
import pytest

from sklearn_rankmax import DependenceScreener


@pytest.fixture
def sizes(rng):
    """Three near-copies, a column that follows them, and one that bends with them."""
    size, noise = rng.normal(size=600), rng.normal(size=(600, 5))
    table = pd.DataFrame(size[:, None] + 0.1 * noise[:, :3], columns=["length", "width", "depth"])
    return table.assign(price=size + noise[:, 3], risk=size**2 + noise[:, 4])


def section(summary, title):
    return re.search(rf"^{title}.*:\n((?:  .*\n?)+)", summary, re.MULTILINE)[1].splitlines()


@pytest.mark.parametrize("explain", [False, True])
def test_each_relation_is_shown_once_and_in_order(explain, sizes):
    summary = DependenceScreener(explain=explain).fit(sizes.sort_values("price")).summary()
    [group], [other], [bend] = (
        section(summary, one) for one in ("Near", "Strongest", "Not monotone")
    )
    assert set(re.split(" with |, ", group.split(":")[0].strip())) == {"length", "width", "depth"}
    assert "and price: increasing" in other and "and risk: bend" in bend
    parts = "pairs tested", "Near-copies", "Strongest other", "Not monotone", "sorted by price"
    assert sorted(parts, key=summary.index) == list(parts)
    assert ("says nothing of causes" in summary) == ("direct pairs" in summary) == explain


def test_a_chain_of_near_copies_is_not_one_group(rng):
    X = rng.normal(size=(400, 40))
    for j in range(1, 40):
        X[:, j] = 0.95 * X[:, j - 1] + 0.31 * X[:, j]
    summary = DependenceScreener().fit(X).summary()
    assert "(the first 5 of" in summary
    for line in section(summary, "Near"):
        assert np.ptp([int(j) for j in re.findall(r"x(\d+)", line)]) <= 4


def test_a_group_names_first_the_column_that_all_others_copy(rng):
    maker, kind = rng.integers(3, size=(2, 300))
    table = pd.DataFrame({"maker": maker, "kind": kind, "model": 3 * maker + kind})
    [group] = section(DependenceScreener().fit(table.astype("category")).summary(), "Near")
    assert re.fullmatch(r"  model with (maker, kind|kind, maker): coefficients 1", group)


def test_near_copies_of_a_targets_features_are_shown_once(sizes):
    X, y = sizes[["length", "width", "depth"]], sizes["price"]
    summary = DependenceScreener(pairs="target").fit(X, y).summary()
    [group], [pair] = section(summary, "Near"), section(summary, "Strongest")
    assert set(re.split(" with |, ", group.strip())) == set(X) and " and price: " in pair
    assert "tested against price" in summary


def test_the_advised_min_strength_leaves_as_many_pairs_as_it_says(rng):
    X = rng.normal(size=(500, 12)) + rng.normal(size=(500, 1)) * np.linspace(0.5, 1.5, 12)
    summary = DependenceScreener().fit(X).summary()
    least, count = re.search(
        r"explain=True, or min_strength=(\S+) to leave (\d+)", summary
    ).groups()
    refitted = DependenceScreener(min_strength=float(least)).fit(X)
    assert refitted.n_significant_pairs_ == int(count) and "Most" not in refitted.summary()
    cut = DependenceScreener(explain=True, max_pairs=30).fit(X).summary()
    assert "max_pairs cut the list short" in cut and "Most" not in cut


def test_a_pair_on_few_rows_shows_their_number(sizes):
    sizes.loc[80:, "width"] = np.nan
    summary = (
        DependenceScreener(nan_policy="omit").fit(sizes[["length", "width", "price"]]).summary()
    )
    lines = section(summary, "Strongest")
    assert all(("on only 80 rows" in line) == ("width" in line) for line in lines)
    assert "width" in lines[0] and "Near-copies" not in summary


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (lambda x: 0.2 + 0.5 * x, "rises"),
        (lambda x: 0.8 - 0.6 * (x > 0.8), "falls"),
        (lambda x: 0.05 + 2 * (x - 0.4) ** 2, "falls, then rises"),
        (lambda x: 0.5 + 0.4 * np.sin(12 * x), "goes up and down"),
    ],
)
def test_the_direction_of_two_labels(chance, expected, rng):
    X = pd.DataFrame({"minutes": rng.random(3000)})
    y = pd.Series(np.where(rng.random(3000) < chance(X["minutes"]), "yes", "no"), name="churn")
    line = f"minutes and churn: share of 'yes' {expected}, coefficient"
    assert line in DependenceScreener(pairs="target").fit(X, y).summary()
    assert line in DependenceScreener().fit(X.assign(churn=y)).summary()


def test_directions_hold_within_strata(rng):
    site, x = rng.integers(2, size=3000), rng.random(3000)
    y = np.where(rng.random(3000) < 0.6 + 0.3 * x - 0.55 * site, "yes", "no")
    X = pd.DataFrame({"x": x + 0.5 * site, "plan": np.where(x > 0.8 - 0.6 * site, "big", "small")})
    screener = DependenceScreener(pairs="target")
    assert "share of 'yes' is higher if plan is 'small'" in screener.fit(X, y).summary()
    summary = screener.fit(X, y, strata=site).summary()
    assert "share of 'yes' is higher if plan is 'big'" in summary
    assert "share of 'yes' rises," in summary


def test_a_direction_tells_apart_two_columns_with_the_same_labels(rng):
    clap = pd.Series(rng.choice(["left", "neither", "right"], 600), name="clap")
    right_handed = rng.random(600) < np.where(clap == "right", 0.9, 0.4)
    X = pd.DataFrame({"hand": np.where(right_handed, "right", "left")})
    line = "hand and clap: share of 'right' is higher if clap is 'right',"
    assert line in DependenceScreener().fit(X.assign(clap=clap)).summary()
    assert line in DependenceScreener(pairs="target").fit(X, clap).summary()


def test_explanations_use_labels_that_are_not_text(rng):
    x, noise = rng.normal(size=800), rng.normal(size=(2, 800))
    X = pd.DataFrame({2020: x, 2021: x**2 + noise[0], 2022: x**2 + noise[0] + 1.5 * noise[1]})
    lines = section(DependenceScreener(explain=True).fit(X).summary(), "Not monotone")
    assert "2020 and 2022" in lines[1] and lines[1].endswith("explained by 2021")


BENDS = {
    "U along x": lambda x, noise: x**2 + 0.1 * noise,
    "hump along x": lambda x, noise: 0.1 * noise - np.abs(x),
    "funnel widening with x": lambda x, noise: np.exp(1.5 * x) * noise,
    "funnel narrowing with x": lambda x, noise: (1.2 - x) * noise,
}


@pytest.mark.parametrize("phrase", BENDS)
def test_a_funnel_is_told_from_a_curve(phrase, rng):
    x, site = rng.uniform(-1, 1, 1000), rng.integers(3, size=1000)
    table = pd.DataFrame({"x": x, "y": BENDS[phrase](x, rng.normal(size=1000))})
    for fit in (
        DependenceScreener().fit(table),
        DependenceScreener().fit(table[["y", "x"]]),
        DependenceScreener().fit(table + 3 * site[:, None], strata=site),
        DependenceScreener(pairs="target").fit(table[["x"]], table["y"]),
    ):
        assert f": bend ({phrase}), " in fit.summary() and fit.pairs_["shape"][0] == "bend"


def test_a_curve_shows_in_few_rows():
    x = np.linspace(-1, 1, 40)[np.random.default_rng(0).permutation(40)]
    assert "bend (U along x0)" in DependenceScreener().fit(np.column_stack([x, x**2])).summary()


def test_the_higher_label_is_named_and_a_stray_one_keeps_the_direction(rng):
    X = pd.DataFrame({"age": rng.normal(size=1000)})
    y = pd.Series(np.where(X["age"] + rng.normal(size=1000) < 0, "yes", "no"), name="renews")
    summary = DependenceScreener("spearman", pairs="target").fit(X, y).summary()
    assert "share of 'yes' falls, coefficient -0." in summary
    assert "The higher of two labels: 'yes' in renews" in summary
    for stray in "maybe", "zero":
        summary = DependenceScreener(pairs="target").fit(X, y.mask(y.index == 5, stray)).summary()
        assert "share of 'yes' falls" in summary and "The higher" not in summary


def test_the_findings_come_before_the_lists_of_features(rng):
    X = rng.normal(size=(200, 40))
    X[:, 1] += X[:, 0]
    summary = DependenceScreener().fit(X).summary()
    assert summary.index("x0 and x1: increasing") < summary.index("Kept") < summary.index("Left")


def test_a_target_has_another_name_than_any_feature(rng):
    X = pd.DataFrame(rng.normal(size=(100, 2)), columns=["x", "y"])
    screener = DependenceScreener(pairs="target").fit(X, X["y"].to_numpy() + rng.random(100))
    assert "  y and y (target): increasing" in screener.summary()
