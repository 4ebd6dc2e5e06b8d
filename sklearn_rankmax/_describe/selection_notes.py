"""The lines of a summary that tell how a selection came about."""

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._utils.messages import list_names

_MAX_NAMES = 3  # A note is one line.


def selection_notes(
    target: Target | None,
    *,
    y_given: bool,
    always_kept: np.ndarray,
    row_numbers: np.ndarray,
    telling_gaps: np.ndarray,
    unreached_max: int | None,
) -> tuple[str, ...]:
    """Say how y was read, which features were treated apart, and what the user might change.

    The arrays hold labels. `telling_gaps` are the features whose missing values tell much of y,
    though the fit passed over them. `unreached_max` is ``max_features``, if fewer qualified.
    """
    notes = _how_read(target) if target else []
    if len(always_kept):
        notes.append(f"Kept whatever the tests say: {_few(always_kept)}.")
    if len(row_numbers):
        notes.append(f"Taken for row numbers, and put last among repeats: {_few(row_numbers)}.")
    if y_given and target is None:
        # A Pipeline passes y to every step, so this is no cause for a warning.
        notes.append("y was not used. To choose features for it, set pairs='target'.")
    if len(telling_gaps):
        notes.append(
            f"Whether a value is missing strongly predicts y in {_few(telling_gaps)}. That may be "
            "a leak. To test it, set nan_policy='informative'."
        )
    if unreached_max:
        notes.append(
            f"Fewer features qualify than max_features={unreached_max:,}. To keep that many "
            f"anyway, use n_features_to_select={unreached_max:,} in its place."
        )
    return tuple(notes)


def _how_read(target: Target) -> list[str]:
    if target.read_as == ["as classes"]:  # The sentences show that, by naming them.
        return []
    labels, read_as = np.array(target.labels, dtype=object), np.array(target.read_as)
    notes = []
    for encoding in dict.fromkeys(target.read_as):
        alike = labels[read_as == encoding]
        notes.append(f"{_few(alike)} {'were' if len(alike) > 1 else 'was'} read {encoding}.")
    if len(target.read_as) == 2 and target.read_as.count("as classes") == 1:
        notes.append("If they are an event indicator and a time, set target_type='survival'.")
    return notes


def _few(labels: np.ndarray) -> str:
    return list_names(labels.tolist(), _MAX_NAMES)
