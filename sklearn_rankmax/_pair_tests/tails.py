"""Log p-values of sums of products under permutation, and of their sums of squares.

The tests are two-sided. They work on the log scale, so that very strong pairs keep their order.
"""

import math
from functools import cache

import numpy as np
from scipy import special

_LOG_2 = math.log(2)
# Jumps of mixed sizes have a heavier tail than their kurtosis implies, so the size is inflated. Set
# by hand, as a margin of safety; no test needs it.
_JUMP_MARGIN = 1.15
_SMALLEST_TAIL = 1e-300  # Just above the subnormal numbers, which lose precision.
# Nearer the centre, or with smaller jumps, the normal tail is close enough and the
# saddlepoint formula suffers from cancellation.
_MIN_Z, _MIN_JUMP_TIMES_Z = 1, 0.01
_N_TERMS = 16  # Of a hypergeometric tail, after which the rest is estimated.
_MAX_NEWTON_STEPS, _NEWTON_TOLERANCE = 60, 1e-7
_MAX_LOGIT_STEP = 3.0  # Newton's method may overshoot by far with longer steps.
_ROUNDING = 1e-7  # Equally likely outcomes must count, however they were rounded.


def log_normal_tail(z: np.ndarray) -> np.ndarray:
    """Return log P(|Z| >= z) for a standard normal Z, where z >= 0."""
    return np.minimum(special.log_ndtr(-z) + _LOG_2, 0)


def normal_quantile(log_pvalues: np.ndarray) -> np.ndarray:
    """Invert `log_normal_tail`."""
    return -special.ndtri_exp(log_pvalues - _LOG_2)


def log_component_tail(
    z: np.ndarray,
    skewness: np.ndarray,
    kurtosis: np.ndarray,
    dof: np.ndarray,
    both_tied: np.ndarray,
    log_arrangement: np.ndarray,
) -> np.ndarray:
    """Return the log p-value of any component, from its null cumulants.

    A correlation is at most 1, so z is at most sqrt(dof), and a normal tail could find nothing in
    a short table. So z is first put on the scale of Student's t. The cumulants then correct for
    what the functions have beyond normal ones, whose correlation has the kurtosis -6 / (dof + 2).

    Parameters
    ----------
    z : The size of the standardised sum, less half a step.
    skewness, kurtosis : Of the sum, the latter in excess of 3.
    dof : The degrees of freedom, which are n - 1 for n rows without adjustment.
    both_tied : The product of the shares of rows in each column's largest tie group.
    log_arrangement : The log probability of one arrangement of the more tied column.

    The last two guard against near agreement of heavily tied columns, which is far more likely
    than for normal ones. They are empirical, and checked by examples/benchmarks/score_test.py.
    """
    share = np.square(1 - both_tied).clip(1e-9)
    unexplained = np.log1p(-np.minimum(z * z / dof * share, 1 - 1e-15))
    # The normal quantile of t, by the approximation of Wallace (1959), which errs on the low side.
    z = np.sqrt(-(dof / share - 1.5).clip(0.5) * unexplained)
    log_pvalues = log_skewed_tail(z, skewness, kurtosis + 6 * share / (dof + 2))
    return np.minimum(np.logaddexp(log_pvalues, _LOG_2 + log_arrangement), 0)


