"""The part of selection.py that measures time and memory."""

import time
import tracemalloc

import numpy as np
from common import print_header, print_row
from scipy import sparse
from selection_peers import screener
from threadpoolctl import threadpool_limits


def seconds(model, X, y):
    start = time.perf_counter()
    model.fit(X, y)
    return time.perf_counter() - start


def time_wide(n_rows, n_columns, all_matter):
    """Return the best time for choosing 20 features. The first fit compiles."""
    rng = np.random.default_rng(0)
    X, factor = rng.normal(size=(n_rows, n_columns)), rng.normal(size=n_rows)
    X, y = (X + factor[:, None] / 2, factor) if all_matter else (X, X[:, :20].sum(axis=1))
    screener(20).fit(X[:, :200], y)
    return min(seconds(screener(20), X, y) for _ in range(2))


def time_long(n_rows):
    """Return the seconds and the peak bytes for choosing 5 of 20 features."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 20)) + rng.normal(size=(n_rows, 1))
    y = X[:, :5].sum(axis=1) + rng.normal(size=n_rows)
    screener(5).fit(X[:70_000, :5], y[:70_000])
    tracemalloc.start()
    elapsed, peak = seconds(screener(5), X, y), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def time_sparse(n_rows, n_columns):
    """Return the seconds and the peak bytes for choosing features of a sparse table."""
    X = sparse.random(
        n_rows, n_columns, 400 / max(n_rows, 4000), "csc", random_state=np.random.default_rng(0)
    )
    y = X[:, :5].sum(axis=1).A1 + np.random.default_rng(0).normal(0, 0.05, n_rows)
    tracemalloc.start()
    elapsed, peak = seconds(screener(None), X, y), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def compare_times(args):
    shape = (200, 50) if args.quick else (1000, 10_000)
    with threadpool_limits(1):
        print_header("20 of {1:,} features, {0:,} rows".format(*shape), "Time")
        for name, all_matter in ("20 features matter", False), ("All features matter", True):
            print_row(name, f"{time_wide(*shape, all_matter):.2f} s")
        print_header("5 of 20 features: rows", "Time", "Peak memory", "µs a row", "Bytes a row")
        for n_rows in (300,) if args.quick else (100_000, 300_000, 1_000_000):
            elapsed, peak = time_long(n_rows)
            totals = f"{elapsed:.1f} s", f"{peak / 2**20:,.0f} MiB"
            print_row(f"{n_rows:,}", *totals, f"{1e6 * elapsed / n_rows:.1f}", peak // n_rows)
        shape = (1000, 20) if args.quick else (200_000, 20_000)
        elapsed, peak = time_sparse(*shape)
        print("\nSparse, {:,} x {:,}:".format(*shape), f"{elapsed:.1f} s, {peak / 2**20:,.0f} MiB")
