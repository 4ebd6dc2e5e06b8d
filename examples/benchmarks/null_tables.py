"""Simulate tables of independent columns, and count how often p-values are small."""

import warnings
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

ALPHAS = 10.0 ** -np.arange(2, 7)
MIN_EXPECTED = 20  # A ratio from fewer expected pairs would be mostly noise.


@dataclass
class Counts:
    """Rejections, and by the kinds of two columns the pairs tested and at or below each alpha."""

    replicates: int
    rejections: int
    pairs: np.ndarray

    def __add__(self, other):
        return Counts(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @property
    def rate(self):
        return f"{self.rejections / self.replicates:.3f}"

    def worst_tail(self):
        """Return the largest share below an alpha over that alpha, and the lowest alpha seen.

        It goes over each pair of kinds, each kind, and all pairs.
        """
        both = (
            self.pairs
            + self.pairs.transpose(1, 0, 2) * ~np.eye(len(self.pairs), dtype=bool)[..., None]
        )
        pools = np.vstack([*both, both.sum(axis=0), self.pairs.sum(axis=(0, 1))])
        expected = pools[:, :1] * ALPHAS
        seen = expected >= MIN_EXPECTED
        if not seen.any():
            return 0.0, 1.0
        return (pools[:, 1:][seen] / expected[seen]).max(), ALPHAS[seen.any(axis=0)].min()


def simulate(test, make_table, replicates, jobs, n_kinds=1):
    """`make_table(rng)` returns X and the arguments of fit; X has its kinds in equal blocks."""
    starts = range(0, replicates, max(replicates // 8, 1))
    parts = [range(start, min(start + starts.step, replicates)) for start in starts]
    counts = Parallel(jobs)(delayed(_count)(test, make_table, part, n_kinds) for part in parts)
    return sum(counts[1:], counts[0])


def describe_tails(counts):
    ratios, alphas = zip(*(one.worst_tail() for one in counts), strict=True)
    return f"{max(ratios):.2f}, to {max(alphas):.0e}"


def _count(test, make_table, seeds, n_kinds):
    counts = Counts(len(seeds), 0, np.zeros((n_kinds, n_kinds, 1 + len(ALPHAS))))
    for seed in seeds:
        X, arguments = make_table(np.random.default_rng(seed))
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Cannot test|No sample"
            )  # A binary column can be all zero.
            test.fit(X, **arguments)
        counts.rejections += test.reject_
        pvalues, width = test.pair_pvalues_, X.shape[1] // n_kinds
        tested = np.triu(pvalues >= 0)
        counts.pairs[..., 0] += tested.reshape(n_kinds, width, n_kinds, width).sum(axis=(1, 3))
        first, second = np.nonzero(tested & (pvalues <= ALPHAS[0]))
        below = pvalues[first, second, None] <= ALPHAS
        np.add.at(counts.pairs[..., 1:], (first // width, second // width), below)
    return counts
