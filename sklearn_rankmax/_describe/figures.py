"""Numbers, shares and dates as a reader wants them: short, and yet told apart."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

_FEWEST_DIGITS, _MOST_DIGITS = 3, 17  # The latter tells any two floats apart.
_PLAIN_SIZES = 1e-4, 1e13  # Beyond these, a power of ten is easier to read than the zeros.
_SEPARATED_FROM = 10_000  # A year has no comma.
_DATE_UNITS = "D", "m", "s", "ms", "us", "ns"


def format_numbers(values: Sequence[float], digits: int = _FEWEST_DIGITS) -> list[str]:
    """Write some numbers with so many significant digits, or more if they would look the same."""
    comma = "," * bool(max(map(abs, values)) >= _SEPARATED_FROM)
    return _told_apart(values, partial(_format_number, comma), range(digits, _MOST_DIGITS + 1))


def format_shares(shares: Sequence[float]) -> list[str]:
    """Write shares as percentages. Only none is 0%, and only all is 100%."""
    texts = _told_apart([*shares, 0, 1], _format_share, range(_MOST_DIGITS))
    return texts[: len(shares)]


def format_dates(dates: Sequence[np.datetime64], exact: bool = False) -> list[str]:
    """Write dates to the day, or as finely as it takes to tell them apart or to be exact."""
    units = [
        unit
        for unit in _DATE_UNITS
        if not exact or all(date == date.astype(f"M8[{unit}]") for date in dates)
    ]
    return _told_apart(dates, _format_date, units or _DATE_UNITS)


def roundings(value: float) -> Iterator[float]:
    """Yield a number with one significant digit, with two, and so on until it is exact."""
    return (float(f"{value:.{digits}g}") for digits in range(1, _MOST_DIGITS + 1))


def _told_apart(values: Sequence, write: Callable[..., str], precisions: Sequence) -> list[str]:
    for precision in precisions:
        texts = [write(value, precision) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _format_number(comma: str, value: float, digits: int) -> str:
    size = abs(value)
    if not _PLAIN_SIZES[0] <= size < _PLAIN_SIZES[1]:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    return _without_last_zeros(f"{value:{comma}.{decimals}f}")


def _format_date(date: np.datetime64, unit: str) -> str:
    return str(date.astype(f"M8[{unit}]")).replace("T", " ")


def _format_share(share: float, decimals: int) -> str:
    return f"{_without_last_zeros(f'{100 * share:.{decimals}f}')}%"


def _without_last_zeros(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
