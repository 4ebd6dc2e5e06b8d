"""A cached property that threads may share."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached(Generic[Value]):
    """Like `functools.cached_property`, but with no lock, and all threads get the same object.

    Threads that ask at the same time each compute the value, and the first to finish stores it. So
    a race costs only time. Up to Python 3.11, `cached_property` has one lock for a whole class,
    which makes threads wait and can hang a forked child. From 3.12, racing threads get different
    objects.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._function.__name__, self._function(instance))
