"""The names, ticks, scale and limits of a panel's axes."""

import math
from typing import Any

import numpy as np

from sklearn_rankmax._display.pair_views import Side
from sklearn_rankmax._display.style import PLAIN_TEXT, shorten

_MAX_LABELS, _LABEL_LENGTH = 32, 18  # Of more categories, only some are named.
_MAX_LARGE_LABELS = 12
_LETTERS_ACROSS = 36  # That fit under a panel without turning them.
_EXTREME = 0.005  # The share of the dots at each end that may lie outside a panel.


def n_labels(side: Side) -> int:
    """Return how many categories an axis names."""
    return len(_named_codes(side))


def label_axis(side: Side, axis: Any, *, is_share: bool = False) -> None:
    """Name the axis, and give it ticks that suit the column's kind."""
    from matplotlib import dates, ticker

    step = _named_codes(side).step
    note = ", ".join(filter(None, [side.note, f"1 in {step} named" * (step > 1)]))
    axis.set_label_text("\n".join(filter(None, [shorten(side.name), note])), **PLAIN_TEXT)
    if is_share:
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    elif side.labels is not None:
        ticks = _named_codes(side)
        labels = [shorten(side.labels[at], _LABEL_LENGTH) for at in ticks]
        style: dict[str, Any] = {"fontsize": 7} if len(ticks) > _MAX_LARGE_LABELS else {}
        if axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 1) > _LETTERS_ACROSS:
            slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            style |= slant if len(ticks) <= 6 else {"rotation": 90}
        axis.set_ticks(ticks, labels, **style, **PLAIN_TEXT)
        if len(ticks) > _MAX_LARGE_LABELS:
            axis.axes.set(**{f"{axis.axis_name}lim": (-1, len(side.labels))})
    elif side.values.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif side.steps is not None and len(side.steps) <= 2:
        axis.set_ticks(side.steps, [f"{step:g}" for step in side.steps])
    elif side.steps is None and _has_long_tail(side.values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_locator(ticker.LogLocator(numticks=5))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        whole = side.steps is not None and bool((side.steps % 1 == 0).all())
        n_bins: Any = 5 if axis.axis_name == "x" else "auto"  # Numbers are wider than high.
        axis.set_major_locator(ticker.MaxNLocator(n_bins, integer=whole, steps=[1, 2, 2.5, 5, 10]))


def leave_out_extremes(side: Side, axis: Any) -> None:
    """Narrow a linear axis if a few dots take up much of it, and would flatten the curves."""
    if side.steps is not None or side.values.dtype.kind == "M" or axis.get_scale() != "linear":
        return
    low, high = np.quantile(side.values, [_EXTREME, 1 - _EXTREME], method="nearest")
    if 0 < high - low < 0.7 * np.ptp(side.values):
        margin = 0.07 * (high - low)
        axis.axes.set(**{f"{axis.axis_name}lim": (low - margin, high + margin)})


def _named_codes(side: Side) -> range:
    n_codes = len(side.labels or [])
    return range(0, n_codes, max(math.ceil(n_codes / _MAX_LABELS), 1))


def _has_long_tail(values: np.ndarray) -> bool:
    """Tell whether a linear axis would crowd most rows into one edge, and a log axis can serve."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(0 < 30 * low < high and middle < 0.1 * high)
