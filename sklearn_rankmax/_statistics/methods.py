"""One record for each method: how it is counted, and how it behaves under independence.

`METHODS`, at the end, has the three examples of section 2 of Drton, Han and Shi (2020). Each is the
U-statistic of a kernel. No loop evaluates a kernel: `formulas.row_summand` gives the same number as
a sum over the rows. tests/naive.py has the kernels as the paper defines them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._statistics.formulas import Weights
from sklearn_rankmax._statistics.loops import choice


@dataclass(frozen=True)
class Spectrum:
    """What the Gumbel limit of a maximum takes from the eigenvalues of the statistic's kernel.

    The limit is that of Drton, Han and Shi (2020). The defaults are those of a statistic that is
    asymptotically normal, whose square has one eigenvalue.

    Attributes
    ----------
    multiplicity : How often the largest eigenvalue occurs.
    shift : The sum of all eigenvalues, divided by the largest.
    kappa : The product of (1 - eigenvalue / largest) ** -0.5 over the smaller eigenvalues.
    """

    multiplicity: int = 1
    shift: float = 0.0
    kappa: float = 1.0


@dataclass(frozen=True, eq=False)
class Method:
    """A pair statistic and its behaviour under independence.

    Attributes
    ----------
    label : Its name in messages.
    order : The number of rows that its kernel takes.
    statistics : Maps (x, y, upper_only) to the statistics, of shape (columns of x, columns of y).
        Only the built-in methods take sparse columns.
    spectrum : What its Gumbel limit needs.
    chi_square_unit : Maps the number of rows to the value of the statistic, or of its square if
        it is signed, that corresponds to a chi-square of 1.
    signed : Whether large negative values show dependence too.
    max_strength : The largest value that the statistic can take.
    name : Its name in the table of null distributions. A user's kernel has none.
    weights : Its weights on Kendall's tau, D, tau* and Spearman's rho.
    adaptive : Whether the p-value also tests the cosine components one by one.
    """

    label: str
    order: int
    statistics: Callable[[Any, Any, bool], np.ndarray]
    spectrum: Spectrum
    chi_square_unit: Callable[[int], float]
    signed: bool = False
    max_strength: float = 1.0
    name: str = ""
    weights: Weights = (0.0, 0.0, 0.0, 0.0)
    adaptive: bool = False

    @property
    def builtin(self) -> bool:
        """Whether it has fast loops, a null table, and rules for ties and missing values."""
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
        """Return the rows, or for a user's kernel the subsets of rows, that one pair visits."""
        return n if self.builtin else math.comb(n, self.order)


def degenerate_unit(scale: float, n: int) -> float:
    """Return `chi_square_unit` for a degenerate U-statistic U of `n` rows.

    (n - 1) U tends to C(order, 2) times the sum of eigenvalue * (chi-square - 1) over the kernel's
    eigenvalues. The largest rules the tail, and `scale` is C(order, 2) times that one.
    """
    return scale / (n - 1)


def polynomial(n: int, *coefficients: int) -> int:
    """Evaluate in exact integers, with the highest power first."""
    return sum(value * n**power for power, value in enumerate(reversed(coefficients)))


# The exact variances of the statistics on n independent rows without ties. They are named
# functions, not lambdas, so that any backend can pickle them.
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
    """Return the record of D, R or tau*.

    C(order, 2) times the eigenvalues are scale / (pi**4 i**2 j**2) for i, j >= 1 (Drton, Han and
    Shi 2020). So the shift is (pi**2 / 6)**2, and Euler's product for the sine makes kappa the
    square root of 2 times the product of (pi / k) / sin(pi / k) over k >= 2.
    """
    spectrum = Spectrum(shift=math.pi**4 / 36, kappa=2.4666568879874873)
    count, unit = partial(choice.statistics, weights), partial(degenerate_unit, scale / math.pi**4)
    return Method(label, order, count, spectrum, unit, name=name, weights=weights)


def _signed(name: str, label: str, order: int, weights: Weights) -> Method:
    count, unit = partial(choice.statistics, weights), NULL_VARIANCES[name]
    return Method(label, order, count, Spectrum(), unit, signed=True, name=name, weights=weights)


METHODS = {
    method.name: method
    for method in (
        _degenerate("hoeffding", "Hoeffding's D", 5, 30, (0.0, 1.0, 0.0, 0.0)),
        # R follows from the identity 3 D + 2 R = 5 tau*.
        _degenerate("bkr", "Blum-Kiefer-Rosenblatt's R", 6, 90, (0.0, -1.5, 2.5, 0.0)),
        _degenerate("tau_star", "Bergsma-Dassios-Yanagimoto's tau*", 4, 54, (0.0, 0.0, 1.0, 0.0)),
        _signed("kendall", "Kendall's tau", 2, (1.0, 0.0, 0.0, 0.0)),
        _signed("spearman", "Spearman's rho", 3, (0.0, 0.0, 0.0, 1.0)),
    )
}
METHODS["adaptive"] = replace(METHODS["hoeffding"], label="adaptive D", adaptive=True)
