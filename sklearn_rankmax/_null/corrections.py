"""Adjusted p-values for many pairs, each as a falling function of a pair's evidence."""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma

from sklearn_rankmax._null.pair_distribution import PairNullDistribution
from sklearn_rankmax._null.pvalue_counts import PValueCounts

Adjust = Callable[[np.ndarray], np.ndarray]

# By how much each false discovery rate exceeds Benjamini and Hochberg's, for d pairs.
FDR_FACTORS: dict[str | None, Callable[[int], float]] = {
    "fdr_bh": lambda d: 1.0,
    "fdr_by": lambda d: float(digamma(d + 1) + np.euler_gamma),  # 1 + 1/2 + ... + 1/d
}
CORRECTIONS = ("fwer", *FDR_FACTORS, None)
# The threshold is some pair's own p-value, which a second pass may round differently.
_ROUNDING = 1e-11


def false_discovery_rate(
    null: PairNullDistribution, pvalue_counts: PValueCounts, factor: float
) -> Adjust:
    """Return the step-up adjustment of the tallied p-values."""
    log_pvalues, n_at_or_below = pvalue_counts.steps()
    adjusted = np.ones(len(log_pvalues) + 1)
    steps = np.exp(log_pvalues, out=adjusted[:-1])
    steps *= factor * n_at_or_below[-1]
    steps /= n_at_or_below
    np.minimum.accumulate(adjusted[::-1], out=adjusted[::-1])

    def adjust(equivalent_coefficient: np.ndarray) -> np.ndarray:
        own = null.log_pvalue(equivalent_coefficient) * (1 + _ROUNDING) - _ROUNDING
        return adjusted[np.searchsorted(log_pvalues, own)]

    return adjust
