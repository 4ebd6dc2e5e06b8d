"""One record for each method; nothing else in the package knows a method's name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sklearn_rankmax._kernels import weighted_coefficients
from sklearn_rankmax._kernels.formulas import Weights

MIN_ROWS = 6  # The largest order among the built-in methods.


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
    coefficients: Callable[[np.ndarray, np.ndarray, bool], np.ndarray]
    spectrum: Spectrum
    # The largest eigenvalue times C(order, 2); None for a signed, non-degenerate method.
    scale: float | None
    max_strength: float

    @property
    def signed(self) -> bool:
        """Whether large negative coefficients are evidence too."""
        return self.scale is None

    @property
    def min_rows(self) -> int:
        """The fewest rows that can be measured."""
        return max(MIN_ROWS, self.order)

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        """Return values that grow with the evidence of dependence."""
        return np.abs(coefficients) if self.signed else coefficients

    def to_chi_square(self, strength: Any, n: int) -> Any:
        """Scale a strength so that its null tail falls like that of a chi-square."""
        assert self.scale is not None
        return (n - 1) / self.scale * strength

    def from_chi_square(self, value: Any, n: int) -> Any:
        """Invert `to_chi_square`."""
        assert self.scale is not None
        return self.scale / (n - 1) * value

    def pair_cost(self, n: int) -> float:
        """Return the work of one pair, in units of a few nanoseconds."""
        return math.comb(n, self.order)


@dataclass(frozen=True, eq=False)
class BuiltinMethod(Method):
    """A method with fast kernels, a finite-sample law, and rules for ties and gaps."""

    name: str
    weights: Weights
    null_variance: Callable[[int], float]
    # Only for the sum test of Leung and Drton (2018): E U**4, and the (a, b) for which
    # the sum of squares over p columns has the limiting null deviation a p / n**b.
    null_fourth_moment: Callable[[int], float] | None = None
    sum_scale: tuple[float, int] | None = None

    def to_chi_square(self, strength: Any, n: int) -> Any:
        if self.signed:
            return strength * np.abs(strength) / self.null_variance(n)
        return super().to_chi_square(strength, n)

    def from_chi_square(self, value: Any, n: int) -> Any:
        if self.signed:
            return np.sqrt(np.maximum(value, 0) * self.null_variance(n))
        return super().from_chi_square(value, n)

    def pair_cost(self, n: int) -> float:
        return n


def _polynomial(n: int, *coefficients: int) -> int:
    return sum(value * n**power for power, value in enumerate(reversed(coefficients)))


# The null moments are named functions, not lambdas, so that any backend can pickle them.
def _hoeffding_variance(n: int) -> float:
    return 2 * _polynomial(n, 1, 5, -32) / (9 * n * (n - 1) * (n - 3) * (n - 4))


def _bkr_variance(n: int) -> float:
    return 2 * _polynomial(n, 1, -3, -6, 10) / math.perm(n, 5)


def _tau_star_variance(n: int) -> float:
    return 6 * _polynomial(n, 3, 5, -18) / (25 * math.perm(n, 4))


def _tau_star_fourth_moment(n: int) -> float:
    high = (6948, -50492, 17378, 540683, -373323)
    low = (-3252793, -509963, 19321282, -12419160)
    return 27 * _polynomial(n, *high, *low) / (30625 * math.perm(n, 4) ** 3)


def _kendall_variance(n: int) -> float:
    return 2 * (2 * n + 5) / (9 * n * (n - 1))


def _kendall_fourth_moment(n: int) -> float:
    return 4 * _polynomial(n, 100, 328, -127, -997, -372) / (675 * (n * (n - 1)) ** 3)


def _spearman_variance(n: int) -> float:
    return 1 / (n - 1)


def _spearman_fourth_moment(n: int) -> float:
    return 3 * _polynomial(n, 25, -38, -35, 72) / (25 * n * (n + 1) * (n - 1) ** 3)


# D, R and tau* have eigenvalues proportional to 1 / (i j)**2 (Drton, Han and Shi, 2020).
_COSINE_SPECTRUM = Spectrum(shift=math.pi**4 / 36, kappa=2.4666568879874873)


def _builtin(name: str, weights: Weights, **fields: Any) -> BuiltinMethod:
    kernel = partial(weighted_coefficients, weights)
    return BuiltinMethod(
        name=name, weights=weights, coefficients=kernel, max_strength=1.0, **fields
    )


METHODS = {
    method.name: method
    for method in (
        _builtin(
            "hoeffding",
            weights=(0.0, 0.0, 1.0, 0.0),
            label="Hoeffding's D",
            order=5,
            scale=30 / math.pi**4,
            spectrum=_COSINE_SPECTRUM,
            null_variance=_hoeffding_variance,
        ),
        _builtin(
            "bkr",
            weights=(0.0, 0.0, -1.5, 2.5),  # Without ties, 3 D + 2 R = 5 tau*.
            label="Blum-Kiefer-Rosenblatt's R",
            order=6,
            scale=90 / math.pi**4,
            spectrum=_COSINE_SPECTRUM,
            null_variance=_bkr_variance,
        ),
        _builtin(
            "tau_star",
            weights=(0.0, 0.0, 0.0, 1.0),
            label="Bergsma-Dassios-Yanagimoto's tau*",
            order=4,
            scale=54 / math.pi**4,
            spectrum=_COSINE_SPECTRUM,
            null_variance=_tau_star_variance,
            null_fourth_moment=_tau_star_fourth_moment,
            sum_scale=(math.sqrt(17172 / 6125), 2),
        ),
        _builtin(
            "kendall",
            weights=(0.0, 1.0, 0.0, 0.0),
            label="Kendall's tau",
            order=2,
            scale=None,
            spectrum=Spectrum(),
            null_variance=_kendall_variance,
            null_fourth_moment=_kendall_fourth_moment,
            sum_scale=(4 / 9, 1),
        ),
        _builtin(
            "spearman",
            weights=(1.0, 0.0, 0.0, 0.0),
            label="Spearman's rho",
            order=3,
            scale=None,
            spectrum=Spectrum(),
            null_variance=_spearman_variance,
            null_fourth_moment=_spearman_fourth_moment,
            sum_scale=(1.0, 1),
        ),
    )
}
