"""How many cores one Dask scheduler can feed, for a screen of a million columns.

A local cluster gets tasks of the size that 1,000 cores would get. Each worker computes its
first task and answers the rest with that result, so that little but the sending is left. The
client and the scheduler share this process, whose CPU time is therefore the serial part.
"""

import math
import time
from functools import partial
from unittest.mock import patch

import joblib
import numpy as np
from common import best_times, options, print_header, print_row
from distributed import Client, get_worker

from sklearn_rankmax import DependenceScreener, pairwise_dependence
from sklearn_rankmax._ranking.block_sizes import block_width
from sklearn_rankmax._scan import pair_scan, stream
from sklearn_rankmax._statistics.methods import METHODS

N_COLUMNS, N_CORES, METHOD = 10**6, 1000, METHODS["hoeffding"]


def repeat_first(*task):
    memory = vars(get_worker())
    if "first_result" not in memory:
        memory["first_result"] = stream.reduce_task(*task)  # Not patched in a worker.
    return memory["first_result"]


def serial_seconds(X, blocks_per_side):
    """Return this process's CPU time between sending the first task and getting the last."""
    seconds = []

    def timed(*args, **keywords):
        start = time.process_time()
        yield from stream.reduce_tiles(*args, **keywords)
        seconds.append(time.process_time() - start)

    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"),
        joblib.parallel_config(backend="dask"),
        patch.object(stream, "_blocks_per_side", return_value=blocks_per_side),
        patch.object(stream, "reduce_task", repeat_first),
        patch.object(pair_scan, "reduce_tiles", timed),
    ):
        for _ in range(2):
            DependenceScreener(min_features=1, n_jobs=-1).fit(X)
    return seconds[-1]


def project(n, n_groups, n_cores):
    block = block_width(METHOD.pair_cost(n), n, N_COLUMNS)
    side = max(int(stream.task_width(METHOD, (n, N_COLUMNS), n_cores) / block), 1)
    width = side * block
    X = np.random.default_rng(0).random((n, n_groups * width))
    calls = {
        "half a task": partial(DependenceScreener(min_features=1).fit, X[:, :width]),
        "ranking": partial(pairwise_dependence, X[:, :1], X[:, :width]),
    }
    half, ranking = best_times(calls, 1).values()
    task, serial = 2 * (half - ranking), serial_seconds(X, side) / math.comb(n_groups + 1, 2)
    n_tasks = math.comb(math.ceil(N_COLUMNS / width) + 1, 2)
    print_row(
        *(f"{n:,}", f"{n_tasks:,}", f"{task:.1f}", f"{2e-6 * n * width * (1 + (n > 255)):.1f}"),
        *(f"{1000 * serial:.1f}", f"{task / serial:,.0f}", f"{n_tasks * task / n_cores:,.0f}"),
        f"{ranking * N_COLUMNS / width:,.0f}",
    )


if __name__ == "__main__":
    quick = options(__doc__).quick
    print_header(
        *("Rows", "tasks", "seconds a task", "MB that it fetches", "serial ms a task"),
        *("cores that can be fed", f"seconds on {N_CORES:,} cores", "ranking, core-seconds"),
    )
    for case in [(100, 2, 10**6)] if quick else [(100, 32, N_CORES), (5000, 32, N_CORES)]:
        project(*case)
