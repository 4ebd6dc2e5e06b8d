"""The coefficient of a pair after adjusting for strata and covariates.

The correlations of the basis functions give an estimate of the coefficient, both before and after
the adjustment. That estimate is rough for tied columns and categories, but the true value before
the adjustment is known. So the adjusted estimate is mapped through the straight lines that join
(0, 0), (estimate before, true value before) and (1, 1). An adjustment that changes nothing then
leaves the coefficient as it was. Changes small enough to be noise are discarded too.
"""

from functools import cache, lru_cache

import numpy as np

from sklearn_rankmax._counting.methods import METHODS, Method
from sklearn_rankmax._counting.normal_scale import at_rho, on_normal_pair
from sklearn_rankmax._pair_tests.coefficients import PairCoefficients
from sklearn_rankmax._pair_tests.parts import Part, add_by_owner
from sklearn_rankmax._ranking.columns import RankedColumns
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.cosines import LEADING_FUNCTIONS

_BEFORE, _AFTER = range(2)
_DEVIATIONS = 3.0
_NOISE = 1e-3  # Estimates below this are too noisy for their ratio to mean anything.


class AdjustedCoefficients:
    """Collects the parts of a tile. The first axis of its arrays is before or after adjusting."""

    def __init__(self, pairs: PairCoefficients) -> None:
        self._pairs, shape = pairs, pairs.coefficients.shape
        # For ordered columns Spearman's rho if the method is signed, and otherwise the root of R.
        self._ordered = np.zeros((2, *shape))
        # For categories, weighted sums over the cells: squared correlations for location and
        # spread, and the weights themselves.
        self._explained, self._weights = np.zeros((2, 2, *shape)), np.zeros((2, *shape))
        self._dof = np.ones((2, *shape))
        self._jitter, self._attenuation = np.zeros((2, *shape))

    def add(self, x: Part, y: Part, after: Components) -> None:
        """Take in two parts, with their adjusted components."""
        before, place = Components(x.unadjusted, y.unadjusted), np.ix_(x.owners, y.owners)
        jitter, attenuation = _noise_of_adjusting(after)
        if x.is_indicator or y.is_indicator:
            # Summing over indicators leaves some jitter even where the correlation is near 1.
            attenuation = attenuation + jitter / np.sqrt(2)
        self._jitter[place], self._attenuation[place] = jitter, attenuation
        # A category may have no row among those that the pair shares.
        exists = (before.x_squares[0] > 0) & (before.y_squares[0] > 0)
        for when, components in enumerate([before, after]):
            free = [
                1 - basis.n_parameters / basis.n_observed for basis in (components.x, components.y)
            ]
            dof = np.maximum(components.n_shared * np.maximum.outer(*free), 2)
            correlations = components.correlations()
            if x.is_indicator or y.is_indicator:
                self._dof[when][place] = dof
                weights = exists * np.outer(
                    _weights(x, components.x, free[0]), _weights(y, components.y, free[1])
                )
                excess = weights * (np.square(correlations[:2]) - 1 / dof)
                add_by_owner(self._explained[when, : len(excess)], x, y, excess)
                add_by_owner(self._weights[when], x, y, weights)
            elif self._pairs.method.signed:
                self._ordered[when][place] = correlations[0]
            else:
                estimates = _estimate_r(components, correlations, dof)
                self._ordered[when][place] = np.sqrt(estimates.clip(0))

    def result(self) -> np.ndarray:
        """Return the adjusted coefficients."""
        pairs = self._pairs
        method, plain = pairs.method, pairs.coefficients
        estimates = _on_method_scale(method, self._without_noise(self._ordered), pairs)
        categorical = self._weights[_BEFORE] > 0
        if categorical.any():
            # A sum over d cells is noisier, by about d**(1/4) after its root is taken.
            correlations = self._without_noise(
                np.sqrt(self._squared_correlations()), self._weights[_BEFORE].clip(1) ** 0.25
            )
            estimates[:, categorical] = on_normal_pair(method, correlations[:, categorical])
        unsigned = np.logical_or.outer(pairs.left.categorical, pairs.right.categorical)
        if unsigned.any():
            estimates[:, unsigned] = method.strength(estimates[:, unsigned])
        coefficients = _anchor(estimates[_BEFORE], estimates[_AFTER], plain, method.signed)
        coefficients[categorical] = coefficients[categorical].clip(0)
        # A column that determines another does so whatever is adjusted for.
        return np.where(np.abs(plain) == 1, plain, coefficients)

    def _squared_correlations(self) -> np.ndarray:
        """Return, for categories, the squared correlation of a normal pair that is as dependent.

        Against an ordered column that follows from Kelley's unbiased correlation ratio, as in
        `category_coefficients.py`. A cross table has Pearson's mean square contingency phi**2, for
        which a normal pair has r**2 = phi**2 / (1 + phi**2); it is divided by its largest value.
        """
        pairs, weights = self._pairs, self._weights
        # Adjusting cannot add degrees of freedom, so weights that say so are too large by chance.
        scales = np.minimum(weights[_BEFORE] / np.maximum(weights, 1e-9), 1)
        explained = (self._explained * scales[:, None]).clip(0)
        chance = weights * scales / self._dof

        ratio = np.maximum(explained[:, 0], explained[:, 1] / 2) / np.maximum(1 - chance, 1e-9)
        of_ranks = np.square(2 * np.sin(np.pi / 6 * np.sqrt(ratio.clip(max=1))))

        fewest = np.minimum(pairs.x.n_values, pairs.y.n_values).clip(2) - 1
        most = np.maximum(fewest - chance, 1e-9)
        of_table = explained[:, 0] / (1 + explained[:, 0]) * (1 + most) / most
        is_table = (fewest == 1) | np.logical_and.outer(pairs.left.unordered, pairs.right.unordered)
        return np.where(is_table, of_table.clip(max=1), of_ranks)

    def _without_noise(
        self, correlations: np.ndarray, factor: np.ndarray | float = 1
    ) -> np.ndarray:
        """Undo each change from before to after that regressing on pure noise could have made.

        A change of twice that size is kept whole, and those between in part.
        """
        before, after = correlations.clip(-1, 1)
        noise = factor * self._jitter * (1 - before**2) + self._attenuation * np.abs(before)
        kept = (np.abs(after - before) / np.maximum(noise, 1e-12) - 1).clip(0, 1)
        return np.array([before, before + kept * (after - before)])


