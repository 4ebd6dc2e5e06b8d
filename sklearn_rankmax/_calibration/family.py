"""The set of pairs that a test is about."""

import math
from dataclasses import dataclass
from typing import Any

from sklearn_rankmax._methods import Method


@dataclass(frozen=True)
class Family:
    """So many testable pairs, among the columns or each with one target."""

    method: Method
    n_rows: int
    n_pairs: int
    against_target: bool = False

    @property
    def n_columns(self) -> float:
        """The paper's p: the number of columns that would make this many pairs."""
        return (1 + math.sqrt(1 + 8 * self.n_pairs)) / 2

    def standardize(self, strength: Any) -> Any:
        """Return the paper's S for a maximum of this strength."""
        return self.method.to_chi_square(strength, self.n_rows) - self._centre

    def strength(self, statistic: Any) -> Any:
        """Invert `standardize`."""
        return self.method.from_chi_square(statistic + self._centre, self.n_rows)

    @property
    def _centre(self) -> float:
        spectrum, log_p = self.method.spectrum, math.log(self.n_columns)
        return 4 * log_p + (spectrum.multiplicity - 2) * math.log(log_p) - spectrum.shift
