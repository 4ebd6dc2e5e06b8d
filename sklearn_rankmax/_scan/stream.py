"""Cut the pairs of a table into tasks of tiles, and reduce each where it is computed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

from sklearn_rankmax._counting.methods import Method
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.tile import Tile, measure
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._utils.parallel import one_blas_thread

Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # At least, so that the last ones do not leave most workers idle.
_MAX_TASK_COST = 2e10  # Some tens of seconds.
_MAX_SIDE_CELLS = 4_500_000  # Dask warns of anything over 10 MB.
_MAX_RESULT_BYTES = 2**27


class Area(NamedTuple):
    """The pairs of one task."""

    rows: slice
    columns: slice


Reduce = Callable[[Area, Iterator[Tile]], Result]


@dataclass(frozen=True)
class _Task:
    """What a worker is to do with its blocks. As one object, Dask does not scatter it."""

    settings: Settings
    reduce: Reduce
    with_pvalues: bool


def reduce_tiles(
    left: RankedTable,
    right: RankedTable | None,
    reducer: Callable[[], Reduce[Result]],
    *,
    with_pvalues: bool = True,
    bytes_per_pair: float = 0,
    max_bytes: int = 0,
) -> Iterator[Result]:
    """Reduce the tiles of `left` by `right`, or of the pairs j < k of `left` alone.

    `reducer` is asked for the reduction just before a task is sent off. Its result may grow
    by `bytes_per_pair`, or take up to `max_bytes`. In one table, the tiles that end in a
    block all come before any that start in it.
    """
    side = _blocks_per_side(left, right, bytes_per_pair)
    areas = list(_areas(left, right, side))
    tasks = (
        (_Task(left.settings, reducer(), with_pvalues), *blocks)
        for blocks in _load(left, right, areas, left.settings.runner.sharer())
    )
    n_pairs = side**2 * left.width * (right or left).width
    max_bytes = max(min(max_bytes, 64 * n_pairs), int(bytes_per_pair * n_pairs), 1)
    run = left.settings.runner.map
    return run(reduce_task, tasks, len(areas), "Tiles", max_bytes=max_bytes)  # type: ignore[arg-type]


@one_blas_thread
def reduce_task(task: _Task, left: list[Block], right: list[Block] | None) -> object:
    """Do one task: the pairs of `left` by `right`, or those within `left`."""
    area = Area(*(slice(side[0].start, side[-1].span.stop) for side in (left, right or left)))
    tiles = (
        measure(task.settings, first, second, task.with_pvalues)
        for at, second in enumerate(right or left)
        for first in (left if right else left[: at + 1])
    )
    return task.reduce(area, tiles)


def task_width(
    method: Method, shape: tuple[int, int], n_workers: int, bytes_per_pair: float = 0
) -> float:
    """Return the most columns that a task for another process takes from each side.

    Each such task has a price, so they grow with the job: twice the bytes carry four times
    the work.
    """
    return min(
        shape[1] / math.sqrt(2 * _TASKS_PER_WORKER * n_workers),
        math.sqrt(_MAX_TASK_COST / method.pair_cost(shape[0])),
        _MAX_SIDE_CELLS / shape[0],
        math.sqrt(_MAX_RESULT_BYTES / max(bytes_per_pair, 1e-9)),
    )


def _blocks_per_side(left: RankedTable, right: RankedTable | None, bytes_per_pair: float) -> int:
    runner, shape = left.settings.runner, (left.n_rows, left.n_columns)
    if right is not None or not runner.sends_tasks():
        return 1  # Threads share the blocks, and take one tile at a time.
    width = task_width(left.settings.method, shape, runner.n_workers(), bytes_per_pair)
    return max(1, min(int(width / left.width), left.panel_size))


def _areas(
    left: RankedTable, right: RankedTable | None, side: int
) -> Iterator[tuple[range, range, range]]:
    """Yield each task's panel of left blocks, which is held in memory, and its own blocks."""

    def parts(blocks: range, size: int) -> list[range]:
        return [blocks[at : at + size] for at in range(0, len(blocks), size)]

    for panel in parts(range(left.n_blocks), left.panel_size // side * side):
        others = range(panel.start, left.n_blocks) if right is None else range(right.n_blocks)
        for second in parts(others, side):
            for first in parts(panel, side):
                if right is not None or first.start <= second.start:
                    yield panel, first, second


def _load(
    left: RankedTable,
    right: RankedTable | None,
    areas: list[tuple[range, range, range]],
    share: Callable[[list[Block]], list[Block]],
) -> Iterator[tuple[list[Block], list[Block] | None]]:
    @cache
    def held(blocks: range) -> list[Block]:
        return share(list(left.blocks(blocks.start, blocks.stop)))

    @lru_cache(maxsize=1)
    def passing(blocks: range) -> list[Block]:
        return share(list((right or left).blocks(blocks.start, blocks.stop)))

    for panel, in_panel in groupby(areas, key=lambda area: area[0]):
        held.cache_clear()
        for _, first, second in in_panel:
            if right is not None or second.start not in panel:
                yield held(first), passing(second)
            else:
                yield held(first), None if first == second else held(second)
