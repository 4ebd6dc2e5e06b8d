"""Build the shipped null table: ``python -m sklearn_rankmax._null.build_table``.

For each method and each n on a grid, the table holds knots (s, log P(strength >= s)) of the
null distribution, between which linear interpolation is accurate. Under the null the ranks
of one column are a uniformly random permutation of the other's. Small n enumerates all
permutations. Larger n uses importance sampling from Mallows distributions, which favour
nearly sorted permutations and so reach the far tail.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from joblib import Parallel, delayed
from scipy import integrate, optimize, special
from tqdm import tqdm

from sklearn_rankmax._null.one_pair import GRID, LIMIT, TABLE_PATH, table_key
from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._statistics.methods import METHODS, NULL_VARIANCES
from sklearn_rankmax._utils.jit import jit

_METHODS = {name: METHODS[name] for name in NULL_VARIANCES}
SEED = 2020
MAX_ENUMERATED_ROWS = 10  # 10! is 3.6 million, about as many as a simulation draws.
# Up to this many rows single values have large probabilities, whose sampling error could
# make a p-value too small. So the tail q is raised to 1 - (1 - q)**_PADDING.
MAX_PADDED_ROWS = 19
_PADDING = 1.2
_LOG_SMALLEST_TAIL = math.log(1e-18)  # Smaller tails are extrapolated.
_LOG_LARGEST_TAIL = -1e-4  # Larger tails count as 1, so that the inverse is well conditioned.
# The error allowed in a log tail between knots: 0.2 % of the tail, or more far out.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 0.002, 0.0006
# How far each proposal shifts Kendall's tau, in null standard deviations. The range covers
# the smallest tail, which lies near 9, and the steps are small enough for proposals to overlap.
_TILTS = np.linspace(0, 12, 25)
_BATCH = 20_000  # Permutations held in memory at once.
_SAME_STRENGTH = 1e-13  # Equal values of R can differ by this much through rounding.


def default_draws(n: int) -> int:
    """Return the number of permutations to sample: most where the weights vary most."""
    return 24_000_000 if 20 <= n <= 64 else 8_000_000 if n <= 200 else 3_000_000


def build_distributions(n: int, n_draws: int) -> dict[str, np.ndarray]:
    """Return each method's knots at `n` rows, as an array of shape (2, n_knots)."""
    exact = n <= MAX_ENUMERATED_ROWS
    codes = _all_lehmer_codes(n) if exact else _mallows_codes(n, n_draws)
    coefficients = _coefficients(n, codes)
    if exact:
        weights = np.ones(math.factorial(n))
    else:
        inversions = np.rint((1 - coefficients["kendall"]) * math.comb(n, 2) / 2)
        weights = _importance_weights(n)[inversions.astype(int)]
    distributions = {}
    for name, method in _METHODS.items():
        strengths, log_tail = _survival(method.strength(coefficients[name]), weights)
        if not exact:
            if n <= MAX_PADDED_ROWS:
                log_tail[1:] = np.log(-np.expm1(_PADDING * np.log1p(-np.exp(log_tail[1:]))))
            strengths, log_tail = _thin(strengths, log_tail)
        distributions[name] = np.array([strengths, log_tail])
    return distributions


@cache
def build_limit(signed: bool) -> np.ndarray:
    """Return the knots of the limit distribution, with strengths in null standard deviations.

    The limit is that of |Z| for a `signed` method, and that of `_log_limit_tail` otherwise.
    """
    if signed:
        deviations = np.linspace(0, 9, 2000)
        return np.array(_thin(deviations, math.log(2) + special.log_ndtr(-deviations)))
    # From a tail of 1 to beyond the smallest that is kept, densest where the curve bends.
    values = np.geomspace(0.3, 90, 400) - 2.5
    log_tail = np.array([_log_limit_tail(value) for value in values])
    log_tail[0] = 0
    null_deviation = math.sqrt(2) * special.zeta(4)
    return np.array(_thin(values / null_deviation, log_tail))


def _log_limit_tail(value: float) -> float:
    """Return log P(W >= value) for the limit W of D, R and tau*.

    W = sum over i, j >= 1 of (Z_ij**2 - 1) / (i j)**2, with independent standard normal Z
    (Drton, Han and Shi, 2020). With K the cumulant generating function of W,

        P(W >= x) = integral of exp(K(z) - z x) / z dz / (2 pi i)

    along any upward path that crosses the real axis between 0 and 1/2. This one crosses at
    the saddlepoint. The summands with i or j over 40 are replaced by a normal variable.
    """
    index = np.arange(1, 41)
    eigenvalues, multiplicities = np.unique(1.0 / np.outer(index, index) ** 2, return_counts=True)
    rest = special.zeta(4) ** 2 - (multiplicities * eigenvalues**2).sum()  # Taken to be normal.

    def exponent(z: complex) -> complex:
        summands = -np.log(1 - 2 * z * eigenvalues) / 2 - z * eigenvalues
        return (multiplicities * summands).sum() + rest * z * z - z * value - np.log(z)

    saddle = optimize.minimize_scalar(exponent, bounds=(1e-3, 0.4999), method="bounded")

    def height(y: float) -> float:
        # Leaning the line to the right damps the oscillation of a far tail.
        direction = 1j + 0.5 * (value > 0)
        return (np.exp(exponent(saddle.x + direction * y) - saddle.fun) * direction).imag

    area = integrate.quad(height, 0, 150, points=(0.05, 0.5, 5, 30), limit=400)[0]
    return min(saddle.fun + math.log(area / math.pi), 0.0)


