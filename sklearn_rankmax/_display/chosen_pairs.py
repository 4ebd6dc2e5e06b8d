"""Choose the pairs to draw: from the fit's lists if they serve, or else by a new search."""

import numpy as np

from sklearn_rankmax._display.analysis import Analysis, Listing
from sklearn_rankmax._ranking.columns import MIN_ROWS
from sklearn_rankmax._selection.listing import N_LEADING_PAIRS, NOT_MONOTONE, list_pairs

_MAX_SEARCHED = 1_000_000  # Significant pairs whose shapes are looked at.


def strongest_pairs(analysis: Analysis) -> Listing:
    """Return the strongest pairs, significant or not."""
    leading = analysis.fit.leading_pairs
    if leading and len(leading["index_1"]) == N_LEADING_PAIRS and analysis.matches_rows(leading):
        return leading
    screening = analysis.search(N_LEADING_PAIRS)
    return list_pairs(screening, screening.scan.pairs.strongest(N_LEADING_PAIRS), analysis.names)


def nonmonotone_pairs(analysis: Analysis) -> Listing:
    """Return the strongest of the significant pairs whose leading term is no trend."""
    chosen = _listed_nonmonotone(analysis)
    if chosen is None:
        screening = analysis.search(_MAX_SEARCHED, weak=False)
        significant = screening.significant_pairs().strongest(_MAX_SEARCHED)
        chosen = _first_nonmonotone(list_pairs(screening, significant, analysis.names))
    if len(chosen["index_1"]) == 0:
        remedy = ", or fit with method='adaptive', which finds such shapes in fewer rows"
        raise ValueError(
            "No significant pair has a shape that is not monotone, so there is nothing to draw. "
            f"Use pairs='strongest'{'' if analysis.method.adaptive else remedy}."
        )
    return chosen


def named_pairs(analysis: Analysis, ends: np.ndarray) -> Listing:
    """Return the user's pairs, each the way round that it was given."""
    first, second = (ends if analysis.target else np.sort(ends)).T
    chosen = _look_up(analysis, first, second)
    if chosen is None:
        pairs = analysis.measure(first, second)
        for names in analysis.names[ends[np.isnan(pairs.coefficient)]]:
            raise ValueError(
                f"The pair of {names[0]!r} and {names[1]!r} cannot be tested: both must vary on "
                f"at least {MIN_ROWS} shared rows. Leave it out of pairs."
            )
        # An adjusted p-value depends on all the other pairs.
        chosen = list_pairs(analysis.search(1), pairs, analysis.names)
    return chosen | {"index_1": ends[:, 0], "index_2": ends[:, 1]}


def _take(pairs: Listing, rows: np.ndarray) -> Listing:
    return {key: values[rows] for key, values in pairs.items()}


def _first_nonmonotone(pairs: Listing) -> Listing:
    return _take(pairs, np.flatnonzero(np.isin(pairs["shape"], NOT_MONOTONE))[:N_LEADING_PAIRS])


def _listed_nonmonotone(analysis: Analysis) -> Listing | None:
    if analysis.listed is None:
        return None
    chosen = _first_nonmonotone(analysis.listed)
    is_whole = len(analysis.listed["index_1"]) >= min(analysis.n_significant, _MAX_SEARCHED)
    is_enough = is_whole or len(chosen["index_1"]) == N_LEADING_PAIRS
    return chosen if is_enough and analysis.matches_rows(chosen) else None


def _look_up(analysis: Analysis, first: np.ndarray, second: np.ndarray) -> Listing | None:
    listed, leading = analysis.listed, analysis.fit.leading_pairs
    if listed is None or leading is None:
        return None
    known = {key: np.concatenate([leading[key], listed[key]]) for key in leading}
    rows = [
        np.flatnonzero((known["index_1"] == j) & (known["index_2"] == k))[:1]
        for j, k in zip(first, second, strict=True)
    ]
    chosen = _take(known, np.concatenate(rows))
    return (
        chosen if len(chosen["index_1"]) == len(first) and analysis.matches_rows(chosen) else None
    )
