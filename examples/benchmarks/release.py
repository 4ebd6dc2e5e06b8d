"""Run an earlier commit beside the present code, in a process of its own. It needs git."""

import io
import os
import subprocess
import sys
import tempfile
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

RELEASE = "302f228"
ROOT = Path(__file__).resolve().parents[2]


def with_missing(z, rng):
    return np.where(rng.random(z.shape) < 0.05, np.nan, z)


KINDS = {
    "plain": lambda z, rng: z,
    "binary": lambda z, rng: z > 0.3,
    "5-point scales": lambda z, rng: np.digitize(z, [-1.2, -0.4, 0.4, 1.2]),
    "Poisson(2)": lambda z, rng: rng.poisson(2, z.shape),
    "half zeros": lambda z, rng: np.maximum(z, 0),
    "5 % missing": with_missing,
    "two decimals": lambda z, rng: z.round(2),
    "two decimals, 5 % missing": lambda z, rng: with_missing(z.round(2), rng),
}


@lru_cache(maxsize=1)
def table(n, p, kind="plain"):
    rng = np.random.default_rng(0)
    return KINDS[kind](rng.normal(size=(n, p)), rng).astype(float)


def matrix(method, *shape):
    from sklearn_rankmax import pairwise_dependence  # Only here, once the path is set.

    pairwise_dependence(table(*shape), method=method, nan_policy="omit")


def against_target(method, *shape):
    from sklearn_rankmax import pairwise_dependence

    X = table(*shape)
    pairwise_dependence(X[:, 1:], X[:, :1], method=method, nan_policy="omit")


def screen(method, *shape):
    from sklearn_rankmax import DependenceScreener

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature")
        DependenceScreener(method, nan_policy="omit").fit(table(*shape))


@contextmanager
def release_folder(quick):
    """A quick run takes the present code, since a copy of it may have no history."""
    if quick:
        yield str(ROOT)
        return
    command = ["git", "archive", "--format=zip", RELEASE, "sklearn_rankmax"]
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=ROOT))).extractall(folder)
        yield folder


@contextmanager
def runner(folder, cache=None):
    """Give a function that calls one of those above with the package in `folder`, on one thread."""
    with ProcessPoolExecutor(1, get_context("spawn"), _prepare, (str(folder), cache)) as pool:
        yield lambda *call: pool.submit(*call).result()


def _prepare(folder, cache):
    if cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
    sys.path.insert(0, folder)
    import sklearn_rankmax

    if not sklearn_rankmax.__file__.startswith(folder):
        raise RuntimeError("The script imported the present code too early.")
    threadpool_limits(1)
