"""The error rate and the power on tied and incomplete columns, and against a target."""

import math
import warnings

import numpy as np
from common import options, print_header, print_row
from joblib import Parallel, delayed
from scipy import stats

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest, dependence_classif

METHODS = ("hoeffding", "bkr", "tau_star", "kendall", "spearman")
ALPHAS = np.array([1e-2, 1e-3, 1e-4, 1e-5])
CHUNK = 25


def zeros(share):
    return lambda z: np.maximum(z - stats.norm.ppf(share), 0)


def binary(share):
    return lambda z: z > stats.norm.isf(share)


def poisson(z):
    return np.digitize(z, stats.norm.ppf(stats.poisson.cdf(range(8), 0.3)))


def missing_at_random(z):
    return np.where(z < stats.norm.ppf(0.2), np.nan, z)


def missing_in_blocks(z):
    """Four batches of columns, each without its own quarter of the rows."""
    n, p = z.shape
    return np.where((4 * np.arange(n) // n)[:, None] == np.arange(p) % 4, np.nan, z)


KINDS = {
    "2 % binary": binary(0.02),
    "balanced binary": binary(0.5),
    "5-point scales": lambda z: np.digitize(z, [-1.5, -0.5, 0.5, 1.5]),
    "Poisson(0.3)": poisson,
    "90 % zeros": zeros(0.9),
    "rounded normals": lambda z: z.round(1),
    "20 % missing": missing_at_random,
    "blocks missing": missing_in_blocks,
}
REPLICATES = 400, 200  # At 50 and at 400 rows.


def null_table(kind, n, rng):
    if kind in KINDS:
        return KINDS[kind](rng.normal(size=(n, 200))).astype(float)
    X = np.hstack([make(rng.normal(size=(n, 25))) for make in KINDS.values()])
    return X[np.argsort(X[:, 50], kind="stable")] if kind == "mixed, sorted" else X


def null_counts(kind, n, start):
    """Count the rejections, the pairs, and the pairs at or below each alpha."""
    rng, counts = np.random.default_rng([n, start]), np.zeros(2 + len(ALPHAS))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot test|No sample")  # A rare event may never occur.
        test = MaxRankIndependenceTest(nan_policy="omit")
        for _ in range(CHUNK):
            pvalues = test.fit(null_table(kind, n, rng)).pair_pvalues_
            pvalues = pvalues[np.triu(pvalues >= 0)]
            counts += test.reject_, len(pvalues), *(pvalues <= ALPHAS[:, None]).sum(axis=1)
    return counts


def errors(chosen):
    print_header("Columns", "n", "replicates", "family-wise error", "largest tail over nominal")
    for kind in ["mixed, sorted"] if chosen.quick else [*KINDS, "mixed, sorted"]:
        for n, replicates in zip((50, 400), [CHUNK] if chosen.quick else REPLICATES, strict=False):
            tasks = (delayed(null_counts)(kind, n, at) for at in range(0, replicates, CHUNK))
            rejections, n_pairs, *below = sum(Parallel(chosen.jobs)(tasks))
            tail = max(below / (n_pairs * ALPHAS))
            print_row(kind, n, replicates, f"{rejections / replicates:.3f}", f"{tail:.2f}")


POWER_CASES = {
    "5 % binary, 5 % binary": (binary(0.05), binary(0.05), 0.8),
    "85 % zeros, 85 % zeros": (zeros(0.85), zeros(0.85), 0.6),
    "60 % zeros, 60 % zeros": (zeros(0.6), zeros(0.6), 0.35),
    "Poisson(0.3), Poisson(0.3)": (poisson, poisson, 0.45),
    "90 % zeros, continuous": (zeros(0.9), np.asarray, 0.45),
    "indicator of both 5 % tails, continuous": (lambda z: np.abs(z) > 1.645, np.asarray, 0.9),
}


def power(chosen):
    print_header("Columns", "latent correlation", *(f"{m}: auto, random" for m in METHODS))
    warnings.filterwarnings("ignore", "Breaking ties")
    for label, (first, second, correlation) in POWER_CASES.items():
        z, noise = np.random.default_rng(0).normal(size=(2, 1 if chosen.quick else 200, 400, 20))
        other = correlation * z + math.sqrt(1 - correlation**2) * noise
        tables = np.concatenate([first(z), second(other)], axis=2)
        cells = []
        for method in METHODS:
            rates = []
            for ties in "auto", "random":
                test = MaxRankIndependenceTest(method, ties=ties)
                pvalues = [np.diag(test.fit(X).pair_pvalues_, 20) for X in tables]
                rates.append(f"{np.mean(np.less_equal(pvalues, 5e-5)):.2f}")
            cells.append(", ".join(rates))
        print_row(label, correlation, *cells)


def false_selections(y, start):
    rng, screener = np.random.default_rng(start), DependenceScreener(pairs="target", min_features=1)
    fits = (screener.fit(rng.random((len(y), 100)), y) for _ in range(CHUNK))
    return sum(fit.n_significant_pairs_ > 0 for fit in fits)


def target(chosen):
    replicates = CHUNK if chosen.quick else 1000
    print_header("Target, 200 x 100", "family-wise error")
    for label, y in {
        "continuous": np.arange(200.0),
        "balanced": np.arange(200) % 2,
        "5 % class": np.arange(200) < 10,
        "five classes, one of 3 rows": np.repeat(list("abcde"), [3, 17, 40, 60, 80]),
        "26 codes, tested both ways": np.arange(200) % 26,
        "three targets": np.column_stack(
            [np.arange(200.0), np.arange(200) % 2, np.arange(200) % 7]
        ),
    }.items():
        tasks = (delayed(false_selections)(y, at) for at in range(0, replicates, CHUNK))
        print_row(label, f"{sum(Parallel(chosen.jobs)(tasks)) / replicates:.3f}")

    print_header("Shift of a 5 % class, n = 400, alpha = 5e-5", "power", "Mann-Whitney")
    y = np.arange(400) < 20
    for shift in 0.8, 1.0, 1.2, 2.0:
        X = np.random.default_rng(0).normal(size=(400, replicates)) + shift * y[:, None]
        both = dependence_classif(X, y)[1], stats.mannwhitneyu(X[y], X[~y]).pvalue
        print_row(shift, *(f"{np.mean(pvalues <= 5e-5):.2f}" for pvalues in both))


if __name__ == "__main__":
    chosen = options(__doc__, "errors", "power", "target")
    for part in chosen.only:
        globals()[part](chosen)