def _all_lehmer_codes(n: int) -> Iterator[np.ndarray]:
    """Yield the Lehmer codes of all permutations, in batches of shape (n_permutations, n).

    Entry i of a code counts the later items that are smaller than item i.
    """
    for start in range(0, math.factorial(n), _BATCH):
        numbers = np.arange(start, min(start + _BATCH, math.factorial(n)))
        yield np.column_stack(np.unravel_index(numbers, range(n, 0, -1))).astype(np.uint16)


def _mallows_parameters(n: int) -> np.ndarray:
    """Return the parameter theta of each proposal distribution.

    To first order, theta = t / sd(inversions) shifts the inversions by t standard
    deviations. Their range is bounded, so the factor 1 + t**2 / n pushes harder at small n.
    """
    sd_inversions = math.sqrt(n * (n - 1) * (2 * n + 5) / 72)
    return np.maximum(_TILTS * (1 + _TILTS**2 / n), 1e-6) / sd_inversions


def _mallows_codes(n: int, n_draws: int) -> Iterator[np.ndarray]:
    """Draw Lehmer codes with probabilities proportional to exp(-theta * inversions).

    The entries are independent truncated geometric variables, drawn by inverting their
    distribution function. Each theta gets equally many batches of shape (_BATCH, n).
    """
    rng = np.random.default_rng([SEED, n])
    n_choices = np.arange(n, 0, -1)
    for theta in _mallows_parameters(n):
        for _ in range(max(1, n_draws // (len(_TILTS) * _BATCH))):
            mass = rng.random((_BATCH, n)) * np.expm1(-theta * n_choices)
            yield np.minimum(np.log1p(mass) / -theta, n_choices - 1).astype(np.uint16)


def _importance_weights(n: int) -> np.ndarray:
    """Return the weight of a permutation, for each number k of inversions.

    It is proportional to 1 / sum(exp(-theta k) / M(theta)) over all theta and -theta, where
    M(theta) is the null mean of exp(-theta k): the null density over that of the mixture.
    """
    inversions = np.arange(math.comb(n, 2) + 1)
    n_choices = np.arange(1, n + 1)
    log_ratio = np.full(len(inversions), -np.inf)
    for theta in _mallows_parameters(n):
        log_mean = np.log(np.expm1(-theta * n_choices) / np.expm1(-theta) / n_choices).sum()
        log_ratio = np.logaddexp(log_ratio, -theta * inversions - log_mean)
    # Reversing a permutation leaves every strength as it is.
    return np.exp(-np.logaddexp(log_ratio, log_ratio[::-1]))


@jit
def _to_permutations(codes: np.ndarray) -> None:
    """Turn Lehmer codes, of shape (n_permutations, n), into permutations in place."""
    for row in codes:
        for at in range(len(row) - 2, -1, -1):
            own, later = row[at], row[at + 1 :]
            for other in range(len(later)):
                later[other] += later[other] >= own


def _coefficients(n: int, batches: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    """Return each method's coefficient between the identity and each coded permutation."""
    identity = RankedColumns.from_ranks(np.arange(n, dtype=np.uint16)[None])
    parts: dict[str, list[np.ndarray]] = {name: [] for name in _METHODS}
    for batch in batches:
        _to_permutations(batch)
        permutations = RankedColumns.from_ranks(batch)
        for name, method in _METHODS.items():
            parts[name].append(method.statistics(identity, permutations, False)[0])
    return {name: np.concatenate(parts.pop(name)) for name in _METHODS}


def _survival(strengths: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct strengths, and the log of the weight at or above each."""
    order = np.argsort(strengths)
    strengths = strengths[order]
    tail = np.cumsum(weights[order][::-1])[::-1]
    first = np.diff(strengths, prepend=-np.inf) > _SAME_STRENGTH
    return strengths[first], np.minimum(np.log(tail[first] / tail[0]), 0)


def _thin(strengths: np.ndarray, log_tail: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the knots that linear interpolation reproduces, by the Douglas-Peucker algorithm."""
    usable = (log_tail >= _LOG_SMALLEST_TAIL) & (np.diff(log_tail, prepend=1) < 0)
    usable[1:] &= log_tail[1:] < _LOG_LARGEST_TAIL
    strengths, log_tail = strengths[usable], log_tail[usable]
    tolerance = np.maximum(_ABSOLUTE_TOLERANCE, -_RELATIVE_TOLERANCE * log_tail)
    kept, spans = [0], [(0, len(strengths) - 1)]
    while spans:
        left, right = spans.pop()
        span = slice(left, right + 1)
        line = np.interp(strengths[span], strengths[[left, right]], log_tail[[left, right]])
        excess = np.abs(line - log_tail[span]) / tolerance[span]
        if excess.max() <= 1:
            kept.append(right)
        else:
            worst = left + int(excess.argmax())
            spans += [(worst, right), (left, worst)]
    return strengths[kept], log_tail[kept]


def main(path: str) -> None:
    """Write the whole table to `path`."""
    table = {
        table_key(name, LIMIT): build_limit(method.signed) for name, method in _METHODS.items()
    }
    builds = Parallel(n_jobs=2, return_as="generator")(
        delayed(build_distributions)(n, default_draws(n)) for n in GRID
    )
    for n, distributions in zip(GRID, tqdm(builds, total=len(GRID), unit="size"), strict=True):
        table.update({table_key(name, n): knots for name, knots in distributions.items()})
    np.savez_compressed(path, **table)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else str(TABLE_PATH))
