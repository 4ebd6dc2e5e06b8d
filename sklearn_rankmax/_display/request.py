"""Read what the user asks to see: the kind of picture, and its pairs or columns."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_rankmax._describe.listing import label_ends
from sklearn_rankmax._input.table import label_text
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._utils.validation import check_choice

_MAX_PAIRS = 64


class _Default(str):
    """A default that can be told from the same word given by the user."""


STRONGEST: str = _Default("strongest")


def choose_kind(kind: str | None, pairs: Any, columns: Any, screened: str) -> str:
    """Return the kind of picture that the options ask for. `screened` is the fit's `pairs`."""
    if isinstance(pairs, str):
        check_choice("pairs", pairs, ("strongest", "direct", "nonmonotone"), ", or a list of pairs")
        if screened == "interactions" and pairs != "strongest":
            raise ValueError(
                f"pairs={pairs!r} does not go with a screen for interactions. Use "
                "pairs='strongest', or a list of pairs."
            )
    if kind is None:
        wants_pairs = pairs is not STRONGEST or screened != "features"
        kind = "pairs" if wants_pairs and columns is None else "matrix"
    check_choice("kind", kind, ("matrix", "pairs", "qq", "graph"))
    allowed = ("strongest", "direct", "nonmonotone") if kind == "graph" else ("strongest",)
    if kind != "pairs" and not (isinstance(pairs, str) and pairs in allowed):
        other = f"kind={kind!r}" if columns is None else "columns"
        raise ValueError(
            f"pairs chooses scatter plots, so it does not go with {other}. Leave one of them out."
        )
    if kind != "matrix" and columns is not None:
        raise ValueError(
            f"columns chooses the columns of the heat map, so it does not go with kind={kind!r}. "
            "Leave one of them out; to choose scatter plots, pass pairs=[(first, second), ...]."
        )
    if kind == "matrix" and screened == "target":
        raise ValueError(
            "With pairs='target' there is no matrix. Use kind='pairs', 'graph' or 'qq', without "
            "columns; for a heat map of the features, fit a screener with pairs='features'."
        )
    return kind


def read_columns(columns: Any, labels: np.ndarray) -> np.ndarray:
    """Return the positions of the columns of a heat map, in the user's order."""
    keys = _as_list(columns)
    if keys is None:
        raise ValueError(f"columns must be a list of names or indices; got {columns!r}.")
    if len(keys) == len(labels) and all(isinstance(key, bool | np.bool_) for key in keys):
        keys = np.flatnonzero(keys).tolist()  # A mask, as from get_support().
    places = list(dict.fromkeys(_find(keys, labels)))
    if len(places) < 2:
        raise ValueError(f"A heat map needs at least two different columns; got {len(places)}.")
    return np.array(places)


def read_pairs(pairs: Any, labels: np.ndarray, target: Target | None) -> np.ndarray:
    """Return one row of indices for each pair. Target t has the index -1 - t, and comes second."""
    targets = label_ends(labels, target.labels)[len(labels) :][::-1].tolist() if target else []
    ends = [_as_list(pair) or [] for pair in _as_list(pairs) or []]
    if not ends or any(len(pair) != 2 for pair in ends):
        example = (str(labels[0]), targets[0] if targets else str(labels[-1]))
        raise ValueError(
            f"pairs must be 'strongest', 'direct', 'nonmonotone', or a list of pairs such as "
            f"[{example}]."
        )
    if len(ends) > _MAX_PAIRS:
        raise ValueError(
            f"One figure holds at most {_MAX_PAIRS} pairs; got {len(ends):,}. Draw them in parts."
        )
    if target:
        features, numbers = zip(
            *(_split_target(pair, targets, target) for pair in ends), strict=True
        )
        return np.column_stack([_find(features, labels), numbers])
    places = np.reshape(_find([key for pair in ends for key in pair], labels), (-1, 2))
    for first, second in places:
        if first == second:
            raise ValueError(f"A pair needs two different columns; got {labels[first]!r} twice.")
    return places


def _as_list(items: Any) -> list[Any] | None:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else None


def _is_integer(key: Any) -> bool:
    return isinstance(key, Integral) and not isinstance(key, bool)


def _split_target(pair: list[Any], targets: list[str], given: Target) -> tuple[Any, int]:
    """A target goes by its label in pictures, its own name, that in ``pairs_``, or its index."""
    for feature, target in pair, pair[::-1]:
        if _is_integer(target) and -len(targets) <= target < 0:
            return feature, int(target)
        if label_text(target) in targets:
            return feature, -1 - targets.index(label_text(target))
    for feature, target in pair, pair[::-1]:  # Only now, since a feature may be called "y" too.
        for names in given.labels, given.names:
            if label_text(target) in names:
                return feature, -1 - names.index(label_text(target))
    raise ValueError(
        f"With pairs='target' each pair is a feature and a target, such as {targets[0]!r} or -1; "
        f"got {tuple(pair)!r}. To draw two features, fit a screener with pairs='features'."
    )


def _find(keys: Sequence[Any], labels: np.ndarray) -> list[int]:
    """Integers are positions, as in scikit-learn, unless they can only be labels."""
    place_of = {label: at for at, label in reversed(list(enumerate(labels)))}
    # These are the names in ``pairs_`` when the labels are not strings.
    place_of = {f"x{at}": at for at in range(len(labels))} | place_of
    integers = [key for key in keys if _is_integer(key)]
    are_labels = all(label_text(key) in place_of for key in integers)
    are_labels &= any(not 0 <= key < len(labels) for key in integers)
    places = []
    for key in keys:
        text = label_text(key)
        if _is_integer(key) and not are_labels and 0 <= key < len(labels):
            places.append(int(key))
        elif text in place_of:
            places.append(place_of[text])
        else:
            close = [] if _is_integer(key) else get_close_matches(text, list(labels), 1)
            raise ValueError(
                f"X has no column {text!r}. Use a name, such as {(close or labels)[0]!r}, or an "
                f"index from 0 to {len(labels) - 1}."
            )
    return places
