"""How much memory may be used."""

import math
import os

from sklearn import get_config


def working_memory() -> int:
    """Return scikit-learn's limit for temporary arrays, in bytes."""
    return int(get_config()["working_memory"] * 2**20)


def check_fits_in_memory(shape: tuple[int, ...], alternative: str) -> None:
    """Refuse float64 results that are larger than the machine's memory."""
    needed = 8 * math.prod(shape)
    try:
        available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows, where the allocation itself fails at once.
        available = 2**40  # So refuse only what no ordinary machine could hold.
    if needed > available:
        raise ValueError(
            f"A {shape[-2]:,} x {shape[-1]:,} result needs {needed / 2**30:,.0f} GiB, more than "
            f"this machine's memory. {alternative}"
        )
