"""Rows in time order: by how much autocorrelation widens the null distribution of a component.

A log p-value for independent rows is divided by the *inflation*, the factor by which the variance
grows. For a normal tail that errs on the large side, and for rare events it counts each burst once.

The first estimate of the inflation comes from the spectra, for all pairs at once. It assumes that
each series is stationary. So a component with a small p-value gets a second test from its own two
series, which sees bursts, filled-in rows and missing values. The larger p-value counts.
"""

import math

import numpy as np
from scipy import fft, special

from sklearn_rankmax._null.tails import log_chi_square_tail
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.components import Candidates
from sklearn_rankmax._pair_tests.parts import pooled_categories
from sklearn_rankmax._ranking.block import Block
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis, spectra
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._utils.linalg import MIN_SQUARES

LOG_SECOND_TEST_BELOW = math.log(0.01)
# A single component is never deflated. A sum over many cells may be a little, so that the noise in
# their inflations cancels.
_LEAST_INFLATION = 0.8
# The second test acts only on what exceeds so many standard errors, since acting on noise would
# cost much power where the rows are independent.
_CLEAR_DEVIATIONS = 2.0
_SHORTEST_EPISODE = 8  # Rows. Shorter ones show in the autocorrelation of the products.
_MEDIAN_SIZE = 0.6745  # Of a standard normal variable.
_MAX_CHANCE_REPEATS = 0.1  # Of rows that are far apart. With more, repeats say nothing of filling.
_CELLS_AT_ONCE = 2**18
_N_ITERATIONS = 6  # Of the power method. It is used where one direction stands out, so few do.


