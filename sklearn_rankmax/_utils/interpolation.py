"""`numpy.interp` for a decreasing function, with a look-up in place of its binary search."""

import numpy as np

from sklearn_rankmax._utils.jit import jit

_BUCKETS = 2048  # Enough that a bucket seldom holds many knots; the index takes only 4 KB.


class LinearInterpolator:
    """Interpolate decreasing `heights` at increasing `knots`; constant beyond the ends."""

    def __init__(self, knots: np.ndarray, heights: np.ndarray) -> None:
        # Cut the range into equal buckets, and note for each a knot at or before its start.
        starts = np.linspace(knots[0], knots[-1], _BUCKETS + 1)
        first_knots = np.maximum(np.searchsorted(knots, starts) - 1, 0).astype(np.uint16)
        self._parts = knots.copy(), heights.copy(), np.diff(heights) / np.diff(knots), first_knots

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the height at each value, and NaN at NaN."""
        heights = np.array(values, dtype=np.float64, order="C")
        _interpolate(heights.reshape(-1), *self._parts)
        return heights


@jit
def _interpolate(
    values: np.ndarray,
    knots: np.ndarray,
    heights: np.ndarray,
    slopes: np.ndarray,
    first_knots: np.ndarray,
) -> None:
    lowest, highest = knots[0], knots[-1]
    buckets_per_unit = _BUCKETS / (highest - lowest)
    for at in range(len(values)):
        value = values[at]
        if lowest < value < highest:
            knot = first_knots[np.uint32((value - lowest) * buckets_per_unit)]
            while knots[knot + 1] <= value:
                knot += 1
            height = heights[knot] + slopes[knot] * (value - knots[knot])
            # Rounding must not make the function rise at the next knot.
            values[at] = max(height, heights[knot + 1])
        elif value >= highest:
            values[at] = heights[-1]
        elif value <= lowest:
            values[at] = heights[0]
