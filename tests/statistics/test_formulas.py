"""The formulas of docs/theory.md, as they are written there, against enumeration."""

from math import perm

import naive
import numpy as np
import pytest


def means_of_one_column(lower, equal):
    pairs = lower * (lower - 1) + lower * equal + equal * (equal - 1) / 3
    return lower + equal / 2, pairs, lower / 2 + (equal - 1) / 3


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_over_tie_breaks(seed):
    n = 7
    x, y = np.random.default_rng(seed).integers(4, size=(2, n))
    in_x, in_y = ((z < z[:, None], (z == z[:, None]) & ~np.eye(n, dtype=bool)) for z in (x, y))
    (a, a0), (b, b0) = np.sum(in_x, axis=2), np.sum(in_y, axis=2)
    ll, el, le, ee = ((u & v).sum(axis=1) for v in in_y for u in in_x)
    (i, ii, i0), (s, ss, s0) = means_of_one_column(a, a0), means_of_one_column(b, b0)
    w_lower, w_equal = ((u & in_y[0]) @ s for u in in_x)

    def bilinear(u, u0, v, v0):
        return ll * u * v + el * u0 * v + le * u * v0 + ee * u0 * v0

    c = ll + (el + le) / 2 + ee / 4
    cc = ll * (ll - 1 + el + le + ee / 2) + (el * (el - 1) + le * (le - 1)) / 3 + el * le / 2
    cc += (el + le) * ee / 3 + ee * (ee - 1) / 9
    d = ii * ss - 2 * (n - 2) * bilinear(i - 1, i0, s - 1, s0) + (n - 2) * (n - 3) * cc
    v = b / 2 + (b0 - 1) / 6
    iw = i * (w_lower + le * v) + (i0 + 0.5) * (w_equal + ee * v)
    t = bilinear(i, i0 + 0.5, s, s0 + 0.5) + bilinear(1, 0.5, s, s0 + 0.5)
    t = 18 * (t + bilinear(i, i0 + 0.5, 1, 0.5)) + 9 * (n - 3) * (cc + c) - 9 * (n - 1) * c
    t += s * (4 * n * (n - 2) - 18 * (ii + 2 * i)) - 36 * iw

    expected = naive.by_enumeration(x, y)
    assert 30 * d.sum() / perm(n, 5) == pytest.approx(expected["hoeffding"], abs=1e-13)
    assert 2 * t.sum() / perm(n, 4) == pytest.approx(expected["tau_star"], abs=1e-13)


@pytest.mark.parametrize("sizes", [(2, 3, 2), (1, 4, 2), (4, 1, 1, 2), (3, 3), (2, 1, 3, 1, 2)])
def test_a_column_with_its_own_copy(sizes):
    m, n = np.array(sizes), sum(sizes)
    a, z, x = m.cumsum() - m, n - m.cumsum(), np.repeat(np.arange(len(m)), m)
    aa, zz = a * (a - 1), z * (z - 1)
    d = aa * zz + (m - 1) * (aa * z + a * zz) / 2 + (m - 1) * (m - 2) * (2 * (aa + zz) + a * z) / 18
    t = 3 * ((a + m) * (a + m - 1) - aa) * zz + 1.5 * a * m * (m - 1) * z
    expected = naive.by_enumeration(x, x)
    assert 2 * m @ z / perm(n, 2) == pytest.approx(expected["kendall"])
    assert 3 * m @ (a - z) ** 2 / (n**3 - n) == pytest.approx(expected["spearman"])
    assert 30 * m @ d / perm(n, 5) == pytest.approx(expected["hoeffding"])
    assert 2 * t.sum() / perm(n, 4) == pytest.approx(expected["tau_star"])

    steps = np.sin(np.pi * (a + m) / n) - np.sin(np.pi * a / n)
    share = (steps**2 / m).sum() / (2 * n * np.sin(np.pi / (2 * n)) ** 2)
    assert share == pytest.approx(naive.cosine_share(x))
