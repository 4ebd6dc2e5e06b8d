import os
import subprocess
import sys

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


def run(code, **environment):
    command = [sys.executable, "-c", LIST_COMPILED + code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


def test_only_a_first_fit_compiles_and_only_what_it_needs(tmp_path):
    code = """
assert not compiled(lambda: __import__("sklearn_rankmax"))
assert "matplotlib" not in sys.modules and "distributed" not in sys.modules
print(*compiled(fit))
"""
    first = run(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert "lanes" in first and not any(name in first for name in ("tree", "ties", "gaps"))
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == ""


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
