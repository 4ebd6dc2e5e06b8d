"""Cut the rows into bands by one column, and find where the mean of another rises and falls."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._describe.figures import roundings
from sklearn_rankmax._describe.variables import Variable

N_BANDS = 5  # A trend is told by the lowest and the highest fifth.
N_FINE_BANDS = 10  # A turn near one end would hide in a fifth.
_MIN_ROWS_PER_BAND = 5  # The median of fewer says little.
_MAX_SHARE_MOVED = 0.1  # Of a band's rows, when its end is rounded.
_CUT_DIGITS = 12  # A cut is round already, and is written whole.
_VALUE_DIGITS = 6  # Of a band's only value.
# As in Agresti and Coull's (1998) interval, so many typical rows are added to a band's variance.
# Otherwise a band in which all rows agree would have no error.
_ADDED_ROWS = 4
# Of the range of the means. On many rows a smaller dip is real, but is not what the pair is about.
_MIN_MOVE_SHARE = 0.15


class Bands(NamedTuple):
    """The rows by the labels of a variable, or by ranges of its values."""

    variable: Variable
    codes: np.ndarray  # The band of each row, from 0.
    cuts: np.ndarray | None  # The upper end of each range but the last; None for labels.

    @property
    def last(self) -> int:
        """The number of the highest band."""
        return self.variable.n_distinct - 1 if self.cuts is None else len(self.cuts)

    def name(self, band: int) -> str:
        """Return a phrase such as ``'red'``, ``up to 30`` or ``31 to 45``."""
        distinct, cuts = self.variable.counts[0], self.cuts
        if cuts is None:
            return self._show_value(band)
        ends = [0, *np.searchsorted(distinct, cuts, "right"), len(distinct)]
        if ends[band + 1] - ends[band] == 1:
            return self._show_value(ends[band])
        if band == self.last:
            return self.above(band - 1)
        high = self._show_cut(cuts[band])
        if band == 0:
            return f"up to {high}" if self.variable.labels is None else f"{high} or lower"
        # Both ends belong to a range, so it starts at the cut below only if no row lies there.
        low, first = cuts[band - 1], distinct[ends[band]]
        if distinct[ends[band] - 1] == low:
            is_whole = self.variable.are_dates or first == round(first)
            low = first if is_whole else next(x for x in roundings(first) if low < x <= first)
        return f"{self._show_cut(low)} to {high}"

    def above(self, band: int) -> str:
        """Return a phrase for all higher bands together."""
        assert self.cuts is not None
        variable, cut = self.variable, self.cuts[band]
        if variable.labels is None:
            return f"{'after' if variable.are_dates else 'over'} {self._show_cut(cut)}"
        higher = variable.counts[0][variable.counts[0] > cut]
        return variable.show(higher[:1])[0] + " or higher" * (len(higher) > 1)

    def _show_value(self, at: int) -> str:
        """Write one of the distinct values, so that it differs from its neighbours."""
        distinct = self.variable.counts[0]
        neighbours = distinct[max(at - 1, 0) : at + 2]
        return self.variable.show([distinct[at], *neighbours], digits=_VALUE_DIGITS)[0]

    def _show_cut(self, value: Any) -> str:
        assert self.cuts is not None
        return self.variable.show([value, *self.cuts], digits=_CUT_DIGITS)[0]


class BandMeans(NamedTuple):
    """For each band: how far its mean is from that of all rows, the standard error, the rows."""

    means: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray

    @property
    def chi_square(self) -> float:
        """How far the bands differ beyond chance."""
        return float(np.square(self.means / self.errors).sum()) - len(self.sizes) + 1

    def extremes(self) -> list[int]:
        """Return the bands with the lowest and the highest mean. A small one must stand out far."""
        high = int(np.argmax(self.means - 2 * self.errors))
        others = np.arange(len(self.means)) != high
        return [int(np.argmin(np.where(others, self.means + 2 * self.errors, np.inf))), high]

    def turning_points(self, n_errors: float) -> list[int]:
        """Return the bands at which rises and falls of so many standard errors start and end."""
        means, errors = self.means.tolist(), self.errors.tolist()
        least = _MIN_MOVE_SHARE * (max(means) - min(means))

        def is_move(a: int, b: int) -> bool:
            return abs(means[b] - means[a]) > max(n_errors * np.hypot(errors[a], errors[b]), least)

        points: list[int] = []
        for at in range(1, len(means)):
            if not points:
                ends = sorted(pick(range(at + 1), key=means.__getitem__) for pick in (min, max))
                points = ends if is_move(*ends) else []
            elif (means[at] - means[points[-1]]) * (means[points[-1]] - means[points[-2]]) > 0:
                points[-1] = at
            elif is_move(points[-1], at):
                points.append(at)
        return points


def make_bands(variable: Variable, most: int, min_rows: int = _MIN_ROWS_PER_BAND) -> Bands:
    """Return a band for each label, or about equally full ranges that split no tie group.

    Ranges of numbers end at round values, so that a reader can check a sentence's figures.
    """
    if not variable.is_scale:
        return Bands(variable, variable.codes, None)
    (distinct, sizes), n_rows = variable.counts, len(variable.values)
    count, ends = min(max(n_rows // min_rows, 2), most), sizes.cumsum()
    lasts = np.flatnonzero(np.diff(((ends - sizes / 2) * count / n_rows).astype(np.intp)))
    cuts = distinct[lasts]
    if variable.labels is None and not variable.are_dates:
        leeway = _MAX_SHARE_MOVED * np.diff([0, *ends[lasts], n_rows]).min()
        lowest = distinct[np.searchsorted(ends, ends[lasts] - leeway)]
        too_high = distinct[np.searchsorted(ends, ends[lasts] + leeway, "right")]
        cuts = np.array(list(map(_roundest_between, lowest.tolist(), too_high.tolist())))
    return Bands(variable, np.searchsorted(cuts, variable.values), cuts)


def band_means(scores: np.ndarray, codes: np.ndarray, regression: Regression) -> BandMeans:
    """Average what the strata and covariates leave of some scores, in each band."""
    residuals, sizes = regression.residuals(scores), np.bincount(codes)
    means, squares = np.bincount(codes, residuals) / sizes, np.bincount(codes, residuals**2)
    within = squares - sizes * means**2 + _ADDED_ROWS * squares.sum() / len(codes)
    variances = within / (sizes + _ADDED_ROWS) / sizes
    return BandMeans(means, np.sqrt(variances.clip(np.finfo(float).eps ** 2)), sizes)


def _roundest_between(low: float, high: float) -> float:
    """Return a number with few digits that is at least `low`, and less than `high`."""
    candidates = zip(roundings(low), roundings(low / 2 + high / 2), strict=True)
    return next(value for both in candidates for value in both if low <= value < high)
