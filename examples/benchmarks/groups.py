"""Rows that come in groups: error rates, the cost of needless groups, time and memory."""

import tracemalloc
from functools import partial

import numpy as np
from common import best_times, print_header, print_row, run
from null_tables import any_significant, fit_test, rate
from scipy import signal
from score_test import KINDS, as_frame, middling_correlation, power_of

from sklearn_rankmax import DependenceScreener

WIDTH = 30


def equal(n_groups, rng):
    return np.full(n_groups, 6)


def unequal(n_groups, rng):
    """A tenth of the groups hold about half of the rows."""
    return np.ceil(rng.lognormal(0.7, 1.2, n_groups)).astype(int)


def constant(groups, rng):
    return rng.normal(size=(groups.max() + 1, WIDTH))[groups]


def varying(groups, rng):
    return (constant(groups, rng) + rng.normal(size=(len(groups), WIDTH))) / np.sqrt(2)


def both(groups, rng):
    return np.where(np.arange(WIDTH) % 2, constant(groups, rng), varying(groups, rng))


def times_of(groups):
    """Return each row's time, which runs from -1/2 to 1/2 in its group."""
    places, sizes = np.arange(len(groups)), np.bincount(groups)
    return ((places - (np.bincount(groups, places) / sizes)[groups]) / sizes[groups])[:, None]


def trends(groups, rng):
    """Each group has its own slope. All columns vary most at the ends, so time is a covariate."""
    noise = rng.normal(size=(len(groups), WIDTH))
    return 3 * constant(groups, rng) * times_of(groups) + 0.5 * noise


def cycles(groups, rng):
    """Each group has its own cycle, and no level of its own."""
    angles, noise = 2 * np.pi * times_of(groups), rng.normal(size=(len(groups), WIDTH))
    waves = constant(groups, rng) * np.cos(angles) + constant(groups, rng) * np.sin(angles)
    return 0.9 * waves + 0.45 * noise


def autocorrelated(groups, rng):
    noise = rng.normal(size=(len(groups), WIDTH))
    noise[np.diff(groups, prepend=-1) > 0] /= 0.6  # So that the first row varies as the others do.
    series = np.split(noise, np.flatnonzero(np.diff(groups)) + 1)
    return np.vstack([signal.lfilter([0.6], [1, -0.8], one, axis=0) for one in series])


def no_adjustment(groups, rng):
    return {}


def covariates(groups, rng):
    return {"covariates": both(groups, rng)[:, :2]}


def times(groups, rng):
    return {"covariates": times_of(groups)}


def sites(groups, rng):
    return {"strata": groups % 3}


def within_groups(groups, rng):
    return {"strata": groups}


# With one value for each group, the rows are duplicates.
DESIGNS = [
    *((sizes, make, "continuous") for sizes in (equal, unequal) for make in (constant, both)),
    *(
        (sizes, make, "continuous")
        for sizes in (equal, unequal)
        for make in (cycles, autocorrelated)
    ),
    *((sizes, trends, "continuous", times) for sizes in (equal, unequal)),
    *((sizes, both, kind) for sizes in (equal, unequal) for kind in ("binary", "rare", "count")),
    *((sizes, both, kind) for sizes in (equal, unequal) for kind in ("few labels", "mixed")),
    (equal, both, "many labels"),
    (equal, both, "continuous", covariates),
    (unequal, both, "mixed", sites),
    (equal, cycles, "continuous", within_groups),
]


def any_finding(n_groups, design, rng):
    sizes, make, kind, adjust = (*design, no_adjustment)[:4]
    groups = np.repeat(np.arange(n_groups), sizes(n_groups, rng))
    kinds = ["continuous", "rare", "count", "few labels", "binary"] if kind == "mixed" else [kind]
    parts = zip(np.array_split(make(groups, rng), len(kinds), axis=1), kinds, strict=True)
    X = as_frame([(KINDS[one](z), "labels" in one) for z, one in parts])
    return any_significant(fit_test(X, {"groups": groups} | adjust(groups, rng)).pair_pvalues_)


def errors(chosen):
    """The share of tables of 30 unrelated columns in which anything is found."""
    counts = (15,) if chosen.quick else (15, 100, 2000)
    print_header("Design", *(f"{count} groups" for count in counts))
    for design in DESIGNS[: 1 if chosen.quick else None]:
        rates = (rate(chosen, 300 if n < 2000 else 40, any_finding, n, design) for n in counts)
        print_row(", ".join(getattr(part, "__name__", part) for part in design), *rates)


def in_groups_of(size, n, rng):
    return {"groups": np.arange(n) // size}


def needless(chosen):
    print_header("Groups", "Rows in each", "Columns", "Plain power", "With groups")
    cases = [(200, 1), *((count, size) for count in (20, 30, 100, 200) for size in (2, 6))]
    for count, size in cases[: 1 if chosen.quick else None]:
        for kinds in ("continuous", "continuous"), ("binary", "count"):
            power = partial(power_of, count * size, *kinds, "line")
            call = partial(power, middling_correlation(chosen, power), 25 if chosen.quick else 1000)
            found = call(), call(partial(in_groups_of, size))
            print_row(count, size, " / ".join(kinds), *(f"{one:.2f}" for one in found))


def cost(chosen):
    print_header("Shape", "Strata, s", "Groups, s", "Strata, MiB", "Groups, MiB")
    rng = np.random.default_rng(0)
    for shape in [(200, 20)] if chosen.quick else [(200, 2000), (2000, 500), (1_000_000, 10)]:
        X, labels = rng.normal(size=shape), rng.permutation(shape[0]) // 10
        fits = [
            partial(DependenceScreener(min_features=1).fit, X, **given)
            for given in ({"strata": labels % 10}, {"groups": labels})
        ]
        seconds = best_times(dict(enumerate(fits)), 0 if chosen.quick else 2).values()
        print_row(shape, *(f"{one:.3f}" for one in seconds), *map(peak, fits))


def peak(fit):
    tracemalloc.start()
    fit()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{size / 2**20:.0f}"


if __name__ == "__main__":
    run(__doc__, errors, needless, cost)
