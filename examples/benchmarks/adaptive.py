"""The adaptive test: error rate, power beside other tests, and how often the shape is right."""

import warnings
from functools import partial

import numpy as np
from common import print_header, print_row, run
from null_tables import print_errors
from scipy import stats
from ties import KINDS

from sklearn_rankmax import DependenceScreener, dependence_regression

ALPHA = 1e-6


def planted(shape, rng, size):
    u, (x, e, other) = rng.uniform(-1, 1, size), rng.normal(size=(3, *size))
    return {
        "Line": (x, 0.42 * x + e),
        "Parabola": (u, u**2 + 0.55 * e),
        "Funnel": (x, np.exp(0.6 * x) * e),
        "Cross": (u, np.sign(x) * u + 0.3 * e),
        "Ring": (np.cos(np.pi * u) + 0.2 * e, np.sin(np.pi * u) + 0.2 * other),
        "Two waves": (u, np.sin(2 * np.pi * u) + 1.1 * e),
        "Five waves": (u, np.sin(5 * np.pi * u) + 0.6 * e),
        "Twenty waves": (u, np.sin(20 * np.pi * u) + 0.4 * e),
    }[shape]


NAMES = {
    **{"Line": "increasing", "Parabola": "bend", "Funnel": "bend", "Cross": "cross"},
    **{"Ring": "ring", "Two waves": "wave", "Five waves": "wave", "Twenty waves": "wave"},
}


def calibrated_dcor(x, y):
    """Return the p-value of dcor's t statistic in the limit, given large samples of x and y.

    Its own t distribution is for high dimensions, and on single columns rejects far too often.
    """
    from dcor import double_centered
    from dcor.independence import distance_correlation_t_statistic

    spectra = (np.linalg.eigvalsh(-double_centered(abs(v - v[:, None]))) for v in (x, y))
    weights = np.sort(np.outer(*spectra).ravel())[::-1]
    weights /= np.sqrt(2 * weights @ weights)
    kappa = np.exp(-np.log1p(-weights[1:] / weights[0]).sum() / 2)  # Zolotarev's tail.

    def pvalue(x, y):
        statistic = distance_correlation_t_statistic(x, y)
        return kappa * stats.chi2.sf((statistic + weights.sum()) / weights[0], 1)

    return pvalue


def peers(xs, ys, quick):
    tests = {"Spearman": lambda x, y: stats.spearmanr(x, y).pvalue}
    if not quick:  # Importing dcor takes long.
        from dcor.independence import distance_correlation_t_test

        tests["Chatterjee"] = lambda x, y: stats.chatterjeexi(x, y, y_continuous=True).pvalue
        tests["dcor, calibrated"] = calibrated_dcor(xs[:5].ravel(), ys[:5].ravel())
        tests["dcor, as is"] = lambda x, y: distance_correlation_t_test(x, y).pvalue
    return tests


def power(chosen):
    screener = DependenceScreener("adaptive", alpha=ALPHA, min_features=1)
    for shape, name in NAMES.items():
        xs, ys = planted(shape, np.random.default_rng(0), (2 if chosen.quick else 1000, 200))
        others = peers(xs, ys, chosen.quick)
        if shape == "Line":
            print_header(f"n = 200, alpha = {ALPHA:g}", "D", "adaptive", *others, "right shape")
        found, named = np.zeros(2 + len(others)), []
        for x, y in zip(xs, ys, strict=True):
            shapes = screener.fit(np.column_stack([x, y])).pairs_["shape"]
            named += [one == name for one in shapes]
            pvalues = dependence_regression(x[:, None], y)[1][0], screener.pvalues_[0]
            found += np.less_equal([*pvalues, *(peer(x, y) for peer in others.values())], ALPHA)
        right = f"{np.mean(named):.2f}" if len(named) >= 10 else ""
        print_row(shape, *(f"{count / len(xs):.2f}" for count in found), right)

    xs, ys = np.random.default_rng(1).normal(size=(2, 10 if chosen.quick else 20_000, 200))
    print_header(f"Rejections in {len(xs):,} independent pairs", "")
    for label, peer in peers(xs, ys, chosen.quick).items():
        print_row(label, sum(peer(x, y) <= ALPHA for x, y in zip(xs, ys, strict=True)))


def null_table(n, p, kinds, rng):
    return np.hstack([make(rng.normal(size=(n, p // len(kinds)))) for make in kinds]), {}


def errors(chosen):
    tied = [
        KINDS[name] for name in ("5-point scales", "Poisson(0.3)", "90 % zeros", "rounded normals")
    ]
    cases = [(8, 5, 1000), (20, 2, 1000), (30, 50, 1000), (100, 200, 400), (1000, 10, 1000)]
    cases = [(*case, [np.asarray]) for case in cases] + [(50, 100, 400, tied)]
    designs = {
        f"{n:,} x {p:,}, {'tied' if kinds is tied else 'continuous'}": (
            replicates,
            partial(null_table, n, p, kinds),
            {"n_kinds": len(kinds)},
        )
        for n, p, replicates, kinds in ([(30, 8, 1, tied)] if chosen.quick else cases)
    }
    print_errors(chosen, "Columns", designs, method="adaptive")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No sample")
    run(__doc__, power, errors)
