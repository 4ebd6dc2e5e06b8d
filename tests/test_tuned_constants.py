"""Each tuned constant earns its place: a figure is good with it, and bad once it is switched off.

The constants that another test already needs name that test, and are not here.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from tables import autoregressive

from sklearn_rankmax import (
    MaxRankIndependenceTest,
    dependence_classif,
    dependence_regression,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def missed(pvalues, level=1e-4):
    return np.mean(pvalues > level)


def bends_of_ratings_missed(rng):
    y = rng.normal(size=200)
    X = (0.45 * y[:, None] ** 2 + rng.normal(size=(200, 200))).round()
    return missed(dependence_regression(X, y)[1])


def spreads_of_labels_missed(rng):
    codes = np.arange(600) % 20
    X = rng.normal(size=(600, 200)) * np.where(codes < 10, 1, 1.8)[:, None]
    return missed(dependence_classif(X, codes)[1])


def one_full_cell_missed(rng):
    y, X = np.arange(600) % 20, rng.integers(20, size=(600, 40))
    X[np.flatnonzero(y == 0)[:14]] = 0
    return missed(dependence_classif(pd.DataFrame(X).astype("category"), y)[1])


def shifts_among_stray_labels_missed(rng):
    codes = np.append(np.arange(200) % 4, 4 + np.arange(100) // 2)
    X = rng.normal(size=(300, 300)) + 0.9 * (codes < 2)[:, None] - 0.45 * (codes < 4)[:, None]
    return missed(dependence_classif(X, codes)[1])


def binary_columns_missed_under_serial(rng):
    y = rng.normal(size=300)
    X = 0.6 * y[:, None] + rng.normal(size=(300, 200)) > 0.5
    return missed(dependence_regression(X, y > 0.5, serial=True)[1])


def false_alarms_of_row_order(shape, slope, rng):
    summaries = (
        MaxRankIndependenceTest().fit(autoregressive(rng, *shape, slope)).summary()
        for _ in range(10)
    )
    return np.mean(["Neighbouring" in summary for summary in summaries])


# For each constant, the value that switches it off, and a share that is then above a half.
CASES = {
    "_pair_tests.ordered._OTHERS_SHARE": (1e-30, bends_of_ratings_missed),
    "_pair_tests.labels._SPREAD_SHARE": (1e-30, spreads_of_labels_missed),
    "_pair_tests.labels._FULL_SIZE": (2, shifts_among_stray_labels_missed),
    "_pair_tests.contingency_tables._CELL_SHARE": (1e-30, one_full_cell_missed),
    "_pair_tests.time_series._MAX_CHANCE_REPEATS": (2, binary_columns_missed_under_serial),
    "_scan.row_order._MIN_CORRELATION": (0, partial(false_alarms_of_row_order, (2000, 5), 0.12)),
    "_scan.row_order._MIN_DEVIATIONS": (0, partial(false_alarms_of_row_order, (30, 40), 0)),
}


@pytest.mark.parametrize("constant", CASES)
def test_a_figure_is_good_only_with_the_constant(constant, monkeypatch):
    switched_off, figure = CASES[constant]
    with_it = figure(np.random.default_rng(0))
    monkeypatch.setattr(f"sklearn_rankmax.{constant}", switched_off)
    assert with_it < 0.5 < figure(np.random.default_rng(0))
