"""Find thresholds from the p-value itself, so that the two can never disagree."""

import math
from collections.abc import Callable

import numpy as np

_SEARCH_BOUND = 1e15  # Beyond any statistic, yet far from overflow when squared.
_POINTS = 256  # A call costs little more for many points than for one, and gains 8 bits.


def first_significant(pvalue: Callable[[np.ndarray], np.ndarray], alpha: float) -> float:
    """Return the least float at which a decreasing `pvalue` is at most alpha, or infinity."""
    low, high = -_SEARCH_BOUND, _SEARCH_BOUND
    if pvalue(np.array([high]))[0] > alpha:
        return math.inf
    while math.nextafter(low, high) < high:
        points = np.linspace(low, high, _POINTS)
        significant = pvalue(points) <= alpha
        if significant[0]:
            return -math.inf
        at = significant.argmax()
        low, high = float(points[at - 1]), float(points[at])
    return high


def critical_value(pvalue: Callable[[np.ndarray], np.ndarray], alpha: float) -> float:
    """Return the value that a statistic must exceed to be significant."""
    first = first_significant(pvalue, alpha)
    return first if math.isinf(first) else math.nextafter(first, -math.inf)
