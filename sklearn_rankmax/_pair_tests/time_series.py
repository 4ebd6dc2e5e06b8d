"""Rows in time order: by how much autocorrelation widens the null distribution of a component.

The first estimate of the inflation comes from the spectra, and assumes that each series is
stationary. The second sees bursts, filled-in rows and missing values.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from sklearn_rankmax._pair_tests.dependent_rows import (
    DependentRows,
    Multiply,
    Summary,
    share_of_evidence,
)
from sklearn_rankmax._utils.linalg import MIN_SQUARES, sums_of_squares

# A single component is never deflated. A sum over many cells may be a little, so that the noise in
# their inflations cancels. Set by hand; no test needs it.
_LEAST_INFLATION = 0.8
# The second test acts only on what exceeds so many standard errors, since acting on noise would
# cost much power where the rows are independent. Two is the usual bound.
_CLEAR_DEVIATIONS = 2.0
# Rows. Shorter ones are left to the other estimates. Tuned; test_the_family_wise_error_holds fails
# without it.
_SHORTEST_EPISODE = 8
_MEDIAN_SIZE = 0.6745  # Of a standard normal variable.
# Of rows that are far apart. With more, repeats say nothing of filling. Tuned;
# test_tuned_constants.py fails without it.
_MAX_CHANCE_REPEATS = 0.1


class TimeOrder(DependentRows):
    """The rows of each stratum are one time series."""

    log_second_test_below = math.log(0.01)

    def summarise(self, residuals: np.ndarray, observed: np.ndarray) -> Summary:
        """Return the spectra, and for each series of m rows its sum of squares over sqrt(m - 1).

        A spectrum is the square of the orthonormal discrete cosine transform. In a single series,
        neighbouring frequencies are averaged in twos. That halves the noise, and its small bias
        for a steep spectrum would matter only if many series added it up.
        """
        rows, lengths = self.adjustment.time_order, self.adjustment.series_lengths
        powers, totals = [], []
        for length in np.unique(lengths):
            series = residuals.take(rows[lengths == length].reshape(-1, length), axis=-1)
            power = np.square(fft.dct(series, norm="ortho", overwrite_x=True))
            if self.adjustment.strata is None:
                even, odd = power[..., 1:-1:2], power[..., 2::2]
                even[:] = odd[:] = (even + odd) / 2
            powers.append(power.reshape(*power.shape[:-2], -1))
            totals.append(power.sum(axis=-1) / np.sqrt(max(length - 1, 1)))
        return np.concatenate(powers, axis=-1), np.concatenate(totals, axis=-1)

    def first_inflation(
        self, x: Summary, y: Summary, multiply: Multiply, correlations: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Estimate the inflation from the spectra.

        A component is also the sum of the products of the two columns' cosine transforms, a b.
        These are nearly uncorrelated, even for random walks, so the variance is about
        sum(a**2 b**2). A real correlation r adds 2 r**2 to its ratio to the variance for
        independent rows, which is taken off; or r**2 for a single series, whose frequencies are
        averaged in twos.
        """
        ratios = multiply(x[0], y[0])
        ratios /= np.maximum(multiply(x[1], y[1]), MIN_SQUARES**2)
        ratios -= (1 if self.adjustment.strata is None else 2) * np.square(correlations())
        return np.maximum(ratios, _LEAST_INFLATION, out=ratios)

    def widen(self, log_pvalues: np.ndarray, inflation: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Scale the log p-values to n / inflation rows.

        That errs on the large side for a normal tail, and counts a burst of rare events once.
        """
        return log_pvalues * share_of_evidence(inflation, n)

    def second_test(
        self,
        log_pvalues: np.ndarray,
        inflation: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        shared: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the inflation from the two series themselves."""
        rows = self.adjustment.time_order
        ratios = _inflation_of_series(x[:, rows], y[:, rows], shared[:, rows])
        return self.widen(log_pvalues, np.maximum(inflation, ratios), shared.sum(axis=1)), ratios


def _inflation_of_series(x: np.ndarray, y: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return the largest of three estimates, on the shared rows.

    All arguments have the shape (n_pairs, n_rows).
    """
    lengths, ratios = np.count_nonzero(shared, axis=1), np.empty(len(x))
    for length in np.unique(lengths):
        alike = lengths == length
        series = [side[alike][shared[alike]].reshape(-1, length) for side in (x, y)]
        for side in series:
            side -= side.mean(axis=1, keepdims=True)
            side /= np.maximum(side.std(axis=1, keepdims=True), MIN_SQUARES)
        estimates = _ratio_over_shifts, _one_episode_ratio, _repeat_ratio
        ratios[alike] = np.max([estimate(*series) for estimate in estimates], axis=0)
    return ratios


def _ratio_over_shifts(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the inflation from the convolution of standardised series.

    That is the component at every circular shift of the time-reversed y, which keeps each series'
    bursts and destroys their dependence.
    """
    n, correlations = x.shape[1], np.mean(x * y, axis=1)
    shifted = fft.irfft(fft.rfft(x) * fft.rfft(y), n) / math.sqrt(n)
    ratios = np.mean(shifted * shifted, axis=1) - correlations**2  # A real one adds its square.
    return np.where(ratios > 1 + _CLEAR_DEVIATIONS * math.sqrt(2 / n), ratios, 1)


def _one_episode_ratio(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the inflation from the one window in which both series are furthest from 0.

    Both may stand still there, as in an outage that was filled in. A window of w rows with the
    means a and b adds w a b to the component, with a sign that is one toss of a coin. So it adds
    the square of that to the variance, as far as that exceeds the largest that noise would give.
    """
    n, largest = x.shape[1], np.zeros(len(x))
    x_sums, y_sums = (np.pad(side.cumsum(axis=1), ((0, 0), (1, 0))) for side in (x, y))
    width = _SHORTEST_EPISODE
    while width <= n / 2:
        step = width // 4
        x_window, y_window = (
            sums[:, width::step] - sums[:, :-width:step] for sums in (x_sums, y_sums)
        )
        by_chance = math.log(2 * n / width)  # The product of two normals has a tail exp(-t).
        # Windows of an autocorrelated series vary more throughout, which is no episode.
        x_spread, y_spread = (
            np.maximum(np.median(np.abs(window), axis=1) / (_MEDIAN_SIZE * math.sqrt(width)), 1)
            for window in (x_window, y_window)
        )
        excess = np.square(np.abs(x_window * y_window).max(axis=1) / width)
        excess -= np.square(by_chance * x_spread * y_spread)
        largest, width = np.maximum(largest, excess), 2 * width
    return 1 + largest / n


def _repeat_ratio(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the inflation from rows that repeat the last one in both series, as if filled forward.

    A run of m equal rows adds m**2 to the variance in place of m. In a short series that is far
    more precise than an autocorrelation. But series with many ties repeat by chance, so they get
    `_autoregressive_ratio`.
    """
    n, starts_run = x.shape[1], np.ones(x.shape, bool)
    starts_run[:, 1:] = (x[:, 1:] != x[:, :-1]) | (y[:, 1:] != y[:, :-1])
    places_in_run = np.arange(n) - np.maximum.accumulate(np.arange(n) * starts_run, axis=1)
    x_ties, y_ties = (np.mean(side == np.roll(side, n // 2, axis=1), axis=1) for side in (x, y))
    few_ties = np.maximum(x_ties, y_ties) < _MAX_CHANCE_REPEATS
    return np.where(few_ties, 1 + 2 * places_in_run.mean(axis=1), _autoregressive_ratio(x * y))


def _autoregressive_ratio(products: np.ndarray) -> np.ndarray:
    """Return the inflation of an AR(1) series with the products' autocorrelation a at lag 1.

    That is (1 + a) / (1 - a). Two series that change at the same times raise a, which neither
    series shows by itself.
    """
    centred = products - products.mean(axis=1, keepdims=True)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
    autocorrelations = lagged / sums_of_squares(centred).clip(MIN_SQUARES)
    return (1 + autocorrelations) / (1 - autocorrelations)
