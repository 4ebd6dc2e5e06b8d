"""Group the tiles of a table into tasks, and reduce each task where it is computed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

from sklearn_rankmax._scan.encodings import PreparedBlock
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._scan.tile import Tile, measure
from sklearn_rankmax._statistics.methods import Method
from sklearn_rankmax._utils.parallel import fetch_shared, one_blas_thread

Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # At least, so that the last ones do not leave most workers idle.
_MAX_TASK_COST = 2e10  # In the units of `Method.pair_cost`: some tens of seconds.
_MAX_SIDE_CELLS = 4_500_000  # At two bytes a cell, this avoids Dask's warning at 10 MB.
_MAX_RESULT_BYTES = 2**27  # Several results for each worker wait in memory at once.
_MAX_BYTES_PER_PAIR = 64  # No reduction returns more than eight numbers for a pair.


class Area(NamedTuple):
    """A rectangle of pairs: the columns in `rows`, each with the columns in `columns`."""

    rows: slice
    columns: slice


Reduce = Callable[[Area, Iterator[Tile]], Result]


class _TaskBlocks(NamedTuple):
    """The block numbers of one task."""

    panel: range  # The left blocks that stay in memory while the right ones pass by.
    left: range
    right: range


@dataclass(frozen=True)
class _Task:
    """What a worker is to do with its blocks. It is one object so that Dask does not scatter it."""

    reduce: Reduce
    with_pvalues: bool


def reduce_tiles(
    left: RankedTable,
    right: RankedTable | None,
    make_reduce: Callable[[], Reduce[Result]],
    *,
    with_pvalues: bool = True,
    bytes_per_pair: float = 0,
    max_bytes: int = 0,
) -> Iterator[Result]:
    """Yield one result for each task, over `left` by `right` or the pairs j < k of `left`.

    `make_reduce` is called just before a task is sent off, so the reduction can use earlier
    results. To bound the memory, say how large a result is: `bytes_per_pair` if it grows
    with the task, or else `max_bytes`.

    Within one table, all tiles that have a block on the right come before those that pair
    it with a later block. The graph of repeats relies on this order.
    """
    side = _blocks_per_side(left, right, bytes_per_pair)
    plan = list(_plan_tasks(left, right, side))
    tasks = (
        (_Task(make_reduce(), with_pvalues), *blocks)
        for blocks in _load_blocks(left, right, plan, left.settings.runner.sharer())
    )
    n_pairs = side**2 * left.width * (right or left).width
    max_bytes = max(min(max_bytes, _MAX_BYTES_PER_PAIR * n_pairs), int(bytes_per_pair * n_pairs), 1)
    run = left.settings.runner.map
    return run(reduce_task, tasks, len(plan), "Tiles", max_bytes=max_bytes)  # type: ignore[arg-type]


@one_blas_thread
def reduce_task(
    task: _Task, left: list[PreparedBlock], right: list[PreparedBlock] | None
) -> object:
    """Do one task: the pairs of `left` by `right`, or those within `left`."""
    left, right = fetch_shared(left), None if right is None else fetch_shared(right)
    area = Area(
        *(slice(side[0].block.start, side[-1].block.span.stop) for side in (left, right or left))
    )
    return task.reduce(area, (measure(*pair, task.with_pvalues) for pair in _tiles(left, right)))


def _tiles(
    left: list[PreparedBlock], right: list[PreparedBlock] | None
) -> Iterator[tuple[PreparedBlock, PreparedBlock | None]]:
    """Yield the two blocks of each tile; None on the right for a block with itself."""
    for at, second in enumerate(right or left):
        yield from ((first, second) for first in (left if right else left[:at]))
        if right is None:
            yield second, None


def task_width(
    method: Method, shape: tuple[int, int], n_workers: int, bytes_per_pair: float = 0
) -> float:
    """Return the most columns that a task for another process takes from each side.

    Wide tasks are cheaper to send, since twice the columns carry four times the pairs. The
    width is bounded by four things in turn: enough tasks for all workers, the time of a
    task, the size of its input, and the size of its result.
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


def _plan_tasks(left: RankedTable, right: RankedTable | None, side: int) -> Iterator[_TaskBlocks]:
    """Yield the blocks of each task, panel by panel, with up to `side` blocks on each side."""

    def parts(blocks: range, size: int) -> list[range]:
        return [blocks[at : at + size] for at in range(0, len(blocks), size)]

    for panel in parts(range(left.n_blocks), left.panel_size // side * side):
        others = range(panel.start, left.n_blocks) if right is None else range(right.n_blocks)
        for second in parts(others, side):
            for first in parts(panel, side):
                if right is not None or first.start <= second.start:
                    yield _TaskBlocks(panel, first, second)


def _load_blocks(
    left: RankedTable,
    right: RankedTable | None,
    plan: list[_TaskBlocks],
    share: Callable[[list[PreparedBlock]], list[PreparedBlock]],
) -> Iterator[tuple[list[PreparedBlock], list[PreparedBlock] | None]]:
    """Yield the ranked blocks of each task; None on the right if both sides are the same."""

    def load(table: RankedTable, blocks: range) -> list[PreparedBlock]:
        return share([PreparedBlock(table.block(index), left.settings) for index in blocks])

    @cache
    def load_panel_blocks(blocks: range) -> list[PreparedBlock]:
        return load(left, blocks)

    @lru_cache(maxsize=1)
    def load_other_blocks(blocks: range) -> list[PreparedBlock]:
        return load(right or left, blocks)

    for panel, in_panel in groupby(plan, key=lambda blocks: blocks.panel):
        load_panel_blocks.cache_clear()
        for _, first, second in in_panel:
            if right is not None or second.start not in panel:
                yield load_panel_blocks(first), load_other_blocks(second)
            else:
                yield (
                    load_panel_blocks(first),
                    None if first == second else load_panel_blocks(second),
                )
