"""Find any kind of pairwise dependence among many columns, with rank tests."""

from sklearn_rankmax._compat import alias_moved_modules as _alias_moved_modules
from sklearn_rankmax._display.display import DependenceDisplay
from sklearn_rankmax._display.report import DependenceReport
from sklearn_rankmax._estimators.functions import (
    dependence_classif,
    dependence_regression,
    pair_pvalues,
    pairwise_dependence,
)
from sklearn_rankmax._estimators.max_test import MaxRankIndependenceTest
from sklearn_rankmax._estimators.screener import DependenceScreener
from sklearn_rankmax._estimators.sum_test import SumRankIndependenceTest
from sklearn_rankmax._statistics.rank_kernel import RankKernel

__version__ = "0.5.0"

_alias_moved_modules()

__all__ = [
    "DependenceDisplay",
    "DependenceReport",
    "DependenceScreener",
    "MaxRankIndependenceTest",
    "RankKernel",
    "SumRankIndependenceTest",
    "dependence_classif",
    "dependence_regression",
    "pair_pvalues",
    "pairwise_dependence",
]
