"""Adjusted p-values for many pairs, as functions of their log p-values."""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma

from sklearn_rankmax._null.pvalue_counts import PValueCounts

# Maps log p-values to adjusted p-values.
Adjust = Callable[[np.ndarray], np.ndarray]

# The factor on the p-values of d pairs: 1 for Benjamini and Hochberg (1995), and the harmonic
# number for Benjamini and Yekutieli (2001), who allow any dependence between the tests.
FDR_FACTORS: dict[str | None, Callable[[int], float]] = {
    "fdr_bh": lambda d: 1.0,
    "fdr_by": lambda d: float(digamma(d + 1) + np.euler_gamma),  # 1 + 1/2 + ... + 1/d
}
CORRECTIONS = ("fwer", *FDR_FACTORS, None)
# The threshold is some pair's own p-value, which a second pass may round differently.
_ROUNDING = 1e-11


def false_discovery_rate(pvalue_counts: PValueCounts, factor: float) -> Adjust:
    """Return the step-up adjustment for the d p-values in `pvalue_counts`.

    The i-th smallest p-value becomes min(1, min over j >= i of factor * d * p_(j) / j),
    with `factor` from `FDR_FACTORS`.
    """
    log_pvalues, n_at_or_below = pvalue_counts.steps()
    adjusted = np.ones(len(log_pvalues) + 1)
    steps = np.exp(log_pvalues, out=adjusted[:-1])
    steps *= factor * n_at_or_below[-1]
    steps /= n_at_or_below
    np.minimum.accumulate(adjusted[::-1], out=adjusted[::-1])

    def adjust(own: np.ndarray) -> np.ndarray:
        return adjusted[np.searchsorted(log_pvalues, own * (1 + _ROUNDING) - _ROUNDING)]

    return adjust
