import naive
import numpy as np
import pytest

from sklearn_rankmax._ranking.dense_columns import count_shared_rows
from sklearn_rankmax._ranking.ranks import rank_keys
from sklearn_rankmax._statistics.margins import pair_margins
from sklearn_rankmax._statistics.methods import METHODS


@pytest.mark.parametrize("large_job", [False, True])
@pytest.mark.parametrize("method", naive.METHODS)
def test_margins_are_those_of_the_shared_rows(method, large_job, rng, monkeypatch):
    if large_job:
        monkeypatch.setattr("sklearn_rankmax._statistics.margins._NARROW_PLAIN_GROUPS", 0)
    # These numbers of values leave every remainder when they are cut into vectors.
    X = rng.integers([2, 3, 4, 5, 8, 9, 40, 1000], size=(80, 8)).T * 1.0
    X[1:][rng.random((7, 80)) < 0.2] = np.nan
    columns = rank_keys(X.copy())
    n_shared = count_shared_rows(columns, columns)
    margins = np.array(pair_margins(METHODS[method].weights, columns, columns, n_shared))
    for j, k in np.ndindex(n_shared.shape):
        x = X[j, ~np.isnan(X[j] + X[k])]
        own = naive.mean_statistics(x, x)
        expected = len(set(x)), float(own[method]), float(own["spearman"]), naive.cosine_share(x)
        assert margins[:, j, k] == pytest.approx(expected, abs=1e-13)
