"""The time of the score test on one thread, beside pandas and the default fit."""

import time
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import options, print_header, print_row
from scipy import sparse
from threadpoolctl import threadpool_limits

from sklearn_rankmax import DependenceScreener


def labels(z, count):
    return pd.DataFrame(
        np.argsort(np.argsort(z, axis=0), axis=0) * count // len(z), dtype="category"
    )


def sparse_counts(z, rng):
    return sparse.csc_array(rng.geometric(0.5, z.shape) * (z > 2.05) * 1.0)


KINDS = {
    "continuous": lambda z, rng: z,
    "binary": lambda z, rng: (z > 0.3) * 1.0,
    "counts": lambda z, rng: rng.poisson(0.8, z.shape) * 1.0,
    "ratings": lambda z, rng: np.digitize(z, [-1.2, -0.4, 0.4, 1.2]) * 1.0,
    "70 % zeros": lambda z, rng: np.maximum(z - 0.52, 0),
    "counts, 5 % missing": lambda z, rng: np.where(z > 1.64, np.nan, rng.poisson(0.8, z.shape)),
    "sparse binary": lambda z, rng: sparse.csc_array((z > 2.05) * 1.0),
    "sparse counts": sparse_counts,
    "5 labels": lambda z, rng: labels(z, 5),
    "30 labels": lambda z, rng: labels(z, 30),
    "labels and numbers": lambda z, rng: (
        pd.DataFrame(z).assign(**labels(z[:, ::4], 5).add_prefix("c")).rename(columns=str)
    ),
    "one value missing": lambda z, rng: np.where(np.eye(*z.shape), np.nan, z),
    "1,000 labels": lambda z, rng: labels(z, 1000),
}
ADJUSTMENTS = {
    "nothing": lambda n, rng: {},
    "two strata": lambda n, rng: {"strata": np.arange(n) % 2},
    "ten strata": lambda n, rng: {"strata": np.arange(n) % 10},
    "three covariates": lambda n, rng: {"covariates": rng.normal(size=(n, 3))},
}


@cache
def table(kind, n, p):
    rng = np.random.default_rng(0)
    return KINDS[kind](rng.normal(size=(n, p)), rng)


def seconds(kind, n, p, n_classes=0, adjustment="nothing", method="hoeffding"):
    X, given = table(kind, n, p), ADJUSTMENTS[adjustment](n, np.random.default_rng(1))
    y = (np.arange(n) % n_classes).astype(str) if n_classes else None
    screener = DependenceScreener(
        method, pairs="target" if n_classes else "features", nan_policy="omit"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        start = time.process_time()
        screener.fit(X, y, **given)
        return time.process_time() - start


def pandas_seconds(kind, n, p):
    frame, start = pd.DataFrame(table(kind, n, p)), time.process_time()
    frame.corr("spearman")
    return time.process_time() - start


def peak_bytes(*case):
    tracemalloc.start()
    seconds(*case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def best(*calls):
    """Return each call's best time. They take turns, and the first turns compile."""
    return np.min([[run(*arguments) for run, *arguments in calls] for _ in range(5)], axis=0)


DENSE = list(KINDS)[:6]
PLAIN = [
    *((kind, 400, 1000) for kind in DENSE),
    *((kind, 50, 1500) for kind in DENSE[:3]),
    *((kind, 4000, 300) for kind in DENSE),
    *((kind, 5000, 1000) for kind in ("sparse binary", "sparse counts")),
    *((kind, 400, 200) for kind in ("5 labels", "30 labels", "labels and numbers")),
    *((kind, 2000, 2000, 10) for kind in ("binary", "counts", "sparse binary", "sparse counts")),
]


def plain(chosen):
    print_header("Columns", "Shape", "Classes of y", "Seconds", "Times pandas")
    for case in [("binary", 40, 20)] if chosen.quick else PLAIN:
        calls = [(seconds, *case)]
        calls += [(pandas_seconds, *case)] * (case[0] in DENSE[:5] and len(case) == 3)
        ours, *theirs = best(*calls)
        ratio = f"{ours / theirs[0]:.2f}" if theirs else ""
        print_row(case[0], case[1:3], sum(case[3:]), f"{ours:.3f}", ratio)


def adjusted(chosen):
    cases = [
        (("continuous", *shape), ("continuous", *shape, 0, *option))
        for shape in ((200, 2000), (2000, 500))
        for option in (["ten strata"], ["three covariates"], ["nothing", "adaptive"])
    ]
    cases += [
        tuple(
            (kind, 500, 200, 0, "three covariates") for kind in ("continuous", "one value missing")
        ),
        tuple(("continuous", 1_000_000, 2, 0, one) for one in ("nothing", "ten strata")),
        tuple(("1,000 labels", 5000, 2, 0, one) for one in ("nothing", "two strata")),
    ]
    print_header("Fit", "Beside", "Seconds", "Times the time", "Times the memory")
    for base, case in cases[-1:] if chosen.quick else cases:
        times = best((seconds, *base), (seconds, *case))
        peaks = [peak_bytes(*one) for one in (base, case)]
        ratios = f"{times[1] / times[0]:.1f}", f"{peaks[1] / peaks[0]:.1f}"
        print_row(case, base, f"{times[1]:.3f}", *ratios)


if __name__ == "__main__":
    arguments = options(__doc__, "plain", "adjusted")
    with threadpool_limits(1):
        for part in arguments.only:
            globals()[part](arguments)
