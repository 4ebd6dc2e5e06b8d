"""The dependence of pairs given other columns, from the products of their basis functions."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sklearn_rankmax._adjustment.residuals import residual_functions
from sklearn_rankmax._pair_tests.survival import log_rank_scores
from sklearn_rankmax._ranking.indicators import indicators, pool_categories
from sklearn_rankmax._ranking.rank_functions import series_length
from sklearn_rankmax._scan.ranked_table import RankedTable
from sklearn_rankmax._utils.linalg import MIN_SQUARES, cholesky
from sklearn_rankmax._utils.memory import working_memory

# With fewer, the given columns would account for any pair. Set by hand.
_MIN_ROWS_PER_FUNCTION = 3
# Rarer labels are merged, since the cost grows with the cube of their number. A long column gets
# fewer still, because its indicators are held whole.
_MOST_LABELS, _FEWEST_LABELS, _MAX_INDICATOR_CELLS = 200, 60, 2**24
# The functions that measure a pair: of an ordered column, where a bend of a bend needs the fourth,
# and of labels. A given column has all of its own, since it must leave nothing.
_END_FUNCTIONS, _END_LABELS = 4, 30
_MIN_LEFT = 1e-6  # A function with a smaller share of its squares left repeats earlier ones.
# Added to each function's share of its squares. A near-copy leaves so little of a column that the
# rest may be strongly correlated with anything, and still be no part of the listed relation. Set by
# hand.
_RIDGE = 0.1
_CHUNK_CELLS = 2**18  # Functions are stored as float32, and multiplied as float64 in such chunks.
# Measurements are taken together if their given functions, those of each end, and their missing
# values agree to within these powers of two. Finer steps would save less than their calls cost.
_SIZE_STEPS = np.array([0.7, 2, 1, 1.5])


class _ColumnFunctions(NamedTuple):
    functions: np.ndarray  # Each has the mean 0 and the norm 1, and is 0 where a value is missing.
    observed: np.ndarray
    categorical: bool
    n_parameters: int  # The degrees of freedom that the mean, strata and covariates have taken.


class FunctionCache:
    """Computes each column's functions when they are first needed, within `working_memory`.

    Features have their own numbers. Each target follows twice: as it is ranked, and as classes.
    """

    def __init__(self, features: RankedTable, targets: RankedTable | None) -> None:
        n_rows = features.n_rows
        n_labels = int(np.clip(_MAX_INDICATOR_CELLS // n_rows, _FEWEST_LABELS, _MOST_LABELS))
        widest = features.facts.n_distinct[features.categorical].max(initial=0)
        widest = max(min(widest, n_labels), series_length(n_rows))
        # A quarter each goes to the kept functions, their copy side by side, and their products.
        self._max_bytes = working_memory() // 4
        self._capacity = max(self._max_bytes // (n_rows * (4 * int(widest) + 1)), 1)
        self._get = lru_cache(self._capacity)(partial(_read_column, features, targets, n_labels))
        self._latest: GramMatrices | None = None

    def batches(self, columns: np.ndarray) -> Iterator[tuple["GramMatrices", np.ndarray]]:
        """Yield products, each with the rows of `columns` that it serves. -1 is no column."""
        places, n_products = np.arange(len(columns)), columns.size * columns.shape[1]
        needed = np.unique(columns[columns >= 0])
        if len(needed) > self._capacity and len(columns) > 1:
            for half in np.array_split(np.argsort(columns[:, 0], kind="stable"), 2):
                yield from ((one, half[some]) for one, some in self.batches(columns[half]))
            return
        if self._latest is None or not np.isin(needed, self._latest.numbers).all():
            self._latest = None  # To free it first.
            self._latest = GramMatrices(needed, list(map(self._get, needed.tolist())))
        if len(needed) ** 2 <= 2 * n_products:  # That is then less work than pair by pair.
            self._latest.multiply_all(self._max_bytes)
        yield self._latest, places

    def resemblances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the largest correlation between the functions of any two of these columns."""

        def parts(columns: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for some in np.array_split(
                columns, min(2 * len(columns) // self._capacity + 1, len(columns))
            ):
                functions = [self._get(column).functions for column in some.tolist()]
                yield np.vstack(functions), np.cumsum([0, *map(len, functions[:-1])])

        largest = np.maximum.reduceat
        return np.block(
            [
                [largest(largest(np.abs(x @ y.T), starts), ends, 1) for y, ends in parts(second)]
                for x, starts in parts(first)
            ]
        )


def _read_column(
    features: RankedTable, targets: RankedTable | None, n_labels: int, number: int
) -> _ColumnFunctions:
    table, position, as_classes = features, number, 0
    if targets and number >= features.n_columns:
        table, (position, as_classes) = targets, divmod(number - features.n_columns, 2)
    adjustment = features.settings.adjustment_for(features.n_rows)
    [column] = table.dense_columns(np.array([position]))
    categorical = bool(as_classes or table.categorical[position])
    if categorical:
        pooled = pool_categories(column, _MIN_ROWS_PER_FUNCTION, n_labels - 1)
        labels = np.arange(pooled.n_distinct[0])
        binary = indicators(pooled, np.zeros_like(labels), labels)
        [values], _, n_parameters = residual_functions(binary, 1, adjustment)
    elif survival := table.source.survival:
        values = log_rank_scores(survival, adjustment)
        n_parameters = np.array([features.n_rows - adjustment.design.dof])
    else:
        count = series_length(features.n_rows)
        values, [n_functions], n_parameters = residual_functions(column, count, adjustment)
        values = values[:n_functions, 0]
    norms = np.sqrt(np.maximum(np.einsum("ki,ki->k", values, values), MIN_SQUARES))
    functions = (values / norms[:, None]).astype(np.float32)
    return _ColumnFunctions(functions, column.observed()[0], categorical, int(n_parameters.max()))


class GramMatrices:
    """The functions of some columns, side by side.

    A constant function comes first, to centre the others on any set of rows. The last function and
    the last row are 0, and pad arrays to one size.
    """

    def __init__(self, numbers: np.ndarray, columns: list[_ColumnFunctions]) -> None:
        functions, observed, categorical, n_parameters = zip(*columns, strict=True)
        self.numbers, self._observed = numbers, np.array(observed)
        self._categorical, self._n_parameters = np.array(categorical), np.array(n_parameters)
        self._n_rows, self._widths = len(observed[0]), np.array(list(map(len, functions)))
        self._n_missing = self._n_rows - np.count_nonzero(self._observed, axis=1)
        self._starts = 1 + self._widths.cumsum() - self._widths
        self._functions = np.zeros((self._widths.sum() + 2, self._n_rows + 1), np.float32)
        self._functions[0, :-1] = self._n_rows**-0.5
        np.concatenate(functions, out=self._functions[1:-1, :-1])
        self._gram: np.ndarray | None = None

    def multiply_all(self, max_bytes: int) -> None:
        """Keep the products of all functions, if they fit."""
        # They take 8 bytes, and as many again while a chunk's part is added.
        if self._gram is None and 16 * len(self._functions) ** 2 <= max_bytes:
            self._gram = _gram(self._functions)
            self._functions = np.asfortranarray(self._functions)  # From now on it is read by row.

    def dependence(self, numbers: np.ndarray, weighted: bool = True) -> np.ndarray:
        """Measure the first two columns of each row of `numbers`, given the others.

        Unless `weighted`, all components count alike. Return three arrays, which are 0 where the
        rows are too few:

        - the dependence, on the rows that all the columns share;
        - that of the pair alone on those rows, or NaN if the others have no missing values;
        - the number of those rows.
        """
        columns = np.searchsorted(self.numbers, numbers)
        # The measure is symmetric, and costs less with the narrower end first.
        swapped = self._widths[columns[:, 0]] > self._widths[columns[:, 1]]
        columns[swapped, :2] = columns[swapped, 1::-1]
        widths, categorical = self._widths[columns], self._categorical[columns[:, :2]]
        most = np.where(categorical, _END_LABELS if weighted else _MOST_LABELS, _END_FUNCTIONS)
        widths[:, :2] = np.minimum(widths[:, :2], most)
        results, by_order = np.empty((3, len(columns))), weighted & ~categorical
        for some in self._chunks(widths, self._n_missing[columns].sum(axis=1)):
            results[:, some] = self._measure(columns[some], widths[some], by_order[some])
        return results

    def _chunks(self, widths: np.ndarray, n_missing: np.ndarray) -> Iterator[np.ndarray]:
        """Take together the measurements of about the same size, which then need little padding."""
        ends = widths[:, :2].T.clip(_END_FUNCTIONS) - 1
        sizes = np.log2(1 + np.array([widths[:, 2:].sum(axis=1), *ends, n_missing]))
        levels = np.ceil(sizes / _SIZE_STEPS[:, None]).astype(np.int64)
        kinds = np.ravel_multi_index(tuple(levels), levels.max(axis=1) + 1)
        order = np.argsort(kinds, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            size, n_lost = int(widths[alike].sum(axis=1).max()), int(n_missing[alike].max())
            n_read = self._n_rows if self._gram is None else min(n_lost, self._n_rows // 2)
            n_cells = size * (size + n_read) + (self._n_rows // 8 if n_lost else 0)
            yield from np.array_split(alike, -(-len(alike) // max(_CHUNK_CELLS // n_cells, 1)))

    def _measure(self, columns: np.ndarray, widths: np.ndarray, by_order: np.ndarray) -> np.ndarray:
        places = np.arange(widths.max())
        index = self._starts[columns][..., None] + places
        index[places >= widths[..., None]] = len(self._functions) - 1
        (n_x, n_y), n_given = widths[:, :2].max(axis=0).tolist(), widths[:, 2:].sum(axis=1)
        given = np.sort(index[:, 2:].reshape(len(index), -1))[:, : n_given.max()]
        constant = np.zeros((len(index), 1), np.intp)
        index = np.hstack([given, constant, index[:, 1, :n_y], index[:, 0, :n_x]])
        gram, n_shared = self._on_shared_rows(columns, index)
        dof = n_shared - self._n_parameters[columns[:, :2]].max(axis=1)
        left, alone = _sum_of_components(gram, n_x, n_y, by_order, dof), np.full(len(gram), np.nan)
        if (own := self._n_missing[columns[:, 2:]].any(axis=1)).any():
            ends = gram[own, given.shape[1] :, given.shape[1] :]
            alone[own] = _sum_of_components(ends, n_x, n_y, by_order[own], dof[own])
        has_rows = dof >= np.maximum(_MIN_ROWS_PER_FUNCTION * n_given, 1)
        return np.where(has_rows, [left, alone, n_shared], 0)

    def _on_shared_rows(
        self, columns: np.ndarray, index: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of the indexed functions on the rows that the columns share."""
        n_rows, shared = self._n_rows, None
        n_shared = np.full(len(index), n_rows)
        if self._n_missing[columns].any():
            shared = self._observed[columns].all(axis=1)
            n_shared = np.count_nonzero(shared, axis=1)
        if self._gram is None:
            functions = self._functions[index, :-1]
            return _gram(functions if shared is None else functions * shared[:, None]), n_shared
        gram = self._gram.take(index[:, :, None] * len(self._gram) + index[:, None])
        if shared is not None:
            # Either add up the shared rows, or take the others off the total, whichever are fewer.
            adds = 2 * n_shared < n_rows
            counts = np.where(adds, n_shared, n_rows - n_shared)
            rows = np.full((len(index), counts.max()), n_rows)
            rows[np.arange(counts.max()) < counts[:, None]] = (
                np.flatnonzero(shared == adds[:, None]) % n_rows
            )
            cells = rows[:, :, None] * len(self._functions) + index[:, None]
            part = _gram(self._functions.T.take(cells).swapaxes(1, 2))
            gram -= part
            gram[adds] = part[adds]
        return gram, n_shared


def _gram(functions: np.ndarray) -> np.ndarray:
    """Multiply functions of shape (..., n_functions, n_rows) in double precision."""
    gram = np.zeros((*functions.shape[:-1], functions.shape[-2]))
    step = max(_CHUNK_CELLS // functions.shape[-2], 1024)
    for start in range(0, functions.shape[-1], step):
        chunk = functions[..., start : start + step].astype(np.float64)
        gram += chunk @ chunk.swapaxes(-1, -2)
    return gram


def _sum_of_components(
    gram: np.ndarray, n_x: int, n_y: int, by_order: np.ndarray, dof: np.ndarray
) -> np.ndarray:
    """Return the sum of (r_kl**2 - 1 / dof) / (k l)**2, for each of some Gram matrices.

    Each ends with the functions of y and then of x, and the earlier ones are regressed out. The
    functions of a column are made orthonormal in turn, and r_kl is the correlation of function k of
    x with function l of y. Chance alone gives a squared correlation of 1 / dof. The weights are
    those of Hoeffding's D; k or l counts as 1 unless `by_order` holds for its column, as it cannot
    for labels. `_RIDGE` shrinks the summands of functions of which little is left.
    """
    factor, start = cholesky(gram), gram.shape[1] - n_x - n_y
    x_rest = factor[:, -n_x:, start:]
    x_factor = cholesky(x_rest @ x_rest.swapaxes(1, 2))
    correlations = np.linalg.solve(x_factor, x_rest[..., :n_y])
    squares = np.einsum("pkk->pk", factor) ** 2
    # The constant is among these, and `dof` has already lost it.
    dof = dof + 1 - np.count_nonzero(squares[:, :start] >= _MIN_LEFT, axis=1)
    x_weights, y_weights = (
        (left >= _MIN_LEFT) * left / (left + _RIDGE) / (1 + ordered * np.arange(left.shape[1])) ** 2
        for left, ordered in [
            (np.einsum("pkk->pk", x_factor) ** 2, by_order[:, :1]),
            (squares[:, start:-n_x], by_order[:, 1:]),
        ]
    )
    excess = correlations**2 - 1 / dof.clip(1)[:, None, None]
    return np.einsum("pk,pkl,pl->p", x_weights, excess, y_weights)
