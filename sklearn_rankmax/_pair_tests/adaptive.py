"""The adaptive test without adjustment. A pair's usual p-value replaces that of the trend."""

import numpy as np

from sklearn_rankmax._pair_tests import components
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.cosines import MAX_FUNCTIONS
from sklearn_rankmax._scores.listed_pairs import unadjusted_pairs


def applies(pairs: PairCoefficients) -> np.ndarray:
    """Tell which pairs have components: those of two ordered or binary columns."""
    return ~pairs.categorical & pairs.method.adaptive


def log_pvalues(pairs: PairCoefficients, chosen: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """Join the log p-values `so_far` with those of the chosen pairs' other components."""
    x, y = pairs.left.columns, pairs.right.columns
    shares = components.log_shares(MAX_FUNCTIONS, MAX_FUNCTIONS)
    n_functions = (np.clip(side.n_values - 1, 1, MAX_FUNCTIONS) for side in (pairs.x, pairs.y))
    out = so_far - shares[0][tuple(count.astype(np.intp) for count in n_functions)]

    rows, columns = np.flatnonzero(~x.has_missing), np.flatnonzero(~y.has_missing)
    if len(rows) and len(columns):
        products = Components(_complete_basis(pairs.left), _complete_basis(pairs.right))
        wanted = chosen[np.ix_(rows, columns)] & (products.orders.sum(axis=1) > 0)[:, None, None]
        found = components.find_candidates(products, wanted)
        found._replace(first=rows[found.first], second=columns[found.second]).write_minimum(out)

    incomplete = np.argwhere(chosen & np.logical_or.outer(x.has_missing, y.has_missing))
    for part, listed in unadjusted_pairs(x, y, incomplete, with_steps=True):
        sums, cumulants = listed.sums.components, listed.cumulants()
        own_shares = shares[:, listed.sums.n_functions[0], listed.sums.n_functions[1]]
        least = components.least_chi_squares(own_shares.max(axis=1, keepdims=True))
        large = (own_shares > -np.inf) & (cumulants.variances >= components.MIN_VARIANCE)
        large &= sums**2 / np.maximum(cumulants.variances, components.MIN_VARIANCE) > least
        large[0] = False
        component, at = np.nonzero(large)
        tails = components.log_pvalues(sums[large], *(values[large] for values in cumulants))
        first, second = incomplete[part][at].T
        components.Candidates(component, first, second, tails, own_shares[large]).write_minimum(out)
    return np.minimum(out[chosen], 0)


def _complete_basis(block: Block) -> Basis:
    """Return the basis of the columns without missing values."""
    if "complete basis" not in block.cache:
        columns = block.columns.take(~block.columns.has_missing)
        adjustment = Adjustment(columns.n_rows)
        block.cache["complete basis"] = Basis(columns, MAX_FUNCTIONS, adjustment, with_moments=True)
    return block.cache["complete basis"]
