"""Run a stream of tasks under joblib, in order and in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from itertools import chain, islice, starmap
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

Result = TypeVar("Result")

# joblib keeps results until they are taken, however slowly. So tasks go in waves, as long
# as the size of the last results allows: each pause between waves idles the workers.
_MIN_WAVE, _MAX_WAVE = 6, 64  # Tasks for each worker.
_WAVE_BYTES = 2**26  # For each worker.


@dataclass(frozen=True)
class Runner:
    """The user's `n_jobs` and `verbose`."""

    n_jobs: int | None = None
    verbose: bool = False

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
        # Resolved here, since preferring threads makes joblib ignore a configured n_jobs.
        n_workers = effective_n_jobs(self.n_jobs)
        results: Iterator[Result]
        if local and min(n_workers, n_tasks) == 1:
            results = starmap(function, tasks)
        else:
            results = _in_waves(function, iter(tasks), n_workers, local, max_bytes)
        if self.verbose:
            return iter(tqdm(results, desc=label, total=n_tasks))
        return results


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
    return (
        sum(map(_array_bytes, parts)) if isinstance(parts, tuple) else getattr(parts, "nbytes", 0)
    )
