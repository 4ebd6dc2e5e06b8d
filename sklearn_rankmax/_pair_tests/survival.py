"""A censored time as the target: its functions, and the cumulants of their components.

The first function is the log-rank score: the events that a row would expect in its time, less its
own. So it is higher for a longer life. A component is then the score test of a Cox model (Cox,
1972). The second weighs early events against late ones, and so sees hazards that cross.

Shuffling the rows would assume that censoring does not depend on the feature. So the cumulants
come from the risk sets instead: each event falls on a random one of the rows still at risk.
"""

import numpy as np
from scipy import special

from sklearn_rankmax._adjustment.adjustment import Adjustment
from sklearn_rankmax._adjustment.least_squares import Design
from sklearn_rankmax._input.survival_target import Survival
from sklearn_rankmax._pair_tests import tails
from sklearn_rankmax._pair_tests.basis import Basis, power_sums_of_residuals
from sklearn_rankmax._pair_tests.components import MIN_VARIANCE, Components, Listed, Order
from sklearn_rankmax._pair_tests.cumulants import central_moments
from sklearn_rankmax._ranking.dense_columns import RankedColumns

_EVENTS_PER_FUNCTION = 10  # Of the covariates, beyond their trends (Peduzzi and others, 1995).
_LEVEL_ALPHA = 0.01  # As for the regressors of a column.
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
    time_weights : ndarray of shape (2, n_times)
        The weight of each time with an event, in each function.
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
        self.time_weights = _time_weights(times[self.order][self._firsts], self.count_events())
        self.hazards = self._choose_hazards(design)

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """Add up values over each risk set."""
        totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=totals[..., 1:])
        sums = totals.take(self._ends, axis=-1)
        return sums - totals.take(self._starts, axis=-1) if self._starts.any() else sums

    def count_events(self, present: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the events at each time, among the rows that are present."""
        return np.add.reduceat(self.events * present, self._firsts, axis=-1)

    def over_own_time(self, values: np.ndarray) -> np.ndarray:
        """Add up a value for each time with an event, over those at which a row is at risk."""
        size = len(self.events) + 1
        changes = np.bincount(self._starts, values, size) - np.bincount(self._ends, values, size)
        return changes.cumsum()[:-1]

    def event_weights(self, function: int) -> np.ndarray:
        """Return the weight of each row's event in a function, or 0 if it has none."""
        times = np.searchsorted(self._firsts, np.arange(len(self.events)), "right") - 1
        return self.events * self.time_weights[function, times]

    def scores(self, function: int) -> np.ndarray:
        """Return each row's expected events less its own, with the weights of a function."""
        expected = self._expected_events(self.hazards, self.time_weights[function])
        return expected - self.event_weights(function)

    def _expected_events(
        self, hazards: np.ndarray, weights: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Return each row's cumulative hazard at its time, by Breslow's (1972) estimate."""
        return hazards * self.over_own_time(weights * self.count_events() / self.at_risk(hazards))

    def _choose_hazards(self, design: Design) -> np.ndarray:
        """Fit the covariates' trends, and further levels of the design if they are significant.

        A needless function takes a part of each feature's effect with it. A missed one matters
        little, since the features are regressed on it too.
        """
        if len(design.functions) == 0:
            return np.ones(len(self.events))
        functions = design.functions[:, self.order] * np.sqrt(len(self.events))
        count, most = design.levels[0], self.events.sum() / _EVENTS_PER_FUNCTION
        hazards, deviance = self._fit_hazards(functions[:count])
        for more in np.unique(design.levels[(count < design.levels) & (design.levels <= most)]):
            richer, lower = self._fit_hazards(functions[:more])
            if deviance - lower > special.chdtri(more - count, _LEVEL_ALPHA):
                count, hazards, deviance = more, richer, lower
        return hazards

    def _fit_hazards(self, design: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit Cox's model, and return its hazards and deviance.

        A standard normal prior on each slope keeps it finite.
        """
        slopes, counts, hazards = (
            np.zeros(len(design)),
            self.count_events(),
            np.ones(len(self.events)),
        )
        for _ in range(_MAX_NEWTON_STEPS):
            expected = self._expected_events(hazards).clip(0)
            means = self.at_risk(design * hazards) / self.at_risk(hazards)
            information = (design * expected) @ design.T - (means * counts) @ means.T
            gradient = design @ (self.events - expected) - slopes
            step = np.linalg.solve(information + np.eye(len(design)), gradient)
            length = np.abs(step @ design).max(initial=0)
            slopes += step / max(length / _MAX_STEP, 1)
            hazards = np.exp((slopes @ design).clip(-_MAX_LOG_HAZARD, _MAX_LOG_HAZARD))
            if length < _NEWTON_TOLERANCE:
                break
        return hazards, 2 * (counts @ np.log(self.at_risk(hazards)) - self.events @ np.log(hazards))


def _time_weights(times: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return 1, and cos(pi F) as in Neyman's (1937) smooth test. F is the share of earlier events.

    The cosine is centred and scaled over the events, so the two scores are about uncorrelated.
    """
    places = np.unique(times, return_inverse=True)[1]
    sizes = np.bincount(places, counts)
    cosines = np.cos(np.pi * (sizes.cumsum() - sizes / 2) / counts.sum())[places]
    cosines -= np.average(cosines, weights=counts)
    cosines /= np.sqrt(np.average(cosines**2, weights=counts)) if len(sizes) > 1 else np.inf
    return np.array([np.ones(len(times)), cosines])


def log_rank_basis(risk_sets: RiskSets, n_functions: int, adjustment: Adjustment) -> Basis:
    """Return one or both functions, as the basis of one column."""
    n_functions = min(n_functions, 1 + int(risk_sets.time_weights[1].any()))
    values, n_rows = np.zeros((n_functions, 1, adjustment.n_rows)), np.array([adjustment.n_rows])
    values[:, 0, risk_sets.order] = list(map(risk_sets.scores, range(n_functions)))
    return Basis(
        adjustment=adjustment,
        values=values,
        power_sums=power_sums_of_residuals(values),
        variances=np.ones((n_functions, 1)),
        steps=np.eye(n_functions, 1),  # One event. The weights of the second function are smooth.
        n_functions=np.array([n_functions]),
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
    """Return the first function on the rows of the table, with the shape (1, n_rows)."""
    basis = log_rank_basis(RiskSets(survival, adjustment.design), 1, adjustment)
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
            weights, events = (
                self._risk_sets.time_weights[order[1]],
                self._risk_sets.event_weights(order[1]),
            )
            expected = (self._n_events * weights * means).sum(axis=1)
            variances = (self._n_draws * weights**2 * (squares - means * means)).sum(axis=1)
            # Differences of cumulative sums leave rounding errors where a function is constant.
            exists = variances > MIN_VARIANCE * values.shape[1] * self._n_events.sum(axis=1)
            self._sums[order] = (exists * (expected - values @ events))[:, None]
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
        weights = self._risk_sets.time_weights[order[1]]
        skewness = -(draws * weights**3 * third).sum(axis=1) / variances**1.5
        kurtosis = (draws * weights**4 * (fourth - 3 * second_moment**2)).sum(axis=1) / variances**2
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

    def null_covariances(self, order: Order, columns: np.ndarray) -> np.ndarray:
        """Return the sums of the covariances over the risk sets, for the labels of one column."""
        risk_sets, own = self._risk_sets, columns % len(self._totals)
        values = self.x.values[order[0], columns].take(risk_sets.order, axis=1)
        [means] = self._means_at_risk(values, own, 1)
        draws = self._n_draws[own[0]] * risk_sets.time_weights[order[1]] ** 2
        weights = risk_sets.hazards * risk_sets.over_own_time(draws / self._totals[own[0]])
        return ((values * weights) @ values.T - (means * draws) @ means.T)[None]

    def _means_at_risk(
        self, values: np.ndarray, columns: np.ndarray | slice, n_powers: int
    ) -> list[np.ndarray]:
        """Return the means of the first powers over each risk set, weighted by the hazards."""
        means, weighted = [], self._risk_sets.hazards
        for _ in range(n_powers):
            weighted = weighted * values
            means.append(self._risk_sets.at_risk(weighted) / self._totals[columns])
        return means
