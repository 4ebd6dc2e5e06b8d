"""A program written against release 0.1.0, which uses nothing that came later.

Run as a script under that release, it wrote data/first_release.pickle. Do not change it.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_rankmax as rankmax
from sklearn_rankmax.datasets import make_dependence

PATH = Path(__file__).parent / "data/first_release.pickle"


def continuous_frame():
    X = np.random.RandomState(0).normal(size=(150, 8))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    X[:, 3] = X[:, 2] ** 2 + 0.1 * X[:, 3]
    return pd.DataFrame(X, columns=list("abcdefgh"))


def tied_frame():
    X = continuous_frame()
    grades = pd.qcut(X.a, 3, labels=["low", "middle", "high"])
    return X.assign(b=X.b.round(1), e=X.e > 0, f=X.f.mask(X.g > 1), grade=grades)


def targets():
    a = continuous_frame().a
    return {"number": np.exp(a), "classes": np.where(a > 0.5, "x", np.where(a > -0.5, "z", "y"))}


def results():
    """Return what the program computes on tie-free data, which no release may change."""
    X, y, out = continuous_frame(), targets()["number"], {}
    for method in "hoeffding", "bkr", "tau_star", "kendall", "spearman":
        matrix = rankmax.pairwise_dependence(X, X[["a", "c"]], method=method)
        out[method] = matrix, rankmax.pair_pvalues(matrix[4:], 150, method=method)
    tests = [
        rankmax.MaxRankIndependenceTest("bkr", alpha=0.01, store_matrix=True),
        rankmax.MaxRankIndependenceTest(calibration="gumbel"),
        rankmax.MaxRankIndependenceTest(calibration="monte_carlo", n_resamples=99),
        rankmax.SumRankIndependenceTest(),
        rankmax.SumRankIndependenceTest("kendall", calibration="normal", alternative="two-sided"),
    ]
    for number, test in enumerate(tests):
        test.fit(X.iloc[:, 3:])
        verdict = test.statistic_, test.pvalue_, test.critical_value_, test.reject_
        out[f"test {number}"] = (
            *verdict,
            test.max_pair_,
            test.pair_pvalues_,
            test.score(X.iloc[:50, 3:]),
        )
    for correction in "fwer", "fdr_bh", "fdr_by", None:
        screener = rankmax.DependenceScreener(correction=correction, max_features=3).fit(X)
        pairs = [screener.pairs_[key] for key in ("index_1", "coefficient", "adjusted_pvalue")]
        out[f"screen {correction}"] = (
            *pairs,
            screener.scores_,
            screener.groups_,
            screener.transform(X),
        )
    out["selector"] = (
        SelectKBest(rankmax.dependence_regression, k=2).fit(X.iloc[:, 1:], y).scores_,
    )
    chain = make_pipeline(
        rankmax.DependenceScreener(pairs="target"),
        rankmax.DependenceScreener(keep="nonredundant", min_strength=0.99),
        Ridge(),
    )
    search = GridSearchCV(chain, {"dependencescreener-1__method": ["hoeffding", "kendall"]}, cv=2)
    out["search"] = (search.fit(X, y).cv_results_["mean_test_score"],)
    out["data"] = make_dependence("log_square", 20, 30, random_state=0)
    return out


def fitted_estimators():
    """Return estimators fitted on `tied_frame`, each with the name of its target."""
    X, y, screener = tied_frame(), targets(), rankmax.DependenceScreener
    estimators = [
        (rankmax.MaxRankIndependenceTest(), None),
        (
            rankmax.MaxRankIndependenceTest("kendall", calibration="monte_carlo", n_resamples=39),
            None,
        ),
        (rankmax.SumRankIndependenceTest("spearman"), None),
        (screener(correction="fdr_bh", max_pairs=2), None),
        (screener(keep="nonredundant", min_strength=0.3), None),
        (screener(pairs="target", min_features=5), "number"),
        (screener("spearman", pairs="target"), "classes"),
    ]
    for estimator, target in estimators:
        estimator.set_params(nan_policy="omit")
        if isinstance(estimator, screener):
            estimator.set_output(transform="pandas")
        estimator.fit(X, y.get(target))
    return estimators


if __name__ == "__main__":
    fitted = fitted_estimators()
    outputs = [
        list(one.get_feature_names_out()) if hasattr(one, "transform") else one.summary()
        for one, _ in fitted
    ]
    with PATH.open("xb") as file:
        pickle.dump((results(), pickle.dumps(fitted), outputs), file)
