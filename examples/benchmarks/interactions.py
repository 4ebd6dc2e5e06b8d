"""The screen for interactions: its error rates, power, time and memory.

errors  Tables whose features are related in the same way whatever y is
wide    The same with more features, which tries the far tail
genes   Real expression data with shuffled labels: pip install --no-deps ISLP
power   Single pairs beside Fisher's z test, and planted pairs among 1,000 features
times   Beside the default screen, and FAST (Lou et al., 2013): pip install interpret-core
memory  The peak of a process that fits a wide table
"""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import best_times, in_new_process, islp_folder, islp_table, print_header, print_row, run
from null_tables import rate, repeat
from scipy import stats

from sklearn_rankmax import DependenceScreener

ALPHA, LEVEL = 0.05, 5e-5
N_FEATURES, N_TABLES = 40, 300


def related(rng, n, p, r=0.7):
    return np.sqrt(r) * rng.normal(size=(n, 1)) + np.sqrt(1 - r) * rng.normal(size=(n, p))


def bends(rng, n, p):
    """Half of the columns follow one variable, and the others its square."""
    z = rng.normal(size=(n, 1))
    return np.where(np.arange(p) % 2, z * z, z) + 0.3 * rng.normal(size=(n, p))


def separate_bends(rng, n, p):
    X = rng.normal(size=(n, p))
    X[:, 1::2] = X[:, ::2] ** 2 + 0.1 * X[:, 1::2]
    return X


def with_missing(rng, n, p):
    return np.where(rng.random((n, p)) < 0.2, np.nan, related(rng, n, p))


KINDS = {
    "Independent": lambda rng, n, p: rng.normal(size=(n, p)),
    "Normal": related,
    "Heavy tails": lambda rng, n, p: related(rng, n, p, 0.5) / rng.normal(size=(n, 1)),
    "Bends": bends,
    "Sharp bends": separate_bends,
    "Counts": lambda rng, n, p: rng.poisson(np.exp(1.5 * related(rng, n, p) - 1)),
    "Binary": lambda rng, n, p: related(rng, n, p) > 0,
    "Rare binary": lambda rng, n, p: related(rng, n, p) > 1.5,
    "Rare near-copies": lambda rng, n, p: related(rng, n, p, 0.97) > 1.3,
    "20 % missing": with_missing,
}
CLASSES = (10, 10), (25, 25), (25, 200), (25, 25, 25, 25), (150, 150)


def screen(X, y, adjust=None, **more):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature|Cannot test")
        screener = DependenceScreener(pairs="interactions", nan_policy="omit", **more)
        return screener.fit(X, y, **(adjust or {}))


def fisher_pvalues(X, y):
    """Compare the classes' Spearman matrices, with the variance 1.06 / (n - 3) for atanh(rho)."""
    parts = [pd.DataFrame(X[y == label]).rank().to_numpy() for label in np.unique(y)]
    upper = np.triu_indices(X.shape[1], 1)
    with np.errstate(all="ignore"):
        z = np.arctanh([np.corrcoef(part.T)[upper].clip(-0.9999, 0.9999) for part in parts])
    weights = np.array([len(part) - 3 for part in parts]) / 1.06
    chi_square = weights @ np.square(z - weights @ z / weights.sum())
    return stats.chi2.sf(chi_square[~np.isnan(chi_square)], len(parts) - 1)


def any_finding(X, y):
    """Tell whether the screener finds a pair, and whether Fisher's test does, by Bonferroni."""
    pvalues = fisher_pvalues(X, y)
    fisher = pvalues.min() * len(pvalues) <= ALPHA if len(pvalues) else np.nan
    return screen(X, y).n_significant_pairs_ > 0, fisher


def same_in_all_classes(kind, sizes, p, rng):
    X = KINDS[kind](rng, sum(sizes), p).astype(float)
    return any_finding(X, np.repeat(np.arange(len(sizes)), sizes))


