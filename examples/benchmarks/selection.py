"""How well do a few selected features predict, and how fast are they found?

Features are selected inside each fold. The score is accuracy for classes (the area under
the ROC curve for Caravan, where 6 % buy), and R² for numbers.

The method was fixed on simulated data and on two of the sets: digits and "NCI60 gene".
The sets that do not ship with scikit-learn are from ISLP (James, Witten, Hastie,
Tibshirani and Taylor). Only its files are needed: pip install --no-deps ISLP
"""

import time

import numpy as np
import pandas as pd
from common import islp_folder, islp_table, options, print_header, print_row
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import (
    f_classif,
    f_regression,
    mutual_info_classif,
    mutual_info_regression,
)
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler, scale

from sklearn_rankmax import DependenceScreener

SIZES = 5, 10, 20
SELECTORS = "Screener", "F test", "Mutual information", "mRMR"
MODELS = "linear", "forest"


def bundled_tasks():
    X, y = datasets.load_diabetes(return_X_y=True)
    return {
        "Breast cancer": (*datasets.load_breast_cancer(return_X_y=True), "accuracy"),
        "Digits": (*datasets.load_digits(return_X_y=True), "accuracy"),
        "Diabetes, quadratic": (PolynomialFeatures(include_bias=False).fit_transform(X), y, "r2"),
    }


def islp_tasks():
    def read(*names):
        return pd.concat(map(islp_table, names))

    def split(frame, target):
        return pd.get_dummies(frame.drop(columns=target)).to_numpy(float), frame[target].to_numpy()

    def most_variable(genes):  # Mutual information would take too long on all of them.
        return genes[:, np.argsort(-genes.var(axis=0), kind="stable")[:1000]]

    khan = most_variable(read("Khan_xtrain", "Khan_xtest").to_numpy())
    nci = most_variable(np.load(islp_folder() / "NCI60data.npy"))
    cancers = read("NCI60labs")["label"]
    common = (cancers.map(cancers.value_counts()) >= 5).to_numpy()
    bikes = read("Bikeshare").drop(columns=["casual", "registered"]).astype({"hr": str})
    hitters, salary = split(read("Hitters").dropna(), "Salary")
    return {
        "Khan": (khan, read("Khan_ytrain", "Khan_ytest")["x"].to_numpy(), "accuracy"),
        "NCI60": (nci[common], cancers.to_numpy(str)[common], "accuracy"),
        "Caravan": (*split(read("Caravan"), "Purchase"), "roc_auc"),
        "NCI60 gene": (nci[:, 1:], nci[:, 0], "r2"),
        "Khan gene": (khan[:, 1:], khan[:, 0], "r2"),
        "Bikeshare": (*split(bikes, "bikers"), "r2"),
        "Hitters": (hitters, np.log(salary), "r2"),
    }


def screener(size, **more):
    return DependenceScreener(
        pairs="target", keep="nonredundant", min_features=size, max_features=size, **more
    )


def mrmr(X, relevance, size):
    """Add the feature with the highest F over its mean |r| with those chosen."""
    X, redundancy, order = scale(X), 0, [relevance.argmax()]
    while len(order) < size:
        redundancy += np.abs(X.T @ X[:, order[-1]]) / len(X)
        merit = relevance / np.maximum(redundancy / len(order), 1e-3)
        merit[order] = -np.inf
        order.append(merit.argmax())
    return np.array(order)


def select(X, y, classes):
    """Return the columns that each selector keeps at each size."""
    f = (f_classif if classes else f_regression)(X, y)[0]
    information = (mutual_info_classif if classes else mutual_info_regression)(X, y, random_state=0)
    orders = np.argsort(-f), np.argsort(-information, kind="stable"), mrmr(X, f, max(SIZES))
    target_type = "classes" if classes else "continuous"
    ours = [screener(size, target_type=target_type).fit(X, y).get_support(True) for size in SIZES]
    return [ours, *([np.sort(order[:size]) for size in SIZES] for order in orders)]


def models(classes, n_trees):
    linear = LogisticRegression(max_iter=1000) if classes else RidgeCV(np.logspace(-2, 3, 11))
    forest = RandomForestClassifier if classes else RandomForestRegressor
    return (
        make_pipeline(StandardScaler(), linear),
        forest(n_trees, min_samples_leaf=2, max_features=1 / 3, random_state=0),
    )


def score_fold(X, y, scoring, train, test, n_trees):
    """Return held-out scores by selector, size and model."""
    classes, scorer = scoring != "r2", get_scorer(scoring)
    X = X[:, np.ptp(X[train], axis=0) > 0]

    def score(model, kept):
        return scorer(model.fit(X[train][:, kept], y[train]), X[test][:, kept], y[test])

    return [
        [[score(model, kept) for model in models(classes, n_trees)] for kept in by_size]
        for by_size in select(X[train], y[train], classes)
    ]


def folds(X, y, scoring, count):
    splitter = KFold if scoring == "r2" else StratifiedKFold
    return splitter(count, shuffle=True, random_state=0).split(X, y)


def compare_scores(args):
    tasks = bundled_tasks()
    if args.quick:
        del tasks["Digits"]
    else:
        tasks |= islp_tasks()
    n_folds, n_trees = (2, 3) if args.quick else (5, 50)
    results = Parallel(1 if args.quick else args.jobs)(
        delayed(score_fold)(*task, train, test, n_trees)
        for task in tasks.values()
        for train, test in folds(*task, n_folds)
    )
    shape = len(tasks), n_folds, len(SELECTORS), len(SIZES), len(MODELS)
    scores = np.reshape(results, shape).mean(axis=1)

    def cells(by_selector):
        return [f"{linear:.3f} / {forest:.3f}" for linear, forest in by_selector]

    for index, size in enumerate(SIZES):
        print_header(f"{size} features: {' / '.join(MODELS)}", "Shape", *SELECTORS)
        for (name, (X, *_)), row in zip(tasks.items(), scores[:, :, index], strict=True):
            print_row(name, "{:,} x {:,}".format(*X.shape), *cells(row))
        print_row("Mean", "", *cells(scores[:, :, index].mean(axis=0)))
    print_header("Features: mean of both models", *SELECTORS)
    for size, means in zip(SIZES, scores.mean(axis=(0, 3)).T, strict=True):
        print_row(size, *(f"{mean:.3f}" for mean in means))


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def compare_times(args):
    n_rows, n_columns = (200, 50) if args.quick else (1000, 10_000)
    rng = np.random.default_rng(0)
    noise, factor = rng.normal(size=(n_rows, n_columns)), rng.normal(size=n_rows)
    cases = {
        "20 features matter": (noise, noise[:, :20].sum(axis=1)),
        "All features matter": (noise + factor[:, None] / 2, factor),
    }
    screener(20).fit(noise[:, :30], noise[:, 0])  # Compiles.
    title = f"20 of {n_columns:,} features, {n_rows:,} rows"
    print_header(title, "Significant", "Screener", "mutual_info_regression", "Ratio")
    for name, (X, y) in cases.items():
        model = screener(20)
        ours, theirs = seconds(model.fit, X, y), seconds(mutual_info_regression, X, y)
        times = f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}"
        print_row(name, f"{model.n_significant_pairs_:,}", *times)


if __name__ == "__main__":
    arguments = options(__doc__, "scores", "times")
    if "scores" in arguments.only:
        compare_scores(arguments)
    if "times" in arguments.only:
        compare_times(arguments)
