"""Dates, times and durations that come as Python objects, as exact whole numbers."""

import datetime
import sys
from typing import Any

import numpy as np

_EPOCH = datetime.datetime(1970, 1, 1)
_MICROSECOND = datetime.timedelta(microseconds=1)


def is_time(kind: type) -> bool:
    """Tell whether objects of this type are dates, periods, times of day or durations."""
    return issubclass(
        kind, datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    ) or kind is getattr(sys.modules.get("pandas"), "Period", None)


def nanoseconds(value: Any) -> tuple[str, int]:
    """Return an origin, and the time since then. Only values of one origin can be compared."""
    if isinstance(value, np.datetime64):
        return "epoch", _numpy_nanoseconds(value - np.datetime64(0, "D"))
    if isinstance(value, np.timedelta64):
        return "zero", _numpy_nanoseconds(value)
    if hasattr(value, "asm8"):  # The scalars of pandas, which know nanoseconds.
        origin, elapsed = nanoseconds(value.asm8)
        return "UTC epoch" if getattr(value, "tzinfo", None) else origin, elapsed
    if isinstance(value, datetime.timedelta):
        return "zero", value // _MICROSECOND * 1000
    if isinstance(value, datetime.datetime):
        return _since("epoch", value)
    if isinstance(value, datetime.date):
        return _since("epoch", datetime.datetime.combine(value, datetime.time()))
    if isinstance(value, datetime.time):
        return _since("midnight", datetime.datetime.combine(_EPOCH, value))
    return nanoseconds(value.start_time)


def _since(origin: str, moment: datetime.datetime) -> tuple[str, int]:
    elapsed, offset = moment.replace(tzinfo=None) - _EPOCH, moment.utcoffset()
    if offset is not None:
        origin, elapsed = f"UTC {origin}", elapsed - offset
    return origin, elapsed // _MICROSECOND * 1000


def _numpy_nanoseconds(duration: Any) -> int:
    # In two parts, as 64 bits of nanoseconds span only 584 years.
    seconds = duration.astype("m8[s]")
    rest = (duration - seconds).astype("m8[ns]")
    return int(seconds.astype(np.int64)) * 10**9 + int(rest.astype(np.int64))
