"""Compiling, its cache, and unusual ways of importing."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

import sklearn_rankmax
from sklearn_rankmax._utils.jit import jit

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
    assert MaxRankIndependenceTest().fit(np.arange(60).reshape(20, 3)).reject_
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
    first = run(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert "lanes" in first
    # A table without ties or categories needs none of their loops.
    for name in "_counting.cells", "_pair_tests.heavy_ties", "_pair_tests.category_ranks":
        assert importlib.import_module(f"sklearn_rankmax.{name}").__name__ not in first.split()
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
X = np.random.default_rng(0).normal(size=(100, 120)).cumsum(axis=1)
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
for name in "_counting.lanes", "_pair_tests.category_coefficients":
    print(source_digest("sklearn_rankmax." + name))
"""
    package, before = copy_package(tmp_path), run(code, tmp_path).split()
    for file, changed in (
        ("_counting/methods.py", [False, True]),
        ("_counting/formulas.py", [True, True]),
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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut short", "zeros"],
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


def test_an_error_in_the_function_is_not_hidden(cache):
    with pytest.raises(numba.TypingError):
        jit(add_one)(1.0)
