"""Whole calls on one thread, beside pandas and wdm in the same run.

A ratio says how many times as fast this package is, except in `peers`. The part `pandas` writes
speed.png to the current folder. To switch AVX-512 off, set NUMBA_CPU_NAME=haswell and
NUMBA_CPU_FEATURES=+avx2,+fma,+bmi2,+popcnt.
"""

import math
import warnings
from functools import lru_cache, partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import best_times, options, print_header, print_row
from sklearn.feature_selection import f_classif, mutual_info_classif
from threadpoolctl import threadpool_limits

from sklearn_rankmax import DependenceScreener, pairwise_dependence

REPEATS = 3
KINDS = {
    "plain": lambda z, rng: z,
    "rounded": lambda z, rng: z.round(2),
    "binary": lambda z, rng: z > 0.3,
    "5-point scales": lambda z, rng: np.digitize(z, [-1.2, -0.4, 0.4, 1.2]),
    "Poisson(2)": lambda z, rng: rng.poisson(2, z.shape),
}


@lru_cache(maxsize=1)
def table(n, p, kind="plain"):
    rng = np.random.default_rng(0)
    return KINDS[kind](rng.normal(size=(n, p)), rng).astype(float)


def matrix(method, *shape):
    pairwise_dependence(table(*shape), method=method, nan_policy="omit")


def screen(method, *shape):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature")
        DependenceScreener(method, nan_policy="omit").fit(table(*shape))


def shapes(quick, rows, work):
    """Take 1,000 columns, or as many as keep rows times columns squared within `work`."""
    return [(200, 100)] if quick else [(n, min(1000, math.isqrt(work // n))) for n in rows]


def seconds(quick, **calls):
    return best_times(calls, 0 if quick else REPEATS)


def pandas(quick):
    """A whole fit with D, p-values included, and the matrix of Spearman's rho."""
    print_header("n x p", "Fit, ns a row", "over pandas", "Spearman over pandas")
    results = {}
    for n, p in shapes(quick, (30, 100, 250, 500, 1000, 2000, 5000, 16_000), 10**9):
        times = seconds(
            quick,
            ours=partial(screen, "hoeffding", n, p),
            rho=partial(matrix, "spearman", n, p),
            pandas=partial(pd.DataFrame(table(n, p)).corr, "spearman"),
        )
        ours, rho, theirs = (1e6 * value / math.comb(p, 2) for value in times.values())
        results[n] = ours, rho, theirs
        ratios = (f"{theirs / value:.2f}" for value in (ours, rho))
        print_row(f"{n:,} x {p:,}", f"{1000 * ours / n:.2f}", *ratios)
    labels = "Screener, with Hoeffding's D", "Spearman's rho", 'pandas corr("spearman")'
    axes = pd.DataFrame(results, labels).T.plot(loglog=True, style=".-", grid=True, figsize=(6, 4))
    axes.set(xlabel="Rows", ylabel="Seconds for a million pairs, one thread")
    axes.figure.savefig("speed.png", dpi=100, bbox_inches="tight")


def ties(quick):
    """A whole fit on rounded columns, and on columns with few values."""
    print_header("Columns", "Fit, microseconds a pair", "over pandas")
    n, p = (200, 100) if quick else (400, 1000)
    for kind in "rounded", "binary", "5-point scales", "Poisson(2)":
        ours, theirs = seconds(
            quick,
            ours=partial(screen, "hoeffding", n, p, kind),
            pandas=partial(pd.DataFrame(table(n, p, kind)).corr, "spearman"),
        ).values()
        figures = 1e6 * ours / math.comb(p, 2), theirs / ours
        print_row(f"{kind}, {n:,} x {p:,}", *(f"{figure:.2f}" for figure in figures))


def classes(quick):
    """The default use in a Pipeline. Mutual information is timed on some of the columns."""
    print_header("n x p", "Screener, seconds", "f_classif", "mutual_info_classif")
    for n, p in [(200, 100)] if quick else [(100, 20_000), (1000, 2000), (20_000, 100)]:
        X, few = table(n, p), max(p // 50, 2)
        y = np.array(list("abc"))[np.digitize(X[:, :3].sum(axis=1), [-1, 1])]
        ours, f_test, information = seconds(
            quick,
            ours=partial(DependenceScreener(pairs="target").fit, X, y),
            f_test=partial(f_classif, X, y),
            information=partial(mutual_info_classif, X[:, :few], y, random_state=0),
        ).values()
        figures = ours, f_test, information * p / few
        print_row(f"{n:,} x {p:,}", *(f"{figure:.2g}" for figure in figures))


def peers(quick):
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
    chosen = options(__doc__, "pandas", "ties", "classes", "peers")
    with threadpool_limits(1):
        for part in chosen.only:
            globals()[part](chosen.quick)
