"""The one way in which this package compiles a function."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable


@cache
def _source_digest() -> str:
    """Fingerprint every file that holds compiled code."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = b"".join(code for code in sources if b"@jit" in code or b"numba" in code)
    return f"{zlib.crc32(compiled):08x}"


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk where possible."""
    # numba's cache misses changes to callees in other files. It files its entries by
    # qualified name, so a digest in that name keeps an upgrade from loading old code.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(nogil=True, error_model="numpy")(function)


def jit_inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small helper into the compiled functions that call it."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


def jit_helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let compiled functions call a larger helper, which would be slow to compile inline."""
    return register_jitable(error_model="numpy")(function)
