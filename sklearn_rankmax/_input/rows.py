"""Check that a second argument describes the rows of X."""

from typing import Any

from sklearn_rankmax._input.table import Table
from sklearn_rankmax._utils.messages import warn


def warn_if_reordered(features: Table, index: Any, title: str) -> None:
    """Warn if a pandas index holds the row labels of the features in another order."""
    own = features.index
    if own is None or index is None or len(own) != len(index) or own.nlevels != index.nlevels:
        return
    if own.equals(index) or own.tolist() == index.tolist():
        return
    if own.isin(index).all() and index.isin(own).all():
        warn(
            f"{features.title} and {title} have the same index in another order, but rows are "
            f"matched by position. To match them by label, pass {title}.loc[{features.title}.index]"
            "; if the positions are right, reset both indexes."
        )
