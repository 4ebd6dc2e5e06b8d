"""The p-value of Leung and Drton's sum of squares Z, in its three calibrations."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.monte_carlo import simulate, tail_probability
from sklearn_rankmax._null.one_pair import PairNullDistribution
from sklearn_rankmax._statistics.methods import NULL_VARIANCES, polynomial
from sklearn_rankmax._utils.parallel import Runner

SUM_CALIBRATIONS = ("auto", "normal", "monte_carlo")

# In tables this small the sum takes few distinct values, which a smooth distribution fits
# poorly, and a simulation is cheap.
_SIMULATE_UP_TO_ROWS, _SIMULATE_UP_TO_COLUMNS = 19, 20
_N_BINS = 20_000  # For the distribution of one pair: far more than the table has knots.
_LATTICE = 2**16  # Points for the distribution of the sum; a power of two suits the FFT.
_REACH = 12  # The lattice spans this many standard deviations each way, so no mass wraps around.
_MAX_SUMMANDS = 100_000  # Beyond this the lattice is too coarse, and the shape hardly changes.
_LEAST_PVALUE = 1e-12  # The FFT's rounding noise lies just below.


def _tau_star_fourth_moment(n: int) -> float:
    high = (6948, -50492, 17378, 540683, -373323)
    low = (-3252793, -509963, 19321282, -12419160)
    return 27 * polynomial(n, *high, *low) / (30625 * math.perm(n, 4) ** 3)


def _kendall_fourth_moment(n: int) -> float:
    return 4 * polynomial(n, 100, 328, -127, -997, -372) / (675 * (n * (n - 1)) ** 3)


def _spearman_fourth_moment(n: int) -> float:
    return 3 * polynomial(n, 25, -38, -35, 72) / (25 * n * (n + 1) * (n - 1) ** 3)


class _NullMoments(NamedTuple):
    """What the sum test needs to know of a method, after Leung and Drton (2018).

    Over p columns of n rows, the sum of squares has the limiting null standard deviation
    ``factor * p / n**power``.
    """

    fourth_moment: Callable[[int], float]  # The exact E U**4 of one pair, by its rows.
    factor: float
    power: int


SUM_METHODS = {
    "tau_star": _NullMoments(_tau_star_fourth_moment, math.sqrt(17172 / 6125), 2),
    "kendall": _NullMoments(_kendall_fourth_moment, 4 / 9, 1),
    "spearman": _NullMoments(_spearman_fourth_moment, 1.0, 1),
}


def sum_statistic(family: Family, squares: float) -> float:
    """Return Z = (sum U**2 - d Var U) / s over d pairs, given `squares` = sum U**2 / Var U.

    Here s is the limiting null standard deviation of the sum; see `_NullMoments`.
    """
    return (squares - family.n_pairs) * _unit(family)


def sum_pvalue_function(
    family: Family, calibration: str, two_sided: bool, n_resamples: int, seed: int, runner: Runner
) -> Callable[[np.ndarray], Any]:
    """Return the p-value as a function of Z, or of abs(Z) if it is two-sided."""
    is_small = family.n_rows <= _SIMULATE_UP_TO_ROWS and family.n_columns <= _SIMULATE_UP_TO_COLUMNS
    if calibration == "monte_carlo" or (calibration == "auto" and is_small):
        sample = simulate(family, _standardized_sum, n_resamples, seed, runner)
        sample *= _null_deviation(family)
        return partial(tail_probability, np.sort(np.abs(sample)) if two_sided else sample)

    if calibration == "normal":
        return lambda z: np.minimum((1 + two_sided) * special.ndtr(-z), 1)
    points, tail = _convolved_distribution(family)
    upper = partial(np.interp, xp=points * _null_deviation(family), fp=tail)
    return lambda z: np.clip(upper(z) + two_sided * (1 - upper(-z)), _LEAST_PVALUE, 1)


def _variance(family: Family) -> float:
    return NULL_VARIANCES[family.method.name](family.n_rows)


def _unit(family: Family) -> float:
    """Return one pair's null variance, on the scale of Z."""
    _, factor, power = SUM_METHODS[family.method.name]
    return _variance(family) * family.n_rows**power / (factor * family.n_columns)


def _null_deviation(family: Family) -> float:
    """Return the exact null standard deviation of Z, which is 1 only in the limit.

    The d squares are pairwise independent, so their sum has the variance
    d (E U**4 - (Var U)**2).
    """
    kurtosis = SUM_METHODS[family.method.name].fourth_moment(family.n_rows) / _variance(family) ** 2
    return math.sqrt(family.n_pairs * (kurtosis - 1)) * _unit(family)


def _standardized_sum(family: Family, tiles: Iterator[np.ndarray]) -> float:
    """Return Z over its exact null standard deviation, for one simulated table."""
    squares = sum(np.square(values).sum() for values in tiles)
    return sum_statistic(family, squares / _variance(family)) / _null_deviation(family)


def _convolved_distribution(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Return values of the standardised sum and their upper tails, each of shape (_LATTICE,).

    A sum of d independent squares, each of skewness g, has the skewness g / sqrt(d). These
    squares are only pairwise independent, and the three pairs among any three columns add
    about t = (2 / n) (1 - 2 / p). So the sum is approximated by one of m independent
    squares, with g / sqrt(m) = g / sqrt(d) + t. Its distribution is the m-fold convolution
    of one square's, by the FFT.
    """
    one_pair = PairNullDistribution(family.method.name, family.n_rows)
    edges = np.linspace(one_pair.table_start, one_pair.table_end, _N_BINS + 1)
    mass = -np.diff(np.exp(one_pair.log_pvalue(edges)))
    mass /= mass.sum()
    squares = np.square(edges[1:] + edges[:-1])
    squares -= np.average(squares, weights=mass)
    squares /= math.sqrt(np.average(squares**2, weights=mass))

    skewness = np.average(squares**3, weights=mass)
    triangles = 2 / family.n_rows * (1 - 2 / family.n_columns)
    n_summands = round((skewness / (skewness / math.sqrt(family.n_pairs) + triangles)) ** 2)
    n_summands = min(max(n_summands, 1), _MAX_SUMMANDS)

    # Splitting each point's mass between its two neighbours on the lattice keeps the mean.
    reach = _REACH * math.sqrt(n_summands)
    step = (squares.max() + 2 * reach) / _LATTICE
    below, share = np.divmod(squares / step, 1)
    cells = np.concatenate([below, below + 1]).astype(int) % _LATTICE
    one_summand = np.bincount(cells, np.concatenate([mass * (1 - share), mass * share]), _LATTICE)
    offset = int(reach / step)
    total = np.roll(fft.irfft(fft.rfft(one_summand) ** n_summands), offset)
    variance = n_summands * (1 + step**2 * np.average(share * (1 - share), weights=mass))
    points = (np.arange(_LATTICE) - offset - 0.5) * step / math.sqrt(variance)
    return points, np.maximum.accumulate(np.cumsum(total[::-1]))[::-1]
