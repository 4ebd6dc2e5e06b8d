"""One table of counts for each listed pair, by the bins of its two columns' ranks."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.residuals import residual_functions
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._ranking.sparse_columns import SparseColumns
from sklearn_rankmax._ranking.storage import Stored, listed_batches
from sklearn_rankmax._utils.numbering import group_equal_masks

# Bins of mid-ranks: narrow enough for the fastest cosine, and narrower where rare values lie.
_PERCENTILES = np.array([1, 2, *range(5, 100, 5), 98, 99])
_N_BINS = len(_PERCENTILES) + 1
_BIN_OF_PERCENTILE = np.searchsorted(_PERCENTILES, np.arange(101), side="right")
MIN_PILE = 0.1  # A value with this share of the rows is a pile: twice a bin without ties.
_CHUNK_CELLS = 2**19  # Of the rows and the tables of some pairs, which then stay in the cache.

Tables = Iterator[tuple[np.ndarray, np.ndarray]]


def binned_tables(
    left: Stored, right: Stored, pairs: np.ndarray, adjustment: Adjustment | None
) -> Tables:
    """Yield the places of some pairs (j, k) at a time, and their tables.

    Those have the shape (n_pairs, bins of j, bins of k), and may end in empty bins.
    """
    if adjustment is not None:
        yield from _adjusted(left.to_dense(), right.to_dense(), pairs, adjustment)
        return
    for (x, y, _, _, swapped), places, own_pairs in listed_batches(left, right, pairs):
        count: Callable[..., Tables] = _sparse if isinstance(y, SparseColumns) else _dense
        for some, counts in count(x, y, own_pairs):
            yield places[some], counts.swapaxes(1, 2) if swapped else counts


def _dense(x: RankedColumns, y: RankedColumns, pairs: np.ndarray) -> Tables:
    """A pair with missing values is binned by itself, as its complete rows would be alone."""
    first, second = pairs.T
    incomplete = x.has_missing[first] | y.has_missing[second]
    x_bins, y_bins = _bin_rows(x.dense_ranks, x.observed()), _bin_rows(y.dense_ranks, y.observed())
    for some in _chunks(np.flatnonzero(~incomplete), x.n_rows):
        yield some, _count(x_bins[first[some]], y_bins[second[some]])
    for some in _chunks(np.flatnonzero(incomplete), x.n_rows):
        j, k = first[some], second[some]
        u, v = x.dense_ranks[j], y.dense_ranks[k]
        shared = (u < x.n_distinct[j, None]) & (v < y.n_distinct[k, None])
        yield some, _count(_bin_rows(u, shared), _bin_rows(v, shared), shared)


def _sparse(x: SparseColumns, y: SparseColumns, pairs: np.ndarray) -> Tables:
    """Count the rows that y lists. What x has left in each bin lies at the mode of y."""
    (x_bins, x_modes, x_sizes), (y_bins, y_modes, _) = _bin_listed_rows(x), _bin_listed_rows(y)
    # The pairs are sorted by x. Each new column of x is laid out whole, at a byte a row.
    is_new = np.diff(pairs[:, 0], prepend=-1) > 0
    n_read = np.diff(y.row_starts)[pairs[:, 1]] + is_new * (x.n_rows // 64)
    for some in _chunks(np.arange(len(pairs)), n_read):
        (first, second), tables = pairs[some].T, np.arange(len(some))
        columns, own = np.unique(first, return_inverse=True)
        listed = y_bins[second]
        table = np.repeat(tables, np.diff(listed.indptr))
        u = x_bins[columns].toarray().take((own * x.n_rows)[table] + listed.indices)
        u, v = u + x_modes[first][table], listed.data + y_modes[second][table]
        shape = len(some), x_sizes.shape[1], max(v.max(), y_modes.max()) + 1
        cells = (table * shape[1] + u) * shape[2] + v
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)
        counts[tables, :, y_modes[second]] += x_sizes[first] - counts.sum(axis=2)
        yield some, counts


def _adjusted(
    x: RankedColumns, y: RankedColumns, pairs: np.ndarray, adjustment: Adjustment
) -> Tables:
    """Yield the counts of independent columns, plus the excess that the adjustment leaves.

    The excess is the product of the residuals of the two columns' bin indicators. A regression is
    a projection, so it is enough to take the residuals of x, and add them up in the bins of y.
    """
    x_bins, x_observed, x_left = _bin_adjusted(x, adjustment)
    y_bins, y_observed, y_left = _bin_adjusted(y, adjustment)
    x_levels, width = np.arange(x_bins.max() + 1)[:, None], int(y_bins.max()) + 1
    for columns in group_equal_masks(x_observed):
        regression = adjustment.regression_on(x_observed[columns[0]])
        rows = regression.design.rows
        for j in columns:
            own = x_bins[j, rows] == x_levels
            # The last of these counts the rows.
            values = np.vstack([regression.residuals(own.astype(float)), np.ones(len(rows))])
            values = np.ascontiguousarray(values.T, np.float32)
            for some in _chunks(np.flatnonzero(pairs[:, 0] == j), len(rows)):
                k = pairs[some, 1]
                cells = y_bins[k].T[rows] + width * np.arange(len(k), dtype=np.int32)
                weights, starts = y_observed[k].T[rows], len(k) * np.arange(len(rows) + 1)
                layout = weights.ravel().astype(np.float32), cells.ravel(), starts
                sums = sparse.csc_array(layout, (len(k) * width, len(rows))) @ values
                sums = sums.reshape(len(k), width, -1).swapaxes(1, 2).astype(float)
                excess, sizes = sums[:, :-1], sums[:, -1:]
                excess -= excess.sum(axis=2, keepdims=True) * sizes / sizes.sum(axis=2)[..., None]
                # With this factor, the table's correlation is that of the residuals.
                excess /= np.sqrt(x_left[j] * y_left[k])[:, None, None]
                yield some, excess + own.mean(axis=1)[:, None] * sizes


def _bin_adjusted(
    columns: RankedColumns, adjustment: Adjustment
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's bin, the observed rows, and the share of the bins' variance that is left.

    Plain ranks would squeeze the rows of one batch into a few bins, in which no bend shows. So the
    adjusted ranks are binned, unless they would spread a pile out by its covariates alone.
    """
    [ranks] = residual_functions(columns, 1, adjustment).values
    observed, sizes = columns.observed(), np.diff(columns.bounds, axis=1)
    sizes[np.arange(len(sizes)), columns.n_distinct] = 0  # The missing values.
    has_pile = sizes.max(axis=1) >= np.maximum(MIN_PILE * columns.n_observed, 2)
    # Rounding keeps the order of the sums, and so that of the rows, out of the ranks.
    keys = np.where(has_pile[:, None], columns.dense_ranks, ranks.round(10))
    bins = _bin_rows(rank_keys(keys).dense_ranks, observed)
    residuals = adjustment.residuals(bins.astype(float), observed)
    variances = residuals.var(axis=1, where=observed), bins.var(axis=1, where=observed)
    return bins, observed, np.maximum(variances[0], 1e-9) / np.maximum(variances[1], 1e-9)


