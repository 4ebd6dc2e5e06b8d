"""Find thresholds from the p-value itself, so that the two can never disagree."""

import math
from collections.abc import Callable

import numpy as np

_FAR = 1e15
_POINTS = 256


def first_significant(pvalue: Callable[[np.ndarray], np.ndarray], alpha: float) -> float:
    """Return the least float at which a falling `pvalue` is at most alpha, or infinity."""
    low, high = -_FAR, _FAR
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
