import math
import pickle
from functools import partial

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from sklearn_rankmax import (
    DependenceScreener,
    MaxRankIndependenceTest,
    RankKernel,
    SumRankIndependenceTest,
    dependence_regression,
    pair_pvalues,
    pairwise_dependence,
)

INDEX = np.arange(1, 201)
EIGENVALUES_OF_D = 3 / (np.pi**4 * np.outer(INDEX, INDEX) ** 2)


def from_definition(method):
    factor = {"hoeffding": 1, "bkr": 2, "tau_star": 3}[method]
    return RankKernel(
        partial(naive.kernel, method), naive.ORDERS[method], factor * EIGENVALUES_OF_D
    )


@pytest.fixture(scope="module")
def kernel():
    return from_definition("tau_star")


@pytest.mark.parametrize("method", naive.DEGENERATE)
def test_the_definitions_give_the_built_in_results(method, rng):
    X = rng.normal(size=(24, 6))
    X[:, 1] += X[:, 0]
    own, builtin = (
        MaxRankIndependenceTest(m, calibration="gumbel").fit(X)
        for m in (from_definition(method), method)
    )
    assert_allclose(own.pair_matrix_, builtin.pair_matrix_, atol=1e-12)
    assert own.statistic_ == pytest.approx(builtin.statistic_, abs=1e-10)
    assert own.pvalue_ == pytest.approx(builtin.pvalue_, rel=1e-6)
    assert own.score(X) == own.statistic_ and own.pair_pvalues_ is None


def test_monte_carlo_gives_the_built_in_pvalue(kernel, rng):
    X = rng.normal(size=(12, 4))
    own, builtin = (
        MaxRankIndependenceTest(m, calibration="monte_carlo", n_resamples=199).fit(X)
        for m in (kernel, "tau_star")
    )
    assert own.pvalue_ == builtin.pvalue_


def test_counting_resumes_across_calls(kernel, rng):
    X = rng.normal(size=(200, 2))  # 65 million subsets.
    assert_allclose(*(pairwise_dependence(X, method=m) for m in (kernel, "tau_star")), atol=1e-12)


def two_products(x, y):
    """Of six points, the product of a statistic of three with the same of the other three.

    The statistics are the covariances of a line in x with a line in y, and of a parabola
    in x with a line in y. Their projections on one point are uncorrelated, with variance
    1/16. Two points fall in different triples 9 times in 15, so the kernel has the
    eigenvalue 3/80 twice, and no other.
    """
    triples = np.array([rows for rows in np.ndindex(6, 6, 6) if rows[0] < rows[1] < rows[2]])
    a, b = (z[triples].argsort(axis=1).argsort(axis=1) - 1 for z in (x, y))
    line = (a * b).sum(axis=1) / 2
    parabola = ((3 * a**2 - 2) * b).sum(axis=1) * math.sqrt(15) / 6
    return np.mean(line * line[::-1] + parabola * parabola[::-1])


def test_a_repeated_largest_eigenvalue(rng):
    kernel = RankKernel(two_products, 6, [3 / 80, 3 / 80])  # It would warn of a wrong sum.
    n, p = 20, 5
    test = MaxRankIndependenceTest(kernel, calibration="gumbel").fit(rng.normal(size=(n, p)))
    chi_square = (n - 1) * test.pair_matrix_[test.max_pair_] / (15 * 3 / 80) + 2
    assert test.statistic_ == pytest.approx(chi_square - 4 * math.log(p))
    # The limit is that of the largest of p**2 / 2 chi-squares with two degrees of freedom.
    assert test.pvalue_ == pytest.approx(-math.expm1(-(p**2) / 2 * stats.chi2.sf(chi_square, 2)))


@pytest.mark.filterwarnings("ignore:No sample")
def test_the_general_constants(rng):
    with pytest.warns(UserWarning, match="add up to 7, but"):
        kernel = RankKernel(partial(naive.kernel, "tau_star"), 4, [2, 1, 2, 2])
    test = MaxRankIndependenceTest(kernel, calibration="gumbel").fit(rng.normal(size=(15, 9)))
    statistic = 14 * test.pair_matrix_[test.max_pair_] / 12 - math.log(9**4 * math.log(9)) + 3.5
    assert test.statistic_ == pytest.approx(statistic)
    assert test.pvalue_ == pytest.approx(-math.expm1(-math.exp(-statistic / 2) / math.gamma(1.5)))


def test_the_function_is_called_only_on_construction(planted):
    calls = []
    kernel = RankKernel(
        lambda x, y: calls.append(1) or naive.kernel("tau_star", x, y), 4, 3 * EIGENVALUES_OF_D
    )
    screener = clone(DependenceScreener(kernel, calibration="gumbel")).fit(planted[:60, :12])
    assert len(calls) == 2 * 24
    assert list(screener.get_support(indices=True)) == [2, 5, 11]
    assert_array_equal(pickle.loads(pickle.dumps(screener)).pvalues_, screener.pvalues_)


@pytest.mark.parametrize(
    ("function", "order", "eigenvalues", "message"),
    [
        (lambda x, y: (x[0] - x[1]) * (y[0] - y[2]), 3, [1], "not symmetric"),
        (lambda x, y: naive.kernel("tau_star", x, y) + 0.1, 4, [1], "not mean-zero"),
        (lambda x, y: (x[0] - x[1]) * (y[0] - y[1]), 2, [1], "not degenerate"),
        (lambda x, y: 0, 4, [1], "not only zero"),
        (lambda x, y: np.nan, 4, [1], "finite"),
        (max, 12, [1], "order"),
        (max, 4, [], "eigenvalues"),
        (max, 4, [1, -1], "eigenvalues"),
    ],
)
def test_bad_kernels(function, order, eigenvalues, message):
    with pytest.raises(ValueError, match=message):
        RankKernel(function, order, eigenvalues)


def test_unsupported_options_say_what_to_use(kernel, rng):
    X = rng.normal(size=(20, 3))
    screener = partial(DependenceScreener, kernel, calibration="gumbel")
    for call, remedy in [
        (lambda: MaxRankIndependenceTest(kernel).fit(X), "'gumbel' or 'monte_carlo'"),
        (lambda: screener(correction="fdr_bh").fit(X), "correction='fwer'"),
        (lambda: screener().fit(X > 0), "ties='random'"),
        (
            lambda: screener(nan_policy="omit").fit(np.where(X > 1, np.nan, X)),
            "Drop the incomplete",
        ),
        (lambda: screener(pairs="target").fit(X, X[:, 0] > 0), "built-in method"),
        (lambda: pair_pvalues(0.1, 20, method=kernel), "built-in method"),
        (lambda: dependence_regression(X, X[:, 0], method=kernel), "DependenceScreener"),
        (lambda: SumRankIndependenceTest(kernel).fit(X), "MaxRankIndependenceTest"),
        (lambda: screener().fit(rng.normal(size=(5000, 3))), r"7.8e\+13 subsets, about .* hours"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            call()
