"""Number labels and columns."""

import numpy as np


def number_by_first_appearance(labels: np.ndarray) -> np.ndarray:
    """Replace the labels of a 1-D array by 0, 1, 2, ... in the order in which they first appear."""
    _, first_places, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_places))[codes]


def numbered_names(count: int) -> np.ndarray:
    """Return scikit-learn's names for columns that have none."""
    return np.array([f"x{index}" for index in range(count)], dtype=object)


def group_equal_masks(masks: np.ndarray) -> list[np.ndarray]:
    """Return the numbers of the rows of a boolean matrix, in sets of equal ones."""
    alike: dict[bytes, list[int]] = {}
    for number, pattern in enumerate(np.packbits(masks, axis=1)):
        alike.setdefault(pattern.tobytes(), []).append(number)
    return list(map(np.array, alike.values()))
