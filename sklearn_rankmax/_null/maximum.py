"""The p-value of the standardised maximum S, in its three calibrations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._null.family import Family
from sklearn_rankmax._null.monte_carlo import simulate, tail_probability
from sklearn_rankmax._utils.messages import warn
from sklearn_rankmax._utils.parallel import Runner

CALIBRATIONS = ("finite_sample", "gumbel", "monte_carlo")
_MAX_LOG_RATE = 100  # The p-value is 1 long before this, and the cap prevents overflow.


@dataclass(frozen=True)
class MaxNullDistribution:
    """The null distribution of S over a family of pairs."""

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
        """Return P(S >= statistic) for each value.

        The Gumbel limit (Drton, Han and Shi, 2020), with mu and kappa from the spectrum, is

            P(S >= y) = 1 - exp(-2**(mu/2 - 2) kappa exp(-y / 2) / Gamma(mu / 2)).
        """
        family, method = self.family, self.family.method
        if self.null_sample is not None:
            simulated = tail_probability(family.standardize(self.null_sample), statistic)
            # With ties or missing values, the statistic can fall between the values that a
            # tie-free simulation takes. It would get the tail of the next one up, which is too
            # small, so Sidak's p-value is a floor.
            return simulated if family.regular else np.maximum(simulated, self._sidak(statistic))
        if self.calibration == "gumbel":
            half = method.spectrum.multiplicity / 2
            log_rate = (
                (half - 2) * math.log(2) + math.log(method.spectrum.kappa) - math.lgamma(half)
            )
            return -np.expm1(-np.exp(np.minimum(log_rate - statistic / 2, _MAX_LOG_RATE)))
        return self._sidak(statistic)

    def adjust(self, log_pvalues: np.ndarray) -> np.ndarray:
        """Return the p-value that the maximum would get, if its pair had each of these."""
        return self.pvalue(self.family.standardize(self.family.one_pair.strength(log_pvalues)))

    def _sidak(self, statistic: np.ndarray) -> np.ndarray:
        """Return Sidak's 1 - (1 - q)**d, where q is the p-value of the strongest of d pairs.

        It is exact for independent pairs. These are only pairwise independent, so it is an
        approximation, whose error rates are in docs/error-rates.md.
        """
        one_pair = np.exp(self.family.one_pair.log_pvalue(self.family.strength(statistic)))
        with np.errstate(divide="ignore"):
            return 0.0 - np.expm1(self.family.n_pairs * np.log1p(-one_pair))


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


def _max_strength(family: Family, tiles: Iterator[np.ndarray]) -> float:
    return max(family.method.strength(values).max(initial=-np.inf) for values in tiles)
