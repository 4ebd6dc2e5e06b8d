"""The strongest pairs of a stream, against sorting all of them."""

import numpy as np
import pytest

from sklearn_rankmax._scan.pair_scan import Pairs, TopPairs


@pytest.mark.parametrize("capacity", [1, 40, 1000])
def test_pruning_keeps_the_strongest_and_orders_ties_by_column(capacity, rng):
    first, second = np.triu_indices(30, 1)
    scores = rng.integers(8, size=len(first)) / 8
    pairs, top = Pairs(first, second, *[scores] * 4), TopPairs(capacity)
    for batch in np.array_split(rng.permutation(len(first)), 25):
        top.add(pairs.take(batch))
    kept = top.pairs().strongest(capacity)
    expected = sorted(zip(-scores, first, second, strict=True))[:capacity]
    assert list(zip(-kept.score, kept.first, kept.second, strict=True)) == expected
    assert len(top.pairs().score) <= 1.5 * capacity
