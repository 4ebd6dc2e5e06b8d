"""Dependence within strata: the null is that rows may be shuffled within each.

Both numbers of a pair come from its terms, with the scores centred in each stratum. The
coefficient is that of a normal pair whose rho is the leading term's correlation.
"""

import numpy as np

from sklearn_rankmax._basis.components import Terms, compute_terms, squares
from sklearn_rankmax._basis.cosines import MAX_SCORES, list_terms
from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._pair_tests import components as term_tests
from sklearn_rankmax._pair_tests.normal_scale import at_rho
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._ranking.ranks import as_flags
from sklearn_rankmax._utils.jit import jit


def measure_within(
    method: Method, left: Block, right: Block, row_groups: np.ndarray, upper_only: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients, NaN where no stratum varies in both, and the log p-values."""
    if left.categorical.any() or right.categorical.any():
        rho, log_pvalues = _by_level(method, left, right, row_groups)
    else:
        rho, log_pvalues = _of_ordered(method, left.columns, right.columns, row_groups, upper_only)
    np.abs(rho, out=rho, where=np.logical_or.outer(left.unordered, right.unordered))
    return at_rho(method, rho), log_pvalues


def _of_ordered(
    method: Method, x: RankedColumns, y: RankedColumns, row_groups: np.ndarray, upper_only: bool
) -> tuple[np.ndarray, np.ndarray]:
    max_product = MAX_SCORES if method.adaptive else term_tests.LEADING_PRODUCT
    orders = list_terms(1 if method.signed else max_product)
    rho, log_pvalues = np.zeros((2, len(x.dense_ranks), len(y.dense_ranks)))
    for rows, columns, terms in compute_terms(x, y, orders, row_groups, upper_only):
        part = np.zeros(terms.sums.shape[1:])
        log_pvalues[rows, columns] = term_tests.join(terms, part)
        _fill_leading(terms, method.signed, part)
        rho[rows, columns] = part
    return rho, log_pvalues


def _by_level(
    method: Method, left: Block, right: Block, row_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Test each level of a category against the rest, with Bonferroni's correction."""
    phi_squared, signs, log_pvalues, n_tests = np.zeros((4, len(left), len(right)))
    for rows, x_weights, x in as_flags(left.columns, left.categorical):
        for columns, y_weights, y in as_flags(right.columns, right.categorical):
            rho, of_flags = _of_ordered(method, x, y, row_groups, False)
            place = np.ix_(rows, columns)
            # Without strata, these sums are the correlation ratio and Pearson's phi squared.
            np.add.at(phi_squared, place, np.nan_to_num(rho) ** 2 * np.outer(x_weights, y_weights))
            np.add.at(n_tests, place, ~np.isnan(rho))
            np.minimum.at(log_pvalues, place, of_flags)
            signs[place] = np.where(rho < 0, -1, 1)
    degrees = (np.where(side.categorical, side.columns.n_distinct - 1, 1) for side in (left, right))
    rho = signs * np.sqrt(np.minimum(phi_squared / np.minimum.outer(*degrees), 1))
    log_pvalues = np.minimum(log_pvalues + np.log(np.maximum(n_tests, 1)), 0)
    return np.where(n_tests > 0, rho, np.nan), log_pvalues


@jit
def _fill_leading(terms: Terms, signed: bool, out: np.ndarray) -> None:
    """Write the trend's correlation; or the largest, less its bias and weighed by 1 / (k l)."""
    for term in range(0 if signed else len(terms.orders)):
        weight = 1 / ((terms.orders[term, 0] + 1) * (terms.orders[term, 1] + 1))
        for j in range(out.shape[0]):
            for k in range(out.shape[1]):
                variance = terms.variances[term, j, k]
                excess = terms.sums[term, j, k] ** 2 - variance
                share = weight * excess / max(squares(terms, term, j, k) - variance, 1e-300)
                out[j, k] = max(out[j, k], share * (variance >= term_tests.MIN_VARIANCE))
    for j in range(out.shape[0]):
        for k in range(out.shape[1]):
            if terms.variances[0, j, k] < term_tests.MIN_VARIANCE:
                out[j, k] = np.nan
            elif signed:
                out[j, k] = terms.sums[0, j, k] / np.sqrt(squares(terms, 0, j, k))
            else:
                out[j, k] = np.sqrt(min(out[j, k], 1.0))