def log_two_sample_tail(
    z: np.ndarray, half_step: np.ndarray, share: np.ndarray, values: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Return the log p-value of the sum of a function over a random share of the rows.

    The function is given by its histogram: `values` and `sizes` have the shape (n_sums, n_bins),
    with the values rising. `z` is the standardised sum, less `half_step`, and is positive.

    This is the conditional saddlepoint approximation of Skovgaard (1987). A logistic regression
    on the function gives each row a chance of being in the sample, such that the sample's size and
    sum are as expected. With the deviance r**2 of that fit and Wald's statistic v, the tail is
    that of a normal variable at r + log(v / r) / r (Barndorff-Nielsen, 1986).
    """
    n = sizes.sum(axis=1)
    values = values - (np.einsum("ij,ij->i", values, sizes) / n)[:, None]
    values /= np.sqrt(np.einsum("ij,ij->i", values * values, sizes) / n).clip(1e-150)[:, None]
    m, spread = share * n, n * share * (1 - share)
    deviation = np.sqrt(spread * n / (n - 1))
    highest, log_highest = _extreme_sample(values[:, ::-1], sizes[:, ::-1], m)
    target = np.minimum(z * deviation, highest - np.maximum(half_step * deviation, 0.01))
    target = np.maximum(target, 1e-3 * deviation)

    intercept, slope = special.logit(share), np.zeros(len(z))
    reach, moving = np.abs(values).max(axis=1), np.arange(len(z))
    for _ in range(_MAX_NEWTON_STEPS):
        own, counts = values[moving], sizes[moving]
        chances = special.expit(intercept[moving, None] + slope[moving, None] * own)
        weight, centre, squares = _weighted_moments(own, counts * chances * (1 - chances))
        expected = counts * chances
        too_few = m[moving] - expected.sum(axis=1)
        too_low = target[moving] - np.einsum("ij,ij->i", expected, own)
        slope_step = (too_low - centre * too_few) / squares
        intercept_step = too_few / weight - centre * slope_step
        length = np.abs(intercept_step) + np.abs(slope_step) * reach[moving]
        # Rows whose chance is already near 0 or 1 can bear longer steps.
        damping = np.maximum(length / (_MAX_LOGIT_STEP + np.abs(slope * reach)[moving] / 2), 1)
        intercept[moving] += intercept_step / damping
        slope[moving] += slope_step / damping
        if len(moving := moving[length > _NEWTON_TOLERANCE]) == 0:
            break

    chances = special.expit(intercept[:, None] + slope[:, None] * values)
    weight, _, squares = _weighted_moments(values, sizes * chances * (1 - chances))
    divergences = special.rel_entr(chances, share[:, None])
    divergences += special.rel_entr(1 - chances, 1 - share[:, None])
    root = np.sqrt(2 * np.einsum("ij,ij->i", divergences, sizes).clip(1e-12))
    wald = np.abs(slope) * np.sqrt(weight * squares / spread)
    own_side = special.log_ndtr(-root - np.log(wald.clip(1e-150) / root) / root)
    own_side[moving] = 0  # Nothing is claimed for a fit that has not converged.
    return _both_sides(np.maximum(own_side, log_highest), _extreme_sample(values, sizes, m)[1])


def log_hypergeometric_tail(
    overlap: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    n: np.ndarray,
    one_sided: bool = False,
) -> np.ndarray:
    """Return the log p-value of the overlap of two random sets of rows, which is above its mean.

    This is Fisher's exact test, for counts that need not be whole. The first terms of the tail are
    added up. The rest falls a little faster than a geometric series, by Mills' ratio.
    """
    overlap, rest = np.minimum(overlap, np.minimum(first, second)), n - first - second
    counts = overlap + np.arange(_N_TERMS + 1)[:, None]
    ratios = (first - counts).clip(0) * (second - counts).clip(0)
    ratios /= (counts + 1) * (rest + counts + 1).clip(1)
    terms = ratios.cumprod(axis=0)
    variance = first * second * (n - first) * (n - second) / (n * n * (n - 1))
    chi_square = np.square(counts[-1] - first * second / n) / variance.clip(1e-12)
    remainder = terms[-1] / (1 - ratios[-1]).clip(1e-12) * (chi_square + 2) / (chi_square + 3)
    own_side = log_hypergeometric(overlap, first, second, n)
    own_side += np.log1p(terms[:-1].sum(axis=0) + remainder)
    if one_sided:
        return own_side
    return _both_sides(own_side, log_hypergeometric((-rest).clip(0), first, second, n))


def log_hypergeometric(
    overlap: np.ndarray, first: np.ndarray, second: np.ndarray, n: np.ndarray
) -> np.ndarray:
    """Return the log probability that random sets of `first` and `second` of n rows so overlap."""
    ways = _log_binomial(first, overlap) + _log_binomial(n - first, second - overlap)
    return ways - _log_binomial(n, second)


def log_chi_square_tail(statistic: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return log P(chi-square >= statistic), or 0 where there are no degrees of freedom.

    The arrays have the same shape. With a = degrees / 2 and x = statistic / 2, a tail that
    would underflow is taken as x**a exp(-x) / (Gamma(a) (x - a + 1)), the first convergent
    of the continued fraction for the incomplete gamma function.
    """
    shape, x = np.maximum(degrees, 1) / 2, np.where(degrees > 0, np.maximum(statistic, 0) / 2, 0)
    tail = special.gammaincc(shape, x)
    log_tail, far = np.log(np.maximum(tail, _SMALLEST_TAIL)), tail < _SMALLEST_TAIL
    shape, x = shape[far], x[far]
    log_tail[far] = shape * np.log(x) - x - special.gammaln(shape) - np.log(x - shape + 1)
    return log_tail


def log_deviance_tail(
    deviance: np.ndarray, degrees: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """Return the log p-value of a deviance whose null mean and variance are known.

    It is taken for a shifted chi-square with that variance. If its mean exceeds the degrees of
    freedom, it is first divided by their ratio, as in Bartlett's correction. If it moves in rare,
    large jumps, as where rare labels meet, it is scaled to the variance of twice its mean.
    """
    scale = np.maximum(np.maximum(mean / degrees.clip(1e-9), variance / (2 * mean.clip(1e-9))), 1)
    matched = np.minimum(mean, variance / 2) / scale
    matched = np.where(degrees > 0, matched.clip(1), 0)
    return log_chi_square_tail((deviance - mean) / scale + matched, matched)


def mean_deviance(jumps: np.ndarray) -> np.ndarray:
    """Return the mean deviance of a Poisson count whose z moves in these jumps.

    Its expected value is 1 / jump**2. The mean deviance is 1 for a large count, rises to 1.16 for
    one of about 1.3, and then falls towards 0.
    """
    return np.interp(jumps, *_mean_deviances())


@cache
def _mean_deviances() -> tuple[np.ndarray, np.ndarray]:
    jumps, counts = np.geomspace(0.1, 100, 100), np.arange(200)[:, None]
    expected = 1 / jumps**2
    masses = np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1))
    means = 2 * (masses * special.kl_div(counts, expected)).sum(axis=0)
    return np.append(0, jumps), np.append(1, means)


