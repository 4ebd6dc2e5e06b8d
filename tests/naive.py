"""Slow oracles, which share no code with the package."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import stats

DEGENERATE = ("hoeffding", "bkr", "tau_star")
METHODS = (*DEGENERATE, "kendall", "spearman")
ALL_METHODS = (*METHODS, "adaptive")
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


def _tie_breakings(x):
    """Every ranking that agrees with the order of x."""
    order = np.argsort(x, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(np.asarray(x, float)[order])) + 1)
    orders = itertools.product(*map(itertools.permutations, groups))
    return np.argsort([list(itertools.chain(*parts)) for parts in orders], axis=1)


def by_enumeration(x, y):
    """The mean of each statistic over all ways of breaking the ties of a short pair."""
    permutations = _tie_breakings(y)[:, np.argsort(_tie_breakings(x), axis=1)].reshape(-1, len(x))
    return {method: values.mean() for method, values in of_permutations(permutations).items()}


def _cell_counts(x, y):
    """For a row of each cell of the cross table, count the others that are lower or equal."""
    x, y = (np.unique(z, return_inverse=True)[1].tolist() for z in (x, y))
    x_sizes, y_sizes = (np.bincount(z).tolist() for z in (x, y))
    x_below, y_below = ([0, *itertools.accumulate(sizes)] for sizes in (x_sizes, y_sizes))
    counts, sums, passed = ([0] * (len(y_sizes) + 1) for _ in range(3))
    cells = sorted(Counter(zip(x, y, strict=True)).items())
    for j, group in itertools.groupby(cells, lambda cell: cell[0][0]):
        group = [(k, size, size * (6 * y_below[k] + 3 * y_sizes[k] - 3)) for (_, k), size in group]
        el = w_equal = 0
        for k, size, weight in group:
            node, ll, w_lower = k, 0, 0
            while node:
                ll, w_lower, node = ll + counts[node], w_lower + sums[node], node & (node - 1)
            margins = x_below[j], x_sizes[j] - 1, y_below[k], y_sizes[k] - 1
            yield size, margins, (ll, el, passed[k], size - 1), (w_lower, w_equal)
            el, w_equal = el + size, w_equal + weight
        for k, size, weight in group:
            passed[k] += size
            node = k + 1
            while node < len(counts):
                counts[node] += size
                sums[node] += weight
                node += node & -node


def mean_statistics(x, y):
    """What `by_enumeration` gives, in closed form and exact fractions, for any length."""

    def bilinear(joint, u, u_tied, v, v_tied):
        return u * (joint[0] * v + joint[2] * v_tied) + u_tied * (joint[1] * v + joint[3] * v_tied)

    n, d, t, concordant, products = len(x), 0, 0, 0, 0
    for size, (a, a0, b, b0), joint, (w_lower, w_equal) in _cell_counts(x, y):
        # Means of ranks are in sixths, and those of joint counts in 36ths.
        ll, el, le, ee = joint
        i, i0, ii = 6 * a + 3 * a0, 3 * a + 2 * a0 - 2, 6 * a * (a - 1 + a0) + 2 * a0 * (a0 - 1)
        s, s0, ss = 6 * b + 3 * b0, 3 * b + 2 * b0 - 2, 6 * b * (b - 1 + b0) + 2 * b0 * (b0 - 1)
        c, v = 36 * ll + 18 * (el + le) + 9 * ee, 3 * b + b0 - 1
        cc = 36 * ll * (ll - 1 + el + le) + 18 * (ll * ee + el * le) + 4 * ee * (ee - 1)
        cc += 12 * (el * (el - 1) + le * (le - 1) + (el + le) * ee)
        mixed = bilinear(joint, i - 6, i0, s - 6, s0)
        d += size * (ii * ss - 2 * (n - 2) * mixed + (n - 2) * (n - 3) * cc)
        mixed = bilinear(joint, i + 6, i0 + 6, s, s0 + 3) + bilinear(joint, i, i0 + 3, 6, 3)
        iw = i * (w_lower + le * v) + (i0 + 3) * (w_equal + ee * v)
        t += size * (18 * mixed + 9 * (n - 3) * (cc + c) - 9 * (n - 1) * c - 36 * iw)
        t += size * s * (24 * n * (n - 2) - 18 * (ii + 2 * i))
        concordant += size * c
        products += size * (i - 3 * (n - 1)) * (s - 3 * (n - 1))
    d, t = Fraction(30 * d, 36 * math.perm(n, 5)), Fraction(2 * t, 36 * math.perm(n, 4))
    return {
        "hoeffding": d,
        "bkr": (5 * t - 3 * d) / 2,
        "tau_star": t,
        "kendall": Fraction(concordant, 18 * math.comb(n, 2)) - 1,
        "spearman": Fraction(products, 3 * n * (n * n - 1)),
    }


def coefficients(x, y, means=mean_statistics):
    """All five coefficients of a pair with any ties and missing values."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    x, y = (z[~np.isnan(x + y)] for z in (x, y))
    if len(x) < 6 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return dict.fromkeys(METHODS, math.nan)
    pair, own_x, own_y = means(x, y), means(x, x), means(y, y)
    out = {}
    for method in reversed(METHODS):
        if min(own_x[method], own_y[method]) < 1e-14:  # Only one row of a column differs.
            out[method] = out["spearman"] ** 2
        else:
            out[method] = pair[method] / math.sqrt(own_x[method] * own_y[method])
    return out


def cosine_share(x):
    """The share of the variance of the first cosine that lies between tie groups."""
    cosine = np.cos(np.pi * (np.arange(len(x)) + 0.5) / len(x))
    groups = np.unique(np.sort(x), return_inverse=True)[1]
    means = np.bincount(groups, cosine) / np.bincount(groups)
    return means[groups].var() / cosine.var()


def is_heavy(x):
    return cosine_share(x) < 0.9


def margin(rate, n_trials, sigmas=3.5):
    """So many standard errors of a simulated rate."""
    return sigmas * math.sqrt(rate * (1 - rate) / n_trials)


def mantel_haenszel_pvalue(x, y, strata):
    """The generalised Cochran-Mantel-Haenszel test of two matrices of scores, one row a case."""
    total = covariance = 0
    for stratum in np.unique(strata):
        u, v = (one[strata == stratum] - one[strata == stratum].mean(axis=0) for one in (x, y))
        total += (u.T @ v).ravel()
        covariance += np.kron(u.T @ u, v.T @ v) / (len(u) - 1)
    statistic = total @ np.linalg.pinv(covariance) @ total
    return stats.chi2.sf(statistic, np.linalg.matrix_rank(covariance))
