"""How often the tests reject a true null at alpha = 0.05, by direct simulation."""

import warnings

import numpy as np
from common import print_header, print_row, run
from null_tables import repeat
from sklearn.base import clone

from sklearn_rankmax import MaxRankIndependenceTest, SumRankIndependenceTest

# Rows, columns and replicates.
MAX_SHAPES = (
    *((8, 5, 10_000), (12, 200, 10_000), (20, 2, 10_000), (20, 800, 5000), (30, 50, 10_000)),
    *((50, 2000, 2500), (100, 800, 4000), (1000, 10, 10_000)),
)
SUM_SHAPES = [(n, p, 4000 if p > 50 else 10_000) for n in (30, 100) for p in (2, 10, 50, 400)]


def null_statistic(test, n, p, rng):
    return test.fit(rng.random((n, p))).statistic_


def sizes(kind, methods, default, limit, shapes, chosen):
    print_header("n, p", "replicates", *(f"{m}, {c}" for c in (default, limit) for m in methods))
    for n, p, replicates in [(30, 10, 1)] if chosen.quick else shapes:
        rates = {default: [], limit: []}
        for method in methods:
            # The statistic does not depend on the calibration, so one fit serves both.
            test = kind(method, calibration=limit, store_matrix=False)
            values = repeat(chosen, replicates, null_statistic, test, n, p, chunk=50, key=(n, p))
            X = np.tile(np.arange(n)[:, None], p)
            for calibration, found in rates.items():
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "No sample")  # The limit can be out of reach.
                    fitted = clone(test).set_params(calibration=calibration).fit(X)
                found.append(f"{np.mean(np.greater(values, fitted.critical_value_)):.3f}")
        print_row(f"{n:,} x {p:,}", f"{replicates:,}", *rates[default], *rates[limit])


def maximum(chosen):
    methods = "hoeffding", "bkr", "tau_star"
    sizes(MaxRankIndependenceTest, methods, "finite_sample", "gumbel", MAX_SHAPES, chosen)


def total(chosen):
    methods = "tau_star", "kendall", "spearman"
    sizes(SumRankIndependenceTest, methods, "auto", "normal", SUM_SHAPES, chosen)


PARTS = {"max": maximum, "sum": total}

if __name__ == "__main__":
    run(__doc__, **PARTS)
