"""A user's own rank kernel, as a table over the patterns of its order.

The pattern of some rows is the permutation that their ranks in y form when they are sorted by x.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from sklearn_rankmax._ranking.dense_columns import RankedColumns
from sklearn_rankmax._statistics.methods import Method, Spectrum, degenerate_unit
from sklearn_rankmax._utils.jit import jit
from sklearn_rankmax._utils.messages import warn

# The user's function is called from Python twice for each of the 8! = 40,320 patterns.
_MAX_ORDER = 8
# A rough speed of one core, used only to say how long a refused job would take.
_SUBSETS_PER_SECOND = 2e8
# At that speed the largest job allowed takes about eight minutes.
_MAX_SUBSETS = 1e11
# Compiled code ignores Ctrl-C, so each call does only a fraction of a second of work.
_SUBSETS_PER_CALL = 20_000_000
# Relative differences below this are taken to be rounding errors in the user's numbers.
_TOLERANCE = 1e-9
# Eigenvalues that add up to less of the whole are more likely wrong than merely cut short.
_LEAST_SHARE_OF_TRACE = 0.75


class RankKernel:
    """A degenerate rank kernel of your own, to pass as ``method``.

    The statistic is the mean of the kernel over all subsets of `order` rows, so it costs
    ``n**order`` a pair. It supports ``calibration="gumbel"`` and ``"monte_carlo"``, with
    ``correction="fwer"``, on complete, ordered columns. It breaks ties at random.

    Parameters
    ----------
    function : callable
        ``function(x, y)`` gets the 0-based ranks of `order` points as two integer arrays
        and returns a number; `x` is the earlier column. It must not depend on the order
        of the points, and under independence its mean must be zero, also given any one
        point. It is called here, twice for each of the ``order!`` patterns, and not kept.
    order : int
        The number of points, from 2 to 8.
    eigenvalues : array-like
        The eigenvalues of the kernel's second-order projection, each as often as it
        occurs. Of an infinite sequence give the leading ones: the sum of the rest is
        found from the kernel.

    Attributes
    ----------
    order : int
        As given.
    eigenvalues : ndarray
        As given, in decreasing order.

    Examples
    --------
    Bergsma-Dassios-Yanagimoto's tau*, from the patterns of four points:

    >>> import numpy as np
    >>> from sklearn_rankmax import RankKernel, pairwise_dependence
    >>> def tau_star(x, y):
    ...     left = y[np.argsort(x)][:2]
    ...     return 1.0 if left.max() == 1 or left.min() == 2 else -0.5
    >>> i = np.arange(1, 51)
    >>> kernel = RankKernel(tau_star, 4, 9 / (np.pi**4 * np.outer(i, i) ** 2))
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> own = pairwise_dependence(X, method=kernel)
    >>> np.allclose(own, pairwise_dependence(X, method="tau_star"))
    True
    """

    def __init__(
        self,
        function: Callable[[np.ndarray, np.ndarray], float],
        order: int,
        eigenvalues: ArrayLike,
    ) -> None:
        self.order = int(check_scalar(order, "order", Integral, min_val=2, max_val=_MAX_ORDER))
        self.eigenvalues = np.sort(np.asarray(eigenvalues, dtype=float), axis=None)[::-1].copy()
        given = self.eigenvalues
        if not (len(given) and np.isfinite(given).all() and given[0] > 0 and given[-1] >= 0):
            raise ValueError("eigenvalues must be finite and not negative, and one positive.")
        permutations = np.array(
            sorted(itertools.permutations(range(self.order)), key=_pattern_index)
        )
        self._values = _tabulate(function, permutations)
        _check_degenerate(self._values, permutations)
        self._omitted_sum = _omitted_sum(self._values, permutations, float(given.sum()))

    def __repr__(self) -> str:
        return f"RankKernel(order={self.order}, largest eigenvalue {self.eigenvalues[0]:.4g})"


def kernel_method(kernel: RankKernel) -> Method:
    """Return the record of a user's kernel.

    `Spectrum` gives the formulas. The omitted eigenvalues are small, so each one's factor
    (1 - ratio) ** -0.5 of kappa is taken as exp(ratio / 2), for which their sum is enough.
    """
    ratios = kernel.eigenvalues / kernel.eigenvalues[0]
    lesser = ratios[ratios < 1 - _TOLERANCE]
    omitted = kernel._omitted_sum / kernel.eigenvalues[0]
    scale = float(kernel.eigenvalues[0]) * math.comb(kernel.order, 2)
    return Method(
        label=f"rank kernel of order {kernel.order}",
        order=kernel.order,
        statistics=partial(_statistics, kernel._values, kernel.order),
        spectrum=Spectrum(
            multiplicity=len(ratios) - len(lesser),
            shift=float(ratios.sum() + omitted),
            kappa=math.exp((omitted - np.log1p(-lesser).sum()) / 2),
        ),
        chi_square_unit=partial(degenerate_unit, scale),
        max_strength=float(kernel._values.max()),
    )


def check_enumerable(method: Method, n_rows: int, n_pairs: int) -> None:
    """Refuse a job whose subsets of rows would take too long to count."""
    n_subsets = float(method.pair_cost(n_rows) * n_pairs)
    if not method.builtin and n_subsets > _MAX_SUBSETS:
        hours = n_subsets / _SUBSETS_PER_SECOND / 3600
        raise ValueError(
            f"A {method.label} on {n_pairs:,} pairs (with any resamples) of {n_rows:,} rows must "
            f"enumerate {n_subsets:.1e} subsets, about {hours:.2g} hours on one core; the limit "
            f"is {_MAX_SUBSETS:.0e}. Use fewer rows, columns or resamples, or a built-in method."
        )


def _tabulate(
    function: Callable[[np.ndarray, np.ndarray], float], permutations: np.ndarray
) -> np.ndarray:
    """Return the kernel's value on each row of `permutations`, and check its symmetry."""
    order = permutations.shape[1]
    values = np.array([float(function(np.arange(order), y.copy())) for y in permutations])
    if not np.isfinite(values).all() or not values.any():
        raise ValueError("The kernel must return finite numbers, and not only zero.")
    # Every reordering of the points is tried once, each on another pattern.
    shuffles = np.random.default_rng(0).permutation(permutations)
    for x, y, value in zip(shuffles, permutations, values, strict=True):
        shuffled = float(function(x.copy(), y[x]))
        if not abs(shuffled - value) <= _TOLERANCE * np.abs(values).max():
            raise ValueError(
                f"The kernel is not symmetric: it gives {shuffled:.6g} at x={x}, y={y[x]}, but "
                f"{value:.6g} with those points sorted. Average it over all orders of the points."
            )
    return values


