"""Build the shipped null table: ``python -m sklearn_rankmax._null.build_table``.

For each method and each n on a grid the table holds points (strength, log P(>= strength))
of the null law, enough of them that straight lines between them follow it.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from joblib import Parallel, delayed
from scipy import integrate, optimize, special
from tqdm import tqdm

from sklearn_rankmax._counting.methods import METHODS, NULL_VARIANCES
from sklearn_rankmax._null.pair_distribution import GRID, LIMIT, TABLE_PATH, table_key
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._utils.jit import jit

_METHODS = {name: METHODS[name] for name in NULL_VARIANCES}
SEED = 2020
MAX_ENUMERATED_ROWS = 10
MAX_PADDED_ROWS = 19
_PADDING = 1.2  # Covers the sampling error of the large atoms at those sizes.
_LOG_FLOOR = math.log(1e-18)
_TILTS = np.linspace(0, 12, 25)
_BATCH = 20_000


def default_draws(n: int) -> int:
    """Return the number of permutations to sample; small n has the heaviest weights."""
    return 24_000_000 if 20 <= n <= 64 else 8_000_000 if n <= 200 else 3_000_000


def build_distributions(n: int, n_draws: int) -> dict[str, np.ndarray]:
    """Return each method's knots at `n` rows, as an array of shape (2, n_knots)."""
    exact = n <= MAX_ENUMERATED_ROWS
    codes = _all_codes(n) if exact else _mallows_codes(n, n_draws)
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
    """Return the knots of the limit law, with the strength in null deviations."""
    if signed:
        deviations = np.linspace(0, 9, 2000)
        return np.array(_thin(deviations, math.log(2) + special.log_ndtr(-deviations)))
    values = np.geomspace(0.3, 90, 400) - 2.5
    log_tail = np.array([_log_limit_tail(value) for value in values])
    log_tail[0] = 0
    null_deviation = math.sqrt(2) * special.zeta(4)
    return np.array(_thin(values / null_deviation, log_tail))


def _log_limit_tail(value: float) -> float:
    """Invert the law of the sum over i, j of (chi2 - 1) / (i j)**2, along a saddle line."""
    index = np.arange(1, 41)
    eigenvalues, repeats = np.unique(1.0 / np.outer(index, index) ** 2, return_counts=True)
    rest = special.zeta(4) ** 2 - (repeats * eigenvalues**2).sum()  # Taken to be normal.

    def exponent(z: complex) -> complex:
        terms = -np.log(1 - 2 * z * eigenvalues) / 2 - z * eigenvalues
        return (repeats * terms).sum() + rest * z * z - z * value - np.log(z)

    saddle = optimize.minimize_scalar(exponent, bounds=(1e-3, 0.4999), method="bounded")

    def height(y: float) -> float:
        # Leaning the line to the right damps the oscillation of a far tail.
        direction = 1j + 0.5 * (value > 0)
        return (np.exp(exponent(saddle.x + direction * y) - saddle.fun) * direction).imag

    area = integrate.quad(height, 0, 150, points=(0.05, 0.5, 5, 30), limit=400)[0]
    return min(saddle.fun + math.log(area / math.pi), 0.0)


def _all_codes(n: int) -> Iterator[np.ndarray]:
    for start in range(0, math.factorial(n), _BATCH):
        numbers = np.arange(start, min(start + _BATCH, math.factorial(n)))
        yield np.column_stack(np.unravel_index(numbers, range(n, 0, -1))).astype(np.uint16)


def _thetas(n: int) -> np.ndarray:
    sd_inversions = math.sqrt(n * (n - 1) * (2 * n + 5) / 72)
    return np.maximum(_TILTS * (1 + _TILTS**2 / n), 1e-6) / sd_inversions


def _mallows_codes(n: int, n_draws: int) -> Iterator[np.ndarray]:
    """Draw inversion tables from each law with density exp(-theta * inversions) / Z."""
    rng = np.random.default_rng([SEED, n])
    n_choices = np.arange(n, 0, -1)
    for theta in _thetas(n):
        for _ in range(max(1, n_draws // (len(_TILTS) * _BATCH))):
            mass = rng.random((_BATCH, n)) * np.expm1(-theta * n_choices)
            yield np.minimum(np.log1p(mass) / -theta, n_choices - 1).astype(np.uint16)


def _importance_weights(n: int) -> np.ndarray:
    """Weigh each number of inversions against the mixture of all +theta and -theta."""
    inversions = np.arange(math.comb(n, 2) + 1)
    n_choices = np.arange(1, n + 1)
    log_ratio = np.full(len(inversions), -np.inf)
    for theta in _thetas(n):
        log_mean = np.log(np.expm1(-theta * n_choices) / np.expm1(-theta) / n_choices).sum()
        log_ratio = np.logaddexp(log_ratio, -theta * inversions - log_mean)
    # Reversing a permutation leaves every strength as it is.
    return np.exp(-np.logaddexp(log_ratio, log_ratio[::-1]))


@jit
def _decode(codes: np.ndarray) -> None:
    """Turn inversion tables into permutations, in place."""
    for row in codes:
        for at in range(len(row) - 2, -1, -1):
            own, later = row[at], row[at + 1 :]
            for other in range(len(later)):
                later[other] += later[other] >= own


def _coefficients(n: int, batches: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    identity = RankedColumns.from_ranks(np.arange(n, dtype=np.uint16)[None])
    parts: dict[str, list[np.ndarray]] = {name: [] for name in _METHODS}
    for batch in batches:
        _decode(batch)
        permutations = RankedColumns.from_ranks(batch)
        for name, method in _METHODS.items():
            parts[name].append(method.statistics(identity, permutations, False)[0])
    return {name: np.concatenate(parts.pop(name)) for name in _METHODS}


def _survival(strengths: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct strengths, and the log of the weight at or above each."""
    order = np.argsort(strengths)
    strengths = strengths[order]
    tail = np.cumsum(weights[order][::-1])[::-1]
    first = np.diff(strengths, prepend=-np.inf) > 1e-13  # R has rounding noise.
    return strengths[first], np.minimum(np.log(tail[first] / tail[0]), 0)


def _thin(strengths: np.ndarray, log_tail: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep points until the lines between them are within the tolerance of all others."""
    usable = (log_tail >= _LOG_FLOOR) & (np.diff(log_tail, prepend=1) < 0)
    usable[1:] &= log_tail[1:] < -1e-4
    strengths, log_tail = strengths[usable], log_tail[usable]
    tolerance = np.maximum(0.002, -0.0006 * log_tail)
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
