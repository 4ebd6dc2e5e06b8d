import numpy as np
import pytest

from sklearn_rankmax import (
    DependenceScreener,
)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"method": "pearson"},
            "'hoeffding', 'bkr', 'tau_star', 'kendall', 'spearman', 'adaptive', or",
        ),
        ({"method": ["bkr"]}, "method must be"),
        ({"calibration": "exact"}, "'finite_sample', 'gumbel', 'monte_carlo'"),
        ({"ties": "average"}, "'auto', 'random', 'raise'"),
        ({"nan_policy": "drop"}, "'raise', 'omit'"),
        ({"correction": "holm"}, "'fwer', 'fdr_bh', 'fdr_by', None"),
        ({"pairs": "all"}, "'features', 'target'"),
        ({"keep": "best"}, "'dependent', 'nonredundant'"),
        ({"target_type": "binary"}, "'auto', 'continuous', 'classes'"),
        ({"serial": "yes"}, "serial must be one of False, True"),
        ({"min_features": 3, "max_features": 2}, "exceeds"),
        *(({"alpha": value}, "alpha must be") for value in (0, 1, np.nan, "0.05")),
        ({"min_strength": 1.5}, "min_strength"),
        ({"max_features": 0.5}, "max_features"),
        ({"max_pairs": -1}, "max_pairs"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_options(options, message, planted):
    with pytest.raises(ValueError, match=message):
        DependenceScreener(**options).fit(planted)
