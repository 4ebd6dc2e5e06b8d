"""Threads, memory, start-up, the cost of reports, and interruption. Memory needs Linux."""

import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np
from common import (
    best_times,
    in_new_process,
    islp_folder,
    islp_table,
    options,
    print_header,
    print_row,
)
from sklearn.datasets import load_breast_cancer

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest
from sklearn_rankmax._describe import listing
from sklearn_rankmax._estimators import base

CORRECTIONS = ("fwer", "fdr_bh", None)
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


def measure(code, **environment):
    """Return the seconds since scikit-learn was imported, and the peak memory in MiB."""
    report = "print(time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1024)"
    return in_new_process(f"{PRELUDE}{code}\n{report}", **environment)


def at_once(*calls):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda call: call(), calls))


def threads(shrink):
    """Two unrelated fits at once show what the machine's second core is worth."""
    print_header("n, p", "one thread (s)", "speed-up of two", "of two separate fits")
    for n, p in (100, 8000 // shrink), (800, 1500 // shrink), (100_000, 80 // shrink):
        calls = {1: fit(n, p), 2: fit(n, p, 2), 3: partial(at_once, fit(n, p), fit(n, p))}
        one, two, separate = best_times(calls, 5 if shrink == 1 else 0).values()
        print_row(f"{n:,} x {p:,}", f"{one:.2f}", f"{one / two:.2f}", f"{2 * one / separate:.2f}")


def memory(shrink):
    p = 50_000 // shrink**2
    print_header(f"Peak MiB, screener on 100 x {p:,}, two threads", *CORRECTIONS)
    cases = ("independent", 1e9), ("all pairs significant", 0.2)
    for label, noise in cases[: None if shrink == 1 else 1]:
        peaks = []
        for correction in CORRECTIONS if shrink == 1 else ["fwer"]:
            _, peak = measure(
                f"X = rng.normal(size=(100, {p})); X *= {noise}; X += rng.normal(size=(100, 1))\n"
                f"DependenceScreener(correction={correction!r}, n_jobs=2).fit(X)"
            )
            peaks.append(f"{peak:.0f}")
        print_row(label, *peaks)


def first_fits(code):
    """Return the seconds with an empty cache, and with the filled one."""
    with tempfile.TemporaryDirectory() as cache:
        return [measure(code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)]


def startup(shrink):
    print_header("Import and first fit", "new machine (s)", "later (s)")
    tables = {
        "100 x 200": "rng.random((100, 200))",
        "1,000 x 20 counts with NaN": "rng.choice([0, 0, 0, 0, 1, 2, np.nan], (1000, 20))",
        "300 x 200, all kinds of ties and NaN": "np.hstack([rng.choice(values, (300, 50)) for "
        "values in ([0, 1], [0, 0, 1, 2, np.nan], range(200), np.r_[:10**5, [np.nan] * 5000])])",
    }
    for label, table in list(tables.items())[: 3 if shrink == 1 else 1]:
        code = f"MaxRankIndependenceTest(nan_policy='omit').fit({table})"
        first, later = np.min([first_fits(code) for _ in range(2 if shrink == 1 else 1)], axis=0)
        print_row(label, f"{first:.1f}", f"{later:.2f}")


def reports(shrink):
    """What two parts of a default fit add to it, on real tables."""
    print_header("Table", "seconds", "naming the shapes adds", "the row-order guard adds")
    tables = {"Breast cancer": load_breast_cancer().data}
    if shrink == 1:
        nci = np.load(islp_folder() / "NCI60data.npy")
        tables |= {"Khan": islp_table("Khan_xtrain"), "NCI60": nci}
        tables |= {name: islp_table(name) for name in ("Bikeshare", "Caravan")}
    for label, X in tables.items():
        DependenceScreener().fit(X)
        spent = dict.fromkeys(["_describe_tile", "check_row_order", "fit"], 0.0)

        def timed(owner, name, spent=spent):
            function = getattr(owner, name)

            def call(*args, **keywords):
                start = time.perf_counter()
                result = function(*args, **keywords)
                spent[name] += (time.perf_counter() - start) / 3
                return result

            return patch.object(owner, name, call)

        with (
            timed(listing, "_describe_tile"),
            timed(base, "check_row_order"),
            timed(DependenceScreener, "fit"),
        ):
            for _ in range(3):
                DependenceScreener().fit(X)
        *parts, whole = spent.values()
        print_row(
            f"{label}, {X.shape[0]:,} x {X.shape[1]:,}",
            f"{whole:.3f}",
            *(f"{part / (whole - part):.0%}" for part in parts),
        )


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
    chosen = options(__doc__, "threads", "memory", "startup", "reports", "interruption")
    for part in chosen.only:
        globals()[part](20 if chosen.quick else 1)
