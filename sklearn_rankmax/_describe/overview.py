"""Choose the few listed pairs that tell the most, with no relation twice."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.adjustment import no_adjustment
from sklearn_rankmax._describe.listing import NOT_MONOTONE, Listing
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._pair_tests.column_kinds import NullModel
from sklearn_rankmax._pair_tests.routing import PairTest
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._settings import Settings
from sklearn_rankmax._statistics.methods import METHODS, Method
from sklearn_rankmax._statistics.normal_scale import NEAR_COPY_RHO, are_near_copies

_MIN_SHARE_OF_ROWS = 0.5  # Columns that agree on a few shared rows cannot stand in for each other.
_MAX_COPY_PAIRS = 20_000  # The strongest; grouping more would slow the fit of a table of copies.
_MAX_COMPARED_ROWS = 2000  # Enough to know a rho near 0.9 to within 0.01.
_OBVIOUS_RHO = 0.5  # A correlation matrix would not miss a pair with this, whatever its shape.
N_SHOWN = 5  # In each part of a summary.
_N_INTERACTIONS_SHOWN = 3  # Each takes two sentences.


class Overview(NamedTuple):
    """What a summary shows. Pairs are given by their places in the list."""

    near_copies: list[list[int]]  # Each is a column and then its near-copies; the strongest first.
    near_copy_pairs: list[list[int]]  # For each group, the listed pairs of that column with those.
    strongest: np.ndarray
    not_monotone: np.ndarray


def make_overview(
    pairs: Listing,
    compared: np.ndarray,
    method: Method,
    n_rows: int,
    n_columns: int,
    count: int | None = None,
) -> Overview:
    """Group the near-copies, and choose `count` of the other pairs; the direct ones, if known.

    By default they are as many as a summary shows. `compared` has the near-copies that
    `compare_features` found, if the pairs are with targets.
    """
    if "spearman_by_group" in pairs:  # The rho and shape of all rows are beside the point.
        centres = group_near_copies(compared[0], compared[1], n_columns)
        places = one_for_each_relation(pairs, centres, np.arange(len(pairs["shape"])))
        return Overview([], [], places[: count or _N_INTERACTIONS_SHOWN], places[:0])
    copies = find_near_copies(pairs, method, n_rows)
    ends = np.hstack([[pairs["index_1"][copies], pairs["index_2"][copies]], compared])
    centres = group_near_copies(ends[0], ends[1], n_columns)
    members: dict[int, dict[int, None]] = defaultdict(dict)
    within: dict[int, list[int]] = defaultdict(list)
    for at, (j, k) in enumerate(ends.T.tolist()):
        centre = int(centres[j])
        if centre == centres[k] and centre in (j, k):
            members[centre] |= dict.fromkeys([centre, j, k])
            within[centre] += copies[at : at + 1].tolist()
    is_other = np.not_equal(*_relations(pairs, centres, np.arange(len(pairs["shape"]))))
    strongest = one_for_each_relation(pairs, centres, np.flatnonzero(is_other & is_direct(pairs)))
    turns = np.isin(pairs["shape"], NOT_MONOTONE) & (np.abs(pairs["spearman"]) < _OBVIOUS_RHO)
    # A relation goes by its direct pair if it has one, as it does among the strongest.
    turning = np.flatnonzero(is_other & turns)
    turning = turning[np.argsort(~is_direct(pairs)[turning], kind="stable")]
    not_monotone = np.sort(one_for_each_relation(pairs, centres, turning))[:N_SHOWN]
    strongest = strongest[~np.isin(strongest, not_monotone)][: count or N_SHOWN]
    return Overview(
        list(map(list, members.values())), list(within.values()), strongest, not_monotone
    )


def is_direct(pairs: Listing) -> np.ndarray:
    """Tell which pairs have no explanation; that is all of them if none was sought."""
    if "explained_by" not in pairs:
        return np.ones(len(pairs["shape"]), bool)
    return ~pairs["explained_by"].astype(bool)


def find_near_copies(pairs: Listing, method: Method, n_rows: int) -> np.ndarray:
    """Return the places of the pairs of features that say nearly the same."""
    alike = are_near_copies(method, pairs["coefficient"], pairs["spearman"])
    alike &= (pairs["n_samples"] >= _MIN_SHARE_OF_ROWS * n_rows) & (pairs["index_2"] >= 0)
    alike &= pairs["shape"] != "missing"  # Columns are copies by their values.
    return np.flatnonzero(alike)[:_MAX_COPY_PAIRS]


def compare_features(table: Table, settings: Settings, pairs: Listing, count: int) -> np.ndarray:
    """Find near-copies among the first features of a list that does not show them.

    That is a list of pairs with targets, or of interactions. Return their indices, of shape
    (2, n_copies). With strata or covariates there are none, since features may be alike only
    through those.
    """
    ends = np.column_stack([pairs["index_1"][:count], pairs["index_2"][:count]])
    columns = np.array(list(dict.fromkeys(ends[ends >= 0].tolist())), np.intp)
    if settings.adjustment or len(columns) < 2:
        return np.empty((2, 0), np.intp)
    step = -(-table.shape[0] // _MAX_COMPARED_ROWS)
    ranked = rank_keys(
        np.array([table.read(column)[0, ::step].copy() for column in columns[:, None]])
    )
    varies = ranked.n_distinct > 1
    columns, ranked = columns[varies], ranked.take(varies)
    if len(columns) < 2:
        return np.empty((2, 0), np.intp)
    everywhere = np.ones(len(columns), bool)
    block = Block(0, ranked, everywhere, table.unordered[columns], ~everywhere)
    test = PairTest(METHODS["spearman"], NullModel(no_adjustment(ranked.n_rows)))
    measured = test(test.prepare(block), None, with_pvalues=False)
    alike = np.abs(measured.coefficients) >= NEAR_COPY_RHO
    alike &= measured.n_samples >= _MIN_SHARE_OF_ROWS * ranked.n_rows
    return columns[np.array(np.nonzero(alike))]


def group_near_copies(first: np.ndarray, second: np.ndarray, n_columns: int) -> np.ndarray:
    """Return for each column the centre of its group, given the pairs that are near-copies.

    Every member is a near-copy of the centre. Connected components would not do, since a chain
    of near-copies, as in a spectrum, can join columns that are unrelated.
    """
    partners: dict[int, list[int]] = defaultdict(list)
    for j, k in zip(first.tolist(), second.tolist(), strict=True):
        partners[j].append(k)
        partners[k].append(j)
    centres, grouped = np.arange(n_columns), set[int]()
    for centre in sorted(partners, key=lambda column: -len(partners[column])):
        if centre not in grouped:
            members = {centre, *partners[centre]} - grouped
            centres[list(members)] = centre
            grouped |= members
    return centres


def one_for_each_relation(pairs: Listing, centres: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Of these pairs, keep the first between any two groups, and the first within each group."""
    low, high = _relations(pairs, centres, places)
    return places[np.sort(np.unique(low * len(centres) + high, return_index=True)[1])]


def _relations(
    pairs: Listing, centres: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups of both ends, the lower first. A target keeps its negative index."""
    first, second = centres[pairs["index_1"][places]].astype(np.int64), pairs["index_2"][places]
    second = np.where(second < 0, second, centres[second.clip(0)])
    return np.minimum(first, second), np.maximum(first, second)
