"""Spearman's rho and the shape of listed pairs.

The leading component names the shape, unless `turns.py` finds that the pair lacks its turns.
"""

import numpy as np

from sklearn_rankmax._describe.turns import HANDICAPS, PRODUCTS, check_turns
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.cosines import MAX_FUNCTIONS
from sklearn_rankmax._scores.listed_pairs import ORDERS, PairSums, adjusted_sums, unadjusted_pairs
from sklearn_rankmax._utils.parallel import one_blas_thread

SHAPES = ("increasing", "decreasing", "bend", "cross", "ring", "wave", "categories", "other")
_INCREASING, _DECREASING, _BEND, _CROSS, _RING, _WAVE, _CATEGORIES, _OTHER = range(8)
_ROUNDING = 1e-13  # A copy must have a rho of 1 exactly.


@one_blas_thread
def describe_pairs(
    left: Block, right: Block, pairs: np.ndarray, adjustment: Adjustment | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rho of each pair (j, k), and the index of its shape in `SHAPES`."""
    rho, shapes = np.full(len(pairs), np.nan), np.full(len(pairs), _CATEGORIES, np.int8)
    ordered = np.flatnonzero(~left.unordered[pairs[:, 0]] & ~right.unordered[pairs[:, 1]])
    x, y = left.with_ties, right.with_ties
    leading = np.zeros(len(pairs), np.intp)
    if adjustment is None:
        for part, listed in unadjusted_pairs(x, y, pairs[ordered]):
            at = ordered[part]
            rho[at], shapes[at], leading[at] = _describe(listed.sums)
    elif len(ordered):
        rows, first = np.unique(pairs[ordered, 0], return_inverse=True)
        columns, second = np.unique(pairs[ordered, 1], return_inverse=True)
        x_basis = Basis(x.take(rows).to_dense(), MAX_FUNCTIONS, adjustment)
        y_basis = Basis(y.take(columns).to_dense(), MAX_FUNCTIONS, adjustment)
        sums = adjusted_sums(x_basis, y_basis, np.column_stack([first, second]))
        rho[ordered], shapes[ordered], leading[ordered] = _describe(sums)
    if len(at := np.flatnonzero(leading)):
        directions, turns_once = check_turns(x, y, pairs[at], leading[at], adjustment)
        findings = [directions > 0, directions < 0, turns_once]
        shapes[at] = np.select(findings, [_INCREASING, _DECREASING, _BEND], shapes[at])
    return rho, shapes


def _describe(sums: PairSums) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = sums.components[0] / np.sqrt(sums.squares[0, 0] * sums.squares[1, 0])
    rho = np.where(np.abs(rho) > 1 - _ROUNDING, np.sign(rho), rho)
    return rho, *_name_shapes(_orthogonal_z(sums))


def _orthogonal_z(sums: PairSums) -> np.ndarray:
    """Return the z of each component and pair, or NaN if the pair lacks that component.

    On a tied column all functions resemble the rank. So the higher ones lose their part along it.
    """
    squares = np.maximum(sums.squares, 1e-300)
    slopes = sums.with_rank / squares[:, :1]
    slopes[:, 0] = 0
    rest = squares - slopes * sums.with_rank
    exists = np.arange(MAX_FUNCTIONS)[:, None] < sums.n_functions[:, None]
    scales = 1 / np.sqrt(np.where(exists & (rest > 1e-6 * squares[:, :1]), rest, np.nan))

    (first, second), components = ORDERS.T, sums.components
    with_x_rank, with_y_rank = components[first == 0][second], components[second == 0][first]
    x_slopes, y_slopes = slopes[0, first], slopes[1, second]
    values = components - x_slopes * with_x_rank
    values -= y_slopes * (with_y_rank - x_slopes * components[0])
    return values * scales[0, first] * scales[1, second] * np.sqrt(sums.dof.clip(0))


def _name_shapes(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's shape, and its leading component; that is 0 if none stands out."""
    leads = np.nan_to_num(z * z - HANDICAPS[:, None], nan=-np.inf)
    component, pair = leads.argmax(axis=0), np.arange(z.shape[1])
    lead, positive = leads[component, pair], z[component, pair] > 0
    product, lower_order = PRODUCTS[component], ORDERS[component].min(axis=1) + 1
    names = {
        _INCREASING: (product == 1) & positive,
        _DECREASING: (product == 1) & ~positive,
        _BEND: product == 2,
        _WAVE: (lower_order == 1) & (product > 2),
        # A strong trend has a component (2, 2) of its own, so that must lead by far to be a cross.
        _CROSS: (lower_order == 2) & (product == 4) & positive & (lead >= 2 * z[0] ** 2),
        _RING: (lower_order == 2) & (product == 4) & ~positive,
    }
    shapes = np.select(list(names.values()), list(names), _OTHER)
    return np.where(lead > 1, shapes, _OTHER), np.where(lead > 1, component, 0)