def _bin_rows(dense_ranks: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Return the bin of each row of some columns, among the counted rows."""
    width = int(dense_ranks.max()) + 1
    groups = dense_ranks + width * np.arange(len(dense_ranks))[:, None]
    sizes = np.bincount(groups[counted], minlength=width * len(groups)).reshape(-1, width)
    ends = sizes.cumsum(axis=1)
    percentiles = (2 * ends - sizes) * 50 // ends[:, -1:].clip(1)
    return _number_filled_bins(np.arange(len(sizes))[:, None], percentiles, sizes)[0].take(groups)


def _bin_listed_rows(columns: SparseColumns) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Return the listed rows' bins less the bin of the mode, that bin, and the bins' sizes."""
    owners = np.repeat(np.arange(len(columns.modes)), columns.n_distinct + 1)
    sizes = np.diff(columns.bounds, append=0).clip(0)
    percentiles = (2 * columns.bounds + sizes) * 50 // columns.n_rows
    bins, bin_sizes = _number_filled_bins(owners, percentiles, sizes)
    modes = bins[columns.bound_starts[:-1] + columns.modes]
    layout = columns.by_listed_row(bins - modes[owners]), columns.rows, columns.row_starts
    return sparse.csr_array(layout, (len(modes), columns.n_rows)), modes, bin_sizes


def _number_filled_bins(
    owners: np.ndarray, percentiles: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins of some columns' values, and the sizes of each column's bins.

    Only the filled bins are numbered, which makes the tables of tied columns small.
    """
    cells, n_columns = owners * _N_BINS + _BIN_OF_PERCENTILE[percentiles], owners.max() + 1
    totals = np.bincount(cells.ravel(), sizes.ravel(), n_columns * _N_BINS).reshape(-1, _N_BINS)
    numbers = (np.cumsum(totals > 0, axis=1) - 1).clip(0).astype(np.int8)
    filled_first = np.argsort(totals == 0, axis=1, kind="stable")[:, : numbers.max() + 1]
    return numbers.take(cells), np.take_along_axis(totals, filled_first, axis=1)


def _count(u: np.ndarray, v: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """Return the tables of bins u and v, which have the shape (n_pairs, n_rows)."""
    height, width = int(u.max()) + 1, int(v.max()) + 1
    cells = (u.astype(np.int16) * width + v) + height * width * np.arange(len(u))[:, None]
    counts = np.bincount(
        cells.ravel() if counted is None else cells[counted], minlength=len(u) * height * width
    )
    return counts.reshape(-1, height, width).astype(float)


def _chunks(places: np.ndarray, n_read: np.ndarray | int) -> list[np.ndarray]:
    """Split the places of some pairs, for each of which so many rows are read."""
    chunk = np.broadcast_to(n_read + _N_BINS**2, len(places)).cumsum(dtype=np.int64) // _CHUNK_CELLS
    return np.split(places, np.flatnonzero(np.diff(chunk)) + 1) if len(places) else []
