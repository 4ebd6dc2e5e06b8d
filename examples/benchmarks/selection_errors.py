"""The part of selection.py that counts how often forward selection takes a useless feature."""

import numpy as np
from common import print_header, print_row
from null_tables import repeat
from scipy.signal import lfilter
from selection_peers import screener

N_ROWS, N_FEATURES, N_USEFUL = 400, 30, 3
N_FITS = {"independent": 300, "strata": 300, "covariate": 100, "serial": 150, "panel": 150}
ROWS = tuple(N_FITS)
KINDS = "numbers", "missing values", "three classes", "rare binary"


def draw(rng, rows, kind, n_useful, n_rows):
    """Return X with correlated features, a y that sums the first few, and how to adjust."""
    z, adjust = rng.normal(size=(n_rows, N_FEATURES + 2)), {}
    if rows in ("serial", "panel"):
        series = z.reshape(10 if rows == "panel" else 1, -1, z.shape[1])
        z = lfilter([0.6], [1, -0.8], series, axis=1).reshape(z.shape)
    X, noise, shift = z[:, 2:] + z[:, :1], z[:, 1], np.zeros(n_rows)
    if rows in ("strata", "panel"):
        adjust["strata"] = np.arange(n_rows) * 10 // n_rows
        shift = rng.normal(size=10)[adjust["strata"]]
    elif rows == "covariate":
        adjust["covariates"] = shift = rng.normal(size=n_rows)
    X = X + shift[:, None]
    if kind == "rare binary":
        X = 1.0 * (np.quantile(X, 0.97, axis=0) < X)
    y = X[:, :n_useful].sum(axis=1) * (3 if kind == "rare binary" else 1) + noise + shift
    if kind == "missing values":  # A feature with missing values is rightly helped by relatives.
        X[:, n_useful:][rng.random((n_rows, N_FEATURES - n_useful)) < 0.2] = np.nan
    elif kind == "three classes":
        y = np.array(list("bac"))[np.digitize(y, np.quantile(y, [0.6, 0.9]))]
    elif kind == "rare binary":
        y = y > np.quantile(y, 0.93)
    return X, y, adjust


def count_useless(rows, kind, n_useful, n_rows, rng):
    X, y, adjust = draw(rng, rows, kind, n_useful, n_rows)
    model = screener(None, nan_policy="omit", serial=rows in ("serial", "panel"))
    kept = model.fit(X, y, **adjust).get_support()
    return kept[n_useful:].sum(), kept[:n_useful].sum()


def false_share(kind, rows, n_useful, rng):
    """Return the share of a selection that is useless, and the share of the useful that it has."""
    X, noise, adjust = rng.normal(size=(N_ROWS, 40)), rng.normal(size=N_ROWS), {}
    if rows == "covariate":
        adjust["covariates"] = shift = rng.normal(size=N_ROWS)
        X, noise = X + shift[:, None], noise + shift
    elif rows == "groups":
        adjust["groups"] = groups = np.arange(N_ROWS) // 4
        X, noise = X + X[4 * groups], noise + noise[4 * groups]
    y = X[:, :n_useful].sum(axis=1) / 2 + noise
    y = (
        np.array(list("bac"))[np.digitize(y, np.quantile(y, [0.4, 0.7]))]
        if kind == "classes"
        else y
    )
    kept = screener(None, correction="fdr_bh").fit(X, y, **adjust).get_support()
    return kept[n_useful:].sum() / max(kept.sum(), 1), kept[:n_useful].sum() / max(n_useful, 1)


def compare_discovery_rates(args):
    """Independent features, of which ten matter or none."""
    print_header("fdr_bh", "False discovery rate", "Useful found", "Unrelated y: anything kept")
    for rows in ("independent", "covariate", "groups"):
        for kind in "scale", "classes":
            rates = repeat(args, 60, false_share, kind, rows, 10).mean(axis=0)
            unrelated = repeat(args, 300, false_share, kind, rows, 0)[:, 0].mean()
            print_row(f"{kind}, {rows}", *(f"{one:.3f}" for one in (*rates, unrelated)))


def compare_errors(args):
    def simulate(count, rows, kind, n_useful, n_rows=N_ROWS):
        return repeat(args, count, count_useless, rows, kind, n_useful, n_rows).T

    cases = ROWS[:1] if args.quick else ROWS
    print_header("y is unrelated: share of fits that select anything", "Fits", *KINDS)
    for rows in cases:
        rates = [np.mean(simulate(N_FITS[rows], rows, kind, 0)[0] > 0) for kind in KINDS]
        print_row(rows, N_FITS[rows], *(f"{rate:.3f}" for rate in rates))
    print_header("y sums three: fits with a useless feature (useful ones found)", *KINDS)
    for rows in cases:
        results = [simulate(40, rows, kind, N_USEFUL) for kind in KINDS]
        print_row(rows, *(f"{np.mean(bad > 0):.2f} ({good.mean():.1f})" for bad, good in results))
    useless = simulate(20, "independent", "numbers", N_USEFUL, 5000)[0]
    print(f"\nWith 5,000 rows, a fit takes {useless.mean():.2f} useless features on average.")
