"""Step 3: refuse infinity, and missing values unless they are allowed."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

_MAX_CELLS = 2**20  # Columns are searched in parts of this size, so that no copy exceeds 8 MB.


def find_nonfinite(values: Any) -> tuple[list[int], list[int]]:
    """Return the columns of a matrix that hold infinity, and those that hold NaN."""
    if values.dtype.kind != "f":
        return [], []
    # A finite sum clears a column without a temporary array of its size.
    with np.errstate(over="ignore", invalid="ignore"):
        suspects = np.flatnonzero(~np.isfinite(values.sum(axis=0)))
    if len(suspects) == 0:
        return [], []
    if sparse.issparse(values):
        cells = values[:, suspects].tocoo()
        infinite, incomplete = (
            np.unique(cells.col[test(cells.data)]) for test in (np.isinf, np.isnan)
        )
        return suspects[infinite].tolist(), suspects[incomplete].tolist()
    found: tuple[list[int], list[int]] = [], []
    for part in np.array_split(suspects, 1 + len(suspects) * len(values) // _MAX_CELLS):
        cells = values[:, part]
        found[0].extend(part[np.isinf(cells).any(axis=0)].tolist())
        found[1].extend(part[np.isnan(cells).any(axis=0)].tolist())
    return found


def refuse_nonfinite(
    describe: Callable[[Iterable[int]], str], infinite: list[int], incomplete: list[int]
) -> None:
    """Raise the error for columns with infinity or missing values, if there are any."""
    if infinite:
        raise ValueError(
            f"Found infinity in {describe(infinite)}. Replace it with a finite "
            "value beyond all others, which keeps the ranks, or treat it as missing."
        )
    if incomplete:
        raise ValueError(
            f"Found NaN (missing values) in {describe(incomplete)}. "
            "Pass nan_policy='omit' to test each pair on its complete rows."
        )
