"""Go through the listed pairs, the most dependent first, and find what accounts for each.

A pair is explained only by way of pairs that came before it. So a triangle loses its weakest side
at most, and two near-copies cannot explain each other's pairs away.

Arrays of columns have a row for each pair, and are padded with -1.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from tqdm import tqdm

from sklearn_rankmax._describe.conditional_dependence import FunctionCache, GramMatrices
from sklearn_rankmax._describe.listing import Listing
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._utils.parallel import Runner, one_blas_thread

_MAX_EXPLAINING = 3  # More names than this are no longer a short answer.
_MAX_CANDIDATES = 12  # The time of a pair grows in proportion.
_MAX_COMPARED = 200  # The strongest direct features of a target, among which candidates are sought.
# Of the pair's dependence. With a quarter, too many weak indirect pairs passed for direct in the
# networks of examples/benchmarks/explain.py. With far less, test_it_may_take_two_columns fails.
_MAX_SHARE_LEFT = 1 / 3
# Candidates with missing values must leave this share of the pair's rows, and of its dependence.
# Otherwise they would explain a different relation from the one that was listed. Tuned;
# test_a_column_on_few_of_a_pairs_rows_explains_nothing fails without it.
_MIN_SHARE_KEPT = 0.5
_DECIMALS = 5  # Copies differ only by rounding. Their pairs and candidates keep their order.
_TASK_PAIRS = 2048  # Enough to outweigh Python's part, in which threads wait for each other.
_TARGET_PAIRS = 128  # Those that are settled together. With more, more are searched again.
_MAX_PARTNERS = 2**18  # Those of some pairs' ends, which are compared at once.


@one_blas_thread
def explain_pairs(
    features: RankedTable, targets: RankedTable | None, pairs: Listing, names: np.ndarray
) -> np.ndarray:
    """Return, for each pair of a list like ``pairs_``, a tuple of the names that account for it."""
    first, second = pairs["index_1"], pairs["index_2"]
    if len(first) == 0:
        return np.empty(0, object)
    if not (of_values := pairs["shape"] != "missing").all():
        # Only relations between values are explained. The others count as direct.
        explained = np.fromiter(((),) * len(first), object)
        others = {key: values[of_values] for key, values in pairs.items()}
        explained[of_values] = explain_pairs(features, targets, others, names)
        return explained
    ends, runner = np.column_stack([first, second]).astype(np.int32), features.settings.runner
    if targets:
        ends[:, 1] = features.n_columns + 2 * (-1 - second)
        if targets.source.both_ways is not None:
            as_classes = targets.source.both_ways[targets.columns][-1 - second]
            ends[:, 1] += (
                as_classes & (pairs["shape"] == "categories") & ~features.table.unordered[first]
            )
    functions = FunctionCache(features, targets)
    totals = _for_each_pair(_total_dependence, functions, ends, runner, "Ordering")
    order = np.argsort(-totals.round(_DECIMALS), kind="stable")
    if targets:
        order = order[np.argsort(second[order], kind="stable")]
        found = _against_targets(functions, ends[order], second[order], runner)
    else:
        columns = np.hstack([ends[order], _shared_partners(ends[order])])
        found = _for_each_pair(_search, functions, columns, runner, "Explaining")
    labels, rows = names.tolist(), map(np.ndarray.tolist, found[np.argsort(order)])
    return np.fromiter((tuple(labels[z] for z in row if z >= 0) for row in rows), object)


def _for_each_pair(
    function: Callable[[GramMatrices, np.ndarray], np.ndarray],
    functions: FunctionCache,
    columns: np.ndarray,
    runner: Runner,
    label: str,
) -> np.ndarray:
    """Apply a function to all rows of `columns`, in threads that share the products."""
    places, results, quiet = [], [], replace(runner, verbose=False)
    with tqdm(desc=label, total=len(columns), disable=not runner.verbose) as progress:
        for products, batch in functions.batches(columns):
            parts = np.array_split(batch, -(-len(batch) // _TASK_PAIRS))
            tasks = ((products, columns[part]) for part in parts)
            for result in quiet.map(
                one_blas_thread(function), tasks, len(parts), label, local=True
            ):
                results.append(result)
                progress.update(len(result))
            places.append(batch)
    return np.concatenate(results)[np.argsort(np.concatenate(places))]


def _total_dependence(products: GramMatrices, ends: np.ndarray) -> np.ndarray:
    """Return the sum of each pair's squared correlations, with equal weights.

    This estimates the mean square contingency. Unlike D it does not favour trends, so in a chain
    of columns it is smaller for the two ends than for either link, whatever their shapes.
    """
    return products.dependence(ends, weighted=False)[0]


def _shared_partners(ends: np.ndarray) -> np.ndarray:
    """Return as candidates the columns that have an earlier pair with each end of a pair.

    A candidate can account for no more than the weaker of those two pairs carries, so the
    candidates are in the order of that pair.
    """
    n_pairs, size = len(ends), int(ends.max()) + 1
    priorities = np.arange(n_pairs, 0, -1, dtype=np.int64)
    graph = sparse.csr_array(
        (np.tile(priorities, 2), (ends.T.ravel(), ends.T[::-1].ravel())), (size, size)
    )
    candidates = np.full((n_pairs, _MAX_CANDIDATES), -1, np.int32)
    chunks = np.diff(graph.indptr)[ends].sum(axis=1).cumsum(dtype=np.int64) // _MAX_PARTNERS
    for some in np.split(np.arange(n_pairs), np.flatnonzero(np.diff(chunks)) + 1):
        shared = graph[ends[some, 0]].minimum(graph[ends[some, 1]])
        own, weaker = np.repeat(some, np.diff(shared.indptr)), n_pairs - shared.data
        own, weaker = np.divmod(np.sort((own * np.int64(n_pairs) + weaker)[weaker < own]), n_pairs)
        starts = np.searchsorted(own, some)
        slots = np.arange(len(own)) - np.repeat(starts, np.diff(starts, append=len(own)))
        own, weaker, slots = (one[slots < _MAX_CANDIDATES] for one in (own, weaker, slots))
        j, k = ends[weaker].T
        candidates[own, slots] = np.where((j == ends[own, 0]) | (j == ends[own, 1]), k, j)
    return candidates


def _against_targets(
    functions: FunctionCache, ends: np.ndarray, targets: np.ndarray, runner: Runner
) -> np.ndarray:
    """A feature's candidates are the target's earlier direct features that it resembles most.

    Which are direct is not known beforehand. So some pairs at a time are taken for direct, and
    each is searched again until its candidates stay the same.
    """
    found, pool = np.full((len(ends), _MAX_EXPLAINING), -1), np.arange(0)
    starts, quiet = range(0, len(ends), _TARGET_PAIRS), replace(runner, verbose=False)
    for start in tqdm(starts, desc="Explaining", disable=not runner.verbose):
        some = np.arange(start, min(start + _TARGET_PAIRS, len(ends)))
        pool = pool[(targets[pool] == targets[start]) & (found[pool, 0] < 0)][:_MAX_COMPARED]
        pool = np.append(pool, some)
        resemblances = functions.resemblances(ends[some, 0], ends[pool, 0]).round(_DECIMALS)
        is_earlier = (targets[pool] == targets[some, None]) & (pool < some[:, None])
        searched = np.full((len(some), min(_MAX_CANDIDATES, len(pool))), -1)
        while True:
            usable = is_earlier & (found[pool, 0] < 0)
            usable &= usable.cumsum(axis=1) <= _MAX_COMPARED
            closest = np.argsort(np.where(usable, -resemblances, 1), kind="stable")
            closest = closest[:, :_MAX_CANDIDATES]
            candidates = np.where(
                np.take_along_axis(usable, closest, 1), ends[pool[closest], 0], -1
            )
            if not (changed := (candidates != searched).any(axis=1)).any():
                break
            columns, searched = np.hstack([ends[some], candidates])[changed], candidates
            found[some[changed]] = _for_each_pair(_search, functions, columns, quiet, "")
    return found


def _search(products: GramMatrices, columns: np.ndarray) -> np.ndarray:
    """Return the candidates that account for each pair; they follow its two ends in `columns`.

    The candidate that leaves least of the dependence is added, until little is left. After each
    step the worse half of the candidates is dropped, since the later steps cost the most.
    """
    found = np.full((len(columns), _MAX_EXPLAINING), -1, np.int32)
    whole, _, n_rows = products.dependence(columns[:, :2])
    # Otherwise the pair's pattern is too fine for these few functions.
    active = np.flatnonzero(whole * n_rows >= 1)
    chosen, candidates = columns[active, :2], columns[active, 2:]
    for step in range(_MAX_EXPLAINING):
        pair, slot = np.nonzero(candidates >= 0)
        if len(pair) == 0:
            break
        after, before, n_shared = products.dependence(
            np.column_stack([chosen[pair], candidates[pair, slot]])
        )
        before = np.where(np.isnan(before), whole[active[pair]], before)
        is_fair = n_shared >= _MIN_SHARE_KEPT * n_rows[active[pair]]
        is_fair &= before >= _MIN_SHARE_KEPT * whole[active[pair]]
        shares = np.full(candidates.shape, np.inf)
        shares[pair[is_fair], slot[is_fair]] = after[is_fair] / before[is_fair]
        order = np.argsort(shares.round(_DECIMALS), kind="stable")
        least, candidates = shares.min(axis=1), np.take_along_axis(candidates, order, 1)
        n_kept = np.maximum(np.count_nonzero(candidates >= 0, axis=1) // 2, _MAX_EXPLAINING)
        chosen, candidates = np.hstack([chosen, candidates[:, :1]]), candidates[:, 1:]
        candidates[np.arange(candidates.shape[1]) >= n_kept[:, None]] = -1
        is_explained = least <= _MAX_SHARE_LEFT
        found[active[is_explained], : step + 1] = chosen[is_explained, 2:]
        goes_on = ~is_explained & (least < 1)
        active, chosen, candidates = active[goes_on], chosen[goes_on], candidates[goes_on]
    return found