def allow_for_time_order(
    components: Components, candidates: Candidates
) -> tuple[Candidates, np.ndarray]:
    """Return the candidates with their p-values for time series, and all inflations."""
    inflation, cells = _inflation_from_spectra(components), candidates[:3]
    log_p = candidates.log_pvalues / inflation[cells].clip(1)
    small = np.flatnonzero(log_p - candidates.log_shares < LOG_SECOND_TEST_BELOW)
    x, y = components.x, components.y
    step = max(_CELLS_AT_ONCE // x.observed.shape[1], 1)
    for chosen in np.split(small, range(step, len(small), step)) if len(small) else ():
        component, first, second = (index[chosen] for index in cells)
        x_function, y_function = components.orders[component].T
        rows = x.adjustment.time_order
        ratios, skewness = _describe_series(
            x.residuals[x_function, first][:, rows],
            y.residuals[y_function, second][:, rows],
            (x.observed[first] & y.observed[second])[:, rows],
        )
        independent = candidates.log_pvalues[chosen]
        first_test = np.maximum(log_p[chosen], independent / ratios)
        log_p[chosen] = np.maximum(first_test, _log_gamma_tail(first_test, skewness))
        inflation[component, first, second] = independent / np.minimum(log_p[chosen], -1e-9)
    return candidates._replace(log_pvalues=log_p), inflation


def inflation_of_categories(
    pairs: PairCoefficients, j: int, k: int, function: int, adjustment: Adjustment
) -> float:
    """Return the inflation in the direction in which a pair with categories differs most.

    Neighbouring categories, such as bands of a slow series, may be inflated together far more than
    each is alone. The direction is found by alternating conditional expectations (Breiman and
    Friedman, 1985). `function` is the basis function of an ordered column.
    """
    shared = pairs.left.columns.observed()[j] & pairs.right.columns.observed()[k]
    [(_, regression)] = adjustment.regressions(shared[None])
    sides = [
        _read_side(block, column, function, adjustment)[regression.rows]
        for block, column in ((pairs.left, j), (pairs.right, k))
    ]
    categorical = [at for at, side in enumerate(sides) if side.dtype.kind == "u"]
    rows, ratios = adjustment.time_order, []
    # Either of two categorical columns may go first, so that their order does not matter.
    for steps in {tuple(categorical), tuple(categorical[::-1])}:
        # The cosines of the codes are an arbitrary start.
        series = [np.cos(side) if at in steps else side for at, side in enumerate(sides)]
        for at in steps * (_N_ITERATIONS if len(steps) == 2 else 1):
            codes = sides[at].astype(np.intp)
            means = np.bincount(codes, series[1 - at]) / np.maximum(np.bincount(codes), 1)
            series[at] = regression.residuals(means[codes] / max(np.abs(means).max(), 1e-300))
        whole = np.zeros((2, len(shared)))
        whole[:, regression.rows] = series
        ratios.append(_describe_series(whole[:1, rows], whole[1:, rows], shared[None, rows])[0][0])
    return float(max(ratios))


def log_pvalue_for_series(
    log_pvalue: float, x: np.ndarray, y: np.ndarray, adjustment: Adjustment
) -> float:
    """Correct the log p-value of one pair of residuals for time order, by both tests.

    `x` and `y` have the shape (n_rows,) and the norm 1, and are 0 where a value is missing.
    """
    powers, totals = (part[0] for part in spectra(np.array([[x, y]]), adjustment))
    first = powers[0] @ powers[1] / max(totals[0] @ totals[1], MIN_SQUARES**2)
    first -= _bias_of_spectra(adjustment) * (x @ y) ** 2
    x, y = x[None, adjustment.time_order], y[None, adjustment.time_order]
    second, skewness = _describe_series(x, y, (x != 0) & (y != 0))
    inflated = log_pvalue / np.maximum(first, second)
    return float(np.maximum(inflated, _log_gamma_tail(inflated, skewness))[0])


def _read_side(block: Block, column: int, function: int, adjustment: Adjustment) -> np.ndarray:
    """Return the codes of a categorical column, or the residuals of another's basis function."""
    if block.categorical[column]:
        return pooled_categories(block).dense_ranks[np.count_nonzero(block.categorical[:column])]
    return Basis(block.columns.take(np.array([column])), function + 1, adjustment).residuals[-1, 0]


def _inflation_from_spectra(components: Components) -> np.ndarray:
    """Return the inflation of each component.

    A component is also the sum of the products of the two columns' cosine transforms, a b. These
    are nearly uncorrelated, even for random walks, so the variance is about sum(a**2 b**2). A real
    correlation r adds 2 r**2 to its ratio to the variance for independent rows, which is taken off;
    or r**2 for a single series, whose frequencies are averaged in twos.
    """
    x, y = components.x, components.y
    (x_powers, x_totals), (y_powers, y_totals) = x.spectra, y.spectra
    ratios = components.multiply(x_powers, y_powers)
    ratios /= np.maximum(components.multiply(x_totals, y_totals), MIN_SQUARES**2)
    products = components.outer(x.squares[:, :, None], y.squares[:, None])
    bias = _bias_of_spectra(x.adjustment)
    ratios -= bias * np.square(components.sums) / np.maximum(products, MIN_SQUARES**2)
    return np.maximum(ratios, _LEAST_INFLATION, out=ratios)


def _bias_of_spectra(adjustment: Adjustment) -> int:
    """Return the multiple of r**2 that a real correlation r adds to the inflation from spectra."""
    return 1 if adjustment.strata is None else 2


def _describe_series(
    x: np.ndarray, y: np.ndarray, shared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inflation and the skewness that time order adds to sum(x y), on the shared rows.

    All arguments have the shape (n_pairs, n_rows).
    """
    lengths = np.count_nonzero(shared, axis=1)
    ratios, skewness = np.empty((2, len(x)))
    for length in np.unique(lengths):
        alike = lengths == length
        series = [side[alike][shared[alike]].reshape(-1, length) for side in (x, y)]
        for side in series:
            side -= side.mean(axis=1, keepdims=True)
            side /= np.maximum(side.std(axis=1, keepdims=True), MIN_SQUARES)
        shifted, skewness[alike] = _over_shifts(*series)
        long_run = _long_run_ratio(series[0] * series[1])
        ratios[alike] = np.max(
            [shifted, long_run, _one_episode_ratio(*series), _repeat_ratio(*series)], axis=0
        )
    return ratios, skewness


def _over_shifts(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inflation and the added skewness, from the convolution of standardised series.

    That is the component at every circular shift of the time-reversed y, which keeps each series'
    bursts and destroys their dependence. The skewness is towards the observed side, and counts only
    as far as it exceeds that for independent rows by more than noise.
    """
    n, correlations = x.shape[1], np.mean(x * y, axis=1)
    shifted = fft.irfft(fft.rfft(x) * fft.rfft(y), n) / math.sqrt(n)
    variances = np.maximum(np.mean(shifted * shifted, axis=1), MIN_SQUARES)
    skewness = np.mean(shifted * shifted * shifted, axis=1) / variances**1.5
    independent = np.mean(x * x * x, axis=1) * np.mean(y * y * y, axis=1) / math.sqrt(n)
    noise = math.sqrt(6 / n) * (1 + np.abs(independent))
    added = np.sign(correlations) * (skewness - independent) - _CLEAR_DEVIATIONS * noise
    ratios = variances - correlations**2  # A real correlation adds its square.
    return np.where(ratios > 1 + _CLEAR_DEVIATIONS * math.sqrt(2 / n), ratios, 1), added.clip(0)


def _long_run_ratio(products: np.ndarray) -> np.ndarray:
    """Return 1 + 2 times the sum of the autocorrelations of each series of products.

    The sum ends before the first that is not positive, as in Geyer (1992), and at 2 sqrt(n) lags.
    It is empty unless the first autocorrelation is clearly positive.
    """
    n = products.shape[1]
    n_lags = min(int(2 * math.sqrt(n)), n - 1)
    size = fft.next_fast_len(n + n_lags, real=True)
    waves = fft.rfft(products - products.mean(axis=1, keepdims=True), size)
    covariances = fft.irfft(waves.real**2 + waves.imag**2, size)[:, : n_lags + 1]
    correlations = covariances[:, 1:] / np.maximum(covariances[:, :1], MIN_SQUARES)
    counted = np.logical_and.accumulate(correlations > 0, axis=1)
    counted &= correlations[:, :1] > _CLEAR_DEVIATIONS / math.sqrt(n)
    return 1 + 2 * (correlations * counted).sum(axis=1)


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
        by_chance = math.log(4 * n / width) + 1  # The product of two normals has a tail exp(-t).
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
    more precise than an autocorrelation. It serves only series with few ties.
    """
    n, starts_run = x.shape[1], np.ones(x.shape, bool)
    starts_run[:, 1:] = (x[:, 1:] != x[:, :-1]) | (y[:, 1:] != y[:, :-1])
    places_in_run = np.arange(n) - np.maximum.accumulate(np.arange(n) * starts_run, axis=1)
    x_ties, y_ties = (np.mean(side == np.roll(side, n // 2, axis=1), axis=1) for side in (x, y))
    few_ties = np.maximum(x_ties, y_ties) < _MAX_CHANCE_REPEATS
    return np.where(few_ties, 1 + 2 * places_in_run.mean(axis=1), 1)


def _log_gamma_tail(log_pvalues: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Return the two-sided log p-values that normal ones become under a skewed gamma tail."""
    z = -special.ndtri_exp(log_pvalues - math.log(2))
    # A chi-square has the skewness sqrt(8 / degrees).
    degrees = 8 / np.maximum(skewness, 1e-3) ** 2
    # Under one degree of freedom, the tail beyond a given z no longer grows much.
    degrees = np.maximum(degrees, 1)
    tails = log_chi_square_tail(degrees + z * np.sqrt(2 * degrees), degrees) + math.log(2)
    return np.where(skewness > 0, np.minimum(tails, 0), log_pvalues)
