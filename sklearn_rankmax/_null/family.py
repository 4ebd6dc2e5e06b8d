"""The set of pairs that a test is about."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._null.pair_distribution import PairNull, pair_null_distribution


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

    def statistic(self, log_pvalue: float) -> float:
        """Return S for the tie-free, complete pair that has this p-value."""
        return float(self.standardize(self.one_pair.strength(np.array([log_pvalue])))[0])

    def standardize(self, strength: Any) -> Any:
        """Return the statistic S of Drton, Han and Shi (2020) for a maximum, or an array of them.

            S = X - 4 log p - (mu - 2) log log p + L / l

        Here X is the maximum on the chi-square scale. The kernel's largest eigenvalue l has
        multiplicity mu, and L is the sum of its eigenvalues.
        """
        return self.method.to_chi_square(strength, self.n_rows) - self._centre

    def strength(self, statistic: Any) -> Any:
        """Invert `standardize`."""
        return self.method.from_chi_square(statistic + self._centre, self.n_rows)

    @property
    def _centre(self) -> float:
        spectrum, log_p = self.method.spectrum, math.log(self.n_columns)
        return 4 * log_p + (spectrum.multiplicity - 2) * math.log(log_p) - spectrum.shift
