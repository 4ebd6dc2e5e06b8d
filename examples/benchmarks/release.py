"""Run an earlier commit beside the present code, in a process of its own. It needs git."""

import io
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

RELEASE = "b4fc1db"
ROOT = Path(__file__).parents[2]

KINDS = {
    "plain": lambda z, rng: z,
    "5-point scales": lambda z, rng: np.digitize(z, [-1.2, -0.4, 0.4, 1.2]),
    "Poisson(2)": lambda z, rng: rng.poisson(2, z.shape),
    "Poisson(0.3)": lambda z, rng: rng.poisson(0.3, z.shape),
    "half zeros": lambda z, rng: np.maximum(z, 0),
    "5 % gaps": lambda z, rng: np.where(rng.random(z.shape) < 0.05, np.nan, z),
    "two decimals": lambda z, rng: z.round(2),
}


@lru_cache(maxsize=1)
def table(n, p, kind="plain"):
    rng = np.random.default_rng(0)
    return KINDS[kind](rng.normal(size=(n, p)), rng).astype(float)


def matrix(method, *shape):
    from sklearn_rankmax import pairwise_dependence  # Only here, once the path is set.

    pairwise_dependence(table(*shape), method=method)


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
def release_runner(quick):
    """Give a function that calls `matrix` or `screen` with the release's code."""
    with (
        release_folder(quick) as folder,
        ProcessPoolExecutor(1, get_context("spawn"), _prefer, (folder,)) as pool,
    ):
        yield lambda *call: pool.submit(*call).result()


def _prefer(folder):
    sys.path.insert(0, folder)
    import sklearn_rankmax

    if not sklearn_rankmax.__file__.startswith(folder):
        raise RuntimeError("The script imported the present code too early.")
