"""Take a categorical column of pandas, polars or pyarrow apart into codes and categories."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_rankmax._input.columns import Kind, look_up
from sklearn_rankmax._input.containers import as_arrow, is_instance
from sklearn_rankmax._input.read_objects import factorize


class Categorical(NamedTuple):
    """A column as positions in a list of distinct categories, of which some may not occur."""

    codes: np.ndarray  # Floats, with NaN for a missing value.
    categories: list[Any]
    kind: Kind  # CATEGORIES, ORDERED_CATEGORIES or UNCLEAR_ORDER.


def as_categorical(column: Any) -> Categorical | None:
    """Return the parts of a Series or ChunkedArray, or None if it is not categorical."""
    if (arrow := as_arrow(column)) is not None:
        return _from_dictionaries(arrow) if is_dictionary(arrow) else None
    if is_instance(column, "pandas", "Series") and column.dtype.name == "category":
        codes = column.array.codes
        kind = Kind.ORDERED_CATEGORIES if column.dtype.ordered else Kind.CATEGORIES
        return Categorical(np.where(codes < 0, np.nan, codes), column.cat.categories.tolist(), kind)
    if is_instance(column, "polars", "Series"):
        dtype = nw.from_native(column, series_only=True).dtype
        if isinstance(dtype, nw.Enum):
            codes = column.to_physical().to_numpy().astype(np.float64)
            return Categorical(codes, list(dtype.categories), Kind.ORDERED_CATEGORIES)
        if dtype == nw.Categorical:
            # Its own list of categories is shared with other columns, and its order is an accident.
            return Categorical(*factorize(column.to_list()), Kind.CATEGORIES)
    return None


def is_dictionary(column: Any) -> bool:
    """Tell whether a column is an Arrow dictionary of values that can serve as categories."""
    arrow = as_arrow(column)
    if arrow is None or not is_instance(arrow.type, "pyarrow", "DictionaryType"):
        return False
    value_type = arrow.type.value_type
    return (
        _is_from_pandas(value_type)
        or getattr(value_type, "storage_type", value_type).num_fields == 0
    )


def _from_dictionaries(column: Any) -> Categorical:
    """Merge the dictionaries of all chunks, which may differ and may hold nulls or repeats.

    pyarrow's own ``unify_dictionaries`` refuses nulls, and ignores the order of later chunks.
    """
    entries: list[Any] = []
    starts, positions, previous = [], [np.empty(0)], None
    for chunk in filter(len, column.chunks):
        if previous is None or not chunk.dictionary.equals(previous):
            previous = chunk.dictionary
            starts.append(len(entries))
            is_from_pandas = _is_from_pandas(previous.type)
            entries += previous.to_pandas().tolist() if is_from_pandas else previous.to_pylist()
        indices = chunk.indices.to_numpy(zero_copy_only=False)
        positions.append(starts[-1] + indices.astype(np.float64))
    entry_codes, categories = factorize(entries)
    codes = look_up(entry_codes, np.concatenate(positions))
    if not column.type.ordered:
        return Categorical(codes, categories, Kind.CATEGORIES)
    order = _merge_orders(np.split(entry_codes, starts[1:]))
    if order is None:
        return Categorical(codes, categories, Kind.UNCLEAR_ORDER)
    codes = look_up(np.argsort(order).astype(np.float64), codes)
    return Categorical(codes, [categories[code] for code in order], Kind.ORDERED_CATEGORIES)


def _merge_orders(orders: list[np.ndarray]) -> list[int] | None:
    """Return the only order of all codes that agrees with each given one, if there is just one."""
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for order in orders:
        codes = dict.fromkeys(order[~np.isnan(order)].astype(np.intp).tolist())
        for code in codes:
            sorter.add(code)
        for lower, higher in pairwise(codes):
            sorter.add(higher, lower)
    try:
        sorter.prepare()
    except CycleError:
        return None
    merged: list[int] = []
    while lowest := sorter.get_ready():
        if len(lowest) > 1:
            return None
        merged += lowest
        sorter.done(*lowest)
    return merged


def _is_from_pandas(arrow_type: Any) -> bool:
    """Tell whether a type holds the intervals or periods of pandas, which only pandas can read."""
    return getattr(arrow_type, "extension_name", "").startswith("pandas.")
