"""The maximum test of Drton, Han and Shi (2020), section 3.

The test takes the largest statistic U among the pairs of p columns, and standardises it to S:
`standardised_maximum`. The paper's p-value is from the limit of S: `gumbel_pvalue`. The default one
is from the null distribution of a pair at this number of rows: `finite_sample_pvalue`. The
statistics themselves, and the eigenvalues of their kernels, are in `_statistics/methods.py`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.monte_carlo import simulate, tail_probability
from sklearn_rankmax._statistics.methods import Spectrum
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.parallel import Runner

CALIBRATIONS = ("finite_sample", "gumbel", "monte_carlo")
_MAX_LOG_RATE = 100  # The p-value is 1 long before this, and the cap prevents overflow.


def standardised_maximum(family: Family, strength: np.ndarray) -> np.ndarray:
    """Return S, the statistic of the paper's test T_alpha, for each value of the largest U.

        S = (n - 1) U / (l C(m, 2)) - 4 log p - (mu - 2) log log p + L / l

    The kernel has the order m. Its largest eigenvalue l occurs mu times, and all add up to L. For
    Kendall and Spearman the first term is U**2 / Var U, with mu = 1 and L = 0.
    """
    return family.method.to_chi_square(strength, family.n_rows) - _centre(family)


def gumbel_pvalue(spectrum: Spectrum, statistic: np.ndarray) -> np.ndarray:
    """Return the limit of P(S >= y), by the paper's theorem "Limiting null distribution".

    It is 1 - exp(-2**(mu/2 - 2) kappa exp(-y / 2) / Gamma(mu / 2)), with mu and kappa as in
    `Spectrum`.
    """
    half = spectrum.multiplicity / 2
    log_rate = (half - 2) * math.log(2) + math.log(spectrum.kappa) - math.lgamma(half)
    return -np.expm1(-np.exp(np.minimum(log_rate - statistic / 2, _MAX_LOG_RATE)))


def finite_sample_pvalue(family: Family, statistic: np.ndarray) -> np.ndarray:
    """Return Sidak's 1 - (1 - q)**d, where q is the p-value of the strongest of d pairs.

    q comes from `one_pair.py`. The formula is exact for independent pairs. These are only pairwise
    independent, so it is an approximation, whose error rates are in docs/error-rates.md.
    """
    strength = family.method.from_chi_square(statistic + _centre(family), family.n_rows)
    one_pair = np.exp(family.one_pair.log_pvalue(strength))
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(family.n_pairs * np.log1p(-one_pair))


def statistic_at_pvalue(family: Family, log_pvalues: np.ndarray | float) -> np.ndarray:
    """Return S for the tie-free, complete pairs that have these log p-values.

    Pairs with ties, labels or an adjustment enter the maximum test in this way.
    """
    return standardised_maximum(family, family.one_pair.strength(np.atleast_1d(log_pvalues)))


@dataclass(frozen=True)
class MaxNullDistribution:
    """The null distribution of S over a family of pairs, in one of the `CALIBRATIONS`."""

    family: Family
    calibration: str
    null_sample: np.ndarray | None = None  # Simulated maximum strengths, sorted.

    @classmethod
    def make(
        cls, family: Family, calibration: str, n_resamples: int, seed: int, runner: Runner
    ) -> "MaxNullDistribution":
        """Return the distribution, after running a simulation if the calibration needs one."""
        if calibration != "monte_carlo":
            return cls(family, calibration)
        return cls(family, calibration, simulate(family, _max_strength, n_resamples, seed, runner))

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        """Return P(S >= statistic) for each value."""
        family = self.family
        if self.calibration == "gumbel":
            return gumbel_pvalue(family.method.spectrum, statistic)
        if self.null_sample is None:
            return finite_sample_pvalue(family, statistic)
        simulated = tail_probability(standardised_maximum(family, self.null_sample), statistic)
        if family.regular:
            return simulated
        # With ties or missing values, the statistic can fall between the values that a tie-free
        # simulation takes. It would get the tail of the next one up, which is too small.
        return np.maximum(simulated, finite_sample_pvalue(family, statistic))

    def adjust(self, log_pvalues: np.ndarray) -> np.ndarray:
        """Return the p-value that the maximum would get, if its pair had each of these."""
        return self.pvalue(statistic_at_pvalue(self.family, log_pvalues))


def warn_if_powerless(
    family: Family, least_pvalue: float, alpha: float, simulated: bool, structure: str = ""
) -> None:
    """Say so when even perfect dependence would not be significant.

    `structure` is a phrase for the strata, covariates and groups, if there are any.
    """
    if least_pvalue > alpha:
        n_rows = family.most_samples or family.n_rows
        given = f", given {structure}" if structure else ""
        remedy = ", raise n_resamples" if simulated else ""
        warn(
            f"No sample of {n_rows} rows could be significant at alpha={alpha} among "
            f"{family.n_pairs:,} pairs{given}: the smallest possible p-value is "
            f"{least_pvalue:.2g}. Use more rows{remedy} or test fewer columns. A screener with "
            "correction='fdr_bh' needs fewer rows if many pairs are dependent."
        )


def _centre(family: Family) -> float:
    spectrum, log_p = family.method.spectrum, math.log(family.n_columns)
    return 4 * log_p + (spectrum.multiplicity - 2) * math.log(log_p) - spectrum.shift


def _max_strength(family: Family, tiles: Iterator[np.ndarray]) -> float:
    return max(family.method.strength(values).max(initial=-np.inf) for values in tiles)
