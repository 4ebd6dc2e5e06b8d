"""The set of pairs that a test is about."""

import math
from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._null.one_pair import PairNull, pair_null_distribution
from sklearn_rankmax._statistics.methods import Method


@dataclass(frozen=True)
class Family:
    """A family of `n_pairs` testable pairs, among the columns or each with a target."""

    method: Method
    n_rows: int
    n_pairs: int
    against_target: bool = False
    regular: bool = True  # Whether no pair has ties or missing values.
    most_samples: int | None = None  # The most complete rows of any pair; None means `n_rows`.

    @property
    def n_columns(self) -> float:
        """The number p of columns that would make this many pairs: p (p - 1) / 2 = n_pairs."""
        return (1 + math.sqrt(1 + 8 * self.n_pairs)) / 2

    @property
    def one_pair(self) -> PairNull:
        """The null distribution of a tie-free, complete pair."""
        return pair_null_distribution(self.method, self.n_rows)

    @property
    def least_log_pvalue(self) -> float:
        """That of a perfect tie-free pair with the most rows."""
        longest = pair_null_distribution(self.method, self.most_samples or self.n_rows)
        return float(longest.log_pvalue(np.array([self.method.max_strength]))[0])
