"""Name the shape of a pair from its binned table.

Each column has some functions: its rank u, and cos(k pi u) for k = 2 to 12. The component (k, l) of
a pair is the correlation of function k of x with function l of y. The leading one names the shape.

But a step, a pile of zeros or a few large counts have strong higher components, though they never
turn. So the table is fitted by the closest one in which y only rises, or only falls, with x; and
likewise x with y. If both fits account for the leading component, the pair is monotone. "Rises"
means that the chance of exceeding any value rises, so a funnel does not. Zeros that replace values
at random have an average partner, and not a low one. So one of the two fits may pass over a value
that is by far the most common in its column. Last, a monotone pair must have a rho to match.
"""

from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from sklearn_rankmax._describe.binned import MIN_PILE
from sklearn_rankmax._utils.linalg import MIN_SQUARES

SHAPES = (
    "increasing",
    "decreasing",
    "bend",
    "cross",
    "ring",
    "wave",
    "categories",
    "missing",
    "other",
)
_INCREASING, _DECREASING, _BEND, _CROSS, _RING, _WAVE, CATEGORIES, MISSING, _OTHER = range(9)

_ORDERS = np.arange(1, 13)
_K, _L = np.argwhere(np.outer(_ORDERS, _ORDERS) <= _ORDERS[-1]).T + 1  # Of the components.
# Cosines are looked up at so many ranks, which is over 40 to the shortest period.
_GRID = np.linspace(0, 1, 257)
_COSINES = np.cos(np.pi * np.outer(_GRID, _ORDERS))
# A component leads by its squared z less this. That shares out alpha as the adaptive test does,
# where the trend gets as much as all others, whose weights 1 / (k l) add up to about 7.
_HANDICAPS = 2 * np.log(np.where(_K * _L > 1, 7.0 * _K * _L, 1))
# The shares of the leading component that the fit may leave. Of a parabola it leaves two thirds.
# These and the next were chosen on the relations of examples/benchmarks/explain.py.
# test_a_monotone_relation_is_given_no_turns fails without them.
_MAX_BEND_LEFT, _MAX_OTHER_LEFT = 0.45, 0.65
# If any component still leads by this, the turn is real, however small. Tuned;
# test_planted_pairs_get_their_shape fails without it.
_MAX_LEAD_LEFT = 7.0
# The rho of a monotone pair is at least this share of its leading component; more if that is the
# cross, which columns with a shared volatility have. Tuned; test_a_shape_agrees_with_its_rho fails
# with less, and test_a_monotone_relation_is_given_no_turns with more.
_MIN_TREND_SHARE, _MIN_SHARE_OF_CROSS = 0.3, 0.55
# To the next fullest bin. Among months or grades one is the most common, yet it may hold a turn.
# Tuned; test_a_hump_that_ends_in_the_most_common_of_a_few_values_is_a_bend fails without it.
_MIN_PILE_RATIO = 1.5
# The share of a curve's range that a rise or fall must cover to count. Tuned;
# test_a_wave_has_two_turns_and_a_bend_has_one fails without it.
_MIN_MOVE = 0.25
# The narrow bins at the ends are too noisy for a curve. Set by hand; no test needs it.
_MIN_BIN_SHARE = 0.025
_MIN_SIZE = 1e-2  # The adjusted counts of an empty bin add up to 0 only within rounding.


