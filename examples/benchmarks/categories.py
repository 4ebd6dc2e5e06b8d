"""Unordered categories: error rate, power beside the classical tests, and time beside phik."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import best_times, islp_table, print_header, print_row, run
from null_tables import ALPHA, print_errors
from scipy import stats

from sklearn_rankmax import DependenceScreener, dependence_classif


def labels(n_labels, rare=False):
    """Equal categories, or many rare ones by Zipf's law."""
    weights = 1 / np.arange(1, n_labels + 1) ** (1.3 * rare)
    dtype = pd.CategoricalDtype(range(n_labels))

    def make(rng, n):
        return pd.Categorical.from_codes(
            rng.choice(n_labels, n, p=weights / weights.sum()), dtype=dtype
        )

    return make


KINDS = {
    "3 even": labels(3),
    "10 even": labels(10),
    "200 even": labels(200),
    "10 uneven": labels(10, rare=True),
    "200 uneven": labels(200, rare=True),
    "3 % binary": lambda rng, n: rng.random(n) < 0.03,
    "Poisson(0.3)": lambda rng, n: rng.poisson(0.3, n),
    "continuous": lambda rng, n: rng.random(n),
}


def mixed_table(n, width, rng):
    columns = (make(rng, n) for make in KINDS.values() for _ in range(width))
    return pd.DataFrame(dict(enumerate(columns))), {}


def errors(chosen):
    shapes = [(50, 3, 1)] if chosen.quick else [(50, 30, 600), (400, 20, 400), (5000, 8, 250)]
    designs = {
        f"{n:,} x {width * len(KINDS)}": (replicates, partial(mixed_table, n, width), {})
        for n, width, replicates in shapes
    }
    print_errors(chosen, "Shape", designs, n_kinds=len(KINDS))


def power(chosen):
    rng, n, size = np.random.default_rng(0), 600, 4 if chosen.quick else 2000
    print_header(f"Power at n = {n}, alpha = {ALPHA:g}", "here", "classical test")

    def report(label, X, y, peer):
        ours = dependence_classif(X, y)[1]
        print_row(label, *(f"{np.mean(pvalues <= ALPHA):.2f}" for pvalues in (ours, peer)))

    def against_ranks(label, X, y):
        report(label, X, y, stats.kruskal(*(X[y == label] for label in np.unique(y))).pvalue)

    for n_labels, step in (3, 0.2), (10, 0.25), (30, 0.3):
        y = np.arange(n) % n_labels
        shifts = step * stats.zscore(np.arange(n_labels))[y, None]
        against_ranks(f"{n_labels} labels, shifts", rng.normal(size=(n, size)) + shifts, y)
    y = np.arange(n) % 5
    rates = np.exp(0.2 * stats.zscore(np.arange(5))[y, None])
    against_ranks("5 labels, Poisson rates", rng.poisson(rates, (n, size)), y)
    against_ranks("5 labels, spreads", rng.normal(size=(n, size)) * rates**1.2, y)
    small = np.where(np.arange(n) < 12, 10, np.arange(n) % 10)
    against_ranks(
        "One class of 12 rows", rng.normal(size=(n, size)) + 1.8 * (small == 10)[:, None], small
    )

    for n_labels, n_others, share in (3, 3, 0.15), (5, 5, 0.13), (8, 2, 0.22), (6, 6, 0.12):
        y = np.arange(n) % n_labels
        noise = rng.integers(n_others, size=(n, size))
        X = np.where(rng.random((n, size)) < share, y[:, None] % n_others, noise)
        tables = (stats.contingency.crosstab(x, y).count for x in X.T)
        peer = np.array([stats.chi2_contingency(table).pvalue for table in tables])
        report(f"{n_labels} x {n_others} table", pd.DataFrame(X).astype("category"), y, peer)


def speed(chosen):
    rng, n = np.random.default_rng(0), 400 if chosen.quick else 100_000
    continuous = pd.DataFrame(rng.normal(size=(n, 100)))
    mixed = continuous.copy()
    for column in range(80):
        z = continuous[column]
        text = np.array([f"label {code}" for code in range(3 + 2 * column)], dtype=object)
        kinds = rng.choice(text, n), z > 1, rng.poisson(2, n), z.round(2)
        mixed[column] = kinds[column % 4]
    fit = DependenceScreener(min_features=1).fit
    times = best_times(
        {0: partial(fit, continuous), 1: partial(fit, mixed)}, 0 if chosen.quick else 1
    )
    print_header("Table", "seconds", "beside", "seconds", "ratio")
    print_row(
        f"{n:,} x 100, mixed",
        f"{times[1]:.1f}",
        "continuous",
        f"{times[0]:.1f}",
        f"{times[1] / times[0]:.2g}",
    )
    if not chosen.quick:
        from phik import significance_matrix

        wage = islp_table("Wage").drop(columns="region")
        ours = best_times({0: partial(fit, wage)}, 3)[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            numbers = list(wage.select_dtypes("number"))
            theirs = best_times({0: partial(significance_matrix, wage, numbers, njobs=1)}, 0)[0]
        print_row("Wage", f"{ours:.3f}", "phik", f"{theirs:.1f}", f"{ours / theirs:.2g}")


if __name__ == "__main__":
    run(__doc__, errors, power, speed)
