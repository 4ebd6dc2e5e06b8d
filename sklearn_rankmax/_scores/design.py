"""The functions of the covariates that a column is regressed on.

There are three designs, each inside the next. The first has the trends: each numeric covariate's
normal scores, and indicators for labels. The basic design adds a spline for each numeric covariate,
and the products of each two trends. The full design adds products of the covariates' cosines, the
smoothest first, as far as the rows allow.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from sklearn_rankmax._ranking.ranks import normal_scores, rank_keys

TRENDS, BASIC, FULL = range(3)

# With n rows and c numeric covariates, a spline has about 1.2 n**(1/3) / sqrt(c) functions. The
# misfit that two columns share must shrink faster than 1 / sqrt(n), so the number grows with n.
_SPLINE_FACTOR, _MIN_SPLINE, _MAX_SPLINE = 1.2, 4, 24
_N_COSINES = 4  # Of each covariate, for the products.
_MAX_LABELS_IN_PRODUCTS = 50  # With more, a covariate is taken to act alike under all labels.
# These bound the time. The first allows the products of the trends of 35 covariates.
_MAX_TREND_PRODUCTS, _MAX_PRODUCTS = 600, 150
# Each function costs a row's worth of information. The basic design may take a third of the rows,
# and the further products fill it up to a tenth.
MAX_SHARE_OF_ROWS, _SHARE_WITH_PRODUCTS = 1 / 3, 1 / 10
_MAX_CELLS = 2**27  # The design then takes 512 MiB.


class Design(NamedTuple):
    """The functions are made one at a time, since all at once may be too large as float64."""

    functions: Iterator[np.ndarray]
    sizes: tuple[int, int, int]  # How many of the first functions make each of the three designs.


class _Factor(NamedTuple):
    """A function of one covariate, for use in products."""

    roughness: float  # Products of smoother factors are taken first. A trend has 1/2.
    scores: np.ndarray
    frequency: int = 0  # If not 0, the function is this cosine of the scores.

    def values(self) -> np.ndarray:
        return np.cos(np.pi * self.frequency * self.scores) if self.frequency else self.scores


def make_design(covariates: np.ndarray, unordered: np.ndarray, groups: np.ndarray) -> Design:
    """Choose the functions.

    Parameters
    ----------
    covariates : ndarray of shape (n_covariates, n_rows)
        Numbers or codes, none missing.
    unordered : ndarray of shape (n_covariates,)
        Which covariates hold codes.
    groups : ndarray of shape (n_rows,)
        The strata, numbered from 0. Their main effects are no part of the design, but a
        covariate may act differently in each.
    """
    n_rows = len(groups)
    n_free = n_rows - int(groups.max()) - 1
    room = min(int(MAX_SHARE_OF_ROWS * n_free), _MAX_CELLS // n_rows)
    ranked = rank_keys(covariates.copy())
    as_labels = (unordered | (ranked.n_distinct <= 2)) & (ranked.n_distinct > 1)
    numeric = np.flatnonzero(~unordered & (ranked.n_distinct > 2))

    labelled = [_indicators(codes) for codes in ranked.dense_ranks[as_labels]]
    n_indicators = sum(map(len, labelled))
    wanted = round(_SPLINE_FACTOR * n_rows ** (1 / 3) / math.sqrt(max(len(numeric), 1)))
    size = int(np.clip(wanted, _MIN_SPLINE, _MAX_SPLINE))
    size = max(min(size + 1, (room - n_indicators) // max(len(numeric), 1)), 1)
    scores = normal_scores(ranked.take(numeric))
    n_main_effects = n_indicators + size * len(numeric)

    if groups.max() < _MAX_LABELS_IN_PRODUCTS:
        labelled_with_groups = [*labelled, _indicators(groups)]
    else:
        labelled_with_groups = labelled
    factors = [
        [_Factor(len(indicators) / 2, one) for one in indicators]
        for indicators in labelled_with_groups
        if len(indicators) <= _MAX_LABELS_IN_PRODUCTS
    ]
    factors += [_numeric_factors(one) for one in scores]
    products = _choose_products(factors, n_free, room, n_main_effects)

    def functions() -> Iterator[np.ndarray]:
        for indicators in labelled:
            yield from indicators
        yield from scores
        for values, own_scores in zip(covariates[numeric], scores, strict=True):
            yield from _spline(values, own_scores, size - 1)
        for first, second in products:
            yield first.values() * second.values()

    n_basic = n_main_effects + sum(
        first.roughness * second.roughness < 1 for first, second in products
    )
    return Design(
        functions(), (n_indicators + len(numeric), n_basic, n_main_effects + len(products))
    )


def _indicators(codes: np.ndarray) -> np.ndarray:
    """Return an indicator for each label. Two labels need only one."""
    labels = np.unique(codes)
    return codes == labels[1 if len(labels) <= 2 else 0 :, None]


def _spline(values: np.ndarray, scores: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield `size` functions of a covariate: its raw values, and a spline in its normal scores.

    The raw values make a linear effect exact, however skewed the covariate.
    """
    if size >= 1:
        yield values
    if size >= 2:
        degree = min(3, size)
        # Knots at quantiles would leave the tails too coarse, and evenly spaced ones the middle.
        shares, distinct = np.linspace(0, 1, size - degree + 2), np.unique(scores)
        knots = (np.quantile(distinct, shares) + np.quantile(distinct[[0, -1]], shares)) / 2
        splines = BSpline.design_matrix(scores, np.pad(knots, degree, mode="edge"), degree).tocsc()
        # The mean and the trend are in the design already, and stand in for the outer two.
        for index in range(1, size):
            yield splines[:, [index]].toarray().ravel()


def _numeric_factors(scores: np.ndarray) -> list[_Factor]:
    shares = special.ndtr(scores)
    return [_Factor(0.5, scores), *(_Factor(k, shares, k) for k in range(1, _N_COSINES + 1))]


def _choose_products(
    factors: list[list[_Factor]], n_free: int, room: int, n_main_effects: int
) -> list[tuple[_Factor, _Factor]]:
    """Take the products of one roughness at a time, so that no covariate is favoured."""
    by_roughness = defaultdict(list)
    for one, other in combinations(factors, 2):
        for first, second in product(one, other):
            # A covariate's first cosine is much like its scores, so the two are not mixed.
            if min(first.roughness, second.roughness) >= 1 or not (
                first.frequency or second.frequency
            ):
                by_roughness[first.roughness * second.roughness].append((first, second))
    chosen: list[tuple[_Factor, _Factor]] = []
    for roughness in sorted(by_roughness):
        limit = min(room - n_main_effects, _MAX_TREND_PRODUCTS)
        if roughness >= 1:
            limit = min(limit, int(_SHARE_WITH_PRODUCTS * n_free) - n_main_effects, _MAX_PRODUCTS)
        if len(chosen) + len(by_roughness[roughness]) <= limit:
            chosen += by_roughness[roughness]
    return chosen
