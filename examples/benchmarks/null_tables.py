"""The driver of the simulations: seeds, parallel runs, and counts of small p-values.

A script gives it a design, which is a function whose last argument is a random generator.
"""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from common import print_header, print_row
from joblib import Parallel, delayed

from sklearn_rankmax import MaxRankIndependenceTest

ALPHA = 5e-5  # The threshold at which power is measured.
LEVELS = 10.0 ** -np.arange(2, 7)  # Those at which tails are.
MIN_EXPECTED = 20  # A ratio from fewer expected pairs would be mostly noise.


def repeat(chosen, count, trial, *design, chunk=1, key=()):
    """Return `count` outcomes of `trial(*design, rng)` as an array; in a quick run, one.

    Each `chunk` trials share a generator, seeded by `key` and the number of their first.
    """
    count = 1 if chosen.quick else count
    tasks = (
        delayed(_trials)(partial(trial, *design), [*key, start], min(chunk, count - start))
        for start in range(0, count, chunk)
    )
    return np.array([outcome for part in Parallel(chosen.jobs)(tasks) for outcome in part])


def _trials(trial, seed, count):
    rng = np.random.default_rng(seed)
    with _quiet():
        return [trial(rng) for _ in range(count)]


@contextmanager
def _quiet():
    """A simulated table may have nothing to find, or a rare value that never occurs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def rate(chosen, count, trial, *design, **seeding):
    """Return the mean outcome of some trials, as a cell of a table."""
    return f"{repeat(chosen, count, trial, *design, **seeding).mean():.3f}"


def fit_test(X, given=None, **parameters):
    """Fit the maximum test. `given` holds the arguments of fit."""
    test = MaxRankIndependenceTest(**{"nan_policy": "omit", "store_matrix": True} | parameters)
    with _quiet():
        return test.fit(X, **given or {})


def any_significant(pvalues):
    """Tell whether a vector of p-values, or a matrix of those of pairs, has a finding at 0.05."""
    tested = pvalues[np.triu(pvalues >= 0)] if pvalues.ndim == 2 else pvalues
    return tested.min(initial=1) * max(len(tested), 1) <= -np.log(0.95)


def found_pairs(X, given=None, **parameters):
    """Tell for each column in the first half of X if it is found with its match in the second."""
    return np.diag(fit_test(X, given, **parameters).pair_pvalues_, X.shape[1] // 2) <= ALPHA


def paired_power(x, y, given=None, width=20, **parameters):
    """Return the share of the pairs (x[:, j], y[:, j]) that are found, as a cell of a table."""
    found = []
    for start in range(0, x.shape[1], width):
        parts = [pd.DataFrame(side).iloc[:, start : start + width] for side in (x, y)]
        found.append(found_pairs(pd.concat(parts, axis=1, ignore_index=True), given, **parameters))
    return f"{np.mean(found):.2f}"


@dataclass
class Counts:
    """Rejections, and by the kinds of two columns the pairs tested and at or below each level."""

    rejected: np.ndarray
    pairs: np.ndarray
    levels: np.ndarray

    @property
    def rate(self):
        return f"{self.rejected.mean():.3f}"

    @property
    def tail(self):
        """The largest tail ratio of any two kinds, any kind or all pairs, and how far it goes."""
        is_mixed = ~np.eye(len(self.pairs), dtype=bool)[..., None]
        both = self.pairs + self.pairs.transpose(1, 0, 2) * is_mixed
        pools = np.vstack([*both, both.sum(axis=0), self.pairs.sum(axis=(0, 1))])
        ratios, expected = self._ratios(pools)
        lowest = self.levels[(expected >= MIN_EXPECTED).any(axis=0)].min(initial=1)
        return f"{ratios.max():.2f}, to {lowest:.0e}"

    def tails_by_kinds(self):
        """Return the largest tail ratio of each two kinds, and its standard error."""
        ratios, expected = self._ratios(self.pairs)
        at = ratios.argmax(axis=2)[..., None]
        return ratios.max(axis=2), np.take_along_axis(np.sqrt(ratios / expected), at, 2)[..., 0]

    def _ratios(self, counts):
        expected = np.maximum(counts[..., :1], 1) * self.levels
        return np.where(expected >= MIN_EXPECTED, counts[..., 1:] / expected, 0), expected


def simulate(chosen, count, make_table, n_kinds=1, levels=LEVELS, chunk=1, key=(), **parameters):
    """Test tables of independent columns, with the `parameters` of the maximum test.

    `make_table(rng)` returns X and the arguments of fit; X has its kinds in equal blocks.
    """
    design = make_table, n_kinds, levels, parameters
    outcomes = repeat(chosen, count, _count, *design, chunk=chunk, key=key)
    return Counts(outcomes[:, 0], outcomes[:, 1:].sum(axis=0).reshape(n_kinds, n_kinds, -1), levels)


def _count(make_table, n_kinds, levels, parameters, rng):
    test = fit_test(*make_table(rng), **parameters)
    pvalues, counts = test.pair_pvalues_, np.zeros((n_kinds, n_kinds, 1 + len(levels)))
    tested, width = np.triu(pvalues >= 0), len(pvalues) // n_kinds
    counts[..., 0] = tested.reshape(n_kinds, width, n_kinds, width).sum(axis=(1, 3))
    first, second = np.nonzero(tested & (pvalues <= levels.max()))
    below = pvalues[first, second, None] <= levels
    np.add.at(counts[..., 1:], (first // width, second // width), below)
    return np.append(test.reject_, counts)


def print_errors(chosen, title, designs, **shared):
    """Print the error rate and the worst tail of each design.

    `designs` maps a label to the count, `make_table` and further arguments of `simulate`.
    """
    print_header(title, "replicates", "family-wise error", "largest tail over nominal")
    for label, (count, make_table, own) in designs.items():
        counts = simulate(chosen, count, make_table, **shared, **own)
        print_row(label, f"{len(counts.rejected):,}", counts.rate, counts.tail)
