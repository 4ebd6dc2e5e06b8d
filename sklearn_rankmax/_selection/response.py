"""The functions of y that forward selection tries to predict."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.indicators import pool_categories
from sklearn_rankmax._selection.bases import (
    MAX_INDICATORS,
    FeatureBases,
    adjusted_indicators,
    adjusted_normal_scores,
)
from sklearn_rankmax._utils.linalg import MIN_SQUARES, orthonormalise, principal_axes

_MAX_CLASSES = 100  # Each costs a column of memory, so rarer ones are merged.
_N_LEADING_FEATURES = 50  # So many of the strongest features show whether y is a scale.
# Neither reading of y gets less weight, so that a feature that only one can see passes the test.
_LEAST_SHARE = 0.01


class Response(NamedTuple):
    """Residuals of functions of the targets, one a row. Each target's squares sum to 1.

    Attributes
    ----------
    functions : ndarray of shape (n_functions, n_rows)
        A scale has its rank and, with half the norm, a bend, which shows a change in spread.
        Classes have their indicators.
    locations : ndarray of shape (n_locations, n_rows)
        The normal scores of a scale, and the indicators of classes.
    """

    functions: np.ndarray
    locations: np.ndarray


def make_response(targets: RankedTable, bases: FeatureBases, leading: np.ndarray) -> Response:
    """Return the response. `leading` lists the features that are significant, strongest first."""
    parts = []
    for block in targets.blocks():
        for index in range(len(block)):
            column = block.with_ties.take(np.array([index])).to_dense()
            if block.unordered[index]:
                parts.append(_as_classes(column, bases))
            elif not block.both_ways[index]:
                parts.append(_as_scale(column, bases))
            else:
                scale, classes = _as_scale(column, bases), _as_classes(column, bases)
                share = _share_of_trend(scale.functions[:1], classes.functions, bases, leading)
                for reading, weight in (scale, share), (classes, 1 - share):
                    parts.append(Response(*(np.sqrt(weight) * rows for rows in reading)))
    return Response(*(_compress(np.vstack(rows)) for rows in zip(*parts, strict=True)))


def _as_scale(column: RankedColumns, bases: FeatureBases) -> Response:
    basis = Basis(column, min(bases.n_functions, 2), bases.adjustment, narrow_ties=True)
    functions = orthonormalise(basis.residuals.swapaxes(0, 1))[0][0]
    functions /= np.arange(1, len(functions) + 1)[:, None]
    return Response(_unit(functions), _unit(adjusted_normal_scores(column, bases.adjustment)))


def _as_classes(column: RankedColumns, bases: FeatureBases) -> Response:
    sizes = np.sort(np.diff(column.bounds[0, : column.n_distinct[0] + 1]))
    # Classes of one size are all kept or all merged, so that their names do not matter.
    least = max(sizes[-_MAX_CLASSES], 2) if len(sizes) > _MAX_CLASSES else 1
    pooled = pool_categories(column, least, max_categories=len(sizes))
    functions = _unit(adjusted_indicators(pooled, bases.adjustment))
    return Response(functions, functions)


def _share_of_trend(
    trend: np.ndarray, classes: np.ndarray, bases: FeatureBases, leading: np.ndarray
) -> float:
    """Return how far the strongest features see y as a scale, from 0 (codes) to 1.

    Let r be the trend's share of all that they explain, beyond chance, in the m directions of the
    classes. Arbitrary codes give r = 1 / m, so the result is (m r - 1) / (m - 1).
    """
    directions, along, overall = principal_axes(classes)[0], 0.0, 0.0
    leading = leading[bases.n_categories[leading] <= MAX_INDICATORS][:_N_LEADING_FEATURES]
    for block in bases.blocks(leading):
        regressors = bases.read(block, classes)
        chance = regressors.present.sum() / max(bases.dof, 1)
        along += np.square(regressors.products(_unit(trend))).sum() - chance
        overall += np.square(regressors.products(directions)).sum() - chance * len(directions)
    if len(directions) < 2 or overall <= 0:
        return 0.5
    share = (len(directions) * along / overall - 1) / (len(directions) - 1)
    return float(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE))


def _compress(rows: np.ndarray) -> np.ndarray:
    """Replace more functions than the table has rows by as many, with the same sums of squares."""
    return np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > rows.shape[1] else rows


def _unit(rows: np.ndarray) -> np.ndarray:
    squares = np.vdot(rows, rows)
    return rows / np.sqrt(squares) if squares > MIN_SQUARES else np.zeros_like(rows)
