"""The functions of the covariates that a column is regressed on.

They come in levels, the smoothest first: each numeric covariate's normal scores, and indicators for
labels; the squares of the scores; the raw values; the products of each two trends; cubes and a
spline; and products of the covariates' cosines, as far as the rows allow. A column is regressed on
the levels up to one that suits it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from sklearn_rankmax._ranking.rank_functions import normal_scores
from sklearn_rankmax._ranking.ranks import rank_keys

# With n cases and c numeric covariates, a spline has about 1.8 n**(1/3) / sqrt(c) functions. The
# misfit that two columns share must shrink faster than 1 / sqrt(n), so the number grows with n. The
# factor is tuned; with 1.2, test_a_sine_in_few_rows_is_no_finding fails.
_SPLINE_FACTOR, _MIN_SPLINE, _MAX_SPLINE = 1.8, 4, 24
_N_COSINES = 4  # Of each covariate, for the products. Set by hand; no test needs it.
# These bound the time. The first allows the products of the trends of 35 covariates.
_MAX_TREND_PRODUCTS, _MAX_PRODUCTS = 600, 150
# Each function costs a row's worth of information. The design may take a third of the rows.
MAX_SHARE_OF_ROWS = 1 / 3
# The curves of single covariates may take this share. Tuned; with a third,
# test_three_covariates_in_60_rows_cost_little_power fails.
_SHARE_FOR_CURVES = 1 / 5
# One covariate's spline may take the first share, and products of cosines fill up to the second.
# Tuned; with a tenth for the spline, test_a_sine_in_few_rows_is_no_finding fails.
_SHARE_FOR_SPLINE, _SHARE_FOR_COSINES = 1 / 7, 1 / 10
_MAX_CELLS = 2**27  # The design then takes 1 GiB.


class CovariateFunctions(NamedTuple):
    """Functions of the covariates."""

    functions: np.ndarray  # Of shape (n_functions, n_rows).
    levels: np.ndarray  # How many of the first functions each level ends with.
    n_main_levels: int  # Those before the products of cosines.
    n_trends: int  # The first functions, one for each numeric covariate.


class _Factor(NamedTuple):
    """A function of one covariate, for use in products."""

    roughness: float  # Products of smoother factors are taken first. A trend has 1/2.
    scores: np.ndarray
    frequency: int = 0  # If not 0, the function is this cosine of the scores.

    def values(self) -> np.ndarray:
        return np.cos(np.pi * self.frequency * self.scores) if self.frequency else self.scores


def choose_functions(
    covariates: np.ndarray, unordered: np.ndarray, strata: np.ndarray, n_cases: int
) -> CovariateFunctions:
    """Choose the functions.

    Parameters
    ----------
    covariates : ndarray of shape (n_covariates, n_rows)
        Numbers or codes, none missing.
    unordered : ndarray of shape (n_covariates,)
        Which covariates hold codes.
    strata : ndarray of shape (n_rows,)
        Numbered from 0. Their main effects are no part of the design, but if they are few, a
        covariate may follow another curve in each.
    n_cases : int
        The number of independent cases that the rows are worth.
    """
    n_rows = len(strata)
    n_free = min(n_rows - int(strata.max()), n_cases) - 1
    room = min(int(MAX_SHARE_OF_ROWS * n_free), _MAX_CELLS // n_rows)
    ranked = rank_keys(covariates.copy())
    as_labels = (unordered | (ranked.n_distinct <= 2)) & (ranked.n_distinct > 1)
    numeric = np.flatnonzero(~unordered & (ranked.n_distinct > 2))
    labelled = [_indicators(codes) for codes in ranked.dense_ranks[as_labels]]
    n_indicators, scores = sum(map(len, labelled)), normal_scores(ranked.take(numeric))

    wanted = round(_SPLINE_FACTOR * n_cases ** (1 / 3) / math.sqrt(max(len(numeric), 1)))
    size = min(max(wanted, _MIN_SPLINE), _MAX_SPLINE) + 1
    size = min(size, max(int(_SHARE_FOR_SPLINE * n_free), 3))
    for_curves = min(int(_SHARE_FOR_CURVES * n_free), room) - n_indicators
    size = max(min(size, for_curves // max(len(numeric), 1)), 1)

    in_products = [*labelled, _indicators(strata)] if strata.max() < _MAX_PRODUCTS else labelled
    factors = [
        [_Factor(len(indicators) / 2, one) for one in indicators]
        for indicators in in_products
        if len(indicators) <= _MAX_PRODUCTS
    ]
    factors += [_numeric_factors(one) for one in scores]
    smooth, rough = _choose_products(factors, n_free, room, n_indicators + size * len(numeric))

    # The raw values make a linear effect exact, however skewed the covariate.
    raw = [values / np.abs(values).max() for values in covariates[numeric]]
    levels: list[Iterable[np.ndarray]] = [
        chain(scores, *labelled),
        (one * one for one in scores if size >= 3),
        raw if size >= 2 else [],
        (first.values() * second.values() for first, second in smooth),
        chain(*(_spline(one, size - 3) for one in scores)),
        (first.values() * second.values() for first, second in rough),
    ]
    # The functions are made one at a time, so that they are never held twice.
    count = n_indicators + size * len(numeric) + len(smooth) + len(rough)
    functions, ends, at = np.empty((count, n_rows)), [], 0
    for level in levels:
        for function in level:
            functions[at], at = function, at + 1
        ends.append(at)
    return CovariateFunctions(functions, np.array(ends), len(levels) - 1, len(scores))


def _indicators(codes: np.ndarray) -> np.ndarray:
    """Return an indicator for each label. Two labels need only one."""
    labels = np.unique(codes)
    return codes == labels[1 if len(labels) <= 2 else 0 :, None]


def _spline(scores: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield `size` functions that make a cubic spline, with the mean, the trend and its square."""
    if size >= 1:
        yield scores * scores * scores
    if size >= 2:
        # Knots at quantiles would leave the tails too coarse, and evenly spaced ones the middle.
        shares, distinct = np.linspace(0, 1, size + 1), np.unique(scores)
        knots = (np.quantile(distinct, shares) + np.quantile(distinct[[0, -1]], shares)) / 2
        splines = BSpline.design_matrix(scores, np.pad(knots, 3, mode="edge"), 3).tocsc()
        for index in range(2, size + 1):  # The powers stand in for the outer four.
            yield splines[:, [index]].toarray().ravel()


