"""Choose the pairs to draw."""

from typing import NamedTuple

import numpy as np

from sklearn_rankmax._describe import overview
from sklearn_rankmax._describe.explain import explain_pairs
from sklearn_rankmax._describe.listing import NOT_MONOTONE, Listing, list_pairs, take
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._pair_tests.interactions import MIN_SUBGROUP_ROWS
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS

_N_PANELS = 9
# How many significant pairs a search lists. Bends are weak, so they come late in a list.
_MAX_SEARCHED = {"strongest": 5000, "direct": 5000, "nonmonotone": 1_000_000}
_MAX_COMPARED = 100  # The features of a target among which near-copies are sought.


class ChosenPairs(NamedTuple):
    """The significant pairs of one kind, strongest first."""

    pairs: Listing
    centres: np.ndarray  # For each feature, the centre of its group of near-copies.
    is_whole: bool  # Whether all significant pairs were looked at.

    def distinct(self) -> np.ndarray:
        """Return the places of the pairs that repeat no stronger one."""
        places = np.arange(len(self.pairs["shape"]))
        return overview.one_for_each_relation(self.pairs, self.centres, places)


def for_panels(analysis: Analysis, which: str) -> Listing:
    """Return the first few pairs of a kind. The strongest need not be significant."""
    chosen = choose(analysis, which)
    return take(chosen.pairs, chosen.distinct()[:_N_PANELS])


def choose(analysis: Analysis, which: str, *, weak: bool = True) -> ChosenPairs:
    """List the pairs that `which` names. With `weak`, the strongest few need not be significant."""
    weak = weak and which == "strongest"
    capacity = _MAX_SEARCHED[which]
    screening = analysis.search(capacity, weak=weak)
    pairs = screening.significant_pairs().strongest(capacity)
    if weak and len(pairs.first) < _N_PANELS:
        pairs = screening.scan.pairs.strongest(_N_PANELS)
    listed = list_pairs(screening, pairs, analysis.names)
    if which == "direct":
        tables = screening.features, screening.targets
        listed["explained_by"] = explain_pairs(*tables, listed, analysis.names)
    chosen = narrow(analysis, listed, which, len(pairs.first) < capacity)
    return _require_pairs(analysis, chosen, which)


def named_pairs(analysis: Analysis, ends: np.ndarray) -> Listing:
    """Return the user's pairs, each the way round that it was given."""
    first, second = (ends if analysis.target else np.sort(ends)).T
    pairs = analysis.measure(first, second)
    need = f"vary on at least {MIN_ROWS} shared rows"
    if analysis.settings.interactions:
        need = f"have an order, and vary on {MIN_SUBGROUP_ROWS} shared rows in two groups of y"
    for names in analysis.names[ends[np.isnan(pairs.coefficient)]]:
        raise ValueError(
            f"The pair of {names[0]!r} and {names[1]!r} cannot be tested: both must {need}. "
            "Leave it out of pairs."
        )
    # An adjusted p-value depends on all the other pairs.
    chosen = list_pairs(analysis.search(1), pairs, analysis.names)
    return chosen | {"index_1": ends[:, 0], "index_2": ends[:, 1]}


def _of_kind(pairs: Listing, which: str) -> np.ndarray:
    if which == "nonmonotone":
        return np.flatnonzero(np.isin(pairs["shape"], NOT_MONOTONE))
    return np.flatnonzero(overview.is_direct(pairs) | (which != "direct"))


def narrow(analysis: Analysis, listed: Listing, which: str, is_whole: bool) -> ChosenPairs:
    """Keep the listed pairs that `which` names, and group their near-copies."""
    pairs, (n_rows, n_columns) = take(listed, _of_kind(listed, which)), analysis.table.shape
    if analysis.target or analysis.settings.interactions:
        first, second = overview.compare_features(
            analysis.table, analysis.settings, pairs, _MAX_COMPARED
        )
    else:
        copies = overview.find_near_copies(listed, analysis.method, n_rows)
        first, second = listed["index_1"][copies], listed["index_2"][copies]
    return ChosenPairs(pairs, overview.group_near_copies(first, second, n_columns), is_whole)


def _require_pairs(analysis: Analysis, chosen: ChosenPairs, which: str) -> ChosenPairs:
    if len(chosen.pairs["shape"]):
        return chosen
    if which != "nonmonotone":
        raise ValueError(
            "No pair is significant, so there is nothing to draw. To see the strongest pairs "
            "anyway, use kind='pairs' with pairs='strongest'."
        )
    remedy = ", or fit with method='adaptive', which finds such shapes in fewer rows"
    raise ValueError(
        "No significant pair has a shape that is not monotone, so there is nothing to draw. "
        f"Use pairs='strongest'{'' if analysis.method.adaptive else remedy}."
    )
