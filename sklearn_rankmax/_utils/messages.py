"""Phrases that errors, warnings and summaries share."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MAX_LISTED = 8  # About one line of names.
_LEAST_PVALUE = 1e-15  # Smaller ones are too rough for their digits to mean anything.
_GIVEN_WARNINGS: ContextVar[list[str]] = ContextVar("given_warnings")


def list_names(names: Sequence[str], limit: int = _MAX_LISTED) -> str:
    """Return a phrase such as ``a, b and 3 more``, with at most `limit` of the names."""
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def list_columns(labels: Sequence[str]) -> str:
    """Return a phrase such as ``columns 'a', 'b'``, cut short when there are many."""
    return f"{'column' if len(labels) == 1 else 'columns'} {list_names(labels)}"


@contextmanager
def each_warning_once(earlier: Sequence[str] = ()) -> Iterator[list[str]]:
    """Let `warn` repeat no message, nor any of these earlier ones. Yield the list of them all."""
    given = list(earlier)
    token = _GIVEN_WARNINGS.set(given)
    try:
        yield given
    finally:
        _GIVEN_WARNINGS.reset(token)


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    if message in (given := _GIVEN_WARNINGS.get([])):
        return
    given.append(message)
    frame, stacklevel = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("sklearn_rankmax", "contextlib")
    ):
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(message, UserWarning, stacklevel=stacklevel)


def shorten(name: str, length: int = 32) -> str:
    """Put a name on one line, and cut out its middle, since names often differ only at one end."""
    name = "".join(one if one.isprintable() else "\ufffd" for one in " ".join(name.split()))
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"


def format_pvalue(pvalue: float) -> str:
    """Return a phrase such as ``p = 0.031``."""
    return f"p = {pvalue:.2g}" if pvalue >= _LEAST_PVALUE else f"p < {_LEAST_PVALUE:g}"


def format_rho(rho: float) -> str:
    """Return a phrase such as ``rho 0.25``; a value that rounds to zero has no sign."""
    return f"rho {round(rho, 2) + 0.0:.2f}"