def _numeric_factors(scores: np.ndarray) -> list[_Factor]:
    shares = special.ndtr(scores)
    return [_Factor(0.5, scores), *(_Factor(k, shares, k) for k in range(1, _N_COSINES + 1))]


def _choose_products(
    factors: list[list[_Factor]], n_free: int, room: int, n_main_effects: int
) -> tuple[list[tuple[_Factor, _Factor]], list[tuple[_Factor, _Factor]]]:
    """Return products of trends, and rougher ones.

    Those of one roughness are taken all or none, so that no covariate is favoured.
    """
    by_roughness = defaultdict(list)
    for one, other in combinations(factors, 2):
        for first, second in product(one, other):
            # A covariate's first cosine is much like its scores, so the two are not mixed.
            if min(first.roughness, second.roughness) >= 1 or not (
                first.frequency or second.frequency
            ):
                by_roughness[first.roughness * second.roughness].append((first, second))
    smooth: list[tuple[_Factor, _Factor]] = []
    rough: list[tuple[_Factor, _Factor]] = []
    for roughness in sorted(by_roughness):
        limit = min(room - n_main_effects, _MAX_TREND_PRODUCTS)
        if roughness >= 1:
            limit = min(limit, int(_SHARE_FOR_COSINES * n_free) - n_main_effects, _MAX_PRODUCTS)
        if len(smooth) + len(rough) + len(by_roughness[roughness]) <= limit:
            (smooth if roughness < 1 else rough).extend(by_roughness[roughness])
    return smooth, rough
