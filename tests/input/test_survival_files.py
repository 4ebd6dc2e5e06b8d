"""Censored times as clinical files have them."""

import numpy as np
import pandas as pd
import pytest

from sklearn_rankmax import DependenceScreener, dependence_regression


@pytest.fixture
def trial(rng):
    """Lives follow `risk`, and the end of the follow-up follows `enrol`."""
    X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["risk", "enrol"])
    lives, ends = rng.exponential(np.exp(-0.7 * X["risk"])), np.exp(-X["enrol"])
    return X, pd.DataFrame({"event": 1 * (lives <= ends), "time": np.minimum(lives, ends)})


def found(X, y, target_type="survival", **options):
    screener = DependenceScreener(pairs="target", target_type=target_type, **options)
    return list(screener.fit(X, y).get_feature_names_out())


@pytest.mark.parametrize("name", ["CNSR", "censored", "is_censored", "OS_CNSR", "Alive"])
def test_a_column_that_marks_censoring(name, trial):
    X, y = trial
    y = pd.DataFrame({name: 1 - y["event"], "AVAL": y["time"]})
    for given in y, y.iloc[:, ::-1], y.to_records(index=False):
        with pytest.warns(UserWarning, match=rf"'{name}'.*censored row.*y\['{name}'\] == 0"):
            found(X, given)
    assert found(X, pd.DataFrame({"event": y[name] == 0, "AVAL": y["AVAL"]})) == ["risk"]


@pytest.mark.parametrize("name", ["status", "death", "cens", "uncensored", "not_alive"])
def test_the_usual_names_of_an_event_are_quiet(name, trial):
    X, y = trial
    assert found(X, y.rename(columns={"event": name})) == ["risk"]


def test_times_that_are_blank_for_censored_rows(trial):
    X, y = trial
    blank, message = y.assign(time=y["time"].where(y["event"] == 1)), "'time'.*last follow-up"
    with pytest.raises(ValueError, match=message) as error:
        found(X, blank)
    assert "omit" not in str(error.value)
    with pytest.warns(UserWarning, match=message):
        found(X, blank, nan_policy="omit")
    assert found(X, y.assign(time=y["time"].where(y.index % 5 > 0)), nan_policy="omit") == ["risk"]


@pytest.mark.parametrize("dtype", [int, float, np.uint8])
@pytest.mark.parametrize("order", [["event", "time"], ["time", "event"]])
def test_a_record_array_of_0_and_1_is_a_censored_time(order, dtype, trial):
    X, y = trial
    records = y.astype({"event": dtype})[order].to_records(index=False)
    assert found(X, records, "auto") == ["risk"]
    assert list(dependence_regression(X, records)[1] < 0.01) == [True, False]


def test_competing_risks(trial):
    X, y = trial
    y["event"] *= 1 + y.index % 2
    for given, target_type in (y, "survival"), (y.to_records(index=False), "auto"):
        with pytest.raises(ValueError, match=r"codes 0, 1, 2.*one cause.*y\['event'\] == 1"):
            found(X, given, target_type)
    assert found(X, y.assign(event=y["event"] == 1)) == ["risk"]


def test_delayed_entry(rng):
    """Lives are unrelated to everything, and the advice must keep it so."""
    X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["late", "noise"])
    entry = np.exp(X["late"] + 0.5 * rng.normal(size=400))
    y = pd.DataFrame({"entry": entry, "exit": entry + rng.exponential(size=400), "event": 1})
    for given, target_type in (y, "survival"), (y.to_records(index=False), "auto"):
        with pytest.raises(ValueError, match=r"delayed entry is not supported.*prolong life"):
            found(X, given, target_type)
    since_entry = np.rec.fromarrays([y["event"], y["exit"] - entry])
    assert dependence_regression(X, since_entry, covariates=entry)[1].min() > 0.01
    assert found(X, y[["event", "exit"]]) == ["late"]


@pytest.mark.parametrize("n_kinds", [2, 3])
def test_a_record_array_of_two_codes_is_classes(n_kinds, rng):
    y = pd.DataFrame({"kind": rng.integers(n_kinds, size=200), "site": 101 + np.arange(200) % 3})
    X = pd.DataFrame({"a": y["kind"] + rng.normal(size=200)})
    screener = DependenceScreener(pairs="target").fit(X, y.to_records(index=False))
    assert "with y (0, 10" in screener.summary() and "censored" not in screener.summary()


def test_a_record_array_of_a_few_named_times_is_a_censored_time(trial):
    X, y = trial
    years = y.assign(time=np.ceil(y["time"]).clip(1, 5).astype(int)).to_records(index=False)
    assert "censored time" in DependenceScreener(pairs="target").fit(X, years).summary()
