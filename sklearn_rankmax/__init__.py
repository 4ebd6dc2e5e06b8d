"""Find any kind of pairwise dependence among many columns, with rank tests."""

import sys

from sklearn_rankmax._counting.rank_kernel import RankKernel
from sklearn_rankmax._display.display import DependenceDisplay
from sklearn_rankmax._estimators.functions import (
    dependence_classif,
    dependence_regression,
    pair_pvalues,
    pairwise_dependence,
)
from sklearn_rankmax._estimators.max_test import MaxRankIndependenceTest
from sklearn_rankmax._estimators.screener import DependenceScreener
from sklearn_rankmax._estimators.sum_test import SumRankIndependenceTest

__version__ = "0.4.0"

# Pickles of formats 1 and 2 look for these classes in modules that have since moved.
for _old_name, _stored_class in {
    "_max_test": MaxRankIndependenceTest,
    "_rank_kernel": RankKernel,
    "_screener": DependenceScreener,
    "_sum_test": SumRankIndependenceTest,
}.items():
    sys.modules[f"{__name__}.{_old_name}"] = sys.modules[_stored_class.__module__]

__all__ = [
    "DependenceDisplay",
    "DependenceScreener",
    "MaxRankIndependenceTest",
    "RankKernel",
    "SumRankIndependenceTest",
    "dependence_classif",
    "dependence_regression",
    "pair_pvalues",
    "pairwise_dependence",
]
