import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from reading import FEATURES, ROWS, read

from sklearn_rankmax._input.strata import read_strata
from sklearn_rankmax._input.target import read_target


def test_the_same_index_in_another_order_warns():
    backwards = pd.Series(ROWS // 2)[::-1]
    with pytest.warns(UserWarning, match=r"X and y .*by position.*y\.loc\[X\.index\]"):
        assert_array_equal(
            read_target(backwards, FEATURES, "auto", allow_missing=False).table.values[:, 0],
            backwards,
        )
    with pytest.warns(UserWarning, match="X and strata have the same index"):
        read_strata(backwards, FEATURES)


DAYS = pd.date_range("2024", periods=125)
MONTHS = pd.date_range("2000", periods=120, freq="MS")


def compare(own, other):
    features = read(pd.DataFrame({"x": ROWS}, index=own))
    return read_target(pd.Series(ROWS, index=other), features, "auto", allow_missing=False)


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
        assert_array_equal(compare(own, other).table.values[:, 0], ROWS)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (ROWS * 2, None),
        (None, ROWS + 1),
        (DAYS[:120], None),
        (DAYS[:120], ROWS + 1),
        (DAYS[:120].tz_localize("UTC"), DAYS[:120].tz_localize("UTC").tz_convert("Asia/Tokyo")),
    ],
)
@pytest.mark.filterwarnings("error")
def test_indexes_that_do_not_contradict_each_other_pass(own, other):
    assert_array_equal(compare(own, other).table.values[:, 0], ROWS)
