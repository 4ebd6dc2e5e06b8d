"""Kaplan-Meier curves for a few bands of a feature."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_rankmax._describe.phrases import quantile_bins

_N_BANDS, _MIN_ROWS_PER_BAND = 4, 10
_MAX_LABELS = 6  # Of more, the largest are drawn.
_MAX_STEPS = 1000  # More would not show.


class SurvivalCurve(NamedTuple):
    """The share of a band's rows that have had no event, from each time on."""

    name: str
    times: np.ndarray
    shares: np.ndarray


def survival_curves(
    values: np.ndarray, labels: list[str] | None, times: np.ndarray, events: np.ndarray
) -> list[SurvivalCurve]:
    """Return a curve for each label, or for each quarter of the values."""
    present = ~np.isnan(values)
    values, times, events = values[present], times[present], events[present]
    distinct, bands = np.unique(values, return_inverse=True)
    if labels is None and len(distinct) > _N_BANDS:
        bands = quantile_bins(bands, _N_BANDS, _MIN_ROWS_PER_BAND)
    curves = []
    for band in np.sort(np.argsort(-np.bincount(bands), kind="stable")[:_MAX_LABELS]):
        rows = bands == band
        sample = stats.CensoredData.right_censored(times[rows], ~events[rows])
        estimate = stats.ecdf(sample).sf
        steps = np.unique(
            np.linspace(0, len(estimate.quantiles) - 1, _MAX_STEPS).round().astype(np.intp)
        )
        shown = np.append(0, estimate.quantiles[steps]), np.append(1, estimate.probabilities[steps])
        curves.append(SurvivalCurve(_name(values[rows], labels), *shown))
    return curves


def _name(values: np.ndarray, labels: list[str] | None) -> str:
    if labels is not None:
        return labels[int(values[0])]
    ends = values.min(), values.max()
    texts = (str(end.astype("M8[D]")) if values.dtype.kind == "M" else f"{end:.4g}" for end in ends)
    return " to ".join(dict.fromkeys(texts))
