"""Slow oracles, which share no code with the package."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import stats

DEGENERATE = ("hoeffding", "bkr", "tau_star")
METHODS = (*DEGENERATE, "kendall", "spearman")
ORDERS = {"hoeffding": 5, "bkr": 6, "tau_star": 4}


def kernel(method, x, y):
    """The kernels as Drton, Han and Shi (2020) define them, summed over all orders."""
    orders = np.array(list(itertools.permutations(range(len(x)))))
    x, y = np.asarray(x)[orders].T, np.asarray(y)[orders].T

    def split(z, pivot):
        below = (z <= z[pivot]).astype(int)
        return (below[0] - below[1]) * (below[2] - below[3])

    def apart(z):
        def lower(a, b, c, d):
            return (np.maximum(z[a], z[b]) < np.minimum(z[c], z[d])).astype(int)

        return lower(0, 2, 1, 3) + lower(1, 3, 0, 2) - lower(0, 3, 1, 2) - lower(1, 2, 0, 3)

    if method == "hoeffding":
        return (split(x, 4) * split(y, 4)).sum() / 16
    if method == "bkr":
        return (split(x, 4) * split(y, 5)).sum() / 32
    return (apart(x) * apart(y)).sum() / 16


def by_definition(method, x, y):
    subsets = map(list, itertools.combinations(range(len(x)), ORDERS[method]))
    return np.mean([kernel(method, x[rows], y[rows]) for rows in subsets])


def exact(x, y):
    """All five statistics of a tie-free pair, in Python integers."""
    n = len(x)
    ranks = np.argsort(np.argsort(y))[np.argsort(x)].tolist()
    counts, sums = [0] * (n + 1), [0] * (n + 1)
    d_total = separated = concordant = squares = 0
    for i, s in enumerate(ranks):
        c = w = 0
        node = s
        while node:
            c, w, node = c + counts[node], w + sums[node], node & (node - 1)
        node = s + 1
        while node <= n:
            counts[node] += 1
            sums[node] += s
            node += node & -node
        d_total += i * (i - 1) * s * (s - 1) - 2 * (n - 2) * (i - 1) * (s - 1) * c
        d_total += (n - 2) * (n - 3) * c * (c - 1)
        separated += 4 * i * (c * s - w) + (n - 3) * c * c - 2 * c * (i * s - i - s) - (n - 1) * c
        separated += 2 * s * (n * (n - 1) - i * (i + 1))
        concordant += c
        squares += (i - s) ** 2
    separated -= Fraction(n * (n - 1) * (9 * n * n - 5 * n - 2), 12)
    d = Fraction(30 * d_total, math.perm(n, 5))
    tau_star = Fraction(3, 4) * separated / math.comb(n, 4) - Fraction(1, 2)
    return {
        "hoeffding": float(d),
        "bkr": float((5 * tau_star - 3 * d) / 2),
        "tau_star": float(tau_star),
        "kendall": float(Fraction(2 * concordant, math.comb(n, 2)) - 1),
        "spearman": float(1 - Fraction(6 * squares, n * (n * n - 1))),
    }


def of_permutations(permutations):
    """All five statistics of many short permutations against the identity."""
    s = np.asarray(permutations, dtype=np.int8).T.copy()
    n = len(s)
    separated, d_total, concordant, squares = np.zeros((4, s.shape[1]), np.int64)
    for a, b, c, d in itertools.combinations(s, 4):
        separated += (np.maximum(a, b) < np.minimum(c, d)) | (np.minimum(a, b) > np.maximum(c, d))
    for i in range(n):
        own, c = s[i].astype(np.int64), (s[:i] < s[i]).sum(axis=0)
        d_total += i * (i - 1) * own * (own - 1) - 2 * (n - 2) * (i - 1) * (own - 1) * c
        d_total += (n - 2) * (n - 3) * c * (c - 1)
        concordant += c
        squares += (own - i) ** 2
    d, tau_star = 30 * d_total / math.perm(n, 5), 1.5 * separated / math.comb(n, 4) - 0.5
    return {
        "hoeffding": d,
        "bkr": (5 * tau_star - 3 * d) / 2,
        "tau_star": tau_star,
        "kendall": 2 * concordant / math.comb(n, 2) - 1,
        "spearman": 1 - 6 * squares / (n * (n * n - 1)),
    }


def midrank_coefficient(method, x, y):
    if method == "kendall":
        return stats.kendalltau(x, y).statistic
    if method == "spearman":
        return stats.spearmanr(x, y).statistic
    n = len(x)
    a, b = (np.abs(np.subtract.outer(*[stats.rankdata(z)] * 2)) for z in (x, y))

    def u_centred(m):
        rows = m.sum(axis=0)
        centred = m - np.add.outer(rows, rows) / (n - 2) + m.sum() / ((n - 1) * (n - 2))
        return centred * (1 - np.eye(n))

    if min(np.abs(u_centred(m)).max() for m in (a, b)) > 1e-8:
        a, b = u_centred(a), u_centred(b)
    else:
        a, b = (m - np.add.outer(m.mean(axis=0), m.mean(axis=0)) + m.mean() for m in (a, b))
    return (a * b).sum() / math.sqrt((a * a).sum() * (b * b).sum())


def is_heavy(x):
    cosine = np.cos(np.pi * (np.arange(len(x)) + 0.5) / len(x))
    groups = np.unique(np.sort(x), return_inverse=True)[1]
    means = np.bincount(groups, cosine) / np.bincount(groups)
    return means[groups].var() / cosine.var() < 0.9


def margin(rate, n_trials, sigmas=3.5):
    """So many standard errors of a simulated rate."""
    return sigmas * math.sqrt(rate * (1 - rate) / n_trials)