def _check_degenerate(values: np.ndarray, permutations: np.ndarray) -> None:
    """Refuse a kernel whose mean under independence is not zero, overall or given one point.

    `values` has shape (order!,), and `permutations` holds their patterns, one a row. Under
    independence all patterns are equally likely.
    """
    tolerance = _TOLERANCE * np.abs(values).max()
    if abs(values.mean()) > tolerance:
        raise ValueError(
            f"The kernel is not mean-zero: its mean under independence is {values.mean():.6g}. "
            "Subtract that."
        )
    # The mean given one point is a mixture of the means given that point's two ranks.
    given_ranks = [np.bincount(ranks, values) for ranks in permutations.T]
    if np.abs(given_ranks).max() > tolerance * len(values):
        raise ValueError(
            "The kernel is not degenerate: its mean given one point is not zero, so the "
            "statistic is asymptotically normal. For such kernels use method='kendall' or "
            "'spearman'."
        )


def _omitted_sum(values: np.ndarray, permutations: np.ndarray, given_sum: float) -> float:
    """Return the sum of the eigenvalues that were left out of `given_sum`.

    The sum of all eigenvalues is the trace of the second-order projection: the kernel's mean given
    that two of its points coincide. Such points are neighbours in both ranks, so this is the mean
    of `values` with each pattern weighted by its number of such neighbours.
    """
    n_neighbours = (np.abs(np.diff(permutations)) == 1).sum(axis=1)
    trace = float(np.average(values, weights=n_neighbours))
    if _LEAST_SHARE_OF_TRACE * trace <= given_sum <= trace * (1 + 1e-6):
        return max(trace - given_sum, 0.0)
    warn(
        f"The eigenvalues add up to {given_sum:.6g}, but this kernel's add up to {trace:.6g}. "
        "They are used as given; check them, or use calibration='monte_carlo', whose p-values "
        "do not depend on them."
    )
    return 0.0


def _pattern_index(pattern: tuple[int, ...]) -> int:
    """Number the permutations of m entries from 0 to m! - 1.

    The digit of position k counts the earlier entries that are lower, and has the weight k!.
    """
    return sum(
        math.factorial(at) * sum(earlier < rank for earlier in pattern[:at])
        for at, rank in enumerate(pattern)
    )


def _statistics(
    values: np.ndarray, order: int, x: RankedColumns, y: RankedColumns, upper_only: bool
) -> np.ndarray:
    """Return the mean of a kernel over all subsets of `order` rows, for every pair of columns.

    `values` has shape (order!,) and holds the kernel's value by `_pattern_index`. The columns have
    no ties and no missing values. The result has shape (columns of x, columns of y).
    """
    out = np.zeros((len(x.dense_ranks), len(y.dense_ranks)))
    for j, k in np.ndindex(out.shape):
        if k > j or not upper_only:
            s = y.dense_ranks[k][x.orders[j]].astype(np.int32)
            subset, counts = np.arange(order), np.zeros(len(values), np.int64)
            while _count(s, subset, counts):
                pass
            out[j, k] = (counts * values).sum() / counts.sum()
    return out


@jit
def _count(s: np.ndarray, subset: np.ndarray, counts: np.ndarray) -> bool:
    """Add patterns to `counts`, and tell whether any subsets remain.

    `s` holds the ranks in y of the rows sorted by x. Subsets come in lexicographic order, starting
    with the row numbers in `subset`, which is advanced so that the next call can go on.
    """
    n, last = len(s), len(subset) - 1
    n_counted = 0
    while n_counted < _SUBSETS_PER_CALL:
        # The subsets that differ only in their last row share all digits but the last.
        head_index, factorial = 0, 1
        for at in range(1, last):
            for earlier in range(at):
                head_index += factorial * (s[subset[earlier]] < s[subset[at]])
            factorial *= at + 1
        for row in range(subset[last], n):
            n_lower = 0
            for earlier in range(last):
                n_lower += s[subset[earlier]] < s[row]
            counts[head_index + factorial * n_lower] += 1
        n_counted += n - subset[last] + last

        # Advance the rightmost of the other rows that can move, and put the rest just after it.
        moved = last - 1
        while moved >= 0 and subset[moved] == n - 1 - (last - moved):
            moved -= 1
        if moved < 0:
            return False
        subset[moved] += 1
        for at in range(moved + 1, last + 1):
            subset[at] = subset[at - 1] + 1
    return True
