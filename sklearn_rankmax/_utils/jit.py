"""The one way in which this package compiles a function, and when it is worth the wait."""

import multiprocessing
import os
import platform
import re
import sys
import threading
import zlib
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext, suppress
from contextvars import ContextVar
from functools import cache, wraps
from importlib import resources
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

Result = TypeVar("Result")

# Compiled code allocates nothing. So it can do without numba's runtime, whose counting of
# references would slow both the compiler and the loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_IMPORT = re.compile(r"^from sklearn_rankmax\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_LOCK = threading.RLock()  # Held while the compiler runs.
# After Ctrl-C the compiler goes on in its own thread. A child that was forked meanwhile would
# inherit its locks, and numba's, with no thread to release them. So a fork waits for it.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )
# A loop is compiled once doing without it has cost a process this long. Compiling takes a few
# times as long, but it serves later processes too.
_PATIENCE_SECONDS = 1.0
_SILENT_SECONDS = 1.0  # A longer wait for the compiler is explained.
_NOTICE = "sklearn_rankmax is compiling for this machine. It takes seconds, and is then cached."

# What the present job would cost without compiled code, if it can be done that way.
_plain_seconds: ContextVar[float | None] = ContextVar("plain_seconds", default=None)
_announced = threading.Event()


class _NotRepaid(Exception):
    """The function is not compiled yet, and its jobs so far would not repay that."""


def jit(function: Any) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk. For callers in Python only."""
    variants: dict[Any, Callable[..., Any]] = {}
    seconds_without: dict[Any, float] = defaultdict(float)

    def prepare(types: Any, args: tuple[Any, ...], from_cache_only: bool) -> None:
        with _LOCK:
            if types not in variants:
                variants[types] = _compile(_named_copy(function, types), args, from_cache_only)

    @wraps(function)
    def call(*args: Any) -> Any:
        types = _types(args)
        if types not in variants:
            seconds, is_first = _plain_seconds.get(), types not in seconds_without
            seconds_without[types] += _PATIENCE_SECONDS if seconds is None else seconds
            repaid = seconds_without[types] >= _PATIENCE_SECONDS
            if not (repaid or is_first):
                raise _NotRepaid
            _wait_for_compiler(lambda: prepare(types, args, not repaid))
        return variants[types](*args)

    return call


def compiled_if_repaid(
    compiled: Callable[[], Result], plain: Callable[[], Result], plain_seconds: float
) -> Result:
    """Do a job in one of two ways, which must give the same result.

    The `compiled` way is taken if its loop is loaded or in the cache, or if this job and the
    earlier ones repay compiling it. The `plain` way takes about `plain_seconds`.
    """
    token = _plain_seconds.set(plain_seconds)
    try:
        with suppress(_NotRepaid):
            return compiled()
    finally:
        _plain_seconds.reset(token)
    return plain()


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
        if not numba.config.ENABLE_AVX:
            features = features.replace("+avx", "-avx")
    if platform.machine().lower() in ("arm64", "aarch64"):
        features += ",+neon"  # All such CPUs have it, but on Apple's LLVM does not list it.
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
    versions = numba.__version__, sys.version
    identity = repr((source_digest(function.__module__), types, constants, cpu, versions))
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{zlib.crc32(identity.encode()):08x}"
    return copy


def _wait_for_compiler(action: Callable[[], None]) -> None:
    """Run `action` in a thread of its own, and explain a long wait once in a process.

    Python raises Ctrl-C in the main thread. Inside the compiler it would often be lost in a
    callback or a finaliser, or leave numba half set up. This way it only ends the wait.
    """
    done: Future[None] = Future()

    def run() -> None:
        try:
            action()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=run, name="sklearn_rankmax compiler").start()
    while wait([done], _SILENT_SECONDS).not_done:  # On Windows only a timeout lets Ctrl-C in.
        if not (_announced.is_set() or _is_worker()):
            _announced.set()
            with suppress(AttributeError, OSError, ValueError):  # No stderr, or a closed one.
                sys.stderr.write(f"{_NOTICE}\n")
    done.result()


def _is_worker() -> bool:
    # Workers inherit their parent's stderr, and each would print the notice.
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # Raised outside a worker.
            distributed.get_worker()
            return True
    return multiprocessing.parent_process() is not None


def _compile(
    function: FunctionType, args: tuple[Any, ...], from_cache_only: bool
) -> Callable[..., Any]:
    """Compile for these arguments, through the cache on disk if that works.

    A cache can fail with almost any error, so all are caught. An error in the function itself is
    raised by the last attempt, which does not use the cache.
    """
    with suppress(Exception):
        cached = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
        entry = _CacheEntry(Path(cached.stats.cache_path), function.__qualname__)
        if entry.is_intact():
            # Before version 0.68, numba passes over an entry whose source file was merely touched.
            refusal = event.install_listener("numba:compile", _RefuseToCompile(cached))
            with refusal if from_cache_only else nullcontext():
                cached.compile(tuple(map(numba.typeof, args)))
        elif not from_cache_only:
            entry.delete()
            with suppress(OSError):  # It is compiled, even if it could not be saved.
                cached.compile(tuple(map(numba.typeof, args)))
        if cached.signatures:
            if not cached.stats.cache_hits:
                entry.write_checksum()
            return cached
    if from_cache_only:
        raise _NotRepaid
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "sklearn_rankmax cannot run this job with NUMBA_DISABLE_JIT set, since its loops use "
            "vector instructions that Python cannot interpret. Unset it."
        )
    uncached = numba.njit(nogil=True, **_OPTIONS)(function)
    uncached.compile(tuple(map(numba.typeof, args)))
    return uncached


class _RefuseToCompile(event.Listener):
    """Stops numba from compiling one function, which it starts only if its cache does not serve."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            raise _NotRepaid

    def on_end(self, ended: Any) -> None:
        pass


class _CacheEntry:
    """numba's files for one function, with a checksum, since numba runs whatever they hold."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name, self._checksum_path = folder, name, folder / f"{name}.crc"

    def is_intact(self) -> bool:
        """Tell whether the files are there, and as they were written."""
        try:
            return self._checksum_path.read_bytes() == self._checksum()
        except OSError:
            return False

    def delete(self) -> None:
        """Remove the files, so that numba cannot load them."""
        for path in self._files():
            path.unlink(missing_ok=True)

    def write_checksum(self) -> None:
        """Vouch for the files that numba has just written, if it could."""
        with suppress(OSError):
            if self._files():
                self._checksum_path.write_bytes(self._checksum())

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*.{self._name}-*.nb[ci]"))

    def _checksum(self) -> bytes:
        return repr([zlib.crc32(path.read_bytes()) for path in self._files()]).encode()
