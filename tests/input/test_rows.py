import pandas as pd
import pytest
from reading import ROWS

from sklearn_rankmax import DependenceScreener, pairwise_dependence

DAYS = pd.date_range("2024", periods=125)
MONTHS = pd.date_range("2000", periods=120, freq="MS")


VALUES = ROWS * 37 % 120  # In no order, so that the rows do not look like a time series.


def assert_matched_by_position(own, other):
    X, y = pd.DataFrame({"x": VALUES}, index=own), pd.Series(VALUES, index=other)
    assert DependenceScreener(pairs="target").fit(X, y).pairs_["spearman"] == pytest.approx([1])


@pytest.mark.parametrize("argument", ["y", "Y", "strata", "covariates"])
@pytest.mark.parametrize(
    ("index", "message"),
    [
        ([f"s{row}" for row in ROWS[::-1]], r"same index in another order.*{0}\.loc\[X\.index\]"),
        ([f"s{row + 1}" for row in ROWS], r"different indexes.*X\.align\({0}"),
        ([f"S-{row}" for row in ROWS], r"no row label in common.*'s0' and 'S-0'.*{0}\.loc"),
    ],
)
def test_every_argument_warns_once_of_other_row_labels(argument, index, message, planted):
    X = pd.DataFrame(planted, index=[f"s{row}" for row in ROWS])
    given = pd.Series(VALUES % 4, index=index)
    with pytest.warns(
        UserWarning, match=f"X and {argument} .*{message.format(argument)}"
    ) as caught:
        if argument == "Y":
            pairwise_dependence(X, given)
        else:
            DependenceScreener(pairs="target", min_features=1).fit(
                X, **{"y": X[0], argument: given}
            )
    assert len(caught) == 1


@pytest.mark.parametrize("other", [ROWS + 2000, [f"id{row}" for row in ROWS]])
def test_numbers_that_the_other_index_lacks_warn(other):
    with pytest.warns(UserWarning, match="no row label in common: the first are 1000 and"):
        assert_matched_by_position(ROWS + 1000, other)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (DAYS[:120], DAYS[5:]),
        (DAYS[:120].to_period(), DAYS[5:].to_period()),
        (DAYS[:120].date, DAYS[5:].date),
        (MONTHS, MONTHS + pd.Timedelta(days=5)),
        (ROWS + 1900, ROWS + 1905),
        ([f"s{row}" for row in ROWS], [f"s{row + 1}" for row in ROWS]),
        tuple(pd.MultiIndex.from_arrays([ROWS % 2, days]) for days in (DAYS[:120], DAYS[4:124])),
    ],
)
def test_shifted_indexes_warn(own, other):
    with pytest.warns(UserWarning, match=r"X and y have different indexes.*X\.align\(y"):
        assert_matched_by_position(own, other)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (ROWS * 2, None),
        (None, ROWS + 1),
        (DAYS[:120], None),
        ([f"s{row}" for row in ROWS], None),
        (ROWS + 1000, (ROWS + 1000).astype(str)),
        (DAYS[:120], ROWS + 1),
        (DAYS[:120].tz_localize("UTC"), DAYS[:120].tz_localize("UTC").tz_convert("Asia/Tokyo")),
    ],
)
def test_indexes_that_do_not_contradict_each_other_pass(own, other):
    assert_matched_by_position(own, other)