def _weights(part: Part, basis: Basis, free: np.ndarray) -> np.ndarray:
    """Return the `Part.weights`, without the share that any regression takes by chance."""
    return (
        part.weights(basis) / np.maximum(free, 1e-9) if part.is_indicator else part.weights(basis)
    )


def _estimate_r(components: Components, correlations: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Estimate Blum, Kiefer and Rosenblatt's R from the components with k l <= 6.

    With c_kl the covariance of function k of x and function l of y, R is proportional to the sum of
    c_kl**2 / (k l)**2. It is divided by the geometric mean of what each column has with itself.
    Each squared correlation loses its null mean, 1 / dof.
    """
    leading = (components.orders + 1).prod(axis=1) <= LEADING_FUNCTIONS
    first, second = components.orders[leading].T
    sides = []
    for basis in components.x, components.y:
        squares = basis.squares[:LEADING_FUNCTIONS]
        weights = _function_weights()[:, None] * squares
        scales = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
        own = np.square(basis.gram[:, first, second].T * scales[first] * scales[second])
        own -= 1 / np.maximum(basis.n_observed - basis.n_parameters, 2)
        total = (weights[first] * weights[second] * own).sum(axis=0)
        sides.append(weights / np.sqrt(np.maximum(total, 1e-300)))
    x_weights, y_weights = sides[0][first], sides[1][second]
    chosen = correlations if leading.all() else correlations[leading]
    total = np.einsum("cjk,cj,ck->jk", np.square(chosen), x_weights, y_weights)
    return total - x_weights.T @ y_weights / dof


@cache
def _function_weights() -> np.ndarray:
    """Return 1 / k**2. The rank has the variance 1/3 and a cosine 1/2, so the first is larger."""
    return np.append(1.5, 1 / np.arange(2, LEADING_FUNCTIONS + 1) ** 2)


def _noise_of_adjusting(components: Components) -> tuple[np.ndarray, np.ndarray]:
    """Return bounds on how much a needless adjustment changes the correlation r of each pair.

    A regression with q parameters on n rows fits the share h = q / n of pure noise. On the m rows
    of a pair, that moves r with the standard deviation (1 - r**2) sqrt(h / ((1 - h) m)). The first
    bound is to be multiplied by 1 - r**2. If the two columns have different rows, their regressions
    also fit different noise, which lowers r. The second bound is to be multiplied by r.
    """
    x, y, n_shared = components.x, components.y, np.maximum(components.n_shared, 1)
    x_share, y_share = ((basis.n_parameters - 1) / basis.n_observed for basis in (x, y))
    share = np.maximum.outer(x_share, y_share)
    jitter = _DEVIATIONS * np.sqrt(share / ((1 - share) * n_shared))
    if not components.has_missing:
        return jitter, np.zeros(jitter.shape)
    overlap = n_shared**2 / np.outer(x.n_observed, y.n_observed)
    unshared = np.add.outer(x_share, y_share) - 2 * np.sqrt(overlap * np.outer(x_share, y_share))
    # That share of the variance is like a chi-square with q degrees of freedom.
    q = np.maximum.outer(x.n_parameters, y.n_parameters).clip(2) - 1
    return jitter, np.minimum(unshared / 2 * (1 + _DEVIATIONS * np.sqrt(2 / q)), 0.5)


def _on_method_scale(method: Method, values: np.ndarray, pairs: PairCoefficients) -> np.ndarray:
    """Turn values of rho, or roots of R, into the method's coefficient.

    For continuous columns the ratio of the two is taken from a normal pair, and for binary columns
    it is 1. Between them it is raised to the power 1 - 2 t, where t is the chance that two rows
    tie. That rule is empirical: it follows D on a normal pair cut into 2 to 20 equal parts.
    """
    grid, ratios = _ratios_on_normal_pair(method)
    ratios = np.interp(np.abs(values), grid, ratios)
    x, y = pairs.left.columns, pairs.right.columns
    if x.tied.any() or y.tied.any():
        ratios **= np.add.outer(_fineness(x), _fineness(y)) / 2
    return ratios * (values if method.signed else values * values)


@lru_cache(maxsize=8)
def _ratios_on_normal_pair(method: Method) -> tuple[np.ndarray, np.ndarray]:
    """Return values of rho, or roots of R, with the method's coefficient over rho, or over R."""
    rho = np.sin(np.linspace(0, np.pi / 2, 129)[1:])
    if method.signed:
        return rho, at_rho(method, rho) / rho
    r = at_rho(METHODS["bkr"], rho)
    return np.sqrt(r), at_rho(method, rho) / r


def _fineness(columns: RankedColumns) -> np.ndarray:
    sizes = np.diff(columns.bounds, axis=1).astype(float)
    sizes[np.arange(len(sizes)), columns.n_distinct] = 0  # The missing values.
    tie_chance = (sizes * (sizes - 1)).sum(axis=1) / (
        columns.n_observed * (columns.n_observed - 1.0)
    )
    return np.maximum(1 - 2 * tie_chance, 0)


def _anchor(before: np.ndarray, after: np.ndarray, plain: np.ndarray, signed: bool) -> np.ndarray:
    """Add to the adjusted estimate the part of the unadjusted one's error that carries over."""
    direction = np.where(before < 0, -1, 1) if signed else 1
    was, now = np.maximum(before * direction, 0), np.maximum(after * direction, 0)
    falling, rising = (now + _NOISE) / (was + _NOISE), (1 - now) / np.maximum(1 - was, 1e-12)
    carried = np.where(now <= was, falling, rising)
    return np.clip(after + (plain - before) * carried, -1, 1)
