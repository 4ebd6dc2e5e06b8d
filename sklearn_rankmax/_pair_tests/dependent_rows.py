"""Rows that are not independent: what time order and groups have in common.

Either widens the null distribution of a component. Its *inflation* is the factor by which the
variance grows. A first estimate comes from each column by itself, for all pairs at once. A
component with a small p-value then gets a second test from its own two functions, which assumes
less. The larger p-value counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._pair_tests.basis import Basis
from sklearn_rankmax._pair_tests.components import Components, Listed, Order
from sklearn_rankmax._utils.linalg import MIN_SQUARES, products, sums_of_squares

# Multiplies two arrays of functions and adds up over their last axis.
Multiply = Callable[[np.ndarray, np.ndarray], np.ndarray]
Summary = tuple[np.ndarray, ...]

_CELLS_AT_ONCE = 2**18
_N_ITERATIONS = 6  # Of the power method. It is used where one direction stands out, so few do.
_N_PROBES = 6  # The largest labels of a column, whose cells show the mean inflation of all.


class DependentRows(ABC):
    """A way in which rows may resemble each other."""

    log_second_test_below: float
    least_inflation = 1.0  # Of a single component.
    widens_steps = False  # Whether the steps of a component grow with its inflation.

    def __init__(self, adjustment: Adjustment) -> None:
        self.adjustment = adjustment

    @abstractmethod
    def summarise(self, residuals: np.ndarray, observed: np.ndarray) -> Summary:
        """Return what the first estimate needs of functions of shape (..., n_columns, n_rows)."""

    @abstractmethod
    def first_inflation(
        self, x: Summary, y: Summary, multiply: Multiply, correlations: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Return the first estimate, given two summaries and a way to get the correlations."""

    @abstractmethod
    def widen(self, log_pvalues: np.ndarray, inflation: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Correct log p-values for independent rows, of pairs with n rows."""

    @abstractmethod
    def second_test(
        self,
        log_pvalues: np.ndarray,
        inflation: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        shared: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct log p-values by both tests, and also return the second estimate.

        `inflation` is the first. The last three arguments have the shape (n_pairs, n_rows).
        """

    def with_summary(self, basis: Basis) -> Basis:
        """Return the basis with its `row_summary`, which then serves all of its tiles."""
        in_table_order = self.adjustment.design.in_table_order
        summary = self.summarise(in_table_order(basis.values), in_table_order(basis.present))
        return replace(basis, row_summary=summary)

    def inflation(self, components: Components, order: Order) -> np.ndarray:
        """Return the first estimate for one component of all pairs."""
        assert components.x.row_summary and components.y.row_summary
        x = tuple(part[order[0]] for part in components.x.row_summary)
        y = tuple(part[order[1]] for part in components.y.row_summary)
        return self.first_inflation(x, y, products, lambda: components.correlations(order))

    def allow_for(
        self,
        components: Components,
        listed: Listed,
        log_pvalues: np.ndarray,
        inflation: np.ndarray,
        log_shares: np.ndarray,
    ) -> np.ndarray:
        """Correct the log p-values of listed components, which have these shares of alpha."""
        x, y = components.x, components.y
        n = np.broadcast_to(components.n_shared, components.shape)[listed.first, listed.second]
        result = self.widen(log_pvalues, inflation, n)
        small = np.flatnonzero(result - log_shares < self.log_second_test_below)
        step = max(_CELLS_AT_ONCE // self.adjustment.n_rows, 1)
        for start in range(0, len(small), step):
            at = small[start : start + step]
            some = listed.take(at)
            by_row = (
                x.values[some.x_function, some.first],
                y.values[some.y_function, some.second],
                x.present[some.first] & y.present[some.second],
            )
            series = map(self.adjustment.design.in_table_order, by_row)
            result[at] = self.second_test(log_pvalues[at], inflation[at], *series)[0]
        return result

    def log_pvalue(self, log_pvalue: float, x: np.ndarray, y: np.ndarray) -> float:
        """Correct the log p-value of one pair of residuals, which are 0 where they are missing."""
        return float(self._both_tests(log_pvalue, x[None], y[None], (x != 0) & (y != 0))[0][0])

    def joint_log_pvalue(
        self,
        log_tail: Callable[[float], float],
        sides: list[np.ndarray],
        shared: np.ndarray,
        first_inflation: float = 0.0,
    ) -> float:
        """Return the log p-value of a sum of squared components, over the labels of one pair.

        Each side has the integer codes of labels, or a function. `log_tail` gives the log p-value
        of the sum, divided by its argument. That is first the mean inflation of the components,
        as in Rao and Scott (1981). But some labels may be inflated together far more than each is
        alone, such as neighbouring bands of a slow series. So the direction in which the pair
        differs most is tested too.
        """
        regression = self.adjustment.regression_on(shared)
        sides = [side[regression.design.rows] for side in sides]

        def on_all_rows(functions: np.ndarray) -> np.ndarray:
            whole = np.zeros((len(functions), len(shared)))
            whole[:, regression.design.rows] = functions
            return whole

        probes = [on_all_rows(regression.residuals(_probes(side))) for side in sides]
        x, y = (np.array(side) for side in zip(*product(*probes), strict=True))
        weights = (sums_of_squares(x) * sums_of_squares(y)).clip(MIN_SQUARES)
        estimates = self._both_tests(0.0, x, y, shared)[1:]
        means = (np.average(one, weights=weights) for one in estimates)
        mean = max(self.least_inflation, first_inflation, *means)
        log_p = log_tail(mean)
        if log_p > self.log_second_test_below:
            return log_p
        x, y = map(on_all_rows, _leading_directions(sides, regression.residuals))
        return max(log_p, self._both_tests(log_p * mean, x, y, shared)[0].max())

    def _both_tests(
        self, log_pvalue: float, x: np.ndarray, y: np.ndarray, shared: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the corrected log p-values of paired functions, and both estimates."""
        shared = np.broadcast_to(shared, x.shape)
        norms = np.sqrt(sums_of_squares(x) * sums_of_squares(y)).clip(MIN_SQUARES)
        summaries = self.summarise(x, shared), self.summarise(y, shared)
        first = self.first_inflation(*summaries, _by_pair, lambda: _by_pair(x, y) / norms)
        log_p, second = self.second_test(
            np.full(len(x), log_pvalue), first.clip(self.least_inflation), x, y, shared
        )
        return log_p, first, second


def share_of_evidence(inflation: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return the share of a correlation's squared z that is left on n / inflation rows.

    On n rows that square is -(n - 2.5) log(1 - r**2). So two series that only rise have none left.
    """
    return (n / inflation - 2.5).clip(0) / (n - 2.5).clip(1)


def _by_pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.einsum("ji,ji->j", x, y)


def _probes(side: np.ndarray) -> np.ndarray:
    if side.dtype.kind == "f":
        return side[None]
    sizes = np.bincount(side)
    largest = np.argsort(-sizes, kind="stable")[: min(_N_PROBES, np.count_nonzero(sizes))]
    return (side == largest[:, None]).astype(float)


def _leading_directions(
    sides: list[np.ndarray], residuals: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the two functions that agree most, by side, starting side and row.

    They are found by alternating conditional expectations (Breiman and Friedman, 1985).
    """
    labelled, found = [at for at, side in enumerate(sides) if side.dtype.kind != "f"], []
    # Either of two columns of labels may go first, so that their order does not matter.
    for steps in {tuple(labelled), tuple(labelled[::-1])}:
        # The cosines of the codes are an arbitrary start.
        functions = [np.cos(side) if at in steps else side for at, side in enumerate(sides)]
        for at in steps * (_N_ITERATIONS if len(steps) == 2 else 1):
            means = np.bincount(sides[at], functions[1 - at]) / np.bincount(sides[at]).clip(1)
            functions[at] = residuals(means[sides[at]] / max(np.abs(means).max(), 1e-300))
        found.append(functions)
    return np.swapaxes(found, 0, 1)
