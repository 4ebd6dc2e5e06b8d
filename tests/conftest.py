import os

# SciPy reads this on import, and scikit-learn skips its array API check without it.
os.environ["SCIPY_ARRAY_API"] = "1"
os.environ["MPLBACKEND"] = "agg"

import sys

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(12345)


@pytest.fixture
def planted(rng):
    """Noise in which columns 2, 5 and 11 form one group, and 7 and 20 another."""
    X = rng.normal(size=(120, 30))
    X[:, 5] = X[:, 2] ** 2
    X[:, 11] = X[:, 2] + 0.1 * X[:, 11]
    X[:, 20] = 0.3 * X[:, 20] - X[:, 7]
    return X


@pytest.fixture
def small_tiles(monkeypatch):
    """Make even a small table span many tiles."""
    monkeypatch.setattr("sklearn_rankmax._ranking.block_sizes._MAX_WIDTH", 7)


@pytest.fixture
def compiled(monkeypatch):
    """Count with the compiled loops, however small the job is."""
    monkeypatch.setattr("sklearn_rankmax._utils.jit._PATIENCE_SECONDS", 0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
