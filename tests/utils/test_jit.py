"""Compiling, its cache, and unusual ways of importing."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import joblib
import numba
import numpy as np
import pytest
from distributed import Client
from numba.core import event

import sklearn_rankmax
from sklearn_rankmax._utils import jit as jit_module
from sklearn_rankmax._utils.jit import compiled_if_repaid, cpu_features, jit

PACKAGE = Path(sklearn_rankmax.__file__).parent

LIST_COMPILED = """
import sys
from numba.core import event

def compiled(action):
    with event.install_recorder("numba:compile") as recorder:
        action()
    functions = (record.data["dispatcher"].py_func for _, record in recorder.buffer)
    return {f.__module__ for f in functions if f.__module__.startswith("sklearn_rankmax")}

def fit():
    import numpy as np
    from sklearn_rankmax import MaxRankIndependenceTest
    assert MaxRankIndependenceTest("bkr").fit(np.arange(60_000).reshape(200, 300)).reject_
"""


def run(code, cwd=None, **environment):
    command = [sys.executable, "-c", LIST_COMPILED + code]
    return subprocess.check_output(
        command, cwd=cwd, env=os.environ | environment, text=True
    ).strip()


@pytest.mark.slow
def test_only_a_first_fit_compiles_and_only_what_it_needs(tmp_path):
    code = """
assert not compiled(lambda: __import__("sklearn_rankmax"))
assert "matplotlib" not in sys.modules and "distributed" not in sys.modules
print(*compiled(fit))
"""
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)).count("lanes") == 1
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == ""


@pytest.mark.slow
def test_a_small_table_compiles_nothing(tmp_path):
    code = """
import numpy as np
from sklearn_rankmax import pairwise_dependence
rng = np.random.default_rng(0)
Z = rng.normal(size=(777, 3))
X = np.hstack([Z, Z.round(2), Z > 0, Z.round(), np.maximum(Z, 0), Z > 3])
X[rng.random(X.shape) < 0.05] = np.nan
for method in "hoeffding", "bkr", "tau_star", "kendall", "spearman":
    print(*compiled(lambda: pairwise_dependence(X, method=method, nan_policy="omit")))
"""
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == ""


@pytest.mark.slow
def test_no_writable_cache_folder():
    # numba tries each folder with a temporary file. Permissions would not stop root.
    code = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse
print(*compiled(fit))
"""
    assert "lanes" in run(code)


def copy_package(folder):
    return shutil.copytree(
        PACKAGE, folder / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__")
    )


@pytest.mark.slow
def test_cold_processes_at_once_never_share_a_cache_entry(tmp_path):
    code = """
import os
import numpy as np
import pandas as pd
from sklearn_rankmax import pairwise_dependence
X = np.random.default_rng(0).normal(size=(100, 400)).cumsum(axis=1)
for method in os.environ["METHODS"].split():
    for Z in X, X.round(1):
        expected = pd.DataFrame(Z[:, :5]).corr(method)
        np.testing.assert_allclose(pairwise_dependence(Z, method=method)[:5, :5], expected)
"""

    def check(methods):
        run(code, NUMBA_CACHE_DIR=str(tmp_path), METHODS=methods)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(check, ["kendall spearman", "spearman kendall"]))
    check("kendall spearman")
    # An index that lists one entry is the same whichever process writes it.
    assert len(list(tmp_path.rglob("*.nbi"))) == len(list(tmp_path.rglob("*.nbc"))) > 0


@pytest.mark.slow
def test_the_digest_covers_every_module_that_a_compiled_loop_imports(tmp_path):
    code = """
from sklearn_rankmax._utils.jit import source_digest
for name in "_statistics.loops.lanes", "_statistics.loops.tree":
    print(source_digest("sklearn_rankmax." + name))
"""
    package, before = copy_package(tmp_path), run(code, tmp_path).split()
    for file, changed in (
        ("_statistics/loops/checkpoints.py", [True, False]),
        ("_statistics/formulas.py", [True, True]),
    ):
        with (package / file).open("a") as source:
            source.write("MIN_ROWS = 7\n")
        after = run(code, tmp_path).split()
        assert [old != new for old, new in zip(before, after, strict=True)] == changed
        before = after


@pytest.mark.slow
def test_import_from_a_zip_file(tmp_path):
    archive = shutil.make_archive(
        tmp_path / "package", "zip", copy_package(tmp_path / "source").parent
    )
    code = "fit(); print(sys.modules['sklearn_rankmax'].__file__)"
    folders = {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(code, tmp_path, PYTHONPATH=archive, **folders).startswith(archive)


@pytest.mark.slow
def test_without_the_compiler_it_says_why_not():
    code = """
try:
    fit()
except RuntimeError as error:
    print(error)
"""
    assert "NUMBA_DISABLE_JIT" in run(code, NUMBA_DISABLE_JIT="1")


def add_one(values):
    values[0] += 1


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def first_call_compiles():
    """Call a function as a new process would, and check that it ran exactly once."""
    values = np.zeros(1)
    with event.install_recorder("numba:compile") as recorder:
        jit(add_one)(values)
    assert values[0] == 1
    return bool(recorder.buffer)


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "crc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        # In the file of machine code, this leaves a valid pickle.
        lambda data: data[: len(data) // 8] + bytes(len(data) // 8) + data[len(data) // 8 * 2 :],
    ],
    ids=["empty", "cut short", "zeros", "a stretch of zeros"],
)
def test_a_damaged_cache_file_is_replaced(suffix, damage, cache):
    assert first_call_compiles()
    [path] = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert first_call_compiles()
    assert not first_call_compiles()


