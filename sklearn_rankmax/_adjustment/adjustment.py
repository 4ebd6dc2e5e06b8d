"""What a fit adjusts for: strata, covariates, both or nothing."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.stats import rankdata

from sklearn_rankmax._adjustment.covariate_functions import MAX_SHARE_OF_ROWS
from sklearn_rankmax._adjustment.least_squares import Design, Regression
from sklearn_rankmax._input.row_variables import Covariates, RowVariables
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._utils.cached import cached
from sklearn_rankmax._utils.linalg import sums_of_squares

_MAX_PARAMETERS = 2000  # The design's Gram matrix is inverted once for each set of rows.
_CHUNK_CELLS = 2**22  # Of the Gram matrices of some columns, which then take 32 MiB.


class Adjustment:
    """The strata and covariates of a table's rows.

    Attributes
    ----------
    variables : RowVariables
        What the user gave, with nothing missing.
    covariates, unordered : ndarray of shapes (n_covariates, n_rows) and (n_covariates,)
        Those that the design is made of, and which of them hold labels. Constant and repeated ones
        are left out. A covariate with more labels than there are strata trades places with those.
    description : str
        A phrase for summaries and messages, such as "age and the 4 strata".
    """

    def __init__(self, variables: RowVariables) -> None:
        self.variables, self.description = variables, variables.description
        self.n_rows, self.strata = variables.n_rows, variables.strata
        # The sets of rows within which a regression centres.
        self._cells = np.zeros(self.n_rows, np.intp) if self.strata is None else self.strata
        self.covariates, self.unordered = np.empty((0, self.n_rows)), np.empty(0, bool)
        if variables.covariates is not None:
            self._choose_covariates(variables.covariates)

    def __getstate__(self) -> dict[str, Any]:
        # Another process builds the design again, which is much larger than the covariates.
        return {name: value for name, value in vars(self).items() if name != "design"}

    @property
    def only_centres(self) -> bool:
        """Whether there is nothing to adjust for."""
        return not self.description

    def without_repeats(self, rows: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Of the rows of one group that have the same covariates, keep one: they are one case."""
        if self.variables.groups is None or len(covariates) == 0:
            return rows
        keys = np.vstack([self.variables.groups[rows], covariates[:, rows]])
        return rows[np.sort(np.unique(keys, axis=1, return_index=True)[1])]

    @cached
    def design(self) -> Design:
        """The regressors on all rows."""
        return self._design_on(np.arange(self.n_rows))

    @cached
    def time_order(self) -> np.ndarray:
        """The rows as time series: one stratum after another, each in the order of the table."""
        if self.strata is None:
            return np.arange(len(self._cells))
        return np.argsort(self.strata, kind="stable")

    @cached
    def series_lengths(self) -> np.ndarray:
        """For each row of `time_order`, the number of rows in its series."""
        if self.strata is None:
            return np.full(len(self._cells), len(self._cells))
        strata = self.strata[self.time_order]
        return np.bincount(strata)[strata]

    def regression_on(self, rows: np.ndarray) -> Regression:
        """Return the regression on the rows of a mask, with a design of their own."""
        return Regression(self.design if rows.all() else self._design_on(np.flatnonzero(rows)))

    def residuals(self, values: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Regress each column of values, of shape (..., n_columns, n_rows), on its observed rows.

        The result is 0 on the other rows.
        """
        residuals, rows = np.zeros(values.shape), self.design.rows
        for columns in self.chunks(len(observed)):
            own = observed[columns].take(rows, axis=1)
            given = np.where(own, values[..., columns, :].take(rows, axis=-1), 0.0)
            residuals[..., columns, rows] = Regression(self.design, own).residuals(given)
        return residuals

    def chunks(self, n_columns: int) -> list[slice]:
        """Split some columns into parts whose `Regression` takes little memory."""
        n_functions, n_strata = len(self.design.functions), len(self.design.sizes)
        step = max(_CHUNK_CELLS // max(n_functions * (n_functions + n_strata), 1), 1)
        return [slice(start, start + step) for start in range(0, n_columns, step)]

    def _design_on(self, rows: np.ndarray) -> Design:
        return Design(rows, self._cells, self.covariates, self.unordered, self._count_cases(rows))

    def _count_cases(self, rows: np.ndarray) -> int:
        """Return how many independent cases some rows are worth, for fitting the covariates.

        A covariate that is nearly constant in each cluster has about one case for each. In general
        the rows are divided by its design effect (Kish, 1965), and the largest of those counts.
        """
        if self.variables.groups is None or len(self.covariates) == 0:
            return len(rows)
        clusters, cells = self.variables.groups[rows], self._cells[rows]
        for codes in self.covariates[self.unordered][:, rows].astype(np.intp):
            if np.unique([codes, clusters], axis=1).shape[1] == len(np.unique(codes)):
                cells = codes  # Each label lies in one cluster, so this takes out their levels.
        effects = (
            _design_effect(values, unordered, cells, clusters)
            for values, unordered in zip(self.covariates[:, rows], self.unordered, strict=True)
        )
        return max(round(len(rows) / max(1, *effects)), len(np.unique(clusters)))

    def _choose_covariates(self, covariates: Covariates) -> None:
        ranked = rank_keys(covariates.values.copy())
        distinct: dict[bytes, int] = {}
        for index in np.flatnonzero(ranked.n_distinct > 1):
            # Covariates with the same ranks, rising or falling, say the same.
            ranks = ranked.dense_ranks[index]
            key = min(ranks.tobytes(), (ranks.max() - ranks).tobytes())
            distinct.setdefault(key + covariates.unordered[index].tobytes(), int(index))
        chosen = list(distinct.values())

        values, unordered = covariates.values[chosen], covariates.unordered[chosen]
        n_labels = np.where(unordered, ranked.n_distinct[chosen], 2)
        if len(chosen) and n_labels.max() > max(self._cells.max() + 1, 2):
            # The factor with the most labels is centred on, whether it came as strata or not.
            at, strata = n_labels.argmax(), self._cells
            self._cells = values[at].astype(np.intp)
            values[at], n_labels[at] = strata, strata.max() + 1
        varies = n_labels > 1
        self.covariates, self.unordered = values[varies], unordered[varies]

        n_rows, needed = self.n_rows, int((n_labels - 1).sum())
        n_free = n_rows - len(np.unique(self._cells))
        allowed = min(int(MAX_SHARE_OF_ROWS * n_free), _MAX_PARAMETERS)
        if needed > allowed:
            raise ValueError(
                f"There are too many covariates for {n_rows:,} rows: they need {needed:,} "
                f"parameters, one for each number or label, and at most {allowed:,} can be fitted, "
                "a third of the rows that any strata leave. Drop some covariates, merge rare "
                "labels, or pass many labels as strata."
            )


def _design_effect(
    values: np.ndarray, unordered: bool, cells: np.ndarray, clusters: np.ndarray
) -> float:
    """Return the squared sums in the clusters over the squares in the rows, after centring."""
    functions = (values == one for one in np.unique(values)) if unordered else [rankdata(values)]
    sizes, by_cluster, by_row = np.bincount(cells).clip(1), 0.0, 0.0
    for function in functions:
        centred = function - (np.bincount(cells, function) / sizes)[cells]
        by_cluster += float(sums_of_squares(np.bincount(clusters, centred)))
        by_row += float(sums_of_squares(centred))
    return by_cluster / max(by_row, 1.0)


@lru_cache(maxsize=2)
def no_adjustment(n_rows: int) -> Adjustment:
    """Return the adjustment that only centres."""
    return Adjustment(RowVariables(n_rows))
