"""The p-value of Leung and Drton's sum of squares Z, in its three calibrations."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, special

from sklearn_rankmax._counting.methods import NULL_VARIANCES, polynomial
from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.monte_carlo import simulate, tail_probability
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._utils.parallel import Runner

SUM_CALIBRATIONS = ("auto", "normal", "monte_carlo")

_SIMULATE_UP_TO_ROWS, _SIMULATE_UP_TO_COLUMNS = 19, 20
_LATTICE = 2**16
_MAX_TERMS = 100_000  # Beyond this the lattice is too coarse, and the shape hardly changes.
_LEAST_PVALUE = 1e-12  # The FFT's rounding noise lies just below.


def _tau_star_fourth_moment(n: int) -> float:
    high = (6948, -50492, 17378, 540683, -373323)
    low = (-3252793, -509963, 19321282, -12419160)
    return 27 * polynomial(n, *high, *low) / (30625 * math.perm(n, 4) ** 3)


def _kendall_fourth_moment(n: int) -> float:
    return 4 * polynomial(n, 100, 328, -127, -997, -372) / (675 * (n * (n - 1)) ** 3)


def _spearman_fourth_moment(n: int) -> float:
    return 3 * polynomial(n, 25, -38, -35, 72) / (25 * n * (n + 1) * (n - 1) ** 3)


# By method: E U**4 under the null, and the (a, b) for which the sum of squares over p columns
# has the limiting null deviation a p / n**b.
SUM_METHODS = {
    "tau_star": (_tau_star_fourth_moment, math.sqrt(17172 / 6125), 2),
    "kendall": (_kendall_fourth_moment, 4 / 9, 1),
    "spearman": (_spearman_fourth_moment, 1.0, 1),
}


def sum_statistic(family: Family, squares: float) -> float:
    """Return Z, given the sum of the squared coefficients over their null variance."""
    return (squares - family.n_pairs) * _unit(family)


def sum_pvalue_function(
    family: Family, calibration: str, two_sided: bool, n_resamples: int, seed: int, runner: Runner
) -> Callable[[np.ndarray], Any]:
    """Return the p-value as a function of Z, or of abs(Z) if it is two-sided."""
    few_atoms = (
        family.n_rows <= _SIMULATE_UP_TO_ROWS and family.n_columns <= _SIMULATE_UP_TO_COLUMNS
    )
    if calibration == "monte_carlo" or (calibration == "auto" and few_atoms):
        sample = simulate(family, _standard_score, n_resamples, seed, runner) * _null_deviation(
            family
        )
        return partial(tail_probability, np.sort(np.abs(sample)) if two_sided else sample)

    if calibration == "normal":
        return lambda z: np.minimum((1 + two_sided) * special.ndtr(-z), 1)
    scores, tail = _convolved_distribution(family)
    upper = partial(np.interp, xp=scores * _null_deviation(family), fp=tail)
    return lambda z: np.clip(upper(z) + two_sided * (1 - upper(-z)), _LEAST_PVALUE, 1)


def _variance(family: Family) -> float:
    return NULL_VARIANCES[family.method.name](family.n_rows)


def _unit(family: Family) -> float:
    """Return one pair's null variance, on the scale of Z."""
    _, factor, power = SUM_METHODS[family.method.name]
    return _variance(family) * family.n_rows**power / (factor * family.n_columns)


def _null_deviation(family: Family) -> float:
    """Return the exact standard deviation of Z, which is 1 only in the limit."""
    kurtosis = SUM_METHODS[family.method.name][0](family.n_rows) / _variance(family) ** 2
    return math.sqrt(family.n_pairs * (kurtosis - 1)) * _unit(family)


def _standard_score(family: Family, tiles: Iterator[np.ndarray]) -> float:
    squares = sum(np.square(values).sum() for values in tiles)
    return sum_statistic(family, squares / _variance(family)) / _null_deviation(family)


def _convolved_distribution(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Return standard scores and their upper tails, for a sum of independent squares.

    The squares are only pairwise independent: triangles of columns add about 2 / n to
    the skewness. So this adds up as many squares as have that total skewness.
    """
    null = pair_null_distribution(family.method, family.n_rows)
    edges = np.linspace(null.table_start, null.table_end, 20_001)
    mass = -np.diff(null.pvalue(edges))
    mass /= mass.sum()
    squares = np.square(edges[1:] + edges[:-1])
    squares -= np.average(squares, weights=mass)
    squares /= math.sqrt(np.average(squares**2, weights=mass))

    skewness = np.average(squares**3, weights=mass)
    triangles = 2 / family.n_rows * (1 - 2 / family.n_columns)
    n_terms = round((skewness / (skewness / math.sqrt(family.n_pairs) + triangles)) ** 2)
    n_terms = min(max(n_terms, 1), _MAX_TERMS)

    # A cyclic lattice, wide enough that no mass wraps around. Splitting each point's mass
    # between its two neighbours keeps the mean.
    reach = 12 * math.sqrt(n_terms)
    step = (squares.max() + 2 * reach) / _LATTICE
    below, share = np.divmod(squares / step, 1)
    cells = np.concatenate([below, below + 1]).astype(int) % _LATTICE
    one_term = np.bincount(cells, np.concatenate([mass * (1 - share), mass * share]), _LATTICE)
    offset = int(reach / step)
    total = np.roll(fft.irfft(fft.rfft(one_term) ** n_terms), offset)
    variance = n_terms * (1 + step**2 * np.average(share * (1 - share), weights=mass))
    scores = (np.arange(_LATTICE) - offset - 0.5) * step / math.sqrt(variance)
    return scores, np.maximum.accumulate(np.cumsum(total[::-1]))[::-1]
