"""Whole calls on one thread, beside pandas, wdm and the previous release in the same run.

A ratio says how many times as fast this package is, except in `peers`. The part `pandas` writes
speed.png to the current folder. To switch AVX-512 off, set NUMBA_CPU_NAME=haswell and
NUMBA_CPU_FEATURES=+avx2,+fma,+bmi2,+popcnt.
"""

import math
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import best_times, options, print_header, print_row
from release import against_target, matrix, release_folder, runner, screen, table
from threadpoolctl import threadpool_limits

REPEATS = 2


def shapes(quick, rows, work):
    """Take 1,000 columns, or as many as keep rows times columns squared within `work`."""
    return [(200, 100)] if quick else [(n, min(1000, math.isqrt(work // n))) for n in rows]


def seconds(quick, **calls):
    return best_times(calls, 0 if quick else REPEATS)


def gain(quick, in_release, *call):
    """Return how many times as fast as the release a call is."""
    times = seconds(quick, ours=partial(*call), release=partial(in_release, *call))
    return f"{times['release'] / times['ours']:.2f}"


def pandas(quick, in_release):
    """D on continuous columns."""
    print_header("n x p", "D, ns a row", "over pandas", "over the release", "Spearman over pandas")
    results = {}
    for n, p in shapes(quick, (100, 250, 500, 1000, 2000, 5000, 16_000), 4 * 10**8):
        times = seconds(
            quick,
            ours=partial(matrix, "hoeffding", n, p),
            rho=partial(matrix, "spearman", n, p),
            pandas=partial(pd.DataFrame(table(n, p)).corr, "spearman"),
            release=partial(in_release, matrix, "hoeffding", n, p),
        )
        ours, rho, theirs, release = (1e6 * value / math.comb(p, 2) for value in times.values())
        results[n] = ours, rho, theirs
        ratios = (f"{value:.2f}" for value in (theirs / ours, release / ours, theirs / rho))
        print_row(f"{n:,} x {p:,}", f"{1000 * ours / n:.2f}", *ratios)
    labels = "Hoeffding's D", "Spearman's rho", 'pandas corr("spearman")'
    axes = pd.DataFrame(results, labels).T.plot(loglog=True, style=".-", grid=True, figsize=(6, 4))
    axes.set(xlabel="Rows", ylabel="Seconds for a million pairs, one thread")
    axes.figure.savefig("speed.png", dpi=100, bbox_inches="tight")


def methods(quick, in_release):
    """The other methods on continuous columns."""
    names = "bkr", "tau_star", "kendall"
    print_header("Over the release", *names)
    for n, p in shapes(quick, (100, 1000, 5000), 15 * 10**7):
        print_row(f"{n:,} x {p:,}", *(gain(quick, in_release, matrix, m, n, p) for m in names))


def rounded(quick, in_release):
    """D on columns with two decimals and 5 % missing values."""
    print_header("Two decimals, 5 % missing", "over the release")
    for n, p in shapes(quick, (100, 500, 1000, 2000, 5000, 16_000), 10**8):
        call = matrix, "hoeffding", n, min(p, 300), "two decimals, 5 % missing"
        print_row(f"{n:,} x {min(p, 300):,}", gain(quick, in_release, *call))


def kinds(quick, in_release):
    """D on other kinds of columns, and on tables of unusual shapes."""
    names = "plain", "5-point scales", "Poisson(2)", "half zeros", "5 % missing", "two decimals"
    print_header("Over the release", *names)
    cases = [(matrix, *shape) for shape in shapes(quick, (100, 1000, 5000), 2 * 10**7)]
    if not quick:
        cases += [(matrix, 5000, 20), (matrix, 30_000, 24), (matrix, 100_000, 10)]
    for call, n, p in [*cases, (against_target, *((200, 100) if quick else (1000, 1000)))]:
        label = f"{n:,} x {p:,}" + ", one target" * (call is against_target)
        print_row(label, *(gain(quick, in_release, call, "hoeffding", n, p, k) for k in names))


def few_values(quick, in_release):
    """D on columns with few values."""
    print_header("Few values", "D, microseconds a pair", "over pandas", "over the release")
    n, p = (200, 100) if quick else (400, 1000)
    for kind in "binary", "5-point scales", "Poisson(2)":
        call = matrix, "hoeffding", n, p, kind
        ours, theirs, release = seconds(
            quick,
            ours=partial(*call),
            pandas=partial(pd.DataFrame(table(n, p, kind)).corr, "spearman"),
            release=partial(in_release, *call),
        ).values()
        figures = 1e6 * ours / math.comb(p, 2), theirs / ours, release / ours
        print_row(f"{kind}, {n:,} x {p:,}", *(f"{figure:.2f}" for figure in figures))


def peers(quick, in_release):
    """The time of other methods as a multiple of D's, and D beside wdm's, if that is installed."""
    print_header("n x p", "R, times as long", "adaptive screen, times as long", "D over wdm's")
    for n, p in shapes(quick, (100, 1000, 100_000), 5 * 10**7):
        first, *others = np.ascontiguousarray(table(n, p).T[: max(3, 100_000 // n)])
        calls = {name: partial(screen, name, n, p) for name in ("hoeffding", "bkr", "adaptive")}
        if find_spec("pyvinecopulib"):
            from pyvinecopulib.utils import wdm

            calls["wdm"] = lambda x=first, ys=others: [wdm(x, y, "hoeffding") for y in ys]
        times = seconds(quick, **calls)
        times["wdm"] = times.get("wdm", math.nan) * math.comb(p, 2) / len(others)
        ratios = (times[name] / times["hoeffding"] for name in ("bkr", "adaptive", "wdm"))
        print_row(f"{n:,} x {p:,}", *(f"{ratio:.1f}" for ratio in ratios))


if __name__ == "__main__":
    chosen = options(__doc__, "pandas", "methods", "rounded", "kinds", "few_values", "peers")
    with release_folder(chosen.quick) as release, runner(release) as run, threadpool_limits(1):
        for part in chosen.only:
            globals()[part](chosen.quick, run)
