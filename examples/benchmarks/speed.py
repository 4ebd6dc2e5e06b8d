"""The time of one pair on one thread, beside other tools in the same run."""

from functools import partial

import numpy as np
import pandas as pd
from common import best_times, options, print_header, print_row
from pyvinecopulib.utils import wdm
from scipy.stats import kendalltau

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, pairwise_dependence

METHODS = ("hoeffding", "bkr", "tau_star", "kendall", "spearman")
SHAPES = ((100, 1000), (200, 1000), (800, 300), (5000, 100), (100_000, 40))
NEARBY = ((90, 1100), (130, 900), (230, 900), (260, 900), (1100, 270), (6000, 90), (120_000, 35))


def rounded(value):
    return f"{float(f'{value:.3g}'):,g}"


def over_pairs(function, columns):
    for y in columns[1:]:
        function(columns[0], y)


def compare(shapes, repeats, peers):
    print_header("n, p", *METHODS, *peers, "pandas spearman")
    for n, p in shapes:
        X = np.random.default_rng(0).normal(size=(n, p))
        some = np.ascontiguousarray(X.T[: max(3, 50_000 // n)])
        calls = {method: partial(pairwise_dependence, X, method=method) for method in METHODS}
        calls["pandas"] = partial(pd.DataFrame(X).corr, "spearman")
        calls |= {name: partial(over_pairs, peer, some) for name, peer in peers.items()}
        each = {
            name: 1e6 * seconds / (len(some) - 1 if name in peers else p * (p - 1) / 2)
            for name, seconds in best_times(calls, repeats).items()
        }
        print_row(
            f"{n:,} x {p:,}",
            *(f"{rounded(each[m])} ({each['wdm'] / each[m]:.0f}x)" for m in METHODS),
            *(rounded(each[name]) for name in (*peers, "pandas")),
        )


def fit_costs(shapes, repeats):
    print_header("n, p", *(f"{m}: test, screener" for m in METHODS))
    for n, p in shapes:
        X = np.random.default_rng(0).normal(size=(n, p))
        X[:, 1] = X[:, 0] ** 2
        ratios = []
        for method in METHODS:
            calls = {
                "matrix": partial(pairwise_dependence, X, method=method),
                "test": partial(MaxRankIndependenceTest(method).fit, X),
                "screener": partial(DependenceScreener(method, min_features=1).fit, X),
            }
            matrix, test, screener = best_times(calls, repeats).values()
            ratios.append(f"{test / matrix:.2f}, {screener / matrix:.2f}")
        print_row(f"{n:,} x {p:,}", *ratios)


if __name__ == "__main__":
    chosen = options(__doc__, "wdm", "nearby", "peers", "fits")
    shapes, nearby, repeats = (SHAPES, NEARBY, 5) if not chosen.quick else ([(200, 100)], [], 1)
    peers = {"wdm": lambda x, y: wdm(x, y, "hoeffding")}
    if "wdm" in chosen.only:
        compare(shapes, repeats, peers)
    if "nearby" in chosen.only:
        compare(nearby, repeats, peers)
    if "peers" in chosen.only:
        peers["SciPy kendall"] = kendalltau
        if not chosen.quick:  # Importing it takes long.
            from dcor import u_distance_correlation_sqr

            peers["dcor"] = u_distance_correlation_sqr
        compare(shapes, repeats, peers)
    if "fits" in chosen.only:
        fit_costs(shapes, repeats)
