"""
Quickstart
==========

Find the real columns of scikit-learn's wine data among 260 shuffled decoys.
"""

import numpy as np
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest

wine = load_wine()
# A shuffled copy of a column keeps its values, but depends on nothing.
decoys = np.random.default_rng(0).permuted(np.tile(wine.data, 20), axis=0)
X = np.hstack([wine.data, decoys])
names = np.array([*wine.feature_names, *(f"decoy_{j}" for j in range(decoys.shape[1]))])

print("Is anything dependent on anything else?")
for label, table in ("decoys alone", decoys), ("wine and decoys", X):
    test = MaxRankIndependenceTest().fit(table)
    verdict = "yes" if test.reject_ else "none found"
    print(f"  {label}, {table.shape[1]} columns: {verdict} (p = {test.pvalue_:.2g})")
print("  The strongest pair:", " and ".join(names[list(test.max_pair_)]))

kept = DependenceScreener().fit(X).get_feature_names_out(names)
print(f"\nWithout seeing the labels, the screener keeps {len(kept)} columns:", *kept, sep="\n  ")

print("\nCross-validated accuracy of nearest neighbours:")
for label, first_step in ("all columns", "passthrough"), ("screened", DependenceScreener()):
    pipeline = make_pipeline(first_step, StandardScaler(), KNeighborsClassifier())
    print(f"  {label}: {cross_val_score(pipeline, X, wine.target).mean():.2f}")
