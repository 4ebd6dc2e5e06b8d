import multiprocessing
import pickle
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import joblib
import numpy as np
import pandas as pd
import pytest
from joblib.parallel import ThreadingBackend
from numpy.testing import assert_array_equal, assert_equal
from sklearn.base import clone
from tables import mixed_frame
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    SumRankIndependenceTest,
    pairwise_dependence,
)
from sklearn_rankmax._scan import stream
from sklearn_rankmax._utils import parallel
from sklearn_rankmax._utils.parallel import Runner, one_blas_thread

pytestmark = pytest.mark.usefixtures("small_tiles")

ESTIMATORS = [
    MaxRankIndependenceTest(nan_policy="omit"),
    MaxRankIndependenceTest(nan_policy="omit", calibration="monte_carlo", n_resamples=600),
    SumRankIndependenceTest(nan_policy="omit", calibration="monte_carlo", n_resamples=600),
    DependenceScreener(nan_policy="omit", correction="fdr_bh"),
    DependenceScreener(nan_policy="omit", keep="nonredundant"),
    DependenceScreener(nan_policy="omit", pairs="target"),
    DependenceScreener("adaptive", nan_policy="omit", correction="fdr_by"),
    DependenceScreener(nan_policy="omit", pairs="target", keep="nonredundant"),
    MaxRankIndependenceTest(nan_policy="omit", serial=True),
]
BACKENDS = [("threading", 3), ("threading", -1), pytest.param("loky", 2, marks=pytest.mark.slow)]


@pytest.fixture
def messy(planted):
    planted[:, 3], planted[:, 12], planted[:9, 25] = (
        planted[:, 2] > 0,
        planted[:, 12].round(),
        np.nan,
    )
    return planted


def fitted_state(estimator, X, n_jobs):
    return vars(clone(estimator).set_params(n_jobs=n_jobs).fit(X, X[:, 2])) | {"n_jobs": None}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize(("backend", "n_jobs"), BACKENDS)
def test_any_workers_give_the_same_bits(estimator, backend, n_jobs, messy):
    X = messy
    if estimator.calibration == "monte_carlo":
        # Another process cuts simulated tables without `small_tiles`, so there one block must do.
        X = messy[:, [*range(5 if backend == "loky" else 8), 12, 25]]
    expected = fitted_state(estimator, X, None)
    with joblib.parallel_config(backend=backend):
        assert_equal(fitted_state(estimator, X, n_jobs), expected)


@pytest.mark.parametrize(
    ("configured", "n_jobs", "in_parallel"),
    [({}, None, False), ({}, 2, True), ({"n_jobs": 2}, None, True), ({"n_jobs": 2}, 1, False)],
)
def test_n_jobs_follows_scikit_learn(configured, n_jobs, in_parallel, planted, monkeypatch):
    threads, measure = set(), stream.measure
    monkeypatch.setattr(
        stream, "measure", lambda *args: threads.add(threading.get_ident()) or measure(*args)
    )
    with joblib.parallel_config(**configured):
        pairwise_dependence(planted, n_jobs=n_jobs)
    assert threads and (threading.get_ident() not in threads) == in_parallel


def test_a_backend_that_only_returns_lists(planted):
    class ListsOnly(ThreadingBackend):
        supports_return_generator = False

    with joblib.parallel_config(backend=ListsOnly(), n_jobs=2):
        result = pairwise_dependence(planted)
    assert_array_equal(result, pairwise_dependence(planted))


def test_progress_bars_only_when_asked(planted, capsys):
    test = MaxRankIndependenceTest(calibration="monte_carlo", n_resamples=99)
    test.fit(planted)
    assert capsys.readouterr() == ("", "")
    test.set_params(verbose=True).fit(planted)
    bars = capsys.readouterr().err
    assert "Tiles: 100%" in bars and "Monte Carlo: 100%" in bars and "<00:00" in bars


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_tiles_and_undoes_the_fit(n_jobs, rng, monkeypatch):
    calls, measure = [], stream.measure

    def interrupted(*args):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return measure(*args)

    monkeypatch.setattr(stream, "measure", interrupted)
    screener = DependenceScreener(n_jobs=n_jobs)
    with pytest.raises(KeyboardInterrupt):
        screener.fit(rng.random((20, 700)))
    assert len(calls) < 200 and vars(screener) == screener.get_params()  # Of 5,050 tiles.


def test_large_results_do_not_pile_up_before_a_slow_consumer():
    started = []

    def task():
        started.append(None)
        return (np.broadcast_to(0.0, 2**21),)  # It reports 16 MiB.

    for n_taken, _ in enumerate(Runner(2).map(task, [()] * 60, 60, "", max_bytes=2**24)):
        time.sleep(0.002)
        assert len(started) - n_taken <= 12


