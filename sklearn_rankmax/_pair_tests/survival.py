"""A censored time as the target: its one function, and the cumulants of its components.

The function is the log-rank score: the events that a row would expect in its time, less its own.
So it is higher for a longer life. A component is then the score test of a Cox model (Cox, 1972).

Shuffling the rows would assume that censoring does not depend on the feature. So the cumulants
come from the risk sets instead: each event falls on a random one of the rows still at risk.
"""

import numpy as np

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.least_squares import Design
from sklearn_rankmax._input.target import Survival
from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.basis import Basis, power_sums_of_residuals
from sklearn_rankmax._pair_tests.components import MIN_VARIANCE, Components, Listed, Order
from sklearn_rankmax._pair_tests.cumulants import central_moments
from sklearn_rankmax._ranking.dense_columns import RankedColumns

_EVENTS_PER_FUNCTION = 10  # Of the covariates, beyond their trends (Peduzzi and others, 1995).
_MAX_NEWTON_STEPS, _NEWTON_TOLERANCE = 30, 1e-8
_MAX_STEP = 3.0  # Of a log hazard. Newton's method may overshoot by far with longer steps.
_MAX_LOG_HAZARD = 8.0  # Sums over risk sets are differences, which larger ratios would spoil.


class RiskSets:
    """For each time with an event, the rows of its stratum that last at least as long.

    The rows are those of the regression. Methods take them in `order`, along the last axis. That is
    by stratum and then by falling time, so that each risk set is a range.

    Attributes
    ----------
    events : ndarray
        1 for a row that ends in an event, and otherwise 0.
    hazards : ndarray
        The relative hazard of each row, by Cox's model of the covariates.
    """

    def __init__(self, survival: Survival, design: Design) -> None:
        times = survival.times[design.rows]
        self.order = np.lexsort((-times, design.strata))
        self.events, strata = survival.events[design.rows][self.order] * 1.0, design.strata
        is_new = (np.diff(times[self.order], prepend=-1) != 0) | (np.diff(strata, prepend=-1) != 0)
        firsts = np.flatnonzero(is_new)
        has_events = np.add.reduceat(self.events, firsts) > 0
        self._firsts, self._ends = firsts[has_events], np.append(firsts[1:], len(times))[has_events]
        self._starts = np.searchsorted(strata, strata[self._firsts])
        self.hazards = np.ones(len(times))
        if len(design.functions):
            affordable = design.levels[1:] <= self.events.sum() / _EVENTS_PER_FUNCTION
            count = design.levels[np.count_nonzero(affordable)]
            self._fit_hazards(design.functions[:count, self.order] * np.sqrt(len(times)))

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """Add up values over each risk set."""
        totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=totals[..., 1:])
        sums = totals.take(self._ends, axis=-1)
        return sums - totals.take(self._starts, axis=-1) if self._starts.any() else sums

    def count_events(self, present: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the events at each time, among the rows that are present."""
        return np.add.reduceat(self.events * present, self._firsts, axis=-1)

    def expected_events(self) -> np.ndarray:
        """Return each row's cumulative hazard at its time, by Breslow's (1972) estimate."""
        jumps, size = self.count_events() / self.at_risk(self.hazards), len(self.events) + 1
        changes = np.bincount(self._starts, jumps, size) - np.bincount(self._ends, jumps, size)
        return self.hazards * changes.cumsum()[:-1].clip(0)

    def _fit_hazards(self, design: np.ndarray) -> None:
        """Fit Cox's model. A standard normal prior on each slope keeps it finite."""
        slopes, counts = np.zeros(len(design)), self.count_events()
        for _ in range(_MAX_NEWTON_STEPS):
            expected = self.expected_events()
            means = self.at_risk(design * self.hazards) / self.at_risk(self.hazards)
            information = (design * expected) @ design.T - (means * counts) @ means.T
            gradient = design @ (self.events - expected) - slopes
            step = np.linalg.solve(information + np.eye(len(design)), gradient)
            length = np.abs(step @ design).max(initial=0)
            slopes += step / max(length / _MAX_STEP, 1)
            self.hazards = np.exp((slopes @ design).clip(-_MAX_LOG_HAZARD, _MAX_LOG_HAZARD))
            if length < _NEWTON_TOLERANCE:
                return


def log_rank_basis(risk_sets: RiskSets, adjustment: Adjustment) -> Basis:
    """Return the log-rank scores, as the only function of one column."""
    values, n_rows = np.zeros((1, 1, adjustment.n_rows)), np.array([adjustment.n_rows])
    values[0, 0, risk_sets.order] = risk_sets.expected_events() - risk_sets.events
    return Basis(
        adjustment=adjustment,
        values=values,
        power_sums=power_sums_of_residuals(values),
        variances=np.ones((1, 1)),
        steps=np.ones((1, 1)),  # One event.
        n_functions=np.ones(1, np.int64),
        n_observed=n_rows,
        n_parameters=n_rows - adjustment.design.dof,
        left_by_covariates=np.ones(1),
        # Like a sum of rare values, and unlike a correlation, a sum over events has no near bound.
        tie_shares=np.ones(1),
        tie_chances=np.zeros(1),
        two_valued=np.zeros(1, bool),
        log_arrangements=np.full(1, -np.inf),
    )


def log_rank_scores(survival: Survival, adjustment: Adjustment) -> np.ndarray:
    """Return the scores on the rows of the table, with the shape (1, n_rows)."""
    basis = log_rank_basis(RiskSets(survival, adjustment.design), adjustment)
    return adjustment.design.in_table_order(basis.values[0])


class SurvivalComponents(Components):
    """The components of some columns with a censored time, each on the rows that it has."""

    def __init__(self, x: Basis, y: Basis, risk_sets: RiskSets) -> None:
        super().__init__(x, y)
        self._risk_sets = risk_sets
        present = np.ones((1, len(risk_sets.order)))
        if x.gaps:
            present = x.present[:, risk_sets.order] * 1.0
        self._n_events, n_at_risk = risk_sets.count_events(present), risk_sets.at_risk(present)
        self._totals = risk_sets.at_risk(present * risk_sets.hazards) + (n_at_risk == 0)
        # Tied events are drawn without replacement, as in the log-rank test.
        self._n_draws = self._n_events * (n_at_risk - self._n_events) / (n_at_risk - 1).clip(1)

    def sums(self, order: Order) -> np.ndarray:
        """Return the expected sums of a function over the events, less the observed ones."""
        if order not in self._sums:
            values = self.x.values[order[0]].take(self._risk_sets.order, axis=1)
            means, squares = self._means_at_risk(values, slice(None), 2)
            expected = (self._n_events * means).sum(axis=1)
            variances = (self._n_draws * (squares - means * means)).sum(axis=1)
            # Differences of cumulative sums leave rounding errors where a function is constant.
            exists = variances > MIN_VARIANCE * values.shape[1] * self._n_events.sum(axis=1)
            self._sums[order] = (exists * (expected - values @ self._risk_sets.events))[:, None]
            self._variances[order] = np.where(exists, variances, np.inf)[:, None]
        return self._sums[order]

    def null_variances(self, order: Order) -> np.ndarray:
        """Return the sums of the function's variances over the risk sets."""
        self.sums(order)
        return self._variances[order]

    def shape_of_null(
        self, order: Order, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the skewness and excess kurtosis from the cumulants of the events' draws."""
        columns = first.ravel()
        values = self.x.values[order[0]][columns].take(self._risk_sets.order, axis=1)
        own = columns % len(self._totals)
        second_moment, third, fourth = central_moments(*self._means_at_risk(values, own, 4))
        variances, draws = self.null_variances(order)[columns, 0], self._n_draws[own]
        skewness = -(draws * third).sum(axis=1) / variances**1.5
        kurtosis = (draws * (fourth - 3 * second_moment**2)).sum(axis=1) / variances**2
        return skewness.reshape(first.shape), kurtosis.reshape(first.shape)

    def log_pvalues(self, listed: Listed) -> np.ndarray:
        """Return the log p-values of listed components, if the rows are independent."""
        z = (np.abs(listed.z) - listed.half_step).clip(0)
        return tails.log_skewed_tail(z, listed.skewness, listed.kurtosis)

    def most_label_weights(self, binary: RankedColumns | None) -> np.ndarray:
        """Return each indicator's variance over its expected events, as in Peto and Pike (1973)."""
        assert binary is not None
        rows = self.x.adjustment.design.rows[self._risk_sets.order]
        has_label = binary.dense_ranks[:, rows] == 1
        [shares] = self._means_at_risk(has_label * 1.0, slice(None), 1)
        variances = np.nan_to_num(self.null_variances((0, 0)), posinf=0)
        return variances / (self._n_draws * shares).sum(axis=1, keepdims=True).clip(MIN_VARIANCE)

    def _means_at_risk(
        self, values: np.ndarray, columns: np.ndarray | slice, n_powers: int
    ) -> list[np.ndarray]:
        """Return the means of the first powers over each risk set, weighted by the hazards."""
        means, weighted = [], self._risk_sets.hazards
        for _ in range(n_powers):
            weighted = weighted * values
            means.append(self._risk_sets.at_risk(weighted) / self._totals[columns])
        return means
