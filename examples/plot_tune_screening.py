"""
Tuning the number of features
=============================

This searches over the number of features, beside the F test and mutual information.
The screener adds one feature at a time, each for what it tells about y beyond the others.
Each selector is a step of the Pipeline, so it sees only the training rows of a fold.
"""

import time
from functools import partial

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import (
    SelectKBest,
    f_classif,
    f_regression,
    mutual_info_classif,
    mutual_info_regression,
)
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from sklearn_rankmax import DependenceScreener

N_DECOYS = 30  # Shuffled copies of the real columns.
SIZES = [4, 8]


def compare(title, real, y, model, f_test, mutual_information):
    rng = np.random.default_rng(0)
    decoys = rng.permuted(real[:, np.arange(N_DECOYS) % real.shape[1]], axis=0)
    X_train, X_test, y_train, y_test = train_test_split(
        np.hstack([real, decoys]), y, random_state=0
    )
    screener = DependenceScreener(pairs="target", keep="nonredundant")
    screener.fit(X_train, y_train)  # So that the times leave out compiling.
    candidates = {
        "DependenceScreener": (screener, "n_features_to_select"),
        "F test": (SelectKBest(f_test), "k"),
        "mutual information": (SelectKBest(partial(mutual_information, random_state=0)), "k"),
    }
    print(f"\n{title}\n{'':20}held-out score  real kept  decoys kept  seconds")
    for name, (selector, size) in candidates.items():
        pipeline = Pipeline([("select", selector), ("scale", StandardScaler()), ("model", model)])
        start = time.perf_counter()
        search = GridSearchCV(pipeline, {f"select__{size}": SIZES}, cv=3).fit(X_train, y_train)
        seconds = time.perf_counter() - start
        is_decoy = search.best_estimator_["select"].get_support(indices=True) >= real.shape[1]
        print(
            f"{name:20}{search.score(X_test, y_test):14.3f}"
            f"{(~is_decoy).sum():11}{is_decoy.sum():13}{seconds:9.1f}"
        )


# %%
# Real data, in which many columns repeat each other.
X, y = load_breast_cancer(return_X_y=True)
compare("Breast cancer, 30 real columns (accuracy)", X, y, SVC(), f_classif, mutual_info_classif)

# %%
# The F test sees only trends.
rng = np.random.default_rng(1)
X = rng.uniform(-1, 1, (600, 4))
y = X[:, 0] + 2 * X[:, 1] ** 2 + np.cos(4 * X[:, 2]) - 2 * abs(X[:, 3]) + rng.normal(0, 0.2, 600)
compare("One trend and three bends (R²)", X, y, SVR(C=10), f_regression, mutual_info_regression)
