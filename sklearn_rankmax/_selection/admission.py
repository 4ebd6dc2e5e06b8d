"""Find features that forward selection must look at, though no pair of theirs is significant."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sklearn_rankmax._counting.methods import METHODS
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._null.pair_distribution import pair_null_distribution
from sklearn_rankmax._scan.pair_scan import Threshold, scan_pairs
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._scores.adjustment import no_adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._utils.linalg import MIN_SQUARES

_CELLS_AT_ONCE = 2**16  # So many values of a function stay in the processor's cache.


def find_informative_missingness(
    features: RankedTable, targets: RankedTable, alpha: float, min_strength: float | None
) -> np.ndarray:
    """Return the features for which it depends on a target whether they are missing.

    Each one's indicator of being missing is tested as a binary column is, and `alpha` is shared
    among these tests by Bonferroni's rule.
    """
    settings, n_observed = features.settings, features.facts.n_observed
    n_rows = features.n_rows
    n_complete = np.count_nonzero(settings.adjustment.complete) if settings.adjustment else n_rows
    columns = np.flatnonzero((n_observed > 0) & (n_observed < n_complete))
    if len(columns) == 0:
        return columns
    missing = [
        sparse.csc_array(np.isnan(features.table.read(part)).T, dtype=np.float32)
        for part in np.split(columns, range(features.width, len(columns), features.width))
    ]
    method = settings.method if settings.method.builtin else METHODS["hoeffding"]
    source = Source(Table(sparse.hstack(missing, format="csc")))
    indicators = RankedTable(source, replace(settings, method=method, ties="auto"))
    n_tests = len(columns) * targets.n_columns
    cutoff = pair_null_distribution(method, n_rows).equivalent_coefficient(
        np.log([alpha / n_tests])
    )
    threshold = Threshold(method, float(cutoff[0]), min_strength)
    return columns[np.unique(scan_pairs(indicators, targets, threshold, n_tests, None).pairs.first)]


def rough_merits(features: RankedTable, residual: np.ndarray, n_functions: int) -> np.ndarray:
    """Return, cheaply, how well each ordered feature fits a residual of shape (n, n_rows).

    That is the sum of its squared products with the feature's first functions, which are scaled to
    the norms 1, 1/2, ... Nothing is regressed out of them, and missing values count as the largest.
    """
    merits, step = np.zeros(features.n_columns), max(_CELLS_AT_ONCE // features.n_rows, 1)
    # The last product gives each function's mean.
    others = np.vstack([residual, np.ones(features.n_rows)]).T
    weights = 1 / np.arange(1, n_functions + 1) ** 2
    for block in features.blocks():
        for first in range(0, len(block), step):
            some = block.with_ties.take(slice(first, first + step)).to_dense()
            values = Basis(some, n_functions, no_adjustment(some.n_rows)).residuals
            products = np.square(values @ others)
            squares = np.einsum("kji,kji->kj", values, values) - products[..., -1] / len(others)
            fits = products[..., :-1].sum(axis=2) / np.maximum(squares, MIN_SQUARES)
            merits[block.span][first : first + step] = weights @ fits
    return merits
