"""Words for the few pairs that a summary shows, where those say more than the shape does."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._describe.listing import Listing, label_ends
from sklearn_rankmax._describe.overview import N_SHOWN, compare_features, make_overview
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._selection.screening import ScreeningResult

_N_COMPARED = 4 * N_SHOWN  # The strongest features of a target, to show no near-copies among them.
_MAX_BINS, _MIN_ROWS_PER_BIN = 10, 15
_MIN_MOVE = 3.0  # In standard errors, which chance seldom reaches between two of ten bins.
_MAX_STRAY_SHARE = 0.02  # Of the rows. With so few other labels, a column still reads as two.
_MAX_BEND_ROWS = 4000  # More would not change the words for a bend that is worth showing.
# The squared mean deviation over the variance (Geary's ratio, squared) of a uniform distribution.
# It is less for any distribution with one central peak, and 1 for two narrow arms.
_FLAT = 0.75


class _End(NamedTuple):
    """One column of a pair."""

    name: str
    values: np.ndarray
    labels: list[str] | None  # Of the values 0, 1, ..., if those have no order.


class Shares(NamedTuple):
    """For each bin of rows: the share that has a label, its standard error, and the rows."""

    shares: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray


def describe_shown_pairs(
    screening: ScreeningResult, pairs: Listing
) -> tuple[np.ndarray, dict[int, str], tuple[str, ...]]:
    """Find what a summary needs of the data.

    That is the near-copies among a target's strongest features; a phrase for some places in the
    list; and the higher label of each column of two that is shown.
    """
    features, targets = screening.features, screening.targets
    if features.settings.interactions:  # Their summary shows the groups' rhos, and no shapes.
        return compare_features(features.table, features.settings, pairs, _N_COMPARED), {}, ()
    n_compared = _N_COMPARED if targets else 0
    compared = compare_features(features.table, features.settings, pairs, n_compared)
    overview = make_overview(pairs, compared, screening.family.method, *features.table.shape)
    shown = [places[0] for places in overview.near_copy_pairs[:N_SHOWN] if len(places) == 1]
    target_labels = targets.table.labels()[targets.columns].tolist() if targets else []
    names = label_ends(features.table.labels(), target_labels)
    adjustment = features.settings.adjustment_for(features.n_rows)
    phrases, higher = {}, dict[str, str]()
    for at in [*shown, *overview.strongest.tolist(), *overview.not_monotone.tolist()]:
        if pairs["shape"][at] == "missing":
            phrases[at] = "linked by missing values"
        if pairs["shape"][at] not in ("bend", "categories"):
            continue
        j, k = int(pairs["index_1"][at]), int(pairs["index_2"][at])
        x = _read_end(features, j, names[j])
        y = _read_end(targets, -1 - k, names[k]) if targets else _read_end(features, k, names[k])
        if not np.isnan(pairs["spearman"][at]):
            higher |= {end.name: end.labels[-1] for end in (x, y) if end.labels}
        if targets and targets.source.survival:
            continue  # The times alone would mislead.
        complete = ~np.isnan(x.values) & ~np.isnan(y.values)
        regression = adjustment.regression_on(complete)
        x, y = (end._replace(values=end.values[regression.design.rows]) for end in (x, y))
        if pairs["shape"][at] == "bend":
            phrases[at] = f"bend ({_name_bend(x, y, regression, k < 0)})"
        elif phrase := _name_share(y, x, regression) or _name_share(x, y, regression):
            phrases[at] = phrase
    return compared, phrases, tuple(f"{label!r} in {name}" for name, label in higher.items())


def quantile_bins(values: np.ndarray, max_bins: int, min_rows: int) -> np.ndarray:
    """Number the rows' bins from 0. They are about equally full, and split no tie group."""
    n_bins = int(np.clip(len(values) // min_rows, 2, max_bins))
    bins = (_mid_ranks(values) * n_bins).astype(np.intp)
    return (np.cumsum(np.bincount(bins) > 0) - 1)[bins]


def shares_by_bin(has_label: np.ndarray, bins: np.ndarray, regression: Regression) -> Shares:
    """Return each bin's share, as the overall one plus the bin's mean residual."""
    residuals, sizes = regression.residuals(has_label.astype(float)), np.bincount(bins)
    shares = np.clip(has_label.mean() + np.bincount(bins, residuals) / sizes, 0, 1)
    # Agresti and Coull's two extra rows of each label keep an error from vanishing at 0 and 1.
    padded = (shares * sizes + 2) / (sizes + 4)
    return Shares(shares, np.sqrt(padded * (1 - padded) / (sizes + 4)), sizes)


def _read_end(ranked: RankedTable, place: int, name: str) -> _End:
    table, column = ranked.table, int(ranked.columns[place])
    if table.unordered[column]:
        return _End(name, *table.axis(column))
    return _End(name, table.read(np.array([column]))[0], None)


def _name_share(own: _End, other: _End, regression: Regression) -> str | None:
    """If a column holds two labels, tell how the share of the higher one moves with the other."""
    if own.labels is None:
        return None
    sizes = np.bincount(own.values.astype(np.intp))
    commonest = np.argsort(sizes, kind="stable")[-2:]
    n_stray = sizes.sum() - sizes[commonest].sum()
    if n_stray > _MAX_STRAY_SHARE * sizes.sum() or n_stray >= sizes[commonest[0]]:
        return None
    has_label, label = own.values == commonest.max(), own.labels[commonest.max()]
    if other.labels is None:
        bins = quantile_bins(other.values, _MAX_BINS, _MIN_ROWS_PER_BIN)
        return f"share of {label!r} {_moves(shares_by_bin(has_label, bins, regression))}"
    present, bins = np.unique(other.values, return_inverse=True)
    shares, errors, _ = shares_by_bin(has_label, bins, regression)
    best = int(present[np.argmax((shares - has_label.mean()) / errors)])
    return f"share of {label!r} is higher if {other.name} is {other.labels[best]!r}"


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


def _name_bend(x: _End, y: _End, regression: Regression, y_is_target: bool) -> str:
    """Tell a U or a hump from a funnel.

    In ranks they are alike: one column, the level, goes with how extreme the other is. But at its
    open end a U has two arms, whereas a funnel is filled. A faint U is filled too, and can be read
    either way; so a target is read as the response.
    """
    values = np.array([x.values, y.values])
    values /= np.abs(values).max(axis=1, keepdims=True)  # Their squares might overflow.
    if regression.design.dof < len(regression.design.rows) - 1:
        values = regression.residuals(values)
    values = values[:, :: -(-values.shape[1] // _MAX_BEND_ROWS)]
    ranks = np.array([_mid_ranks(one) for one in values]) - 0.5
    bends = (ranks * np.square(ranks[::-1])).sum(axis=1)
    level, names = int(np.abs(bends).argmax()), (x.name, y.name)
    opens_up = bends[level] > 0
    heights = ranks[level] if opens_up else -ranks[level]
    at_open_end = values[1 - level, heights >= np.sort(heights)[-max(len(heights) // 8, 2)]]
    distances = np.abs(at_open_end - at_open_end.mean())
    has_arms = distances.mean() ** 2 >= _FLAT * np.square(distances).mean()
    if has_arms or (y_is_target and level == 1):
        return f"{'U' if opens_up else 'hump'} along {names[1 - level]}"
    return f"funnel {'widening' if opens_up else 'narrowing'} with {names[level]}"


def _mid_ranks(values: np.ndarray) -> np.ndarray:
    """Return ranks on the scale from 0 to 1. SciPy's `rankdata` cannot take dates."""
    _, dense_ranks, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return ((sizes.cumsum() - sizes / 2) / len(values))[dense_ranks]
