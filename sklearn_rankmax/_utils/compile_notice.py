"""One line that explains the wait while numba compiles."""

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

_NOTICE = "sklearn_rankmax is compiling for this machine. It may take a minute, and is then cached."


class _Announcer(event.Listener):
    """Prints the notice at most once in a process. Loading from the cache does not trigger it."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not _Announcer.announced and sys.stderr is not None:
            _Announcer.announced = True
            print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def compile_notice(enabled: bool) -> Iterator[None]:
    """If enabled, print the notice when something is compiled inside the block."""
    if enabled:
        with event.install_listener("numba:compile", _Announcer()):
            yield
    else:
        yield


def person_is_waiting() -> bool:
    """Tell whether stderr is a terminal or a notebook, and this is not a worker."""
    if _is_worker():
        return False
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no stderr, or it is closed.
        return False


def _is_worker() -> bool:
    # Workers inherit their parent's terminal, and each would print the notice.
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # Raised outside a worker.
            distributed.get_worker()
            return True
    return multiprocessing.parent_process() is not None
