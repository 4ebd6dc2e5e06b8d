"""Who is told that the package is compiling."""

import io
import sys
from contextlib import redirect_stderr
from types import SimpleNamespace

import joblib
import numba
import numpy as np
import pytest
from distributed import Client

from sklearn_rankmax import MaxRankIndependenceTest
from sklearn_rankmax._utils import compile_notice, interpolation
from sklearn_rankmax._utils.jit import jit


class Terminal(io.StringIO):
    def isatty(self):
        return True


def increment(values):
    values[0] += 1


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """Behave as a new process with an empty cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compile_notice._Announcer, "announced", False)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)


def output_of_two_first_calls(stderr):
    with redirect_stderr(stderr):
        for dtype in np.float64, np.int64:
            jit(increment)(np.zeros(1, dtype))
    return stderr.getvalue()


def test_a_terminal_gets_one_line_and_none_once_the_cache_is_filled(cold):
    [line] = output_of_two_first_calls(Terminal()).splitlines()
    assert "compiling" in line and "cached" in line
    compile_notice._Announcer.announced = False
    assert output_of_two_first_calls(Terminal()) == ""


def test_a_script_stays_silent(cold):
    assert output_of_two_first_calls(io.StringIO()) == ""


@pytest.mark.parametrize(("shell", "n_lines"), [(SimpleNamespace(kernel=object()), 1), (None, 0)])
def test_a_notebook_is_told_but_not_a_script_that_imports_ipython(
    shell, n_lines, cold, monkeypatch
):
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert output_of_two_first_calls(io.StringIO()).count("\n") == n_lines


@pytest.mark.parametrize("verbose", [False, True])
def test_verbose_tells_a_script_too(verbose, planted, request, monkeypatch, capsys):
    MaxRankIndependenceTest().fit(planted)  # Now only the function below is left to compile.
    request.getfixturevalue("cold")
    monkeypatch.setattr(interpolation, "_interpolate", jit(interpolation._interpolate.__wrapped__))
    capsys.readouterr()
    MaxRankIndependenceTest(verbose=verbose).fit(planted)
    assert capsys.readouterr().err.count("is compiling") == verbose


@pytest.mark.slow
def test_workers_stay_silent_at_a_terminal():
    def is_told():
        with redirect_stderr(SimpleNamespace(isatty=lambda: True)):
            return compile_notice.person_is_waiting()

    assert joblib.Parallel(2, backend="loky")([joblib.delayed(is_told)()]) == [False]
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **loopback) as client:
        assert client.submit(is_told).result() is False
