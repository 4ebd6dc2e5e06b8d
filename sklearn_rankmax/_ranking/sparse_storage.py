"""Which columns are stored by the rows that differ from their most frequent value.

The choice changes no result beyond rounding.
"""

import numpy as np

from sklearn_rankmax._input.table import Table
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._ranking.sparse_columns import SparseColumns, rank_listed_keys
from sklearn_rankmax._ranking.storage import MixedColumns, Stored

# A listed row costs several times as much as a row of a dense column. The tests rely on this share
# being small enough to make a column heavily tied, with its mode in the larger part at any cut.
MAX_LISTED_SHARE = 1 / 8
# Short columns are counted faster in vector lanes. And the loops are compiled a second time for
# sparse columns, which a few of them in a block would not repay.
MIN_ROWS, MIN_COLUMNS, MIN_CELLS = 1000, 8, 2**18
# A mode is looked for in this many rows. If the rows are in random order, it fills most of them in
# all but one column in a million.
_SAMPLED_ROWS = 31


def count_stored(table: Table, columns: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return how many rows each column will store, as far as that is known before reading it.

    Only the columns in the mask `allowed` may be sparse.
    """
    n_rows = table.shape[0]
    if table.n_nonzero is None:
        return np.full(len(columns), n_rows, np.int64)
    counts = table.n_nonzero[columns]
    return np.where(_choose(allowed, counts, n_rows), counts, n_rows)


def rank_columns(table: Table, columns: np.ndarray, allowed: np.ndarray) -> Stored:
    """Rank some columns, of which those in the mask `allowed` may be stored sparse."""
    n_rows, sparse = table.shape[0], None
    if table.n_nonzero is None:
        keys = table.read(columns)
        is_sparse, sparse = _find_in_keys(keys, allowed)
        keys = keys if sparse is None else keys[~is_sparse]
    else:
        is_sparse = _choose(allowed, table.n_nonzero[columns], n_rows)
        keys = table.read(columns[~is_sparse])
        if is_sparse.any():
            zeros = np.zeros(is_sparse.sum())
            sparse = rank_listed_keys(*table.read_nonzero(columns[is_sparse]), zeros, n_rows)
    if sparse is None:
        return rank_keys(keys)
    return sparse if is_sparse.all() else MixedColumns(is_sparse, rank_keys(keys), sparse)


def _choose(allowed: np.ndarray, n_listed: np.ndarray | int, n_rows: int) -> np.ndarray:
    """Tell which columns to store sparse, given how many rows each would list."""
    chosen = allowed & (n_listed <= MAX_LISTED_SHARE * n_rows)
    n_chosen = int(chosen.sum())
    return chosen & (n_rows >= MIN_ROWS and n_chosen >= max(MIN_COLUMNS, MIN_CELLS / n_rows))


def _find_in_keys(keys: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, SparseColumns | None]:
    """Tell which columns of dense `keys` to store sparse, and rank those if there are any."""
    n_rows = keys.shape[1]
    chosen = _choose(allowed, 0, n_rows)
    if chosen.any():
        sample = np.sort(keys[:, np.linspace(0, n_rows - 1, _SAMPLED_ROWS).astype(np.intp)])
        modes = sample[:, _SAMPLED_ROWS // 2]
        chosen = _choose(chosen & ((sample == modes[:, None]).mean(axis=1) > 0.5), 0, n_rows)
    if not chosen.any():
        return chosen, None
    differs = keys != modes[:, None]
    counts = np.count_nonzero(differs, axis=1).astype(np.int64)
    chosen = _choose(chosen & ~np.isnan(keys).any(axis=1), counts, n_rows)
    if not chosen.any():
        return chosen, None
    differs[~chosen] = False
    places = np.flatnonzero(differs)
    listed = keys.ravel()[places], places % n_rows, counts[chosen]
    return chosen, rank_listed_keys(*listed, modes[chosen], n_rows)