@pytest.mark.parametrize("damaged", [False, True])
def test_a_full_disk(damaged, cache, monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    if damaged:
        first_call_compiles()
        next(cache.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(os, "replace", refuse)  # numba's last step in writing a file.
    assert first_call_compiles() and first_call_compiles()


def test_a_damaged_cache_that_cannot_be_changed_is_passed_over(cache, monkeypatch):
    def refuse(*args, **options):
        raise PermissionError  # Permissions would not stop root.

    first_call_compiles()
    [path] = cache.rglob("*.nbc")
    path.write_bytes(bytes(path.stat().st_size))
    monkeypatch.setattr(Path, "unlink", refuse)
    assert first_call_compiles() and first_call_compiles()


def test_an_error_in_the_function_is_not_hidden(cache):
    with pytest.raises(numba.TypingError):
        jit(add_one)(1.0)


def ways_taken(*plain_seconds):
    """Do jobs of these sizes as a new process would."""
    function = jit(add_one)
    return [
        compiled_if_repaid(lambda: function(np.zeros(1)) or "compiled", lambda: "plain", seconds)
        for seconds in plain_seconds
    ]


def test_small_jobs_add_up_until_they_repay_compiling(cache):
    assert ways_taken(0.4, 0.4) == ["plain", "plain"]
    assert ways_taken(0.4, 0.4, 0.4, 0.001) == ["plain", "plain", "compiled", "compiled"]
    assert ways_taken(0.001) == ["compiled"]  # Now it is in the cache.


def test_a_small_job_does_not_compile_when_numba_calls_its_cache_stale(cache, monkeypatch):
    """Before version 0.68 it does so once the source file is touched, as by reinstalling."""
    assert ways_taken(2.0) == ["compiled"]
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._load_index", lambda _: {})
    assert ways_taken(0.001) == ["plain"]
    assert ways_taken(2.0) == ["compiled"]


def test_a_large_job_compiles_at_once(cache):
    assert ways_taken(2.0) == ["compiled"]


class OnCompiling(event.Listener):
    """Acts inside the compiler."""

    def __init__(self, action):
        self.action = action

    def on_start(self, event):
        self.action()

    def on_end(self, event):
        pass


def test_ctrl_c_ends_the_wait_for_the_compiler(cache, request):
    """The compiler here swallows all errors, as its callbacks and finalisers do."""
    function, values, interrupted = jit(add_one), np.zeros(1), threading.Event()

    # A job in the background inherits a handler that ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def press_ctrl_c():
        with suppress(BaseException):
            signal.raise_signal(signal.SIGINT)
            interrupted.wait(60)

    with event.install_listener("numba:compile", OnCompiling(press_ctrl_c)):
        with pytest.raises(KeyboardInterrupt):
            function(values)
        interrupted.set()
    function(values)
    assert values[0] == 1


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_after_ctrl_c_can_fit(tmp_path):
    code = """
import os, signal, threading, time
import numpy as np
from sklearn_rankmax import MaxRankIndependenceTest

class PressCtrlC(event.Listener):
    def on_start(self, _):
        event.unregister("numba:compile", self)
        signal.raise_signal(signal.SIGINT)
        time.sleep(2)  # The compiler is still at work when the main thread forks.
    def on_end(self, _):
        pass

signal.signal(signal.SIGINT, signal.default_int_handler)
event.register("numba:compile", PressCtrlC())
try:
    fit()
except KeyboardInterrupt:
    if (child := os.fork()) == 0:
        signal.alarm(30)
        MaxRankIndependenceTest().fit(np.random.default_rng(0).normal(size=(30, 4)).round())
        os._exit(0)
    print(os.waitpid(child, 0)[1])
"""
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0"


def test_a_long_wait_is_explained_once(cache, monkeypatch, capsys):
    monkeypatch.setattr(jit_module, "_announced", announced := threading.Event())
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr(jit_module, "_SILENT_SECONDS", 60)
    jit(add_one)(np.zeros(1))
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(jit_module, "_SILENT_SECONDS", 0.001)
    with event.install_listener("numba:compile", OnCompiling(lambda: announced.wait(60))):
        for dtype in np.int32, np.int64:
            jit(add_one)(np.zeros(1, dtype))
    [line] = capsys.readouterr().err.splitlines()
    assert "compiling" in line and "cached" in line


@pytest.mark.slow
def test_workers_know_to_stay_silent():
    assert joblib.Parallel(2, backend="loky")([joblib.delayed(jit_module._is_worker)()]) == [True]
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **loopback) as client:
        assert client.submit(jit_module._is_worker).result() is True


@pytest.mark.parametrize(
    ("machine", "listed", "avx", "expected"),
    [
        ("x86_64", "+sse2,+avx2,-avx512f", True, {"sse2", "avx2"}),
        ("x86_64", "+sse2,+avx2,+avx512f", False, {"sse2"}),
        ("arm64", "", False, {"neon"}),
    ],
)
def test_the_features_are_those_that_numba_compiles_for(
    machine, listed, avx, expected, monkeypatch
):
    host = SimpleNamespace(flatten=lambda: listed)
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", lambda: host)
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", avx)
    assert cpu_features.__wrapped__() == expected
