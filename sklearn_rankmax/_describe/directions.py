"""How the share of one of two labels moves with another column, in numbers and in words."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from sklearn_rankmax._describe.listing import Listing
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scores.regression import Regression

_MAX_BINS, _MIN_ROWS_PER_BIN = 10, 15
_MIN_MOVE = 3.0  # In standard errors, which chance seldom reaches between two of ten bins.


class Shares(NamedTuple):
    """For each bin of rows: the share that has a label, its standard error, and the rows."""

    shares: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray


def quantile_bins(values: np.ndarray, max_bins: int, min_rows: int) -> np.ndarray:
    """Number the rows' bins from 0. They are about equally full, and split no tie group."""
    n_bins = int(np.clip(len(values) // min_rows, 2, max_bins))
    dense_ranks = np.unique(values, return_inverse=True)[1]  # Dates can be sorted, but not ranked.
    bins = ((rankdata(dense_ranks) - 0.5) * n_bins / len(values)).astype(np.intp)
    return np.unique(bins, return_inverse=True)[1]


def shares_by_bin(has_label: np.ndarray, bins: np.ndarray, regression: Regression) -> Shares:
    """Return each bin's share, as the overall one plus the bin's mean residual."""
    residuals, sizes = regression.residuals(has_label.astype(float)), np.bincount(bins)
    shares = np.clip(has_label.mean() + np.bincount(bins, residuals) / sizes, 0, 1)
    # Agresti and Coull's two extra rows of each label keep an error from vanishing at 0 and 1.
    padded = (shares * sizes + 2) / (sizes + 4)
    return Shares(shares, np.sqrt(padded * (1 - padded) / (sizes + 4)), sizes)


def describe_directions(
    features: RankedTable, targets: RankedTable | None, pairs: Listing, places: Iterable[int]
) -> dict[int, str]:
    """Return a phrase for each of these pairs in which a column holds two unordered labels."""
    phrases, adjustment = {}, features.settings.adjustment_for(features.n_rows)
    for at in places:
        j, k = int(pairs["index_1"][at]), int(pairs["index_2"][at])
        ends = [(features, j), (targets, -1 - k) if targets else (features, k)]
        unordered = [bool(one.table.unordered[one.columns[place]]) for one, place in ends]
        two_labels = [
            unordered[side] and one.facts.n_distinct[place] == 2
            for side, (one, place) in enumerate(ends)
        ]
        if not any(two_labels):
            continue
        side = int(two_labels[1])
        axes = [one.table.axis(int(one.columns[place])) for one, place in ends]
        (codes, labels), (values, other_labels) = axes[side], axes[1 - side]
        [(_, regression)] = adjustment.regressions((~np.isnan(codes) & ~np.isnan(values))[None])
        codes, values = codes[regression.rows], values[regression.rows]
        assert labels is not None
        has_label, label = codes == codes.max(), labels[int(codes.max())]
        if other_labels is not None and unordered[1 - side]:
            present, bins = np.unique(values, return_inverse=True)
            shares = shares_by_bin(has_label, bins, regression)
            best = present[np.argmax((shares.shares - has_label.mean()) / shares.errors)]
            other, place = ends[1 - side]
            name = other.table.labels()[other.columns[place]]
            moves = f"is higher if {name} is {other_labels[int(best)]!r}"
        else:
            bins = quantile_bins(values, _MAX_BINS, _MIN_ROWS_PER_BIN)
            moves = _moves(shares_by_bin(has_label, bins, regression))
        phrases[int(at)] = f"share of {label!r} {moves}"
    return phrases


def _moves(binned: Shares) -> str:
    """Name the rises and falls that are too large for chance."""
    shares, errors, sizes = binned
    signs: list[int] = []
    start = 0  # The bin at which the latest rise or fall got furthest.
    for at in range(1, len(shares)):
        z = (shares[at] - shares[start:at]) / np.hypot(errors[at], errors[start:at])
        if signs and signs[-1] * z[0] > 0:
            start = at
            continue
        for sign in [-signs[-1]] if signs else [1, -1]:
            if (sign * z).max() > _MIN_MOVE:
                signs, start = [*signs, sign], at
                break
    if not signs:  # No single step stands out, so a trend is named only if all bins add up to one.
        places = np.arange(len(shares)) - np.average(np.arange(len(shares)), weights=sizes)
        trend, error = (sizes * places) @ shares, np.linalg.norm(sizes * places * errors)
        signs = [int(np.sign(trend))] if abs(trend) > 2 * error else []
    words = ["rises" if sign > 0 else "falls" for sign in signs]
    return ", then ".join(words) if 0 < len(words) <= 2 else "goes up and down"