def following(design, n, rng):
    """Let the features shift or spread with a scale y, or shift with what is adjusted for."""
    X, y, adjust = related(rng, n, N_FEATURES, 0.3), rng.normal(size=n), {}
    if design == "Shift with a scale":
        X += y[:, None] * np.linspace(-3, 3, N_FEATURES)
    elif design == "Spread with a scale":
        X *= np.exp(y[:, None] * np.linspace(-0.5, 0.5, N_FEATURES))
    elif design == "Counts shift with a class":
        y = y > 0.5
        X = rng.poisson(np.exp(y[:, None] * np.linspace(-3, 3, N_FEATURES)))
    elif design == "Strata of 5 rows":
        adjust["strata"], y = np.arange(n) // 5, np.arange(n) < n // 2
        X += rng.normal(size=(n // 5, 1))[adjust["strata"]] * y[:, None]
    elif design == "A covariate acts in one class":
        adjust["covariates"], y = y, np.arange(n) < n // 2
        X += (adjust["covariates"] * y)[:, None]
    return screen(X, y, adjust).n_significant_pairs_ > 0


def rates(args, trial, *design):
    both = repeat(args, N_TABLES, trial, *design).mean(axis=0)
    return f"{both[0]:.3f}" + ("" if np.isnan(both[1]) else f" ({both[1]:.2f})")


def errors(args):
    classes = CLASSES[1:2] if args.quick else CLASSES
    print_header("Error rate (Fisher's z)", *(" + ".join(map(str, one)) for one in classes))
    for kind in KINDS:
        print_row(
            kind, *(rates(args, same_in_all_classes, kind, one, N_FEATURES) for one in classes)
        )
    sizes = (80,) if args.quick else (80, 500, 3000)
    print_header("Error rate, by rows", *sizes)
    for design in (
        "Shift with a scale",
        "Spread with a scale",
        "Counts shift with a class",
        "Strata of 5 rows",
        "A covariate acts in one class",
    ):
        print_row(design, *(rate(args, 200, following, design, n) for n in sizes))


def wide(args):
    p = 50 if args.quick else 400
    print_header(f"25 + 25 rows, {p} features", "Error rate (Fisher's z)")
    for kind in KINDS:
        print_row(kind, rates(args, same_in_all_classes, kind, (25, 25), p))


def shuffled(genes, sizes, rng):
    X = genes[:, rng.choice(genes.shape[1], 300, replace=False)]
    return any_finding(X, rng.permutation(np.repeat(np.arange(len(sizes)), sizes)))


def genes(args):
    if args.quick:
        cases = [("Simulated", related(np.random.default_rng(0), 50, 300), (25, 25))]
    else:
        khan = pd.concat(map(islp_table, ["Khan_xtrain", "Khan_xtest"])).to_numpy()
        nci = np.load(islp_folder() / "NCI60data.npy")
        cases = [("Khan", khan, sizes) for sizes in [(41, 42), (25, 58), (11, 29, 18, 25)]]
        cases.append(("NCI60", nci, (32, 32)))
    print_header("300 genes, shuffled labels", "Classes", "Error rate (Fisher's z)")
    for name, table, sizes in cases:
        print_row(name, sizes, rates(args, shuffled, table, sizes))


def separate_pairs(correlations, n, rng, count=50):
    """Return the share of planted pairs that the screener finds, and that Fisher's test does."""
    y = np.repeat([0, 1], n)
    X, r = rng.normal(size=(2 * n, 2 * count)), np.array(correlations)[y, None]
    X[:, 1::2] = r * X[:, ::2] + np.sqrt(1 - r * r) * X[:, 1::2]
    pairs = screen(X, y, correction=None, alpha=LEVEL).pairs_
    first, second = np.triu_indices(2 * count, 1)
    fisher = fisher_pvalues(X, y)[first // 2 == second // 2]
    return np.sum(pairs["index_1"] // 2 == pairs["index_2"] // 2) / count, np.mean(fisher <= LEVEL)


def planted(design, p, rng):
    X = rng.normal(size=(500, p))
    y = X[:, 0] * X[:, 1] + rng.normal(size=500)
    if "XOR" in design:
        y = (X[:, 0] * X[:, 1] < 0) ^ (rng.random(500) < 0.2)
    pairs = screen(X > 0 if "binary" in design else X, y).pairs_
    is_planted = pairs["index_2"] == 1
    return is_planted.any(), not is_planted.all()


def power(args):
    print_header("Correlations", "Rows a class", "Screener", "Fisher's z")
    cases = [(0, 0.5, 150), (-0.25, 0.25, 150), (0.3, 0.7, 150), (0.6, 0.85, 150), (0, 0.85, 30)]
    for *correlations, n in cases:
        found = repeat(args, 80, separate_pairs, correlations, n).mean(axis=0)
        print_row(correlations, n, *(f"{share:.3f}" for share in found))
    p = 20 if args.quick else 1000
    print_header(f"One pair among {p:,} features, 500 rows", "Found", "Any other pair")
    for design in (
        "XOR of signs, a fifth of y flipped",
        "XOR of binary columns, a fifth of y flipped",
        "Product, plus noise of equal variance",
    ):
        found = repeat(args, 20, planted, design, p).mean(axis=0)
        print_row(design, *(f"{share:.2f}" for share in found))


def times(args):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 50 if args.quick else 2000))
    y = X[:, 0] * X[:, 1] + rng.normal(size=400)
    X[:, 3] += X[:, 2]  # So that the default screen selects something.
    calls = {
        "Default screen": lambda: DependenceScreener().fit(X),
        "Interactions, two classes": lambda: screen(X, y > 0),
        "Interactions, a scale": lambda: screen(X, y),
    }
    seconds = best_times(calls, 0 if args.quick else 3)
    if find_spec("interpret") and not args.quick:
        from interpret.utils import measure_interactions

        # Its time is in proportion to the pairs, and all of them would take minutes.
        few = best_times({"FAST": lambda: measure_interactions(X[:, :200], y)}, 1)["FAST"]
        seconds["FAST, scaled from 200 columns"] = few * (2000 * 1999) / (200 * 199)
    print_header("{:,} x {:,}".format(*X.shape), "Seconds", "Ratio")
    for name, elapsed in seconds.items():
        print_row(name, f"{elapsed:.2f}", f"{elapsed / seconds['Default screen']:.1f}")


FIT = """
import resource, time, numpy as np, sklearn_rankmax
X = np.random.default_rng(0).normal(size=(200, {}))
y, start = X[:, 0] * X[:, 1], time.process_time()
screener = sklearn_rankmax.DependenceScreener(pairs="interactions", correction={!r}, min_features=1)
screener.fit(X, {})
seconds = round(time.process_time() - start)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024, seconds)
"""


def memory(args):
    p = 50 if args.quick else 20_000
    print_header(f"200 x {p:,}", "Correction", "Peak MiB, on Linux", "CPU seconds")
    cases = ("Two classes", "y > 0", "fwer"), ("A scale", "y", "fdr_bh")
    for name, y, correction in cases[: 1 if args.quick else None]:
        print_row(name, correction, *map(int, in_new_process(FIT.format(p, correction, y))))


if __name__ == "__main__":
    run(__doc__, errors, wide, genes, power, times, memory)
