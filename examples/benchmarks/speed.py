"""Whole calls on one thread, as ratios to pandas, wdm and the first release in the same run.

Each cell says how many times as fast this package is. The first part writes speed.png to the
current folder.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from common import best_times, options, print_header, print_row
from release import KINDS, matrix, release_runner, screen, table

METHODS = ("hoeffding", "bkr", "tau_star", "kendall", "spearman")
ROWS = (100, 150, 200, 260, 380, 500, 800, 1200, 2000, 3000, 5000, 20_000, 100_000)


def shapes(chosen, rows, work):
    """Take 1,000 columns, or as many as keep rows times columns squared within `work`."""
    return [(200, 100)] if chosen.quick else [(n, min(1000, math.isqrt(work // n))) for n in rows]


def times_a_pair(chosen, calls, p):
    seconds = best_times(calls, 0 if chosen.quick else 3)
    return {name: 1e6 * value / math.comb(p, 2) for name, value in seconds.items()}


def pandas(chosen, in_release):
    print_header("n, p", "D, microseconds a pair", "D over pandas", "Spearman over pandas")
    results = {}
    for n, p in shapes(chosen, ROWS, 10**9):
        calls = {method: partial(matrix, method, n, p) for method in ("hoeffding", "spearman")}
        calls["pandas"] = partial(pd.DataFrame(table(n, p)).corr, "spearman")
        results[n] = ours, rho, theirs = list(times_a_pair(chosen, calls, p).values())
        print_row(f"{n:,} x {p:,}", f"{ours:.3g}", f"{theirs / ours:.2f}", f"{theirs / rho:.1f}")
    labels = "Hoeffding's D", "Spearman's rho", 'pandas corr("spearman")'
    axes = pd.DataFrame(results, labels).T.plot(loglog=True, style=".-", grid=True, figsize=(6, 4))
    axes.set(xlabel="Rows", ylabel="Seconds for a million pairs, one thread")
    axes.figure.savefig("speed.png", dpi=100, bbox_inches="tight")


def methods(chosen, in_release):
    from pyvinecopulib.utils import wdm

    print_header("n, p", *(f"{m}: wdm's D, release" for m in METHODS), "adaptive screen: wdm's D")
    for n, p in shapes(chosen, (100, 200, 260, 500, 1200, 5000, 100_000), 15 * 10**7):
        first, *others = np.ascontiguousarray(table(n, p).T[: max(3, 100_000 // n)])
        calls = {"wdm": lambda x=first, ys=others: [wdm(x, y, "hoeffding") for y in ys]}
        calls["adaptive"] = partial(screen, "adaptive", n, p)
        for method in METHODS:
            calls[method] = partial(matrix, method, n, p)
            calls[method, "release"] = partial(in_release, matrix, method, n, p)
        each = times_a_pair(chosen, calls, p)
        peer = each["wdm"] * math.comb(p, 2) / len(others)
        cells = (f"{peer / each[m]:.0f}, {each[m, 'release'] / each[m]:.2f}" for m in METHODS)
        print_row(f"{n:,} x {p:,}", *cells, f"{peer / each['adaptive']:.0f}")


def steps(chosen, in_release):
    print_header("Time a pair, with one row more than", *METHODS)
    for n, p in shapes(chosen, (512, 2800), 2 * 10**8):
        cells = []
        for method in METHODS:
            X = table(n + 1, p)
            calls = {size: partial(_matrix_of, X[:size], method) for size in (n, n + 1)}
            each = times_a_pair(chosen, calls, p)
            cells.append(f"{each[n + 1] / each[n]:.2f}")
        print_row(f"{n:,} x {p:,}", *cells)


def _matrix_of(X, method):
    from sklearn_rankmax import pairwise_dependence

    pairwise_dependence(X, method=method)


def tables(chosen, in_release):
    cases = [("hoeffding", kind) for kind in KINDS] + [("tau_star", "two decimals")]
    print_header("Screener over the release's", *KINDS, "two decimals, tau*")
    for n, p in shapes(chosen, (100, 250, 1000, 5000), 10**8):
        cells = []
        for method, kind in cases:
            call = screen, method, n, p, kind
            ours, theirs = times_a_pair(
                chosen, {0: partial(*call), 1: partial(in_release, *call)}, p
            ).values()
            cells.append(f"{theirs / ours:.2f}")
        print_row(f"{n:,} x {p:,}", *cells)


if __name__ == "__main__":
    chosen = options(__doc__, "pandas", "methods", "steps", "tables")
    with release_runner(chosen.quick) as in_release:
        for part in chosen.only:
            globals()[part](chosen, in_release)
