"""What a summary needs of the data. A fit stores it, since it does not keep the data."""

from itertools import product
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._describe.listing import Listing, label_ends, take
from sklearn_rankmax._describe.overview import N_SHOWN, compare_features, make_overview
from sklearn_rankmax._describe.sentences import describe_pair, determines
from sklearn_rankmax._describe.variables import read_variable
from sklearn_rankmax._sample import Sample
from sklearn_rankmax._scan.ranked_table import RankedTable

_N_COMPARED = 4 * N_SHOWN  # The strongest features of a target, to show no near-copies among them.


class ShownFacts(NamedTuple):
    """The fields of `Findings` with these names."""

    near_copies: np.ndarray
    sentences: dict[int, str]
    determining: tuple[tuple[int, int], ...]


def describe_shown(
    sample: Sample, features: RankedTable, pairs: Listing, repeats: np.ndarray
) -> ShownFacts:
    """Describe the pairs that a summary shows. `repeats` has its (kept, dropped) features."""
    table, target, settings, _ = sample
    compared = compare_features(table, settings, pairs, _N_COMPARED if target else 0)
    overview = make_overview(pairs, compared, settings.method, *table.shape)
    names = label_ends(table.labels(), target.labels if target else [])
    shown = [places[0] for places in overview.near_copy_pairs[:N_SHOWN] if len(places) == 1]
    shown += [*overview.strongest.tolist(), *overview.not_monotone.tolist()]
    sentences = {at: describe_pair(sample, names, take(pairs, at)).sentence for at in shown}

    candidates = list(map(tuple, repeats.tolist()))
    for centre, *members in overview.near_copies[:N_SHOWN]:
        candidates += [*product([centre], members), *product(members, [centre])]
    determining = tuple((j, k) for j, k in candidates if _determines(features, j, k))
    return ShownFacts(compared, sentences, determining)


def _determines(features: RankedTable, j: int, k: int) -> bool:
    table, n_distinct = features.table, features.facts.n_distinct
    if not table.unordered[j] or n_distinct[j] <= n_distinct[k]:  # Then neither need be read.
        return False
    x, y = (read_variable(table, None, column, "") for column in (j, k))
    complete = ~np.isnan(x.values) & ~np.isnan(y.values)
    return determines(x.on_rows(complete), y.on_rows(complete))
