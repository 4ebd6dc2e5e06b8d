"""Rows that are not independent: error rates and power with strata and of serial=True."""

from functools import partial

import numpy as np
import pandas as pd
from common import print_header, print_row, run
from null_tables import paired_power, print_errors, simulate
from scipy import signal, stats


def make_strata(n, count, even):
    sizes = np.ones(count) if even else 1 / np.arange(1, count + 1)
    extra = np.searchsorted(sizes.cumsum() / sizes.sum(), np.linspace(0, 1, n - 2 * count, False))
    return np.sort(np.concatenate([np.arange(count), np.arange(count), extra]))


def batches(strata, width, rng):
    """Continuous, mostly zero, binary, counts and categories, all with the same batch effects."""
    location, spread = rng.normal(size=(2, strata.max() + 1, 1))[:, strata]
    z = location + np.exp(0.7 * spread) * rng.normal(size=(5, len(strata), width))
    counts = rng.poisson(np.exp(location - 1), z[0].shape)
    X = pd.DataFrame(np.hstack([z[0] + location, np.maximum(z[1] - 1, 0), z[2] > 2, counts]))
    labels = pd.DataFrame(np.digitize(z[4], [-1.5, 0, 1, 3])).astype("category")
    return pd.concat([X, labels], axis=1, ignore_index=True), {"strata": strata}


def strata_errors(chosen):
    cases = (2, True), (5, False), (40, True), (40, False), (150, False), (200, True)
    designs = {
        f"{count}, {'even' if even else 'uneven'}": (
            100,
            partial(batches, make_strata(400, count, even), 30),
            {},
        )
        for count, even in cases[: 1 if chosen.quick else None]
    }
    print_errors(chosen, "Strata, 400 x 150", designs, n_kinds=5)


def autoregressive(phi):
    return lambda e, rng: signal.lfilter(
        [1], [1, -phi], np.vstack([rng.normal(size=(300, e.shape[1])), e]), axis=0
    )[300:]


def seasons(e, rng):
    return 2 * np.sin(np.arange(len(e))[:, None] * np.pi / 6 + rng.uniform(0, 7, e.shape[1])) + e


def volatile(e, rng):
    return e * np.exp(0.3 * autoregressive(0.95)(rng.normal(size=e.shape), rng))


def binary(series, share):
    return lambda e, rng: stats.rankdata(series(e, rng), axis=0) <= share * len(e)


def burst(e, rng):
    """One event in a hundred rows, and one run of ten."""
    starts = rng.integers(len(e) - 10, size=e.shape[1])
    return (e > 2.33) | (np.abs(np.arange(len(e))[:, None] - starts - 4.5) < 5)


def weekends(e, rng):
    days = np.arange(len(e))
    return e[days - np.maximum(days % 7 - 4, 0)]


def outage(e, rng):
    X = pd.DataFrame(e)
    X.iloc[3 * len(e) // 8 : len(e) // 2] = np.nan
    return X.interpolate()


SERIES = {
    **{f"AR(1), {phi}": autoregressive(phi) for phi in (-0.5, 0, 0.5, 0.9, 0.98)},
    "Random walks": lambda e, rng: e.cumsum(axis=0),
    "Seasons": seasons,
    "Trends": lambda e, rng: np.linspace(0, 4, len(e))[:, None] * rng.normal(size=e.shape[1]) + e,
    "Stochastic volatility": volatile,
    "Rare events and a burst": burst,
    "Weekends filled forward": weekends,
    "Ratings, with weekends filled forward": lambda e, rng: weekends(e, rng).round().clip(-2, 2),
    "A shared outage, interpolated": outage,
    "30 % binary of AR(1), 0.5": binary(autoregressive(0.5), 0.3),
    "5 % binary of AR(1), 0.9": binary(autoregressive(0.9), 0.05),
    "10 % binary of AR(1), 0.98": binary(autoregressive(0.98), 0.1),
    "50 % binary of random walks": binary(lambda e, rng: e.cumsum(axis=0), 0.5),
    "10 % binary of seasons": binary(seasons, 0.1),
    "10 % binary of stochastic volatility": binary(volatile, 0.1),
}


def series_table(name, n, rng):
    return SERIES[name](rng.normal(size=(n, 60)), rng), {}


def serial_errors(chosen):
    print_header("60 series", "n = 100", "n = 1,000", "single pairs below 0.01")
    for name in list(SERIES)[: 1 if chosen.quick else None]:
        tables = (partial(series_table, name, n) for n in (100, 1000))
        counts = [simulate(chosen, 150, table, serial=True) for table in tables]
        below = max(one.pairs[0, 0, 1] / one.pairs[0, 0, 0] for one in counts)
        print_row(name, *(one.rate for one in counts), f"{below:.3f}")


def panel_table(n_series, length, phi, rng):
    series = autoregressive(phi)(rng.normal(size=(length, n_series * 30)), rng)
    return np.vstack(np.hsplit(series, n_series)), {
        "strata": np.arange(n_series * length) // length
    }


def panel_errors(chosen):
    print_header("30 columns: series x length", "Random walks", "AR(1), 0.7")
    for shape in [(100, 10)] if chosen.quick else [(10, 100), (30, 30), (100, 10)]:
        tables = (partial(panel_table, *shape, phi) for phi in (1, 0.7))
        rates = [simulate(chosen, 150, table, serial=True).rate for table in tables]
        print_row("{} x {}".format(*shape), *rates)


def serial_power(chosen):
    x, e = np.random.default_rng(0).normal(size=(2, 300, 20 if chosen.quick else 2000))
    print_header("Line, 300 independent rows", "default", "serial=True")
    for method in "hoeffding", "adaptive", "spearman":
        print_row(
            method, *(paired_power(x, 0.27 * x + e, method=method, serial=s) for s in (False, True))
        )


if __name__ == "__main__":
    run(__doc__, strata_errors, serial_errors, panel_errors, serial_power)
