"""The lines of a summary that say which features were kept, and why the others were not."""

from typing import Any

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._utils.messages import list_names

_MAX_NAMES = 12  # About two lines. A list of up to twice as many is shown whole.
_MAX_NAMES_IN_NOTE = 3  # A note is one line.


def selection_notes(
    target: Target | None, always_kept: np.ndarray, row_numbers: np.ndarray, y_given: bool
) -> list[str]:
    """Say how y was read, and which features were treated apart. The arrays hold labels."""
    notes = []
    if target:
        labels, read_as = np.array(target.labels, dtype=object), np.array(target.read_as)
        for reading in dict.fromkeys(target.read_as):
            alike = labels[read_as == reading]
            notes.append(f"{_few(alike)} {'were' if len(alike) > 1 else 'was'} read {reading}.")
    if len(always_kept):
        notes.append(f"Kept whatever the tests say: {_few(always_kept)}.")
    if len(row_numbers):
        notes.append(f"Taken for row numbers, and put last among repeats: {_few(row_numbers)}.")
    if y_given and target is None:
        # A Pipeline passes y to every step, so this is no cause for a warning.
        notes.append("y was not used. To choose features for it, set pairs='target'.")
    return notes


def selection_lines(screener: Any, labels: np.ndarray, for_target: bool) -> list[str]:
    """Describe the selection of a fitted screener."""
    order = np.argsort(screener.ranking_)
    kept, stand_ins = screener.get_support()[order], screener.dropped_for_[order]
    untested, repeats = ~kept & np.isnan(screener.scores_[order]), stand_ins >= 0
    names = labels[order]
    with_stand_ins = zip(names[repeats], labels[stand_ins[repeats]], strict=True)
    with_gains = [
        name if np.isnan(gain) else f"{name} (+{gain:.1%})"
        for name, gain in zip(names[kept], screener.gains_[order][kept], strict=True)
    ]
    legend = "" if np.isnan(screener.gains_).all() else ", in order, with the share of y each added"
    # For a target a feature also goes if it adds nothing, though it may be far from a copy.
    title, link = (
        ("Dropped as adding too little", "see") if for_target else ("Dropped as repeats", "of")
    )
    groups = {
        "Kept": with_gains,
        title: [f"{name} ({link} {other})" for name, other in with_stand_ins],
        "Left out": list(names[~kept & ~repeats & ~untested]),
        "Could not be tested": list(names[untested]),
    }
    lines = []
    for title, items in groups.items():
        if items or title == "Kept":
            listed = list_names(items, _MAX_NAMES if len(items) > 2 * _MAX_NAMES else len(items))
            lines.append(
                f"{title} ({len(items):,}){legend * (title == 'Kept')}: {listed or 'none'}"
            )
    return lines


def _few(labels: np.ndarray) -> str:
    return list_names(labels.tolist(), _MAX_NAMES_IN_NOTE)
