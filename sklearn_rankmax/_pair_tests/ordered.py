"""Two ordered columns that the paper's test cannot serve alone, and how their tests share alpha.

That is a pair with ties, strata, covariates or dependent rows, or any pair of the adaptive method.
As ties grow, the component (1, 1) takes the place of the paper's look-up, and the other components
get a share of alpha.
"""

from functools import cache

import numpy as np

from sklearn_rankmax._pair_tests.column_kinds import OrderedColumns
from sklearn_rankmax._pair_tests.components import TREND, Components, compact, list_orders
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.estimated_coefficients import (
    adjusted_coefficients,
    estimated_coefficients,
)
from sklearn_rankmax._pair_tests.score_test import smallest_log_pvalues
from sklearn_rankmax._pair_tests.tile_pairs import Outcome, PairSubset, look_up
from sklearn_rankmax._ranking.rank_functions import MAX_FUNCTIONS
from sklearn_rankmax._statistics.coefficients import exact_at_one
from sklearn_rankmax._statistics.formulas import SPEARMAN
from sklearn_rankmax._statistics.methods import Method

# The components with k l <= 4 carry 94 % of the weight in D, R and tau*.
_LEADING_FUNCTIONS = 4
# The share of alpha for the components beyond the trend, by default and for the adaptive method.
# Tuned; test_tuned_constants.py and test_adaptive_finds_what_d_misses fail without them.
_OTHERS_SHARE, _ADAPTIVE_SHARE = 0.25, 0.5
# For tied columns. It finds what no component sees, given enough rows. Tuned;
# test_a_dependence_that_no_component_sees_is_found fails without it.
_LOOK_UP_SHARE = 0.03


def most_functions(method: Method) -> int:
    """Return the most functions of a column, which is also the largest k l of a component."""
    if method.signed:
        return 1
    return MAX_FUNCTIONS if method.adaptive else _LEADING_FUNCTIONS


def needs_components(
    method: Method, x: OrderedColumns, y: OrderedColumns, with_pvalues: bool
) -> bool:
    """Tell whether counting and the look-up leave anything to be done for these columns."""
    needs_score_test = method.adaptive or x.score_test_shares.any() or y.score_test_shares.any()
    return not _plain_coefficients_suffice(y) or bool(with_pvalues and needs_score_test)


def measure(
    method: Method,
    x: OrderedColumns,
    other: OrderedColumns | None,
    pairs: PairSubset,
    with_pvalues: bool,
) -> Outcome:
    """Measure and test the pairs of `x` with `other`, or without that with each other."""
    components = other.components(x.basis, other.basis) if other else Components(x.basis)
    y, wanted, coefficients, log_p = other or x, pairs.wanted, None, None
    if not _plain_coefficients_suffice(y):
        plain = pairs.read(pairs.tile.coefficients)
        # A pair cannot be tested if no stratum varies in both columns.
        wanted = wanted & np.isfinite(components.null_variances(TREND))
        coefficients = np.where(wanted, _estimate(method, x, other, components, plain), np.nan)
    if with_pvalues:
        looked_up = look_up(method, pairs) if x.null.is_plain else np.zeros(wanted.shape)
        log_p = _join_tests(method, x, y, components, wanted, looked_up)
    return Outcome(pairs, coefficients, log_p)


def _plain_coefficients_suffice(y: OrderedColumns) -> bool:
    """Tell whether the counting loops gave the right coefficients."""
    return y.null.adjustment.only_centres and y.risk_sets is None


def _estimate(
    method: Method,
    x: OrderedColumns,
    other: OrderedColumns | None,
    components: Components,
    plain: np.ndarray,
) -> np.ndarray:
    """Return the coefficients that counting cannot give."""
    limit = most_functions(method)
    if other and other.risk_sets:
        return estimated_coefficients(method, limit, components)
    if method.weights[SPEARMAN]:
        of_ranks = Components(x.rank_residuals, other.rank_residuals if other else None)
        return exact_at_one(of_ranks.correlations(TREND))
    before = Components(x.unadjusted, other.unadjusted if other else None)
    return adjusted_coefficients(method, limit, plain, before, components)


def _join_tests(
    method: Method,
    x: OrderedColumns,
    y: OrderedColumns,
    components: Components,
    wanted: np.ndarray,
    looked_up: np.ndarray,
) -> np.ndarray:
    """Join the trend, the other components and the look-up by weighted Bonferroni."""
    limit, rows = most_functions(method), x.null.dependent_rows
    shares = np.maximum.outer(compact(x.score_test_shares), compact(y.score_test_shares))
    trend = looked_up
    if shares.any():
        trend = smallest_log_pvalues(components, {TREND: 1.0}, wanted, 1.0, rows)
        if (shares < 1).any():
            # The two see nearly the same, so that their geometric mean is a p-value too.
            trend = shares * trend + (1 - shares) * looked_up
    n_components = np.outer(compact(x.basis.n_functions), compact(y.basis.n_functions))
    if n_components.max() == 1:
        return trend
    most = _ADAPTIVE_SHARE if method.adaptive else _OTHERS_SHARE
    others = _log_pvalues_of_others(components, limit, wanted, most, rows)
    others_share = most * (1 if method.adaptive else shares) * (n_components > 1)
    # Columns with few values may have no dependence beyond their components.
    n_cells = np.outer(compact(x.columns.n_distinct - 1), compact(y.columns.n_distinct - 1))
    has_more = (n_cells > np.minimum(n_components, limit)) & x.null.is_plain
    look_up_share = _LOOK_UP_SHARE * shares * has_more
    with np.errstate(divide="ignore"):
        log_p = np.minimum(others - np.log(others_share), looked_up - np.log(look_up_share))
    return np.minimum(log_p, trend - np.log(1 - others_share - look_up_share)).clip(max=0)


def _log_pvalues_of_others(
    components: Components, limit: int, wanted: np.ndarray, share: float, rows: DependentRows | None
) -> np.ndarray:
    """Return the joint log p-value of each pair's other components up to k l = `limit`.

    They share alpha in proportion to 1 / (k l). A column has fewer functions than values, and
    components that do not exist take no share. `share` is as in `smallest_log_pvalues`.
    """
    x, y = components.x, components.y
    weights = {(k, j): 1 / ((k + 1) * (j + 1)) for k, j in list_orders(x, y, limit)[1:]}
    if not weights:
        return np.zeros(components.shape)
    totals = _total_weights(limit)[np.ix_(x.n_functions, y.n_functions)]
    return smallest_log_pvalues(components, weights, wanted, share, rows, totals)


@cache
def _total_weights(limit: int) -> np.ndarray:
    """Return the sum of 1 / (k l) beyond the trend, by how many functions x and y have."""
    products = np.outer(*[np.arange(1, limit + 1)] * 2)
    totals = ((products <= limit) / products).cumsum(axis=0).cumsum(axis=1) - 1
    return np.pad(np.where(totals > 0, totals, 1), ((1, 0), (1, 0)), constant_values=1)
