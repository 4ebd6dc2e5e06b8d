"""How often the tests reject a true null at alpha = 0.05, by direct simulation."""

import warnings

import numpy as np
from common import options, print_header, print_row
from joblib import Parallel, delayed
from sklearn.base import clone

from sklearn_rankmax import MaxRankIndependenceTest, SumRankIndependenceTest

# Rows, columns and replicates.
MAX_SHAPES = (
    *((8, 5, 10_000), (12, 200, 10_000), (20, 2, 10_000), (20, 800, 5000), (30, 50, 10_000)),
    *((50, 2000, 2500), (100, 800, 4000), (1000, 10, 10_000)),
)
SUM_SHAPES = [(n, p, 4000 if p > 50 else 10_000) for n in (30, 100) for p in (2, 10, 50, 400)]
CHUNK = 50


def null_statistics(test, n, p, start):
    rng = np.random.default_rng([n, p, start])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No sample")  # The limit can be out of reach.
        return [test.fit(rng.random((n, p))).statistic_ for _ in range(CHUNK)]


def sizes(kind, methods, default, limit, shapes, n_jobs):
    print_header("n, p", "replicates", *(f"{m}, {c}" for c in (default, limit) for m in methods))
    for n, p, replicates in shapes:
        rates = {default: [], limit: []}
        for method in methods:
            # The statistic does not depend on the calibration, so one fit serves both.
            test = kind(method, calibration=limit, store_matrix=False)
            values = Parallel(n_jobs)(
                delayed(null_statistics)(test, n, p, at) for at in range(0, replicates, CHUNK)
            )
            X = np.tile(np.arange(n)[:, None], p)
            for calibration, found in rates.items():
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "No sample")
                    fitted = clone(test).set_params(calibration=calibration).fit(X)
                found.append(f"{np.mean(np.greater(values, fitted.critical_value_)):.3f}")
        print_row(f"{n:,} x {p:,}", f"{replicates:,}", *rates[default], *rates[limit])


if __name__ == "__main__":
    chosen = options(__doc__, "max", "sum")
    if "max" in chosen.only:
        shapes = [(30, 50, 200)] if chosen.quick else MAX_SHAPES
        methods = "hoeffding", "bkr", "tau_star"
        sizes(MaxRankIndependenceTest, methods, "finite_sample", "gumbel", shapes, chosen.jobs)
    if "sum" in chosen.only:
        shapes = [(30, 10, 200)] if chosen.quick else SUM_SHAPES
        methods = "tau_star", "kendall", "spearman"
        sizes(SumRankIndependenceTest, methods, "auto", "normal", shapes, chosen.jobs)
