"""The one stream of tiles, of which every result is a reduction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from sklearn_rankmax._methods import Method
from sklearn_rankmax._pairs.ranked_table import RankedTable
from sklearn_rankmax._pairs.ranking import Block
from sklearn_rankmax._pairs.tiles import Tile, measure

Result = TypeVar("Result")

_MAX_BYTES_PER_PAIR = 48  # In the largest result, a list of all of a tile's pairs.


@dataclass(frozen=True)
class _Task:
    """All that a worker gets. As one object, Dask does not scatter its arrays.

    Scattered data is lost with the worker that holds it; a task is simply run again.
    """

    method: Method
    left: Block
    right: Block
    reduce: Callable[[Tile], object]
    with_strengths: bool


def reduce_tiles(
    left: RankedTable,
    right: RankedTable | None,
    reducer: Callable[[Block], Callable[[Tile], Result]],
    *,
    with_strengths: bool = True,
) -> Iterator[Result]:
    """Reduce each tile of `left` by `right`, or of the pairs j < k of `left` alone.

    ``reducer(left_block)`` is asked for the reduction just before a tile is sent off. In
    one table, the tiles that end in a block all come before any that start in it.
    """
    n_left = len(left.starts)
    n_tiles = n_left * (n_left + 1) // 2 if right is None else n_left * len(right.starts)
    method = left.settings.method
    tasks = (
        (_Task(method, first, second, reducer(first), with_strengths),)
        for first, second in _block_pairs(left, right)
    )
    max_bytes = _MAX_BYTES_PER_PAIR * left.starts.step * (right or left).starts.step
    run = left.settings.runner.map
    return run(reduce_tile, tasks, n_tiles, "Tiles", max_bytes=max_bytes)  # type: ignore[arg-type]


def reduce_tile(task: _Task) -> object:
    """Do one task."""
    return task.reduce(measure(task.method, task.left, task.right, task.with_strengths))


def _block_pairs(left: RankedTable, right: RankedTable | None) -> Iterator[tuple[Block, Block]]:
    """Hold a panel of left blocks in memory, and pass the right blocks by it."""
    for first in range(0, len(left.starts), left.panel_size):
        panel = list(left.blocks(first, first + left.panel_size))
        if right is None:
            for index, second in enumerate(panel):
                yield from ((block, second) for block in panel[: index + 1])
        others = left.blocks(first + len(panel)) if right is None else right.blocks()
        for second in others:
            yield from ((block, second) for block in panel)
