"""Read a pair's two columns, and choose the one by which a sentence groups the rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import contingency

from sklearn_rankmax._adjustment.least_squares import Regression
from sklearn_rankmax._describe.bands import N_FINE_BANDS, band_means, make_bands
from sklearn_rankmax._describe.variables import Variable, read_variable
from sklearn_rankmax._pair_tests.interactions import Subgroup
from sklearn_rankmax._sample import Sample

CLEAR_MOVE = 3.0  # In standard errors, which chance seldom reaches between two of ten bands.
# The squared mean deviation over the variance (Geary's ratio, squared) of a uniform distribution.
# It is less for any distribution with one central peak, and 1 for two narrow arms.
_FLAT = 0.75


class ShownPair(NamedTuple):
    """Two columns on the rows that both have, in the order of the regression's design."""

    x: Variable
    y: Variable
    regression: Regression
    sample: Sample  # From which they come.

    @property
    def is_adjusted(self) -> bool:
        """Whether there are strata or covariates."""
        return self.sample.settings.adjustment is not None

    @property
    def subgroups(self) -> tuple[str, tuple[Subgroup, ...]]:
        """For an interaction: the name of the target, and its groups of rows."""
        _, target, settings, _ = self.sample
        assert target is not None and settings.interactions is not None
        return target.labels[0], settings.interactions.subgroups

    def turned(self) -> "ShownPair":
        """Return the pair the other way round."""
        return self._replace(x=self.y, y=self.x)

    def adjusted(self) -> "ShownPair":
        """Replace each scale by what the strata and covariates leave of it."""

        def residuals(one: Variable) -> Variable:
            if not self.is_adjusted or not one.is_scale or one.events is not None:
                return one
            numbers = one.numbers / np.abs(one.numbers).max()  # Their squares might overflow.
            # Rounding errors must not break ties.
            return Variable(one.name, self.regression.residuals(numbers).round(12))

        return self._replace(x=residuals(self.x), y=residuals(self.y))


def read_pair(sample: Sample, names: np.ndarray, pair: dict[str, Any]) -> ShownPair:
    """Read one row of a list like ``pairs_``, with its columns as they were tested."""
    ends = int(pair["index_1"]), int(pair["index_2"])
    x, y = (read_variable(sample.table, sample.target, end, names[end]) for end in ends)
    if pair["shape"] == "missing":
        x, y = _by_missingness(x, y)
    elif pair["shape"] == "categories" and not (x.unordered or y.unordered):
        y = replace(y, unordered=True)  # The target's numbers are related only as classes.
    complete = ~np.isnan(x.values) & ~np.isnan(y.values)
    regression = sample.settings.adjustment_for(len(complete)).regression_on(complete)
    rows = regression.design.rows
    return ShownPair(x.on_rows(rows), y.on_rows(rows), regression, sample)


def orient(pair: ShownPair, shape: str, has_target: bool) -> ShownPair:
    """Return the pair with the column that groups the rows as x."""
    x, y = pair.x, pair.y
    if y.events is not None:
        return pair
    if x.is_scale and y.is_scale:
        turns = not has_target and _scales_are_better_turned(pair, shape)
    elif x.is_scale or y.is_scale:
        along_scale = pair if x.is_scale else pair.turned()
        if along_scale.y.n_distinct > 2:  # The medians of many labels say more than one's share.
            return along_scale.turned()
        if shape not in ("increasing", "decreasing") and _share_turns(along_scale.adjusted()):
            return along_scale
        return pair if has_target else along_scale.turned()
    else:
        turns = not has_target and y.n_distinct > x.n_distinct
    return pair.turned() if turns else pair


def bend_components(pair: ShownPair) -> np.ndarray:
    """Tell how far x goes with how extreme y is, and y with how extreme x is."""
    ranks = np.array([pair.x.mid_ranks, pair.y.mid_ranks]) - 0.5
    return (ranks * np.square(ranks[::-1])).mean(axis=1)


def _by_missingness(x: Variable, y: Variable) -> tuple[Variable, Variable]:
    """Replace one side or both by whether it is missing, whichever shows the clearest relation."""
    if y.events is not None:
        return x.missingness(), y

    def chi_square(sides: tuple[Variable, Variable]) -> float:
        rows = ~np.isnan(sides[0].values) & ~np.isnan(sides[1].values)
        if not rows.any():
            return -np.inf
        codes = (make_bands(one.on_rows(rows), N_FINE_BANDS).codes for one in sides)
        test = contingency.chi2_contingency(contingency.crosstab(*codes).count)
        return float(test.statistic - test.dof) if test.dof else -np.inf

    gaps = x.missingness(), y.missingness()
    return max((gaps[0], y), (x, gaps[1]), gaps, key=chi_square)


def _share_turns(pair: ShownPair) -> bool:
    """Tell whether the share of one of y's two values both rises and falls along x."""
    means = band_means(pair.y.codes * 1.0, make_bands(pair.x, N_FINE_BANDS).codes, pair.regression)
    return len(means.turning_points(CLEAR_MOVE)) > 2


def _scales_are_better_turned(pair: ShownPair, shape: str) -> bool:
    if pair.x.are_dates != pair.y.are_dates:
        return pair.y.are_dates  # Time is no outcome.
    if shape == "bend":
        return _bend_is_better_turned(pair.adjusted())
    if shape == "wave":
        return _turning(pair.adjusted().turned()) > _turning(pair.adjusted())
    # A column of few values would have the same median in many bands.
    return pair.y.n_distinct <= pair.x.n_distinct


def _turning(pair: ShownPair) -> float:
    """Return the variance of y's mean rank along x, beyond that of a straight line."""
    bands = make_bands(pair.x, 2 * N_FINE_BANDS).codes
    means = band_means(pair.y.mid_ranks, bands, pair.regression).means[bands]
    return float(np.var(means) - np.cov(means, bands, bias=True)[0, 1] ** 2 / np.var(bands))


def _bend_is_better_turned(pair: ShownPair) -> bool:
    """Let a U or a hump run along x, and a funnel open or close along x.

    In ranks they are alike: one column, the level, goes with how extreme the other is. But at its
    open end a U has two arms, whereas a funnel is filled. A faint U is filled too.
    """
    bends = bend_components(pair)
    level = int(np.abs(bends).argmax())
    heights = np.sign(bends[level]) * (pair.x, pair.y)[level].mid_ranks
    other = (pair.y, pair.x)[level].numbers
    at_open_end = other[heights >= np.sort(heights)[-max(len(heights) // 8, 2)]]
    at_open_end = at_open_end / (np.abs(at_open_end).max() or 1)  # Their squares might overflow.
    distances = np.abs(at_open_end - at_open_end.mean())
    has_arms = distances.mean() ** 2 >= _FLAT * np.square(distances).mean()
    return bool(has_arms) == (level == 0)
