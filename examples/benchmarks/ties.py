"""The error rate and the power on tied and incomplete columns, and against a target."""

import math
from functools import partial

import numpy as np
from common import print_header, print_row, run
from null_tables import ALPHA, found_pairs, print_errors, rate
from scipy import stats

from sklearn_rankmax import DependenceScreener, dependence_classif

METHODS = ("hoeffding", "bkr", "tau_star", "kendall", "spearman")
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


def null_table(kind, n, rng):
    if kind in KINDS:
        return KINDS[kind](rng.normal(size=(n, 200))).astype(float), {}
    X = np.hstack([make(rng.normal(size=(n, 25))) for make in KINDS.values()])
    return X[np.argsort(X[:, 50], kind="stable")], {}


def errors(chosen):
    designs = {
        f"{kind}, {n} rows": (replicates, partial(null_table, kind, n), {"key": [n]})
        for kind in [*([] if chosen.quick else KINDS), "mixed, sorted"]
        for n, replicates in [(50, 400), (400, 200)][: 1 if chosen.quick else None]
    }
    print_errors(chosen, "Columns", designs, chunk=CHUNK)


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
    for label, (first, second, correlation) in list(POWER_CASES.items())[
        : 1 if chosen.quick else None
    ]:
        z, noise = np.random.default_rng(0).normal(size=(2, 1 if chosen.quick else 200, 400, 20))
        other = correlation * z + math.sqrt(1 - correlation**2) * noise
        tables = np.concatenate([first(z), second(other)], axis=2)
        cells = []
        for method in METHODS:
            rates = []
            for ties in "auto", "random":
                found = [found_pairs(X, method=method, ties=ties) for X in tables]
                rates.append(f"{np.mean(found):.2f}")
            cells.append(", ".join(rates))
        print_row(label, correlation, *cells)


def any_selection(y, rng):
    screener = DependenceScreener(pairs="target", min_features=1)
    return screener.fit(rng.random((len(y), 100)), y).n_significant_pairs_ > 0


def target(chosen):
    replicates = 10 if chosen.quick else 1000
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
        print_row(label, rate(chosen, replicates, any_selection, y, chunk=CHUNK))

    print_header("Shift of a 5 % class, n = 400, alpha = 5e-5", "power", "Mann-Whitney")
    y = np.arange(400) < 20
    for shift in 0.8, 1.0, 1.2, 2.0:
        X = np.random.default_rng(0).normal(size=(400, replicates)) + shift * y[:, None]
        both = dependence_classif(X, y)[1], stats.mannwhitneyu(X[y], X[~y]).pvalue
        print_row(shift, *(f"{np.mean(pvalues <= ALPHA):.2f}" for pvalues in both))


if __name__ == "__main__":
    run(__doc__, errors, power, target)
