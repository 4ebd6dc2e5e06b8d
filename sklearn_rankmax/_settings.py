"""The validated options that say how pairs are measured."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._methods import Method
from sklearn_rankmax._parallel import Runner


class Strata(NamedTuple):
    """Groups of rows: stratum s is ``rows[bounds[s] : bounds[s + 1]]``."""

    rows: np.ndarray
    bounds: np.ndarray

    @classmethod
    def from_codes(cls, codes: np.ndarray) -> "Strata":
        """Group the rows by their codes."""
        return cls(np.argsort(codes, kind="stable"), np.append(0, np.bincount(codes).cumsum()))

    def codes(self) -> np.ndarray:
        """Invert `from_codes`."""
        return np.searchsorted(self.bounds, np.argsort(self.rows), side="right") - 1


@dataclass(frozen=True)
class Settings:
    """How to rank columns, and what to assume of the rows."""

    method: Method
    ties: str
    allow_gaps: bool
    seed: int
    runner: Runner
    serial: bool = False
    strata: Strata | None = None

    def row_groups(self, n_rows: int) -> np.ndarray:
        """Return the bounds of the strata in a ranked column; all rows may be one."""
        return np.array([0, n_rows]) if self.strata is None else self.strata.bounds
