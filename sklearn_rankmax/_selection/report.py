"""The text of a screener's summary."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from sklearn_rankmax._selection.listing import NOT_MONOTONE
from sklearn_rankmax._selection.selection_report import selection_lines
from sklearn_rankmax._settings import check_method
from sklearn_rankmax._utils.messages import format_pvalue

_MAX_PAIRS = 5


def screening_report(
    screener: Any,
    options: dict[str, Any],
    labels: np.ndarray,
    n_samples: int,
    n_pairs: int,
    notes: list[str],
) -> str:
    """Report a fitted screener, given the options and the sizes of its fit."""
    pairs, n_significant = screener.pairs_, screener.n_significant_pairs_
    criteria = f"alpha = {options['alpha']:g}, correction={options['correction']!r}"
    if options["min_strength"] is not None:
        criteria += f", min_strength={options['min_strength']:g}"
    lines = [
        f"{type(screener).__name__}: {check_method(options['method']).label}, {criteria}",
        f"{n_samples:,} rows, {_count(len(labels), 'column')}, {_count(n_pairs, 'pair')} tested"
        f"{' against y' if options['pairs'] == 'target' else ''}, {n_significant:,} significant",
        *notes,
        *selection_lines(screener, labels, options["pairs"] == "target"),
    ]
    n_listed, named = len(pairs["shape"]), _has_shape(pairs)
    if named.any():
        scope = "" if n_listed == n_significant else f" of the {n_listed:,} listed pairs"
        shapes = Counter(pairs["shape"].tolist()).most_common()
        lines.append(f"Shapes{scope}: {', '.join(f'{n:,} {shape}' for shape, n in shapes)}")
    if n_listed:
        lines += [
            "Strongest pairs:",
            *_pair_lines(pairs, range(min(n_listed, _MAX_PAIRS)), labels, named),
        ]
    hidden = np.flatnonzero(np.isin(pairs["shape"], NOT_MONOTONE) & named)
    if len(hidden):
        lines += [
            "Strongest that are not monotone:",
            *_pair_lines(pairs, hidden[:_MAX_PAIRS], labels, named),
        ]
    return "\n".join(lines)


def _has_shape(pairs: dict[str, np.ndarray]) -> np.ndarray:
    """Tell which pairs had their shape measured; in a pickle of the first release, none."""
    return (pairs["shape"] != "other") | ~np.isnan(pairs["spearman"])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _pair_lines(
    pairs: dict[str, np.ndarray], rows: Iterable[int], labels: np.ndarray, named: np.ndarray
) -> list[str]:
    lines = []
    for at in rows:
        first, second, rho = pairs["index_1"][at], pairs["index_2"][at], pairs["spearman"][at]
        facts = [pairs["shape"][at]] if named[at] else []
        facts.append(f"coefficient {pairs['coefficient'][at]:.2g}")
        facts += [] if np.isnan(rho) else [f"rho {rho:.2f}"]
        facts.append(f"adjusted {format_pvalue(pairs['adjusted_pvalue'][at])}")
        other = pairs["feature_2"][at] if second < 0 else labels[second]
        lines.append(f"  {labels[first]} and {other}: {', '.join(facts)}")
    return lines
