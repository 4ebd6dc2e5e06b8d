"""The part of selection.py that compares whole procedures, each choosing its own number."""

import time
import warnings

import numpy as np
from common import print_header, print_row
from selection_long import HELD_OUT, encode, load, quick_table
from selection_peers import folds, screener
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LassoCV, LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.preprocessing import scale

SIZES = 2, 5, 10, 20, 40
MAX_ROWS = 1500
TABLES = [
    *HELD_OUT,
    ("modeldata", "attrition", "Attrition", "roc_auc", []),
    ("modeldata", "ad_data", "Class", "roc_auc", []),
    ("modeldata", "meats", "fat", "r2", ["water", "protein"]),
]


def linear_model(scoring):
    return Ridge() if scoring == "r2" else LogisticRegression(max_iter=1000)


def score(X, y, scoring, train, test):
    values = encode(X, train)[0]
    model = linear_model(scoring).fit(values[train], y[train])
    return get_scorer(scoring)(model, values[test], y[test])


def all_features(X, y, scoring):
    return np.arange(X.shape[1])


def by_stop(X, y, scoring):
    return screener(None, min_features=1, nan_policy="omit").fit(X, y).get_support(indices=True)


def by_searched_number(X, y, scoring):
    """What GridSearchCV would do: one fit for each size and fold."""

    def select(size, rows):
        model = screener(size, nan_policy="omit").fit(X.iloc[rows], y[rows])
        return model.get_support(indices=True)

    def mean_score(size):
        splits = folds(X, y, scoring, 3)
        return np.mean([score(X.iloc[:, select(size, a)], y, scoring, a, b) for a, b in splits])

    sizes = sorted({min(size, X.shape[1]) for size in SIZES})
    return select(max(sizes, key=mean_score), np.arange(len(X)))


def by_lasso(X, y, scoring):
    values, owners = encode(X, np.arange(len(X)))
    slopes = np.abs(LassoCV(cv=3, tol=1e-3).fit(values, scale(y)).coef_)
    return np.unique(owners[(slopes > 0) | (slopes == slopes.max())])


def by_elimination(X, y, scoring):
    values, owners = encode(X, np.arange(len(X)))
    search = RFECV(linear_model(scoring), step=0.05, cv=3, scoring=scoring)
    return np.unique(owners[search.fit(values, y).support_])


PROCEDURES = {
    "Screener, searched number": by_searched_number,
    "Screener, default stop": by_stop,
    "All features": all_features,
    "Cross-validated lasso": by_lasso,
    "RFECV": by_elimination,
}


def run_on(X, y, scoring, n_folds):
    """Return each procedure's held-out score, number of columns and CPU seconds."""
    results = []
    for train, test in list(folds(X, y, scoring, 3))[:n_folds]:
        for procedure in PROCEDURES.values():
            start = time.process_time()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # Of constant columns and convergence.
                kept = procedure(X.iloc[train], y[train], scoring)
            seconds = time.process_time() - start
            results.append([score(X.iloc[:, kept], y, scoring, train, test), len(kept), seconds])
    return np.reshape(results, (n_folds, len(PROCEDURES), 3)).mean(axis=0)


def compare_procedures(args):
    """The kept columns all go to the same linear model."""
    tables = {"diabetes": quick_table()} if args.quick else {one[1]: load(*one) for one in TABLES}
    print_header("Score (columns, CPU seconds)", *PROCEDURES)
    results = []
    for name, (X, y, scoring) in tables.items():
        results.append(run_on(X[:MAX_ROWS], y[:MAX_ROWS], scoring, 1 if args.quick else 3))
        print_row(name, *map(describe, results[-1]))
    print_row("Mean", *map(describe, np.mean(results, axis=0)))


def describe(result):
    return "{:.3f} ({:.0f}, {:.1f})".format(*result)
