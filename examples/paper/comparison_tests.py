"""The paper's three comparison tests that do not use ranks."""

import math

import numpy as np
from scipy.spatial.distance import pdist, squareform


def pearson_statistics(X):
    """Return Schott's (2005) sum Z, and Cai and Jiang's (2011) maximum S."""
    n, p = X.shape
    squares = np.corrcoef(X.T)[np.triu_indices(p, 1)] ** 2
    variance = p * (p - 1) * (n - 2) / ((n - 1) ** 2 * (n + 1))
    return (
        (squares - 1 / (n - 1)).sum() / math.sqrt(variance),
        n * squares.max() - 4 * math.log(p) + math.log(math.log(p)),
    )


def distance_covariance_statistic(X):
    """Return Yao, Zhang and Shao's (2018) sum Z, without a loop over the pairs."""
    n = len(X)

    def u_norm(squares, row_sums):
        total = row_sums.sum(axis=0)
        return squares - 2 * (row_sums**2).sum(axis=0) / (n - 2) + total**2 / ((n - 1) * (n - 2))

    # Each column's own distance variance needs only its sorted values.
    x = np.sort(X - X.mean(axis=0), axis=0)
    row_sums = (2 * np.arange(1, n + 1) - n)[:, None] * x - 2 * x.cumsum(axis=0)
    own = u_norm(2 * n * (x**2).sum(axis=0), row_sums)
    # The columns' distance matrices add up to the city-block distances of the rows.
    summed = squareform(pdist(X, "cityblock"))
    cross = (u_norm((summed**2).sum(), summed.sum(axis=0)) - own.sum()) / 2
    return math.sqrt(n * (n - 1) / 2) * cross / math.sqrt((own.sum() ** 2 - (own**2).sum()) / 2)
