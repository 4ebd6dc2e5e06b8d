"""The score test on short tables: its far tail, and its power."""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from common import print_header, print_row, real_table, run
from null_tables import any_significant, fit_test, found_pairs, rate, simulate
from scipy import special, stats

LEVELS = np.geomspace(1e-5, 1e-2, 13)


def bands(z, shares):
    return np.digitize(special.ndtr(z), np.cumsum(shares)[:-1] / np.sum(shares))


def n_many(z):
    return min(len(z) // 4, 30)


# Each maps standard normal columns to a kind of real column. Those with "labels" have no order.
KINDS = {
    "continuous": lambda z: z,
    "rated": lambda z: np.digitize(z, [-1.5, -0.5, 0.5, 1.5]),
    "binary": lambda z: z > 0,
    "rare": lambda z: z > stats.norm.isf(max(0.05, 4 / len(z))),
    "count": lambda z: bands(z, stats.poisson.pmf(range(12), 0.8)),
    "mostly zero": lambda z: np.maximum(z - stats.norm.isf(0.25), 0),
    "few labels": lambda z: bands(z, [5, 3, 2]),
    "many labels": lambda z: bands(z, np.ones(n_many(z))),
    "uneven labels": lambda z: bands(z, 1 / np.arange(1, n_many(z) + 1)),
}


def as_frame(parts):
    """Put arrays side by side, each with whether it holds labels."""
    frames = [
        pd.DataFrame(values).astype("category") if labels else pd.DataFrame(values * 1.0)
        for values, labels in parts
    ]
    return pd.concat(frames, axis=1, ignore_index=True)


def shuffled_copies(columns, width, rng):
    parts = [
        (rng.permuted(np.tile(values[:, None], width), axis=0), labels)
        for values, labels in columns
    ]
    return as_frame(parts), {}


def print_worst(chosen, count, label, names, columns):
    """Print the three pairs of columns whose shuffled copies have the largest tail ratios."""
    make_table = partial(shuffled_copies, columns, 10 if chosen.quick else 150)
    ratios, errors = simulate(chosen, count, make_table, len(columns), LEVELS).tails_by_kinds()
    places = zip(*np.unravel_index(np.argsort(-ratios, axis=None)[:3], ratios.shape), strict=True)
    cells = [
        f"{ratios[at]:.2f} ± {errors[at]:.2f}, {names[at[0]]} / {names[at[1]]}" for at in places
    ]
    print_row(label, *cells)


def even_columns(n):
    z = stats.norm.ppf((np.arange(n) + 0.5) / n)
    return [(make(z), "labels" in name) for name, make in KINDS.items()]


def tails(chosen):
    print_header("Rows", "Largest tail ratio", "Second", "Third")
    for n in (12,) if chosen.quick else (12, 20, 30, 100):
        print_worst(chosen, 200 if n < 100 else 100, n, list(KINDS), even_columns(n))


def real_tails(chosen):
    tables = {
        "ames": "Pool.Area Mas.Vnr.Area Fireplaces Overall.Qual Neighborhood Sale.Type",
        "loans_full_schema": "delinq_2y tax_liens term loan_amount state loan_purpose",
    }
    print_header("Shuffled columns", "Largest tail ratio", "Second", "Third")
    for name, listed in list(tables.items())[: 1 if chosen.quick else None]:
        names = listed.split()
        for n in 30, 200:
            rows = real_table("openintro", name)[names].dropna().sample(n, random_state=0)
            columns = [
                (pd.factorize(rows[one], sort=True)[0], rows[one].dtype.kind not in "if")
                for one in names
            ]
            print_worst(chosen, 100, f"{name}, {n} rows", names, columns)


def related(n, size, shape, correlation, rng):
    """Return normal columns x and y, where y follows x or its size."""
    x, noise = rng.normal(size=(2, n, size))
    signal = x if shape == "line" else stats.norm.ppf(2 * stats.norm.cdf(np.abs(x)) - 1)
    return x, correlation * signal + np.sqrt(1 - correlation**2) * noise


def power_of(n, first, second, shape, correlation, size, adjust=None):
    """Return the share of related pairs that are found. `adjust` gives the arguments of fit."""
    rng, found, width = np.random.default_rng(n), [], min(size, 25)
    for _ in range(size // width):
        x, y = related(n, width, shape, correlation, rng)
        X = as_frame([(KINDS[kind](z), "labels" in kind) for kind, z in ((first, x), (second, y))])
        fit = adjust and adjust(n, np.random.default_rng(len(found)))
        found.append(found_pairs(X, fit))
    return np.mean(found)


def middling_correlation(chosen, power):
    """Bisect for the correlation at which the power is about 0.55."""
    low, high = 0.1, 0.999
    for _ in range(1 if chosen.quick else 7):
        middle = (low + high) / 2
        low, high = (middle, high) if power(middle, 100) < 0.55 else (low, middle)
    return (low + high) / 2


DESIGNS = [
    (*kinds, "line")
    for kinds in combinations_with_replacement(list(KINDS)[:8], 2)
    if kinds != ("continuous", "continuous")
]
DESIGNS += [
    (first, second, "bend")
    for first in ("continuous", "rated", "few labels")
    for second in ("continuous", "binary", "count", "mostly zero", "few labels")
    if {first, second} != {"continuous"} and (first != "few labels" or second == "binary")
]


def power(chosen):
    """How strong a relation must be for about half of the pairs to be found. Lower is better."""
    sizes = (30,) if chosen.quick else (30, 50, 100, 400)
    print_header("Latent correlation for a power of 0.55", *(f"{n} rows" for n in sizes))
    for design in DESIGNS[: 1 if chosen.quick else None]:
        needed = (middling_correlation(chosen, partial(power_of, n, *design)) for n in sizes)
        print_row(" / ".join(design), *(f"{one:.2f}" for one in needed))


NEEDLESS = {
    "A covariate": lambda n, rng: {"covariates": rng.normal(size=n)},
    "Two strata": lambda n, rng: {"strata": np.arange(n) % 2},
    "Strata of 12 rows": lambda n, rng: {"strata": np.arange(n) // 12},
}
NEEDLESS_DESIGNS = [
    *(("continuous", kind) for kind in ("continuous", "binary", "count", "few labels")),
    *((kind, kind) for kind in ("rated", "binary", "count", "mostly zero", "few labels")),
]


def needless(chosen):
    print_header("Rows", "Columns", "Plain", *NEEDLESS)
    for n in (24,) if chosen.quick else (24, 36, 60, 240):
        for kinds in NEEDLESS_DESIGNS[: 1 if chosen.quick else None]:
            correlation = middling_correlation(chosen, partial(power_of, n, *kinds, "line"))
            call = partial(power_of, n, *kinds, "line", correlation, 25 if chosen.quick else 1000)
            found = [call(adjust) for adjust in (None, *NEEDLESS.values())]
            print_row(n, " / ".join(kinds), *(f"{one:.2f}" for one in found))


def any_finding(n, kind, slope, rng):
    z = rng.normal(size=(n, 1))
    columns = (slope * (z + 0.1 * z * z) + rng.normal(size=(n, 60))) / np.hypot(slope, 1)
    X = as_frame([(KINDS[kind](columns), False)])
    return any_significant(fit_test(X, {"covariates": z}).pair_pvalues_)


def short_covariates(chosen):
    """The error rate among 60 columns that all follow one covariate, roughly in a line."""
    kinds = "continuous", "rated", "binary", "count"
    print_header("Rows", "Slope", *kinds)
    for n in (24,) if chosen.quick else (24, 36, 60):
        for slope in 0.5, 1, 2:
            print_row(n, slope, *(rate(chosen, 500, any_finding, n, kind, slope) for kind in kinds))


if __name__ == "__main__":
    run(__doc__, tails, real_tails, power, needless, short_covariates)
