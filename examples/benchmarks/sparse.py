"""Time the default screener on sparse matrices, on one thread, beside two limits."""

import resource
import sys
import warnings
from functools import lru_cache

import numpy as np
from common import best_times, in_new_process, options, print_header, print_row
from scipy import sparse
from sklearn.feature_selection import chi2
from threadpoolctl import threadpool_limits

from sklearn_rankmax import DependenceScreener

VALUES = {
    "counts": lambda rng, size: rng.geometric(0.55, size).astype(float),
    "binary": lambda rng, size: np.ones(size),
    "real values": lambda rng, size: rng.lognormal(size=size),
}
TARGETS = {
    "continuous": lambda rng, n: rng.normal(size=n),
    "binary": lambda rng, n: rng.integers(2, size=n),
    "20 classes": lambda rng, n: np.array(list("abcdefghijklmnopqrst"))[rng.integers(20, size=n)],
}


@lru_cache(maxsize=2)
def matrix(n, p, share, values):
    """Return independent columns, with about the same number of non-zeros each.

    If `values` is "words", that number falls with a column's rank instead, by Zipf's law.
    """
    rng = np.random.default_rng(0)
    weights = np.ones(p)
    if values == "words":
        weights, values = rng.permutation(1 / (np.arange(p) + p / 100)), "counts"
    counts = rng.binomial(n, share * weights / weights.mean())
    rows = np.concatenate([rng.choice(n, count, replace=False) for count in counts])
    starts = np.append(0, counts.cumsum())
    return sparse.csc_array((VALUES[values](rng, len(rows)), rows, starts), (n, p))


def fit(X, y):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature|Cannot test")
        DependenceScreener(pairs="features" if y is None else "target").fit(X, y)


def limit(X, y):
    """The least that a test of these pairs must do."""
    return X.T @ X if y is None else chi2(X, y > 0 if y.dtype.kind == "f" else y)


def microseconds(task, shape, target):
    """Return the time that a task takes for each pair."""
    X, n_columns = matrix(*shape).tocsr(), shape[1]
    y = target and TARGETS[target](np.random.default_rng(1), X.shape[0])
    seconds = best_times({task: lambda: task(X, y)}, 1)[task]
    return 1e6 * seconds / (n_columns if target else n_columns * (n_columns - 1) / 2)


def peak_memory(shape, target):
    """Return the MiB that this process has needed at most, after one more screen."""
    with threadpool_limits(1):
        fit(matrix(*shape).tocsr(), TARGETS[target](np.random.default_rng(1), shape[0]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def compare(label, shape, target):
    n, p, share, values = shape
    ours, least = (microseconds(task, shape, target) for task in (fit, limit))
    longer = microseconds(fit, (10 * n, p, share / 10, values), target)
    print_row(label, f"{ours:,.2f}", f"{least:,.2f}", f"{longer / ours:.2f}")


if __name__ == "__main__":
    quick = options(__doc__).quick
    square = (2000, 150, 0.05) if quick else (10_000, 1000, 0.05)
    words = (2000, 200, 0.002, "words") if quick else (20_000, 20_000, 0.002, "words")
    # Memory comes first, since on Linux the peak of a new process starts at that of its parent.
    large = (10 * words[0], *words[1:])
    print("Peak memory of the process, {:,} x {:,} with {:.1%} non-zero".format(*large))
    print_header("Target", "MiB")
    for target in list(TARGETS)[: 1 if quick else None]:
        (peak,) = in_new_process(f"import sparse; print(sparse.peak_memory({large}, {target!r}))")
        print_row(target, f"{peak:,.0f}")
    with threadpool_limits(1):
        print("\nMicroseconds a pair, all of {:,} x {:,} with {:.0%} non-zero".format(*square))
        print_header("Values", "Screener", "`X.T @ X`", "Time with ten times the rows")
        for values in VALUES:
            compare(values, (*square, values), None)
        print("\nThe same against a target, {:,} x {:,} with {:.1%} non-zero".format(*words))
        print_header("Target", "Screener", "`chi2`", "Time with ten times the rows")
        for target in TARGETS:
            compare(target, words, target)