@pytest.mark.parametrize(("backend", "n_jobs"), BACKENDS)
@pytest.mark.parametrize("rows", ["independent", "strata", "serial"])
def test_labels_and_several_targets_with_any_workers(backend, n_jobs, rows, rng):
    X = pd.concat(
        [mixed_frame(rng, 150, missing, link=1) for missing in (0, 0.1)], axis=1, ignore_index=True
    )
    strata = np.arange(150) % 4 if rows == "strata" else None
    for pairs in "features", "target":
        screener = DependenceScreener(pairs=pairs, nan_policy="omit", serial=rows == "serial")
        expected = vars(clone(screener).fit(X, X[[0, 3, 9]], strata=strata))
        with joblib.parallel_config(backend=backend, n_jobs=n_jobs):
            actual = vars(screener.fit(X, X[[0, 3, 9]], strata=strata))
        assert actual["n_significant_pairs_"] > 0
        assert_equal(actual, expected)


@pytest.mark.filterwarnings("ignore:.*weak pairs")
@pytest.mark.parametrize(
    "estimator",
    ESTIMATORS[:1] + ESTIMATORS[3:] + [SumRankIndependenceTest(nan_policy="omit")],
    ids=str,
)
def test_tasks_of_several_blocks_give_the_same_bits(estimator, messy, rng, monkeypatch):
    X = np.hstack([messy, messy[:, ::-1] + rng.normal(size=messy.shape), rng.normal(size=(120, 9))])
    expected, sizes, reduce_task = fitted_state(estimator, X, None), [], stream.reduce_task
    monkeypatch.setattr(Runner, "sends_tasks", lambda self: True)
    monkeypatch.setattr(
        stream,
        "reduce_task",
        lambda *task: sizes.append(len(task[1])) or reduce_task(*pickle.loads(pickle.dumps(task))),
    )
    assert_equal(fitted_state(estimator, X, None), expected)
    assert max(sizes) > 1 or estimator.pairs == "target"


def count_threads():
    barrier = threading.Barrier(2, timeout=10)

    def task():
        barrier.wait()
        return threading.get_ident()

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return len(set(Runner(2).map(task, [()] * 2, 2, "")))


@pytest.mark.slow
def test_threads_inside_a_worker_of_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(count_threads) == 2


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def in_a_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@pytest.fixture
def three_blas_threads():
    """Give BLAS three threads for the whole process, with no thread in control of the limit."""
    with threadpool_limits(1, user_api="blas"):  # This thread gives up any control that it had.
        pass
    limit = in_a_thread(lambda: threadpool_limits(3, user_api="blas"))
    try:
        if blas_threads() != {3}:
            pytest.skip("This BLAS has no limit for the whole process.")
        yield
    finally:
        in_a_thread(limit.restore_original_limits)


@pytest.mark.usefixtures("three_blas_threads")
def test_fits_limit_blas_and_then_restore_it(planted, monkeypatch):
    seen, measure = set(), stream.measure
    pools = ThreadpoolController().select(user_api="blas")

    def watched(*args):
        seen.update(pool["num_threads"] for pool in pools.info())
        return measure(*args)

    def fit(n_jobs):
        DependenceScreener(n_jobs=n_jobs).fit(planted)

    monkeypatch.setattr(stream, "measure", watched)
    for n_jobs in 2, 2, 1, 2:
        fit(n_jobs)
        assert blas_threads() == in_a_thread(blas_threads) == {3}
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fit, [2, 1, 2, 1, 2, 2]))
        assert blas_threads() == {3}
        with threadpool_limits(2, user_api="blas"):  # The user can still set a limit.
            fit(2)
            assert blas_threads() == {2}
    assert seen == {1} and blas_threads() == {3}


def overlap(read_limit):
    """Enter from two live threads, the first leaving first; return the limits that they see."""
    with ThreadPoolExecutor(1) as other:
        with one_blas_thread:
            other.submit(one_blas_thread.__enter__).result()
            seen = [read_limit()]
        seen.append(other.submit(read_limit).result())
        other.submit(one_blas_thread.__exit__).result()
        return [*seen, read_limit(), other.submit(read_limit).result()]


@pytest.mark.usefixtures("three_blas_threads")
def test_the_last_thread_to_leave_restores_the_limit_of_the_process():
    assert overlap(blas_threads) == [{1}, {1}, {3}, {3}]


def test_each_thread_restores_a_limit_of_its_own(monkeypatch):
    class LimitByThread(threading.local):
        """Stands in for threadpoolctl's controller of MKL."""

        n_threads = 3

        def info(self):
            return [{"num_threads": self.n_threads}]

        def limit(self, limits):
            undo = ExitStack()
            undo.callback(setattr, self, "n_threads", self.n_threads)
            undo.restore_original_limits, self.n_threads = undo.close, limits
            return undo

    library = LimitByThread()
    monkeypatch.setattr(parallel, "_blas", lambda: library)
    assert overlap(lambda: library.n_threads) == [1, 1, 3, 3]
