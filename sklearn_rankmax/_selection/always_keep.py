"""Find the features that the option `always_keep` names."""

from collections.abc import Collection, Set
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_rankmax._input.table import Table


def find_always_kept(always_keep: Any, table: Table) -> np.ndarray:
    """Return the positions of the features, each once and in the order given."""
    if always_keep is None:
        return np.empty(0, np.intp)
    is_single = isinstance(always_keep, str) or not isinstance(always_keep, Collection)
    labels = table.labels().tolist()
    positions = [_position(item, labels) for item in ([always_keep] if is_single else always_keep)]
    # The order of a set differs from one run to the next.
    positions = list(
        dict.fromkeys(sorted(positions) if isinstance(always_keep, Set) else positions)
    )
    return np.array(positions, np.intp)


def _position(item: Any, labels: list[str]) -> int:
    if isinstance(item, str):
        name = str(item)  # NumPy's strings would show their type in the messages.
        if labels.count(name) > 1:
            raise ValueError(
                f"always_keep names {name!r}, as several columns of X are called. Pass a position."
            )
        if name in labels:
            return labels.index(name)
        similar = get_close_matches(name, labels, n=1)
        hint = f"Did you mean {similar[0]!r}? " if similar else ""
        raise ValueError(
            f"always_keep names {name!r}, which is no column of X. {hint}Pass positions if X has "
            "no names; in a Pipeline, set_output(transform='pandas') hands the names on."
        )
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise ValueError(
            f"always_keep must be a list of names or positions of features; got {item!r}. "
            "For a mask, pass numpy.flatnonzero(mask)."
        )
    if not -len(labels) <= int(item) < len(labels):
        raise ValueError(
            f"always_keep has the position {item}, but X has {len(labels):,} columns. Integers "
            "count the columns from 0; pass a name as a string."
        )
    return int(item) % len(labels)