def name_shapes(counts: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return the index in `SHAPES` of each table of shape (n_pairs, bins of x, bins of y)."""
    x_sizes, y_sizes = np.einsum("pab->pa", counts), np.einsum("pab->pb", counts)
    f, g, n = _functions(x_sizes), _functions(y_sizes), x_sizes.sum(axis=1, keepdims=True)
    z = _components(f, counts, g) / np.sqrt(n)
    leads = z * z - _HANDICAPS
    leading, pair = leads.argmax(axis=1), np.arange(len(z))
    lead, positive = leads[pair, leading], z[pair, leading] > 0
    low, high = np.minimum(_K, _L)[leading], np.maximum(_K, _L)[leading]
    names: list[tuple[np.ndarray, Any]] = [
        (lead <= 1, _OTHER),
        ((high == 1) & (z[:, 0] * rho > 0), np.where(positive, _INCREASING, _DECREASING)),
        (high == 1, _OTHER),
        (low == 1, np.where(high == 2, _BEND, _WAVE)),
        ((high == 2) & ~positive, _RING),
        # A strong trend has a component (2, 2) of its own, so that must lead by far to be a cross.
        ((high == 2) & (lead >= 2 * z[:, 0] ** 2), _CROSS),
    ]
    shapes = np.select([where for where, _ in names], [name for _, name in names], _OTHER)

    if len(at := np.flatnonzero((lead > 1) & (high > 1))):
        is_monotone, rises, passes_over = _fit_monotone(counts[at], f[at], g[at], leading[at])
        trend = np.where(rises, 1, -1) * rho[at] * np.sqrt(n[at, 0])
        is_cross = (low[at] == 2) & (high[at] == 2)
        least = np.where(is_cross, _MIN_SHARE_OF_CROSS, _MIN_TREND_SHARE) * np.abs(
            z[at, leading[at]]
        )
        is_monotone &= trend > np.where(passes_over, 0, least)  # Random zeros weaken a rho.
        shapes[at[is_monotone]] = np.where(rises, _INCREASING, _DECREASING)[is_monotone]
    for tables, along in (counts, _K > 1), (counts.swapaxes(1, 2), _L > 1):
        if len(at := np.flatnonzero((shapes == _WAVE) & along[leading])):
            shapes[at[_turns_once(tables[at])]] = _BEND
    return shapes


def _functions(sizes: np.ndarray) -> np.ndarray:
    """Return the standardised functions of bins with these sizes, by pair, bin and function.

    On a tied column all functions resemble the rank. So the cosines lose their part along it. A
    column has fewer functions than bins, since further ones would only repeat those.
    """
    # Neighbouring pairs often share a column, and all columns without ties have the same bins.
    is_new = np.append(True, (np.abs(np.diff(sizes, axis=0)) > _MIN_SIZE).any(axis=1))
    sizes = sizes[is_new]
    shares = sizes / sizes.sum(axis=1, keepdims=True)
    mid_ranks, weights = shares.cumsum(axis=1) - shares / 2, shares[:, None]
    values = _COSINES.take(np.rint(mid_ranks * (len(_GRID) - 1)).astype(np.intp), axis=0)
    ranks = (mid_ranks - 0.5)[..., None]
    slopes = weights * ranks.swapaxes(1, 2) @ values / (weights @ ranks**2).clip(MIN_SQUARES)
    values -= weights @ values + ranks * slopes
    values[..., :1] = ranks
    variances = weights @ values**2
    exists = (variances > MIN_SQUARES) & ((sizes > _MIN_SIZE).sum(axis=1)[:, None, None] > _ORDERS)
    values /= np.sqrt(np.where(exists, variances, np.inf))
    return values[is_new.cumsum() - 1]


def _components(f: np.ndarray, counts: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Add up the products of the functions over the cells, by pair and component."""
    return (f.swapaxes(1, 2) @ (counts @ g))[:, _K - 1, _L - 1]


def _fit_monotone(
    counts: np.ndarray, f: np.ndarray, g: np.ndarray, leading: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tell for which tables a monotone fit accounts for the leading component.

    Also tell whether it rises, and whether it has to pass over a pile.
    """
    pair = np.arange(len(counts))
    whole = np.abs(_components(f, counts, g)[pair, leading])
    variances = np.maximum(_components(f * f, counts, g * g), counts.sum(axis=(1, 2))[:, None])
    # By the axis along which the fit goes, its direction, and whether it passes over a pile.
    shares = np.empty((2, 2, 2, len(counts)))
    for axis, tables in enumerate([counts, counts.swapaxes(1, 2)]):
        sizes = tables.sum(axis=2)
        is_pile = sizes > MIN_PILE * sizes.sum(axis=1, keepdims=True)
        is_pile &= sizes >= _MIN_PILE_RATIO * np.sort(sizes, axis=1)[:, -2:-1]
        with_pile = np.flatnonzero(is_pile.any(axis=1))
        at, fitted = np.append(pair, with_pile), np.vstack([sizes, (sizes * ~is_pile)[with_pile]])
        for direction, residuals in enumerate(_monotone_residuals(tables[at], fitted)):
            left = _components(f[at], residuals.swapaxes(1, 2) if axis else residuals, g[at])
            has_turn = (left**2 / variances[at] - _HANDICAPS > _MAX_LEAD_LEFT)[:, 1:].any(axis=1)
            share = np.abs(left[np.arange(len(at)), leading[at]]) / whole[at]
            share[has_turn] = np.inf
            shares[axis, direction] = share[pair]
            shares[axis, direction, 1, with_pile] = share[len(pair) :]
    # One pile at most is excused.
    rising, falling = np.maximum(shares[0], shares[1, :, ::-1]).min(axis=1)
    allowed = np.where((_K * _L)[leading] == 2, _MAX_BEND_LEFT, _MAX_OTHER_LEFT)
    passes_over = shares[:, :, 0].max(axis=0).min(axis=0) >= allowed
    return np.minimum(rising, falling) < allowed, rising < falling, passes_over


def _monotone_residuals(counts: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Return the counts less their rising fit, and less their falling one.

    For each bin b of y, the share of the rows that lie above b is fitted by a monotone function of
    the bin of x. Bins with the size 0 take no part.
    """
    above = np.triu(np.ones((counts.shape[2],) * 2), 1)[:-1]
    totals = above @ counts.swapaxes(1, 2)  # By pair, b and bin of x.
    used = (sizes > _MIN_SIZE)[:, None] & (totals.sum(axis=2, keepdims=True) > _MIN_SIZE)
    weights = np.broadcast_to(sizes[:, None], used.shape)[used]
    shares, lengths = totals[used] / weights, used.sum(axis=2).ravel()
    # One call fits all curves, since each is lifted clear above the one before.
    lifts = np.repeat((np.ptp(shares) + 1) * np.arange(len(lengths)), lengths)
    steps, results = np.diff(np.eye(counts.shape[2]), axis=0), []
    for sign in 1, -1:
        lifted, left = lifts + sign * shares, np.zeros(used.shape)
        left[used] = sign * weights * (lifted - isotonic_regression(lifted, weights=weights).x)
        results.append(left.swapaxes(1, 2) @ steps)
    return results


def _turns_once(counts: np.ndarray) -> np.ndarray:
    """Tell whether the mean rank of y has one turn along x, with rows enough to show any other."""
    sizes, n = counts.sum(axis=2), counts.sum(axis=(1, 2))[:, None]
    shares, kept = counts.sum(axis=1) / n, sizes > _MIN_BIN_SHARE * n
    ranks = shares.cumsum(axis=1) - shares / 2 - 0.5
    means = np.einsum("pab,pb->pa", counts, ranks) / np.where(kept, sizes, np.nan)
    least_move = _MIN_MOVE * (np.nanmax(means, axis=1) - np.nanmin(means, axis=1))
    # That move must be over two standard errors of a bin's mean.
    fewest = np.where(kept, sizes, np.inf).min(axis=1)
    is_clear = least_move**2 * fewest >= 4 * (shares * ranks**2).sum(axis=1)

    # The axes are a peak or a trough, and the side from which the curve climbs to it.
    curves, bins = np.array([[means], [-means]]), np.arange(means.shape[1])
    peaks = np.nanargmax(curves, axis=-1)[..., None]
    before, after = (np.where(side, curves, np.nan) for side in (bins <= peaks, bins >= peaks))
    sides = np.concatenate([before, after[..., ::-1]], axis=1)
    dips = np.nanmax(np.fmax.accumulate(sides, axis=-1) - sides, axis=-1)
    climbs = np.nanmax(sides, axis=-1) - np.nanmin(sides, axis=-1)
    return is_clear & ((dips < least_move) & (least_move < climbs)).all(axis=1).any(axis=0)
