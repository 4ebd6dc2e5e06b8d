"""NumPy 1 on Windows makes 32-bit integers by default. Results must not depend on that."""

import sys
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_equal
from tables import mixed_frame

from sklearn_rankmax import DependenceScreener


def has_64_bits(value):
    if isinstance(value, list | tuple):
        return any(map(has_64_bits, value))
    if isinstance(value, int):
        return abs(value) >= 2**31
    dtype = value if isinstance(value, type | np.dtype) else getattr(value, "dtype", None)
    return dtype is not int and dtype in (np.int64, np.uint64)


def with_32_bit_default(function):
    """Narrow a 64-bit integer result, unless an argument asked for 64 bits or had them."""

    def call(*args, **options):
        result = function(*args, **options)
        if has_64_bits(result) and not has_64_bits([*args, *options.values()]):
            return result.astype(f"{result.dtype.kind}4")
        return result

    return call


def emulate_32_bit_integers(monkeypatch):
    narrow = ModuleType("numpy")
    vars(narrow).update(vars(np))
    for name in "arange", "array", "asarray", "cumsum", "empty", "full", "ones", "sum", "zeros":
        setattr(narrow, name, with_32_bit_default(getattr(np, name)))
    assert narrow.full(3, 2).dtype == np.int32 and narrow.full(3, 2, np.int64).dtype == np.int64
    for name, module in list(sys.modules.items()):
        if name.startswith("sklearn_rankmax.") and hasattr(module, "np"):
            monkeypatch.setattr(module, "np", narrow)


@pytest.mark.parametrize(
    ("options", "stratified"),
    [
        ({}, False),
        ({}, True),
        ({"serial": True}, False),
        ({"method": "adaptive", "keep": "nonredundant"}, False),
        ({"pairs": "target", "keep": "nonredundant"}, True),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*weak pairs")
def test_results_are_the_same_with_32_bit_integers(options, stratified, rng, monkeypatch):
    X = mixed_frame(rng, 300, 0.1, link=1)
    y, strata = X.pop("continuous").fillna(0), np.arange(300) % 3 if stratified else None

    def fit():
        screener = DependenceScreener(nan_policy="omit", **options).fit(X, y, strata=strata)
        return screener.pairs_, screener.scores_, screener.pvalues_, screener.get_support()

    expected = fit()
    assert expected[-1].any()
    emulate_32_bit_integers(monkeypatch)
    assert_equal(fit(), expected)


@pytest.mark.slow
def test_neighbouring_rows_of_a_long_table_are_not_alike_by_overflow(rng, monkeypatch):
    # The ranks of the 2,048 rows that are sampled add up to more than 2**32.
    X = rng.normal(size=(4_500_000, 2))
    X[:, 1] += X[:, 0]
    emulate_32_bit_integers(monkeypatch)
    assert "Neighbouring rows" not in DependenceScreener("spearman").fit(X).summary()
