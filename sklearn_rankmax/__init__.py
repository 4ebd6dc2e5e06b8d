"""Find any kind of pairwise dependence among many columns, with rank tests."""

from sklearn_rankmax._display.display import DependenceDisplay
from sklearn_rankmax._functions import (
    dependence_classif,
    dependence_regression,
    pair_pvalues,
    pairwise_dependence,
)
from sklearn_rankmax._max_test import MaxRankIndependenceTest
from sklearn_rankmax._rank_kernel import RankKernel
from sklearn_rankmax._screener import DependenceScreener
from sklearn_rankmax._sum_test import SumRankIndependenceTest

__version__ = "0.2.0"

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
