"""Kaplan-Meier curves for a few bands of a feature."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._describe.bands import N_BANDS, make_bands
from sklearn_rankmax._describe.measures import kaplan_meier
from sklearn_rankmax._describe.variables import Variable

_MAX_LABELS = 6  # Of more, the largest are drawn.
_MAX_STEPS = 1000  # More would not show.


class SurvivalCurve(NamedTuple):
    """The share of a band's rows that have had no event, from each time on."""

    name: str
    times: np.ndarray
    shares: np.ndarray


def survival_curves(x: Variable, y: Variable) -> list[SurvivalCurve]:
    """Return a curve for each label of x, or for each fifth of its values."""
    assert y.events is not None
    bands, curves = make_bands(x, N_BANDS), []
    for band in np.sort(np.argsort(-np.bincount(bands.codes), kind="stable")[:_MAX_LABELS]):
        rows = bands.codes == band
        estimate = kaplan_meier(y.values[rows], y.events[rows])
        steps = np.unique(
            np.linspace(0, len(estimate.quantiles) - 1, _MAX_STEPS).round().astype(np.intp)
        )
        shown = np.append(0, estimate.quantiles[steps]), np.append(1, estimate.probabilities[steps])
        curves.append(SurvivalCurve(bands.name(band), *shown))
    return curves
