"""Test a heavily tied pair at the cuts of its columns, joined by weighted Bonferroni."""

import math

import numpy as np

from sklearn_rankmax._jit import jit_helper
from sklearn_rankmax._laws.two_samples import (
    log_cramer_von_mises,
    log_fisher,
    log_normal_tail,
    log_rank_sum,
)
from sklearn_rankmax._pairs.profiles import Profile

# Shares of the level. The cuts get most; the rest catches what lies between the cuts.
LOG_CUTS_SHARE, LOG_FALLBACK_SHARE = math.log(2 / 3), math.log(1 / 3)
# At one cut, Cramer-von Mises sees any difference, but in a small group the two rank sums
# see a shift or a change of spread much sooner.
_LOG_SHIFT_SHARE, _LOG_SHAPE_SHARE, _LOG_SPREAD_SHARE = math.log(0.7), math.log(0.2), math.log(0.1)


@jit_helper
def tied_log_pvalue(
    x: Profile, y: Profile, signed: bool, log_factorials: np.ndarray
) -> tuple[float, bool]:
    """Return the log p-value, and whether the tie-broken test must still join it.

    `x` is heavily tied, and two-valued if either is. The cut of a two-valued column
    carries all of it, so its own ties are never broken.
    """
    log_pvalue = _log_fisher_at_cuts(x, y, log_factorials) if y.heavy else 0.0
    if not y.heavy or x.n_values == 2 < y.n_values:
        two_samples = _log_two_samples_at_cuts(x, y, signed)
        if y.heavy:
            log_pvalue = min(log_pvalue - LOG_CUTS_SHARE, two_samples - LOG_FALLBACK_SHARE)
        else:
            log_pvalue = two_samples
    return min(log_pvalue, 0.0), x.n_values > 2


@jit_helper
def _log_fisher_at_cuts(x: Profile, y: Profile, log_factorials: np.ndarray) -> float:
    n = len(x.order)
    smallest, n_tests = 0.0, 0
    for x_cut in x.cuts:
        start, stop = (0, x_cut) if 2 * x_cut <= n else (x_cut, n)
        for y_cut in y.cuts:
            if x_cut and y_cut:
                boundary, both = y.levels[y.order[y_cut]], 0
                for rank in range(start, stop):
                    both += y.levels[x.order[np.uint64(rank)]] < boundary
                smallest = min(smallest, log_fisher(both, stop - start, y_cut, n, log_factorials))
                n_tests += 1
    return smallest + math.log(n_tests)


@jit_helper
def _log_two_samples_at_cuts(x: Profile, y: Profile, signed: bool) -> float:
    n = len(x.order)
    smallest, n_tests = 0.0, 0
    for cut in x.cuts:
        if cut == 0:
            continue
        boundary = x.levels[x.order[cut]]
        count = rank_sum = folded = mirrored = 0
        squares = 0.0
        for rank in range(n):
            inside = x.levels[y.order[rank]] < boundary
            count += inside
            rank_sum += inside * rank
            # Ranks from both ends inwards, as Siegel and Tukey's, starting at either end.
            folded += inside * min(2 * rank, 2 * (n - rank) - 1)
            mirrored += inside * min(2 * rank + 1, 2 * (n - rank) - 2)
            squares += float(count * n - (rank + 1) * cut) ** 2
        centre = cut * (n - 1) / 2
        shift = abs(rank_sum - centre)
        if signed:
            smallest = min(smallest, _log_shared_rank_sum(shift, cut, n, 0.0))
        else:
            spread = min(abs(folded - centre), abs(mirrored - centre))
            shape = log_cramer_von_mises(squares / (float(n) * n * cut * (n - cut)))
            smallest = min(smallest, shape - _LOG_SHAPE_SHARE)
            smallest = min(smallest, _log_shared_rank_sum(shift, cut, n, _LOG_SHIFT_SHARE))
            smallest = min(smallest, _log_shared_rank_sum(spread, cut, n, _LOG_SPREAD_SHARE))
        n_tests += 1
    return smallest + math.log(n_tests)


@jit_helper
def _log_shared_rank_sum(deviation: float, cut: int, n: int, log_share: float) -> float:
    z = deviation / math.sqrt(float(cut) * (n - cut) * (n + 1) / 12)
    if log_normal_tail(z) >= log_share:  # The result would be about 1, so save the work.
        return 0.0
    return log_rank_sum(deviation, min(cut, n - cut), max(cut, n - cut)) - log_share
