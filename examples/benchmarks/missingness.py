"""What nan_policy="informative" costs where values are missing at random."""

import warnings
from functools import partial

import numpy as np
from common import best_times, options, print_header, print_row
from score_test import ALPHA, KINDS, as_frame, related

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest

POLICIES = "omit", "informative"


def fit(X, policy, rng, share):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A rare value may never occur.
        return MaxRankIndependenceTest(nan_policy=policy).fit(X.mask(rng.random(X.shape) < share))


def any_finding(n, share, policy, seed):
    rng = np.random.default_rng(seed)
    kinds = "continuous", "continuous", "binary", "count", "few labels"
    X = as_frame([(KINDS[kind](rng.normal(size=(n, 8))), "labels" in kind) for kind in kinds])
    return fit(X, policy, rng, share).reject_


def found(n, share, policy, seed):
    rng = np.random.default_rng(seed)
    x, y = related(n, 25, "line", np.tanh(4.5 / np.sqrt(n) / (1 - share)), rng)
    test = fit(as_frame([(x, False), (y, False)]), policy, rng, share)
    return np.diag(test.pair_pvalues_, 25) <= ALPHA


def rates(title, outcome, n_seeds):
    print_header("Rows", "Missing", *(f"{title}, {policy}" for policy in POLICIES))
    for n, share in (40, 0.1), (200, 0.02), (200, 0.3), (1000, 0.1):
        means = (np.mean([outcome(n, share, one, s) for s in range(n_seeds)]) for one in POLICIES)
        print_row(n, f"{share:.0%}", *(f"{mean:.3f}" for mean in means))


def times(shapes):
    print_header("Seconds, with 10 % missing", "omit, with ten strata", "informative")
    rng = np.random.default_rng(0)
    for shape in shapes:
        X = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(size=shape))
        omit, informative = (DependenceScreener(nan_policy=one, min_features=1) for one in POLICIES)
        calls = partial(omit.fit, X, strata=np.arange(len(X)) % 10), partial(informative.fit, X)
        print_row(shape, *(f"{one:.2f}" for one in best_times(dict(enumerate(calls)), 1).values()))


if __name__ == "__main__":
    quick = options(__doc__).quick
    rates("Error rate", any_finding, 1 if quick else 300)
    rates("Power", found, 1 if quick else 40)
    times([(100, 20)] if quick else [(200, 1000), (2000, 300)])
