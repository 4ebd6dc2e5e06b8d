"""Survival targets: error rates, and power and time beside Cox's model by lifelines."""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import best_times, print_header, print_row, run
from null_tables import ALPHA, any_significant, rate, repeat
from scipy import stats
from score_test import KINDS, as_frame

from sklearn_rankmax import dependence_regression

MIXED = ["continuous", "binary", "rare", "count", "few labels", "uneven labels"]


def censor(times, ends):
    return np.rec.fromarrays([times <= ends, np.minimum(times, ends)], names="event,time")


def null_table(n, design, rng):
    """Return 60 features that have no effect on the hazard, y, and what to adjust for."""
    cause, times, given = rng.normal(size=n), rng.exponential(size=n), {}
    z = 0.8 * cause[:, None] + 0.6 * rng.normal(size=(n, 60))
    ends = {
        "No censoring": np.inf,
        "90 % censored": rng.exponential(1 / 9, n),
        "Censoring follows the features": rng.exponential(np.exp(1.5 * cause)),
    }.get(design, rng.exponential(size=n))
    if design == "Five distinct times":
        times, ends = (np.ceil(3 * one).clip(max=5) for one in (times, ends))
    elif design == "A covariate drives all":
        times, ends, given = times / np.exp(cause), ends * np.exp(cause / 2), {"covariates": cause}
    elif design == "Strata drive all":
        strata = np.digitize(cause, [-1, 0, 1])
        times, given = times / 2.0**strata, {"strata": strata}
    elif design == "Three rows a subject":
        groups = np.arange(n) // 3
        z, times, given = z[groups], times / np.exp(rng.normal(size=n)[groups]), {"groups": groups}
    elif design == "Missing if censored early":
        z[(ends < 0.5)[:, None] & (rng.random(z.shape) < 0.7)] = np.nan
    parts = zip(np.split(z, len(MIXED), axis=1), MIXED, strict=True)
    X = as_frame([(KINDS[kind](part), "labels" in kind) for part, kind in parts])
    return X.mask(np.isnan(z)), censor(times, ends), given


DESIGNS = [
    *("No censoring", "Half censored", "90 % censored", "Five distinct times"),
    *("Censoring follows the features", "Missing if censored early"),
    *("A covariate drives all", "Strata drive all", "Three rows a subject"),
]


def any_finding(n, design, rng):
    X, y, given = null_table(n, design, rng)
    if not y.event.any():
        return False
    return any_significant(dependence_regression(X, y, nan_policy="omit", **given)[1])


def errors(chosen):
    sizes = (40,) if chosen.quick else (40, 500)
    print_header("Design", *(f"{n} rows" for n in sizes))
    for design in DESIGNS:
        print_row(design, *(rate(chosen, 400, any_finding, n, design) for n in sizes))


def cox_score_pvalue(x, y):
    """The score test of Cox's model, for times without ties."""
    order = np.argsort(-y.time)
    x, events, n_at_risk = x[order], y.event[order], np.arange(1, len(x) + 1)
    means = x.cumsum() / n_at_risk
    variances = (x * x).cumsum() / n_at_risk - means**2
    return stats.chi2.sf((x - means)[events].sum() ** 2 / variances[events].sum(), 1)


def both_pvalues(n, effect, scale, rng):
    x = rng.normal(size=n)
    y = censor(rng.exponential(np.exp(-effect(x))), rng.exponential(scale, n))
    return dependence_regression(x[:, None], y)[1][0], cox_score_pvalue(stats.rankdata(x), y)


def power(chosen):
    print_header("Rows", "Log hazard", "Censored", "Ours", "Cox on the ranks")
    cases = [
        (60, "0.9 x", lambda x: 0.9 * x, 1),
        (300, "0.36 x", lambda x: 0.36 * x, 1),
        (1000, "0.42 x", lambda x: 0.42 * x, 1 / 9),
        (300, "0.4 x**2", lambda x: 0.4 * x * x, 1),
    ]
    for n, name, effect, scale in cases:
        pvalues = repeat(chosen, 1000, both_pvalues, n, effect, scale)
        print_row(n, name, f"{1 / (1 + scale):.0%}", *(pvalues <= ALPHA).mean(axis=0))


def speed(chosen):
    rng, n_fitted = np.random.default_rng(0), 100  # Cox's time is scaled up from so many features.
    X, y = (
        rng.normal(size=(500, 10 if chosen.quick else 5000)),
        censor(*rng.exponential(size=(2, 500))),
    )
    calls = {
        "Survival": partial(dependence_regression, X, y),
        "The times alone, with strata": partial(dependence_regression, X, y.time, strata=y.event),
    }
    seconds = best_times(calls, 0 if chosen.quick else 3)
    if not chosen.quick:  # The tests do not need lifelines.
        from lifelines import CoxPHFitter

        start = time.perf_counter()
        for x in X.T[:n_fitted]:
            CoxPHFitter().fit(pd.DataFrame(y).assign(x=x), "time", "event")
        seconds["lifelines"] = (time.perf_counter() - start) * X.shape[1] / n_fitted
    print_header("{:,} x {:,}".format(*X.shape), "Seconds")
    for name, value in seconds.items():
        print_row(name, f"{value:.3f}")


if __name__ == "__main__":
    run(__doc__, errors, power, speed)
