"""What nan_policy="informative" costs where values are missing at random."""

from functools import partial

import numpy as np
from common import best_times, print_header, print_row, run
from null_tables import fit_test, found_pairs, rate
from score_test import KINDS, as_frame, related

from sklearn_rankmax import DependenceScreener

POLICIES = "omit", "informative"


def any_finding(n, share, policy, rng):
    kinds = "continuous", "continuous", "binary", "count", "few labels"
    X = as_frame([(KINDS[kind](rng.normal(size=(n, 8))), "labels" in kind) for kind in kinds])
    return fit_test(X.mask(rng.random(X.shape) < share), nan_policy=policy).reject_


def found(n, share, policy, rng):
    x, y = related(n, 25, "line", np.tanh(4.5 / np.sqrt(n) / (1 - share)), rng)
    X = as_frame([(x, False), (y, False)])
    return found_pairs(X.mask(rng.random(X.shape) < share), nan_policy=policy)


def rates(chosen, title, count, trial):
    print_header("Rows", "Missing", *(f"{title}, {policy}" for policy in POLICIES))
    cases = (40, 0.1), (200, 0.02), (200, 0.3), (1000, 0.1)
    for n, share in cases[: 1 if chosen.quick else None]:
        cells = (rate(chosen, count, trial, n, share, policy) for policy in POLICIES)
        print_row(n, f"{share:.0%}", *cells)


def errors(chosen):
    rates(chosen, "Error rate", 300, any_finding)


def power(chosen):
    rates(chosen, "Power", 40, found)


def times(chosen):
    print_header("Seconds, with 10 % missing", "omit, with ten strata", "informative")
    rng = np.random.default_rng(0)
    for shape in [(100, 20)] if chosen.quick else [(200, 1000), (2000, 300)]:
        X = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(size=shape))
        omit, informative = (DependenceScreener(nan_policy=one, min_features=1) for one in POLICIES)
        calls = partial(omit.fit, X, strata=np.arange(len(X)) % 10), partial(informative.fit, X)
        print_row(shape, *(f"{one:.2f}" for one in best_times(dict(enumerate(calls)), 1).values()))


if __name__ == "__main__":
    run(__doc__, errors, power, times)
