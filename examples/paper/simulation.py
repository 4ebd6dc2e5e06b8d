"""The statistics of all eleven tests on simulated tables, and their thresholds."""

import math
import zlib

import numpy as np
from comparison_tests import distance_covariance_statistic, pearson_statistics
from scipy import stats

from sklearn_rankmax import MaxRankIndependenceTest
from sklearn_rankmax.datasets import make_dependence

PROPOSED = ("hoeffding", "bkr", "tau_star")
METHODS = (*PROPOSED, "kendall", "spearman")
TESTS = (
    *(f"max_{method}" for method in METHODS),
    *("sum_tau_star", "sum_kendall", "sum_spearman", "sum_pearson", "max_pearson", "sum_dcov"),
)
# Rank tests cannot tell these from the Gaussian null, so the paper leaves them out.
WITHOUT_RANK_TESTS = ("null_cube_root", "null_cube", "null_t3")


def sum_statistic(method, matrix, n):
    """Return SumRankIndependenceTest's Z, from a matrix that is already there."""
    variance, scale = {
        "kendall": (2 * (2 * n + 5) / (9 * n * (n - 1)), 9 * n / 4),
        "spearman": (1 / (n - 1), n),
        "tau_star": (
            6 * (3 * n**2 + 5 * n - 18) / (25 * math.perm(n, 4)),
            n**2 / math.sqrt(17172 / 6125),
        ),
    }[method]
    p = len(matrix)
    return scale * (((matrix**2).sum() - p) / 2 - math.comb(p, 2) * variance) / p


def statistics(X, methods=METHODS):
    """Return each test's statistic; the sum tests are two-sided, so theirs is abs(Z)."""
    found = dict.fromkeys(TESTS, math.nan)
    found["sum_pearson"], found["max_pearson"] = pearson_statistics(X)
    found["sum_dcov"] = distance_covariance_statistic(X)
    for method in methods:
        summed = f"sum_{method}" in TESTS
        test = MaxRankIndependenceTest(method, calibration="gumbel", store_matrix=summed).fit(X)
        found[f"max_{method}"] = test.statistic_
        if summed:
            found[f"sum_{method}"] = sum_statistic(method, test.pair_matrix_, len(X))
    return [abs(value) if name.startswith("sum") else value for name, value in found.items()]


def simulate(scenario, signal, n, p, start, stop, only=""):
    """Return a row of statistics for each replicate, which has a seed of its own."""
    methods = [m for m in METHODS if only in ("", f"max_{m}", f"sum_{m}")]
    rows = []
    for replicate in range(start, stop):
        seed = np.random.RandomState([zlib.crc32(scenario.encode()), n, p, replicate])
        X = make_dependence(scenario, n, p, signal=signal, random_state=seed)[0]
        rows.append(statistics(X, () if scenario in WITHOUT_RANK_TESTS else methods))
    return np.array(rows)


def threshold(test, calibration, n, p, n_resamples=1):
    """Return the critical value at alpha = 0.05."""
    if test.startswith("sum"):
        return stats.norm.isf(0.025)
    method = "spearman" if test == "max_pearson" else test.removeprefix("max_")  # The same limit.
    calibration = "gumbel" if calibration == "asymptotic" else calibration
    estimator = MaxRankIndependenceTest(
        method, calibration=calibration, n_resamples=n_resamples, store_matrix=False
    )
    return estimator.fit(np.random.default_rng(0).random((n, p))).critical_value_
