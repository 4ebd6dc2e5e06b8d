"""The null cumulants of components, against all shuffles of a short pair."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._scores.adjustment import Adjustment
from sklearn_rankmax._scores.basis import Basis
from sklearn_rankmax._scores.components import Components
from sklearn_rankmax._scores.listed_pairs import UnadjustedPairs
from sklearn_rankmax._scores.moments import THIRD


@pytest.mark.parametrize("with_empty_row", [False, True])
def test_cumulants_within_strata_equal_enumeration(with_empty_row, rng):
    keys, strata = np.exp(rng.normal(size=(2, 10))).round(1), np.repeat([0, 1, 2], [2, 3, 5])
    shuffles = (itertools.permutations(np.flatnonzero(strata == s)) for s in range(3))
    orders = [list(itertools.chain(*parts)) for parts in itertools.product(*shuffles)]
    if with_empty_row:
        keys, strata = np.column_stack([keys, [np.nan, np.nan]]), np.append(strata, 2)
    adjustment = Adjustment(len(strata), strata)
    x, y = (Basis(rank_keys(row[None]), 4, adjustment, with_moments=True) for row in keys)
    components = Components(x, y)
    sums = np.array(
        [y.residuals[m, 0][orders] @ x.residuals[k, 0, :10] for k, m in components.orders]
    )
    assert_allclose(components.sums.ravel(), sums[:, 0], atol=1e-12)
    assert_allclose(components.variances.ravel(), np.mean(sums**2, axis=1), atol=1e-12)
    assert_allclose(components.cumulant(THIRD).ravel(), np.mean(sums**3, axis=1), atol=1e-12)


def test_a_listed_pair_has_the_components_of_its_complete_rows(rng):
    keys = rng.normal(size=(2, 90)).cumsum(axis=0).round(1)
    keys[rng.random(keys.shape) < 0.2] = np.nan
    complete = keys[:, ~np.isnan(keys).any(axis=0)]
    columns = rank_keys(keys)
    listed = UnadjustedPairs(columns, columns, np.array([[0, 1]]), with_steps=True, swapped=False)
    basis = Basis(rank_keys(complete.copy()), 12, Adjustment(complete.shape[1]), with_moments=True)
    expected = Components(basis, basis)
    assert_allclose(listed.sums.components[:, 0], expected.sums[:, 0, 1], atol=1e-10)
    assert_allclose(listed.cumulants().variances[:, 0], expected.variances[:, 0, 1])
    assert_allclose(listed.cumulants().thirds[:, 0], expected.cumulant(THIRD)[:, 0, 1], atol=1e-10)
    assert expected.correlations()[0, 0, 1] == pytest.approx(stats.spearmanr(*complete).statistic)
