"""Measure the pairs in which a column is coarse or heavily tied."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sklearn_rankmax._jit import jit
from sklearn_rankmax._pairs.gaps import Columns, shared_order
from sklearn_rankmax._pairs.profiles import make_profile
from sklearn_rankmax._pairs.tied_coefficients import TiedCoefficient
from sklearn_rankmax._pairs.tied_tests import tied_log_pvalue

COEFFICIENT, LOG_PVALUE, NEEDS_FALLBACK = range(3)


@cache
def tied_kernel(coefficient: TiedCoefficient) -> Callable[..., None]:
    """Return the loop over pairs for one coefficient, so that no other is compiled."""

    @jit
    def measure_tied(
        left: Columns,
        right: Columns,
        pairs: np.ndarray,
        signed: bool,
        log_factorials: np.ndarray,
        buffers: np.ndarray,
        tree: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Fill a row of `out` for each pair that is coarse on its complete rows.

        The pairs come sorted by their left column. Only heavily tied ones are tested, and
        none without `log_factorials`.
        """
        whole_right = [
            make_profile(right.orders[k], right.levels[k], right.tie_aware)
            for k in range(len(right.orders))
        ]
        whole_left, profiled = whole_right[0], -1
        for at in range(len(pairs)):
            j, k = pairs[at, 0], pairs[at, 1]
            if left.n_present[j] == right.n_present[k] == left.orders.shape[1]:
                if j != profiled:
                    whole_left = make_profile(left.orders[j], left.levels[j], left.tie_aware)
                    profiled = j
                x, y = whole_left, whole_right[k]
            else:
                size = shared_order(left, j, right, k, buffers[0])
                shared_order(right, k, left, j, buffers[1])
                x = make_profile(buffers[0, :size], left.levels[j], left.tie_aware)
                y = make_profile(buffers[1, :size], right.levels[k], right.tie_aware)
            if not (x.coarse or y.coarse):
                continue
            if not x.heavy or (y.heavy and y.n_values < x.n_values):
                x, y = y, x
            out[at, COEFFICIENT] = min(max(coefficient(x, y, tree), -1.0), 1.0)
            if x.heavy and len(log_factorials):
                out[at, LOG_PVALUE], out[at, NEEDS_FALLBACK] = tied_log_pvalue(
                    x, y, signed, log_factorials
                )

    return measure_tied
