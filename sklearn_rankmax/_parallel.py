"""Run a stream of tasks under joblib, in order and in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, starmap
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

Result = TypeVar("Result")

# joblib keeps results until they are taken, so a slow consumer needs a pause now and then.
_TASKS_PER_WORKER_AND_WAVE = 64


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
    ) -> Iterator[Result]:
        """Yield ``function(*task)`` for each task; `local` tasks stay in this process."""
        # Resolved here, since preferring threads makes joblib ignore a configured n_jobs.
        n_workers = effective_n_jobs(self.n_jobs)
        results: Iterator[Result]
        if local and min(n_workers, n_tasks) == 1:
            results = starmap(function, tasks)
        else:
            results = _in_waves(function, iter(tasks), n_workers, local)
        if self.verbose:
            return iter(tqdm(results, desc=label, total=n_tasks))
        return results


def _in_waves(
    function: Callable[..., Result], tasks: Iterator[tuple[Any, ...]], n_workers: int, local: bool
) -> Iterator[Result]:
    options = {"n_jobs": n_workers, "prefer": "threads", "require": "sharedmem" if local else None}
    try:
        parallel = Parallel(return_as="generator", **options)
    except ValueError:  # Some backends only return lists.
        parallel = Parallel(**options)
    with parallel:
        for first in tasks:
            wave = chain([first], islice(tasks, _TASKS_PER_WORKER_AND_WAVE * n_workers - 1))
            yield from parallel(delayed(function)(*task) for task in wave)