def _both_sides(own_side: np.ndarray, least_of_other: np.ndarray) -> np.ndarray:
    """Double a one-sided p-value, unless no outcome on the other side is as unlikely."""
    return np.minimum(own_side + _LOG_2 * (least_of_other <= own_side + _ROUNDING), 0)


def _log_binomial(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln((n - k).clip(0) + 1)


def _extreme_sample(
    values: np.ndarray, sizes: np.ndarray, m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum over the m rows of the first bins, and the log probability of that sum."""
    taken = np.clip(m[:, None] - (sizes.cumsum(axis=1) - sizes), 0, sizes)
    split = (taken * (sizes - taken)).argmax(axis=1)[:, None]  # The one bin that is taken in part.
    ways = _log_binomial(*(np.take_along_axis(one, split, axis=1)[:, 0] for one in (sizes, taken)))
    return np.einsum("ij,ij->i", taken, values), ways - _log_binomial(sizes.sum(axis=1), m)


def _weighted_moments(
    values: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's total weight, its mean, and its sum of squares about that."""
    total = weights.sum(axis=1).clip(1e-150)
    mean = np.einsum("ij,ij->i", weights, values) / total
    squares = np.einsum("ij,ij->i", weights, np.square(values - mean[:, None]))
    return total, mean, squares.clip(1e-150)


def log_skewed_tail(z: np.ndarray, skewness: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    """Return log P(|Z| >= z) for a standardised sum, and never less than the normal tail.

    Z is modelled as h (N1 - N2), centred, for independent Poisson counts N1 and N2. That
    describes the overlap of rare values, and tends to the normal as the jump h shrinks.
    With rates (1 + b) / (2 h**2) and (1 - b) / (2 h**2), it has variance 1, skewness h b
    and excess kurtosis h**2. The given `skewness` and excess `kurtosis` set h and b.
    """
    log_pvalues = log_normal_tail(z)
    jump = np.maximum(np.abs(skewness), _JUMP_MARGIN * np.sqrt(kurtosis.clip(0)))
    at = np.flatnonzero((z >= _MIN_Z) & (jump * z >= _MIN_JUMP_TIMES_Z))
    drift = np.array([[1.0], [-1.0]]) * skewness[at] / jump[at]
    both = np.logaddexp(*_log_upper_tail(z[at], jump[at], drift))
    log_pvalues[at] = both.clip(log_pvalues[at], 0)
    return log_pvalues


def _log_upper_tail(z: np.ndarray, jump: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Return log P(Z >= z) in the model of `log_skewed_tail`, with h = `jump` and b = `drift`.

    With w = exp(h t), the saddlepoint equation K'(t) = z is the quadratic
    w (1 + b) / 2 - (1 - b) / (2 w) = h z + b. The tail is then 1 - Phi(r + log(v / r) / r),
    with r = sqrt(2 (t z - K(t))) and v = t sqrt(K''(t)) (Barndorff-Nielsen, 1986).
    """
    # Neither rate is quite 0, so that every z has a saddlepoint.
    drift = drift.clip(-1 + 1e-12, 1 - 1e-12)
    rising, falling, target = (1 + drift) / 2, (1 - drift) / 2, jump * z + drift
    curvature = np.sqrt(target * target + 4 * rising * falling)
    larger = curvature + np.abs(target)  # Of the two forms of the root, this one does not cancel.
    tilt = np.log(np.where(target > 0, larger / (2 * rising), 2 * falling / larger))
    root = np.sqrt(2 * (tilt * target - curvature + 1)) / jump
    root += np.log(tilt / jump * np.sqrt(curvature) / root) / root
    return special.log_ndtr(-root.clip(0))
