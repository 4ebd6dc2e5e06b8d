"""The reproduction in examples/paper."""

import importlib
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_rankmax import SumRankIndependenceTest

FOLDER = Path(__file__).parents[1] / "examples" / "paper"


@pytest.fixture
def simulation(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("simulation")


def test_the_sum_statistics_are_the_estimators(simulation, planted):
    found = dict(zip(simulation.TESTS, simulation.statistics(planted), strict=True))
    for method in "tau_star", "kendall", "spearman":
        expected = SumRankIndependenceTest(method).fit(planted).statistic_
        assert found[f"sum_{method}"] == pytest.approx(abs(expected))


def test_the_distance_covariance_sum_equals_its_definition(simulation, planted):
    X = planted[:30, :8]
    n, centred = len(X), []
    for x in X.T:
        a = np.abs(x[:, None] - x)
        a += a.sum() / ((n - 1) * (n - 2)) - (a.sum(axis=0) + a.sum(axis=1)[:, None]) / (n - 2)
        centred.append(a[~np.eye(n, dtype=bool)])
    V = np.inner(centred, centred)
    own_products = np.triu(np.outer(V.diagonal(), V.diagonal()), 1).sum()
    expected = math.sqrt(n * (n - 1) / 2) * np.triu(V, 1).sum() / math.sqrt(own_products)
    assert simulation.distance_covariance_statistic(X) == pytest.approx(expected)


@pytest.mark.slow
def test_a_few_cells_agree_and_a_second_run_resumes(tmp_path):
    def reproduce():
        command = [sys.executable, FOLDER / "reproduce.py", "--quick", "--output", tmp_path]
        subprocess.run(command, check=True, capture_output=True)
        return pd.read_csv(tmp_path / "rates.csv")

    rates = reproduce()
    cells = rates[rates.part == "tables"]
    assert len(cells) == 28
    variance = cells.printed * (1 - cells.printed) * (1 / cells.replicates + 1 / 5000)
    assert ((cells.rate - cells.printed).abs() <= 3 * np.sqrt(variance)).all()

    lost, *kept = sorted((tmp_path / "parts").iterdir())
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    pd.testing.assert_frame_equal(reproduce(), rates)
    assert lost.exists() and [path.stat().st_mtime_ns for path in kept] == written
