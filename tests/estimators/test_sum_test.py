import math

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sklearn_rankmax import SumRankIndependenceTest, pairwise_dependence
from sklearn_rankmax._null.sums import SUM_METHODS
from sklearn_rankmax._statistics.methods import NULL_VARIANCES


@pytest.mark.parametrize("method", SUM_METHODS)
def test_follows_the_published_formulas(method, rng, small_tiles):
    n, p = 40, 17
    X = rng.normal(size=(n, p))
    squares = pairwise_dependence(X, method=method)[np.triu_indices(p, 1)] ** 2
    excess = (squares - NULL_VARIANCES[method](n)).sum() / p
    z = (
        excess
        * {"kendall": 9 * n / 4, "spearman": n, "tau_star": n**2 / (17172 / 6125) ** 0.5}[method]
    )
    test = SumRankIndependenceTest(method, calibration="normal").fit(X)
    assert test.statistic_ == pytest.approx(z) and test.score(X) == test.statistic_
    assert test.pvalue_ == pytest.approx(stats.norm.sf(z))
    test.set_params(alternative="two-sided").fit(X)
    assert test.pvalue_ == pytest.approx(2 * stats.norm.sf(abs(z)))
    assert test.critical_value_ == pytest.approx(stats.norm.isf(0.025))
    assert "Strongest pair" in test.summary()


@pytest.mark.slow
@pytest.mark.parametrize("method", SUM_METHODS)
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
@pytest.mark.parametrize(("n", "p"), [(30, 2), (30, 10), (20, 50), (10, 30)])
def test_the_default_threshold_keeps_the_error_rate(method, alternative, n, p, rng):
    X = rng.normal(size=(n, p))
    options = {"method": method, "alternative": alternative}
    critical = SumRankIndependenceTest(**options).fit(X).critical_value_
    noise = naive.margin(0.05, 4999)
    low, high = (
        SumRankIndependenceTest(calibration="monte_carlo", alpha=0.05 + d, **options).fit(X)
        for d in (noise, -noise)
    )
    assert low.critical_value_ <= critical <= high.critical_value_


@pytest.mark.slow
def test_size_with_missing_values(rng):
    test = SumRankIndependenceTest(nan_policy="omit")
    tables = np.where(rng.random((500, 40, 15)) < 0.2, np.nan, rng.random((500, 40, 15)))
    assert abs(np.mean([test.fit(X).reject_ for X in tables]) - 0.05) <= naive.margin(0.05, 500)


@pytest.mark.filterwarnings("ignore:No sample")
@given(
    method=st.sampled_from(list(SUM_METHODS)),
    calibration=st.sampled_from(["auto", "normal", "monte_carlo"]),
    two_sided=st.booleans(),
    shape=st.tuples(st.integers(6, 60), st.integers(2, 30)),
    alpha=st.floats(1e-4, 0.9),
    seed=st.integers(0, 2**32 - 1),
)
def test_all_verdicts_agree(method, calibration, two_sided, shape, alpha, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape) + 0.3 * rng.normal(size=(shape[0], 1))
    test = SumRankIndependenceTest(method, calibration=calibration, alpha=alpha, n_resamples=99)
    test.set_params(alternative="two-sided" if two_sided else "greater").fit(X)
    observed = abs(test.statistic_) if two_sided else test.statistic_
    assert test.reject_ is (test.pvalue_ <= alpha) is (observed > test.critical_value_)
    assert 0 <= test.pvalue_ <= 1 and math.isfinite(test.statistic_)


def test_bad_options(planted):
    with pytest.raises(ValueError, match="'tau_star', 'kendall', 'spearman'"):
        SumRankIndependenceTest("hoeffding").fit(planted)
    with pytest.raises(ValueError, match="'auto', 'normal', 'monte_carlo'"):
        SumRankIndependenceTest(calibration="gumbel").fit(planted)
    with pytest.raises(ValueError, match="'greater', 'two-sided'"):
        SumRankIndependenceTest(alternative="less").fit(planted)


def test_too_few_resamples_to_reject_warn(planted):
    with pytest.warns(UserWarning, match=r"smallest possible p-value is 0\.1.*n_resamples"):
        SumRankIndependenceTest(calibration="monte_carlo", n_resamples=9).fit(planted)
