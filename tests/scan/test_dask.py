"""A real cluster of two processes on loopback."""

import os
import pickle
import threading
import time

import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_equal
from scipy import sparse
from sklearn.base import clone

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest
from sklearn_rankmax._scan import stream
from sklearn_rankmax._utils.parallel import Runner

pytestmark = pytest.mark.slow
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def wide(rng):
    X = rng.normal(size=(200, 4000))
    X[:, 1::100] = X[:, ::100] ** 2
    return X


def on_cluster(estimator, X, y=None):
    with joblib.parallel_config(backend="dask", n_jobs=-1):
        return vars(clone(estimator).fit(X, y))


def test_interactions(client, wide):
    X, y = wide[:, :1000], wide[:, 2] * wide[:, 903]
    screener = DependenceScreener(pairs="interactions", correction="fdr_bh")
    assert_equal(on_cluster(screener, X, y), vars(screener.fit(X, y)))
    assert screener.get_support()[[2, 903]].all()


def test_both_workers_do_tiles(client, wide):
    screener = DependenceScreener(correction="fdr_bh")
    with get_task_stream(client) as log:
        result = on_cluster(screener, wide)
    assert_equal(result, vars(screener.fit(wide)))
    assert len({task["worker"] for task in log.data if "reduce_task" in task["key"]}) == 2

    test = MaxRankIndependenceTest(calibration="monte_carlo", n_resamples=600)
    assert_equal(on_cluster(test, wide[:, :9]), vars(test.fit(wide[:, :9])))


def test_sparse_columns_give_the_same(client, rng):
    X = rng.poisson(0.05, (1000, 1500))
    X[:, 1::100], X[:, 2::100] = X[:, ::100], rng.poisson(1, (1000, 15))
    X = sparse.csr_array(X)
    assert_equal(on_cluster(DependenceScreener(), X), vars(DependenceScreener().fit(X)))


def test_the_cluster_gets_each_block_once(client, wide):
    with get_task_stream(client) as log:
        on_cluster(DependenceScreener(), wide)
    n_groups = len({task["key"] for task in log.data if task["key"].startswith("list")})
    with get_task_stream(client) as log:
        on_cluster(DependenceScreener(), wide[:, :100])
    assert 2 <= n_groups <= 8  # 4,000 columns make 8 blocks, and so 36 tiles.
    assert sum(task["key"].startswith("list") for task in log.data) == 1


def test_a_killed_worker_changes_nothing(client, wide):
    process_ids, finished, killed = client.run(os.getpid), threading.Event(), []

    def kill_a_busy_worker():
        while not finished.is_set() and not killed:
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy:
                psutil.Process(process_ids[busy[0]]).kill()
                killed.append(busy[0])
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    try:
        result = on_cluster(DependenceScreener(), wide)
    finally:
        finished.set()
        killer.join()
    assert killed and killed[0] not in client.nthreads()
    assert_equal(result, vars(DependenceScreener().fit(wide)))


def test_a_task_carries_two_blocks_and_returns_little(wide, monkeypatch):
    sizes, reduce_task = [], stream.reduce_task

    def measured(task, *blocks):
        result = reduce_task(task, *blocks)
        sizes.append([len(pickle.dumps(part)) for part in (task, blocks, result)])
        return result

    monkeypatch.setattr(stream, "reduce_task", measured)
    MaxRankIndependenceTest(store_matrix=False).fit(wide)
    extra, blocks, result = np.max(sizes, axis=0)
    assert extra < 2000 and blocks < wide.nbytes / 4 and result < 1000


def test_a_large_cluster_does_not_multiply_the_local_threads():
    def task():
        time.sleep(0.01)
        return threading.get_ident()

    n_cores = joblib.cpu_count()
    with (
        LocalCluster(n_workers=1, threads_per_worker=n_cores + 50, **LOOPBACK) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        for n_jobs in 2, -1:
            assert len(set(Runner(n_jobs).map(task, [()] * 60, 60, "", local=True))) <= n_cores


@pytest.mark.parametrize("pairs", ["features", "target"])
def test_a_cluster_with_one_thread(pairs, planted, small_tiles):
    screener = DependenceScreener(pairs=pairs, keep="nonredundant")
    expected = vars(clone(screener).fit(planted, planted[:, 2]))
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert_equal(vars(screener.fit(planted, planted[:, 2])), expected)
