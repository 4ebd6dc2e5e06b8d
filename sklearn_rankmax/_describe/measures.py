"""What a sentence gives of a variable in some sets of rows: a median, or a share of the rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from sklearn_rankmax._describe.bands import N_FINE_BANDS, make_bands
from sklearn_rankmax._describe.figures import format_shares, roundings
from sklearn_rankmax._describe.variables import Variable

# The shares of all events that come before the times at which survival is compared.
_EVENT_SHARES = 0.5, 0.75, 0.25
_MAX_ROUNDING = 0.2  # By how much such a time may move to be round.


class Measure(NamedTuple):
    """One figure for each set of rows."""

    values: np.ndarray
    texts: list[str]
    condition: str = ""  # For a share, what holds in those rows, such as "exceeds 3".

    def moves(self, signs: Any) -> bool:
        """Tell whether the figures rise and fall with these signs."""
        return bool((np.sign(np.diff(self.values)).astype(float) == signs).all())


def measures(y: Variable, sets: list[np.ndarray], label: float | None) -> Iterator[Measure]:
    """Yield the figures that could describe y in some masks of rows, the plainest first.

    Each is higher where y is, or where the label is more common.
    """
    if y.events is not None:
        yield from _shares_that_outlast(y, y.events, sets)
    elif label is not None:
        yield _shares(y.values == label, sets, f"is {y.show([label])[0]}")
    else:
        medians = [quantile(y, y.values[rows], 0.5) for rows in sets]
        yield Measure(np.array(medians), y.show(medians))
        yield from _shares_above(y, sets)


def quantile(variable: Variable, values: np.ndarray, share: float) -> Any:
    """Interpolate as pandas does, also between dates. Of two labels, take the lower."""
    below, fraction = divmod(share * (len(values) - 1), 1)
    places = [int(below), int(below) + bool(fraction)]
    low, high = np.partition(values, places)[places]
    return low if variable.labels is not None else low + (high - low) * fraction


def kaplan_meier(times: np.ndarray, events: np.ndarray) -> Any:
    """Estimate the share of some rows that has had no event, by time."""
    return stats.ecdf(stats.CensoredData.right_censored(times, ~events)).sf


def _shares(holds: np.ndarray, sets: list[np.ndarray], condition: str) -> Measure:
    shares = [np.count_nonzero(holds & rows) / np.count_nonzero(rows) for rows in sets]
    return Measure(np.array(shares), format_shares(shares), condition)


def _shares_above(y: Variable, sets: list[np.ndarray]) -> list[Measure]:
    """Tied values often have the same median everywhere. The most telling cut comes first."""
    bands = make_bands(y, N_FINE_BANDS)
    conditions = (f"is {bands.above(cut)}" for cut in range(bands.last))
    above = [_shares(bands.codes > cut, sets, text) for cut, text in enumerate(conditions)]
    return sorted(above, key=lambda measure: -np.ptp(measure.values))


def _shares_that_outlast(
    y: Variable, events: np.ndarray, sets: list[np.ndarray]
) -> Iterator[Measure]:
    curves = [kaplan_meier(y.values[rows], events[rows]) for rows in sets]
    # Beyond its last row a curve is unknown, unless it has reached 0.
    horizon = min(one.quantiles[-1] if one.probabilities[-1] else np.inf for one in curves)
    event_times = y.values[events & (y.values <= horizon)]
    for share in _EVENT_SHARES if len(event_times) else ():
        exact = quantile(y, event_times, share)
        time = next(
            one
            for one in roundings(exact)
            if abs(one - exact) <= _MAX_ROUNDING * exact
            if one <= horizon
        )
        shares = [float(curve.evaluate(time)) for curve in curves]
        yield Measure(np.array(shares), format_shares(shares), f"exceeds {y.show([time])[0]}")
