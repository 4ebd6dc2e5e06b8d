"""What the parts of selection.py share."""

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import scale

from sklearn_rankmax import DependenceScreener


def screener(size, **more):
    return DependenceScreener(
        pairs="target", keep="nonredundant", n_features_to_select=size, **more
    )


def mrmr(X, relevance, size):
    """Add the feature with the highest F over its mean |r| with those chosen."""
    X, redundancy, order = scale(X), 0, [relevance.argmax()]
    while len(order) < size:
        redundancy += np.abs(X.T @ X[:, order[-1]]) / len(X)
        merit = relevance / np.maximum(redundancy / len(order), 1e-3)
        merit[order] = -np.inf
        order.append(merit.argmax())
    return np.array(order)


def folds(X, y, scoring, count):
    splitter = KFold if scoring == "r2" else StratifiedKFold
    return splitter(count, shuffle=True, random_state=0).split(X, y)
