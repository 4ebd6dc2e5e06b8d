"""Run a stream of tasks under joblib, in order and in bounded memory."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ContextDecorator, ExitStack
from dataclasses import dataclass, is_dataclass
from functools import cache, partial
from itertools import chain, islice, starmap
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Result = TypeVar("Result")

# joblib keeps results until they are taken, however slow the consumer. So tasks are sent in
# waves. Workers idle between waves, so a wave is as long as the size of its results allows.
_MIN_WAVE, _MAX_WAVE = 6, 64  # Tasks for each worker.
_WAVE_BYTES = 2**26  # The memory for each worker's waiting results.


@dataclass(frozen=True)
class Runner:
    """The user's `n_jobs` and `verbose`."""

    n_jobs: int | None = None
    verbose: bool = False

    def n_workers(self) -> int:
        """Return the number of workers of the backend that will run."""
        # Preferring threads makes joblib ignore a configured n_jobs, so that is read apart.
        n_jobs = get_active_backend()[1] if self.n_jobs is None else self.n_jobs
        return get_active_backend(prefer="threads")[0].effective_n_jobs(n_jobs or 1)

    def sends_tasks(self) -> bool:
        """Tell whether the workers are other processes."""
        return not getattr(get_active_backend(prefer="threads")[0], "supports_sharedmem", False)

    def sharer(self) -> Callable[[list[Any]], Any]:
        """Return a function that turns a list, which many tasks need, into an argument for `map`.

        A Dask cluster gets the list once, and its workers then fetch it from each other. It is
        sent as a task, which Dask runs again if its worker is lost. Scattered data would be gone.
        The task must pass the argument through `fetch_shared`.
        """
        # Look the client up now, since tasks may be created in a thread with another backend.
        client = getattr(get_active_backend(prefer="threads")[0], "client", None)
        return lambda items: client.submit(partial(list, items), pure=False) if client else items

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[tuple[Any, ...]],
        n_tasks: int,
        label: str,
        *,
        local: bool = False,
        max_bytes: int = 1,
    ) -> Iterator[Result]:
        """Yield ``function(*task)`` for each task; `local` tasks stay in this process.

        `max_bytes` bounds the size of a result, for a consumer that may fall behind.
        """
        n_workers, sends = self.n_workers(), self.sends_tasks()
        if local and sends:
            n_workers = min(n_workers, cpu_count())
        results: Iterator[Result]
        if (local or not sends) and min(n_workers, n_tasks) == 1:
            results = starmap(function, tasks)
        else:
            results = _in_waves(function, iter(tasks), n_workers, local, max_bytes)
        if self.verbose:
            return iter(tqdm(results, desc=label, total=n_tasks))
        return results


def fetch_shared(shared: Any) -> list[Any]:
    """Return the list behind an argument from `Runner.sharer`.

    Dask does this itself for the tasks that it runs. But whenever a cluster has only one
    thread, from the start or after losing workers, joblib runs the tasks in this process.
    """
    return shared if isinstance(shared, list) else shared.result()


class _OneBlasThread(ContextDecorator):
    """Limit BLAS to one thread, so that `n_jobs` means what it says and changes no result.

    A library's limit applies either to the whole process (OpenBLAS with its own threads) or
    to the calling thread (MKL, OpenMP). Our threads enter and leave in any order, so there
    are two steps:

    - The first to enter sets the limit of the process, and the last to leave restores it.
      Both act through a short-lived thread, because threadpoolctl 3.8 ignores other threads
      while the one that set such a limit is alive. This leaves limits by thread untouched.
    - A thread that still sees more than one BLAS thread then sets, and later restores, a
      limit itself. This also serves a caller who is inside a `threadpool_limits` of their own.
    """

    def __init__(self) -> None:
        self._lock, self._local = threading.Lock(), threading.local()
        self._n_inside = 0
        self._process_limits: list[Any] = []  # Empty if BLAS had one thread already.

    def __enter__(self) -> None:
        with ExitStack() as undo:
            with self._lock:
                self._n_inside += 1
                undo.callback(self._leave)
                if self._n_inside == 1 and _blas_is_threaded():
                    _in_new_thread(lambda: self._process_limits.append(_blas().limit(limits=1)))
            if _blas_is_threaded():
                undo.enter_context(_blas().limit(limits=1))
            vars(self._local).setdefault("undo", []).append(undo.pop_all())

    def __exit__(self, *error: object) -> None:
        self._local.undo.pop().close()

    def _leave(self) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0 and self._process_limits:
                _in_new_thread(self._process_limits.pop().restore_original_limits)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blas_is_threaded() -> bool:
    return any(library["num_threads"] != 1 for library in _blas().info())


def _in_new_thread(action: Callable[[], None]) -> None:
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


one_blas_thread = _OneBlasThread()


def _in_waves(
    function: Callable[..., Result],
    tasks: Iterator[tuple[Any, ...]],
    n_workers: int,
    local: bool,
    max_bytes: int,
) -> Iterator[Result]:
    options = {"n_jobs": n_workers, "prefer": "threads", "require": "sharedmem" if local else None}
    try:
        parallel = Parallel(return_as="generator", **options)
    except ValueError:  # Some backends only return lists.
        parallel = Parallel(**options)
    length = _wave_length(max_bytes)
    with parallel:
        for first in tasks:
            wave, largest = chain([first], islice(tasks, length * n_workers - 1)), 1
            for result in parallel(delayed(function)(*task) for task in wave):
                largest = max(largest, _array_bytes(result))
                yield result
            length = min(_wave_length(largest), 2 * length)


def _wave_length(result_bytes: int) -> int:
    return min(max(_WAVE_BYTES // result_bytes, _MIN_WAVE), _MAX_WAVE)


def _array_bytes(result: Any) -> int:
    parts = tuple(vars(result).values()) if is_dataclass(result) else result
    if isinstance(parts, tuple | list):
        return sum(map(_array_bytes, parts))
    return getattr(parts, "nbytes", 0)
