"""The time that ties and gaps add, and target screening beside mutual information."""

from functools import partial

import numpy as np
from common import best_times, options, print_header, print_row
from scipy import sparse
from sklearn.feature_selection import mutual_info_classif, mutual_info_regression

from sklearn_rankmax import DependenceScreener

METHODS = ("hoeffding", "bkr", "tau_star", "kendall", "spearman")


def against_plain(label, plain, irregular):
    ratios = []
    for method in METHODS:
        fit = DependenceScreener(method, nan_policy="omit", min_features=1, n_jobs=-1).fit
        fit(plain[:, :20])  # Compiles.
        fit(irregular[:, :20])
        calls = {0: partial(fit, plain), 1: partial(fit, irregular)}
        times = best_times(calls, 0 if plain.size > 1e6 else 3)
        ratios.append(f"{times[1] / times[0]:.1f}")
    print_row(label, *ratios)


def ties_and_gaps(rng, shrink):
    print_header("Screener's time over that for plain data", *METHODS)
    n, p = 5000, 2000 // shrink
    counts = (1 + rng.poisson(2, (n, p))) * (rng.random((n, p)) < 0.1)
    against_plain(f"{n:,} x {p:,} counts", rng.random((n, p)), sparse.csr_array(counts))
    X = rng.random((1000, 500 // shrink))
    against_plain(f"1,000 x {X.shape[1]}, 5-point scales", X, np.floor(5 * X))
    gapped = np.where(rng.random(X.shape) < 0.05, np.nan, X)
    against_plain(f"1,000 x {X.shape[1]}, 5 % missing", X, gapped)


def target(rng, shrink):
    X = rng.normal(size=(1000, 10_000 // shrink))
    print_header(
        f"Target, 1,000 x {X.shape[1]:,}", "screener (s)", "mutual information (s)", "ratio"
    )
    for label, y, peer in (
        ("continuous", X[:, 0] ** 2, mutual_info_regression),
        ("2 classes", X[:, 0] > 0, mutual_info_classif),
        ("5 classes", X[:, 0].argsort().argsort() // 200, mutual_info_classif),
    ):
        ours = best_times({0: partial(DependenceScreener(pairs="target").fit, X, y)}, 3)[0]
        theirs = best_times({0: partial(peer, X, y, random_state=0)}, 0)[0]
        print_row(label, f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}x")


if __name__ == "__main__":
    chosen = options(__doc__, "ties_and_gaps", "target")
    for part in chosen.only:
        globals()[part](np.random.default_rng(0), 50 if chosen.quick else 1)
