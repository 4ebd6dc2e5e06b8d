"""`numpy.interp` for a decreasing function, with a look-up in place of its binary search."""

import numpy as np

_BUCKETS = 2048  # Enough that a bucket seldom holds many knots; the index takes only 4 KB.
_BATCH = 8192  # So many values keep the temporary arrays in the processor's cache.


class LinearInterpolator:
    """Interpolate decreasing `heights` at increasing `knots`; constant beyond the ends."""

    def __init__(self, knots: np.ndarray, heights: np.ndarray) -> None:
        self._knots, self._heights = knots.copy(), heights.copy()
        # A last, flat segment starts at the last knot.
        self._ends = np.append(knots[1:], np.inf)
        self._end_heights = np.append(heights[1:], heights[-1])
        self._slopes = np.append(np.diff(heights) / np.diff(knots), 0)
        # Cut the range into equal buckets, and note for each a knot at or before its start. It is
        # found with the arithmetic of the look-up, so that rounding cannot put it later.
        self._buckets_per_unit = _BUCKETS / (knots[-1] - knots[0])
        firsts = np.searchsorted(self._buckets(knots), np.arange(_BUCKETS + 1))
        self._first_knots = np.maximum(firsts - 1, 0).astype(np.uint16)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the height at each value, and NaN at NaN."""
        flat = np.asarray(values, np.float64).ravel()
        heights = np.empty(len(flat))
        for start in range(0, len(flat), _BATCH):
            batch = slice(start, start + _BATCH)
            self._interpolate(flat[batch].clip(self._knots[0], self._knots[-1]), heights[batch])
        return heights.reshape(np.shape(values))

    def _buckets(self, values: np.ndarray) -> np.ndarray:
        # fmax puts NaN in the first bucket.
        return np.fmax((values - self._knots[0]) * self._buckets_per_unit, 0).astype(np.intp)

    def _interpolate(self, values: np.ndarray, out: np.ndarray) -> None:
        segments = self._first_knots.take(self._buckets(values)).astype(np.intp)
        segments += self._ends.take(segments) <= values
        further = np.flatnonzero(self._ends.take(segments) <= values)
        segments[further] = self._ends.searchsorted(values[further], "right")
        rises = self._slopes.take(segments) * (values - self._knots.take(segments))
        # Rounding must not make the function rise at the next knot.
        np.maximum(self._heights.take(segments) + rises, self._end_heights.take(segments), out=out)
