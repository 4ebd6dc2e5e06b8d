"""Cut the pairs of a table into tasks of tiles, and reduce each where it is computed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from sklearn_rankmax._blocks.block import Block
from sklearn_rankmax._blocks.ranked_table import RankedTable
from sklearn_rankmax._parallel import one_blas_thread
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._tiles.tile import Tile, measure

Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # At least, so that the last ones do not leave most workers idle.
_MAX_TASK_BYTES = 2**27  # Of its blocks, and of its result.


class Area(NamedTuple):
    """The pairs of one task."""

    rows: slice
    columns: slice


Reduce = Callable[[Area, Iterator[Tile]], Result]


@dataclass(frozen=True)
class _Task:
    """All that a worker gets. As one object, Dask does not scatter its arrays.

    Scattered data is lost with the worker that holds it; a task is simply run again.
    """

    settings: Settings
    left: list[Block]
    right: list[Block] | None  # None for the pairs within `left`.
    reduce: Reduce
    with_evidence: bool


def reduce_tiles(
    left: RankedTable,
    right: RankedTable | None,
    reducer: Callable[[], Reduce[Result]],
    *,
    with_evidence: bool = True,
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
        (_Task(left.settings, *blocks, reducer(), with_evidence),)
        for blocks in _load(left, right, areas)
    )
    n_pairs = side**2 * left.width * (right or left).width
    max_bytes = max(min(max_bytes, 64 * n_pairs), int(bytes_per_pair * n_pairs), 1)
    run = left.settings.runner.map
    return run(reduce_task, tasks, len(areas), "Tiles", max_bytes=max_bytes)  # type: ignore[arg-type]


@one_blas_thread
def reduce_task(task: _Task) -> object:
    """Do one task."""
    left, right = task.left, task.right or task.left
    area = Area(*(slice(side[0].start, side[-1].span.stop) for side in (left, right)))
    tiles = (
        measure(task.settings, first, second, task.with_evidence)
        for at, second in enumerate(right)
        for first in (left if task.right else left[: at + 1])
    )
    return task.reduce(area, tiles)


def _blocks_per_side(left: RankedTable, right: RankedTable | None, bytes_per_pair: float) -> int:
    """Return how many blocks a task takes from each side.

    Threads share the blocks, and take one tile at a time. Other workers must be sent theirs,
    so their tasks grow with the job: twice the bytes carry four times the work.
    """
    runner, width = left.settings.runner, left.width
    if right is not None or not runner.sends_tasks():
        return 1
    side = left.n_blocks / math.sqrt(2 * _TASKS_PER_WORKER * runner.n_workers())
    level_bytes = 1 if left.n_rows < 2**8 else 2 if left.n_rows < 2**16 else 4
    side = min(side, _MAX_TASK_BYTES / (2 * width * left.n_rows * level_bytes), left.panel_size)
    if bytes_per_pair:
        side = min(side, math.sqrt(_MAX_TASK_BYTES / bytes_per_pair) / width)
    return max(1, int(side))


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
    left: RankedTable, right: RankedTable | None, areas: list[tuple[range, range, range]]
) -> Iterator[tuple[list[Block], list[Block] | None]]:
    held: dict[int, Block] = {}
    passing, last_panel, last_second = [], range(0), range(0)
    for panel, first, second in areas:
        if panel != last_panel:
            held.clear()
            held.update(zip(panel, left.blocks(panel.start, panel.stop), strict=True))
        if second != last_second or panel != last_panel:
            in_panel = right is None and second.start in panel
            passing = [held[at] if in_panel else (right or left).block(at) for at in second]
        last_panel, last_second = panel, second
        yield [held[at] for at in first], None if right is None and first == second else passing
