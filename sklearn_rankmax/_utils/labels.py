"""Number labels."""

import numpy as np


def number_by_first_appearance(labels: np.ndarray) -> np.ndarray:
    """Replace the labels of a 1-D array by 0, 1, 2, ... in the order in which they first appear."""
    _, first_places, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_places))[codes]
