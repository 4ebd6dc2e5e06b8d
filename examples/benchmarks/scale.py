"""Threads, growth, memory, start-up and interruption. Memory needs Linux."""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
from common import best_times, options, print_header, print_row

from sklearn_rankmax import MaxRankIndependenceTest

CORRECTIONS = ("fwer", "fdr_bh", "fdr_by", None)
PRELUDE = """
import resource, time
import numpy as np, sklearn.feature_selection
rng = np.random.default_rng(0)
start = time.perf_counter()
from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest
"""


def fit(n, p, n_jobs=None):
    test = MaxRankIndependenceTest(store_matrix=False, n_jobs=n_jobs)
    return partial(test.fit, np.random.default_rng(0).random((n, p)))


def in_new_process(code, **environment):
    """Return the seconds since scikit-learn was imported, and the peak memory in MiB."""
    report = "print(time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1024)"
    command = [sys.executable, "-W", "ignore", "-c", f"{PRELUDE}{code}\n{report}"]
    return map(float, subprocess.check_output(command, env=os.environ | environment).split())


def at_once(*calls):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda call: call(), calls))


def threads(shrink):
    """Two unrelated fits at once show what the machine's second core is worth."""
    print_header("n, p", "one thread (s)", "speed-up of two", "of two separate fits")
    for n, p in (100, 8000 // shrink), (800, 1500 // shrink), (100_000, 80 // shrink):
        calls = {1: fit(n, p), 2: fit(n, p, 2), 3: partial(at_once, fit(n, p), fit(n, p))}
        one, two, separate = best_times(calls, 5).values()
        print_row(f"{n:,} x {p:,}", f"{one:.2f}", f"{one / two:.2f}", f"{2 * one / separate:.2f}")


def growth(shrink):
    for shapes in (
        [(100, p // shrink) for p in (1000, 10_000)],
        [(n // shrink, 24) for n in (1000, 10_000, 100_000, 1_000_000, 10_000_000)],
    ):
        print_header("n, p", "seconds", "times the row above")
        previous = None
        for n, p in shapes:
            seconds = best_times({0: fit(n, p)}, 0 if n > 1e6 else 3)[0]
            print_row(
                f"{n:,} x {p:,}", f"{seconds:.3g}", f"{seconds / previous:.1f}" if previous else ""
            )
            previous = seconds


def memory(shrink):
    p = 50_000 // shrink**2
    print_header(f"Peak MiB, screener on 100 x {p:,}, two threads", *CORRECTIONS)
    for label, noise in ("independent", 1e9), ("all pairs significant", 0.2):
        peaks = []
        for correction in CORRECTIONS if shrink == 1 else ["fwer"]:
            _, peak = in_new_process(
                f"X = rng.normal(size=(100, {p})); X *= {noise}; X += rng.normal(size=(100, 1))\n"
                f"DependenceScreener(correction={correction!r}, n_jobs=2).fit(X)"
            )
            peaks.append(f"{peak:.0f}")
        print_row(label, *peaks)


def cluster(shrink):
    """The scheduler runs in this process, so its CPU time is the serial part of a fit."""
    from distributed import Client

    n_blocks = 20 // shrink + 1
    n_tiles, call = math.comb(n_blocks + 1, 2), fit(100, 512 * n_blocks)
    print_header("Tile of 512 x 512 columns, 100 rows", "milliseconds")
    print_row("Computing it", f"{1000 * best_times({0: call}, 1)[0] / n_tiles:.1f}")
    if shrink > 1:
        return
    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"),
        joblib.parallel_config(backend="dask"),
    ):
        call = fit(100, 512 * n_blocks, n_jobs=-1)
        call()
        start = time.process_time()
        call()
        seconds = time.process_time() - start
    print_row("Dask's client and scheduler", f"{1000 * seconds / n_tiles:.1f}")


def startup(shrink):
    print_header("Import and first fit", "new machine (s)", "later process (s)")
    tables = {
        "100 rows": "rng.random((100, 20))",
        "1,000 rows": "rng.random((1000, 20))",
        "1,000 rows of counts": "rng.poisson(0.3, (1000, 20))",
        "the same with gaps": "rng.choice([0, 1, 2, np.nan], (1000, 20))",
    }
    for label, table in list(tables.items())[: 4 if shrink == 1 else 1]:
        with tempfile.TemporaryDirectory() as cache:
            code = f"MaxRankIndependenceTest(nan_policy='omit').fit({table})"
            first, *later = (next(in_new_process(code, NUMBA_CACHE_DIR=cache)) for _ in range(3))
        print_row(label, f"{first:.1f}", f"{min(later):.2f}")


def interruption(shrink):
    print_header("Ctrl-C", "n_jobs", "seconds until it is raised")
    for n, p, n_jobs in [(100, 30_000, 1), (100, 30_000, 2), (1_000_000, 60, 1)][: 3 // shrink + 1]:
        code = (
            f"X = rng.random(({n}, {p})); test = MaxRankIndependenceTest(n_jobs={n_jobs})\n"
            # A background job would inherit a handler that ignores the signal.
            "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            "test.fit(X[:, :2]); print(flush=True)\n"
            "try: test.fit(X)\nexcept KeyboardInterrupt: print(flush=True)"
        )
        with subprocess.Popen(
            [sys.executable, "-c", PRELUDE + code], stdout=subprocess.PIPE
        ) as job:
            job.stdout.readline()
            time.sleep(5 / shrink)
            start = time.perf_counter()
            job.send_signal(signal.SIGINT)
            job.stdout.readline()
            print_row(f"{n:,} x {p:,}", n_jobs, f"{time.perf_counter() - start:.2f}")


if __name__ == "__main__":
    chosen = options(__doc__, "threads", "growth", "memory", "cluster", "startup", "interruption")
    for part in chosen.only:
        globals()[part](20 if chosen.quick else 1)
