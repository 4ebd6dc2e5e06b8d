"""Simulated tables that several test files share."""

import numpy as np
import pandas as pd
from scipy import signal, stats

# Each maps a standard normal column to a kind of real column.
KINDS = {
    "continuous": lambda z: z,
    "rare binary": lambda z: z > stats.norm.isf(0.05),
    "balanced binary": lambda z: z > 0,
    "scale": lambda z: np.digitize(z, [-1.5, -0.5, 0.5, 1.5]),
    "counts": lambda z: np.digitize(stats.norm.cdf(z), stats.poisson.cdf(range(8), 0.3)),
    "mostly zero": lambda z: np.maximum(z - stats.norm.isf(0.1), 0),
    "zero in the middle": lambda z: z * (np.abs(z) > 1),
    "rounded": lambda z: z.round(1),
}


def mixed_table(rng, n, p):
    kinds = list(KINDS.values())
    return np.column_stack([kinds[j % len(kinds)](rng.normal(size=n)) for j in range(p)])


def cut_evenly(z, count):
    """Cut into equally filled bins."""
    return (stats.rankdata(z, method="ordinal", axis=0).astype(int) - 1) * count // len(z)


def labels(codes):
    """Text labels, whose alphabetical order is not that of the codes."""
    return np.array([f"{'qdxakmbz'[code % 8]}{'y' * (code // 8)}" for code in codes], dtype=object)


def mixed_frame(rng, n, missing=0.0, link=0.6):
    """Every kind of column, labels included, each related to the others."""
    common = link * rng.normal(size=n)
    columns = {name: kind(common + rng.normal(size=n)) * 1.0 for name, kind in KINDS.items()}
    for count in 2, 3, 9:
        columns[f"{count} labels"] = labels(cut_evenly(common + rng.normal(size=n), count))
    frame = pd.DataFrame(columns)
    return frame.mask(rng.random(frame.shape) < missing)


def normal_pair(rng, n, correlation):
    x, noise = rng.normal(size=(2, n))
    return x, correlation * x + np.sqrt(1 - correlation**2) * noise


def autoregressive(rng, n, p, slope):
    """Independent series; with a slope of 1, random walks."""
    return signal.lfilter([1], [1, -slope], rng.normal(size=(n + 100, p)), axis=0)[100:]
