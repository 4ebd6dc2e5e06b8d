"""A categorical column's basis functions: one binary column for each category."""

import numpy as np
from scipy import sparse

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.sparse_columns import Columns

# Each indicator costs as much as a column. So a long column gets fewer, which its rows make up for.
_MAX_CELLS, _FEWEST_KEPT, _MOST_KEPT = 2**23, 64, 2000


def pool_categories(
    columns: RankedColumns, min_sizes: np.ndarray | int, max_categories: int | None = None
) -> RankedColumns:
    """Merge the rare categories of each column into one.

    A category is rare if it has fewer rows than its column's entry in `min_sizes`, or is not among
    the `max_categories` largest.
    """
    if max_categories is None:
        max_categories = int(np.clip(_MAX_CELLS // columns.n_rows, _FEWEST_KEPT, _MOST_KEPT))
    sizes = np.diff(columns.bounds, axis=1).astype(np.int64)
    exists = np.arange(sizes.shape[1]) < columns.n_distinct[:, None]
    places = np.argsort(np.argsort(-sizes * exists, axis=1, kind="stable"), axis=1)
    kept = exists & (sizes >= np.reshape(min_sizes, (-1, 1))) & (places < max_categories)
    n_kept = np.count_nonzero(kept, axis=1)
    n_distinct = (n_kept + (n_kept < columns.n_distinct)).astype(np.int64)
    new_ranks = np.where(kept, places, np.where(exists, n_kept[:, None], n_distinct[:, None]))
    dense_ranks = columns.by_row(new_ranks.astype(columns.dense_ranks.dtype))
    return RankedColumns.from_dense_ranks(dense_ranks, n_distinct)


def list_categories(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return the column and the dense rank of every category."""
    counts = columns.n_distinct
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


def indicators(columns: RankedColumns, owners: np.ndarray, categories: np.ndarray) -> RankedColumns:
    """Return a binary column for each listed category, which is missing where its owner is."""
    own = columns.dense_ranks[owners]
    binary = np.where(own < columns.n_distinct[owners, None], own == categories[:, None], 2)
    return RankedColumns.from_dense_ranks(binary.astype(own.dtype), np.full(len(own), 2, np.int64))


def indicator_matrix(columns: RankedColumns) -> sparse.csr_array:
    """Return the indicators of all categories, one a row, in the order of `list_categories`."""
    owners, categories = list_categories(columns)
    sizes = columns.bounds[owners, categories + 1] - columns.bounds[owners, categories]
    rows = columns.orders[np.arange(columns.n_rows) < columns.n_observed[:, None]]
    layout = np.ones(len(rows)), rows.astype(np.int32), np.append(0, sizes.cumsum(dtype=np.int64))
    return sparse.csr_array(layout, (len(sizes), columns.n_rows))
