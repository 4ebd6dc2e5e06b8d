"""Phrases that errors, warnings and summaries share."""

import inspect
import warnings
from collections.abc import Sequence

_MAX_LISTED = 8  # About one line of names.


def list_columns(labels: Sequence[str]) -> str:
    """Return a phrase such as ``columns 'a', 'b'``, cut short when there are many."""
    listed = ", ".join(labels[:_MAX_LISTED])
    if len(labels) > _MAX_LISTED:
        listed += f" and {len(labels) - _MAX_LISTED:,} more"
    return f"column {listed}" if len(labels) == 1 else f"columns {listed}"


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    frame, stacklevel = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("sklearn_rankmax", "contextlib")
    ):
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(message, UserWarning, stacklevel=stacklevel)


def format_pvalue(pvalue: float) -> str:
    """Return a phrase such as ``p = 0.031``; a p-value that underflowed is not zero."""
    return f"p = {pvalue:.2g}" if pvalue >= 1e-300 else "p < 1e-300"
