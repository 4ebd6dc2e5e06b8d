"""Rows that are not independent: level, power and cost of strata and of serial=True."""

from functools import partial

import numpy as np
import pandas as pd
from common import best_times, options, print_header, print_row
from null_tables import describe_tails, simulate
from scipy import signal, special, stats

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest

LEVEL = 5e-5


def make_strata(n, count, even):
    sizes = np.ones(count) if even else 1 / np.arange(1, count + 1)
    extra = np.searchsorted(sizes.cumsum() / sizes.sum(), np.linspace(0, 1, n - 2 * count, False))
    return np.sort(np.concatenate([np.arange(count), np.arange(count), extra]))


def batches(strata, width, rng):
    """Continuous, mostly zero, flags, counts and categories, all with the same batch effects."""
    level, spread = rng.normal(size=(2, strata.max() + 1, 1))[:, strata]
    z = level + np.exp(0.7 * spread) * rng.normal(size=(5, len(strata), width))
    counts = rng.poisson(np.exp(level - 1), z[0].shape)
    X = pd.DataFrame(np.hstack([z[0] + level, np.maximum(z[1] - 1, 0), z[2] > 2, counts]))
    labels = pd.DataFrame(np.digitize(z[4], [-1.5, 0, 1, 3])).astype("category")
    return pd.concat([X, labels], axis=1, ignore_index=True), {"strata": strata}


def strata_level(chosen):
    print_header(
        "Strata, 400 x 150", "replicates", "family-wise error", "largest tail over nominal"
    )
    cases = (2, True), (5, False), (40, True), (40, False), (150, False), (200, True)
    for count, even in cases[:1] if chosen.quick else cases:
        replicates, make = (
            2 if chosen.quick else 300,
            partial(batches, make_strata(400, count, even), 30),
        )
        counts = simulate(MaxRankIndependenceTest(), make, replicates, chosen.jobs, 5)
        label = f"{count}, {'even' if even else 'uneven'}"
        print_row(label, replicates, counts.rate, describe_tails([counts]))


def paired_power(x, y, fit=None, **parameters):
    """Return the share of the pairs (x[:, j], y[:, j]) that are found."""
    test, found = MaxRankIndependenceTest(**parameters), []
    for start in range(0, x.shape[1], 20):
        X = np.hstack([x[:, start : start + 20], y[:, start : start + 20]])
        found.append(np.diag(test.fit(X, **fit or {}).pair_pvalues_, 20) <= LEVEL)
    return f"{np.mean(found):.2f}"


def mantel_haenszel(x, y, strata):
    """Return the power without and with the continuity correction, and that of the exact test."""
    groups = [(x[strata == s], y[strata == s]) for s in np.unique(strata)]
    pvalues = []
    for j, overlap in enumerate((x & y).sum(axis=0)):
        law = np.ones(1)
        for a, b in groups:
            m, first, second = len(a), a[:, j].sum(), b[:, j].sum()
            counts = np.arange(min(first, second) + 1)
            ways = special.comb(first, counts) * special.comb(m - first, second - counts)
            law = np.convolve(law, ways / ways.sum())
        counts = np.arange(len(law))
        distances = abs(counts - law @ counts)
        z = (distances[overlap] - np.array([0, 0.5])) / np.sqrt(law @ distances**2)
        pvalues.append([*2 * stats.norm.sf(z), law[distances >= distances[overlap] - 1e-9].sum()])
    return [f"{rate:.2f}" for rate in np.less_equal(pvalues, LEVEL).mean(axis=0)]


def strata_power(chosen):
    rng, size = np.random.default_rng(0), 20 if chosen.quick else 2000
    print_header(
        "Strata",
        "line",
        "line, batch effects",
        "10 % flags",
        "Cochran-Mantel-Haenszel",
        "corrected",
        "exact",
    )
    for count in 4, 10, 40, 100:
        strata, (x, e) = make_strata(400, count, True), rng.normal(size=(2, 400, size))
        level, spread = rng.normal(size=(2, 2, count, size))[:, :, strata]
        line = np.array([x, 0.27 * x + e])
        flags = np.array([x, 0.55 * x + 0.835 * e]) > stats.norm.isf(0.1)
        cases = line, 2 * level + np.exp(0.5 * spread) * line, flags
        cells = [paired_power(*pair, {"strata": strata}) for pair in cases]
        print_row(count, *cells, *mantel_haenszel(*flags, strata))


