"""The one way in which this package compiles a function."""

import re
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import resources
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import overload, register_jitable

from sklearn_rankmax._utils.compile_notice import compile_notice, person_is_waiting

# Compiled code allocates nothing. So it can do without numba's runtime, whose counting of
# references would slow both the compiler and the loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_IMPORT = re.compile(r"^from sklearn_rankmax\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_LOCK = threading.Lock()


def jit(function: Any) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk. For callers in Python only."""
    variants: dict[Any, Callable[..., Any]] = {}

    @wraps(function)
    def call(*args: Any) -> Any:
        types = _types(args)
        if types not in variants:
            with _LOCK, compile_notice(person_is_waiting()):
                if types not in variants:
                    variants[types] = _compile(_named_copy(function, types), args)
        return variants[types](*args)

    return call


def jit_inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small helper into the compiled functions that call it."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def jit_helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let compiled functions call a larger helper, which would be slow to compile inline."""
    return register_jitable(**_OPTIONS)(function)


def jit_by_type(helpers: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Let compiled functions call the helper for the class of named tuple that they pass first.

    It is compiled into its caller, and the other helpers are not compiled at all.
    """

    def call(*args: Any) -> Any:
        raise TypeError("Only compiled functions can call this helper.")

    @overload(call, jit_options=_OPTIONS | {"forceinline": True}, strict=False)
    def choose(*types: Any) -> Callable[..., Any]:
        return helpers[types[0].instance_class]

    return call


@cache
def cpu_features() -> frozenset[str]:
    """Return the instruction sets that numba compiles for."""
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM does not know this CPU.
            features = ""
    return frozenset(name[1:] for name in features.split(",") if name.startswith("+"))


def source_digest(module: str) -> int:
    """Fingerprint a module of this package, and all that it imports from the package."""
    pending, sources = [module.removeprefix("sklearn_rankmax.")], {}
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = _source(name)
            for parent, names in _IMPORT.findall(sources[name]):
                pending += [parent, *(f"{parent}.{one}" for one in re.findall(r"\w+", names))]
    return zlib.crc32(repr(sorted(sources.items())).encode())


@cache
def _source(module: str) -> str:
    """Return a module's text, also from a zip file; nothing if the name is no module."""
    path = resources.files("sklearn_rankmax")
    for part in f"{module.replace('.', '/')}.py".split("/"):
        path = path / part
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def _types(value: Any) -> Any:
    """Return a key that differs when numba's types do, and is much faster to compute."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype.str, value.ndim, flags.c_contiguous, flags.fnc, flags.writeable
    return tuple(map(_types, value)) if isinstance(value, tuple) else type(value).__name__


def _named_copy(function: FunctionType, types: Any) -> FunctionType:
    """Return a copy of the function, whose name identifies its machine code.

    numba files its cache by qualified name, writes it without a lock, and misses changes to
    callees in other files. So whatever changes the machine code goes into the name.
    """
    constants = [cell.cell_contents for cell in function.__closure__ or ()]
    cpu = numba.config.CPU_NAME, sorted(cpu_features())
    identity = repr((source_digest(function.__module__), types, constants, cpu))
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{zlib.crc32(identity.encode()):08x}"
    return copy


def _compile(function: FunctionType, args: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile for these arguments, through the cache on disk if that works.

    A damaged file can raise almost any error when it is unpickled, so all are caught. An error
    in the function itself is raised by the last attempt, which does not use the cache.
    """
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "sklearn_rankmax cannot run with NUMBA_DISABLE_JIT set, since its loops use vector "
            "instructions that Python cannot interpret. Unset it."
        )
    signature = tuple(map(numba.typeof, args))
    with suppress(Exception):
        cached = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
        with suppress(Exception):
            cached.compile(signature)
        if not cached.signatures:  # Otherwise it is compiled, even if it could not be saved.
            cached.recompile()  # This empties the cache's index, so the entry is written anew.
            cached.compile(signature)
        return cached
    uncached = numba.njit(nogil=True, **_OPTIONS)(function)
    uncached.compile(signature)
    return uncached
