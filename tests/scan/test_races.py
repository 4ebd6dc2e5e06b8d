"""Threads share the blocks, and may work out the same cached value at the same time."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from tables import mixed_frame

from sklearn_rankmax import MaxRankIndependenceTest
from sklearn_rankmax._utils.cached import cached


@pytest.mark.filterwarnings("ignore:Cannot test")
@pytest.mark.parametrize(
    ("options", "given"),
    [
        ({"method": "spearman"}, {}),
        ({"nan_policy": "informative"}, {}),
        ({}, {"covariates": np.arange(60.0), "groups": np.arange(60) // 2}),
    ],
)
def test_losing_every_race_changes_no_result(options, given, rng, small_tiles, monkeypatch):
    """The worst that other threads can do is to replace each cached value after every read."""
    X = mixed_frame(rng, 60).assign(constant=1.0)
    test = MaxRankIndependenceTest(**{"nan_policy": "omit"} | options)
    expected = test.fit(X, **given).pair_pvalues_
    monkeypatch.setattr(cached, "__get__", lambda self, instance, _: self._function(instance))
    assert_array_equal(test.fit(X, **given).pair_pvalues_, expected)
    assert test.max_pair_[0] != test.max_pair_[1]


def test_threads_that_compute_a_value_together_get_one_object():
    both_inside, results = threading.Barrier(2, timeout=30), []

    class Shared:
        @cached
        def value(self):
            both_inside.wait()
            return object()

    shared = Shared()
    threads = [threading.Thread(target=lambda: results.append(shared.value)) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == [shared.value, shared.value]
