"""One record for each method: its kernel, and its behaviour under independence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_rankmax._counting import choice
from sklearn_rankmax._counting.formulas import Weights
from sklearn_rankmax._ranking.columns import MIN_ROWS, RankedColumns


@dataclass(frozen=True)
class Spectrum:
    """What the null limit of a statistic takes from its kernel's eigenvalues."""

    multiplicity: int = 1  # Of the largest eigenvalue.
    shift: float = 0.0  # The sum of the eigenvalues over the largest.
    kappa: float = 1.0


@dataclass(frozen=True, eq=False)
class Method:
    """A pair statistic and its behaviour under independence."""

    label: str
    order: int
    statistics: Callable[[RankedColumns, RankedColumns, bool], np.ndarray]
    spectrum: Spectrum
    # By the number of rows: the statistic, or if signed its square, at a chi-square of 1.
    chi_square_unit: Callable[[int], float]
    signed: bool = False  # Whether large negative coefficients are evidence too.
    max_strength: float = 1.0
    name: str = ""  # Its name in the table of finite-sample laws. A user's kernel has none.
    weights: Weights = (0.0, 0.0, 0.0, 0.0)
    adaptive: bool = False  # Whether the p-value also tests the terms one by one.

    @property
    def builtin(self) -> bool:
        """Whether it has fast kernels, a finite-sample law, and rules for ties and gaps."""
        return bool(self.name)

    @property
    def min_rows(self) -> int:
        """The fewest rows that can be measured."""
        return max(MIN_ROWS, self.order)

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the sizes of coefficients, which `min_strength` bounds."""
        return np.abs(coefficients) if self.signed else coefficients

    def to_chi_square(self, strength: Any, n: int) -> Any:
        """Scale a strength so that its null tail falls like that of a chi-square."""
        return (strength * np.abs(strength) if self.signed else strength) / self.chi_square_unit(n)

    def from_chi_square(self, value: Any, n: int) -> Any:
        """Invert `to_chi_square`."""
        scaled = value * self.chi_square_unit(n)
        return np.sqrt(np.maximum(scaled, 0)) if self.signed else scaled

    def pair_cost(self, n: int) -> float:
        """Return the work of one pair, in units of a few nanoseconds."""
        return n if self.builtin else math.comb(n, self.order)


def degenerate_unit(scale: float, n: int) -> float:
    """Return `chi_square_unit`, given the largest eigenvalue times C(order, 2)."""
    return scale / (n - 1)


def polynomial(n: int, *coefficients: int) -> int:
    """Evaluate in exact integers, with the highest power first."""
    return sum(value * n**power for power, value in enumerate(reversed(coefficients)))


# Named functions, not lambdas, so that any backend can pickle them.
def _hoeffding_variance(n: int) -> float:
    return 2 * polynomial(n, 1, 5, -32) / (9 * n * (n - 1) * (n - 3) * (n - 4))


def _bkr_variance(n: int) -> float:
    return 2 * polynomial(n, 1, -3, -6, 10) / math.perm(n, 5)


def _tau_star_variance(n: int) -> float:
    return 6 * polynomial(n, 3, 5, -18) / (25 * math.perm(n, 4))


def _kendall_variance(n: int) -> float:
    return 2 * (2 * n + 5) / (9 * n * (n - 1))


def _spearman_variance(n: int) -> float:
    return 1 / (n - 1)


NULL_VARIANCES = {
    "hoeffding": _hoeffding_variance,
    "bkr": _bkr_variance,
    "tau_star": _tau_star_variance,
    "kendall": _kendall_variance,
    "spearman": _spearman_variance,
}


def _degenerate(name: str, label: str, order: int, scale: float, weights: Weights) -> Method:
    # The eigenvalues are proportional to 1 / (i j)**2 (Drton, Han and Shi, 2020).
    spectrum = Spectrum(shift=math.pi**4 / 36, kappa=2.4666568879874873)
    kernel, unit = partial(choice.statistics, weights), partial(degenerate_unit, scale / math.pi**4)
    return Method(label, order, kernel, spectrum, unit, name=name, weights=weights)


def _signed(name: str, label: str, order: int, weights: Weights) -> Method:
    kernel, unit = partial(choice.statistics, weights), NULL_VARIANCES[name]
    return Method(label, order, kernel, Spectrum(), unit, signed=True, name=name, weights=weights)


METHODS = {
    method.name: method
    for method in (
        _degenerate("hoeffding", "Hoeffding's D", 5, 30, (0.0, 1.0, 0.0, 0.0)),
        # 3 D + 2 R = 5 tau*.
        _degenerate("bkr", "Blum-Kiefer-Rosenblatt's R", 6, 90, (0.0, -1.5, 2.5, 0.0)),
        _degenerate("tau_star", "Bergsma-Dassios-Yanagimoto's tau*", 4, 54, (0.0, 0.0, 1.0, 0.0)),
        _signed("kendall", "Kendall's tau", 2, (1.0, 0.0, 0.0, 0.0)),
        _signed("spearman", "Spearman's rho", 3, (0.0, 0.0, 0.0, 1.0)),
    )
}
METHODS["adaptive"] = replace(METHODS["hoeffding"], label="adaptive D", adaptive=True)