def autoregressive(phi):
    return lambda e, rng: signal.lfilter(
        [1], [1, -phi], np.vstack([rng.normal(size=(300, e.shape[1])), e]), axis=0
    )[300:]


def seasons(e, rng):
    return 2 * np.sin(np.arange(len(e))[:, None] * np.pi / 6 + rng.uniform(0, 7, e.shape[1])) + e


def volatile(e, rng):
    return e * np.exp(0.3 * autoregressive(0.95)(rng.normal(size=e.shape), rng))


def flags(series, share):
    return lambda e, rng: stats.rankdata(series(e, rng), axis=0) <= share * len(e)


SERIES = {
    **{f"AR(1), {phi}": autoregressive(phi) for phi in (-0.5, 0, 0.5, 0.9, 0.98)},
    "Random walks": lambda e, rng: e.cumsum(axis=0),
    "Seasons": seasons,
    "Trends": lambda e, rng: np.linspace(0, 4, len(e))[:, None] * rng.normal(size=e.shape[1]) + e,
    "Stochastic volatility": volatile,
    "30 % flags of AR(1), 0.5": flags(autoregressive(0.5), 0.3),
    "5 % flags of AR(1), 0.9": flags(autoregressive(0.9), 0.05),
    "10 % flags of AR(1), 0.98": flags(autoregressive(0.98), 0.1),
    "50 % flags of random walks": flags(lambda e, rng: e.cumsum(axis=0), 0.5),
    "10 % flags of seasons": flags(seasons, 0.1),
    "10 % flags of stochastic volatility": flags(volatile, 0.1),
}


def series_table(name, n, rng):
    return SERIES[name](rng.normal(size=(n, 60)), rng), {}


def serial_level(chosen):
    print_header("60 series", "n = 100", "n = 1,000", "single pairs below 0.01")
    for name in list(SERIES)[: 1 if chosen.quick else None]:
        test, replicates = MaxRankIndependenceTest(serial=True), 8 if chosen.quick else 300
        counts = [
            simulate(test, partial(series_table, name, n), replicates, chosen.jobs)
            for n in (100, 1000)
        ]
        below = max(one.pairs[0, 0, 1] / one.pairs[0, 0, 0] for one in counts)
        print_row(name, *(one.rate for one in counts), f"{below:.3f}")


def serial_power(chosen):
    x, e = np.random.default_rng(0).normal(size=(2, 300, 20 if chosen.quick else 2000))
    print_header("Line, 300 independent rows", "default", "serial=True")
    for method in "hoeffding", "adaptive", "spearman":
        print_row(
            method, *(paired_power(x, 0.27 * x + e, method=method, serial=s) for s in (False, True))
        )


def cost(chosen):
    print_header("n, p", "10 strata", "strata of 4 rows", "serial=True")
    for n, p in [(200, 50)] if chosen.quick else [(200, 2000), (2000, 500)]:
        X = np.random.default_rng(0).normal(size=(n, p))
        fit = DependenceScreener(min_features=1).fit
        calls = [partial(fit, X, strata=s) for s in (None, np.arange(n) % 10, np.arange(n) // 4)]
        calls.append(partial(DependenceScreener(min_features=1, serial=True).fit, X))
        default, *others = best_times(dict(enumerate(calls)), 3).values()
        print_row(f"{n:,} x {p:,}", *(f"{seconds / default:.1f}" for seconds in others))


if __name__ == "__main__":
    chosen = options(
        __doc__, "strata_level", "strata_power", "serial_level", "serial_power", "cost"
    )
    for part in chosen.only:
        globals()[part](chosen)
