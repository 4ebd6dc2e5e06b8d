"""Spearman's rho and the shape of listed pairs. The leading component names the shape."""

import numpy as np

from sklearn_rankmax._basis.adjustment import Adjustment
from sklearn_rankmax._basis.basis import Basis
from sklearn_rankmax._basis.cosines import MAX_FUNCTIONS
from sklearn_rankmax._basis.listed_pairs import ORDERS, PairSums, adjusted_sums, unadjusted_pairs
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._utils.parallel import one_blas_thread

SHAPES = ("increasing", "decreasing", "bend", "cross", "ring", "wave", "categories", "other")
_INCREASING, _DECREASING, _BEND, _CROSS, _RING, _WAVE, _CATEGORIES, _OTHER = range(8)
_PRODUCTS = (ORDERS + 1).prod(axis=1)
# A component leads by its squared z less this. That shares out alpha as the adaptive test does,
# where the trend gets as much as all others, whose weights 1 / (k l) add up to about 7.
_HANDICAPS = 2 * np.log(np.where(_PRODUCTS > 1, 7.0 * _PRODUCTS, 1))
_ROUNDING = 1e-13  # A copy must have a rho of 1 exactly.


@one_blas_thread
def describe_pairs(
    left: Block, right: Block, pairs: np.ndarray, adjustment: Adjustment | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rho of each pair (j, k), and the index of its shape in `SHAPES`."""
    rho, shapes = np.full(len(pairs), np.nan), np.full(len(pairs), _CATEGORIES, np.int8)
    ordered = np.flatnonzero(~left.unordered[pairs[:, 0]] & ~right.unordered[pairs[:, 1]])
    x, y = left.unbroken or left.stored, right.unbroken or right.stored
    if adjustment is None:
        for part, listed in unadjusted_pairs(x, y, pairs[ordered]):
            rho[ordered[part]], shapes[ordered[part]] = _describe(listed.sums)
    elif len(ordered):
        rows, first = np.unique(pairs[ordered, 0], return_inverse=True)
        columns, second = np.unique(pairs[ordered, 1], return_inverse=True)
        x_basis = Basis(x.take(rows).to_dense(), MAX_FUNCTIONS, adjustment)
        y_basis = Basis(y.take(columns).to_dense(), MAX_FUNCTIONS, adjustment)
        sums = adjusted_sums(x_basis, y_basis, np.column_stack([first, second]))
        rho[ordered], shapes[ordered] = _describe(sums)
    return rho, shapes


def _describe(sums: PairSums) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = sums.components[0] / np.sqrt(sums.squares[0, 0] * sums.squares[1, 0])
    rho = np.where(np.abs(rho) > 1 - _ROUNDING, np.sign(rho), rho)
    return rho, _name_shapes(_orthogonal_z(sums))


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


def _name_shapes(z: np.ndarray) -> np.ndarray:
    leads = np.nan_to_num(z * z - _HANDICAPS[:, None], nan=-np.inf)
    component, pair = leads.argmax(axis=0), np.arange(z.shape[1])
    lead, positive = leads[component, pair], z[component, pair] > 0
    product, lower_order = _PRODUCTS[component], ORDERS[component].min(axis=1) + 1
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
    return np.where(lead > 1, shapes, _OTHER)
