"""Check that a second argument describes the rows of X."""

from typing import Any

from sklearn_rankmax._input.containers import is_instance, is_time_index
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._utils.messages import warn


def require_same_rows(features: Table, given: Any, n_rows: int, title: str, remedy: str) -> None:
    """Refuse an argument, `given` as the user passed it, that has another number of rows."""
    if n_rows == features.shape[0]:
        return
    if _looks_like_column_names(given):
        remedy = f"Pass the values themselves, not the names of columns, as in {title}=df[names]."
    raise ValueError(
        f"{features.title} and {title} have inconsistent numbers of samples: {features.title} has "
        f"{features.shape[0]} rows and {title} has {n_rows}. {remedy}"
    )


def warn_if_reordered(features: Table, index: Any, title: str) -> None:
    """Warn if a pandas index says that its rows are not those of the features, in order."""
    own = features.index
    if own is None or index is None or len(own) != len(index) or own.nlevels != index.nlevels:
        return
    if own.equals(index) or own.tolist() == index.tolist():
        return
    shared = own.isin(index)
    if shared.all() and index.isin(own).all():
        warn(
            f"{features.title} and {title} have the same index in another order, but rows are "
            f"matched by position. To match them by label, pass {title}.loc[{features.title}.index]"
            "; if the positions are right, reset both indexes."
        )
    # A default index, or times beside other labels, say nothing about which rows belong together.
    elif _is_default(own) or _is_default(index):
        return
    elif shared.any() or (is_time_index(own) and is_time_index(index)):
        warn(
            f"{features.title} and {title} have different indexes, but rows are matched by "
            f"position. To match them by label, use {features.title}.align({title}, join='inner', "
            "axis=0); if the positions are right, as for a deliberate lag, reset both indexes."
        )
    elif not (is_time_index(own) or is_time_index(index) or _agree_as_text(own, index)):
        warn(
            f"{features.title} and {title} have no row label in common: the first are "
            f"{own[:1].tolist()[0]!r} and {index[:1].tolist()[0]!r}. Rows are matched by position. "
            "If the labels are spelled differently, make them agree and pass "
            f"{title}.loc[{features.title}.index]; if the positions are right, reset both indexes."
        )


def _looks_like_column_names(given: Any) -> bool:
    """Tell whether this is a list of strings that all differ; the labels of rows would repeat."""
    if not (isinstance(given, list | tuple) or is_instance(given, "pandas", "Index")):
        return False
    return all(isinstance(item, str) for item in given) and 0 < len(set(given)) == len(given)


def _agree_as_text(own: Any, other: Any) -> bool:
    """Tell whether two indexes differ only as 7 does from "7"."""
    return list(map(str, own)) == list(map(str, other))


def _is_default(index: Any) -> bool:
    return index.tolist() == list(range(len(index)))
